"""Factors a banded covariance that changes along its diagonals, in O(band²) a row."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from bayes_agri.kalman.algebra import product
from bayes_agri.kalman.toeplitz import Whitened, shifted_up


def whitened(band: Array, columns: Array, count: Array) -> Whitened:
    """As `toeplitz.whitened`, by Cholesky's recursion, for the C with C[t, t + k] = band[t, k]."""

    def step(carry: Any, inputs: tuple[Array, Array]) -> tuple[Any, tuple[Array, ...]]:
        explained, predicted = carry  # of the next rows, by those so far
        left = inputs[0] - jnp.pad(explained[0], (0, 1))
        precision, error = 1 / left[0], inputs[1] - predicted[0]
        gains = left[1:] * precision
        explained = jnp.pad(explained[1:, 1:], (0, 1)) + gains[:, None] * left[1:]
        predicted = shifted_up(predicted) + gains[:, None] * error
        return (explained, predicted), (precision, error, gains)

    width = band.shape[1] - 1
    nothing = (jnp.zeros((width, width)), jnp.zeros((width, columns.shape[1])))
    return Whitened.of(lax.scan(step, nothing, (band, columns))[1], count, band[0, 0])


def inverse_band(found: Whitened) -> Array:
    """C⁻¹[t, t + k] within the band, by the recursion of Takahashi, Fagan and Chin (1973)."""

    def step(later: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
        precision, gains = inputs
        beside = -product(gains, later)
        row = jnp.append(precision - (beside * gains).sum(), beside)
        below = jnp.hstack([beside[:-1, None], later[:-1, :-1]])
        return jnp.vstack([row[None, :-1], below]), row

    nothing = jnp.zeros((found.gains.shape[1],) * 2)
    return lax.scan(step, nothing, (found.precision, found.gains), reverse=True)[1]
