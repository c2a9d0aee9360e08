import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_agri as ba
from bayes_agri.growth.checks import finished
from bayes_agri.growth.mixed.equations import SIZE, mean_weights
from bayes_agri.growth.mixed.posterior import at_the_mode
from bayes_agri.inference import nuts
from bayes_agri.progress import silent
from tests.growth.made_up import seasons, trial

WHOLE = seasons()
YOUNG = WHOLE[(WHOLE["year"] < 2024) | (WHOLE["day"] <= 40)]
POOLED = ba.Growth(y="weight", season="year")
QUICK = ba.Sampler(chains=2, draws=100, warmup=50)
PLOTS = pd.concat([trial((0, 0.2), 2, seed).assign(year=seed) for seed in (1, 2)]).iloc[:-3]
TWICE = pd.concat([PLOTS, PLOTS.assign(weight=1.03 * PLOTS["weight"])])
CASES = {
    "seasons": ({"season": "year", "curve": "richards"}, seasons(6)[:-9]),
    "ar": ({"season": "year", "ar": 1, "spread": "linear"}, YOUNG),
    "trial": ({"season": "year", "treatment": "dose", "block": "block", "plot": "plot"}, PLOTS),
    "nugget": ({"treatment": "dose", "plot": "plot", "ar": 1, "curve": "gompertz"}, TWICE),
}


@pytest.fixture(scope="module")
def young():
    return ba.fit(POOLED, YOUNG)


def _dense(mode, values):
    """The log density of all the readings as one normal, with the means linearised at the mode."""
    density, at = mode.effects.density, mode.coefficients[0]
    grid, units = density.grid, len(at)
    unit, times = np.nonzero(grid.seen)[0], grid.times[grid.seen > 0]

    def means(at):
        return mean_weights(density.form, at, grid.times, density.walk.steps(grid.times))[
            grid.seen > 0
        ]

    slopes = np.array([(means(at + x) - means(at - x)) / 2e-6 for x in 1e-6 * np.eye(SIZE)]).T
    priors = {x.name: x.prior.arguments for x in density.parameters}
    own = [[priors[x] for x in names] + [priors.get("shape", (0, 0))] for names in density.typical]
    centres, sds = np.moveaxis(np.array(own)[density.treatments], -1, 0)
    groups = np.column_stack([density.treatments] * 3 + [np.zeros(units)])[unit]
    spread = slopes[:, :4] * sds[unit]
    covariance = np.einsum("ik,jk,ijk->ij", spread, spread, groups[:, None] == groups)
    for term in density.terms:
        spread, levels = slopes[:, term.places] @ term.root(values), term.levels[unit]
        covariance += (levels[:, None] == levels) * (spread @ spread.T)

    cells = (mode.effects.cells.grid.times[unit] == times[:, None]).argmax(1)
    noise = np.exp(density.log_sd(values, mode.fitted[unit, cells], times, np))
    if "plot_correlation" in values:
        kept = values["plot_correlation"] ** (np.abs(times[:, None] - times) / density.sizes.gap)
    else:
        kept = values.get("ar[1]", 0.0) ** np.abs(np.subtract.outer(*[np.arange(len(unit))] * 2))
    nugget = values.get("nugget", 0.0)
    kept = (1 - nugget) * kept * (unit[:, None] == unit) + nugget * np.eye(len(unit))
    centre = means(at) + (slopes * (centres @ np.eye(4, SIZE) - at)[unit]).sum(1)
    errors, covariance = (
        grid.values[grid.seen > 0] - centre,
        covariance + np.outer(noise, noise) * kept,
    )
    return -(errors @ np.linalg.solve(covariance, errors) + np.linalg.slogdet(covariance)[1]) / 2


@pytest.mark.parametrize("name", CASES)
def test_the_variances_density_equals_a_dense_calculation(name):
    options, data = CASES[name]
    mode = at_the_mode(ba.Growth(y="weight", **options).prepare(data.set_index("day")).density)
    positions = mode.start + np.random.default_rng(0).normal(0, 0.2, (4, len(mode.start)))
    found, values = mode(positions)
    rows = pd.DataFrame(mode.named(values)).to_dict("records")
    expected = [_dense(mode, row) for row in rows] + stats.norm.logpdf(positions).sum(1)
    assert np.ptp(expected) > 1
    assert_allclose(found - found[0], expected - expected[0], atol=1e-4)


