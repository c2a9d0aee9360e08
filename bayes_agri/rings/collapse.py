"""A year's cores as one reading of the common signal, with its variance.

    g(index[core, t]) = signal[t] + tree's noise + core's noise

Trees differ less in a bad year, so g is the power that steadies their scatter (Box and Cox, 1964).
The mean of a tree's m cores has Student-t noise, with the squared scale s² (1 - share + share / m).
The weights and the scale are found in turn, as in the EM algorithm of Lange, Little and Taylor
(1989), from the differences between trees alone.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, inv_boxcox

from bayes_agri.rings.cores import Cores

_DEGREES = 8
_INFORMATION = (_DEGREES + 1) / (_DEGREES + 3)  # of a t variable's centre, at the scale 1
_ROUNDS = 12
_GUESSED_YEARS = 4  # what a guess counts for, beside the differences between trees
_USUAL_LINGERING = 0.4
_POWERS, _OFFSET = np.linspace(0, 1, 11), 0.1


class Power(NamedTuple):
    """Of an index over its `usual` size, plus a little, as a ring may be missing."""

    power: float
    usual: float

    @classmethod
    def steadying(cls, trees: np.ndarray, standard: np.ndarray) -> "Power":
        """1 - p, for the power p of the year's index that the trees' scatter follows best."""
        usual, counts = float(np.nanmean(standard)), (~np.isnan(trees)).sum(1)
        gaps, spare = np.nansum(np.abs(trees - standard[:, None]), 1), np.maximum(counts - 1, 0)
        if not gaps[spare > 0].any():
            return cls(0.5, usual)
        logs = np.log(np.nan_to_num(standard) / usual + _OFFSET)
        sums = np.exp(-np.outer(_POWERS, logs)) @ (gaps * np.sqrt(spare / np.maximum(counts, 1)))
        best = np.argmin(
            spare.sum() * np.log(sums) + _POWERS * (spare @ logs)
        )  # as for Laplace's law
        return cls(1 - float(_POWERS[best]), usual)

    def of(self, indices: np.ndarray) -> np.ndarray:
        return np.asarray(boxcox(indices / self.usual + _OFFSET, self.power))

    def back(self, values: np.ndarray) -> np.ndarray:
        """No index is below zero."""
        values = np.maximum(values, self.of(np.zeros(1)))
        return np.asarray(self.usual * np.maximum(inv_boxcox(values, self.power) - _OFFSET, 0.0))


class Collapsed(NamedTuple):
    scale: Power
    readings: np.ndarray  # 0 in a year without one
    precisions: np.ndarray
    contrasts: int  # how many differences between trees there are, to measure their noise
    lingering: float  # the correlation of a tree's noise with that of the year before


def _weights(squares: np.ndarray) -> np.ndarray:
    return (_DEGREES + 1) / (_DEGREES + squares)


def _core_variance(cores: Cores, values: np.ndarray) -> float:
    """The squared scale of a core about its tree."""
    trees, counts = cores.by_tree(values)
    gaps, siblings = values - np.nan_to_num(trees) @ cores.of_tree.T, counts @ cores.of_tree.T
    is_used = (siblings > 1) & ~np.isnan(gaps)
    squares = gaps[is_used] ** 2 * siblings[is_used] / (siblings[is_used] - 1)
    found = float(squares.sum() / max(len(squares), 1))
    for _ in range(4):
        found = float((squares * _weights(squares / (found or 1))).sum() / max(len(squares), 1))
    return found


def collapse(cores: Cores, standard: np.ndarray) -> Collapsed:
    scale = Power.steadying(cores.by_tree(cores.indices)[0], standard)
    values = scale.of(cores.indices)
    (trees, counts), of_core = cores.by_tree(values), _core_variance(cores, values)
    seen, trees = counts > 0, np.nan_to_num(trees)
    depth = seen.sum(1)
    is_compared, contrasts = seen & (depth > 1)[:, None], int(np.maximum(depth - 1, 0).sum())
    # With no second tree to tell, half of a core's variance is taken as noise.
    common = guess = _INFORMATION * max(np.nanvar(values), 1e-12) / 2
    readings, variances = np.nan_to_num(scale.of(standard)), np.zeros(len(depth))
    for _ in range(_ROUNDS):
        share = min(of_core / common, 1.0)
        squares = common * (1 - share + share / np.maximum(counts, 1))
        errors = (trees - readings[:, None]) ** 2 + variances[:, None]
        weights = seen * _weights(errors / squares) / squares
        total = weights.sum(1)
        variances = 1 / np.where(total > 0, total, np.inf)
        readings = (weights * trees).sum(1) * variances

        # Each tree against the weighted mean of the others.
        others = np.where(is_compared, total[:, None] - weights, np.inf)
        gaps = (trees - readings[:, None]) * total[:, None] / others
        gaps /= np.sqrt(squares + 1 / (_INFORMATION * others))
        sums = common * (gaps**2 * _weights(gaps**2)).sum()
        common = (sums + _GUESSED_YEARS * guess) / (is_compared.sum() + _GUESSED_YEARS)
    scores = gaps * _weights(gaps**2)
    found = (scores[1:] * scores[:-1]).sum() / ((scores**2).sum() or 1.0)
    lingering = np.average([found, _USUAL_LINGERING], weights=[contrasts, _GUESSED_YEARS])
    return Collapsed(scale, readings, _INFORMATION * total, contrasts, float(lingering))
