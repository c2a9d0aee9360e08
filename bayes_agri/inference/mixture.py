"""The distribution of each of several quantities, and its summary."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri, roots_legendre

from bayes_agri.series.scales import PLAIN, Scale

# Back from a log, one draw in the tail can make up most of an average over many.
_MANY, _MOST_OF_MEAN, _MOST_OF_VARIANCE = 400, 0.02, 0.25
# In usual spreads from the centre: close together there, and reaching far into a heavy tail.
_NODES = np.sinh(np.linspace(-5.0, 5.0, 51))
_TINY = 1e-150
_CLOSE, _MOST_STEPS = 1e-10, 100  # in finding a quantile
_FARTHEST = 7.0  # standard deviations, beyond which a normal adds nothing to a shortfall


@dataclass(frozen=True)
class Mixture:
    """For each column, an equal mixture of normals with one row for each draw of the parameters.

    A mode has one row, and is exact. Averaging normals leaves less Monte Carlo error than
    summarising draws from them would. Without `sds` the rows are plain draws.
    """

    means: np.ndarray  # (draws, n)
    sds: np.ndarray | None = None
    scale: Scale = PLAIN
    has_mean: bool = True  # the exponential of a Student-t variable has none

    IS_WHOLE: ClassVar[bool] = False  # whether its values are counts

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """NaN where the moment does not exist, or where a single draw rules its estimate."""
        sds = np.zeros(1) if self.sds is None else self.sds
        means, sds = self.scale.moments(self.means, sds)
        with np.errstate(over="ignore", invalid="ignore"):
            mean = means.mean(0)
            squares = (means - mean) ** 2 + sds**2
            sd = np.sqrt(squares.mean(0))
            if self.scale.name and np.isinf(self.scale.reach[1]) and len(means) >= _MANY:
                mean = np.where(means.max(0) <= _MOST_OF_MEAN * means.sum(0), mean, np.nan)
                sd = np.where(squares.max(0) <= _MOST_OF_VARIANCE * squares.sum(0), sd, np.nan)
        mean = np.where(np.isfinite(mean) & self.has_mean, mean, np.nan)
        return mean, np.where(np.isnan(mean), np.nan, sd)

    def variance(self) -> np.ndarray:
        """Before the way back from the model's scale."""
        return self.means.var(0) + (0.0 if self.sds is None else (self.sds**2).mean(0))

    def quantiles(self, *shares: float) -> np.ndarray:
        """(shares, n)"""
        if self.sds is None:
            return self.scale.back(np.quantile(self.means, shares, axis=0))
        if shares not in self._found:
            means, sds = np.broadcast_arrays(self.means, self.sds)
            self._found[shares] = _quantiles(means, sds, np.array(shares))
        return self.scale.back(self._found[shares].copy())

    @cached_property
    def _found(self) -> dict[tuple[float, ...], np.ndarray]:
        """Tables, charts and checks all ask for the same quantiles."""
        return {}

    def _standardised(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, sds = np.broadcast_arrays(self.means, np.maximum(self.sds, _TINY))  # type: ignore[arg-type]
        return (values - means) / sds, sds

    def cdf(self, values: np.ndarray) -> np.ndarray:
        """Of one value for each column, on the model's scale."""
        return ndtr(self._standardised(values)[0]).mean(0)

    def pit(self, values: np.ndarray) -> np.ndarray:
        """The probability integral transform: uniform, if `values` come from this distribution."""
        return self.cdf(values)

    def chances_below(self, limits: np.ndarray) -> np.ndarray:
        """(draws, n): of a value below each column's limit, which is in the user's units."""
        if self.sds is None:
            return 1.0 * (self.scale.back(self.means) < limits)
        return self._at_most(limits) * (limits > self.scale.back(np.array(-np.inf)))

    def chances_above(self, limits: np.ndarray) -> np.ndarray:
        return 1 - (self.chances_below(limits) if self.sds is None else self._at_most(limits))

    def _at_most(self, limits: np.ndarray) -> np.ndarray:
        """Differs from `chances_below` only at a floor, on which a scale may heap its values."""
        return ndtr(self._standardised(self.scale.of(limits))[0])

    def shortfalls(self, limits: np.ndarray) -> np.ndarray:
        """(draws, n): E max(limit - y, 0) in the user's units, by Gauss-Legendre quadrature."""
        if self.sds is None:
            return np.maximum(limits - self.scale.back(self.means), 0.0)
        z, sds = self._standardised(self.scale.of(limits))
        last = np.clip(z, -40.0, _FARTHEST)
        half, total = (last - np.minimum(last - 2, -_FARTHEST)) / 2, np.zeros_like(z)
        for node, weight in zip(*roots_legendre(32), strict=True):
            at = last + half * (node - 1)
            short = np.maximum(limits - self.scale.back(self.means + sds * at), 0.0)
            total += weight * half * short * np.exp(-at * at / 2)
        return total / np.sqrt(2 * np.pi)

    def sample(self, normals: np.ndarray) -> np.ndarray:
        """(many, n) in the user's units: the rows in turn, each with one of the `normals`."""
        values = self.means
        if self.sds is not None:
            rows = np.arange(len(normals)) % len(values)
            values = values[rows] + self.sds[rows] * normals[:, None]
        return self.bounded(self.scale.back(values))

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """Of one value for each column, on the model's scale."""
        z, sds = self._standardised(values)
        return logsumexp(-z * z / 2 - np.log(sds * np.sqrt(2 * np.pi) * len(z)), axis=0)

    def quantile_curves(self, shares: np.ndarray) -> np.ndarray:
        """(n, shares), for very many shares. Against normal scores, a normal's quantiles lie on a
        line, and a mixture's on a gentle curve that a few exact points give."""
        return self._curves(np.array([self.cdf(row) for row in self._nodes]), shares)

    def weighted_quantiles(self, weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """(sets, n, shares), for each set of `weights` (sets, draws) on the rows."""
        return np.array([self._curves(own @ self._below_nodes, shares) for own in weights])

    @cached_property
    def _nodes(self) -> np.ndarray:
        centres = np.median(self.means, axis=0)
        sds = np.median(self._standardised(centres)[1], axis=0)
        return centres + np.hypot(sds, np.median(np.abs(self.means - centres), 0)) * _NODES[:, None]

    @cached_property
    def _below_nodes(self) -> np.ndarray:
        """(nodes, draws, n)"""
        return ndtr(self._standardised(self._nodes[:, None])[0])

    def _curves(self, below_nodes: np.ndarray, shares: np.ndarray) -> np.ndarray:
        scores, wanted = ndtri(np.clip(below_nodes, 1e-15, 1 - 1e-15)), ndtri(shares)
        curves = [np.interp(wanted, *x) for x in zip(scores.T, self._nodes.T, strict=True)]
        return self.scale.back(np.array(curves))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One value for each row and column, in the user's units."""
        drawn = rng.normal(self.means, 0.0 if self.sds is None else self.sds)
        return self.bounded(self.scale.back(drawn))

    @property
    def ceiling(self) -> Any:
        """The most that each column can be."""
        return self.scale.reach[1]

    def bounded(self, values: np.ndarray) -> np.ndarray:
        """Draws (..., n) in the user's units, held within any bounds that it has."""
        return values

    def interval(self, level: float) -> np.ndarray:
        return self.quantiles((1 - level) / 2, (1 + level) / 2)

    def columns(self, level: float) -> dict[str, np.ndarray]:
        """mean, sd, lower and upper; and the median, where the scale makes it differ."""
        (mean, sd), (lower, upper) = self.moments(), self.interval(level)
        median = {"median": self.quantiles(0.5)[0]} if self.scale.name else {}
        return {"mean": mean, **median, "sd": sd, "lower": lower, "upper": upper}

    def at(self, columns: np.ndarray) -> Self:
        sds = None if self.sds is None else self.sds[:, columns]
        return replace(self, means=self.means[:, columns], sds=sds)

    def times(self, factor: np.ndarray | float, plus: np.ndarray | float = 0.0) -> "Mixture":
        """NaN in either makes that column unknown."""
        sds = None if self.sds is None else self.sds * np.abs(factor) + 0 * plus
        return Mixture(self.means * factor + plus, sds, self.scale)


def _quantiles(means: np.ndarray, sds: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """(shares, n), by Halley's steps, and by halving wherever a step leaves the bracket."""
    normal = ndtri(shares)[:, None]
    if len(means) == 1:
        return means + sds * normal
    means, sds = np.ascontiguousarray(means.T), np.ascontiguousarray(sds.T)
    each = means + sds * normal[..., None]
    lower, upper = each.min(2), each.max(2)
    spread = np.sqrt(means.var(1) + (sds**2).mean(1))
    found = np.clip(means.mean(1) + spread * normal, lower, upper)
    # A few normals may be wider than the rest by many powers of ten, as far ahead under growing
    # noise. So the search is measured by a typical one, and halves its bracket in asinh of that.
    some = np.sort(np.abs(each - means[:, :1])[..., :: 1 + means.shape[1] // 16], axis=2)
    centre, typical = means[:, 0], some[..., some.shape[2] // 2]
    typical = np.where(typical > 0, typical, np.where(upper > lower, upper - lower, 1.0))
    close = _CLOSE * np.minimum(upper - lower, 100 * typical)
    found = np.where(np.abs(found - centre) > 100 * typical, np.clip(centre, lower, upper), found)
    slopes = 1 / np.maximum(sds, np.finfo(float).tiny)
    # What a step leaves is of the order of its cube, measured by the narrowest normal.
    small = np.maximum(close, np.cbrt(_CLOSE) * sds.min(1))
    for _ in range(_MOST_STEPS):
        rows, columns = at = np.nonzero(upper - lower > close)
        if not len(rows):
            break
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            slope = slopes[columns]
            z = (found[at][:, None] - means[columns]) * slope
            excess, densities = ndtr(z).mean(1) - shares[rows], np.exp(-0.5 * z * z) * slope
            newton = excess * np.sqrt(2 * np.pi) / densities.mean(1)
            step = newton / (1 + newton * np.vecdot(densities, z * slope) / densities.sum(1) / 2)
        lower[at] = np.where(excess < 0, found[at], lower[at])
        upper[at] = np.where(excess < 0, upper[at], found[at])
        trial = found[at] - step
        is_done = (np.abs(newton) <= small[at]) & (np.abs(excess) < 1e-3) & np.isfinite(step)
        is_inside = is_done | ((trial > lower[at]) & (trial < upper[at]))
        ends = np.arcsinh((np.array([lower[at], upper[at]]) - centre[columns]) / typical[at])
        found[at] = np.where(
            is_inside, trial, centre[columns] + typical[at] * np.sinh(ends.mean(0))
        )
        close[at] = np.where(is_done, np.inf, close[at])
    return found
