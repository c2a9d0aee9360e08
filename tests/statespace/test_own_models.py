"""Users' own models and components, against statsmodels and against the built-in ones."""

import math
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.sarimax import SARIMAX

import bayes_agri as ba
from bayes_agri.statespace.likelihoods import Circular

WHEAT = ba.datasets.load("india_wheat")


def arma(p):
    return ba.System(
        transition=[[p["phi"], 1], [0, 0]], selection=[1, p["theta"]], design=[1, 0],
        shock_sd=[p["sigma"]], initial="stationary",
    )  # fmt: skip


def damped(p):
    return ba.System(
        transition=[[1, 1], [0, p["damping"]]], design=[1, 0],
        shock_sd=[p["sigma_level"], p["sigma_slope"]], noise_sd=p.get("sigma_irregular", 0),
        outputs={"slope": [0, 1]},
    )  # fmt: skip


def level(p):
    return ba.System([[1]], [1], [p["sigma_level"]], p["sigma_irregular"])


ARMA = {"phi": dist.Uniform(-1, 1), "theta": dist.Uniform(-1, 1), "sigma": dist.HalfNormal(1)}
NOISES = dict.fromkeys(["sigma_irregular", "sigma_level"], dist.HalfNormal(1.0))
TREND = {"sigma_level": None, "sigma_slope": None, "damping": dist.Uniform(0.8, 1.0)}


@pytest.mark.parametrize("seed", range(4))
def test_an_arma_equals_statsmodels_in_likelihood_and_forecast(seed):
    rng = np.random.default_rng(seed)
    truth = [rng.uniform(0.4, 0.9), rng.uniform(0, 0.6), 10.0 ** (4 * seed - 6)]
    y = SARIMAX([0.0], order=(1, 0, 1)).simulate(truth, 80, random_state=rng)
    y[[0, 30, 31]] = np.nan
    fit = ba.fit(ba.StateSpace(arma, ARMA), y, "ml")
    phi, theta, sigma = fit.summary()["estimate"]
    peer = SARIMAX(y, order=(1, 0, 1), tolerance=0)
    theirs = peer.smooth([phi, theta, sigma**2])
    assert fit.converged
    assert fit.loglik == pytest.approx(theirs.llf, abs=1e-7)
    assert fit.loglik >= peer.fit(truth, disp=False).llf - 1e-6
    table, expected = fit.forecast(5).table(), theirs.get_forecast(5)
    assert_allclose(table["mean"], expected.predicted_mean, rtol=1e-7)
    assert_allclose(table["sd"], expected.se_mean, rtol=1e-7)


@pytest.mark.parametrize(
    "model",
    [
        ba.StateSpace(damped, {"sigma_irregular": dist.HalfNormal(1.0)} | TREND, log=True),
        ba.Structural(ba.Component.of("trend", damped, TREND), log=True),
    ],
    ids=["whole", "component"],
)
def test_a_damped_trend_equals_the_built_in_one(model):
    data = WHEAT.astype(float)
    data.iloc[[0, 20]] = np.nan
    built_in = ba.fit(ba.Structural(ba.Trend("linear", damped=True), log=True), data, "ml")
    own = ba.fit(model, data, "ml")
    assert 0.8 < own.summary().loc["damping", "estimate"] < 1
    assert own.loglik == pytest.approx(built_in.loglik, abs=1e-7)
    assert_allclose(own.summary(), built_in.summary(), rtol=1e-3, atol=1e-6)
    assert_allclose(own.forecast(5).table(), built_in.forecast(5).table(), rtol=1e-4)
    for name in ("slope", "signal"):
        parts = [
            x.components().query(f"component == '{name}'")[["mean", "sd"]] for x in (own, built_in)
        ]
        assert_allclose(*parts, rtol=1e-3)


def test_a_local_level_takes_the_fast_form_and_has_the_built_in_posterior(nile, nile_posterior):
    fit = ba.fit(ba.StateSpace(level, nile_posterior._fitted.priors), nile)
    assert isinstance(fit._fitted.problem.density.form, Circular)
    found, expected = fit.summary(), nile_posterior.summary()
    assert fit.converged
    assert (abs(found["estimate"] - expected["estimate"]) < 0.15 * expected["sd"]).all()


@pytest.mark.parametrize("prior", [dist.HalfNormal(1e-3), dist.LogNormal(12, 1), None])
def test_ml_does_not_depend_on_a_noises_prior(nile, prior):
    fit = ba.fit(ba.StateSpace(level, dict.fromkeys(NOISES, prior)), nile, "ml")
    assert_allclose(fit.summary()["estimate"] ** 2, [15099, 1469.1], rtol=1e-3)  # Durbin, Koopman


