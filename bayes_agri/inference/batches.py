"""Compiled work on pytrees: their layouts, and a function of one draw over all draws."""

import functools
import math
from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from bayes_agri.inference.lanes import in_one_lane
from bayes_agri.runtime import device_for_lanes, in_parallel, shared_program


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


BATCH = 250
_MOST_CELLS = 2_000_000  # in a batch of a long series: its draws by its times
_MOST_CELLS_IN_LANES = 2**27


def _map(kernel: Callable[..., Any], shared: Any, batch: tuple[Any, ...]) -> Any:
    return jax.lax.map(lambda row: kernel(shared, *row), batch)


@shared_program
def _program(kernel: Callable[..., Any], size: int, layout: Layout) -> Any:
    # For a single draw, optimising the code would take far longer than running it.
    options = {"xla_backend_optimization_level": 0} if size == 1 else None
    return partial(_map, kernel), options


@shared_program
def _lanes_program(kernel: Callable[..., Any], layout: Layout, at_once: int) -> Any:
    def one_series(shared: Any, batch: tuple[Any, ...]) -> Any:
        return jax.lax.map(lambda row: kernel(shared, *row), batch, batch_size=at_once)

    return jax.vmap(one_series)


@functools.lru_cache(64)
def _cells(kernel: Callable[..., Any], structure: Any, *leaves: jax.ShapeDtypeStruct) -> int:
    """About how many numbers `kernel` holds, at most, for such arguments."""
    steps = jax.make_jaxpr(kernel)(*jax.tree.unflatten(structure, leaves)).eqns
    return sum(math.prod(getattr(x.aval, "shape", ())) for step in steps for x in step.outvars) + 1


def _side_by_side(kernel: Callable[..., Any], device: Any, shared: Any, batch: Any) -> Any:
    """The draws of a batch at once, and those of other series too, as far as the memory allows."""
    leaves, structure = jax.tree.flatten((shared, *jax.tree.map(itemgetter(0), batch)))
    kinds = (jax.ShapeDtypeStruct(x.shape, x.dtype) for x in map(np.asarray, leaves))
    draws = max(1, _MOST_CELLS_IN_LANES // _cells(kernel, structure, *kinds))
    program = _lanes_program(kernel, layout_of((shared, batch)), min(draws, len(batch[0])))
    return in_one_lane(program, device, shared, batch, most=max(1, draws // len(batch[0])))


def affordable(times: int) -> int:
    """How many draws of a result for each of `times` to hold at once."""
    return max(2, min(BATCH, _MOST_CELLS // max(times, 1)))


def over_draws(
    kernel: Callable[..., Any],
    shared: Any,
    draws: np.ndarray,
    extra: Callable[[np.ndarray], Any] | None = None,
    keep: slice | None = None,
) -> Any:
    """Stack `kernel(shared, draw)` over the rows of `draws`, as NumPy arrays.

    `extra` makes a third argument, such as random numbers, for the row numbers of one batch.
    `keep` is the part of each result's last axis that is wanted.
    Batches have one size, so any number of draws shares a program.
    """
    layout = layout_of(shared)
    size = 1 if len(draws) == 1 else affordable(max(x[:1] or (1,) for x in layout.shapes)[0])
    if (device := device_for_lanes()) is None:
        program = _program(kernel, size, layout)
    else:
        program = partial(_side_by_side, kernel, device)

    def kept(result: jax.Array) -> np.ndarray:
        return np.asarray(result) if keep is None else np.asarray(result)[..., keep].copy()

    def run(start: int) -> Any:
        rows = np.minimum(np.arange(start, start + size), len(draws) - 1)
        batch = (draws[rows], extra(rows)) if extra else (draws[rows],)
        return jax.tree.map(kept, program(shared, batch))

    parts = in_parallel(run, range(0, len(draws), size))
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[: len(draws)], *parts)
