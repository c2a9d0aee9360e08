"""Simple forecasts that any model should beat, each with the normal interval that it implies."""

from collections.abc import Sequence

import numpy as np

from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.protocols import History

SIMPLE_NAMES = {"naive": "Naive", "drift": "Drift", "seasonal_naive": "Seasonal naive"}

Moments = tuple[np.ndarray, np.ndarray]  # means and variances


def _changes(history: History, period: int) -> tuple[np.ndarray, np.ndarray]:
    """From each reading to the next of its season, and how many periods lie between."""
    seasons = history.times % period if period > 1 else 0 * history.times
    order = np.argsort(seasons, kind="stable")
    paired = np.diff(seasons[order]) == 0
    return np.diff(history.values[order])[paired], np.diff(history.times[order])[paired] / period


def _naive(history: History) -> Moments:
    """A random walk: the last reading, with the variance h s² at h steps."""
    changes, distances = _changes(history, 1)
    ahead = history.ahead - history.times[-1]
    return history.values[-1] + 0.0 * ahead, (changes**2 / distances).mean() * ahead


def _drift(history: History) -> Moments:
    """The last reading plus h average changes, with the variance h s² (1 + h / span)."""
    changes, distances = _changes(history, 1)
    ahead, slope = history.ahead - history.times[-1], changes.sum() / distances.sum()
    variance = ((changes - slope * distances) ** 2 / distances).sum() / (len(changes) - 1)
    return history.values[-1] + slope * ahead, variance * ahead * (1 + ahead / distances.sum())


def _seasonal_naive(history: History) -> Moments:
    """The same season's last reading, with the variance k s² at k periods."""
    changes, distances = _changes(history, history.period)
    is_alike = (history.ahead[:, None] - history.times) % history.period == 0
    last = len(history.times) - 1 - is_alike[:, ::-1].argmax(1)
    variance = (changes**2 / distances).mean() if len(changes) else np.nan
    ahead = np.where(
        is_alike.any(1), (history.ahead - history.times[last]) / history.period, np.nan
    )
    return history.values[last], variance * ahead


def simple_forecasts(histories: Sequence[History]) -> dict[str, Mixture]:
    """A column for each case. Without seasons, the seasonal naive would be the naive again."""
    rules = [_naive, _drift, _seasonal_naive] if histories[0].period > 1 else [_naive, _drift]
    scatter = np.concatenate([np.full(len(x.ahead), x.scatter) for x in histories])
    found = {}
    for name, rule in zip(SIMPLE_NAMES, rules, strict=False):
        means, variances = np.hstack([rule(history) for history in histories])
        found[name] = Mixture(means[None], np.sqrt(variances + scatter)[None])
    return found


def usual_changes(histories: Sequence[History]) -> np.ndarray:
    """For each case, what MASE divides by: the mean absolute change before the origin."""

    def usual(history: History) -> float:
        changes = _changes(history, history.period)[0]
        return float(np.abs(changes).mean()) if changes.any() else np.nan

    return np.concatenate([np.full(len(history.ahead), usual(history)) for history in histories])
