"""TrendSpotter's times, which are any evenly spaced numbers, as time labels."""

from contextlib import suppress

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.series.calendars import Counted, Periods, calendar_of
from bayes_agri.series.labels import time_index
from bayes_agri.series.timeline import Timeline
from bayes_agri.trendspotter.records import Records
from bayes_agri.trendspotter.text import fault

_PERIODS = {1: ("Y-DEC", "years"), 4: ("Q-DEC", "quarters"), 12: ("M", "months")}


def _unbroken(index: pd.Index) -> Timeline | None:
    calendar, steps = calendar_of(index)
    return Timeline(calendar, int(steps[0]), len(steps)) if (np.diff(steps) == 1).all() else None


def _require_even(records: Records, record_lines: int) -> None:
    times, steps = records.times, np.diff(records.times)
    usual = np.median(steps)
    if (odd := (steps <= 0) | (np.abs(steps - usual) > usual / 2)).any():
        at = int(odd.argmax()) + 1
        raise fault(
            records.path,
            at * record_lines + 1,
            "the time",
            f"{times[at]:.10g} follows {times[at - 1]:.10g}, but times must rise in equal steps. "
            "Correct "
            "it, or give each skipped time a record with the missing code.",
        )


def timeline_of(records: Records, record_lines: int) -> tuple[Timeline, str, float | None]:
    """The timeline; a note if it has other labels; and the steps in a year if it cannot say."""
    times = records.times
    if (times == times.round()).all() and np.abs(times).max() < 1e15:
        with suppress(InputError):
            if timeline := _unbroken(time_index(pd.Index(times.astype(np.int64)))):
                return timeline, "", None
    if len(times) > 1:
        _require_even(records, record_lines)
    are_years = 1000 <= times.min() < times.max() < 3000
    for per_year, (frequency, name) in _PERIODS.items() if are_years else ():
        # The tenth of a step allows for rounding, as in 1901.08 for February.
        ordinals = np.floor((times - 1970) * per_year + 0.1).astype(np.int64)
        if (np.diff(ordinals) == 1).all():
            timeline = Timeline(Periods(frequency, 1, 0, per_year), int(ordinals[0]), len(times))
            return (
                timeline,
                f"Read the times as {name}, with {times[0]:.10g} in {timeline.labels[0]}.",
                None,
            )
    pace = float((len(times) - 1) / np.ptp(times)) if are_years else None
    note = "The times follow no calendar, so the report and the flags number the records from 1."
    note += "" if pace else " Rates take a step for a year."
    return Timeline(Counted(are_years=False), 1, len(times)), note, pace
