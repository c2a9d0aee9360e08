import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit
from scipy.stats import chi2

import bayes_agri as ba
from bayes_agri.growth.trials.classical import classical_analysis
from bayes_agri.growth.trials.contrasts import contrast_table, quantities_for
from tests.growth.made_up import trial

DATA = trial()
MODEL = ba.Growth(y="weight", treatment="dose", block="block", plot="plot")
QUICK = ba.Sampler(chains=2, draws=300, warmup=100)


def logistic(day, asymptote, rate, midpoint):
    return asymptote / (1 + np.exp(rate * (midpoint - day)))


def prepared(data, **options):
    return ba.Growth(**{"y": "weight", "treatment": "dose"} | options).prepare(
        data.set_index("day")
    )


def classical(problem):
    means = classical_analysis(problem, quantities_for([60], [])).means
    return contrast_table(problem.readings.design, means, 0, 0.95).set_index(
        ["treatment", "quantity"]
    )


@pytest.fixture(scope="module")
def posterior():
    return ba.fit(MODEL, DATA)


def test_contrasts_find_the_effect_and_agree_with_the_classical_ones(posterior):
    found = ba.contrasts(posterior, at=60, against=0, weight=[10, 99])
    table = found.table()
    assert posterior.converged
    assert list(table)[:8] == [
        "treatment", "against", "quantity", "estimate", "sd", "lower", "upper", "chance_higher",
    ]  # fmt: skip
    assert table.query("at == 99")["estimate"].isna().all()
    rows = table.query("at != 99").set_index(["treatment", "quantity"])
    gain = rows.loc["100", "asymptote"]
    assert abs(gain["estimate"] - 20 * np.expm1(0.3)) < 3 * gain["sd"] < gain["estimate"]
    assert (
        gain["chance_higher"] > 0.99 > 0.01 > rows.loc[("100", "time_to_weight"), "chance_higher"]
    )
    theirs = classical(posterior._fitted.problem)
    ours = rows.loc[theirs.index]
    assert (np.abs(ours["estimate"] - theirs["estimate"]) < 0.5 * theirs["sd"]).all()
    # The classical errors have six degrees of freedom, so each is itself that unsure.
    ratios = theirs["sd"] / ours["sd"]
    assert ratios.between(*np.sqrt(np.array(chi2.interval(0.99, 6)) / 6)).all()
    assert ratios.median() == pytest.approx(1, abs=0.25)
    assert "clearly" in repr(found)
    pairs = ba.contrasts(posterior).table().drop_duplicates(["treatment", "against"])
    assert pairs.iloc[:, :2].to_numpy().tolist() == [["50", "0"], ["100", "0"], ["100", "50"]]


def test_a_treatments_mean_is_over_its_plots():
    model = ba.Growth(y="weight", treatment="dose", plot="plot", between_plots=[0.3, 0.1, 6])
    fit = ba.fit(model, DATA, sampler=QUICK)
    curve, times = (
        fit._fitted.problem.treatment_curves(fit._fitted.estimate)[0][0],
        np.array([20, 50, np.inf]),
    )
    plots = np.zeros((100_000, curve.coefficients.shape[2])) + curve.coefficients[:, 0].mean(0)
    plots[:, :3] += np.random.default_rng(0).normal(0, [0.1, 6, 0.3], (len(plots), 3))
    assert_allclose(
        curve.at(times)[0], type(curve)(curve.density, plots[None]).at(times).mean(0), rtol=0.02
    )


