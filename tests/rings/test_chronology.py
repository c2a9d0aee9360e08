import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.interpolate import make_smoothing_spline
from scipy.linalg import toeplitz
from scipy.optimize import curve_fit
from scipy.signal import lfilter
from statsmodels.regression.linear_model import yule_walker
from statsmodels.tsa.arima_process import arma_acf

import bayes_agri as ba
from bayes_agri.inference.protocols import table_for
from bayes_agri.rings.age_curves import age_curve
from bayes_agri.rings.classical import biweight_means, prewhitened
from bayes_agri.rings.collapse import Collapsed
from bayes_agri.rings.posterior import Signal
from bayes_agri.rings.trees import trees_of

QUICK = ba.Sampler(chains=2, draws=200, warmup=50)
YEARS = pd.RangeIndex(1801, 2001, name="year")


def site(trees=8, seed=0):
    """Two cores of each tree, of which the later trees are younger; and the true signal."""
    rng, cores = np.random.default_rng(seed), {}

    def lingering(sd):
        return lfilter([sd], [1, -0.4], rng.normal(size=len(YEARS)))

    signal = lingering(0.25)
    for tree in range(trees):
        ages, own = np.arange(len(YEARS)) - 120.0 * tree // trees, lingering(0.15)
        curve = np.where(ages >= 0, 1 + 2 * np.exp(-np.abs(ages) / 40), np.nan)
        for side in "AB":
            cores[f"OAK{tree + 1}{side}"] = curve * np.exp(
                signal + own + rng.normal(0, 0.1, len(ages))
            )
    return pd.DataFrame(cores, YEARS), np.exp(signal)


RINGS, TRUTH = site()


def table_of(rings, **options):
    return ba.chronology(rings, sampler=QUICK, **options).table()


@pytest.fixture(scope="module")
def found():
    return ba.chronology(RINGS)


def test_the_spline_is_scipys_also_across_a_gap_and_halves_its_wave():
    widths = RINGS["OAK1A"].to_numpy().copy()
    widths[50:57] = np.nan
    ages, c = np.flatnonzero(~np.isnan(widths)), np.cos(2 * np.pi / np.floor(0.67 * 193))
    expected = make_smoothing_spline(ages, widths[ages], lam=(c + 2) / (12 * (c - 1) ** 2))(ages)
    assert_allclose(age_curve(widths, "spline")[0][ages], expected, rtol=1e-7)
    wave = np.cos(2 * np.pi * (np.arange(901) - 450) / 603)
    assert age_curve(5 + wave, "spline")[0][450] - 5 == pytest.approx(0.5, abs=0.1)


def test_the_exponential_is_least_squares_and_a_curve_that_fails_gives_way():
    ages, widths = np.arange(200.0), RINGS["OAK1A"].to_numpy()

    def curve(t, a, b, k):
        return a * np.exp(-b * t) + k

    expected = curve(ages, *curve_fit(curve, ages, widths, (2, 0.03, 1))[0])
    assert_allclose(age_curve(widths, "exponential")[0], expected, rtol=1e-4)
    assert age_curve(widths[::-1], "exponential")[1] == "mean"
    assert age_curve(np.where(ages < 30, 9.0, 0.001), "spline")[1] == "mean"


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_biweight_and_the_autoregression():
    values = np.array([1.0, 1.2, 0.9, 1.1, 9.0, np.nan])
    weights = (1 - (np.array([-0.1, 0.1, -0.2, 0.0]) / 0.9) ** 2) ** 2
    assert biweight_means(values[None])[0] == pytest.approx(np.average(values[:4], weights=weights))
    series = 1 + lfilter([0.2], [1, -0.5, 0.35], np.random.default_rng(0).normal(size=400))
    found = prewhitened(series)
    order = int(np.isnan(found).sum())
    weights = yule_walker(series, order, "mle")[0]
    expected = lfilter(np.append(1, -weights), 1, series - series.mean()) + series.mean()
    assert order >= 2
    assert_allclose(found[order:], expected[order:])


