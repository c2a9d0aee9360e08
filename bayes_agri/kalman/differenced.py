"""The short form of the likelihood, for a series whose states can be differenced away.

What differencing leaves is a moving average, whose autocovariances are linear in the variances.
The Schur recursion whitens it in O(m) a step, against the general filter's O(m²).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_agri.kalman import toeplitz
from bayes_agri.kalman.algebra import Tensor, product
from bayes_agri.kalman.coefficients import Coefficients, directions, integrate, prior_change
from bayes_agri.kalman.matrices import WeightPrior

_BLOCK = 8


class Differenced(NamedTuple):
    columns: Tensor  # (n - d, c + 1); differenced regressors, and last the readings
    count: Tensor  # how many of those rows hold data
    averages: Tensor  # (variances, d + 1); the moving average that each noise leaves
    prior: WeightPrior  # (c,)
    constant: Tensor  # what makes the result equal the diffuse log-likelihood


def autocovariances(averages: Array, variances: Array) -> Array:
    count, size = averages.shape
    # Rows one longer than the repeat each start a place later. Indexing would do that too, but its
    # gradient is a scatter, which stops XLA from compiling the sampler's loop as one kernel.
    repeated = jnp.tile(jnp.pad(averages, ((0, 0), (0, size))), size + 1)
    later = repeated[:, : size * (2 * size + 1)].reshape(count, size, -1)[..., :size]
    return (variances[:, None, None] * averages[:, None] * later).sum((0, 2))


def steadied(form: Differenced, rate: Array, first: Array) -> Differenced:
    """For noises that are exp(first + rate * row) times their size: divided by that, the rows are
    again a moving average, in which older shocks count for less."""
    blocks, within = (
        jnp.exp(-rate * np.arange(0, *x)) for x in ((len(form.columns), _BLOCK), (_BLOCK,))
    )
    shrunk = (jnp.exp(-first) * blocks[:, None] * within).ravel()[: len(form.columns)]
    return form._replace(
        columns=form.columns * shrunk[:, None],
        averages=form.averages * jnp.exp(-rate * jnp.arange(form.averages.shape[1])),
        constant=form.constant - form.count * (first + rate * (form.count - 1) / 2),
    )


def _fitted(
    lags: Array, columns: Array, count: Array, prior: WeightPrior
) -> tuple[Array, Coefficients, toeplitz.Whitened]:
    rows = toeplitz.whitened(lags, columns, count)
    log_integral, found = integrate(rows.errors * jnp.sqrt(rows.precision)[:, None], prior)
    return rows.volume / 2 + log_integral, found, rows


@jax.custom_jvp
def _log_likelihood(lags: Array, columns: Array, count: Array, prior: WeightPrior) -> Array:
    return _fitted(lags, columns, count, prior)[0]


@_log_likelihood.defjvp
def _derivative(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """One backward pass gives every score."""
    (lags, _, count, prior), (of_lags, of_columns, _, of_prior) = primals, tangents
    value, found, rows = _fitted(*primals)
    mixer = directions(found)
    scores, ends = toeplitz.solved(rows, mixer, count)
    left, right = (jnp.hstack([scores, x]) for x in (ends, ends[:, ::-1]))
    change = (toeplitz.lagged_sums(left, right, len(lags)) * of_lags).sum()
    change -= (product(scores, mixer.T) * of_columns).sum()
    return value, change + prior_change(found, prior, of_prior)


def differenced_likelihood(form: Differenced, variances: Array) -> Array:
    """The diffuse log-likelihood."""
    lags = autocovariances(form.averages, variances)
    return form.constant + _log_likelihood(lags, form.columns, form.count, form.prior)


def differenced_coefficients(form: Differenced, variances: Array) -> Coefficients:
    lags = autocovariances(form.averages, variances)
    return _fitted(lags, form.columns, form.count, form.prior)[1]
