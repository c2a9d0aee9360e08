"""Runs a compiled function of one draw over all draws, in batches spread over the cores."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

from bayes_agri.inference.packing import Layout, layout_of
from bayes_agri.runtime import in_parallel, shared_program

BATCH = 250
_MOST_CELLS = 2_000_000  # in a batch of a long series: its draws by its times


def _map(kernel: Callable[..., Any], shared: Any, batch: tuple[Any, ...]) -> Any:
    return jax.lax.map(lambda row: kernel(shared, *row), batch)


@shared_program
def _program(kernel: Callable[..., Any], size: int, layout: Layout) -> Any:
    # For a single draw, optimising the code would take far longer than running it.
    options = {"xla_backend_optimization_level": 0} if size == 1 else None
    return jax.jit(partial(_map, kernel), compiler_options=options)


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
    program = _program(kernel, size, layout)

    def kept(result: jax.Array) -> np.ndarray:
        return np.asarray(result) if keep is None else np.asarray(result)[..., keep].copy()

    def run(start: int) -> Any:
        rows = np.minimum(np.arange(start, start + size), len(draws) - 1)
        batch = (draws[rows], extra(rows)) if extra else (draws[rows],)
        return jax.tree.map(kept, program(shared, batch))

    parts = in_parallel(run, range(0, len(draws), size))
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[: len(draws)], *parts)
