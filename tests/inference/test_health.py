from types import SimpleNamespace

import arviz as az
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from bayes_agri.inference.density import Parameter
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.health import check_health
from bayes_agri.inference.mixing import mixing

DRAWS = np.random.default_rng(0).normal(size=(4, 1000, 1))


def advice(values, divergences=0):
    diverging = np.arange(4000).reshape(4, 1000) < divergences
    estimate = Estimate("nuts", 0, values, False, sample_stats={"diverging": diverging})
    density = SimpleNamespace(parameters=[Parameter("sigma", "", 1.0, 1.0)], latents=())
    return " ".join(check_health(estimate, density).advice())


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
    assert_allclose(mixing(draws), [az.rhat(draws), az.ess(draws), tail], rtol=1e-6)
