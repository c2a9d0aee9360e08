"""EM, selection and effects."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_agri as ba
from examples.simulate_rubber_estate import CARRY_OVER, WEIGHTS, simulate
from tests.structural.test_against_statsmodels import LINGERING

ESTATE = simulate()
PRACTICES = ba.Regression(["stimulations", "cut_height", "system", "girth_gain", "fertiliser"])


def estate_model(*parts):
    return ba.Structural([ba.Trend("level"), ba.Seasonal(4), *parts], y="grams_a_tree")


def test_an_em_step_is_the_mean_smoothed_square(nile):
    trace = ba.em(ba.Structural(ba.Trend("level")), nile, iterations=1).trace
    peer = UnobservedComponents(nile["flow"].to_numpy(float), "llevel", use_exact_diffuse=True)
    smoothed = peer.smooth(trace.iloc[0, 1:].to_numpy() ** 2).smoother_results
    noise = smoothed.smoothed_measurement_disturbance[0] ** 2
    noise += smoothed.smoothed_measurement_disturbance_cov[0, 0]
    shocks = (
        smoothed.smoothed_state_disturbance[0] ** 2 + smoothed.smoothed_state_disturbance_cov[0, 0]
    )
    assert_allclose(trace.iloc[1, 1:] ** 2, [noise.mean(), shocks[:-1].mean()], rtol=1e-8)


@pytest.mark.parametrize("parts", [[], [ba.AR(2)]], ids=["level", "ar"])
def test_em_climbs_to_the_optimisers_maximum(nile, parts):
    data = LINGERING if parts else nile.drop([1900, 1901])
    model = ba.Structural([ba.Trend("level"), *parts])
    result, fit = ba.em(model, data), ba.fit(model, data, "ml")
    assert result.converged
    assert result.trace["loglik"].diff().min() > -1e-10
    assert result.loglik == pytest.approx(fit.loglik, abs=1e-6)
    assert_allclose(result.estimates, fit.summary()["estimate"][result.estimates.index], rtol=2e-3)


def test_em_never_falls_on_its_way_to_a_zero_and_says_that_it_is_slow():
    model = estate_model(ba.Lags(1), PRACTICES)
    with pytest.warns(ba.FitWarning, match="EM did not converge"):
        result = ba.em(model, ESTATE, iterations=200)
    assert result.trace["loglik"].diff().min() > -1e-10
    assert result.loglik < ba.fit(model, ESTATE, "ml").loglik


def test_the_simulated_estate_from_elimination_to_its_true_weights():
    stored = Path(__file__).parents[2] / "models" / "simulated_rubber.csv"
    assert ba.read(stored)["grams_a_tree"].tolist() == ESTATE["grams_a_tree"].tolist()
    selection = ba.select(estate_model(ba.Lags(2), PRACTICES), ESTATE)
    table = selection.table().set_index("option")
    assert table.query("stage == 'order'")["chosen"].tolist() == [False, True, False]
    assert table.query("stage == 'regressor' and chosen")["marks"].tolist() == ["***"] * 3
    summary = ba.fit(selection.model, ESTATE).summary().filter(regex="lag|weight", axis=0)
    truth = pd.Series({"lag[1]": CARRY_OVER} | {f"weight[{k}]": v for k, v in WEIGHTS.items()})
    assert list(summary.index) == list(truth.index)
    assert truth.between(summary["lower"], summary["upper"]).all()


@pytest.mark.slow
def test_selection_finds_a_rigid_trend_and_an_autoregression_in_any_units():
    noise = lfilter([1], [1, -1.1, 0.6], np.random.default_rng(0).normal(0, 1, 120))
    data = pd.DataFrame({"y": noise + 0.1 * np.arange(120), "x": np.cos(np.arange(120.0) ** 2)})
    model = ba.Structural(ba.Trend("smooth") + ba.Regression("x"))
    plain, scaled = (ba.select(model, data * unit) for unit in (1, [1e6, 1e-6]))
    assert plain.model == scaled.model
    assert plain.model.components == (ba.Trend("smooth", slope=0), ba.AR(2))
    assert_allclose(plain.table()["score"].diff(), scaled.table()["score"].diff(), atol=1e-4)


def test_the_papers_long_run_effect():
    parts = (ba.Lags(1, coefficients=0.39), ba.Regression("stimulations", weight=25))
    effects = ba.effects(ba.fit(estate_model(*parts), ESTATE, "ml"), 5)
    responses = effects.table("responses").groupby("kind")["estimate"].agg(list)
    assert round(effects.table().loc["stimulations", "long_run"]) == 41
    assert_allclose(responses["impulse"], 25 * 0.39 ** np.arange(6))
    assert_allclose(responses["multiplier"], np.cumsum(25 * 0.39 ** np.arange(6)))


@pytest.mark.parametrize("method", ["ml", "nuts"])
@pytest.mark.slow
def test_effects_are_what_a_change_does_to_the_forecast(method):
    model = estate_model(ba.Lags(2), ba.Regression("stimulations", lag=[0, 1]))
    fit = ba.fit(model, ESTATE, method, sampler=ba.Sampler(chains=2, warmup=250))
    effects = ba.effects(fit, 4)
    plain, raised = (fit.forecast(5, {"stimulations": [level] * 5}) for level in (2, 3))
    multiplier = effects.table("responses").query("kind == 'multiplier'")
    assert_allclose(
        multiplier["estimate"], raised.table()["mean"] - plain.table()["mean"], rtol=1e-6
    )
    ends = np.quantile(raised.draws - plain.draws, [0.025, 0.975], axis=0)
    if method == "nuts":
        assert_allclose(
            multiplier[["lower", "upper"]].T, ends, atol=0.05 * np.ptp(ends, axis=0).max()
        )
    assert len(effects.plot()[0].axes) == 2


def test_without_lags_an_effect_is_its_weight(farm):
    fit = ba.fit(ba.Structural(ba.Trend("drift") + ba.Regression("rain")), farm, "ml")
    expected = fit.summary().loc["weight[rain]", ["estimate", "lower", "upper"]]
    assert_allclose(ba.effects(fit).table().loc["rain"], [*expected, *expected, 0])


def test_a_long_run_that_may_have_no_limit():
    rng = np.random.default_rng(0)
    x = rng.normal(size=30)
    fit = ba.fit(
        ba.Structural(ba.Lags(1) + ba.Regression("x")),
        {"x": x, "y": np.cumsum(x + 1 + rng.normal(size=30))},
    )
    row = ba.effects(fit).table().loc["x"]
    assert row["chance_unbounded"] == (fit.to_arviz().posterior["lag"] >= 1).mean() > 0.025
    assert row["long_run_upper"] == np.inf
    groups = fit.to_arviz()
    assert groups.observed_data["y"].size == groups.posterior_predictive["y"][0, 0].count() == 29


def test_selection_passes_over_an_autoregression_that_is_a_pure_wave():
    values = np.cos(2.5 * np.arange(40)) + np.random.default_rng(0).normal(0, 0.5, 40)
    table = ba.select(ba.Structural(ba.Trend("none")), values).table()
    assert "end of its range" in table.loc[table["aic"].idxmin(), "option"]
    assert not table.loc[table["aic"].idxmin(), "chosen"]
