"""Factors a banded covariance that changes along its diagonals, in O(band²) a row."""

from typing import Any

import jax.numpy as jnp
import numpy as np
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
    return Whitened.of(lax.scan(step, nothing, (band, columns), unroll=2)[1], count, band[0, 0])


def scores(found: Whitened, mixer: Array, signs: np.ndarray) -> tuple[Array, Array]:
    """U = C⁻¹ `columns` `mixer`, and the entries [t, t + k] of U diag(signs) U' - C⁻¹ in the band.

    Those of C⁻¹ come from the recursion of Takahashi, Fagan and Chin (1973).
    """

    def step(carry: Any, inputs: tuple[Array, ...]) -> tuple[Any, tuple[Array, Array]]:
        (inverse, later), (precision, gains, weighted) = carry, inputs
        solved, beside = weighted - product(gains, later), -product(gains, inverse)
        row = jnp.append(precision - (beside * gains).sum(), beside)
        below = jnp.hstack([beside[:-1, None], inverse[:-1, :-1]])
        later = jnp.vstack([solved, later])
        carry = (jnp.vstack([row[None, :-1], below]), later[:-1])
        return carry, (solved, (later * (solved * signs)).sum(1) - row)

    width = found.gains.shape[1]
    nothing = (jnp.zeros((width, width)), jnp.zeros((width, mixer.shape[1])))
    inputs = (found.precision, found.gains, product(found.weighted, mixer))
    return lax.scan(step, nothing, inputs, reverse=True, unroll=2)[1]
