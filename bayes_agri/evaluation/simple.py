"""Simple forecasts that any model should beat, each with the normal interval that it implies."""

from collections.abc import Sequence

import numpy as np

from bayes_agri.inference.marginals import Marginals
from bayes_agri.inference.trials import Strand

SIMPLE_NAMES = {"naive": "Naive", "drift": "Drift", "seasonal_naive": "Seasonal naive"}

Moments = tuple[np.ndarray, np.ndarray]  # means and variances


def _changes(strand: Strand, period: int) -> tuple[np.ndarray, np.ndarray]:
    """From each reading to the next of its season, and how many periods lie between."""
    seasons = strand.times % period if period > 1 else 0 * strand.times
    order = np.argsort(seasons, kind="stable")
    paired = np.diff(seasons[order]) == 0
    return np.diff(strand.values[order])[paired], np.diff(strand.times[order])[paired] / period


def _naive(strand: Strand) -> Moments:
    changes, distances = _changes(strand, 1)
    ahead = strand.ahead - strand.times[-1]
    return strand.values[-1] + 0.0 * ahead, (changes**2 / distances).mean() * ahead


def _drift(strand: Strand) -> Moments:
    changes, distances = _changes(strand, 1)
    ahead, slope = strand.ahead - strand.times[-1], changes.sum() / distances.sum()
    variance = ((changes - slope * distances) ** 2 / distances).sum() / (len(changes) - 1)
    return strand.values[-1] + slope * ahead, variance * ahead * (1 + ahead / distances.sum())


def _seasonal_naive(strand: Strand) -> Moments:
    changes, distances = _changes(strand, strand.period)
    is_alike = (strand.ahead[:, None] - strand.times) % strand.period == 0
    last = len(strand.times) - 1 - is_alike[:, ::-1].argmax(1)
    variance = (changes**2 / distances).mean() if len(changes) else np.nan
    ahead = np.where(is_alike.any(1), (strand.ahead - strand.times[last]) / strand.period, np.nan)
    return strand.values[last], variance * ahead


def simple_forecasts(strands: Sequence[Strand]) -> dict[str, Marginals]:
    """A column for each case. Without seasons, the seasonal naive would be the naive again."""
    rules = [_naive, _drift, *[_seasonal_naive] * (strands[0].period > 1)]
    scatter = np.concatenate([np.full(len(x.ahead), x.scatter) for x in strands])
    found = {}
    for name, rule in zip(SIMPLE_NAMES, rules, strict=False):
        means, variances = np.hstack([rule(strand) for strand in strands])
        found[name] = Marginals(means[None], np.sqrt(variances + scatter)[None])
    return found


def usual_changes(strands: Sequence[Strand]) -> np.ndarray:
    """For each case, what MASE divides by: the mean absolute change before the origin."""

    def usual(strand: Strand) -> float:
        changes = _changes(strand, strand.period)[0]
        return float(np.abs(changes).mean()) if changes.any() else np.nan

    return np.concatenate([np.full(len(strand.ahead), usual(strand)) for strand in strands])
