"""Transition matrices, applied through their structure so that a step costs O(m²), not O(m³)."""

from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_agri.kalman.algebra import Tensor, block_diagonal, product


class Transition(Protocol):
    """A square matrix T, as a JAX pytree whose leaves may depend on parameters."""

    @property
    def size(self) -> int: ...

    @property
    def steps(self) -> int | None:
        """For how many times it holds, if it changes with time."""

    def apply(self, columns: Array, step: Any) -> Array:
        """T @ columns, for the move from `step` to the next."""

    def apply_transposed(self, columns: Array, step: Any) -> Array:
        """T' @ columns."""

    def dense(self) -> np.ndarray:
        """T itself in NumPy, (m, m) or (steps, m, m), for use outside compiled code."""


class Dense(NamedTuple):
    matrix: Tensor  # (m, m)

    @property
    def size(self) -> int:
        return len(self.matrix)

    @property
    def steps(self) -> None:
        return None

    def apply(self, columns: Array, step: Any) -> Array:
        return product(self.matrix, columns)

    def apply_transposed(self, columns: Array, step: Any) -> Array:
        return product(self.matrix.T, columns)

    def dense(self) -> np.ndarray:
        return np.asarray(self.matrix)


class Varying(NamedTuple):
    """A matrix of its own for the move from each step."""

    matrices: Tensor  # (n, m, m)

    @property
    def size(self) -> int:
        return self.matrices.shape[-1]

    @property
    def steps(self) -> int:
        return len(self.matrices)

    def apply(self, columns: Array, step: Any) -> Array:
        return product(self.matrices[step], columns)

    def apply_transposed(self, columns: Array, step: Any) -> Array:
        return product(self.matrices[step].T, columns)

    def dense(self) -> np.ndarray:
        return np.asarray(self.matrices)


class Companion(NamedTuple):
    """The first state becomes a weighted sum of all, and the others move down one place."""

    first_row: Tensor  # (m,)

    @property
    def size(self) -> int:
        return len(self.first_row)

    @property
    def steps(self) -> None:
        return None

    def apply(self, columns: Array, step: Any) -> Array:
        return jnp.concatenate([product(self.first_row, columns)[None], columns[:-1]])

    def apply_transposed(self, columns: Array, step: Any) -> Array:
        moved_up = jnp.concatenate([columns[1:], jnp.zeros_like(columns[:1])])
        return self.first_row[:, None] * columns[0] + moved_up

    def dense(self) -> np.ndarray:
        return np.vstack([self.first_row, np.eye(self.size)[:-1]])


class Diagonal(NamedTuple):
    entries: Tensor  # (m,)

    @property
    def size(self) -> int:
        return len(self.entries)

    @property
    def steps(self) -> None:
        return None

    def apply(self, columns: Array, step: Any) -> Array:
        return self.entries[:, None] * columns

    def apply_transposed(self, columns: Array, step: Any) -> Array:
        return self.apply(columns, step)

    def dense(self) -> np.ndarray:
        return np.diag(self.entries)


class Rotations(NamedTuple):
    """State i turns with state h + i, for each of h pairs."""

    cosines: Tensor  # (h,)
    sines: Tensor  # (h,)

    @property
    def size(self) -> int:
        return 2 * len(self.cosines)

    @property
    def steps(self) -> None:
        return None

    def apply(self, columns: Array, step: Any) -> Array:
        first, second = jnp.split(columns, 2)
        cosines, sines = self.cosines[:, None], self.sines[:, None]
        return jnp.concatenate([cosines * first + sines * second, cosines * second - sines * first])

    def apply_transposed(self, columns: Array, step: Any) -> Array:
        return Rotations(self.cosines, -self.sines).apply(columns, step)

    def dense(self) -> np.ndarray:
        cosines, sines = np.diag(self.cosines), np.diag(self.sines)
        return np.block([[cosines, sines], [-sines, cosines]])


class Feedback(NamedTuple):
    """After the states of `inner` come the last values of a weighted sum of all the states."""

    inner: Transition
    rows: Tensor  # (n, m); the sum's weights at each step

    @property
    def size(self) -> int:
        return self.rows.shape[1]

    @property
    def steps(self) -> int:
        return len(self.rows)

    def apply(self, columns: Array, step: Any) -> Array:
        inner, past = jnp.split(columns, [self.inner.size])
        newest = product(self.rows[step], columns)[None]
        return jnp.concatenate([self.inner.apply(inner, step), newest, past[:-1]])

    def apply_transposed(self, columns: Array, step: Any) -> Array:
        inner, past = jnp.split(columns, [self.inner.size])
        moved = [self.inner.apply_transposed(inner, step), past[1:], jnp.zeros_like(past[:1])]
        return jnp.concatenate(moved) + self.rows[step][:, None] * past[0]

    def dense(self) -> np.ndarray:
        inner, matrices = self.inner.size, np.tile(np.eye(self.size, k=-1), (self.steps, 1, 1))
        matrices[:, :inner, :inner], matrices[:, inner] = self.inner.dense(), self.rows
        return matrices


class BlockDiagonal(NamedTuple):
    blocks: tuple[Transition, ...]

    @staticmethod
    def of(*parts: Transition) -> Transition:
        """Without nesting, or blocks that have no state."""
        each = [
            x for own in parts for x in (own.blocks if isinstance(own, BlockDiagonal) else [own])
        ]
        blocks = tuple(block for block in each if block.size) or parts[:1]
        return blocks[0] if len(blocks) == 1 else BlockDiagonal(blocks)

    @property
    def size(self) -> int:
        return sum(block.size for block in self.blocks)

    @property
    def steps(self) -> int | None:
        return next(filter(None, (block.steps for block in self.blocks)), None)

    def apply(self, columns: Array, step: Any) -> Array:
        return jnp.concatenate([block.apply(rows, step) for block, rows in self._split(columns)])

    def apply_transposed(self, columns: Array, step: Any) -> Array:
        return jnp.concatenate(
            [block.apply_transposed(rows, step) for block, rows in self._split(columns)]
        )

    def dense(self) -> np.ndarray:
        matrices = [block.dense() for block in self.blocks]
        if (steps := self.steps) is None:
            return block_diagonal(matrices)
        each = [np.broadcast_to(x, (steps, *x.shape[-2:])) for x in matrices]
        return np.array([block_diagonal(own) for own in zip(*each, strict=True)])

    def _split(self, columns: Array) -> list[tuple[Transition, Array]]:
        parts, start = [], 0
        for block in self.blocks:
            parts.append((block, columns[start : start + block.size]))
            start += block.size
        return parts


TRANSITIONS = (Dense, Varying, Companion, Diagonal, Rotations, Feedback, BlockDiagonal)


def powers(design: np.ndarray, transition: Transition, length: int) -> np.ndarray:
    """The effect (length, m) of the first state on each reading: Z[t] T[t-1] … T[0], in NumPy."""
    power = transition.dense()
    if design.ndim == 1 and power.ndim == 2:
        effects = design[None]
        while len(effects) < length:
            effects, power = np.vstack([effects, effects @ power]), power @ power
        return effects[:length]
    size = transition.size
    rows = np.broadcast_to(design, (length, size))
    matrices = np.broadcast_to(power, (length, size, size))
    effects, so_far = np.empty((length, size)), np.eye(size)
    for step in range(length):
        effects[step], so_far = rows[step] @ so_far, matrices[step] @ so_far
    return effects
