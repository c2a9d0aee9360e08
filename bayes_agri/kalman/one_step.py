"""One-step errors that use only earlier readings, for the coefficients too."""

import jax.numpy as jnp
from jax import Array, lax

from bayes_agri.kalman.filter import kalman_filter
from bayes_agri.kalman.system import System

# A reading brings in a new coefficient if it holds more of its column than this share.
_NEW = 1e-8


def one_step_errors(system: System, readings: Array) -> tuple[Array, Array]:
    """Standardised errors (n, p) and their variances, by Givens rotations.

    Both are NaN at a gap, and at a start-up step: one that is the first to tell of a coefficient.
    """
    filtered, prior = kalman_filter(system, readings), system.weight_prior
    rows = (filtered.errors * jnp.sqrt(filtered.gains.precision)[..., None]).reshape(
        readings.size, -1
    )
    count, least = rows.shape[1] - 1, _NEW * jnp.abs(rows).max(0)
    padding = (count - len(prior.mean), 0)
    known = jnp.hstack([jnp.eye(count), jnp.pad(prior.mean, padding)[:, None]])
    order = jnp.arange(count + 1)

    def rotate(
        carry: tuple[Array, Array], inputs: tuple[Array, Array]
    ) -> tuple[tuple[Array, Array], Array]:
        (row, shrink), (column, upper) = carry, inputs
        pivot = upper[column]
        entry = jnp.where((pivot == 0) & (jnp.abs(row[column]) <= least[column]), 0.0, row[column])
        length = jnp.hypot(pivot, entry)
        cosine = jnp.where(length > 0, pivot / length, 1.0)
        sine = jnp.where(length > 0, entry / length, 0.0)
        rest = jnp.where(order > column, cosine * row - sine * upper, 0.0)
        return (rest, shrink * cosine), cosine * upper + sine * row

    def absorb(factor: Array, row: Array) -> tuple[Array, tuple[Array, Array]]:
        (row, shrink), factor = lax.scan(rotate, (row, jnp.ones(())), (order[:-1], factor))
        return factor, (row[-1], shrink)

    errors, shrink = lax.scan(absorb, jnp.pad(prior.inverse_sd, padding)[:, None] * known, rows)[1]
    precision = filtered.gains.precision * shrink.reshape(readings.shape) ** 2
    blank = jnp.where(precision > 0, 1.0, jnp.nan)
    return errors.reshape(readings.shape) * blank, blank / precision
