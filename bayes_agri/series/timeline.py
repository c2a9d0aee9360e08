"""An unbroken run of evenly spaced times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.series.calendars import Calendar, season_names, step_name
from bayes_agri.series.labels import labels_of, time_index


@dataclass(frozen=True)
class Timeline:
    calendar: Calendar
    first: int
    length: int

    def __len__(self) -> int:
        return self.length

    @property
    def steps(self) -> np.ndarray:
        return np.arange(self.first, self.first + self.length)

    @cached_property
    def index(self) -> pd.Index:
        return self.calendar.index(self.steps).rename("time")

    @cached_property
    def labels(self) -> list[str]:
        return labels_of(self.index)

    @property
    def step_name(self) -> str:
        return step_name(self.calendar)

    @property
    def usual_horizon(self) -> int:
        """Five years of yearly data, two of quarterly, one of monthly, and otherwise 12 steps."""
        return {1: 5, 2: 4, 4: 8}.get(round(self.calendar.per_year), 12)

    def part(self, start: int, length: int) -> "Timeline":
        """`length` times from position `start`, which may run past the end."""
        return Timeline(self.calendar, self.first + start, length)

    def position(self, time: object, what: str) -> int:
        """Where a time label, in any spelling that a file may use, lies on this timeline."""
        for label in (str(time), *labels_of(time_index(pd.Index([time])))):
            if label in self.labels:
                return self.labels.index(label)
        raise InputError(
            f"The {what} is at {time}, which is not among the series' times, "
            f"{self.labels[0]} to {self.labels[-1]}."
        )

    def seasons(self, period: int) -> tuple[list[str], np.ndarray]:
        """A name for each of `period` seasons, and the season of each time."""
        seasons = self.steps % period
        first = self.calendar.index(self.first - self.first % period + np.arange(period))
        names = season_names(first, period) if self.calendar.per_year == period else None
        if names is None:  # count from the first time, as no calendar does
            return [str(season + 1) for season in range(period)], np.arange(self.length) % period
        return names, seasons
