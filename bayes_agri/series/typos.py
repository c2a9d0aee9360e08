"""Readings that are probably slips in typing, in another unit, or carried forward."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

MOST_TYPOS = 3  # that one column is warned of
_FEWEST = 8  # readings
_SIDE = 3  # the neighbours on each side that a reading is judged by
# In units of the largest ordinary deviation, which is about 1.7 standard deviations.
_FAR, _FAR_FOR_A_SLIP = 8.0, 2.5
_EIGHTH = 0.125
_STEADY = 0.4  # the largest ordinary deviation, as a share of the reading
_FEWEST_YEARS = 5  # for a season to be judged by itself in other years
_ABRUPT, _SLIP = math.log(3), math.log(6)  # ratios of one reading to the next, and to the usual
_LONGEST_SLIP = 2  # readings in a row; more are likelier a change of unit
_ROUNDING = 1e-12


class Typo(NamedTuple):
    """A reading that is probably mistyped, with any value that a slip would explain."""

    place: int
    expected: float
    meant: float | None  # if moving the decimal mark, or changing the sign, mends it


def _neighbours(count: int) -> np.ndarray:
    """(count, up to 6): the places nearest to each, but for itself."""
    width = min(2 * _SIDE, count - 1)
    places = np.arange(count)[:, None]
    window = np.clip(places - _SIDE, 0, count - width - 1) + np.arange(width)
    return window + (window >= places)


@functools.cache
def _pairs(count: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(count, 1)


def _row_medians(rows: np.ndarray) -> np.ndarray:
    """`np.median` takes ten times as long on rows this short."""
    ordered, count = np.sort(rows), rows.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


def _local_line(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each reading as Theil and Sen's line through its neighbours foretells it."""
    near = _neighbours(len(times))
    t, y = times[near] - times[:, None], values[near]
    first, second = _pairs(near.shape[1])
    slope = _row_medians((y[:, first] - y[:, second]) / (t[:, first] - t[:, second]))
    return _row_medians(y - slope[:, None] * t)


def _expected(values: np.ndarray, period: int) -> np.ndarray:
    expected = np.full(len(values), np.nan)
    for season in range(period):
        times = season + period * np.flatnonzero(~np.isnan(values[season::period]))
        if len(times) >= _FEWEST_YEARS:
            expected[times] = _local_line(times, values[times])
    return expected


def _stands_alone(values: np.ndarray, place: int, deviation: float, period: int) -> bool:
    """Whether the series is elsewhere both before and after, as it is not at a lasting shift."""
    sides = (values[place::-period][1:], values[place::period][1:])
    near = [side[~np.isnan(side)][:_SIDE] for side in sides]
    return all((values[place] - np.median(x)) / deviation > 0.5 for x in near if len(x))


def _meant(value: float, expected: float, reach: float) -> float | None:
    if not value or abs(expected) < 2 * reach:  # near zero, any ratio comes about by chance
        return None
    power = round(math.log10(abs(value / expected)))
    mended = math.copysign(value / 10**power, expected)
    return mended if mended != value and abs(mended - expected) < 2 * reach else None


