"""Runs of one value that were probably carried forward, and not measured."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

_SHORTEST_RUN, _SHORTEST_LAST_RUN = 4, 5
_UNLIKELY, _BY_CHANCE = 0.05, 0.001  # for one run, and for all together
_FEWEST_BEFORE = 8  # readings, to fit without the last run


def carried_runs(values: np.ndarray) -> list[tuple[int, int]]:
    """The first and last places of runs of one value that are too long for rounding to explain.

    They count if one ends the series, where it rules the forecast, or if they fill a third of it.
    Zeros are left alone, as a crop may have ended.
    """
    times = np.flatnonzero(~np.isnan(values))
    changes = np.abs(np.diff(values[times]))
    if (changes == 0).sum() < _SHORTEST_RUN - 1 or not changes.any():
        return []
    resolution = np.diff(np.unique(values[times])).min()
    tie = min(0.5, resolution / np.median(changes[changes > 0]))  # its chance, at most
    edges = np.concatenate([[0], np.flatnonzero(changes) + 1, [len(times)]])
    chances = {
        (a, b): len(times) * tie ** (b - a - 1)
        for a, b in itertools.pairwise(edges)
        if b - a >= _SHORTEST_RUN and values[times[a]]
    }
    runs = [run for run, chance in chances.items() if chance < _UNLIKELY]
    if 3 * sum(b - a for a, b in runs) < len(times):
        runs = [(a, b) for a, b in runs if b == len(times) and b - a >= _SHORTEST_LAST_RUN]
    if math.prod(chances[run] for run in runs) > _BY_CHANCE:
        return []
    return [(int(times[a]), int(times[b - 1])) for a, b in runs]


def carried_warnings(
    name: str, values: np.ndarray, labels: Sequence[str], may_cut: bool = True
) -> list[str]:
    """Of runs of one value that were probably carried forward, and not measured."""
    if not (runs := carried_runs(values)):
        return []
    first, last = runs[-1]
    others = ", and has had such runs before" if runs[1:] else ""
    ends = may_cut and np.isnan(values[last + 1 :]).all() and first >= _FEWEST_BEFORE
    cut = f", or stop with --to {labels[first]}" if ends else ""
    return [
        f"From {labels[first]} to {labels[last]}, '{name}' repeats one value, "
        f"{values[first]:.10g}{others}. It may have been carried forward, which makes intervals "
        f"too narrow. If so, leave the repeats empty{cut}."
    ]
