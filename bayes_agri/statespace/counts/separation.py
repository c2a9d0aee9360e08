"""Zero counts that a flat prior would explain by a rate of exactly zero."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog


def pseudo_counts(effects: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """What to add to each count so that the likelihood has a maximum, and the posterior is proper.

    `effects` (readings, c) are those of whatever has a flat prior. `ends` is -1 at a zero, +1 where
    every trial succeeded, and otherwise 0. A reading is separated if some mix of the effects moves
    it towards its end, and no reading away from its own (Albert and Anderson 1984). A linear
    program finds those, as in Konis (2007). They share half a count for each direction that only
    they determine, which for a single pulse is Jeffreys' prior.
    """
    added, is_end = np.zeros(len(ends)), ends != 0
    if not (is_end.any() and effects.size):
        return added
    basis = np.linalg.qr(effects)[0]
    free = null_space(basis[~is_end], 1e-9) if not is_end.all() else np.eye(basis.shape[1])
    if not free.size:
        return added
    towards, count = ends[is_end, None] * basis[is_end] @ free, int(is_end.sum())
    best = linprog(
        np.append(np.zeros(free.shape[1]), -np.ones(count)),
        np.hstack([-towards, np.eye(count)]),
        np.zeros(count),
        bounds=[(-1e6, 1e6)] * free.shape[1] + [(0, 1)] * count,
    )
    separated = np.flatnonzero(is_end)[best.x[-count:] > 0.5]
    if len(separated):
        others = np.delete(basis, separated, 0)
        directions = basis.shape[1] - (np.linalg.matrix_rank(others, 1e-9) if others.size else 0)
        added[separated] = -ends[separated] * 0.5 * max(directions, 1) / len(separated)
    return added
