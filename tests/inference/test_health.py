from types import SimpleNamespace

import arviz as az
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from bayes_agri.inference import nuts
from bayes_agri.inference.convergence import convergence, diagnose_sampler
from bayes_agri.inference.density import Parameter
from bayes_agri.inference.estimate import Estimate

DRAWS = np.random.default_rng(0).normal(size=(4, 1000, 1))


def advice(values, divergences=0):
    diverging = np.arange(4000).reshape(4, 1000) < divergences
    estimate = Estimate("nuts", 0, values, False, sample_stats={"diverging": diverging})
    density = SimpleNamespace(parameters=[Parameter("sigma", "", 1.0, 1.0)], latents=())
    return " ".join(diagnose_sampler(estimate, density).advice())


@pytest.mark.parametrize("unit", [1.0, 1e-20])
def test_independent_draws_pass(unit):
    assert advice(DRAWS * unit) == ""


def test_each_fault_is_named():
    assert "1 of its steps diverged" in advice(DRAWS, divergences=1)
    assert "disagree about sigma" in advice(DRAWS + np.array([0, 0, 0, 0.6])[:, None, None])
    assert "effective draws" in advice(np.repeat(DRAWS[:, :50], 20, axis=1))
    assert "did not converge" in advice(np.ones_like(DRAWS))


@pytest.mark.parametrize("memory", [-0.5, 0.0, 0.7, 0.99])
@pytest.mark.parametrize("length", [101, 1000])
def test_mixing_equals_arviz(memory, length):
    draws = np.exp(0.1 * lfilter([1], [1, -memory], DRAWS[:, :length, 0])).round(3)
    tail = az.ess(draws, method="tail", prob=(0.05, 0.95))
    assert_allclose(convergence(draws), [az.rhat(draws), az.ess(draws), tail], rtol=1e-6)


@pytest.mark.parametrize(
    ("divergences", "shift", "acceptances", "converged"),
    [
        ([0], 0, [0.95], True),
        ([50, 0], 0, [0.95, 0.99], True),
        ([50, 3, 0], 0, [0.95, 0.99, 0.999], True),
        ([50, 3, 1], 0, [0.95, 0.99, 0.999], False),
        ([50, 40], 0, [0.95, 0.99], False),
        ([3, 3], 1, [0.95, 0.99], False),
    ],
)
def test_it_tries_again_only_while_smaller_steps_may_help(
    divergences, shift, acceptances, converged, monkeypatch
):
    values = np.random.default_rng(0).normal(size=(4, 1000, 1))
    values[0] += shift
    tried = []

    def attempt(density, settings, seed, number, progress):
        tried.append(settings.target_accept)
        stats = {"diverging": np.ones(divergences[number - 1], bool)}
        return Estimate("nuts", seed, values, False, sample_stats=stats, attempts=number)

    monkeypatch.setattr(nuts, "one_run", attempt)
    density = SimpleNamespace(parameters=[Parameter("sigma", "", 1.0, 1.0)], latents=())
    estimate = nuts.sample(density, nuts.Sampler(), 0, None)[0]
    assert (tried, estimate.converged, not estimate.warnings) == (acceptances, converged, converged)
