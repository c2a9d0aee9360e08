"""The checked series that a model takes: evenly spaced, in order, with NaN for every gap."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError, listed
from bayes_agri.series.calendars import calendar_of
from bayes_agri.series.labels import FORMS, labels_of
from bayes_agri.series.table import coded, decoded, levels_of
from bayes_agri.series.timeline import Timeline

# More steps than this for each row means a mistyped time, or dates that follow no calendar.
_MOST_STEPS_A_ROW = 20


@dataclass(frozen=True)
class Readings:
    name: str
    timeline: Timeline
    values: np.ndarray
    regressors: Mapping[str, np.ndarray]  # a category is its place in `categories`
    categories: Mapping[str, tuple[str, ...]]
    delays: Mapping[str, int]  # the fewest steps after which each regressor acts
    indicators: Mapping[str, np.ndarray]  # other readings of the same thing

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
    def doubts(self) -> list[str]:
        times = np.flatnonzero(self.observed)
        gaps = int(np.ptp(times)) + 1 - len(times)
        if gaps <= len(times):
            return []
        widest, labels = int(np.diff(times).argmax()), self.timeline.labels
        return [
            f"Gaps outnumber the readings, {gaps} to {len(times)}; the widest runs from "
            f"{labels[times[widest]]} to {labels[times[widest + 1]]}. Check for a mistyped time."
        ]

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {self.name: self.values, **self.indicators, **self.regressors}

    def in_words(self) -> str:
        labels = self.timeline.labels
        return (
            f"The series {self.name} has {self.count} readings from {labels[0]} to {labels[-1]}, "
            f"with {self.missing or 'none'} missing."
        )

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self.columns, self.timeline.index)
        for name, levels in self.categories.items():
            table[name] = decoded(table[name], levels)
        return table


def refuse_repeats(table: pd.DataFrame, used: Sequence[str]) -> None:
    if table.index.is_unique:
        return
    repeated = table.index.duplicated()
    rows = table[table.index == table.index[repeated][0]]
    telling = [name for name in rows if name not in used and rows[name].is_unique]
    telling = [name for name in telling if rows[name].dtype.kind not in "iuf"] or telling
    fix = "Keep one row for each time."
    if telling:
        choice = f"{telling[0]}={rows[telling[0]].iloc[0]}"
        fix = f'They differ in {listed(telling)}: keep one series, as with --where "{choice}".'
    raise InputError(
        f"The time {labels_of(rows.index)[0]} is repeated, in {len(rows)} rows, "
        f"and the model takes one reading at a time. {fix}"
    )


def _refuse_uneven(index: pd.Index, steps: np.ndarray) -> None:
    length = int(steps.max()) - int(steps.min()) + 1
    # Dates that follow no calendar still fit a daily one, but are then seldom a step apart.
    strays = (
        isinstance(index, pd.DatetimeIndex)
        and 3 * (np.diff(np.sort(steps)) == 1).sum() < len(steps) - 1
    )
    if strays or length > _MOST_STEPS_A_ROW * len(steps):
        labels, widest = labels_of(index.sort_values()), int(np.argmax(np.diff(np.sort(steps))))
        raise InputError(
            f"The {len(steps)} times are spread over {length} steps, with the widest gap from "
            f"{labels[widest]} to {labels[widest + 1]}. Correct a mistyped time, or label "
            "the readings by their year, quarter or month so that they are evenly spaced."
        )


def regular_readings(
    table: pd.DataFrame,
    name: str,
    delays: Mapping[str, int] | None = None,
    categorical: Sequence[str] = (),
    indicators: Sequence[str] = (),
) -> Readings:
    """Column `name` on an unbroken timeline, on which a time that has no row is a gap.

    `delays` names the regressors.
    """
    delays = delays or {}
    if name in (*delays, *indicators):
        raise InputError(
            f"'{name}' is the series itself, so it cannot be a regressor or an indicator too. "
            "For its own past, use --lags (ba.Lags in Python)."
        )
    if table.index.dtype.kind == "f":
        odd = table.index[int(np.argmax(table.index % 1 != 0))]
        raise InputError(
            f"Cannot read '{odd}' as a time of an evenly spaced series. Write times as {FORMS}."
        )
    levels = {column: levels_of(table, column) for column in categorical}
    columns = {c: coded(table, c, levels.get(c)) for c in (name, *delays, *indicators)}
    refuse_repeats(table, list(columns))
    calendar, steps = calendar_of(table.index)
    _refuse_uneven(table.index, steps)
    timeline = Timeline(calendar, int(steps.min()), int(np.ptp(steps)) + 1)
    for column, values in columns.items():
        columns[column] = np.full(len(timeline), np.nan)
        columns[column][steps - timeline.first] = values
    regressors, others = ({c: columns[c] for c in names} for names in (delays, indicators))
    readings = Readings(name, timeline, columns[name], regressors, levels, delays, others)
    if not readings.count:
        raise InputError(f"Column '{name}' holds no readings.")
    return readings
