"""A pytree as one vector. Passing its arrays to a program singly takes longer than a filter."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np


class Layout(NamedTuple):
    """Equal layouts share compiled programs."""

    structure: Any
    shapes: tuple[tuple[int, ...], ...]

    def unpacked(self, vector: jax.Array) -> Any:
        ends = np.cumsum([0, *map(math.prod, self.shapes)])
        places = zip(ends[:-1], ends[1:], self.shapes, strict=True)
        leaves = [jax.lax.slice(vector, (a,), (b,)).reshape(shape) for a, b, shape in places]
        return jax.tree.unflatten(self.structure, leaves)


def layout_of(tree: Any) -> Layout:
    leaves, structure = jax.tree.flatten(tree)
    return Layout(structure, tuple(map(np.shape, leaves)))


def packed_tree(tree: Any) -> tuple[Layout, np.ndarray]:
    leaves, structure = jax.tree.flatten(tree)
    arrays = [np.asarray(leaf, float) for leaf in leaves]
    return Layout(structure, tuple(x.shape for x in arrays)), np.concatenate(arrays, None)
