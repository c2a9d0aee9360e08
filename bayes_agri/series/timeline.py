"""An unbroken run of evenly spaced times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_agri.series.calendars import Calendar, step_name
from bayes_agri.series.labels import labels_of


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