def test_the_classical_analysis_equals_scipy_and_statsmodels_with_plots_lost():
    data = DATA.query("plot != '1-0-0' and (plot != '2-1-0' or day < 30)")
    each = {
        key: curve_fit(logistic, own["day"], own["weight"], (20, 0.1, 45), ftol=1e-12)[0]
        for key, own in data.query("plot != '2-1-0'").groupby(["block", "dose"])
    }
    plots = pd.DataFrame(each, ["asymptote", "rate", "midpoint"]).T
    plots["mean_weight"] = logistic(60, *plots.to_numpy().T)
    problem = prepared(data, block="block", plot="plot", spread="constant")
    found, analysis = classical(problem), classical_analysis(problem, quantities_for([60], []))
    assert "leaves out 1 of the 11 plots" in analysis.words
    for name, p_value in zip(plots, analysis.tests()["p_value"], strict=True):
        peer = smf.ols(
            f"{name} ~ C(dose) + C(block)", plots.reset_index(names=["block", "dose"])
        ).fit()
        assert_allclose(
            found.loc[("100", name), ["lower", "upper"]].astype(float),
            peer.conf_int().loc["C(dose)[T.100]"],
            rtol=1e-3,
        )
        assert p_value == pytest.approx(
            peer.f_test("C(dose)[T.50] = C(dose)[T.100] = 0").pvalue, rel=1e-2
        )


def test_plots_harvested_once_give_a_curve_for_each_treatment():
    data = trial((0, 0.3), once=True).drop(columns="block")

    def both(rows, *x):
        return np.where(
            rows[1] == 0, logistic(rows[0], *x[:3]), logistic(rows[0], *np.add(x[:3], x[3:]))
        )

    estimates, covariance = curve_fit(
        both, data[["day", "dose"]].to_numpy().T, data["weight"], (20, 0.1, 45, 0, 0, 0)
    )
    found = classical(prepared(data, plot="plot", spread="constant"))[:3]
    assert_allclose(found["estimate"], estimates[3:], rtol=1e-3)
    assert_allclose(found["sd"], np.sqrt(np.diag(covariance))[3:], rtol=1e-3)
    # A plot's second plant is no second plot.
    twice = classical(prepared(pd.concat([data, data]), plot="plot", spread="constant"))[:3]
    assert_allclose(twice["sd"], found["sd"], rtol=1e-4)
    named, unnamed = (
        ba.contrasts(
            ba.fit(ba.Growth(y="weight", treatment="dose", plot=x), data, sampler=QUICK)
        ).table()
        for x in ("plot", None)
    )
    assert_allclose(named["sd"], unnamed["sd"], rtol=0.1)
    assert 0 < named["lower"][0] < 20 * np.expm1(0.3) < named["upper"][0]


def test_plots_are_told_apart_by_their_block_and_treatment(posterior):
    expected = posterior._fitted.problem.readings.plots
    assert (
        prepared(DATA.assign(plot=1), block="block", plot="plot").readings.plots == expected
    ).all()
    assert (prepared(DATA.drop(columns="plot"), block="block").readings.plots == expected).all()


@pytest.mark.parametrize("is_rounded", [False, True])
def test_zeros_early_in_the_season_do_not_bend_the_curve(posterior, is_rounded):
    zeros = DATA.query("day == 10").assign(day=0.0, weight=0.0)
    data = DATA.assign(weight=DATA["weight"].round()) if is_rounded else pd.concat([zeros, DATA])
    model = ba.Growth(y="weight", treatment="dose", block="block", plot="plot", spread="power")
    found, expected = (
        ba.contrasts(fit).table("treatments")
        for fit in (ba.fit(model, data, sampler=QUICK), posterior)
    )
    assert_allclose(found["estimate"], expected["estimate"], rtol=0.1)


def test_an_effect_may_differ_between_seasons():
    gains = {2020: 0.35, 2021: -0.35, 2022: 0.3}
    data = pd.concat(trial((0, x), seed=year).assign(year=year) for year, x in gains.items())
    model = ba.Growth(y="weight", treatment="dose", block="block", plot="plot", season="year")
    finals = ba.fit(model, data, sampler=QUICK).forecast().signal.table()["mean"]
    assert_allclose(
        np.diff(np.log(finals.to_numpy().reshape(3, 2)))[:, 0], list(gains.values()), atol=0.12
    )


