"""Small matrix products that stay inside a compiled loop.

On the CPU, XLA sends a product of two matrices, or a LAPACK routine, to a library. One such call
stops it from compiling the loop around it as a single kernel. Broadcasting and summing does not.
"""

from collections.abc import Callable, Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# A field that is filled with a NumPy array, and read as a JAX one inside compiled code.
Tensor = Any

_FACTORS_A_LOG = 8


def product(left: Tensor, right: Tensor) -> Array:
    """`left @ right` for a matrix or vector on the left and a matrix on the right."""
    found: Array = (left[..., :, None] * right).sum(-2)
    return found


def each_row(work: Callable[[Array], Array], rows: Array) -> Array:
    """XLA keeps a product of a matrix and a vector in the loop, but not one of two matrices."""
    return work(rows[0])[None] if len(rows) == 1 else lax.map(work, rows)


def triangular_factor(columns: Array) -> Array:
    """R of the QR decomposition of `columns` (rows, c), by modified Gram-Schmidt.

    Unlike a Cholesky factor of the cross-products, it does not square the condition number.
    The diagonal is not negative.
    """
    order = jnp.arange(columns.shape[1])

    def sweep(remaining: Array, pivot: Array) -> tuple[Array, Array]:
        column = remaining[pivot]
        overlaps = (remaining * column).sum(1)
        square = overlaps[pivot]
        square = jnp.where(square == 0, 1.0, square)
        remaining = remaining - (overlaps / square)[:, None] * column
        return remaining, jnp.where(order >= pivot, overlaps, 0.0) / jnp.sqrt(square)

    return lax.scan(sweep, columns.T, order)[1]


def cholesky_factor(squares: Array) -> Array:
    """Upper triangular R with R'R = `squares`. An empty column gets an empty row."""
    order = jnp.arange(len(squares))

    def sweep(remaining: Array, pivot: Array) -> tuple[Array, Array]:
        square = remaining[pivot, pivot]
        row = jnp.where(order >= pivot, remaining[pivot], 0.0)
        row /= jnp.sqrt(jnp.where(square == 0, 1.0, square))
        return remaining - row[:, None] * row, row

    return lax.scan(sweep, squares, order)[1]


def triangular_inverse(upper: Array) -> Array:
    """The inverse of an upper triangular matrix, by back substitution."""
    identity = jnp.eye(len(upper))
    if not len(upper):
        return identity

    def solve_row(inverse: Array, row: Array) -> tuple[Array, None]:
        solved = (identity[row] - product(upper[row], inverse)) / upper[row, row]
        return inverse.at[row].set(solved), None

    return lax.scan(solve_row, jnp.zeros_like(upper), jnp.arange(len(upper)), reverse=True)[0]


def log_sum(factors: Array) -> Array:
    """Σ log(factors), as the logs of products of eight, because logarithms are slow.

    The factors must lie within some thirty powers of ten of one.
    """
    blocks = jnp.pad(factors, (0, -len(factors) % _FACTORS_A_LOG), constant_values=1.0)
    return jnp.log(blocks.reshape(_FACTORS_A_LOG, -1).prod(0)).sum()


def block_diagonal(blocks: Iterable[np.ndarray]) -> np.ndarray:
    """SciPy's `block_diag`, whose checks take longer than a short series' whole likelihood."""
    parts = list(blocks)
    whole, row, column = np.zeros(np.sum([part.shape for part in parts], 0)), 0, 0
    for part in parts:
        whole[row : (row := row + len(part)), column : (column := column + part.shape[1])] = part
    return whole
