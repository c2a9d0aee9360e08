"""Calendars: each numbers the steps of one kind of time index, and can go on past its end."""

import functools
import math
from calendar import month_abbr
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from bayes_agri.series.labels import CROP_YEAR

_DAY = 86_400
_YEAR = 365.25 * _DAY
_STEP_NAMES = {1: "year", 2: "half-year", 4: "quarter", 12: "month", 52: "week", 365: "day"}


class Calendar(Protocol):
    """Maps whole step numbers to times."""

    @property
    def per_year(self) -> float:
        """Steps in a year; 1 where the labels do not say."""

    def index(self, steps: np.ndarray) -> pd.Index: ...


@dataclass(frozen=True)
class Counted:
    """Years, or any other whole numbers. The step is always one, so a skipped year is a gap."""

    are_years: bool
    per_year: float = 1

    def index(self, steps: np.ndarray) -> pd.Index:
        return pd.Index(steps)


@dataclass(frozen=True)
class CropYears:
    separator: str
    digits: int
    per_year: float = 1

    def index(self, steps: np.ndarray) -> pd.Index:
        return pd.Index([f"{y:04}{self.separator}{f'{y + 1:04}'[-self.digits :]}" for y in steps])


@dataclass(frozen=True)
class Periods:
    frequency: str
    stride: int
    offset: int
    per_year: float

    def index(self, steps: np.ndarray) -> pd.Index:
        return pd.PeriodIndex.from_ordinals(steps * self.stride + self.offset, freq=self.frequency)


@dataclass(frozen=True)
class MonthlyDates:
    """Dates a whole number of months apart, on one day of the month or as near as it allows."""

    stride: int
    offset: int
    day: int

    @property
    def per_year(self) -> float:
        return 12 / self.stride

    def index(self, steps: np.ndarray) -> pd.Index:
        months = (steps * self.stride + self.offset).astype("datetime64[M]")
        last_days = (months + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(
            1, "D"
        )
        days = np.minimum(months + np.timedelta64(self.day - 1, "D"), last_days)
        return pd.DatetimeIndex(days.astype("datetime64[s]"))


@dataclass(frozen=True)
class EvenDates:
    seconds: int
    offset: int

    @property
    def per_year(self) -> float:
        return _YEAR / self.seconds

    def index(self, steps: np.ndarray) -> pd.Index:
        return pd.DatetimeIndex((steps * self.seconds + self.offset).astype("datetime64[s]"))


@dataclass(frozen=True)
class PartOfYear:
    """Some `seasons` of each year of a calendar. One step leads from the last to the next first."""

    whole: Calendar
    seasons: tuple[int, ...]

    @property
    def per_year(self) -> float:
        return len(self.seasons)

    def index(self, steps: np.ndarray) -> pd.Index:
        years, places = np.divmod(steps, len(self.seasons))
        return self.whole.index(years * round(self.whole.per_year) + np.array(self.seasons)[places])


def _stride(ticks: np.ndarray, dividing: int = 0) -> tuple[int, int, np.ndarray]:
    """The longest step that meets every tick and divides `dividing`, its offset, and the steps."""
    stride = math.gcd(int(np.gcd.reduce(ticks - ticks[0])), dividing) or 1
    return stride, int(ticks[0] % stride), ticks // stride


@functools.cache
def _periods_a_year(frequency: str) -> float:
    sample = pd.PeriodIndex.from_ordinals([0, 4], freq=frequency).to_timestamp()
    return 4 * _YEAR / (sample[1] - sample[0]).total_seconds()


def _of_periods(index: pd.PeriodIndex) -> tuple[Calendar, np.ndarray]:
    per_year = _periods_a_year(index.freqstr)
    whole = round(per_year) if per_year < 13 else 0
    stride, offset, steps = _stride(index.asi8, whole)
    return Periods(index.freqstr, stride, offset, (whole or per_year) / stride), steps


def _usual_day(days: np.ndarray) -> int:
    day = int(np.bincount(days).argmax())
    return 31 if day >= 25 else day


def _of_dates(index: pd.DatetimeIndex) -> tuple[Calendar, np.ndarray]:
    moments = index.to_numpy().astype("datetime64[s]")
    if index.normalize().is_unique:  # then the time of day says nothing of the spacing
        moments = moments.astype("datetime64[D]").astype("datetime64[s]")
    stride, offset, steps = _stride(moments.astype("datetime64[M]").astype(np.int64), 12)
    for day in (31, int(index.day.max())):
        monthly = MonthlyDates(stride, offset, day)
        if np.array_equal(monthly.index(steps).to_numpy(), moments):
            return monthly, steps
    seconds, even_offset, even_steps = _stride(moments.astype(np.int64))
    # Some start a month and some end it, or each is a month's last working day.
    days = index.day.to_numpy()
    is_alike = np.ptp(days) <= 3 or ((days <= 4) | (days >= 25)).all()
    if is_alike and seconds < 7 * _DAY and len(np.unique(steps)) == len(steps) > 2:
        return MonthlyDates(stride, offset, _usual_day(days)), steps
    return EvenDates(seconds, even_offset), even_steps


def calendar_of(index: pd.Index) -> tuple[Calendar, np.ndarray]:
    """The calendar of a time index, and the number of each row's step in it."""
    if isinstance(index, pd.PeriodIndex):
        return _of_periods(index)
    if isinstance(index, pd.DatetimeIndex):
        return _of_dates(index)
    if match := CROP_YEAR.fullmatch(str(index[0])):
        return CropYears(match[2], len(match[3])), np.array([int(label[:4]) for label in index])
    steps = index.to_numpy(np.int64)
    return Counted(are_years=bool(steps.min() >= 1000 and steps.max() < 3000)), steps


def years_of(index: pd.Index) -> np.ndarray:
    """Of a crop year, its first."""
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        return index.year.to_numpy()
    return index.to_numpy() if index.dtype.kind in "iuf" else calendar_of(index)[1]


def days_covered(index: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """The first and last day of each date, period or year, counted from 1970."""
    if isinstance(index, pd.DatetimeIndex):
        days = index.to_numpy().astype("datetime64[D]").astype(np.int64)
        return days, days
    if not isinstance(index, pd.PeriodIndex):
        index = pd.PeriodIndex.from_ordinals(years_of(index) - 1970, freq="Y")
    return index.asfreq("D", "start").asi8, index.asfreq("D", "end").asi8


def step_name(calendar: Calendar) -> str:
    if isinstance(calendar, Counted) and not calendar.are_years:
        return "step"
    return _STEP_NAMES.get(round(calendar.per_year), "step")


def season_names(index: pd.Index, per_year: float) -> list[str] | None:
    """'Jan' or 'Q1' for each time of a monthly or quarterly index."""
    if per_year == 12:
        return [month_abbr[month] for month in index.month]
    return [f"Q{quarter}" for quarter in index.quarter] if per_year == 4 else None
