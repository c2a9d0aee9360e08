"""Counts through every door, and what they refuse."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_agri as ba
from bayes_agri.analyses.selection import _Candidate
from bayes_agri.inference.protocols import Request

YEARS = pd.RangeIndex(1991, 2021, name="year")
MODEL = ba.Structural(ba.Trend("level") + ba.Regression("x"), y="y", observation=ba.Poisson("size"))
FUTURE = {"x": [0.0, 0.0], "size": [10.0, 100.0]}


@pytest.fixture(scope="module")
def traps():
    """Each unit of x doubles the rate."""
    rng = np.random.default_rng(0)
    size, x = rng.integers(5, 15, 30).astype(float), rng.normal(size=30).round(2)
    rate = np.exp(np.cumsum(rng.normal(0, 0.1, 30)) + rng.normal(0, 0.1, 30)) * 2**x
    table = pd.DataFrame({"y": 1.0 * rng.poisson(size * rate), "size": size, "x": x}, YEARS)
    table.loc[2000, ["y", "size"]] = np.nan, 0.0
    return table


@pytest.fixture(scope="module")
def fit(traps):
    return ba.fit(MODEL, traps)


def test_forecasts_are_whole_and_follow_the_exposure(fit):
    forecast = fit.forecast(future=FUTURE)
    table, draws = forecast.table(), forecast.draws
    assert fit.converged
    assert (draws % 1 == 0).all()
    assert table["mean"].iloc[1] / table["mean"].iloc[0] == pytest.approx(10, rel=0.05)
    np.testing.assert_allclose(draws.mean(0), table["mean"], rtol=0.04)
    np.testing.assert_allclose(draws.std(0), table["sd"], rtol=0.1)
    np.testing.assert_allclose(fit.forecast(future={"x": [0.0], "size": [10.0]}).table(), table[:1])


def test_without_an_exposure_the_forecast_is_for_the_last(fit, traps):
    last = traps["size"].iloc[-1]
    stated = fit.forecast(future={"x": [0.0], "size": [last]}).table()
    assert fit.forecast(future={"x": [0.0]}).table().equals(stated)


def test_effects_are_rate_ratios(fit):
    row = ba.effects(fit).table().loc["x"]
    assert 1 < row["ratio_lower"] < 2 < row["ratio_upper"]
    assert row["ratio"] == pytest.approx(np.exp(fit.summary().loc["weight[x]", "estimate"]))


def test_a_saved_or_pickled_fit_gives_the_same_results(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    for again in (ba.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert again.model == fit.model
        assert again.forecast(future=FUTURE).table().equals(fit.forecast(future=FUTURE).table())
    log_likelihood = fit._fitted.pointwise.log_likelihood[:, fit._fitted.problem.readings.observed]
    assert -4 < log_likelihood.mean() < -1.5  # of counts near ten


def test_residuals_of_small_counts_are_standard_normal():
    rng = np.random.default_rng(1)
    y = rng.poisson(0.7 * np.exp(rng.normal(0, 0.3, 600)))
    model = ba.Structural(ba.Trend("none"), irregular=0.3, observation=ba.Poisson())
    problem = model.prepare(pd.DataFrame({"y": y}))
    errors = problem.one_step(np.zeros((1, problem.density.times + 1))).standardised[0, 1:]
    assert stats.kstest(errors, "norm").pvalue > 0.01


@pytest.mark.slow
def test_the_command_gives_one_chance_for_one_event(command, traps):
    table = traps.assign(y=np.minimum(traps["y"], traps["size"]))
    table.drop(columns="x").to_csv("plants.csv")
    line = "forecast plants.csv --trials size --guarantee 5 --threshold 5 --below --total --out out"
    result = command(f"{line} --horizon 2")
    assert result.status == 0, result.err
    assert "the future has no 'size'" in " ".join(result.err.split())
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["model"]["observation"] == {"type": "binomial", "trials": "size"}
    ahead = [row["chance"] for row in summary["exceedance"] if int(row["time"]) > 2020]
    assert ahead == pytest.approx([row["chance"] for row in summary["risk"]])
    assert all(x["upper"] <= table["size"].iloc[-1] for x in summary["fits"]["nuts"]["forecast"])
    assert json.loads(command("run out/model.toml --json").out)["fits"] == summary["fits"]


@pytest.mark.slow
def test_backtests_updates_and_many_series(fit, traps):
    tried = ba.backtest(MODEL, traps, horizon=1, origins=4, methods="nuts").forecasts()
    own = tried[tried["method"] == "nuts"]
    assert own["pit"].between(0, 1).all()
    assert own["crps"].mean() < tried[tried["method"] == "naive"]["crps"].mean()
    later = fit.update(pd.DataFrame({"y": [30.0], "size": [10.0], "x": [0.0]}, [2021]))
    before, after = (x.forecast(future=FUTURE).table()["mean"].iloc[0] for x in (fit, later))
    assert after > before
    fits = ba.fit_many(MODEL, {"a": traps, "b": traps}, future=pd.DataFrame(FUTURE))
    assert fits.sum()["mean"].iloc[0] == pytest.approx(2 * before)


@pytest.mark.parametrize("ones", [[4, 17], [29], [0, 1]], ids=str)
def test_a_series_of_mostly_zeros_converges_to_small_forecasts(ones):
    y = pd.Series(np.isin(np.arange(30), ones) * 1.0, YEARS)
    fit = ba.fit(ba.Structural(observation="poisson"), y)
    first = fit.forecast(1).table().iloc[0]
    assert fit.converged
    assert (first["lower"], first["median"]) == (0, 0)
    assert first["mean"] < 2
    assert any("Jeffreys" in note for note in fit._fitted.problem.notes) == (ones == [29])


@pytest.mark.parametrize(
    ("options", "column", "value", "words"),
    [
        ({"observation": ba.Poisson()}, "y", -1, "'y' is -1 at 1995. A count must be a whole"),
        ({"observation": ba.NegativeBinomial()}, "y", 2.5, "'y' is 2.5 at 1995"),
        ({"observation": ba.Poisson("size")}, "size", 0, "'size' is 0 at 1995"),
        ({"observation": ba.Poisson("size")}, "size", np.nan, "'size' has no value at 1995"),
        ({"observation": ba.Binomial("size")}, "y", 51, "'y' is 51 at 1995. That is more than"),
        ({"observation": ba.Binomial(50)}, "y", 51, "more than its trials, 50"),
        ({"observation": ba.Binomial("size")}, "size", 49.5, "trials must be whole"),
        ({"se": "size"}, "size", -2, "'size' is -2 at 1995"),
        ({"bounds": (0, 50)}, "y", 51, "'y' is 51 at 1995, outside the bounds"),
    ],
)
def test_a_wrong_row_is_named(options, column, value, words):
    table = pd.DataFrame({"y": np.arange(30.0) % 7, "size": 50.0}, YEARS)
    table.loc[1995, column] = value
    with pytest.raises(ba.InputError, match=words):
        ba.fit(ba.Structural(y="y", **options), table)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--observation poisson --log", "Counts do not go with the log"),
        ("--observation poisson --lags 1", "Counts do not go with lags"),
        ("--observation poisson --trend auto", "an average over trends"),
        ("--observation poison", "poisson"),
        ("--observation binomial", "need --trials"),
        ("--observation poisson --trials rain", "--trials is for binomial"),
        ("--se rain --adaptive", "Known standard errors do not go with adaptive"),
        ("--bounds 100", "two numbers"),
        ("--bounds 0,100 --sqrt", "Bounds do not go with"),
        ("--cover 80", "such as 0.8"),
        ("--risk --horizon 0", "Risk is read from a forecast"),
    ],
)
def test_flags_that_cannot_work_are_refused_by_name(command, flags, words):
    result = command(f"forecast farm.csv --y crop {flags}")
    assert result.status == 2
    assert words in " ".join(result.err.split())


def test_a_plain_model_advises_the_fitting_option(nile):
    def said(values, name, **options):
        problem = ba.Structural(**options).prepare(pd.DataFrame({name: values}, YEARS))
        return " ".join([*problem.notes, *problem.warnings])

    small = np.random.default_rng(0).poisson(3, 30)
    assert "--observation poisson" in said(small, "moths")
    assert "--observation" not in said(small + 0.5, "moths") + said(
        nile["flow"].to_numpy()[:30], "flow"
    )
    assert "--observation" not in said(small, "moths", observation="poisson")
    assert "--bounds 0,100" in said(10.0 * small, "adoption_pct")
    assert "--bounds" not in said(10.0 * small, "adoption_pct", bounds=(0, 100))


def test_weeks_of_a_summer_get_few_waves_and_no_doubt_about_their_gaps():
    weeks = pd.date_range("2015-01-05", periods=52 * 6, freq="7D", name="week")
    weeks = weeks[weeks.month.isin([5, 6, 7, 8])]
    table = pd.DataFrame({"y": np.random.default_rng(0).poisson(40, len(weeks))}, weeks)
    for options in ({}, {"observation": "poisson"}):
        problem = ba.Structural(**options).prepare(table)
        assert problem.model.components[1].harmonics <= 2
        assert not problem.warnings


def test_selection_can_judge_a_fit_of_counts():
    counts = pd.Series(np.random.default_rng(0).poisson(4, 24), range(2000, 2024))
    fit = ba.fit(ba.Structural(observation=ba.Poisson()), counts, "ml")
    assert not _Candidate(fit.model, fit._fitted.problem, fit._fitted.estimate).on_edge


def test_a_sum_of_counts_is_whole_and_within_its_trials():
    rng = np.random.default_rng(0)
    sites = {name: pd.Series(rng.binomial(10, 0.9, 24), range(2000, 2024)) for name in "ABC"}
    fits = ba.fit_many(ba.Structural(observation=ba.Binomial(10)), sites, method="ml", horizon=1)
    chances = ba.risk(fits, guarantee=[25.5, 26, 30.5]).table("sum")["chance"]
    assert chances[0] == chances[1] < chances[2] == 1


def test_future_trials_are_whole_and_may_have_gaps():
    data = pd.DataFrame({"sick": np.random.default_rng(0).binomial(10, 0.9, 24), "seen": 10})
    model = ba.Structural(observation=ba.Binomial("seen"))
    problem = model.prepare(data.set_axis(range(2000, 2024)))
    assert problem.target(Request(future={"seen": [10, np.nan, 1000]})).horizon == 3
    with pytest.raises(ba.InputError, match="whole numbers"):
        problem.target(Request(future={"seen": [10, 2.5]}))


def test_one_outbreak_is_pointed_to_a_pulse():
    counts = pd.DataFrame({"n": 40.0 * (np.arange(24) == 14)}, range(2000, 2024))
    for parts, told in (([], True), ([ba.Pulse(2014)], False)):
        model = ba.Structural([ba.Trend(), *parts], observation=ba.Poisson())
        assert any("--pulse 2014" in x for x in model.prepare(counts).warnings) == told


def test_standard_errors_are_not_gathered_unasked(command):
    months = pd.period_range("2000-01", periods=120, freq="M", name="month")
    pd.DataFrame({"y": np.arange(120.0) % 7, "se": 1.0}, months).to_csv("survey.csv")
    result = command("forecast survey.csv --y y --se se --aggregate year:mean")
    assert (result.status, "do not gather" in result.err) == (2, True)