def test_a_trial_that_stops_early_has_a_classical_contrast_only_within_its_times():
    problem = prepared(DATA.query("day <= 40"), block="block", plot="plot")
    means = dict(classical_analysis(problem, quantities_for([40, 60], [])).means)
    assert [own.degrees > 0 for own in means.values()] == [False, False, False, True, False]
    assert "This is of treatment '100'" in repr(ba.least_squares(MODEL, DATA))


def test_two_columns_give_their_combinations():
    data = trial((0, 0, 0, 0)).assign(water=lambda x: np.where(x["dose"] % 100, "Wet", "Dry"))
    design = prepared(
        data.assign(dose=data["dose"] // 100), treatment=["dose", "water"], plot="plot"
    ).readings.design
    assert design.treatment_labels == ("0 Dry", "0 Wet", "1 Dry", "1 Wet")
    assert design.treatment((1.0, "dry")) == design.treatment("1 Dry") == 2


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (DATA.query("dose < 100 or block == 1"), {}, "Treatment '100' has no replicate"),
        (DATA.query("block == 1"), {}, "not to be trusted"),
        (DATA.query("(dose == 100) == (block > 2)"), {}, "'100' is confounded with the blocks"),
        (
            DATA.assign(year=DATA["dose"] == 0),
            {"season": "year"},
            "'0' is confounded with the seasons",
        ),
        (DATA, {"plot": None, "block": None}, "name it with --plot or --block"),
    ],
)
def test_what_the_layout_cannot_tell_is_named(data, options, words, posterior):
    assert words in " ".join(
        prepared(data, **{"plot": "plot", "block": "block"} | options).warnings
    )
    assert posterior.warnings == []


def test_a_confounded_treatment_has_no_classical_contrast():
    found = classical(
        prepared(DATA.query("(dose == 100) == (block > 2)"), block="block", plot="plot")
    )
    assert found.loc["100", "estimate"].isna().all()
    assert found.loc["50", "lower"].notna().all()


def test_refusals(posterior, nile_posterior):
    for words, call in {
        "nothing to compare": lambda: prepared(DATA.query("dose == 0")),
        "Treatment '50' has weighings at 2": lambda: prepared(DATA.query("dose != 50 or day < 30")),
        "'50' stays the same": lambda: prepared(
            DATA.assign(weight=DATA["weight"] * (DATA["dose"] != 50))
        ),
        "needs a treatment column": lambda: ba.Growth(block="block"),
        "Name it once": lambda: ba.Growth(treatment="dose", plot="Dose"),
        "no treatment '20'": lambda: ba.contrasts(posterior, against=20),
        "needs a ba.Growth": lambda: ba.contrasts(nile_posterior),
        "Name their column": lambda: ba.contrasts(ba.fit(ba.Growth(y="weight"), DATA, "ml")),
    }.items():
        with pytest.raises(ba.InputError, match=words):
            call()


@pytest.mark.slow
def test_the_command_answers_first_and_its_files_repeat_the_run(command):
    DATA.replace({"dose": {0: "none", 50: "<b>half", 100: "=full"}}).to_csv("urea.csv", index=False)
    flags = "--treatment dose --block block --plot plot --against None --harvest 60 --time-to 10"
    done = command(f"growth urea.csv {flags} --spread power")
    assert "The weight at day 60 of '=full' is" in " ".join(done.out.split())
    assert "<b>half" not in Path("urea-results/report.html").read_text()
    assert ",=full" not in Path("urea-results/contrasts.csv").read_text()
    again = command("run urea-results/model.toml --json").out
    assert again == Path("urea-results/summary.json").read_text()
    written = pd.DataFrame(json.loads(again)["contrasts"])
    for method, rows in written.groupby("method"):
        loaded = ba.contrasts(ba.load(f"urea-results/{method}.nc"), 60, "none", weight=10)
        assert_allclose(loaded.table()["upper"], rows["upper"])
