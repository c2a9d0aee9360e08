"""The short form round a circle, against the Schur recursion and the general filter."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_agri as ba
from bayes_agri.inference.density import free_parameters, log_density, named
from bayes_agri.series.table import as_table
from bayes_agri.statespace.likelihoods import Circular, Differenced, Likelihood

pytestmark = pytest.mark.usefixtures("x64")


@jax.jit
def results(density, free):
    def log_likelihood(free):
        return log_density(density, free, with_prior=False)[0]

    return *jax.value_and_grad(log_likelihood)(free), density.weights(named(density, free))[0]


def density_of(model, length, gaps=(), x=None):
    rng = np.random.default_rng(length)
    x = rng.normal(5, 2, length) if x is None else x
    y = np.cumsum(rng.normal(0.2, 0.7, length)) + 0.8 * x + rng.normal(0, 1, length)
    y[list(gaps)] = np.nan
    return model.prepare(as_table(pd.DataFrame({"y": y, "x": x}))).density


def assert_all_ways_agree(density, rng):
    parameters = free_parameters(density)
    by_schur = replace(density, form=density.form.differenced)
    noises = np.flatnonzero([parameter.is_sd for parameter in parameters])
    for count in range(len(noises)):
        free = np.array([p.unit for p in parameters]) * np.exp(rng.uniform(-2, 1, len(parameters)))
        free[rng.choice(noises, count, replace=False)] = 0
        found = np.hstack(results(density, free))
        for other in (by_schur, replace(density, form=Likelihood())):
            assert_allclose(found, np.hstack(results(other, free)), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(
    ("parts", "grows", "gaps"),
    [
        (ba.Trend("level"), False, ()),
        (ba.Trend("linear") + ba.Regression("x"), True, ()),
        (ba.Trend("linear") + ba.Seasonal(4) + ba.Regression("x"), False, (0, 7, 8, 20)),
        (ba.Trend("level") + ba.Seasonal(7), False, (11,)),
    ],
)
def test_the_circle_gives_the_same_likelihood_gradient_and_weights_at_any_length(
    parts, grows, gaps
):
    rng = np.random.default_rng(0)
    for length in range(41, 49):
        density = density_of(ba.Structural(parts, y="y", growing_noise=grows), length, gaps)
        assert isinstance(density.form, Circular)
        assert_all_ways_agree(density, rng)


def test_nearly_alike_columns_are_left_to_the_recursion():
    model = ba.Structural(ba.Trend("level") + ba.Pulse(20) + ba.Regression("x"), y="y")
    almost_the_pulse = (np.arange(44) == 20) + 1e-5 * np.random.default_rng(0).normal(size=44)
    assert isinstance(density_of(model, 44).form, Circular)
    assert isinstance(density_of(model, 44, x=almost_the_pulse).form, Differenced)
