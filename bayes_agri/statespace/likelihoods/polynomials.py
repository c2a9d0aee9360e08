"""Lag polynomials: det(I - T B) for a transition T, which filters its states out of a series.

Whatever no parameter affects stays in NumPy, so that compiled code does not work it out again.
"""

import functools
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import lax

from bayes_agri.kalman.algebra import Tensor, product
from bayes_agri.kalman.transition import (
    BlockDiagonal,
    Companion,
    Dense,
    Diagonal,
    Rotations,
    Transition,
    powers,
)
from bayes_agri.statespace.arrays import is_traced, namespace

_MOST_UNROLLED = 4


def _blocks(transition: Transition) -> list[tuple[Transition, slice]]:
    blocks = transition.blocks if isinstance(transition, BlockDiagonal) else (transition,)
    ends = np.cumsum([0, *(block.size for block in blocks)])
    return [(block, slice(ends[i], ends[i + 1])) for i, block in enumerate(blocks)]


def _matrix(block: Transition) -> Tensor:
    if isinstance(block, Dense):
        return block.matrix
    return block.apply(jnp.eye(block.size), 0) if is_traced(block) else block.dense()


def _of_matrix(matrix: Tensor) -> Tensor:
    """By Faddeev and LeVerrier's recursion."""
    identity, moved, found = np.eye(len(matrix)), matrix, [1.0]
    for order in range(1, len(matrix) + 1):
        found.append(-(moved * identity).sum() / order)
        moved = product(matrix, moved + found[-1] * identity)
    return namespace(matrix).array(found)


def _of_block(block: Transition) -> list[Tensor]:
    xp = namespace(block)
    if isinstance(block, Companion):
        return [xp.append(1.0, -block.first_row)]
    if isinstance(block, Diagonal):
        return [xp.array([1.0, -entry]) for entry in block.entries]
    if isinstance(block, Rotations):
        return [xp.array([1.0, -2 * c, c**2 + s**2]) for c, s in zip(*block, strict=True)]
    return [_of_matrix(_matrix(block))]


def factors_of(transition: Transition, states: np.ndarray) -> list[Tensor]:
    """Those of the polynomial of the `states` that are marked. The known ones are made one."""
    found = []
    for block, own in _blocks(transition):
        if states[own].all():
            found += _of_block(block)
        elif states[own].any():
            picked = np.eye(block.size)[states[own]]
            found.append(_of_matrix(product(product(picked, _matrix(block)), picked.T)))
    known = functools.reduce(np.convolve, (x for x in found if not is_traced(x)), np.ones(1))
    return [known, *filter(is_traced, found)]


def filtered(factors: Sequence[Tensor], rows: Tensor, from_rest: bool = False) -> Tensor:
    """Σ_j p[j] rows[t - j] for their product p, at each t that has all those rows. `from_rest`
    puts zeros before the first row, and so keeps every t."""
    for factor in factors:
        order = len(factor) - 1
        if from_rest:
            rows = namespace(rows).pad(rows, ((order, 0), (0, 0)))
        lags = range(1, order + 1) if is_traced(factor) else np.flatnonzero(factor)[1:]
        rows = sum((factor[j] * rows[order - j : len(rows) - j] for j in lags), rows[order:])
    return rows


def _block_effects(block: Transition, design: Tensor, length: int) -> Tensor:
    if not is_traced(block, design):
        return powers(design, block, length)

    def step(column: Tensor, _: None) -> tuple[Tensor, Tensor]:
        return block.apply_transposed(column, 0), column[:, 0]

    first = jnp.asarray(design)[:, None]
    return lax.scan(step, first, length=length, unroll=length <= _MOST_UNROLLED)[1]


def effects_of(transition: Transition, design: Tensor) -> Tensor:
    """Z Tᵗ (m, m): the effect of the first state on each of the first m readings."""
    found = [_block_effects(x, design[own], transition.size) for x, own in _blocks(transition)]
    return namespace(found).hstack(found)


def conditioning(polynomial: np.ndarray, length: int) -> float:
    """Roughly the condition number of the covariance of `length` values of white noise that the
    polynomial has filtered: the range of its spectrum, blurred as that many values blur it."""
    spectrum = np.abs(np.fft.fft(polynomial, 4 * length + len(polynomial))) ** 2
    blurred = sum(np.roll(spectrum, shift) for shift in range(-4, 5))
    return float(np.max(blurred) / np.min(blurred))
