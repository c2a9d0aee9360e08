"""Weights that are normal about zero, with one of two standard deviations that are parameters.

A season's weather can give more such weights w than there are times, and the filter's cost grows
with the cube of their number. But only X w matters. Take an orthonormal basis P of X's rows in
which both groups' parts of P'P are diagonal: the generalised singular value decomposition. Then
X w = X P u, and the few weights u = P'w are independent, each with a variance that mixes the two
groups'. So the filter takes X P, and nothing is lost.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bayes_agri.weather.curves import Basis

NONE_AT_ALL = 1e-7  # stands for a standard deviation of zero, for which the filter has no form
_WIDTHS = 16  # a number of weights is a multiple of this, so that series share programs


@dataclass(frozen=True)
class Shrunk:
    """In a term's slot: its weight is N(0, sd²), with the parameter `name` as that sd."""

    name: str
    meaning: str
    slot: Any
    share: float  # of the series' spread: the scale of the default prior
    basis: Basis = field(compare=False)  # whose pieces the terms are


class Reduction(NamedTuple):
    """From k weights in one or two groups, to r."""

    rotation: np.ndarray  # (k, r): P
    groups: np.ndarray  # (groups, k): 1 where a weight is of that group

    @classmethod
    def of(cls, columns: np.ndarray, slots: Sequence[Shrunk], is_wanted: bool) -> "Reduction":
        """For `columns` (times, k). With few weights, it changes nothing."""
        (times, count), kinds = columns.shape, dict.fromkeys(slots)
        groups = np.array([[slot == kind for slot in slots] for kind in kinds], float)
        width = times + -times % _WIDTHS
        if count <= width or not is_wanted:
            return cls(np.eye(count), groups)
        rows = np.linalg.svd(columns, full_matrices=False)[2].T
        rotation = rows @ np.linalg.eigh(rows.T * groups[0] @ rows)[1]
        return cls(np.pad(rotation, ((0, 0), (0, width - times))), groups)

    @property
    def shares(self) -> np.ndarray:
        """(groups, r): of each group's variance, in that of each reduced weight."""
        return self.groups @ self.rotation**2

    def expanded(self, reduced: np.ndarray, sds: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Draws of w (draws, k) given those of u, for the groups' `sds` (draws, groups). Each is a
        draw from the prior, moved to agree with its u."""
        variances = sds**2 @ self.groups + NONE_AT_ALL**2
        drawn = np.sqrt(variances) * normals
        gaps = (reduced - drawn @ self.rotation) / (sds**2 @ self.shares + NONE_AT_ALL**2)
        return drawn + variances * (gaps @ self.rotation.T)
