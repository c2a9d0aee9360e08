"""The short form of the likelihood, for a series whose states can be differenced away.

What differencing leaves is a moving average, whose autocovariances are linear in the variances.
The Schur recursion whitens it in O(m) a step, against the general filter's O(m²).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.coefficients import Coefficients, integrate
from bayes_agri.kalman.system import WeightPrior


class Differenced(NamedTuple):
    columns: Tensor  # (n - d, c + 1); differenced regressors, and last the readings
    count: Tensor  # how many of those rows hold data
    averages: Tensor  # (variances, d + 1); the moving average that each noise leaves
    prior: WeightPrior  # (c,)
    constant: Tensor  # what makes the result equal the diffuse log-likelihood


def _shift(rows: Array) -> Array:
    return jnp.concatenate([rows[1:], jnp.zeros_like(rows[:1])])


def _autocovariances(averages: Array, variances: Array) -> Array:
    size = averages.shape[1]
    later = jnp.pad(averages, ((0, 0), (0, size)))[:, np.add.outer(range(size), range(size))]
    return (variances[:, None, None] * averages[:, None] * later).sum((0, 2))


def steadied(form: Differenced, rate: Array, first: Array) -> Differenced:
    """For noises that are exp(first + rate * row) times their size: divided by that, the rows are
    again a moving average, in which older shocks count for less."""
    logs = first + rate * jnp.arange(len(form.columns))
    return form._replace(
        columns=form.columns * jnp.exp(-logs)[:, None],
        averages=form.averages * jnp.exp(-rate * jnp.arange(form.averages.shape[1])),
        constant=form.constant - form.count * (first + rate * (form.count - 1) / 2),
    )


def differenced_likelihood(form: Differenced, variances: Array) -> tuple[Array, Coefficients]:
    """The diffuse log-likelihood, and the distribution of the columns' coefficients."""

    def step(
        carry: tuple[Array, Array, Array], values: Array
    ) -> tuple[tuple[Array, Array, Array], tuple[Array, Array]]:
        forward, backward, predicted = carry
        variance, error = forward[0], values - predicted[0]
        backward = _shift(backward)
        reflection = backward[0] / variance
        predicted = _shift(predicted + forward[:, None] * (error / variance))
        carry = (forward - reflection * backward, backward - reflection * forward, predicted)
        return carry, (variance, error)

    lags = _autocovariances(form.averages, variances)
    nothing = jnp.zeros((len(lags), form.columns.shape[1]))
    variance, errors = lax.scan(step, (lags, lags, nothing), form.columns)[1]
    is_used = jnp.arange(len(variance)) < form.count
    variance = jnp.where(is_used, variance, 1.0)
    whitened = errors * (is_used * lax.rsqrt(variance))[:, None]
    log_integral, coefficients = integrate(whitened, form.prior)
    return form.constant - 0.5 * jnp.log(variance).sum() + log_integral, coefficients
