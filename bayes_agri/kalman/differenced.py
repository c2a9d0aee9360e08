"""The likelihood of the differenced series, for a model whose states differencing removes.

What is left is a sum of moving averages, one for each disturbance, plus a regression:

    x[t] = X[t] b + Σ_i Σ_j θ[i, j] e_i[t-j]

Its covariance is banded Toeplitz, and linear in the variances. The Schur recursion whitens it in
O(m) a step for m states, against the Kalman filter's O(m²).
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
    """A differenced series, with the moving average that each disturbance leaves in it."""

    columns: Tensor  # (n - d, c + 1); differenced regressors, and last the readings
    count: Tensor  # how many of those rows hold data
    averages: Tensor  # (variances, d + 1); the moving average that each noise leaves
    prior: WeightPrior  # (c,)
    constant: Tensor  # what makes the result equal the diffuse log-likelihood


def autocovariances(averages: Array, variances: Array) -> Array:
    """At each lag k: Σ_i variances[i] Σ_j θ[i, j] θ[i, j + k], where θ is `averages`."""
    count, size = averages.shape
    # Rows one longer than the repeat each start a place later. Indexing would do that too, but its
    # gradient is a scatter, which stops XLA from compiling the sampler's loop as one kernel.
    repeated = jnp.tile(jnp.pad(averages, ((0, 0), (0, size))), size + 1)
    later = repeated[:, : size * (2 * size + 1)].reshape(count, size, -1)[..., :size]
    return (variances[:, None, None] * averages[:, None] * later).sum((0, 2))


def steadied(form: Differenced, rate: Array, first: Array) -> Differenced:
    """Rescale a differenced series whose disturbances grow, so that it is stationary.

    If x[t] = Σ_j θ[j] s[t-j] e[t-j] with s[t] = exp(first + rate t), then x[t] / s[t] is a moving
    average with coefficients θ[j] exp(-rate j). The log Jacobian goes into the constant.
    """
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
    """The score in the covariance C is (u u' - C⁻¹) / 2, with u = C⁻¹ residual, averaged over b.

    That in an autocovariance is its sum along two diagonals. One backward pass gives them all.
    """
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
    """The regression weights' normal distribution, given the readings."""
    lags = autocovariances(form.averages, variances)
    return _fitted(lags, form.columns, form.count, form.prior)[1]