def test_ml_puts_a_variance_at_exactly_zero():
    def in_variances(p):
        return ba.System([[1]], [1], [jnp.sqrt(p["q"])], jnp.sqrt(p["h"]))

    y = np.resize([1.0, -1.0, 0.5, -0.7], 30)
    fit = ba.fit(ba.StateSpace(in_variances, dict.fromkeys("hq", dist.Exponential(1))), y, "ml")
    assert fit.summary()["estimate"].tolist() == [pytest.approx(y.var(ddof=1)), 0.0]
    assert fit.converged


class Lingering(ba.Component):
    name = "spells"
    priors: ClassVar = {"phi": dist.Uniform(-0.9999, 0.9999), "sigma_spells": None}

    def system(self, values, x):
        return ba.System(values["phi"], 1, values["sigma_spells"], initial="stationary")


def test_a_subclass_equals_the_built_in_ar_among_other_parts(farm):
    others = ba.Trend("fixed") + ba.Regression("rain")
    own, built_in = (ba.fit(ba.Structural(others + x), farm, "ml") for x in (Lingering(), ba.AR(1)))
    assert own.loglik == pytest.approx(built_in.loglik, abs=1e-7)
    ahead = {"rain": [500, 700]}
    assert_allclose(own.forecast(2, ahead).table(), built_in.forecast(2, ahead).table(), rtol=1e-4)
    parts = own.components().query("component == 'spells'")["mean"]
    assert_allclose(parts, built_in.components().query("component == 'ar'")["mean"], atol=1e-3)
    assert "spells" in ba.trend_analysis(own).table("explained").index
    assert ba.em(own.model, farm, iterations=5).trace["loglik"].is_monotonic_increasing


def rain_as_weight(p, x):
    return ba.System(regressors={"rain": x["rain"]})


def rain_as_state(p, x):
    return ba.System(1, x["rain"][:, None], 0.0)


@pytest.mark.parametrize("fn", [rain_as_weight, rain_as_state])
def test_a_column_goes_on_into_the_forecast_as_a_regressor_does(farm, fn):
    data = farm.drop(2000)
    own, built_in = (
        ba.fit(ba.Structural(ba.Trend("drift") + part), data, "ml")
        for part in (ba.Component.of("wet", fn, {}, "rain"), ba.Regression("rain"))
    )
    ahead = pd.DataFrame({"rain": [500, 700]}, pd.Index([2021, 2022], name="year"))
    assert own.loglik == pytest.approx(built_in.loglik, abs=1e-7)
    assert_allclose(own.forecast(future=ahead).table(), built_in.forecast(2, ahead).table(), 1e-5)
    wet = own.components().query("component == 'wet'").set_index("time")["mean"]
    weight = built_in.summary().loc["weight[rain]"]
    assert_allclose(wet, weight["estimate"] * data["rain"].reindex(wet.index), rtol=1e-5)
    if fn is rain_as_weight:
        assert_allclose(own.summary().loc["weight[rain]"], weight, rtol=1e-5)
    with pytest.raises(ba.InputError, match="future value of the regressor 'rain'"):
        own.forecast(1)


def test_a_model_without_states_is_least_squares_and_time_runs_on(farm):
    def line(p, x):
        return ba.System(offset=p["a"] + p["b"] * x["time"], noise_sd=p["sigma"])

    priors = {"a": dist.Normal(0, 100), "b": dist.Normal(0, 5), "sigma": None}
    fit = ba.fit(ba.StateSpace(line, priors, y="crop"), farm, "ml")
    coefficients = np.polyfit(np.arange(30), farm["crop"], 1)
    assert_allclose(fit.forecast(2).table()["mean"], np.polyval(coefficients, [30, 31]), rtol=1e-6)


def test_a_function_whose_outside_variable_changed_is_compiled_anew(nile):
    settings = {}

    def shrinking(p):
        return ba.System(settings["phi"], 1, p["sigma"], offset=900.0, initial="stationary")

    for settings["phi"] in (0.2, 0.7):
        fit = ba.fit(ba.StateSpace(shrinking, {"sigma": 150.0}), nile, "ml")
        peer = SARIMAX(nile.to_numpy() - 900, order=(1, 0, 0)).loglike([settings["phi"], 150**2])
        assert fit.loglik == pytest.approx(peer, abs=1e-7)


