"""The clock of a season: days, degree-days or any other number, counted from an origin."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError, listed
from bayes_agri.series.calendars import days_covered
from bayes_agri.series.dates import AmbiguousDates
from bayes_agri.series.labels import labels_of, time_index
from bayes_agri.series.names import find_name, folded
from bayes_agri.series.time_columns import find_time_column

CALENDAR_NAMES = ("year", "yr", "season")
_CLOCK_NAMES = re.compile(
    r"time|t|x|days?|dap|das|daa|g?dd|gdu|age|weeks?|(days?|degree|thermal)[ _-].*"
)
_MONTH_AND_DAY = re.compile(r"\d\d-\d\d")
_EPOCH, _DAY = np.datetime64("1970-01-01T00:00:00"), np.timedelta64(1, "D")


def find_clock(frame: pd.DataFrame, taken: Sequence[str]) -> str | None:
    """A year tells seasons apart, so it is never their clock. None leaves it to the index."""

    def is_free(name: object) -> bool:
        return name is not None and folded(name) not in (*map(folded, taken), *CALENDAR_NAMES)

    if is_free(frame.index.name) or isinstance(frame.index, pd.DatetimeIndex):
        return None
    if (date := find_time_column(frame) or "").count(",") == 2:
        return date  # a day of the month is no clock without its year and month
    free = list(filter(is_free, frame.columns))
    named = [name for name in free if _CLOCK_NAMES.fullmatch(name.lower())]
    found = named[:1] or list(filter(None, [find_time_column(frame[free])]))
    if found or (len(frame.columns) == 1 and frame.index.name is None):
        return next(iter(found), None)
    raise InputError(
        f"Cannot tell which of {listed(frame.columns)} holds the time within the season. "
        "Name it with --time (time= in Python)."
    )


def as_numbers(index: pd.Index) -> tuple[np.ndarray, bool]:
    """Numbers as they are, or dates as days since 1970; and whether they are dates."""
    if isinstance(index, pd.PeriodIndex):
        return days_covered(index)[0].astype(float), True
    if isinstance(index, pd.DatetimeIndex):
        return (index.to_numpy().astype("datetime64[s]") - _EPOCH) / _DAY, True
    if index.dtype.kind not in "iuf":
        raise InputError(f"A growth curve's times are numbers or dates, not '{index[0]}'.")
    return index.to_numpy(float), False


def parsed(given: Any, order: str | None = None) -> tuple[float, bool]:
    """One number or date, as `as_numbers` gives it."""
    values, is_date = as_numbers(time_index(pd.Index([str(given)]), order))
    return float(values[0]), is_date


def date_of(days: float) -> str:
    """The date that is so many days after 1 January 1970."""
    return str((_EPOCH + round(days) * _DAY).astype("datetime64[D]"))


@dataclass(frozen=True)
class Clock:
    """Each row's time since its origin."""

    name: str  # what a time on it is called, as in "day 30"
    times: np.ndarray
    zeros: np.ndarray | None  # for dates: each row's origin, in days since 1970
    date_order: str | None = None

    def in_words(self, time: float) -> str:
        return f"{self.name} {time:.10g}"

    def read(self, given: Any, rows: np.ndarray) -> float:
        """A time on this clock, or a date in the season of `rows`."""
        value, is_date = parsed(given, self.date_order)
        if not is_date:
            return value
        if self.zeros is None or np.ptp(self.zeros[rows]):
            raise InputError(
                f"{given} is a date, but this season has no one date to count from. Give a number, "
                f"such as {self.times.max():g}."
            )
        return value - self.zeros[rows][0]


def _origins(table: pd.DataFrame, origin: str, firsts: np.ndarray, are_dates: bool) -> np.ndarray:
    order = table.attrs.get("date_order")
    if column := find_name(table.columns, origin):
        given = pd.Index(table[column].to_numpy(), name=origin)
        zeros, from_dates = as_numbers(time_index(given, order))
    elif _MONTH_AND_DAY.fullmatch(origin) and are_dates:
        # The nearest such day, which for a winter crop is in the year before its first reading.
        years = {first: int(date_of(first)[:4]) for first in np.unique(firsts)}
        near = {
            x: [parsed(f"{year + k}-{origin}")[0] for k in (-1, 0)] for x, year in years.items()
        }
        zeros, from_dates = np.array([near[x][int(near[x][1] <= x + 90)] for x in firsts]), True
    else:
        try:
            zero, from_dates = parsed(origin, order)
        except AmbiguousDates:
            raise
        except InputError:
            raise InputError(
                f"The origin '{origin}' is no number, date, or month and day such as 05-15, "
                f"and no column. The columns are {listed(table.columns)}."
            ) from None
        zeros = np.full(len(table), zero)
    if from_dates != are_dates:
        kinds = ("numbers", "dates")
        raise InputError(
            f"The times are {kinds[are_dates]}, such as {labels_of(table.index)[0]}, so the origin "
            f"'{origin}' must be {kinds[are_dates]} too."
        )
    return zeros


def clock_of(table: pd.DataFrame, seasons: np.ndarray, origin: str | None) -> Clock:
    """Without an `origin`, numbers count from zero, and dates from each season's first."""
    times, are_dates = as_numbers(table.index)
    firsts = pd.Series(times).groupby(seasons).transform("min").to_numpy()
    zeros = firsts * are_dates if origin is None else _origins(table, origin, firsts, are_dates)
    name = "day" if are_dates else str(table.index.name or "time")
    name = name.lower() if name.lower() in ("time", "day", "week") else name
    return Clock(name, times - zeros, zeros if are_dates else None, table.attrs.get("date_order"))