def test_the_signals_likelihood_and_draws_equal_the_dense_ones():
    rng, years = np.random.default_rng(0), np.arange(14)
    precisions = rng.uniform(5, 50, 14) * (years != 6)
    given, seen = (
        Collapsed(None, rng.normal(0, 0.4, 14) * (years != 6), precisions, 50, 0.5),
        years != 6,
    )
    linked = 0.5 ** toeplitz(years) * np.equal.outer(years < 6, years < 6)
    of_noise, gaps = linked[np.ix_(seen, seen)] / np.sqrt(np.outer(*[precisions[seen]] * 2)), []
    for values in ([0.1, 0.3, 0.6, -0.3, 1.0], [-0.2, 0.5, -0.2, 0.4, 1.3]):
        mean, sd, first, second, noise = values
        signal = sd**2 * toeplitz(arma_acf([1, -first * (1 - second), -second], [1], 14))
        whole = signal[np.ix_(seen, seen)] + noise**2 * of_noise
        expected = stats.multivariate_normal(np.full(13, mean), whole).logpdf(given.readings[seen])
        gaps.append(Signal(given).solved(np.array(values)).log_likelihood - expected)
    assert gaps[0] == pytest.approx(gaps[1])
    draws, gain = (
        Signal(given).drawn(np.tile(values, (5000, 1)), rng),
        signal[:, seen] @ np.linalg.inv(whole),
    )
    sds = np.sqrt(np.diag(signal - gain @ signal[seen]))
    assert_allclose(
        (draws.mean(0) - mean - gain @ (given.readings[seen] - mean)) / sds, 0, atol=0.06
    )
    assert_allclose(draws.std(0), sds, rtol=0.04)


def test_the_table_and_its_intervals(found):
    table = found.table()
    assert list(table)[:10] == [
        "time", "cores", "standard", "residual", "rbar", "eps", "estimate", "sd", "lower", "upper",
    ]  # fmt: skip
    trees = found.table("indices").set_index("time").T.groupby(lambda x: x[:-1]).mean().T
    pairs = [
        stats.spearmanr(*trees.iloc[:, [a, b]].dropna().T.to_numpy())[0]
        for a in range(8)
        for b in range(a)
    ]
    rbar = np.mean(pairs)
    assert_allclose(table[["rbar", "eps"]].iloc[-1], [rbar, 8 * rbar / (1 + 7 * rbar)])
    widths = (table["sd"] / table["estimate"]).groupby(table["trees"]).median()
    assert widths[1] > 2 * widths[8]
    assert (table.attrs["converged"], found.warnings) == (True, [])
    assert "16 cores are of 8 trees" in found.notes[0]


def test_intervals_hold_the_true_signal_over_several_sites():
    held = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        truth = np.exp(lfilter([0.25], [1, -0.4], rng.normal(size=len(YEARS))))
        noise = lfilter([0.15], [1, -0.5], rng.standard_t(6, (len(YEARS), 4)), axis=0)
        table = table_of(pd.DataFrame(truth[:, None] * np.exp(noise), YEARS), detrend="none")
        held.append((table["lower"] < truth) & (truth < table["upper"]))
    assert 0.92 < np.mean(held) < 0.98


def test_a_second_copy_of_a_core_is_no_second_tree():
    one = RINGS.filter(like="A", axis=1).iloc[:, ::2]
    twice = pd.concat([one, one.rename(columns=lambda x: f"{x[:-1]}C")], axis=1)
    alone, same, apart = table_of(one), table_of(twice), table_of(twice, trees="each")
    assert_allclose(same[["rbar", "eps"]], alone[["rbar", "eps"]])
    assert (same["sd"] / alone["sd"]).median() == pytest.approx(1, abs=0.05)
    assert (apart["sd"] / alone["sd"]).median() < 0.75


@pytest.mark.parametrize(
    ("names", "trees", "count"),
    [
        ("EGL101A EGL101B egl101c EGL102A EGR108", None, 3),
        ("712011 712012 712021 712022 712111", None, 3),
        ("HNG03 HNG03-1 HNG04 HNG05", None, 3),
        ("T1_1 T1_2 T2_1 T2_2", None, 2),
        ("CNG01 CNG02 CNG03", None, 3),
        ("core001 core002 core011 core012 core019", None, 5),
        ("PS-1 PS-2 PS-3 PS-4", None, 4),
        ("core_1 core_2 core_3", None, 3),
        ("a1 a2 b1", 1, 2),
        ("a1 a2 b1", [1, 2, 2], 2),
        ("a1 a2 b1", pd.DataFrame({"Core": ["b1", "a1", "a2"], "Tree": [1, 1, 2]}), 2),
    ],
)
def test_trees(names, trees, count):
    assert len(set(trees_of(names.split(), trees)[0])) == count


