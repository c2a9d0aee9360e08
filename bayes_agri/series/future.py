"""The times to be forecast, and what is known of the regressors at them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bayes_agri import limits
from bayes_agri.errors import InputError, listed, unknown
from bayes_agri.series.names import find_name, folded
from bayes_agri.series.readings import Readings
from bayes_agri.series.remarks import with_remarks
from bayes_agri.series.repeats import refuse_repeats
from bayes_agri.series.table import as_frame, as_table, coded
from bayes_agri.series.timeline import Timeline

_SPARSEST = 20  # times for each that has a size


class Scenarios(NamedTuple):
    """What the regressors that are not yet known may be. A forecast's draws take them in turn."""

    values: Mapping[str, np.ndarray]  # each (scenarios, times)
    source: str  # in words


@dataclass(frozen=True)
class Future:
    """The times to forecast, and the regressors at them."""

    timeline: Timeline
    regressors: Mapping[str, np.ndarray]
    sizes: Mapping[str, np.ndarray] = field(default_factory=dict)  # NaN where not given
    scenarios: Scenarios | None = None  # for the regressors that have NaN
    is_compared: bool = False  # with another future, path by path

    @property
    def horizon(self) -> int:
        return len(self.timeline)

    @property
    def count(self) -> int:
        """Of its scenarios; 1 if all is known."""
        return len(next(iter(self.scenarios.values.values()))) if self.scenarios else 1

    @property
    def unknown(self) -> list[str]:
        """The regressors that the first time lacks; of several regions, in most of them."""
        varied = self.scenarios.values if self.scenarios else ()
        return [x for x in varied if np.isnan(self.regressors[x][:: self.horizon]).mean() > 0.5]

    def in_scenario(self, place: int) -> Self:
        own = {x: v[place] for x, v in self.scenarios.values.items()} if self.scenarios else {}
        return replace(self, regressors={**self.regressors, **own}, scenarios=None)


def _like(readings: Readings, rows: Any) -> pd.DataFrame:
    """With the readings' own column names, and their order of day and month."""
    frame = as_frame(rows)
    names = {find_name(frame.columns, name) or name: name for name in readings.columns}
    order = readings.timeline.date_order or frame.attrs.get("date_order")
    return with_remarks(frame.rename(columns=names), date_order=order)


def refuse_strays(plan: pd.DataFrame, names: list[str], labels: list[str], first: str) -> None:
    """Where past years stand in for what is lacking, a misspelt plan would go unnoticed."""

    def bare(name: str) -> str:
        return re.sub(r"[\W_]+0*|(?<=\D)0+", "", folded(name))

    lacking = {bare(name): name for name in names if not find_name(plan.columns, name)}
    for column in (x for x in plan.columns if bare(x) in lacking):
        raise InputError(
            f"The future has '{column}'. Call it '{lacking[bare(column)]}', as in the data."
        )
    if all(label[:4] < first[:4] for label in labels) and first[:4].isdecimal():
        raise InputError(
            f"The future's rows end at {max(labels)}, and the forecast starts at {first}. Give "
            "values for that time."
        )


def _planned_values(
    readings: Readings, plan: Any, horizon: int | None, is_open: bool
) -> dict[str, pd.Series]:
    """Each regressor and size after the last reading, by time label. The plan's come first."""
    end = readings.span.stop
    own = readings.timeline.labels[end:]
    columns = {**readings.regressors, **readings.sizes}
    known = {name: pd.Series(x[end:], own).dropna() for name, x in columns.items()}
    if plan is None:
        return known
    table = as_table(_like(readings, plan), not_time=known)
    refuse_repeats(table, list(known))
    labels = readings.timeline.labels_for(table.index)
    if table.index.name is None and table.index.equals(pd.RangeIndex(len(table))):
        if others := [name for name in table.columns if name not in known]:
            raise InputError(
                f"The future has no time column, and {listed(others)} is not among the regressors, "
                f"{listed(known)}. Name its columns as in the data."
            )
        if horizon not in (None, len(table)):
            raise InputError(
                f"The future has {len(table)} rows and no times, but the horizon is {horizon}. "
                "Give it a time column, or one row for each step."
            )
        labels = readings.timeline.part(end, len(table)).labels
    if is_open and horizon != 0:
        refuse_strays(table, list(known), labels, readings.timeline.part(end, 1).labels[0])
    is_partial = is_open and known.keys() & set(table.columns)
    for name in known.keys() - set(table.columns):
        is_needed = not readings.delays.get(name, bool(readings.regressors))
        if known[name].empty and is_needed and not is_partial:
            raise unknown("column in the future called", name, table.columns)
    for name in known.keys() & set(table.columns):
        given = pd.Series(coded(table, name, readings.categories.get(name)), labels).dropna()
        known[name] = pd.concat([given, known[name].drop(given.index, errors="ignore")])
    return known


def steps_known(readings: Readings, plan: Any, is_open: bool = False) -> int:
    """How many steps ahead some regressor is known, or else for how many none is needed."""
    known = _planned_values(readings, plan, None, is_open)
    most = max(map(len, known.values()), default=0)
    most *= 1 if readings.regressors else _SPARSEST  # a size may be left out at any time
    reach = readings.timeline.part(readings.span.stop, most).labels
    covered = [i + 1 for i, time in enumerate(reach) if any(time in x for x in known.values())]
    return max(covered, default=min(readings.delays.values(), default=0))