def test_a_saved_fit_needs_the_very_model_again(nile, tmp_path):
    model = ba.StateSpace(level, NOISES)
    ba.fit(model, nile, "ml").save(tmp_path / "fit.nc")
    with pytest.raises(ba.InputError, match=r"ba.load\(path, model=model\)"):
        ba.load(tmp_path / "fit.nc")
    other = ba.StateSpace(lambda p: level(p | {"sigma_level": 2 * p["sigma_level"]}), NOISES)
    with pytest.raises(ba.InputError, match="another model"):
        ba.load(tmp_path / "fit.nc", model=other)


def test_many_series_take_an_own_model(nile):
    fits = ba.fit_many(ba.StateSpace(level, NOISES), {"a": nile, "b": 2 * nile}, method="ml")
    means = fits.table().groupby("series")["mean"].first()
    assert means["b"] == pytest.approx(2 * means["a"], rel=1e-6)


def test_priors_that_reach_past_stationarity_get_a_note(nile):
    def notes(prior):
        return " ".join(ba.StateSpace(arma, ARMA | {"phi": prior}).prepare(nile).notes)

    assert "allow values at which it is not stationary" in notes(dist.Normal(0.5, 1))
    assert notes(dist.Uniform(-1, 1)) == ""


FAULTS = {
    "a missing prior": (arma, {"phi": 0.5, "sigma": 1.0}, "'theta', which has no prior"),
    "no default prior": (arma, ARMA | {"phi": None}, "eigenvalue|'phi' has no prior"),
    "an unused prior": (arma, ARMA | {"thetta": 0.1}, "'thetta' has a prior, but .* not use it"),
    "not stationary": (arma, ARMA | {"phi": dist.Gamma(9, 6)}, "eigenvalue of size 1.4.*phi = 1.4"),
    "a unit root": (arma, ARMA | {"phi": 1.0}, "the transition is not"),
    "a wrong shape": (lambda p: ba.System([[1]], [1, 0], p["s"]), {"s": 1.0}, "'design' has shape"),
    "a negative sd": (
        level,
        NOISES | {"sigma_level": dist.Normal(1, 1)},
        "'sigma_level'.*negative",
    ),
    "no system": (lambda p: [p["s"]], {"s": 1.0}, "must return a ba.System, and not a list"),
    "untraceable": (lambda p: ba.System(1, 1, math.exp(p["s"])), {"s": 1.0}, "Use jax.numpy"),
    "no noise": (lambda p: ba.System(1, 1, 0.0), {}, "Every noise in the model is zero"),
    "not finite": (lambda p: ba.System(1, 1, 1.0, offset=np.nan), {}, "'offset' is infinite or no"),
    "an idle state": (lambda p: ba.System(np.eye(2), [1, 0], [1, 1]), {}, "cannot determine it"),
    "its own data": (lambda p: ba.System(1, 1, 1, offset=np.ones(100)), {}, "with columns="),
    "an unnamed column": (lambda p, x: ba.System(1, 1, 1, offset=x["rain"]), {}, r"x\['rain'\]"),
    "the future": (lambda p, x: ba.System(1, 1, 1, offset=x["time"][::-1]), {}, "later rows"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_before_anything_compiles(nile, fault, compilations):
    fn, priors, message = FAULTS[fault]
    with pytest.raises(ba.InputError, match=message):
        ba.fit(ba.StateSpace(fn, priors), nile)
    assert [event for event in compilations if "compile" in event.rpartition("/")[2]] == []


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ba.StateSpace(ARMA, arma), "needs a function"),
        (lambda: ba.StateSpace(arma, [1.0]), "'priors' must map"),
        (lambda: ba.StateSpace(arma, {"a/b": 1.0}), "cannot be called 'a/b'"),
        (lambda: ba.StateSpace(arma, {"phi": "wide"}), "In the prior of 'phi'"),
        (lambda: ba.StateSpace(arma, ARMA, columns="rain"), r"fn\(values, x\)"),
        (lambda: ba.Structural(Lingering), r"Lingering\(\)"),
        (lambda: ba.Structural(ba.Component()), "needs a method system"),
        (
            lambda: ba.Structural(ba.Trend() + ba.Component.of("mine", level, NOISES)),
            "the trend does",
        ),
        (lambda: ba.Structural(ba.Trend() + ba.Component.of("slope", arma, ARMA)), "both called"),
        (
            lambda: ba.Structural(ba.Component.of("mine", level, NOISES)),
            "'sigma_irregular'. Rename",
        ),
    ],
)
def test_a_wrongly_stated_model_is_explained(nile, make, message):
    with pytest.raises(ba.InputError, match=message):
        ba.fit(make(), nile, "ml")
