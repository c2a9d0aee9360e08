"""Adaptive errors: every form of the likelihood, and forecasts, against independent sums."""

from dataclasses import replace

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_agri as ba
from bayes_agri.inference.density import free_parameters, log_density, named
from bayes_agri.kalman.adaptive import Law, adaptive_filter
from bayes_agri.kalman.filter import kalman_filter
from bayes_agri.series.table import as_table
from bayes_agri.statespace.likelihoods import Likelihood
from tests import dense, dense_adaptive

FADING = ba.Trend("fading")
FIXED = {"irregular": 1.0, "tail_weight": 0.4, "adaptation": 0.3, "noise_growth": 0.02}
KNOWN = ba.Structural(ba.Trend("fading", level=0.7, slope=0.1, damping=0.9), y="y", **FIXED)


def made_up(seed, length=27, gaps=(5, 6, 20)):
    rng = np.random.default_rng(seed)
    y = np.cumsum(rng.normal(0.3, 0.7, length)) + rng.standard_t(3, length)
    y[list(gaps)] = np.nan
    columns = {"y": 50 + y, "rain": rng.normal(size=length), "heat": rng.normal(size=length)}
    return pd.DataFrame(columns, pd.RangeIndex(1990, 1990 + length, name="year"))


@pytest.mark.parametrize("seed", range(6))
def test_the_general_filter_equals_the_dense_calculation(seed, x64):
    system, readings = dense.random_system(seed, 1, noiseless=seed == 5)
    law = Law(*np.random.default_rng(seed).uniform(0.05, 0.9, 2))
    found = jax.jit(adaptive_filter)(system, readings, law)[0]
    assert found == pytest.approx(dense_adaptive.log_likelihood(system, readings[:, 0], *law), 1e-7)


def test_thin_tails_and_a_steady_scale_give_the_gaussian_likelihood(x64):
    system, readings = dense.random_system(0, 1)
    found = jax.jit(adaptive_filter)(system, readings, Law(1e-7, 0.0))[0]
    assert found == pytest.approx(float(kalman_filter(system, readings).log_likelihood), 1e-5)


WEATHER = ba.Regression("rain") + ba.Regression("heat", weight=dist.Normal(0.2, 0.5))


@pytest.mark.parametrize(
    ("parts", "gaps", "form"),
    [
        (FADING, (5, 6, 20, 26), "FadingTrend"),
        (FADING, (0, 1, 9), "Collapsed"),
        (FADING + WEATHER + ba.Step(2010) + ba.AR(1), (1, 12), "Collapsed"),
        (ba.Trend("linear") + ba.Seasonal(4), (2,), "Collapsed"),
        (ba.Trend("linear", damped=True), (1,), "Likelihood"),
    ],
)
def test_each_form_equals_the_dense_calculation_in_value_and_gradient(parts, gaps, form, x64):
    model = ba.Structural(parts, y="y", adaptive=True, growing_noise=True)
    density = model.prepare(as_table(made_up(0, gaps=gaps))).density
    assert type(density.form).__name__ == form
    matrices = jax.jit(lambda x: density.system(named(density, x)).matrices(density.data.y))

    def oracle(draw):
        system, y = jax.tree.map(np.asarray, matrices(draw))
        law = (named(density, draw)[x] for x in ("tail_weight", "adaptation"))
        return dense_adaptive.log_likelihood(system, y[:, 0], *law) + density.log_jacobian

    ours = jax.jit(jax.value_and_grad(lambda x: log_density(density, x, with_prior=False)[1]))
    for seed in range(3):
        rng = np.random.default_rng(seed)
        draw = np.array(
            [p.prior.quantiles(rng.uniform(0.02, 0.98)) for p in free_parameters(density)]
        )
        value, gradient = ours(draw)
        assert value == pytest.approx(oracle(draw), 1e-8)
        slopes = [(oracle(draw + x) - oracle(draw - x)) / 2e-6 for x in 1e-6 * np.eye(len(draw))]
        assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-4)


def test_the_one_step_densities_multiply_to_the_likelihood(x64):
    problem = KNOWN.prepare(as_table(made_up(1)))
    general = replace(problem.density, form=Likelihood())
    terms = problem.one_step(np.zeros((1, 0))).log_density
    whole = jax.jit(lambda: log_density(general, np.zeros(0), with_prior=False)[1])()
    assert np.nansum(terms) - np.log(2 * np.pi) / 2 == pytest.approx(float(whole))


def futures(y, steps, count):
    """Paths of KNOWN after `y`, by its equations in scalars."""
    rng, seen, degrees = np.random.default_rng(0), np.flatnonzero(~np.isnan(y)), 5.0
    size = np.exp(0.04 * (np.arange(len(y) + steps) - seen[[0, -1]].mean()))
    level, slope, log_h = np.full(count, y[0]), 0.0, 0.0
    a, b, e, paths = size[0], 0.0, size[0] * 0.01 / 0.19, []
    for time in range(1, len(size)):
        level, slope = level + slope, 0.9 * slope
        a, b, e = a + 2 * b + e, 0.9 * (b + e), 0.81 * e + 0.01 * size[time]
        h, log_h = np.exp(log_h) * size[time], 0.8 * log_h
        sd = np.sqrt(a + 1.49 * h)
        z = (y[time] - level) / sd if time < len(y) else rng.standard_t(degrees, count) * 0.6**0.5
        paths.append(level + sd * z)
        if np.isnan(z).any():
            a = a + 0.49 * h
            continue
        m, log_h = h * (3 + z**2) / 4, log_h + 0.3 * (6 * z**2 / (3 + z**2) - 1)
        a, total = a + 0.49 * m, a + 1.49 * m
        level, slope = level + a / total * sd * z, slope + b / total * sd * z
        a, b, e = a - a * a / total, b - a * b / total, e - b * b / total
    return np.array(paths[-steps:]).T


@pytest.mark.parametrize("method", ["nuts", "map"])
def test_a_forecasts_table_and_paths_are_those_of_the_equations(method):
    data = made_up(2)
    forecast, truth = (
        ba.fit(KNOWN, data, method).forecast(6),
        futures(data["y"].to_numpy(), 6, 100_000),
    )
    table = forecast.table()
    assert_allclose((truth < table["lower"].to_numpy()).mean(0), 0.025, atol=0.005)
    assert_allclose((truth > table["upper"].to_numpy()).mean(0), 0.025, atol=0.005)
    assert_allclose(table["mean"], truth.mean(0), atol=0.02 * truth.std(0).max())
    for summed in (lambda x: x[:, 0], lambda x: x.sum(1), lambda x: x[:, 5] - x[:, 4]):
        assert stats.ks_2samp(summed(forecast.draws), summed(truth)).pvalue > 0.001
    assert_allclose(ba.fit(KNOWN, data, method).forecast(40).table()[:6], table)


def test_a_wild_reading_widens_the_forecast_and_hardly_moves_the_slope():
    calm = made_up(3, gaps=())
    wild = calm.assign(y=calm["y"] + 15 * (calm.index == 2016))
    gaussian = replace(KNOWN, tail_weight=None, adaptation=None)

    def moved(model):
        before, after = (ba.fit(model, x, "map").forecast(2).table() for x in (calm, wild))
        return np.diff(after["mean"] - before["mean"]).item(), (after / before)["sd"].iloc[0]

    (of_slope, of_sd), (usually, _) = moved(KNOWN), moved(gaussian)
    assert abs(of_slope) < usually / 4
    assert of_sd > 2
