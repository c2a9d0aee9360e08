"""Readings of a season that a slip in typing would explain better than growth does."""

import numpy as np

from bayes_agri.growth.samples import Samples, time_means
from bayes_agri.series.missing_codes import is_likely_code
from bayes_agri.series.typos import MOST_TYPOS, carried_warnings, typo_warning

_NEAR = 3  # readings on each side
_TIMES = 5.0  # a slip is tenfold, and plants of one age seldom differ by half of that
_NOTICED = 0.2  # of the season's usual top weight; young plants differ by any ratio
_STRAY = 2.0  # times the span of all the earlier times


def _is_out_of_line(weights: np.ndarray, place: int) -> bool:
    """With a curve that only rises."""
    before, after = weights[max(place - _NEAR, 0) : place], weights[place + 1 : place + 1 + _NEAR]
    sides, weight = [np.median(x) for x in (before, after) if len(x)], weights[place]
    top = np.quantile(np.delete(weights, place), 0.9)
    if min(sides) <= 0 or abs(weight - np.mean(sides)) < _NOTICED * top:
        return False
    if weight < min(sides) / _TIMES:
        return len(before) > 0
    # The last reading may be many times the one before, but not if that one rose far less.
    rise = 1.0 if len(after) else max(before[-1] / max(before[0], 1e-9 * top), 1.0)
    return bool(weight > _TIMES * rise * max(sides))


def _slips(weights: np.ndarray) -> dict[int, float]:
    """The places of weights that are out of line, each with what those round it suggest."""
    if len(weights) < 2 * _NEAR:
        return {}
    small, large = np.sort(np.abs([weights[:-1], weights[1:]]), axis=0)
    steps = np.flatnonzero(large > _TIMES / 2 * small)
    return {
        place: float(np.median(np.delete(weights, place)[max(place - _NEAR, 0) : place + _NEAR]))
        for place in np.union1d(steps, steps + 1).tolist()
        if _is_out_of_line(weights, place)
    }


def _of_season(samples: Samples, rows: np.ndarray, label: str) -> list[str]:
    times, weights = samples.clock.times[rows], samples.values[rows]
    distinct, means = time_means(times, weights)

    def when(time: float) -> str:
        return samples.clock.in_words(time) + (f" of {label}" if label else "")

    # A whole day's plants may share a slip, which then shows only in their mean.
    warnings = [
        typo_warning(samples.name, weights[place], when(times[place]), expected, None)
        for place, expected in _slips(weights).items()
    ] or [
        typo_warning(
            samples.name, means[place], f"{when(distinct[place])} on average", expected, None
        )
        for place, expected in _slips(means).items()
    ]
    if len(distinct) > _NEAR + 1 and np.ptp(distinct[-2:]) > _STRAY * np.ptp(distinct[:-1]):
        warnings.append(
            f"The last time, {when(distinct[-1])}, is far after the one before, "
            f"{distinct[-2]:.10g}. It may be a typing error. Check it."
        )
    return warnings + carried_warnings(
        samples.name, weights, lambda place: f"{times[place]:.10g}", False
    )


def typo_warnings(samples: Samples) -> list[str]:
    warnings, is_code = [], is_likely_code(samples.values)
    for season, label in enumerate(samples.labels):
        rows = samples.rows(season)
        if len(rows := rows[~is_code[rows]]):
            rows = rows[np.argsort(samples.clock.times[rows], kind="stable")]
            warnings += _of_season(samples, rows, label)
    return warnings[:MOST_TYPOS]
