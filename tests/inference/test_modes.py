import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayes_agri as ba
from bayes_agri.inference import objective, optimise
from bayes_agri.inference.descent import descend
from bayes_agri.series.table import as_table

SAMPLE = np.random.default_rng(0).normal(10, 2, 25)
SQUARES = ((SAMPLE - SAMPLE.mean()) ** 2).sum()
CONSTANT = ba.Trend("none")


def test_ml_of_a_constant_level_has_a_closed_form():
    row = ba.fit(ba.Structural(CONSTANT), SAMPLE, "ml").summary().iloc[0]
    assert_allclose(row["estimate"], SAMPLE.std(ddof=1), rtol=1e-8)
    assert_allclose(row["sd"], row["estimate"] / np.sqrt(2 * 24), rtol=1e-4)


@pytest.mark.parametrize(
    ("prior", "peer"),
    [
        (dist.HalfNormal(0.5), stats.halfnorm(scale=0.5)),
        (dist.Exponential(3), stats.expon(scale=1 / 3)),
        (dist.LogNormal(0.0, 0.2), stats.lognorm(0.2)),
        (dist.Weibull(1.0, 3.0), stats.weibull_min(3)),
        (dist.TruncatedNormal(1.0, 0.1, low=0.5), stats.truncnorm(-5, np.inf, 1, 0.1)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_map_adds_the_prior_and_no_jacobian(prior, peer):
    def minus_log_posterior(sd):
        return 24 * np.log(sd) + SQUARES / (2 * sd**2) - peer.logpdf(sd)

    expected = optimize.minimize_scalar(
        minus_log_posterior, bounds=(0.6, 4), options={"xatol": 1e-9}
    )
    fit = ba.fit(ba.Structural(CONSTANT, irregular=prior), SAMPLE, "map")
    assert fit.converged
    assert_allclose(fit.summary()["estimate"], expected.x, rtol=1e-6)


@pytest.mark.parametrize(("low", "high", "expected"), [(0, 1, 1), (3, 9, 3)])
def test_map_stops_at_a_prior_bound_and_ml_ignores_it(low, high, expected):
    model = ba.Structural(CONSTANT, irregular=dist.Uniform(low, high))
    fit = ba.fit(model, SAMPLE, "map")
    assert fit.converged
    assert_allclose(fit.summary()["estimate"], expected)
    assert (
        ba.fit(model, SAMPLE, "ml")
        .summary()
        .equals(ba.fit(ba.Structural(CONSTANT), SAMPLE, "ml").summary())
    )


@pytest.mark.parametrize("method", ["ml", "map"])
def test_a_variance_reaches_exactly_zero_and_says_so(method):
    zigzag = np.resize([1.0, -1.0], 25) + 0.1 * SAMPLE
    with pytest.warns(ba.FitWarning, match="sigma_level at exactly zero"):
        fit = ba.fit(ba.Structural(ba.Trend("level")), zigzag, method)
    assert fit.converged
    assert fit.summary().loc["sigma_level", "estimate"] == 0
    assert fit.summary().loc["sigma_level"].isna().tolist() == [False, True, True, True]


def test_the_irregular_noise_can_be_zero_too():
    smooth = np.cumsum(np.convolve(SAMPLE - 10, np.ones(4), "same"))
    fit = ba.fit(ba.Structural(ba.Trend("level")), smooth, "ml")
    assert_allclose(
        fit.summary()["estimate"], [0, np.sqrt(np.mean(np.diff(smooth) ** 2))], rtol=1e-7
    )
    assert_allclose(fit.components().query("component == 'trend'")["mean"], smooth, atol=1e-9)


@pytest.mark.usefixtures("x64")
def test_a_start_at_zero_is_left_when_the_variance_wants_to_grow(nile):
    density = ba.Structural(ba.Trend("level")).prepare(nile).density
    found = optimise.find_mode(density, np.array([[150.0, 0.0]]), "ml", 0)
    assert round(found.log_likelihood, 4) == -633.4646


@pytest.mark.usefixtures("x64")
def test_the_usual_starts_find_what_many_random_ones_do():
    rng = np.random.default_rng(0)
    for _ in range(25):
        noise, level, slope = rng.normal(size=(3, 40)) * np.exp(rng.uniform(-4, 0, (3, 1)))
        problem = ba.Structural(ba.Trend("linear")).prepare(
            as_table(noise + np.cumsum(level + np.cumsum(slope)))
        )
        scattered = problem.starts()[0] * np.exp(rng.uniform(-5, 3, (15, 3)))
        usual, many = (
            optimise.find_mode(problem.density, starts, "ml", 0)
            for starts in (problem.starts(), scattered)
        )
        assert usual.converged
        assert usual.log_likelihood > many.log_likelihood - 1e-6


def test_a_search_that_fails_says_so(nile, monkeypatch):
    monkeypatch.setattr(objective.Objective, "minimise", lambda _, starts: (0.0, 50 * starts[0]))
    monkeypatch.setattr(optimise, "_settle", lambda _, loss, point: point)
    fit = ba.fit(ba.Structural(ba.Trend("level")), nile, "ml")
    assert not fit.converged
    assert "did not converge" in fit.warnings[-1]


def test_descent_on_rosenbrocks_valley_with_and_without_a_bound(x64):
    def valley(point):
        value, slope = jax.value_and_grad(
            lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2
        )(point)
        return value, slope, value

    start, free = np.array([-1.2, 1.0]), np.full(2, np.inf)
    lowest = jax.jit(lambda upper: descend(valley, start, -free, upper, 500).point)
    assert_allclose(lowest(free), [1, 1], atol=1e-3)
    assert_allclose(lowest(np.array([0.5, 9])), [0.5, 0.25], atol=1e-3)