@pytest.mark.slow
def test_the_posterior_is_near_that_of_nuts_on_the_exact_density():
    data = seasons(3).query("year < 2022 or day <= 40")
    given = {"sigma": 0.35, "spread_power": 1.0, "departure": 0.2, "common_departure": 0.2}
    fit = ba.fit(
        ba.Growth(y="weight", season="year", spread="power", between=[0.2, 0.1, 3], **given), data
    )
    problem = fit._fitted.problem
    exact = nuts.sample(problem.density, ba.Sampler(chains=2), 0, silent)[0]
    ours, theirs = (
        np.log(problem.seasons(x)[2].mean(np.array([30, 60, 90, np.inf])).means)
        for x in (fit._fitted.estimate, exact)
    )
    assert exact.converged
    gaps = np.quantile(ours, [0.05, 0.5, 0.95], 0) - np.quantile(theirs, [0.05, 0.5, 0.95], 0)
    assert np.abs(gaps / theirs.std(0)).max() < 0.4


def test_a_slow_start_is_no_small_harvest(young):
    """The readings bend early, as no logistic curve of the true height does."""
    last = WHOLE.query("year == 2024 and day == 90")["weight"].mean()
    row = young.forecast(at=90, season=2024).signal.table().iloc[0]
    assert young.converged
    assert 0.5 * last < row["lower"] < last < row["upper"] < 2 * last
    assert "Expect the mean weight" in repr(ba.harvest(young))


def test_a_finished_seasons_curve_follows_its_readings_where_a_logistic_one_cannot(young):
    means = WHOLE.query("year == 2020").groupby("day")["weight"].mean()
    curve = young.forecast(at=list(means.index), season=2020).signal.table()
    assert np.abs(np.log(curve["mean"].to_numpy() / means)).max() < 0.12
    table = ba.harvest(young, season=2020).table().set_index("quantity")["median"]
    then = young.forecast(at=table["time_95"], season=2020).signal.table()["mean"].item()
    assert then == pytest.approx(0.95 * table["asymptote"], rel=0.01)


def test_units_and_the_origin_of_time_change_nothing_else():
    other = YOUNG.assign(day=24 * YOUNG["day"] + 5000, weight=1e6 * YOUNG["weight"])
    first, second = (
        at_the_mode(POOLED.prepare(x.set_index("day")).density) for x in (YOUNG, other)
    )
    assert_allclose(second.start, first.start, atol=0.02)
    assert_allclose(second.fitted / 1e6, first.fitted, rtol=2e-3)


def test_stated_priors_and_fixed_values_hold():
    model = ba.Growth(
        y="weight", season="year", asymptote=dist.Uniform(25, 26), rate=0.08, between=[0.1, 0, None]
    )
    fit = ba.fit(model, YOUNG, sampler=QUICK)
    draws = fit.to_arviz()["posterior"]["typical_asymptote"]
    assert 25 <= draws.min() < draws.max() <= 26
    assert_allclose(fit.summary().loc["rate[2024]", ["lower", "upper"]], 0.08)


def test_it_saves_updates_and_replicates(young, tmp_path):
    young.save(tmp_path / "fit.nc")
    assert_allclose(ba.load(tmp_path / "fit.nc").forecast(at=90).draws, young.forecast(at=90).draws)
    replicated = young.to_arviz()["posterior_predictive"]["y"].to_numpy().reshape(-1, len(YOUNG))
    shares = (replicated < YOUNG["weight"].to_numpy()).mean(0)
    assert stats.kstest(shares, "uniform").pvalue > 0.01
    later = young.update(WHOLE.drop(YOUNG.index).query("day <= 70"))
    widths = [x.forecast(at=90, season=2024).signal.table()["sd"].item() for x in (young, later)]
    assert widths[1] < 0.6 * widths[0]


