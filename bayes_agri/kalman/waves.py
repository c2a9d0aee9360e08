"""A regression whose errors are independent in each wave, by its cross-products."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_agri.kalman.algebra import each_row, log_sum

BLOCK = 8  # the waves, with the empty ones after them, are a multiple of this
MOST_ADDED = 3  # gaps that lengthen a circle
_LEAST_DISTANCE = 1e-3  # from a root to a wave, times the length


def angles_of(length: int) -> np.ndarray:
    """The frequencies of the waves that change sign once round a circle."""
    return (2 * np.arange(length) + 1) * np.pi / length


def length_clear_of(roots: np.ndarray, least: int) -> int | None:
    """That of a circle with no wave on one of the `roots`, where its variance could be zero."""
    for length in range(least, least + MOST_ADDED + 1):
        distances = np.abs(np.exp(1j * angles_of(length))[:, None] - roots)
        if distances.min() * length > _LEAST_DISTANCE:
            return length
    return None


def _swept(squares: Array, negative: int) -> tuple[Array, Array]:
    """`log_integral`, and its derivative in `squares`, by Beaton's sweep operator."""
    places = np.arange(len(squares))

    def sweep(matrix: Array, place: Array) -> tuple[Array, Array]:
        is_own, pivot = places == place, matrix[place, place]
        row = jnp.where(is_own, -1.0, matrix[place])
        others = jnp.where(is_own[:, None] | is_own, 0.0, matrix)
        return others - row[:, None] * (row / pivot), pivot

    swept, pivots = lax.scan(sweep, squares, jnp.asarray(places[:-1], np.uint32))
    is_last, signs = places == places[-1], np.where(places[:-1] < negative, -1.0, 1.0)
    residual = jnp.where(is_last, -1.0, swept[-1])
    slopes = jnp.where(is_last[:, None] | is_last, 0.0, swept) - residual[:, None] * residual
    return -(jnp.log(pivots * signs).sum() + swept[-1, -1]) / 2, slopes / 2


@jax.custom_jvp
def log_integral(squares: Array) -> Array:
    """log ∫ exp(-|y - X b|² / 2) db, without factors of 2π, from the cross-products of [X y]."""
    return _swept(squares, 0)[0]


@log_integral.defjvp
def _integral_derivative(primals: Any, tangents: Any) -> tuple[Array, Array]:
    value, slopes = _swept(primals[0], 0)
    return value, (slopes * tangents[0]).sum()


def _combined(factors: Array, rows: Array) -> Array:
    """`factors @ rows`, written out for a few rows, which XLA makes one pass of."""
    return functools.reduce(jnp.add, (factors[..., i, None] * row for i, row in enumerate(rows)))


def _overlaps(rows: Array, row: Array) -> Array:
    """`rows @ row`, from `BLOCK` sums side by side. JAX 0.12 would add one term at a time."""
    partial: Array = lax.optimization_barrier((rows * row).reshape(len(rows), -1, BLOCK).sum(1))
    return partial.sum(1)


class _Fitted(NamedTuple):
    log_likelihood: Array
    slopes: Array  # in the cross-products
    left: Array  # of the columns, once the pulses have had their part
    weights: Array
    leverage: Array  # of each wave, on the pulses


def _fitted(negative: int, spectrum: Array, pulses: Array, columns: Array, added: Array) -> _Fitted:
    """The pulses are nearly alike where the spectrum is nearly zero, and their cross-products
    would keep no digit. So they are taken out by modified Gram-Schmidt."""

    weights = lax.optimization_barrier(1 / spectrum)  # or XLA divides again for every row

    def sweep(rows: Array, place: Array) -> tuple[Array, tuple[Array, Array]]:
        overlaps = _overlaps(rows, rows[place] * weights)
        square = jnp.where(overlaps[place] == 0, 1.0, overlaps[place])  # an empty one is spare
        return rows - (overlaps / square)[:, None] * rows[place], (rows[place], square)

    def without_pulses(row: Array) -> Array:
        for _ in range(2):  # the gradient would magnify what one pass leaves
            row -= _combined(_overlaps(duals, row), basis)
        return row

    basis, squares = lax.scan(sweep, pulses, jnp.arange(len(pulses), dtype=np.uint32))[1]
    duals = basis * weights * lax.optimization_barrier(1 / squares)[:, None]
    left = each_row(without_pulses, columns)
    value, slopes = _swept(
        each_row(lambda row: _overlaps(left, row * weights), left) + added, negative
    )
    volume = log_sum(spectrum) + log_sum(squares)
    return _Fitted(value - volume / 2, slopes, left, weights, (basis * duals).sum(0))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def log_likelihood(
    negative: int, spectrum: Array, pulses: Array, columns: Array, added: Array
) -> Array:
    """Of known `pulses` (m, w) and other `columns` (c + 1, w), whose errors have the variances
    `spectrum`. `added` goes to the columns' cross-products, and makes `negative` pivots so.
    """
    return _fitted(negative, spectrum, pulses, columns, added).log_likelihood


@log_likelihood.defjvp
def _derivative(negative: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    of_spectrum, _, of_columns, of_added = tangents
    value, slopes, left, weights, leverage = _fitted(negative, *primals)
    scores = _combined(slopes, left) * weights
    in_spectrum = ((leverage - 1) / 2 - (scores * left).sum(0)) * weights
    change = (in_spectrum * of_spectrum).sum() + (slopes * of_added).sum()
    return value, change + 2 * (scores * of_columns).sum()
