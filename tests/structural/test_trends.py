"""Trend analysis against the model's equations as one dense Gaussian."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.stattools import acf

import bayes_agri as ba
from bayes_agri.analyses.trend.classes import trend_class
from bayes_agri.diagnostics.exploration import gapped_autocorrelations, ranges_and_means
from tests.structural.test_components_by_equations import (
    AHEAD,
    DATA,
    LENGTH,
    TIMES,
    Symbols,
    X,
    Y,
    cycle,
    damped,
    fed_back,
)

PARTS = ba.Trend(level=0.5, slope=0.2, damping=0.8) + ba.Cycle(7.3, damping=0.9, noise=0.4)
MODEL = ba.Structural(PARTS + ba.Regression("x", noise=0.1), y="y", irregular=0.8)
DEGREES, REFERENCE = 25 - 3, 17


class Equations:
    def __init__(self):
        self.symbols = symbols = Symbols()
        self.trend, self.cycle = damped(symbols), cycle(symbols, 7.3, 0.9, 0.4)
        self.weight = symbols.walk(0.1)
        self.signal = self.trend + self.cycle + X[:, None] * self.weight
        self.reading = (self.signal + symbols.noise(0.8))[:LENGTH]

    def moments(self, wanted, readings=LENGTH):
        values = np.where(np.arange(LENGTH) < readings, Y, np.nan)
        _, mean, covariance = self.symbols.conditioned(self.reading, values, np.atleast_2d(wanted))
        return np.column_stack([mean, np.sqrt(np.abs(np.diag(covariance)))])


@pytest.fixture(scope="module")
def dense():
    return Equations()


@pytest.fixture(scope="module")
def analysis():
    return ba.trend_analysis(ba.fit(MODEL, DATA, "ml"), AHEAD, threshold=18)


def assert_moments(table, expected):
    assert_allclose(np.atleast_2d(table[["estimate", "sd"]]).astype(float), expected, atol=1e-8)


def test_differences_increments_and_the_forecast(analysis, dense):
    trend = dense.trend[:LENGTH]
    assert_moments(analysis.table(), dense.moments(trend))
    assert_moments(analysis.table("differences"), dense.moments(trend[-1] - trend))
    assert_moments(analysis.table("increments")[1:], dense.moments(np.diff(trend, axis=0)))
    assert_moments(analysis.table("trend_forecast"), dense.moments(dense.trend[LENGTH:]))
    assert analysis.table("increments").iloc[0].drop("df").isna().all()


@pytest.mark.parametrize("start", [0, 9, 16, 18, LENGTH + 1])
def test_any_two_times_of_any_state(analysis, dense, start):
    times = pd.period_range("2001Q2", periods=len(TIMES), freq="Q")
    for name, path in (("trend", dense.trend), ("weight[x]", dense.weight)):
        found = analysis.difference(times[start], str(times[REFERENCE]), name)
        ((mean, sd),) = expected = dense.moments(path[REFERENCE] - path[start])
        assert_moments(found, expected)
        assert found["p_value"] == pytest.approx(2 * stats.t.sf(abs(mean / sd), DEGREES))
        assert found["upper"] == pytest.approx(stats.t.ppf(0.975, DEGREES, mean, sd))
    ((mean, sd),) = dense.moments(dense.weight[start])
    assert analysis.test(times[start], 1.5, "weight[x]")["t"] == pytest.approx((mean - 1.5) / sd)


@pytest.mark.parametrize(("given", "own"), [("predicted", 0), ("filtered", 1)])
def test_running_states_equal_cutting_the_series_short(analysis, dense, given, own):
    states = analysis.table("states").query("given == @given")
    for name, path in (
        ("trend", dense.trend),
        ("weight[x]", dense.weight),
        ("signal", dense.signal),
    ):
        rows, first = states[states["state"] == name], 3 - own
        expected = [dense.moments(path[t], t + own)[0] for t in range(first, LENGTH)]
        assert_moments(rows[first:], expected)
        # One reading tells of its own signal, but cannot yet split it into parts.
        assert rows["estimate"][:first].count() == first * (name == "signal" and own)


def test_explained_variance(analysis, dense):
    trend, wave, weight = (
        dense.moments(x[:LENGTH])[:, 0] for x in (dense.trend, dense.cycle, dense.weight)
    )
    effect = weight * X[:LENGTH]
    left = np.array(
        [np.nanvar(Y - trend - x, ddof=1) for x in (0, wave, effect, effect, wave + effect)]
    )
    table = analysis.table("explained")
    assert list(table.index) == ["nothing", "cycle", "x", "all regressors", "all parts"]
    assert_allclose(table[["variance", "percent"]].T, [left, 100 * (1 - left / left[0])], atol=1e-7)


def test_exceedance(analysis, dense):
    (mean, sd), table = dense.moments(dense.signal[:LENGTH]).T, analysis.table("exceedance")
    assert_allclose(table["chance"][:LENGTH], stats.norm.sf(18, mean, np.hypot(sd, 0.8)), rtol=1e-6)
    lowest = stats.norm.sf(18, stats.t.ppf(0.025, DEGREES, mean, sd), 0.8)
    assert_allclose(table["return_period_upper"][:LENGTH], 1 / lowest, rtol=1e-5)
    assert table["chance"][LENGTH:].isna().all()  # the regressor is not known there


def test_a_rates_limits_are_the_ratios_that_a_t_test_just_rejects(analysis, dense):
    row = analysis.difference("2001Q4", "2006Q4")
    for rate, sign in ((row["rate_lower"], 1), (row["rate"], 0), (row["rate_upper"], -1)):
        ((mean, sd),) = dense.moments(dense.trend[22] - rate**5 * dense.trend[2])
        assert mean / sd == pytest.approx(sign * stats.t.ppf(0.975, DEGREES), abs=1e-6)


def test_with_lags_and_an_indicator():
    symbols = Symbols()
    trend = symbols.walk(0.5, len(TIMES) - 2)
    past = [y * symbols.one + symbols.normal(np.nanstd(Y[2:])) for y in Y[:2]]
    latent = fed_back(symbols, trend, past)[0]
    rows = [latent + symbols.noise(0.4)[2:], 2 * latent + symbols.flat() + symbols.noise(1.5)[2:]]
    rows, values = np.vstack([x[:-AHEAD] for x in rows]), DATA[["y", "girth"]].to_numpy()[2:].T
    _, mean, covariance = symbols.conditioned(rows, values.ravel(), trend[10] - trend[:-AHEAD])
    parts = ba.Trend("level", level=0.5) + ba.Lags(2, coefficients=[0.5, -0.2])
    parts += ba.Indicators("girth", loading=2.0, noise=1.5, own_noise=0.4)
    fit = ba.fit(ba.Structural(parts, y="y", irregular=0.8), DATA, "ml")
    found = ba.trend_analysis(fit, reference=DATA.index[12])
    assert_moments(found.table("differences"), np.column_stack([mean, np.diag(covariance) ** 0.5]))
    last = found.table("states").query("state == 'trend'").groupby("given").last()
    assert_moments(last.loc["filtered"], [last.loc["smoothed", ["estimate", "sd"]].astype(float)])
    assert found.table("differences")["rate"].isna().all()  # the trend is only each step's push
    with pytest.raises(ba.InputError, match="starts at 2001Q4"):
        found.difference("2001Q2", "2005Q1")


def test_a_posteriors_differences_come_from_joint_paths(dense):
    found = ba.trend_analysis(ba.fit(MODEL, DATA), AHEAD, threshold=18, below=True)
    for name, wanted in (
        ("differences", dense.trend[LENGTH - 1] - dense.trend[: LENGTH - 1]),
        ("increments", np.diff(dense.trend[:LENGTH], axis=0)),
    ):
        (mean, sd), table = dense.moments(wanted).T, found.table(name).dropna(subset="chance_above")
        assert_allclose(table["sd"], sd, rtol=0.05)
        assert_allclose(table["chance_above"], stats.norm.sf(0, mean, sd), atol=0.03)
    mean, sd = dense.moments(dense.signal[:LENGTH]).T
    expected = stats.norm.cdf(18, mean, np.hypot(sd, 0.8))
    assert_allclose(found.table("exceedance")["chance"][:LENGTH], expected, atol=0.02)
    assert len(found.plot()) == 5


def test_future_exceedance_agrees_with_the_forecast_and_a_report_takes_the_section(
    nile_posterior, tmp_path
):
    forecast = nile_posterior.forecast(5)
    found = ba.trend_analysis(nile_posterior, threshold=forecast.table()["upper"].iloc[-1])
    assert found.table("exceedance")["chance"].iloc[-1] == pytest.approx(0.025, abs=0.004)
    assert_allclose(found.table("trend_forecast")["estimate"], forecast.signal.draws.mean(0))
    assert found.difference(1890, 1910)["class"] == "moderate decline"
    nile_posterior.report(tmp_path / "nile.html", include=found)
    assert "a clear fall" in (tmp_path / "nile.html").read_text()


def test_a_level_that_cannot_move_has_no_change_to_test(nile):
    found = ba.trend_analysis(
        ba.fit(ba.Structural(ba.Trend("level", level=0), log=True), nile, "ml")
    )
    assert not found.table("differences")[["estimate", "sd"]].any(axis=None)
    assert found.table("increments")["p_value"].isna().all()
    assert_allclose(found.table()["original"], stats.gmean(nile["flow"]))
    assert "no change to test" in " ".join(repr(found).split())


def test_the_classes():
    ends = [
        (1.06, 1.2),
        (0.8, 0.94),
        (1.01, 1.2),
        (0.8, 0.99),
        (0.96, 1.04),
        (0.9, 1.02),
        (np.nan, 1),
    ]
    assert list(trend_class(*np.transpose(ends))) == [
        "strong increase", "steep decline", "moderate increase", "moderate decline", "stable",
        "uncertain", None,
    ]  # fmt: skip


def test_the_charts_before_modelling():
    expected = acf(Y, nlags=9, missing="conservative", fft=False)[1:]
    assert_allclose(gapped_autocorrelations(Y, 9), expected)
    values = np.array([1, 5, 3, 3, np.nan, np.nan, np.nan, 2, 10, np.nan, 20, 30, 7])
    assert_allclose(ranges_and_means(values, 4), [[4, 20], [3, 20]])


def test_a_fit_that_finds_no_noise_tests_nothing(nile):
    found = ba.trend_analysis(
        ba.fit(ba.Structural(ba.Trend("level"), irregular=0), nile, "ml"), threshold=900
    )
    assert found.table("increments")[["p_value", "rate", "class"]].isna().all(axis=None)
    assert found.table("exceedance")["chance"].count() == 5  # the future's alone
    assert "nothing to test" in " ".join(repr(found).split())


def test_a_base_year_as_the_reference_and_chances_under_future_regressors(analysis, dense):
    fit = ba.fit(MODEL, DATA, "ml")
    found = ba.trend_analysis(fit, future={"x": X[LENGTH:]}, reference="2001Q2", threshold=18)
    pd.testing.assert_frame_equal(found.table("changes"), analysis.table("changes"))
    mean, sd = dense.moments(dense.signal[LENGTH:]).T
    assert_allclose(
        found.table("exceedance")["chance"][LENGTH:], stats.norm.sf(18, mean, np.hypot(sd, 0.8))
    )
