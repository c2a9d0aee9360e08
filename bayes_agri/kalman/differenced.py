"""The likelihood of the differenced series, for a model whose states differencing removes.

What is left is a sum of moving averages, one for each disturbance, plus a regression:

    x[t] = X[t] b + Σ_i Σ_j θ[i, j] e_i[t-j]

Its covariance is banded Toeplitz, and linear in the variances. The Schur recursion whitens it in
O(m) a step for m states, against the Kalman filter's O(m²).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_agri.kalman import moving_average
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.coefficients import Coefficients
from bayes_agri.kalman.matrices import WeightPrior
from bayes_agri.kalman.moving_average import Regression

_BLOCK = 8


class Differenced(NamedTuple):
    """A differenced series, with the moving average that each disturbance leaves in it."""

    columns: Tensor  # (n - d, c + 1); differenced regressors, and last the readings
    count: Tensor  # how many of those rows hold data
    averages: Tensor  # (variances, d + 1); the moving average that each noise leaves
    prior: WeightPrior  # (c,)
    constant: Tensor  # what makes the result equal the diffuse log-likelihood


def lagged(averages: Array) -> Array:
    """θ[i, j + k] at [i, k, j], with zeros past the end, where θ is `averages`."""
    count, size = averages.shape
    # Rows one longer than the repeat each start a place later. Indexing would do that too, but its
    # gradient is a scatter, which stops XLA from compiling the sampler's loop as one kernel.
    repeated = jnp.tile(jnp.pad(averages, ((0, 0), (0, size))), size + 1)
    return repeated[:, : size * (2 * size + 1)].reshape(count, size, -1)[..., :size]


def autocovariances(averages: Array, variances: Array) -> Array:
    """At each lag k: Σ_i variances[i] Σ_j θ[i, j] θ[i, j + k], where θ is `averages`."""
    return (variances[:, None, None] * averages[:, None] * lagged(averages)).sum((0, 2))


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


def _regression(form: Differenced, variances: Array) -> Regression:
    lags = autocovariances(form.averages, variances)
    return Regression(lags, form.columns, form.count, form.prior)


def differenced_likelihood(form: Differenced, variances: Array) -> Array:
    """The diffuse log-likelihood."""
    return form.constant + moving_average.log_likelihood(_regression(form, variances))


def differenced_coefficients(form: Differenced, variances: Array) -> Coefficients:
    """The regression weights' normal distribution, given the readings."""
    return moving_average.coefficients(_regression(form, variances))
