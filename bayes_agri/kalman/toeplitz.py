"""Solves with a banded Toeplitz matrix by the Schur recursion, in O(band) a row."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bayes_agri.kalman.algebra import log_sum, product


class Whitened(NamedTuple):
    """The innovations of a stationary series: C = L D L' for a unit lower triangular L."""

    volume: Array  # minus the log of the determinant
    errors: Array  # (n, c); of each row, given those before it
    weighted: Array  # each of those over its variance
    precision: Array  # (n,); zero in the rows that hold no data
    gains: Array  # (n, d); how each error carries into the next d rows

    @classmethod
    def of(cls, steps: tuple[Array, ...], count: Array, usual: Array) -> "Whitened":
        """Of the first `count` rows. `usual` is about the size of their variances."""
        precision, errors, gains = steps
        is_used = jnp.arange(len(errors)) < count
        volume = log_sum(jnp.where(is_used, precision * usual, 1.0)) - count * jnp.log(usual)
        precision = jnp.where(is_used, precision, 0.0)
        errors, gains = (jnp.where(is_used[:, None], x, 0.0) for x in (errors, gains))
        return cls(volume, errors, errors * precision[:, None], precision, gains)


def shifted_up(rows: Array) -> Array:
    return jnp.concatenate([rows[1:], jnp.zeros_like(rows[:1])])


def whitened(lags: Array, columns: Array, count: Array) -> Whitened:
    """L⁻¹ `columns`, D⁻¹ and -log det C, for the banded Toeplitz covariance C = L D L'.

    C has the autocovariances `lags`, and only the first `count` rows hold data. Each step of the
    Schur recursion gives one column of L, from one reflection coefficient.
    """

    def step(carry: Any, values: Array) -> tuple[Any, tuple[Array, ...]]:
        forward, backward, predicted = carry
        precision, error = 1 / forward[0], values - predicted[0]
        backward, gains = shifted_up(backward), forward[1:] * precision
        reflection = backward[0] * precision
        predicted = shifted_up(predicted) + gains[:, None] * error
        carry = (forward - reflection * backward, backward - reflection * forward, predicted)
        return carry, (precision, error, gains)

    nothing = jnp.zeros((len(lags) - 1, columns.shape[1]))
    return Whitened.of(lax.scan(step, (lags, lags, nothing), columns)[1], count, lags[0])


def _substituted(gains: Array, weighted: Array) -> Array:
    """L'⁻¹ `weighted`, by back substitution."""

    def step(later: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
        row = inputs[1] - (later * inputs[0][:, None]).sum(0)
        return jnp.concatenate([row[None], later[:-1]]), row

    nothing = jnp.zeros((gains.shape[1], weighted.shape[1]))
    return lax.scan(step, nothing, (gains, weighted), reverse=True)[1]


def solved(found: Whitened, mixer: Array, count: Array) -> tuple[Array, Array]:
    """C⁻¹ `columns` `mixer`; and two columns that stand for C⁻¹.

    The `lagged_sums` of those two with each other, swapped, are the derivatives of -log det C / 2
    in the autocovariances. They come from the last column of C⁻¹, which determines all of it
    (Gohberg and Semencul, 1972).
    """
    rows = jnp.arange(len(found.errors))
    last = jnp.where(rows == count - 1, jnp.sqrt(found.precision), 0.0)
    both = _substituted(found.gains, jnp.column_stack([product(found.weighted, mixer), last]))
    end = both[:, -1]
    return both[:, :-1], jnp.column_stack([end, end * (count / 2 - 1 - rows)])


def solution(lags: Array, columns: Array, count: Array) -> Array:
    """C⁻¹ `columns`, whose derivative costs one more solve. It is zero after `count` rows."""

    def times_covariance(rows: Array) -> Array:
        order = len(lags) - 1
        padded = jnp.pad(rows, ((order, order), (0, 0)))
        each = (lags[abs(k)] * padded[order + k :][: len(rows)] for k in range(-order, order + 1))
        return sum(each, 0 * rows)

    def solve(_: Any, rows: Array) -> Array:
        found = whitened(lags, rows, count)
        return _substituted(found.gains, found.weighted)

    solved: Array = lax.custom_linear_solve(times_covariance, columns, solve, symmetric=True)
    return solved


def lagged_sums(left: Array, right: Array, lags: int) -> Array:
    """For each lag k, Σ_t left[t] · right[t-k].

    Lag zero counts half, as it stands on one diagonal of a symmetric matrix and the others on two.
    """
    width = left.shape[1]
    # Or XLA works both out again for every lag.
    left, right = lax.optimization_barrier(
        (left.ravel(), jnp.pad(right.ravel(), (lags * width, 0)))
    )
    starts = (lags - jnp.arange(lags)) * width
    sums = lax.map(lambda at: left @ lax.dynamic_slice_in_dim(right, at, len(left)), starts)
    return sums * jnp.where(jnp.arange(lags) == 0, 0.5, 1.0)
