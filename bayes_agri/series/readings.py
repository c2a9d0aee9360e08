"""The checked series that a model takes: evenly spaced, in order, with NaN for every gap."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError, listed
from bayes_agri.series.calendars import calendar_of
from bayes_agri.series.labels import labels_of
from bayes_agri.series.table import as_table, numbers
from bayes_agri.series.timeline import Timeline

# More steps than this for each row means a mistyped time, or dates that follow no calendar.
_MOST_STEPS_A_ROW = 20


@dataclass(frozen=True)
class Readings:
    name: str
    timeline: Timeline
    values: np.ndarray
    regressors: Mapping[str, np.ndarray]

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

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({self.name: self.values, **self.regressors}, self.timeline.index)


@dataclass(frozen=True)
class Future:
    """The times after the last reading, with the value of each regressor at them."""

    timeline: Timeline
    regressors: Mapping[str, np.ndarray]


def _refuse_repeats(table: pd.DataFrame, used: Sequence[str]) -> None:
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


def _refuse_sparse(index: pd.Index, steps: np.ndarray) -> None:
    length = int(steps.max()) - int(steps.min()) + 1
    if length > _MOST_STEPS_A_ROW * len(steps):
        labels, widest = labels_of(index.sort_values()), int(np.argmax(np.diff(np.sort(steps))))
        raise InputError(
            f"The {len(steps)} times are spread over {length} steps, with the widest gap from "
            f"{labels[widest]} to {labels[widest + 1]}. Correct a mistyped time, or label "
            "the readings by their year, quarter or month so that they are evenly spaced."
        )


def regular_readings(table: pd.DataFrame, name: str, regressors: Sequence[str] = ()) -> Readings:
    """Column `name` on an unbroken timeline, on which a time that has no row is a gap."""
    columns = {column: numbers(table, column) for column in (name, *regressors)}
    if name in regressors:
        raise InputError(f"'{name}' is the series itself, so it cannot be one of its regressors.")
    _refuse_repeats(table, list(columns))
    calendar, steps = calendar_of(table.index)
    _refuse_sparse(table.index, steps)
    timeline = Timeline(calendar, int(steps.min()), int(np.ptp(steps)) + 1)
    for column, values in columns.items():
        columns[column] = np.full(len(timeline), np.nan)
        columns[column][steps - timeline.first] = values
    readings = Readings(name, timeline, columns.pop(name), columns)
    if not readings.count:
        raise InputError(f"Column '{name}' holds no readings.")
    for column, values in columns.items():
        if (lacking := np.isnan(values) & readings.observed).any():
            raise InputError(
                f"The regressor '{column}' has no value at {timeline.labels[lacking.argmax()]}, "
                f"where '{name}' has a reading. Fill it in, or leave that reading empty too."
            )
    return readings


def _planned_values(readings: Readings, plan: Any, horizon: int | None) -> dict[str, pd.Series]:
    """Each regressor's values after the last reading, by time label. The plan's come first."""
    end = readings.span.stop
    own = readings.timeline.labels[end:]
    known = {name: pd.Series(x[end:], own).dropna() for name, x in readings.regressors.items()}
    if plan is None:
        return known
    table = as_table(plan)
    _refuse_repeats(table, list(known))
    labels = labels_of(table.index)
    if table.index.name is None and table.index.equals(pd.RangeIndex(len(table))):
        if horizon not in (None, len(table)):
            raise InputError(
                f"The future has {len(table)} rows and no times, but the horizon is {horizon}. "
                "Give it a time column, or one row for each step."
            )
        labels = readings.timeline.part(end, len(table)).labels
    for name in known.keys() & set(table.columns):
        given = pd.Series(numbers(table, name), labels).dropna()
        known[name] = pd.concat([given, known[name].drop(given.index, errors="ignore")])
    return known


def future_of(readings: Readings, horizon: int | None, plan: Any = None) -> Future:
    """The next `horizon` times. With None, as far as the regressors are known, or the usual way."""
    end = readings.span.stop
    if plan is not None and not readings.regressors:
        raise InputError(
            "Future values were given, but the model has no regressors to use them. "
            "Add one with --x (ba.Regression in Python)."
        )
    known = _planned_values(readings, plan, horizon) if horizon != 0 else {}
    if horizon is None:
        reach = readings.timeline.part(end, max(map(len, known.values()), default=0)).labels
        covered = [i + 1 for i, time in enumerate(reach) if any(time in x for x in known.values())]
        horizon = max(covered, default=readings.timeline.usual_horizon)
    timeline = readings.timeline.part(end, horizon)
    regressors = {name: x.reindex(timeline.labels).to_numpy(float) for name, x in known.items()}
    for name, values in regressors.items():
        if np.isnan(values).any():
            raise InputError(
                f"The forecast needs a future value of the regressor '{name}' at "
                f"{timeline.labels[np.isnan(values).argmax()]}. Give the times and values with "
                "--future FILE (future= in Python), or use --horizon 0 to fit without forecasting."
            )
    return Future(timeline, regressors)