def future_of(
    readings: Readings,
    horizon: int,
    plan: Any = None,
    counts_rows: bool = False,
    is_open: bool = False,
) -> Future:
    """The next `horizon` times. `counts_rows` says that the horizon was taken from the plan.

    If it `is_open`, regressors may stay unknown.
    """
    end = readings.span.stop
    if plan is not None and not (readings.regressors or readings.sizes):
        raise InputError(
            "Future values were given, but the model has no regressors to use them. "
            "Add one with --x (ba.Regression in Python)."
        )
    known = _planned_values(
        readings, plan if horizon else None, None if counts_rows else horizon, is_open
    )
    limits.HORIZON.check(horizon, "The forecast")
    timeline = readings.timeline.part(end, horizon)
    ahead = {name: x.reindex(timeline.labels).to_numpy(float) for name, x in known.items()}
    regressors, sizes = ({n: ahead[n] for n in x} for x in (readings.regressors, readings.sizes))
    for name, values in sizes.items():
        if (values <= 0).any():
            raise InputError(
                f"The future's '{name}' is {values[values <= 0][0]:g} at "
                f"{timeline.labels[(values <= 0).argmax()]}. Give one above zero, or none."
            )
    future = Future(timeline, regressors, sizes)
    return future if is_open else require_known(readings, future)


def require_known(readings: Readings, future: Future) -> Future:
    for name, values in future.regressors.items():
        if np.isnan(values[: max(len(values) - readings.delays[name], 0)]).any():
            raise unknown_ahead(name, future.timeline.labels[np.isnan(values).argmax()])
    return future


def unknown_ahead(name: str, label: str) -> InputError:
    return InputError(
        f"The forecast needs a future value of the regressor '{name}' at {label}. Give the times "
        "and values with --future FILE (future= in Python), take what is unknown from past years "
        'with --unknown history (unknown="history"), or use --horizon 0 to fit without forecasting.'
    )


def extended(readings: Readings, future: Future) -> Readings:
    """The readings up to the last one, followed by the future's times as gaps."""
    end, length = readings.span.stop, readings.span.stop + len(future.timeline)

    def padded(values: np.ndarray) -> np.ndarray:
        return np.append(values, np.full(length, np.nan))[:length]

    return replace(
        readings,
        timeline=readings.timeline.part(0, length),
        values=padded(readings.values),
        regressors={
            n: np.append(x[:end], future.regressors[n]) for n, x in readings.regressors.items()
        },
        indicators={name: padded(values) for name, values in readings.indicators.items()},
        sizes={
            n: padded(np.append(x[:end], future.sizes.get(n, [])))
            for n, x in readings.sizes.items()
        },
    )


def reaching(readings: Readings, future: Future, timeline: Timeline) -> Future:
    """`future` on a `timeline` that may go further, with what the data themselves hold of that."""

    def carried(own: Mapping[str, np.ndarray], given: Mapping[str, np.ndarray]) -> Any:
        found = {name: np.full(len(timeline), np.nan) for name in own}
        for name, values in found.items():
            for known in (own[name][readings.span.stop :], given.get(name, values)):
                values[: len(known)] = known
        return found

    regressors = carried(readings.regressors, future.regressors)
    return Future(timeline, regressors, carried(readings.sizes, future.sizes))


def with_new_rows(readings: Readings, rows: pd.DataFrame) -> pd.DataFrame:
    """The readings' table, followed by later rows."""
    old, end, rows = readings.table(), readings.span.stop, _like(readings, rows)
    if list(rows.columns) == ["y"] and len(old.columns) == 1:
        rows = rows.set_axis(old.columns, axis=1)
    if readings.name not in rows:
        raise InputError(f"The new rows have no column '{readings.name}'.")
    if rows.index.name is None and rows.index.equals(pd.RangeIndex(len(rows))):
        rows = rows.set_axis(readings.timeline.part(end, len(rows)).index)
    given, labels = readings.timeline.labels_for(rows.index), readings.timeline.labels
    ahead = readings.timeline.part(end, 20 * len(rows) + len(old))
    places = pd.Index(ahead.labels).get_indexer(given)
    if (places < 0).any() or not rows.index.is_unique:
        odd = given[int(np.argmax((places < 0) | rows.index.duplicated()))]
        raise InputError(
            "The new rows must each have their own time after the last reading, "
            f"{labels[end - 1]}, "
            f"and {odd} does not.{ahead.skipping} To change earlier readings, fit again."
        )
    grown = extended(
        readings, Future(ahead, {name: np.full(len(ahead), np.nan) for name in readings.regressors})
    )
    for name, column in grown.columns.items():
        column[: len(old)] = readings.columns[name]
        if name in rows:
            new = coded(rows, name, readings.categories.get(name))
            column[end + places] = np.where(np.isnan(new), column[end + places], new)
    return grown.table()[: max(len(old), end + places.max() + 1)]
