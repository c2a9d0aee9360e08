"""An unbroken run of evenly spaced times."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.series.calendars import (
    Calendar,
    Counted,
    MonthlyDates,
    PartOfYear,
    Periods,
    days_covered,
    season_names,
    step_name,
)
from bayes_agri.series.labels import read_times
from bayes_agri.series.spelling import Spelling, spelled


@dataclass(frozen=True)
class Timeline:
    """Evenly spaced times: `length` steps of a calendar from `first`."""

    calendar: Calendar
    first: int
    length: int
    spelling: Spelling | None = None
    date_order: str | None = None

    def __len__(self) -> int:
        return self.length

    @property
    def steps(self) -> np.ndarray:
        return np.arange(self.first, self.first + self.length)

    @property
    def whole_calendar(self) -> Calendar:
        """With any months that this timeline skips."""
        return self.calendar.whole if isinstance(self.calendar, PartOfYear) else self.calendar

    @cached_property
    def index(self) -> pd.Index:
        return self.calendar.index(self.steps).rename("time")

    @cached_property
    def labels(self) -> list[str]:
        """In the user's own spelling."""
        return spelled(self.index, self.spelling)

    def label(self, place: int) -> str:
        """For a message that may not be needed, as spelling the times costs a tenth of a fit."""
        return self.labels[place]

    def labels_for(self, times: pd.Index) -> list[str]:
        """The labels that `times` would have here. A month may come as any of its days."""
        own = self.calendar.index(np.array([self.first]))
        is_dated = isinstance(times, pd.PeriodIndex | pd.DatetimeIndex)
        calendar = self.whole_calendar
        if is_dated and isinstance(calendar, MonthlyDates):
            months = days_covered(times)[1].astype("datetime64[D]").astype("datetime64[M]")
            times = replace(calendar, stride=1, offset=0).index(months.astype(np.int64))
        elif isinstance(times, pd.DatetimeIndex) and isinstance(calendar, Periods):
            times = times.to_period(calendar.frequency)
        elif own.dtype.kind == times.dtype.kind == "O" and not is_dated:
            with suppress(ValueError):  # 2001-02 came as a crop year, and may be a month here
                by_month = isinstance(own, pd.PeriodIndex)
                years = np.array([int(label[:4]) for label in times])
                times = pd.PeriodIndex(times, freq="M") if by_month else self.calendar.index(years)
        return spelled(times, self.spelling)

    @property
    def skipping(self) -> str:
        """A sentence for an error about a time, if some months are not on this timeline."""
        is_part = isinstance(self.calendar, PartOfYear)
        return " The model skips the months that never had a reading." if is_part else ""

    @property
    def step_name(self) -> str:
        return step_name(self.whole_calendar)

    @property
    def usual_horizon(self) -> int:
        """Five years of yearly data, two of quarterly, one of monthly, and otherwise 12 steps."""
        steps = round(self.calendar.per_year)
        if isinstance(self.calendar, PartOfYear):
            return steps if steps > 4 else 2 * steps
        return {1: 5, 2: 4, 4: 8}.get(steps, 12)

    def part(self, start: int, length: int) -> "Timeline":
        """`length` times from position `start`, which may run past the end."""
        return replace(self, first=self.first + start, length=length)

    def position(self, time: object, what: str) -> int:
        """Where a time label, in any spelling that a file may use, lies on this timeline."""
        label = str(time)
        if label not in self.labels:
            label = self.labels_for(read_times(pd.Index([time]), self.date_order).index)[0]
        if label in self.labels:
            return self.labels.index(label)
        raise InputError(
            f"The {what} is at {time}, which is not among the series' times, "
            f"{self.labels[0]} to {self.labels[-1]}.{self.skipping}"
        )

    def seasons(self, period: int) -> tuple[list[str], np.ndarray]:
        """A name for each of `period` seasons, and the season of each time."""
        seasons = self.steps % period
        first = self.calendar.index(self.first - self.first % period + np.arange(period))
        is_yearly = self.calendar.per_year == period
        names = season_names(first, round(self.whole_calendar.per_year)) if is_yearly else None
        if names is None:  # count from the first time, as no calendar does
            return [str(season + 1) for season in range(period)], np.arange(self.length) % period
        return names, seasons


def years_timeline(first: int, count: int) -> Timeline:
    return Timeline(Counted(are_years=True), first, count)
