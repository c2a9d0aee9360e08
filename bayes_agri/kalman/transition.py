"""Transition matrices, applied through their structure so that a step costs O(m²), not O(m³)."""

from typing import NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg import block_diag

from bayes_agri.kalman.algebra import Tensor, product


class Transition(Protocol):
    """A square matrix T, as a JAX pytree whose leaves may depend on parameters."""

    @property
    def size(self) -> int: ...

    def apply(self, columns: Array) -> Array:
        """T @ columns."""

    def apply_transposed(self, columns: Array) -> Array:
        """T' @ columns."""

    def dense(self) -> np.ndarray:
        """T itself, for checks outside compiled code."""


class Dense(NamedTuple):
    matrix: Tensor  # (m, m)

    @property
    def size(self) -> int:
        return len(self.matrix)

    def apply(self, columns: Array) -> Array:
        return product(self.matrix, columns)

    def apply_transposed(self, columns: Array) -> Array:
        return product(self.matrix.T, columns)

    def dense(self) -> np.ndarray:
        return np.asarray(self.matrix)


class Companion(NamedTuple):
    """The first state becomes a weighted sum of all, and the others move down one place."""

    first_row: Tensor  # (m,)

    @property
    def size(self) -> int:
        return len(self.first_row)

    def apply(self, columns: Array) -> Array:
        return jnp.concatenate([product(self.first_row, columns)[None], columns[:-1]])

    def apply_transposed(self, columns: Array) -> Array:
        moved_up = jnp.concatenate([columns[1:], jnp.zeros_like(columns[:1])])
        return self.first_row[:, None] * columns[0] + moved_up

    def dense(self) -> np.ndarray:
        return np.vstack([self.first_row, np.eye(self.size)[:-1]])


class BlockDiagonal(NamedTuple):
    blocks: tuple[Transition, ...]

    @property
    def size(self) -> int:
        return sum(block.size for block in self.blocks)

    def apply(self, columns: Array) -> Array:
        return jnp.concatenate([block.apply(rows) for block, rows in self._split(columns)])

    def apply_transposed(self, columns: Array) -> Array:
        return jnp.concatenate(
            [block.apply_transposed(rows) for block, rows in self._split(columns)]
        )

    def dense(self) -> np.ndarray:
        return block_diag(*(block.dense() for block in self.blocks))

    def _split(self, columns: Array) -> list[tuple[Transition, Array]]:
        parts, start = [], 0
        for block in self.blocks:
            parts.append((block, columns[start : start + block.size]))
            start += block.size
        return parts
