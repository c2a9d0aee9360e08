from dataclasses import replace

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_agri as ba
from bayes_agri.inference.density import log_density
from bayes_agri.series.table import as_table
from bayes_agri.statespace.likelihoods import Circular, Differenced, Likelihood

THEIR_TRENDS = {
    "none": "dconstant",
    "level": "llevel",
    "drift": "lldtrend",
    "smooth": "strend",
    "linear": "lltrend",
    "fixed": "dtrend",
}
value_and_gradient = jax.jit(
    jax.value_and_grad(lambda density, free: log_density(density, free, with_prior=False)[0], 1)
)


def quarterly(gaps, length=40):
    rng = np.random.default_rng(3)
    x, step = rng.normal(5, 2, length), np.arange(length) >= length - 6
    pattern = np.resize([3.0, -1.0, 0.0, -2.0], length)
    y = 20 + np.cumsum(rng.normal(0.2, 0.7, length)) + pattern + 0.8 * x + rng.normal(0, 1, length)
    y[list(gaps)] = np.nan
    return pd.DataFrame({"y": y, "x": x, "step": step.astype(float)})


def peer(data, kind):
    return UnobservedComponents(
        data["y"],
        THEIR_TRENDS[kind],
        seasonal=4,
        exog=data[["x", "step"]],
        mle_regression=False,
        use_exact_diffuse=True,
    )


def model(kind, weight=None):
    parts = ba.Trend(kind) + ba.Seasonal(4) + ba.Regression("x", weight=weight)
    return ba.Structural(parts + ba.Regression("step"), y="y")


@pytest.mark.parametrize("kind", THEIR_TRENDS)
def test_every_trend_agrees_with_statsmodels(kind):
    data = quarterly([0, 11, 12, 30])
    fit = ba.fit(model(kind), data, "ml")
    estimates = fit.summary()["estimate"]
    variances = estimates.filter(like="sigma").to_numpy() ** 2
    theirs = peer(data, kind).smooth(variances)
    assert fit.converged
    assert_allclose(fit.loglik, theirs.llf, atol=1e-7)
    assert fit.loglik >= peer(data, kind).fit(disp=False).llf - 1e-6
    assert_allclose(estimates.filter(like="weight"), theirs.smoothed_state[-2:, -1], rtol=1e-6)

    future = pd.DataFrame({"x": [4.0, 6.0, 5.0], "step": 1.0})
    table, expected = fit.forecast(3, future).table(), theirs.get_forecast(3, exog=future)
    assert_allclose(table["mean"], expected.predicted_mean, rtol=1e-7)
    assert_allclose(table[["lower", "upper"]], expected.conf_int(), rtol=1e-7)
    seasonal = fit.components().query("component == 'seasonal'")
    assert_allclose(seasonal["mean"], theirs.seasonal["smoothed"], atol=1e-6)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("gaps", [[], [0, 1, 39], [0, 7, 8, 20, 39]], ids=str)
@pytest.mark.parametrize("weight", [None, dist.Normal(0.5, 0.2)], ids=["flat", "normal"])
def test_the_differenced_form_equals_the_general_filter(gaps, weight):
    fast = model("linear", weight).prepare(as_table(quarterly(gaps))).density
    assert isinstance(fast.form, Circular | Differenced)
    rng = np.random.default_rng(0)
    for zeros in [[], [0], [1, 2], [1, 2, 3], [0, 1, 2]]:
        free = np.exp(rng.uniform(-2, 1, 4))
        free[zeros] = 0
        found = value_and_gradient(fast, free)
        expected = value_and_gradient(replace(fast, form=Likelihood()), free)
        assert_allclose(np.append(*found), np.append(*expected), rtol=1e-8, atol=1e-8)


@pytest.mark.usefixtures("x64")
def test_the_differenced_form_is_used_only_as_long_as_it_is_accurate():
    y = np.random.default_rng(0).normal(size=1001)
    straight = np.array([1.0, 0.0, 0.0])
    fast = ba.Structural(ba.Trend("linear")).prepare(as_table(y[:1000])).density
    general = replace(fast, form=Likelihood())
    assert (
        abs(value_and_gradient(fast, straight)[0] - value_and_gradient(general, straight)[0]) < 1e-6
    )
    nearly = np.array([1.0, 1e-3, 1e-5])
    assert_allclose(*(value_and_gradient(x, nearly)[1] for x in (fast, general)), rtol=1e-4)
    assert isinstance(fast.form, Circular | Differenced)
    longer = ba.Structural(adaptive=False).prepare(as_table(y)).density
    assert longer.for_modes().form == Likelihood()


