"""Whether a period has readings enough for their summary to stand for it."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_agri import limits
from bayes_agri.errors import InputError, listed
from bayes_agri.series.calendars import days_covered
from bayes_agri.series.readings import timeline_of

PERIODS = {"week": ("W", 52.2), "month": ("M", 12), "quarter": ("Q", 4), "year": ("Y", 1)}
_FEWEST_FOR_A_HABIT = 4  # periods, to show how much of one the readings usually cover
_HOLE = 1 / 6  # of a period


class Expected(NamedTuple):
    """Of evenly spaced readings."""

    counts: pd.Series  # in each whole period
    note: str


class Coverage(NamedTuple):
    """Which periods of one column are kept, and what is to be said of that."""

    is_kept: pd.Series
    note: str
    warnings: tuple[str, ...] = ()


def periods_of(index: pd.Index, period: str) -> pd.PeriodIndex:
    starts, ends = days_covered(index)
    return pd.PeriodIndex.from_ordinals((starts + ends) // 2, freq="D").asfreq(PERIODS[period][0])


def expected_counts(table: pd.DataFrame, period: str) -> Expected:
    """Months and weekdays that never have a reading are not expected to."""
    timeline, _ = timeline_of(table, most_steps=limits.ROWS)
    steps_in_one = timeline.calendar.per_year / PERIODS[period][1]
    if steps_in_one < 0.99:
        raise InputError(
            f"The readings are a {timeline.step_name} apart, so they cannot be gathered by "
            f"{period}. Aggregate by a longer period."
        )
    # Times on both sides show whether the first and last periods are whole.
    margin = math.ceil(steps_in_one * 1.2) + 1
    limits.ROWS.check(margin, f"One {period} of these readings")
    times = timeline.part(-margin, len(timeline) + 2 * margin).index
    years = len(timeline) / timeline.calendar.per_year
    read, note = table.index[table.notna().any(axis=1)], ""
    if years > 2 and not (is_usual := times.month.isin(read.month)).all():
        times, note = times[is_usual], " Months that never have a reading are not missed."
    is_daily = timeline.step_name == "day" and years > 0.1
    if is_daily and not (is_usual := times.day_of_week.isin(read.day_of_week)).all():
        times, note = times[is_usual], f"{note} Weekdays that never have one are not missed."
    return Expected(periods_of(times, period).value_counts(), note)


def _has_hole(days: pd.Series) -> np.ndarray:
    """For each period: whether it starts later, ends sooner or has a wider gap than is usual."""
    groups = days.groupby(level=0)
    starts, ends = days_covered(groups.count().index)
    widest = groups.diff().groupby(level=0).max().fillna(0)
    bare = np.array([groups.min() - starts, widest, ends - groups.max()])
    if len(starts) < 2:
        return np.zeros(1, bool)
    slack = np.maximum(_HOLE * (ends - starts), np.median(np.diff(days)))
    return (bare > np.quantile(bare, 0.5, axis=1, method="lower")[:, None] + slack).any(0)


def _of_uneven(days: pd.Series, name: str, period: str, summary: str, is_strict: bool) -> Coverage:
    """No calendar says when a period is whole, so each is held against the usual one.

    One with a hole is left missing if it has under half of the usual readings, or with
    `is_strict` in any case. Otherwise it is kept with a warning.
    """
    counts = days.groupby(level=0).count()
    usual, has_hole = counts.mode().max(), _has_hole(days)
    if summary == "sum" and usual > 2 and 2 * (counts == usual).sum() > len(counts):
        has_hole |= (counts < usual).to_numpy()  # such as dekads, of which none may lack
    is_thin = (counts < counts.median() / 2).to_numpy()
    is_kept = ~(has_hole & (is_thin | is_strict))
    note = (
        f"Those are of {counts[is_kept].min()} to {counts.max()} readings each. "
        f"Incomplete {period}s, left missing: {(~is_kept).sum()}."
    )
    is_partial = is_kept & (has_hole | is_thin)
    warning = (
        f"The readings of '{name}' cover only a part of "
        f"{listed(counts.index[is_partial], 5)}, where their {summary} may not "
        f"stand for the {period}. If the series follows the seasons, remove those rows."
    )
    return Coverage(pd.Series(is_kept, counts.index), note, (warning,) if is_partial.any() else ())


def coverage_of(
    days: pd.Series, expected: Expected | None, name: str, period: str, summary: str
) -> Coverage:
    """`days` are those of a column's readings, on their periods."""
    if days.empty:
        return Coverage(pd.Series(dtype=bool), "")
    if expected is None:
        return _of_uneven(days, name, period, summary, is_strict=summary == "sum")
    counts = days.groupby(level=0).count()
    is_whole = counts >= expected.counts.reindex(counts.index)
    # Where every period has a gap, the readings are a sample, of which a sum means nothing.
    if len(counts) >= _FEWEST_FOR_A_HABIT and not is_whole.any() and summary != "sum":
        return _of_uneven(days, name, period, summary, is_strict=True)
    note = f"Incomplete {period}s, left missing: {(~is_whole).sum()}.{expected.note}"
    return Coverage(is_whole, note)