def _ordinary(sizes: np.ndarray) -> float:
    """The largest deviation, once those that may be typing errors are set aside."""
    known = np.sort(sizes[~np.isnan(sizes)])
    return float(known[-1 - min(2 + len(known) // 100, len(known) // 4)]) if len(known) else np.inf


def _ordinary_near(sizes: np.ndarray, place: int, lag: int) -> float:
    """By the whole series and by its own part, so that growing noise raises no warning."""
    part = sizes[max(place - 2 * _SIDE * lag, 0) : place + 2 * _SIDE * lag + 1]
    return max(_ordinary(sizes), _ordinary(part))


def _lone_typos(values: np.ndarray, period: int) -> list[Typo]:
    """Readings far further from their neighbours than any others are, the furthest first.

    The neighbours are the same season's in other years, where there are enough. A slip in a small
    reading is small beside the large ones' scatter, so readings are judged by ratios as well.
    """
    count = int((~np.isnan(values)).sum())
    lag = period if count >= _FEWEST_YEARS * period else 1
    if count < _FEWEST:
        return []
    expected = _expected(values, lag)
    sizes, typos = np.abs(values - expected), []
    # Where most readings equal their neighbours, as on dry days, there is nothing to judge by.
    if not (usual := _ordinary(sizes)) > _ROUNDING * np.nanmax(np.abs(values)):
        return []
    shares = sizes / np.where(expected > 0, expected, np.nan)
    is_out = (
        ((values < _EIGHTH * expected) | (expected < _EIGHTH * values))
        & (_ordinary(shares) < _STEADY)
        & (expected > 0)
    )
    for place in np.flatnonzero(is_out | (sizes > _FAR_FOR_A_SLIP * usual)).tolist():
        is_off = is_out[place] and _ordinary_near(shares, place, lag) < _STEADY
        reach = _ordinary_near(sizes, place, lag)
        meant = _meant(values[place], expected[place], reach)
        is_far = sizes[place] > (_FAR if meant is None else _FAR_FOR_A_SLIP) * reach
        deviation = values[place] - expected[place]
        if (is_far or is_off) and all(
            _stands_alone(values, place, deviation, x) for x in {lag, period}
        ):
            typos.append(Typo(place, float(expected[place]), meant))
    return sorted(typos, key=lambda typo: -sizes[typo.place])


def off_scale(values: np.ndarray) -> list[tuple[np.ndarray, float]]:
    """Stretches of a steady, positive series that are many times larger or smaller than the rest.

    Each is its places, and its ratio to the usual size. The abrupt changes are added up, so any
    number of slips is found, whereas several would hide each other among deviations.
    """
    times = np.flatnonzero(values > 0)
    sizes = np.log(values[times])
    changes = np.diff(sizes)
    is_abrupt = np.abs(changes) > _ABRUPT
    if (~is_abrupt).sum() < max(4, 1.5 * is_abrupt.sum()) or not is_abrupt.any():
        return []
    if np.quantile(np.abs(changes[~is_abrupt]), 0.9) > _ABRUPT / 2 or (values <= 0).sum() > 2:
        return []
    offsets = np.append(0.0, np.cumsum(changes * is_abrupt))
    offsets -= np.quantile(offsets, 0.5, method="lower")
    usual, found = np.flatnonzero(np.abs(offsets) <= _SLIP), []
    for own in np.split(np.arange(len(times)), np.flatnonzero(is_abrupt) + 1):
        if abs(offsets[own[0]]) <= _SLIP:
            continue
        # A failed crop that takes years to recover leaves an offset too, but no such contrast.
        before, after = usual[usual < own[0]][-_SIDE:], usual[usual > own[-1]][:_SIDE]
        sides = [
            (end, near) for end, near in ((own[:_SIDE], before), (own[-_SIDE:], after)) if len(near)
        ]
        logs = [np.median(sizes[end]) - np.median(sizes[near]) for end, near in sides]
        if min(np.abs(logs)) > _SLIP:
            found.append((times[own], math.exp(np.mean(logs))))
    return found


def likely_typos(values: np.ndarray, period: int = 1) -> list[Typo]:
    """Single readings, or pairs, that stand far off, and are no season's usual peak."""
    typos, rest = [], values.copy()
    for places, ratio in off_scale(values):
        same_season = values[places[0] % period :: period] / values[places[0]]
        if period > 1 and ((same_season > 1 / 3) & (same_season < 3)).sum() > 1:
            continue
        rest[places] = np.nan
        for place in places.tolist() if len(places) <= _LONGEST_SLIP else ():
            expected = values[place] / ratio
            typos.append(Typo(place, expected, _meant(values[place], expected, 0.2 * expected)))
    return typos + _lone_typos(rest, period)


def unit_warnings(
    name: str, values: np.ndarray, label: Callable[[int], str], is_explained: Callable[[int], bool]
) -> list[str]:
    """Of longer stretches. Where there are many, they are the series' own way."""
    long = [(places, ratio) for places, ratio in off_scale(values) if len(places) > _LONGEST_SLIP]
    if len(long) != 1 or any(map(is_explained, (long[0][0][0], long[0][0][-1] + 1))):
        return []
    places, ratio = long[0]
    size = f"{max(ratio, 1 / ratio):,.0f} times {'larger' if ratio > 1 else 'smaller'}"
    return [
        f"From {label(places[0])} to {label(places[-1])}, '{name}' is about {size} than at other "
        "times. Check those readings for another unit, or a misplaced decimal mark."
    ]


def typo_warning(name: str, value: float, time: str, expected: float, meant: float | None) -> str:
    guess = "" if meant is None else f" for {meant:.10g}"
    return (
        f"'{name}' is {value:.10g} at {time}, where the readings round it suggest about "
        f"{float(f'{expected:.3g}'):.10g}. It may be a typing error{guess}. Correct it, or leave "
        "its cell empty."
    )


_SHORTEST_RUN, _SHORTEST_LAST_RUN = 4, 5
_UNLIKELY, _BY_CHANCE = 0.05, 0.001  # for one run, and for all together
_FEWEST_BEFORE = 8  # readings, to fit without the last run


def carried_runs(values: np.ndarray) -> list[tuple[int, int]]:
    """The first and last places of runs of one value that are too long for rounding to explain.

    They count if one ends the series, where it rules the forecast, or if they fill a third of it.
    Zeros are left alone, as a crop may have ended.
    """
    times = np.flatnonzero(~np.isnan(values))
    changes = np.abs(np.diff(values[times]))
    if (changes == 0).sum() < _SHORTEST_RUN - 1 or not changes.any():
        return []
    resolution = np.diff(np.unique(values[times])).min()
    tie = min(0.5, resolution / np.median(changes[changes > 0]))  # its chance, at most
    edges = np.concatenate([[0], np.flatnonzero(changes) + 1, [len(times)]])
    chances = {
        (a, b): len(times) * tie ** (b - a - 1)
        for a, b in itertools.pairwise(edges)
        if b - a >= _SHORTEST_RUN and values[times[a]]
    }
    runs = [run for run, chance in chances.items() if chance < _UNLIKELY]
    if 3 * sum(b - a for a, b in runs) < len(times):
        runs = [(a, b) for a, b in runs if b == len(times) and b - a >= _SHORTEST_LAST_RUN]
    if math.prod(chances[run] for run in runs) > _BY_CHANCE:
        return []
    return [(int(times[a]), int(times[b - 1])) for a, b in runs]


def carried_warnings(
    name: str, values: np.ndarray, label: Callable[[int], str], may_cut: bool = True
) -> list[str]:
    """Of runs of one value that were probably carried forward, and not measured."""
    if not (runs := carried_runs(values)):
        return []
    first, last = runs[-1]
    others = ", and has had such runs before" if runs[1:] else ""
    ends = may_cut and np.isnan(values[last + 1 :]).all() and first >= _FEWEST_BEFORE
    cut = f", or stop with --to {label(first)}" if ends else ""
    return [
        f"From {label(first)} to {label(last)}, '{name}' repeats one value, "
        f"{values[first]:.10g}{others}. It may have been carried forward, which makes intervals "
        f"too narrow. If so, leave the repeats empty{cut}."
    ]