def test_a_core_that_does_not_follow_is_named():
    rings = RINGS.assign(OAK2B=RINGS["OAK2B"].shift(2), OAK3A=site(seed=1)[0]["OAK3A"])
    rings.loc[:1900, "OAK1A"] = RINGS["OAK1A"].shift(-1)
    with pytest.warns(ba.FitWarning, match="'OAK2B' fits better dated 2 years earlier"):
        cores = ba.chronology(rings, sampler=QUICK).table("cores").query("not follows")
    assert dict(zip(cores["core"], cores["shift"], strict=True)) == {
        "OAK1A": 1,
        "OAK2B": -2,
        "OAK3A": 0,
    }


def test_missing_rings_gaps_a_single_core_and_cores_apart():
    rings = RINGS.copy()
    rings.loc[1950], rings.loc[1900:1905, "OAK1A"] = 0.0, np.nan
    table = table_of(rings).set_index("time")
    assert table.loc[1950, "upper"] < 0.1
    assert table["estimate"].notna().all()
    with pytest.warns(ba.FitWarning, match="only one tree"):
        single = table_of(RINGS["OAK1A"])
    assert single["rbar"].isna().all()
    assert (single["sd"] > 0.05 * single["estimate"]).all()
    apart = pd.DataFrame({"old": RINGS["OAK1A"][:80], "new": RINGS["OAK2A"][100:]})
    with pytest.warns(ba.FitWarning, match="No core has a ring in '1881 to 1900'"):
        assert table_of(apart)["estimate"].isna().sum() == 20


@pytest.mark.parametrize(
    ("rings", "options", "words"),
    [
        (RINGS[:5], {}, "needs 10"),
        (RINGS.assign(OAK1A=-RINGS["OAK1A"]), {}, "narrower than zero"),
        (pd.concat([RINGS, RINGS]), {}, "--wide"),
        (RINGS, {"detrend": "splin"}, "Did you mean 'spline'"),
        (RINGS, {"trees": {"OAK1A": 1}}, "does not say which tree"),
        (RINGS, {"months": "May-Jul"}, "Add weather"),
    ],
)
def test_refusals(rings, options, words):
    with pytest.raises(ba.InputError, match=words):
        ba.chronology(rings, **options)


def test_its_table_goes_straight_into_the_models(found):
    table = found.table()[-40:]
    for model in (ba.Autoreg(), ba.Jumps(), ba.Structural(ba.Trend("level"), se="sd")):
        readings = model.prepare(table_for(model, table)).readings
        assert (readings.name, readings.timeline.labels[-1]) == ("estimate", "2000")


def climate(seed=0):
    months = pd.period_range("1920-01", "2000-12", freq="M")
    values = np.random.default_rng(seed).normal([10, 60], [2, 15], (len(months), 2))
    return pd.DataFrame(values, months, ["temp", "rain"])


def scores(weather, name, month):
    own = weather[name][weather.index.month == month].to_numpy()
    return (own - own.mean()) / own.std()


def test_the_response_finds_this_years_rain_last_years_heat_and_a_drift():
    weather, noise = climate(), np.random.default_rng(1).normal(0, 0.1, 80)
    rain, heat = scores(weather, "rain", 6)[1:], scores(weather, "temp", 8)[:-1]
    index = (
        1
        + 0.12 * rain
        - 0.1 * heat
        + np.linspace(-0.15, 0.15, 80) * scores(weather, "rain", 4)[1:]
        + noise
    )
    chronology = pd.DataFrame({"year": np.arange(1921, 2001), "rwi": index, "depth": 9})
    found = ba.chronology(chronology, weather=weather)
    table = found.table("response").set_index(["variable", "month", "lag"])
    assert len(table) == 32
    assert_allclose(
        table.loc[[("rain", 6, 0), ("temp", 8, 1)], "correlation"],
        np.corrcoef([index, rain, heat])[0, 1:],
    )
    assert_allclose(
        table.loc[[("rain", 6, 0), ("temp", 8, 1)], "estimate"], [0.12, -0.1], atol=0.04
    )
    assert table.query("chance_moved > 0.5").index.tolist() == [("rain", 4, 0)]
    assert "lower temp in August of the year before" in " ".join(repr(found).split())
    winter = ba.chronology(chronology, weather=weather, months="Dec-Jan", variables="rain").table(
        "response"
    )
    assert winter[["month", "lag"]].to_numpy().tolist() == [[12, 2], [1, 1], [12, 1], [1, 0]]
    with pytest.raises(ba.InputError, match="share fewer than 15"):
        ba.chronology(chronology, weather=weather[:100])


