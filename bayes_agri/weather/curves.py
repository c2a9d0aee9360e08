"""The basis of a response that bends.

A column x becomes a score z of mean 0 and standard deviation 1; rain, whose tail is long, after a
square root. Its response is a z + b (z² - 1) / √2 + 0.3 c (z³ - 3 z) / √6. These Hermite
polynomials are the first functions of a smoothing spline's Demmler-Reinsch basis where z is normal.
So they are orthogonal, and a bend takes nothing from the line. Beyond 2.5 standard deviations a
response goes on straight, as a natural spline does.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_agri.weather.variables import is_rain

_FARTHEST, _SECOND_BEND = 2.5, 0.3


class Scores(NamedTuple):
    """From a column to its z. The centre and the spread may have an entry for each region."""

    centre: Any
    spread: Any  # infinite for a constant, whose z is always 0
    is_rooted: bool

    @classmethod
    def of(cls, name: str, past: np.ndarray) -> "Scores":
        raw = cls(0.0, 1.0, is_rain(name) and not (past < 0).any())
        known = raw(past[~np.isnan(past)])
        if not len(known) or np.ptp(known) <= 1e-12 * np.abs(known).max():
            return raw._replace(spread=np.inf)
        return raw._replace(centre=known.mean(), spread=known.std(ddof=1))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        rooted = np.sqrt(np.maximum(values, 0.0)) if self.is_rooted else values
        return (rooted - self.centre) / self.spread

    def back(self, z: np.ndarray) -> np.ndarray:
        values = self.centre + self.spread * z
        return np.maximum(values, 0.0) ** 2 if self.is_rooted else values


class Piece(NamedTuple):
    """One function of the basis: of one column, or the product of two."""

    columns: tuple[str, ...]
    degree: int

    @property
    def cause(self) -> str:
        """What it shares with the other pieces of one response."""
        return ":".join(self.columns)

    @property
    def name(self) -> str:
        return self.cause if self.is_first else f"{self.cause}^{self.degree}"

    @property
    def is_first(self) -> bool:
        """Of its response."""
        return self.degree == len(self.columns)

    @property
    def bends(self) -> bool:
        return self.degree > 1

    def __call__(self, scores: Mapping[str, np.ndarray]) -> np.ndarray:
        if not self.bends:
            return scores[self.columns[0]]
        z, *other = (np.clip(scores[x], -_FARTHEST, _FARTHEST) for x in self.columns)
        if other:
            return z * other[0]
        beyond = scores[self.columns[0]] - z
        if self.degree == 2:
            return (z**2 - 1 + 2 * z * beyond) / 2**0.5
        return _SECOND_BEND * (z**3 - 3 * z + 3 * (z**2 - 1) * beyond) / 6**0.5


def pieces_of(columns: Sequence[str], pairs: Sequence[Sequence[str]], bends: bool) -> list[Piece]:
    degrees = (1, 2, 3) if bends else (1,)
    own = [Piece((name,), degree) for name in columns for degree in degrees]
    return [*own, *(Piece(tuple(pair), 2) for pair in pairs)]


class Basis(NamedTuple):
    """The pieces, scaled to the past, in which each averages zero."""

    pieces: Sequence[Piece]
    scores: Mapping[str, Scores]
    means: Any = 0.0  # (..., pieces)

    def __call__(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        """(..., pieces); NaN where a piece's column is unknown."""
        z = {name: own(columns[name]) for name, own in self.scores.items()}
        return np.stack([piece(z) for piece in self.pieces], -1) - self.means

    def centred(self, past: Mapping[str, np.ndarray]) -> "Basis":
        values = self(past).reshape(-1, len(self.pieces))
        count = np.maximum((~np.isnan(values)).sum(0), 1)
        return self._replace(means=self.means + np.nansum(values, 0) / count)


class Responses(NamedTuple):
    """What a fit has learnt of its smooth columns, on the model's scale."""

    basis: Basis
    weights: np.ndarray  # (draws, pieces)
    past: Mapping[str, np.ndarray]  # the values that it has seen
    remark: str = ""  # for whom and when they hold
