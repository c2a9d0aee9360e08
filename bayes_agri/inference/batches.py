"""Runs a compiled function of one draw over all draws, in batches spread over the cores."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from bayes_agri.runtime import in_parallel

BATCH = 250
_MOST_CELLS = 2_000_000  # in a batch of a long series: its draws by its times


def _map(kernel: Callable[..., Any], shared: Any, batch: tuple[Any, ...]) -> Any:
    return jax.lax.map(lambda row: kernel(shared, *row), batch)


_over_many = jax.jit(_map, static_argnums=0)
# For a single draw, optimising the code would take far longer than running it.
_over_one = jax.jit(_map, static_argnums=0, compiler_options={"xla_backend_optimization_level": 0})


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
    longest = max(np.shape(leaf)[:1] or (1,) for leaf in jax.tree.leaves(shared))[0]
    size, mapped = (1, _over_one) if len(draws) == 1 else (affordable(longest), _over_many)

    def kept(result: jax.Array) -> np.ndarray:
        return np.asarray(result) if keep is None else np.asarray(result)[..., keep].copy()

    def run(start: int) -> Any:
        rows = np.minimum(np.arange(start, start + size), len(draws) - 1)
        batch = (draws[rows], extra(rows)) if extra else (draws[rows],)
        return jax.tree.map(kept, mapped(kernel, shared, batch))

    # The first goes alone, or on a new shape every thread would compile the same program.
    starts = range(0, len(draws), size)
    parts = [x for some in (starts[:1], starts[1:]) if some for x in in_parallel(run, some)]
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[: len(draws)], *parts)