def test_the_responses_interval_holds_a_single_months_effect_also_with_gaps():
    errors = []
    for seed in range(6):
        weather, rng = climate(seed), np.random.default_rng([1, seed])
        index = 1 + 0.2 * scores(weather, "rain", 6) + rng.normal(0, 0.2, 81)
        weather = weather.assign(temp=weather["temp"].where(weather.index.year > 1980))
        weather = weather.mask(rng.random(weather.shape) < 0.1)
        site = pd.DataFrame({"year": np.arange(1920, 2001), "rwi": index})
        found = ba.chronology(site, y="rwi", weather=weather)
        row = found.table("response").query("variable == 'rain' and month == 6 and lag == 0")
        errors.append(((row["estimate"] - 0.2) / row["sd"]).item())
    assert abs(np.mean(errors)) < 3 / np.sqrt(len(errors))
    assert ("of 'temp' have too few" in found.warnings[0], "lack their" in found.warnings[1]) == (
        True,
        True,
    )


def test_zeros_before_a_core_starts_are_no_rings():
    assert_allclose(table_of(RINGS.fillna(0.0)), table_of(RINGS))


def test_the_command(command):
    RINGS.iloc[-80:, :6].rename(columns={"OAK1A": "=<b>x"}).to_csv("oaks.csv", sep=";", decimal=",")
    climate().to_csv("climate.csv", index_label="month")
    done = command(
        "chronology oaks.csv --weather climate.csv --months May-Jul --trees 4 --json --out out"
    )
    summary = json.loads(done.out, parse_constant=pytest.fail)
    expected = ba.chronology(ba.read("oaks.csv"), trees=4).table()
    assert_allclose(pd.DataFrame(summary["chronology"])["upper"], expected["upper"])
    assert (len(summary["response"]), summary["converged"]) == (12, True)
    assert "<b>x" not in Path("out/report.html").read_text()
    assert "\n=" not in Path("out/cores.csv").read_text()
    assert command("autoreg out/chronology.csv --method ml --json").status == 0
    Path("trees.csv").write_text(
        "Core;Tree\n" + "".join(f"{x};{x[:3]}\n" for x in ba.read("oaks.csv"))
    )
    assert "6 cores of 2 trees" in " ".join(
        command("chronology oaks.csv --trees trees.csv").out.split()
    )
    assert "no file 'tres.csv'" in command("chronology oaks.csv --trees tres.csv").err


@pytest.mark.parametrize(
    ("name", "there", "back"), [("log", np.log, np.exp), ("sqrt", np.sqrt, np.square)]
)
def test_an_autoregression_on_a_scale_is_that_of_the_changed_widths(name, there, back, tmp_path):
    widths = RINGS["OAK1A"][-60:]
    fit, plain = (
        ba.fit(ba.Autoreg(**{name: True}), widths, "ml"),
        ba.fit(ba.Autoreg(), there(widths), "ml"),
    )
    assert_allclose(fit.summary(), plain.summary())
    ends = ["lower", "upper"]
    assert_allclose(fit.forecast(3).table()[ends], back(plain.forecast(3).table()[ends]))
    fit.save(tmp_path / "fit.nc")
    assert_allclose(ba.load(tmp_path / "fit.nc").forecast(3).draws, back(plain.forecast(3).draws))


def test_a_negative_forecast_and_raw_cores_get_advice():
    falling = np.linspace(3, 0.05, 40) + np.random.default_rng(0).normal(0, 0.01, 40)
    with pytest.warns(ba.FitWarning, match="forecast itself is negative .* --sqrt"):
        ba.fit(ba.Autoreg("linear"), falling, "ml").forecast(5)
    assert ba.fit(ba.Autoreg("linear", sqrt=True), falling, "ml").forecast(5).draws.min() >= 0
    with pytest.warns(ba.FitWarning, match="first make a chronology"):
        ba.fit(ba.Autoreg(mean=True), RINGS, "ml")
