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

    def apply(self, columns: Array, step: Any) -> Array:
        """T @ columns, for the move from `step` to the next."""

    def apply_transposed(self, columns: Array, step: Any) -> Array:
        """T' @ columns."""

    def dense(self) -> np.ndarray:
        """T itself, for checks outside compiled code."""


class Dense(NamedTuple):
    matrix: Tensor  # (m, m)

    @property
    def size(self) -> int:
        return len(self.matrix)

    def apply(self, columns: Array, step: Any) -> Array:
        return product(self.matrix, columns)

    def apply_transposed(self, columns: Array, step: Any) -> Array:
        return product(self.matrix.T, columns)

    def dense(self) -> np.ndarray:
        return np.asarray(self.matrix)


class Companion(NamedTuple):
    """The first state becomes a weighted sum of all, and the others move down one place."""

    first_row: Tensor  # (m,)

    @property
    def size(self) -> int:
        return len(self.first_row)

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

    def apply(self, columns: Array, step: Any) -> Array:
        inner, past = jnp.split(columns, [self.inner.size])
        newest = product(self.rows[step], columns)[None]
        return jnp.concatenate([self.inner.apply(inner, step), newest, past[:-1]])

    def apply_transposed(self, columns: Array, step: Any) -> Array:
        inner, past = jnp.split(columns, [self.inner.size])
        moved = [self.inner.apply_transposed(inner, step), past[1:], jnp.zeros_like(past[:1])]
        return jnp.concatenate(moved) + self.rows[step][:, None] * past[0]

    def dense(self) -> np.ndarray:
        raise TypeError("A feedback transition changes with time, so it is no single matrix.")


class BlockDiagonal(NamedTuple):
    blocks: tuple[Transition, ...]

    @property
    def size(self) -> int:
        return sum(block.size for block in self.blocks)

    def apply(self, columns: Array, step: Any) -> Array:
        return jnp.concatenate([block.apply(rows, step) for block, rows in self._split(columns)])

    def apply_transposed(self, columns: Array, step: Any) -> Array:
        return jnp.concatenate(
            [block.apply_transposed(rows, step) for block, rows in self._split(columns)]
        )

    def dense(self) -> np.ndarray:
        return block_diagonal(block.dense() for block in self.blocks)

    def _split(self, columns: Array) -> list[tuple[Transition, Array]]:
        parts, start = [], 0
        for block in self.blocks:
            parts.append((block, columns[start : start + block.size]))
            start += block.size
        return parts
