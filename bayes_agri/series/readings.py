"""The checked series that a model takes: evenly spaced, in order, with NaN for every gap."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri import limits
from bayes_agri.errors import InputError, listed
from bayes_agri.series.calendars import calendar_of
from bayes_agri.series.harvest_months import in_months, unrecorded_months
from bayes_agri.series.labels import FORMS
from bayes_agri.series.missing_codes import likely_code_warnings
from bayes_agri.series.names import require_column
from bayes_agri.series.remarks import (
    Remarked,
    gap_notes,
    remarks_on,
    spelling_in,
    warnings_in,
)
from bayes_agri.series.repeats import mixed_labels, refuse_repeats, refuse_several_blocks
from bayes_agri.series.spelling import spelled
from bayes_agri.series.table import coded, decoded, levels_of
from bayes_agri.series.time_columns import could_be_years
from bayes_agri.series.timeline import Timeline

# More steps than this for each row means a mistyped time, or dates that follow no calendar.
_MOST_STEPS_A_ROW = 20
_FARTHEST_STRAY = 1000  # steps from all the other times


@dataclass(frozen=True)
class Readings(Remarked):
    """The `CheckedData` of an evenly spaced series, with its regressors and indicators."""

    name: str
    timeline: Timeline
    values: np.ndarray
    regressors: Mapping[str, np.ndarray]  # a category is its place in `categories`
    categories: Mapping[str, tuple[str, ...]]
    delays: Mapping[str, int]  # the fewest steps after which each regressor acts
    indicators: Mapping[str, np.ndarray]  # other readings of the same thing
    remarks: Mapping[str, Any] = field(default_factory=dict)
    # How each reading was taken: its exposure, its trials or its standard error.
    sizes: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def observed(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @property
    def count(self) -> int:
        return int(self.observed.sum())

    @property
    def missing(self) -> int:
        return len(self.values) - self.count

    @property
    def span(self) -> slice:
        """From the first reading to the last."""
        positions = np.flatnonzero(self.observed)
        return slice(int(positions[0]), int(positions[-1]) + 1)

    @property
    def warnings(self) -> list[str]:
        numeric = {name: x for name, x in self.columns.items() if name not in self.categories}
        return [
            *warnings_in(self.remarks),
            *likely_code_warnings(numeric, self.remarks),
            *self._gap_warnings(),
        ]

    def _gap_warnings(self) -> list[str]:
        times = np.flatnonzero(self.observed)
        gaps = int(np.ptp(times)) + 1 - len(times)
        if gaps <= len(times) or self._is_read_in_season(times):
            return []
        widest, labels = int(np.diff(times).argmax()), self.timeline.labels
        return [
            f"Gaps outnumber the readings, {gaps} to {len(times)}; the widest runs from "
            f"{labels[times[widest]]} to {labels[times[widest + 1]]}. Check for a mistyped time."
        ]

    def _is_read_in_season(self, times: np.ndarray) -> bool:
        """Whether the gaps are those of an off season, and none is a year long."""
        is_short = np.diff(times).max() <= self.timeline.calendar.per_year
        return bool(is_short and unrecorded_months(self.timeline, self.observed))

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {self.name: self.values, **self.indicators, **self.regressors, **self.sizes}

    def in_recorded_months(self) -> "Readings":
        """Without the other months, if the remarks name some as the only ones recorded."""
        if not (recorded := self.remarks.get("recorded_months")):
            return self
        timeline, is_kept = in_months(self.timeline, recorded["months"])
        if self.observed[~is_kept].any():  # the table has been added to since
            remarks = {key: x for key, x in self.remarks.items() if key != "recorded_months"}
            return replace(self, remarks=remarks)
        return replace(
            self,
            timeline=timeline,
            values=self.values[is_kept],
            regressors={name: x[is_kept] for name, x in self.regressors.items()},
            indicators={name: x[is_kept] for name, x in self.indicators.items()},
            sizes={name: x[is_kept] for name, x in self.sizes.items()},
        )

    def in_words(self) -> str:
        labels = self.timeline.labels
        return (
            f"The series {self.title} has {self.count} readings from {labels[0]} to {labels[-1]}, "
            f"with {self.missing or 'none'} missing."
        )

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self.columns, self.timeline.index)
        for name, levels in self.categories.items():
            table[name] = decoded(table[name], levels)
        table.attrs = dict(self.remarks)
        return table


def refuse_rows(readings: Readings, column: str, is_wrong: np.ndarray, rule: str) -> None:
    """Names the first time at which `column` breaks the `rule`, a sentence with its fix."""
    if not is_wrong.any():
        return
    at, more = int(is_wrong.argmax()), int(is_wrong.sum()) - 1
    value, others = readings.columns[column][at], f" (and wrong at {more} more)" if more else ""
    stated = "has no value" if np.isnan(value) else f"is {value:.10g}"
    raise InputError(f"'{column}' {stated} at {readings.timeline.labels[at]}{others}. {rule}")


def follows_no_calendar(index: pd.Index) -> bool:
    """Such dates still fit a daily calendar, but are then seldom a step apart."""
    if not isinstance(index, pd.DatetimeIndex):
        return False
    apart = np.diff(np.sort(calendar_of(index)[1]))
    return bool(3 * (apart == 1).sum() < len(apart))


def _refuse_uneven(table: pd.DataFrame, steps: np.ndarray) -> None:
    apart = np.diff(np.sort(steps))
    length, widest = int(apart.sum()) + 1, int(apart.argmax()) if len(apart) else 0
    strays = follows_no_calendar(table.index)
    is_far = (apart[:1] > _FARTHEST_STRAY).any() or (apart[-1:] > _FARTHEST_STRAY).any()
    if strays or is_far or length > _MOST_STEPS_A_ROW * len(steps):
        ends = spelled(table.index.sort_values()[widest : widest + 2], spelling_in(table.attrs))
        if strays:
            raise InputError(
                f"The {len(steps)} dates are not evenly spaced; the widest gap is from {ends[0]} "
                f"to {ends[1]}. Gather them, as with --aggregate month:mean or --aggregate "
                "year:mean (aggregate= in ba.read), or correct a mistyped one."
            )
        raise InputError(
            f"The {len(steps)} times are spread over {length} steps, with the widest gap from "
            f"{ends[0]} to {ends[1]}. Correct a mistyped time, or label "
            "the readings by their year, quarter or month so that they are evenly spaced."
        )


def _of_decimal_years(index: pd.Index) -> pd.Index:
    """Quarters or months, written as in 1987.25 or 1987.083."""
    years = index.to_numpy(float)
    for per_year, frequency in ((4, "Q"), (12, "M")) if could_be_years(index) else ():
        steps = (years - 1970) * per_year
        if np.abs(steps - steps.round()).max() < 0.005 * per_year:
            return pd.PeriodIndex.from_ordinals(steps.round().astype(np.int64), freq=frequency)
    odd = index[int(np.argmax(years % 1 != 0))]
    raise InputError(
        f"Cannot read '{odd}' as a time of an evenly spaced series. Write times as {FORMS}."
    )


def timeline_of(
    table: pd.DataFrame, most_steps: limits.Limit = limits.STEPS
) -> tuple[Timeline, np.ndarray]:
    """The unbroken timeline of a table with a row for each time, and each row's place on it."""
    calendar, steps = calendar_of(table.index)
    _refuse_uneven(table, steps)
    first, length = int(steps.min()), int(np.ptp(steps)) + 1
    most_steps.check(length, f"The series, with {length:,},")
    spelling, order = spelling_in(table.attrs), table.attrs.get("date_order")
    return Timeline(calendar, first, length, spelling, order), steps - first


