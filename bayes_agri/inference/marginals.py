"""The distribution of each of several quantities, and its summary."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri

from bayes_agri.series.scales import PLAIN, Scale

# Back from a log, one draw in the tail can make up most of an average over many.
_MANY, _MOST_OF_MEAN, _MOST_OF_VARIANCE = 400, 0.02, 0.25


@dataclass(frozen=True)
class Marginals:
    """For each column, an equal mixture of normals with one row for each draw of the parameters.

    A mode has one row, and is exact. Averaging normals leaves less Monte Carlo error than
    summarising draws from them would. Without `sds` the rows are plain draws.
    """

    means: np.ndarray  # (draws, n)
    sds: np.ndarray | None = None
    scale: Scale = PLAIN
    has_mean: bool = True  # the exponential of a Student-t variable has none

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """NaN where the moment does not exist, or where a single draw rules its estimate."""
        sds = np.zeros(1) if self.sds is None else self.sds
        means, sds = self.scale.moments(self.means, sds)
        with np.errstate(over="ignore", invalid="ignore"):
            mean = means.mean(0)
            squares = (means - mean) ** 2 + sds**2
            sd = np.sqrt(squares.mean(0))
            if self.scale.name and len(means) >= _MANY:
                mean = np.where(means.max(0) <= _MOST_OF_MEAN * means.sum(0), mean, np.nan)
                sd = np.where(squares.max(0) <= _MOST_OF_VARIANCE * squares.sum(0), sd, np.nan)
        mean = np.where(np.isfinite(mean) & self.has_mean, mean, np.nan)
        return mean, np.where(np.isnan(mean), np.nan, sd)

    def quantiles(self, *shares: float) -> np.ndarray:
        """(shares, n)"""
        if self.sds is None:
            return self.scale.back(np.quantile(self.means, shares, axis=0))
        return self.scale.back(np.array([_quantile(self.means, self.sds, p) for p in shares]))

    def interval(self, level: float) -> np.ndarray:
        return self.quantiles((1 - level) / 2, (1 + level) / 2)

    def columns(self, level: float) -> dict[str, np.ndarray]:
        """mean, sd, lower and upper; and the median, where the scale makes it differ."""
        (mean, sd), (lower, upper) = self.moments(), self.interval(level)
        median = {"median": self.quantiles(0.5)[0]} if self.scale.name else {}
        return {"mean": mean, **median, "sd": sd, "lower": lower, "upper": upper}

    def at(self, columns: np.ndarray) -> "Marginals":
        sds = None if self.sds is None else self.sds[:, columns]
        return replace(self, means=self.means[:, columns], sds=sds)

    def times(self, factor: np.ndarray | float, plus: np.ndarray | float = 0.0) -> "Marginals":
        """NaN in either makes that column unknown."""
        sds = None if self.sds is None else self.sds * np.abs(factor) + 0 * plus
        return Marginals(self.means * factor + plus, sds, self.scale)


def _quantile(means: np.ndarray, sds: np.ndarray, share: float) -> np.ndarray:
    each = means + sds * ndtri(share)
    least, width = each.min(0), np.ptp(each, axis=0)
    mixed = np.flatnonzero(width > 0)
    if not len(mixed):
        return least

    def excess(position: np.ndarray, column: np.ndarray) -> np.ndarray:
        gap = (least[column] - means[:, column]) + position * width[column]
        with np.errstate(over="ignore"):
            return ndtr(gap / np.maximum(sds[:, column], np.finfo(float).tiny)).mean(0) - share

    found = find_root(excess, (-1.0, 2.0), args=(mixed,), tolerances={"xatol": 1e-10})
    # No root means that the rows differ only by rounding.
    least[mixed] += np.where(found.success, found.x, 0.5) * width[mixed]
    return least
