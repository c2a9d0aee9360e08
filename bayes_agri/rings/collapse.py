"""A year's cores as one reading of the common signal, with its variance.

    index[core, t] = signal[t] + h[t] (tree's noise + core's noise)

The mean of a tree's m cores has Student-t noise, with the squared scale
h² s² (1 - share + share / m). Each tree has its own s, drawn towards the others'. h is a power of
the year's index, as trees differ less in a bad year. The weights and scales are found in turn, as
in the EM algorithm of Lange, Little and Taylor (1989), from the trees' differences alone.
"""

from typing import NamedTuple

import numpy as np

from bayes_agri.rings.cores import Cores

_DEGREES = 5
_INFORMATION = (_DEGREES + 1) / (_DEGREES + 3)  # of a t variable's centre, at the scale 1
_SCALE = 0.73  # the squared t scale that fits a standard normal
_ROUNDS = 12
_OWN_YEARS, _GUESSED_YEARS = 30, 4  # what the usual scale counts for, and what a guess of that does
_POWERS = np.linspace(0, 1, 11)


class Collapsed(NamedTuple):
    readings: np.ndarray  # 0 in a year without one
    precisions: np.ndarray
    contrasts: int  # how many differences between trees there are, to measure their noise


def _weights(squares: np.ndarray) -> np.ndarray:
    return (_DEGREES + 1) / (_DEGREES + squares)


def _core_variance(cores: Cores, trees: np.ndarray, counts: np.ndarray, h: np.ndarray) -> float:
    """The squared scale of a core about its tree."""
    gaps = (cores.indices - np.nan_to_num(trees) @ cores.of_tree.T) / h
    siblings = counts @ cores.of_tree.T
    is_used = (siblings > 1) & ~np.isnan(gaps)
    squares = gaps[is_used] ** 2 * siblings[is_used] / (siblings[is_used] - 1)
    found = float(squares.sum() / max(len(squares), 1))
    for _ in range(4):
        found = float((squares * _weights(squares / (found or 1))).sum() / max(len(squares), 1))
    return found


def _power(trees: np.ndarray, standard: np.ndarray, logs: np.ndarray) -> float:
    """That of the index which the trees' scatter follows best, as if that were Laplace's."""
    counts = (~np.isnan(trees)).sum(1)
    sums, spare = np.nansum(np.abs(trees - standard[:, None]), 1), np.maximum(counts - 1, 0)
    if not (spare.any() and sums[spare > 0].any()):
        return 0.5
    scaled = np.exp(-np.outer(_POWERS, logs)) @ (sums * np.sqrt(spare / np.maximum(counts, 1)))
    return float(_POWERS[np.argmin(spare.sum() * np.log(scaled) + _POWERS * (spare @ logs))])


def collapse(cores: Cores, standard: np.ndarray) -> Collapsed:
    trees, counts = cores.by_tree(cores.indices)
    seen, values, usual = counts > 0, np.nan_to_num(trees), np.nanmean(standard)
    depth = seen.sum(1)
    rough = usual + np.nan_to_num(standard - usual) * depth / (depth + 1)
    logs = np.log(np.maximum(rough / usual, 0.1))
    h = np.exp(_power(trees, standard, logs) * logs)[:, None]
    of_core = _core_variance(cores, trees, counts, h)
    # With no second tree to tell, half of a core's variance is taken as noise.
    common = guess = _SCALE * max(np.nanvar(cores.indices), 1e-12) / 2
    scales, readings = np.full(trees.shape[1], guess), np.nan_to_num(standard)
    is_compared, variances = seen & (depth > 1)[:, None], np.zeros(len(readings))
    for _ in range(_ROUNDS):
        share = min(of_core / common, 1.0)
        squares = h**2 * scales * (1 - share + share / np.maximum(counts, 1))
        errors = (values - readings[:, None]) ** 2 + variances[:, None]
        weights = seen * _weights(errors / squares) / squares
        total = weights.sum(1)
        variances = 1 / np.where(total > 0, total, np.inf)
        readings = (weights * values).sum(1) * variances

        others = np.where(is_compared, total[:, None] - weights, np.inf)
        gaps = (values - readings[:, None]) * total[:, None] / others
        ratios = gaps**2 / (squares + 1 / (_INFORMATION * others))
        sums, years = scales * (is_compared * ratios * _weights(ratios)).sum(0), is_compared.sum(0)
        common = (sums.sum() + _GUESSED_YEARS * guess) / (years.sum() + _GUESSED_YEARS)
        scales = (sums + _OWN_YEARS * common) / (years + _OWN_YEARS)
    return Collapsed(readings, _INFORMATION * total, int(np.maximum(depth - 1, 0).sum()))
