"""`model.system` gives the likelihood that a fit has, in the user's units."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_agri as ba
from bayes_agri.inference.density import free_parameters, log_density
from bayes_agri.statespace.likelihoods import (
    Arma,
    Circular,
    CircularArma,
    Differenced,
    Likelihood,
    Spectral,
)
from bayes_agri.statespace.observations.gaussian import Observation
from bayes_agri.statespace.stage import Stage

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {"x": RNG.normal(600, 80, 28), "z": RNG.normal(0, 0.01, 28)},
    pd.period_range("2001Q2", periods=28, freq="Q"),
)
DATA["y"] = 900 + 30 * np.cumsum(RNG.normal(0.2, 1, 28)) + DATA["x"]
DATA["girth"] = 0.01 * DATA["y"] + RNG.normal(0, 0.1, 28)
DATA.loc[DATA.index[[0, 9, 10]], "y"] = np.nan
LEVEL = ba.Trend("level")
MODELS = {
    "weights": ba.Structural(
        ba.Trend("linear", slope=ba.Ratio(0.1))
        + ba.Regression("x", weight=dist.Normal(1, 0.5))
        + ba.Regression("z", weight=dist.Laplace(0, 99))
        + ba.Step("2004Q1"),
        y="y", growing_noise=True,
    ),
    "damped": ba.Structural(ba.Trend("drift", damped=True) + ba.AR(2), y="y", log=True),
    "moving": ba.Structural(LEVEL + ba.Regression("x", moving=True), y="y", tune_in=5),
    "wrapped": ba.Structural(
        LEVEL + ba.Lags(1) + ba.Regression("z") + ba.Indicators("girth", correlated=True), y="y"
    ),
}  # fmt: skip


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("name", MODELS)
def test_the_system_has_the_likelihood_and_gradient_of_the_models_density(name):
    model, density = MODELS[name], MODELS[name].prepare(DATA).density
    parameters = free_parameters(density)
    point = np.array([p.start + 0.1 * p.unit for p in parameters])
    y = DATA[["y", "girth"] if name == "wrapped" else "y"]

    def public(point):
        values = {p.name: value for p, value in zip(parameters, point, strict=True)}
        return ba.log_likelihood(model.system(values, DATA), np.log(y) if model.log else y)

    expected = jax.jit(jax.value_and_grad(lambda x: log_density(density, x, with_prior=False)[0]))
    assert_allclose(
        np.append(*jax.jit(jax.value_and_grad(public))(point)),
        np.append(*expected(point)),
        rtol=1e-7,
    )


def test_a_fits_estimates_give_its_loglik_without_64_bit_mode(nile):
    fit = ba.fit(ba.Structural(LEVEL), nile, "ml")
    system = fit.model.system(fit.summary()["estimate"], nile)
    assert ba.log_likelihood(system, nile) == pytest.approx(fit.loglik, abs=1e-8)
    assert_allclose([system.noise_sd, *system.shock_sd], fit.summary()["estimate"])


def test_a_missing_value_or_32_bits_is_refused(nile):
    model = ba.Structural(LEVEL)
    with pytest.raises(ba.InputError, match="lacks 'sigma_level'"):
        model.system({"sigma_irregular": 1.0}, nile)
    with pytest.raises(ba.InputError, match="64-bit"):
        jax.jit(lambda x: model.system({"sigma_irregular": x, "sigma_level": x}, nile))(1.0)


@pytest.mark.parametrize(
    ("parts", "options", "form"),
    [
        (LEVEL + ba.Seasonal(4) + ba.Regression("x"), {}, Circular),
        (LEVEL + ba.Regression("x", weight=dist.Laplace(0, 1)), {}, Differenced),
        (LEVEL + ba.Regression("x", moving=True), {}, Likelihood),
        (LEVEL + ba.Seasonal(4, harmonics=1), {}, Spectral),
        (LEVEL + ba.Lags(1), {}, Arma),
        (ba.Trend("drift", damped=True), {}, CircularArma),
        (LEVEL + ba.AR(2), {"growing_noise": True}, Arma),
        (LEVEL + ba.AR(7), {}, Likelihood),
        (LEVEL, {"student_t": True}, Arma),
        (LEVEL, {"noise_by_season": True}, Arma),
    ],
)
def test_a_form_is_used_only_for_what_it_handles(parts, options, form):
    assert type(ba.Structural(parts, y="y", **options).prepare(DATA).density.form) is form


def test_a_new_kind_of_stage_falls_to_the_filter(nile):
    density = ba.Structural(LEVEL).prepare(nile).density
    assert type(density.form) is Circular
    assert type(density.with_summands(*density.summands, Stage()).form) is Likelihood


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Logistic(Observation):
    """Each one-step error is logistic, with the filter's variance."""

    def one_step(self, values, system, y, form):
        errors, variances, _ = super().one_step(values, system, y, form)
        width = jnp.sqrt(3.0) / jnp.pi
        scores = jax.scipy.special.ndtri(jax.nn.sigmoid(errors / width))
        sds = jnp.sqrt(variances)
        return scores, variances, jax.scipy.stats.logistic.logpdf(errors * sds, 0, width * sds)


def test_scores_and_residuals_come_from_the_observation_model(nile):
    fitted = ba.fit(ba.Structural(LEVEL), nile, "ml")._fitted
    problem, draws = fitted.problem, fitted.estimate.draws
    density = replace(problem.density, observation=Logistic(problem.density.observation.names))
    found = replace(problem, assembly=replace(problem.assembly, density=density)).one_step(draws)
    errors, variances, _ = problem.one_step(draws)
    law = stats.logistic(0, np.sqrt(3 * variances) / np.pi)
    assert_allclose(found.log_density, law.logpdf(errors * np.sqrt(variances)))
    assert_allclose(found.standardised, stats.norm.ppf(law.cdf(errors * np.sqrt(variances))))