def test_a_file_of_the_first_format_keeps_the_model_without_departures():
    released = POOLED.from_format(1)
    names = [x.name for x in released.prepare(YOUNG.set_index("day")).density.parameters]
    assert (released.departure, names[-1], POOLED.from_format(2)) == (0, "sigma_midpoint", POOLED)
    assert ba.Growth().from_format(1) == ba.Growth()


def test_an_early_variety_is_finished_and_a_late_one_is_not():
    early = WHOLE.query("year == 2020").assign(year=1, day=lambda x: 0.7 * x["day"])
    late = WHOLE.query("year == 2020 and day <= 50").assign(year=2, day=lambda x: 40 + x["day"])
    samples = POOLED.samples(pd.concat([WHOLE, early, late]).set_index("day"))
    assert finished(samples).tolist() == [*[True] * 6, False]


def test_complete_seasons_are_all_described(tmp_path):
    ba.fit(POOLED, WHOLE, sampler=QUICK).report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Over the 5 seasons" in page
    assert "youngest" not in page
    assert "season 2024" not in page


@pytest.mark.parametrize("curve", ["logistic", "gompertz"])
def test_the_best_curve_is_the_true_one_where_the_readings_are_exact_enough(curve):
    days = np.arange(5.0, 100, 5)
    z = 0.08 * (days - 40)
    shares = 1 / (1 + np.exp(-z)) if curve == "logistic" else np.exp(-np.exp(-z))
    weights = pd.Series(20 * shares + np.random.default_rng(0).normal(0, 0.1, len(days)), days)
    problem = ba.fit(ba.Growth("best", spread="constant"), weights, "ml")._fitted.problem
    scores = problem.choice.crps
    assert scores[curve] < 0.5 * scores[({"logistic", "gompertz"} - {curve}).pop()]
    assert scores[problem.model.curve] == min(scores.values())


def test_leaving_out_seasons_sees_nothing_later_and_scores_the_simple_rules():
    data = seasons(4).assign(field=lambda x: np.where(x.index % 2, "east", "west"))
    model = ba.Growth(y="weight", season=["year", "field"], spread="power")
    options = {"leave_out": "season", "cutoffs": 50, "sampler": QUICK}
    found = ba.backtest(model, data, **options)
    hidden = (data["year"] == 2021) & (data["day"] > 50)
    doubled = ba.backtest(model, data.assign(weight=data["weight"] * (1 + hidden)), **options)
    first, second = (x.forecasts().query("left_out == '2021'") for x in (found, doubled))
    assert len(first) == 6  # the fields of one year go out together
    assert_allclose(first[["median", "lower", "upper"]], second[["median", "lower", "upper"]])
    assert_allclose(2 * first["actual"], second["actual"])
    past = data.query("day == 90 and year != 2021").groupby(["year", "field"])["weight"].mean()
    expected = stats.t.interval(0.95, 5, past.mean(), past.std() * np.sqrt(7 / 6))
    assert_allclose(
        first.query("method == 'past_mean'")[["lower", "upper"]].iloc[0], expected, rtol=2e-3
    )
    crps = found.table().query("cutoff == 'all'").set_index("method")["crps"]
    assert crps["nuts"] < crps["least_squares"]


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (ba.Growth(y="weight"), {}, "needs several"),
        (POOLED, {"cutoffs": 90}, "leaves nothing to forecast"),
        (POOLED, {"leave_out": "yaer"}, "Did you mean 'year'"),
        (POOLED, {"origins": 3}, "without --origins"),
    ],
)
def test_refusals_to_leave_out(model, options, words):
    with pytest.raises(ba.InputError, match=words):
        ba.backtest(model, WHOLE, **{"leave_out": "season"} | options)


@pytest.mark.slow
def test_the_command_leaves_out_seasons_and_shows_the_other_curves(command):
    seasons(3).to_csv("beans.csv", index=False)
    flags = "--season year --leave-out season --cutoffs 60 --curve best --method nuts"
    done = command(f"backtest beans.csv {flags}")
    assert "of 3 forecasts" in " ".join(done.out.split())
    assert set(pd.read_csv("beans-results/backtest.csv")["cutoff"]) == {"60.0", "all"}
    assert pd.read_csv("beans-results/curve_choice.csv").groupby("curve")["chosen"].all().sum() == 1
