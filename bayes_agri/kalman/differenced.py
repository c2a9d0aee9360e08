"""The short form of the likelihood, for a series whose states can be differenced away.

What differencing leaves is a moving average, whose autocovariances are linear in the variances.
The Schur recursion whitens it in O(m) a step, against the general filter's O(m²).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_agri.kalman.algebra import Tensor, product
from bayes_agri.kalman.coefficients import Coefficients, integrate
from bayes_agri.kalman.system import WeightPrior

_BLOCK = 8


class Differenced(NamedTuple):
    columns: Tensor  # (n - d, c + 1); differenced regressors, and last the readings
    count: Tensor  # how many of those rows hold data
    averages: Tensor  # (variances, d + 1); the moving average that each noise leaves
    prior: WeightPrior  # (c,)
    constant: Tensor  # what makes the result equal the diffuse log-likelihood


def _shift(rows: Array) -> Array:
    return jnp.concatenate([rows[1:], jnp.zeros_like(rows[:1])])


def _autocovariances(averages: Array, variances: Array) -> Array:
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


class _Whitened(NamedTuple):
    log_likelihood: Array
    coefficients: Coefficients
    weighted: Array  # (n, c + 1); each one-step error over its variance
    precision: Array  # (n,); zero in the rows that hold no data
    gains: Array  # (n, d); how each error carries into the next d rows


def _log_sum(factors: Array) -> Array:
    """Of numbers not far below one. A logarithm costs as much as a step of the recursion."""
    blocks = jnp.pad(factors, (0, -len(factors) % _BLOCK), constant_values=1.0)
    return jnp.log(blocks.reshape(_BLOCK, -1).prod(0)).sum()


def _whitened(lags: Array, columns: Array, count: Array, prior: WeightPrior) -> _Whitened:
    def step(carry: Any, values: Array) -> tuple[Any, tuple[Array, ...]]:
        forward, backward, predicted = carry
        precision, error = 1 / forward[0], values - predicted[0]
        backward, gains = _shift(backward), forward[1:] * precision
        reflection = backward[0] * precision
        predicted = _shift(predicted) + gains[:, None] * error
        carry = (forward - reflection * backward, backward - reflection * forward, predicted)
        return carry, (precision, error, gains)

    nothing = jnp.zeros((len(lags) - 1, columns.shape[1]))
    precision, errors, gains = lax.scan(step, (lags, lags, nothing), columns)[1]
    is_used = jnp.arange(len(columns)) < count
    volume = _log_sum(jnp.where(is_used, precision * lags[0], 1.0)) - count * jnp.log(lags[0])
    precision = jnp.where(is_used, precision, 0.0)
    weighted = errors * precision[:, None]
    if columns.shape[1] == 1:
        found = Coefficients(jnp.zeros(0), jnp.zeros((0, 0)))
        return _Whitened(
            (volume - (weighted * errors).sum()) / 2, found, weighted, precision, gains
        )
    log_integral, found = integrate(errors * jnp.sqrt(precision)[:, None], prior)
    return _Whitened(volume / 2 + log_integral, found, weighted, precision, gains)


def _solved(gains: Array, weighted: Array) -> Array:
    """The inverse covariance times the columns whose weighted one-step errors are given."""

    def step(later: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
        row = inputs[1] - (later * inputs[0][:, None]).sum(0)
        return jnp.concatenate([row[None], later[:-1]]), row

    nothing = jnp.zeros((gains.shape[1], weighted.shape[1]))
    return lax.scan(step, nothing, (gains, weighted), reverse=True)[1]


def _lagged_sums(left: Array, right: Array, lags: int) -> Array:
    """For each lag, the sum over everything of `left` times `right` that many rows earlier."""
    width = left.shape[1]
    # Or XLA works both out again for every lag.
    left, right = lax.optimization_barrier(
        (left.ravel(), jnp.pad(right.ravel(), (lags * width, 0)))
    )
    starts = (lags - jnp.arange(lags)) * width
    return lax.map(lambda at: (left * lax.dynamic_slice_in_dim(right, at, len(left))).sum(), starts)


@jax.custom_jvp
def _log_likelihood(lags: Array, columns: Array, count: Array, prior: WeightPrior) -> Array:
    return _whitened(lags, columns, count, prior).log_likelihood


@_log_likelihood.defjvp
def _derivative(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """One backward pass gives every score. The sum along each diagonal of the inverse covariance
    follows from its last column, by Gohberg and Semencul's formula."""
    (lags, columns, count, prior), (of_lags, of_columns, _, of_prior) = primals, tangents
    value, (mean, root), weighted, precision, gains = _whitened(*primals)
    rows = jnp.arange(len(columns))
    # A column for each direction of doubt about the coefficients, and one at their estimate.
    mixer = jnp.vstack([jnp.hstack([root, -mean[:, None]]), jnp.eye(len(mean) + 1)[-1:]])
    last = jnp.where(rows == count - 1, jnp.sqrt(precision), 0.0)
    solved = _solved(gains, jnp.column_stack([product(weighted, mixer), last]))
    scores, end = solved[:, :-1], solved[:, -1]
    tilted = end * (count / 2 - 1 - rows)
    left, right = (jnp.column_stack([scores, *pair]) for pair in ((end, tilted), (tilted, end)))
    in_lags = _lagged_sums(left, right, len(lags)).at[0].multiply(0.5)
    change = (in_lags * of_lags).sum() - (product(scores, mixer.T) * of_columns).sum()
    if len(prior.mean):
        mean, root = Coefficients(mean, root).last(len(prior.mean))
        gap, inverse_sd = mean - prior.mean, prior.inverse_sd
        of_normaliser = (inverse_sd > 0) / jnp.where(inverse_sd > 0, inverse_sd, 1.0)
        in_spread = of_normaliser - inverse_sd * (gap**2 + (root**2).sum(1))
        change += (in_spread * of_prior.inverse_sd + inverse_sd**2 * gap * of_prior.mean).sum()
    return value, change


def differenced_likelihood(form: Differenced, variances: Array) -> Array:
    """The diffuse log-likelihood."""
    lags = _autocovariances(form.averages, variances)
    return form.constant + _log_likelihood(lags, form.columns, form.count, form.prior)


def differenced_coefficients(form: Differenced, variances: Array) -> Coefficients:
    lags = _autocovariances(form.averages, variances)
    return _whitened(lags, form.columns, form.count, form.prior).coefficients