def regular_readings(
    table: pd.DataFrame,
    name: str,
    delays: Mapping[str, int] | None = None,
    categorical: Sequence[str] = (),
    indicators: Sequence[str] = (),
    sizes: Sequence[str] = (),
) -> Readings:
    """Column `name` on an unbroken timeline, on which a time that has no row is a gap.

    `delays` names the regressors.
    """
    delays = delays or {}
    if require_column(table, name) in [require_column(table, x) for x in (*delays, *indicators)]:
        raise InputError(
            f"'{name}' is the series itself, so it cannot be a regressor or an indicator too. "
            "For its own past, use --lags (ba.Lags in Python)."
        )
    if require_column(table, name) in [require_column(table, x) for x in sizes]:
        raise InputError(
            f"'{name}' is the series itself, so it cannot be its exposure, trials or standard "
            "error too. Name another column."
        )
    if table.index.dtype.kind == "f":
        table = table.set_axis(_of_decimal_years(table.index).rename(table.index.name))
    levels = {column: levels_of(table, column) for column in categorical}
    columns = {c: coded(table, c, levels.get(c)) for c in (name, *delays, *indicators, *sizes)}
    refuse_repeats(table, list(columns))
    timeline, places = timeline_of(table)
    for column, values in columns.items():
        columns[column] = np.full(len(timeline), np.nan)
        columns[column][places] = values
    for column in sizes:  # no traps and no count is a gap like any other
        columns[column][np.isnan(columns[name]) & (columns[column] == 0)] = np.nan
    regressors, others, taken = ({c: columns[c] for c in x} for x in (delays, indicators, sizes))
    remarks = remarks_on(table, columns)
    refuse_several_blocks(table)
    if mixed := mixed_labels(table, list(columns)):
        note = f"The rows differ in {listed(mixed)}, and were taken as one series."
        remarks["notes"] = list(dict.fromkeys([*remarks.get("notes", ()), note]))
    readings = Readings(
        name, timeline, columns[name], regressors, levels, delays, others, remarks, taken
    )
    if not readings.count:
        raise InputError(" ".join([f"Column '{name}' holds no readings.", *gap_notes(remarks)]))
    return readings.in_recorded_months()
