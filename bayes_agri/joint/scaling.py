"""What each region's own record says of its size and its weather, before the model is fitted.

Like a default prior's scale, these are taken from the data. Each is drawn towards what the other
regions have, the more so the shorter the record.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.statespace.scaling import spread_of_changes
from bayes_agri.weather.curves import Scores

PATTERNS = 2  # of the weather over the regions
_ROUNDS = 30
_LEAST_DIFFERENCE = 0.2  # between the regions' scatter, in logs
_LOADING_YEARS = 20  # a record of so many has half the say in its loading
_FEWEST_FOR_PATTERNS = 6


def mean(values: np.ndarray, axis: int) -> np.ndarray:
    """Of those that are not NaN, and otherwise 0."""
    return np.nansum(values, axis) / np.maximum((~np.isnan(values)).sum(axis), 1)


def normals(grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares fit of grid[i, t] = normal[i] + anomaly[t], with anomalies that average 0.

    So a record that happens to hold only warm years does not get a warm normal.
    """
    anomalies = np.zeros(grid.shape[1])
    for _ in range(_ROUNDS):
        anomalies = mean(grid - mean(grid - anomalies, 1)[:, None], 0)
    anomalies -= mean(np.where(np.isnan(grid).all(0), np.nan, anomalies), 0)
    return mean(grid - anomalies, 1), anomalies


def _levels(y: np.ndarray) -> np.ndarray:
    """Each region's level against a typical one's. All are 1 unless the series is an amount."""
    if (y < 0).any() or not (mean(y, 1) > 0).all():
        return np.ones(len(y))
    logs = normals(np.log(np.maximum(y, mean(y, 1)[:, None] / 10)))[0]
    return np.exp(logs - logs.mean())


def _scatters(y: np.ndarray) -> np.ndarray:
    """The sd of each row's changes. Its log has the variance 0.75 / (n - 2) or so, and is shrunk as
    in Efron and Morris (1975)."""
    counts = (~np.isnan(y)).sum(1)
    own = np.array(
        [spread_of_changes(x, 1, True) if n > 3 else 0.0 for x, n in zip(y, counts, strict=True)]
    )
    if not (has_own := own > 1e-9 * np.nanmax(np.abs(y))).any():
        raise InputError(
            "No region has four readings that stray from a straight line, so there is no noise to "
            "measure. Use more years, and check that it is the right column."
        )
    logs, doubts = np.log(own[has_own]), 0.75 / (counts[has_own] - 2)
    between = max(logs.var() - doubts.mean(), _LEAST_DIFFERENCE**2)
    trust = between / (between + doubts)
    found = np.full(len(y), centre := np.average(logs, weights=trust))
    found[has_own] += trust * (logs - centre)
    return np.exp(found)


def _loadings(y: np.ndarray) -> np.ndarray:
    """The slope of each row's changes on the average change of all, drawn towards 1."""
    changes = np.diff(y)
    changes -= mean(changes, 1)[:, None]
    common = mean(changes, 0) + 0 * changes
    slopes = np.nansum(changes * common, 1) / np.maximum(np.nansum(common**2, 1), 1e-12)
    counts = np.maximum((~np.isnan(changes)).sum(1) - 1, 0)
    return 1 + (np.clip(slopes, -1, 3) - 1) * counts / (counts + _LOADING_YEARS)


class Sizes(NamedTuple):
    """Each array has an entry for each region, and is 1 for a typical one."""

    unit: float  # the sd of a typical region's changes
    levels: np.ndarray  # multiplies the whole series
    scatters: np.ndarray  # multiplies, besides, its noise and its responses
    loadings: np.ndarray  # multiplies, besides, the common shock

    @classmethod
    def of(cls, y: np.ndarray, is_relative: bool) -> "Sizes":
        """`y` is (regions, years), on the model's scale. A logarithm `is_relative` already."""
        levels = np.ones(len(y)) if is_relative else _levels(y)
        scatters = _scatters(y / levels[:, None])
        unit = float(np.exp(np.log(scatters).mean()))
        return cls(unit, levels, scatters / unit, _loadings(y / (levels * scatters)[:, None]))


def regional_scores(name: str, grid: np.ndarray) -> Scores:
    """About each region's own normal. Its spread is between its own and the pooled one, so that a
    degree counts a little more where degrees are rarer."""
    rooted = Scores.of(name, grid)._replace(centre=0.0, spread=1.0)
    values, counts = rooted(grid), (~np.isnan(grid)).sum(1)
    centres, degrees = normals(values)[0], np.maximum(counts - 1, 0)
    squares = np.nansum((values - mean(values, 1)[:, None]) ** 2, 1)
    pooled = squares.sum() / max(degrees.sum(), 1)
    if not pooled > 1e-24 * np.nanmax(values**2, initial=0.0):
        return rooted._replace(centre=centres[:, None], spread=np.full((len(grid), 1), np.inf))
    spreads = (pooled * (squares + 4 * pooled) / (degrees + 4)) ** 0.25
    spreads = np.where(counts > 0, spreads, np.inf)  # a region with no such weather has no normal
    return rooted._replace(centre=centres[:, None], spread=spreads[:, None])


def patterns(scores: Mapping[str, np.ndarray], regions: int) -> np.ndarray:
    """(regions, PATTERNS): the first principal components of the weather's differences between
    regions. Neighbours share their weather, so these are a map without coordinates."""
    if not scores or regions < _FEWEST_FOR_PATTERNS:
        return np.zeros((regions, PATTERNS))
    z = np.hstack(list(scores.values()))
    vectors, sizes, _ = np.linalg.svd(np.nan_to_num(z - mean(z, 0)), full_matrices=False)
    if sizes[0] < 1e-6:  # all have the same weather
        return np.zeros((regions, PATTERNS))
    found = vectors[:, :PATTERNS] * sizes[:PATTERNS] / sizes[0] * np.sqrt(regions)
    return found * np.sign(found[np.abs(found).argmax(0), range(PATTERNS)])