@pytest.mark.usefixtures("x64")
def test_the_differenced_form_equals_the_general_filter_with_growing_noise_and_shrunk_weights():
    parts = ba.Trend("linear") + ba.Seasonal(4) + ba.Regression("x", weight=ba.Horseshoe())
    stated = ba.Structural(
        parts + ba.Regression("step", weight=dist.Laplace(0, 1)), growing_noise=True
    )
    fast = stated.prepare(as_table(quarterly([0, 7, 8, 39]))).density
    assert isinstance(fast.form, Circular | Differenced)
    for free in np.random.default_rng(0).uniform(0.05, 0.4, (3, 9)):
        found = value_and_gradient(fast, free)
        expected = value_and_gradient(replace(fast, form=Likelihood()), free)
        assert_allclose(np.append(*found), np.append(*expected), rtol=1e-8, atol=1e-8)


@pytest.mark.usefixtures("x64")
def test_without_a_slope_the_differenced_form_is_accurate_at_any_length():
    y = np.random.default_rng(0).normal(size=100_000)
    fast = ba.Structural(ba.Trend("level")).prepare(as_table(y)).density
    assert isinstance(fast.form, Circular | Differenced)
    for free in np.array([[1.0, 0.0], [1.0, 1e-4], [1.0, 0.3]]):
        found, expected = (
            value_and_gradient(x, free) for x in (fast, replace(fast, form=Likelihood()))
        )
        assert abs(found[0] - expected[0]) < 1e-5
        assert_allclose(found[1], expected[1], rtol=1e-3)


def test_a_very_long_series_gets_its_bands_from_a_few_draws(nile, nile_posterior, monkeypatch):
    expected = nile_posterior.components().query("component == 'trend'")
    monkeypatch.setattr("bayes_agri.statespace.problem._MOST_PATH_CELLS", 1000)
    fit = ba.fit(nile_posterior.model, nile)
    found = fit.components().query("component == 'trend'")
    assert (abs(found["mean"] - expected["mean"]) < 0.1 * expected["sd"]).all()
    assert_allclose(found["sd"], expected["sd"], rtol=0.08)
    assert not hasattr(fit.to_arviz(), "log_likelihood")
    assert fit.forecast(2).draws.shape == (4000, 2)


def test_a_normal_prior_on_a_weight_is_the_conjugate_update(farm):
    fixed = ba.Trend("level", level=1.0)
    flat = ba.fit(ba.Structural(fixed + ba.Regression("rain"), irregular=2.0), farm, "map")
    prior = ba.Regression("rain", weight=dist.Normal(0.01, 0.004))
    informed = ba.fit(ba.Structural(fixed + prior, irregular=2.0), farm, "map")
    mean, sd = flat.summary().loc["weight[rain]", ["estimate", "sd"]]
    precision = sd**-2 + 0.004**-2
    expected = [(mean / sd**2 + 0.01 / 0.004**2) / precision, precision**-0.5]
    assert_allclose(informed.summary().loc["weight[rain]", ["estimate", "sd"]], expected, rtol=1e-9)


def test_a_fixed_weight_is_the_same_as_subtracting_its_effect(farm):
    fixed = ba.fit(
        ba.Structural(ba.Trend("level") + ba.Regression("rain", weight=0.03)), farm, "ml"
    )
    subtracted = ba.fit(ba.Structural(ba.Trend("level")), farm["crop"] - 0.03 * farm["rain"], "ml")
    assert_allclose(fixed.loglik, subtracted.loglik, atol=1e-8)
    assert fixed.summary().loc["weight[rain]"].tolist() == [0.03, 0, 0.03, 0.03]
    ahead = fixed.forecast(1, {"rain": [500]}).table()["mean"]
    assert_allclose(ahead, subtracted.forecast(1).table()["mean"] + 15, rtol=1e-7)
