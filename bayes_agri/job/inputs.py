"""From a model file's [data] to the tables that a model takes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from bayes_agri import datasets, limits
from bayes_agri.errors import InputError
from bayes_agri.inference.protocols import Model
from bayes_agri.io.data_section import Data
from bayes_agri.io.tables import read_data, shaped, with_time
from bayes_agri.schema import describe
from bayes_agri.series.aggregation import Aggregation
from bayes_agri.series.dates import AmbiguousDates
from bayes_agri.series.names import find_name
from bayes_agri.series.remarks import with_gaps_counted, with_remarks
from bayes_agri.series.selection import rows_where
from bayes_agri.series.time_columns import find_time_column, time_columns


class Input(NamedTuple):
    """A table as it was read, with what the reader has to say of it."""

    table: pd.DataFrame
    notes: Sequence[str] = ()  # what was done to the data
    warnings: Sequence[str] = ()


def rows_of(data: Data, model: Model | None = None) -> Input:
    """The rows that were asked for, which may still hold many series. The time is a column."""
    y = None if model is None else describe(model).get("y")
    frame, warnings = (
        read_data(data, y) if data.file else (datasets.load(data.dataset or "").reset_index(), [])
    )
    notes = [f"Kept the rows where {name} is {value}." for name, value in data.where.items()]
    notes += [datasets.credit(data.dataset)] if data.dataset else []
    return Input(rows_where(frame, data.where), notes, warnings)


def _require_own_summary(data: Data, model: Mapping[str, Any]) -> None:
    """How standard errors combine depends on their correlation, which only the user knows."""
    se = model.get("se") or model.get("base", {}).get("se")
    if se and data.aggregate and not find_name(Aggregation.of(data.aggregate).exceptions, se):
        raise InputError(
            f"Standard errors do not gather as readings do. Work out '{se}' for each period "
            "first: for a sum of independent readings, the root of the summed squares. If the "
            f"errors move together, say so, as in --aggregate year:mean,{se}=mean."
        )


def series_of(rows: Input, data: Data, model: Model) -> Input:
    """The rows of one series, on their time."""
    _require_own_summary(data, describe(model))
    time = data.time or model.time_column(rows.table)
    if len(rows.table) > limits.STEPS.most and not (data.aggregate or data.from_ or data.to):
        # Counting the labels is far quicker than reading them.
        found = time or find_time_column(rows.table)
        times = rows.table[time_columns(rows.table, found)].drop_duplicates() if found else ()
        limits.STEPS.check(len(times), f"The series, with {len(times):,},")
    return rows._replace(table=shaped(rows.table, data, time))


def _date_order(data: Data, time: str) -> str | None:
    rows = rows_of(data).table
    return with_time(rows, data.time or find_name(rows, time)).attrs.get("date_order")


def future_rows(path: str, data: Data) -> pd.DataFrame:
    frame, _ = read_data(replace(data, file=path, dataset=None, sheet=None))
    return rows_where(frame, {k: v for k, v in data.where.items() if find_name(frame, k)})


def future_table(path: str | None, data: Data, time: str | None) -> pd.DataFrame | None:
    """Future regressors. The file may share the data's layout, or hold just those columns."""
    return None if path is None else future_series(future_rows(path, data), data, time)


def future_series(frame: pd.DataFrame, data: Data, time: str | None) -> pd.DataFrame:
    """The future rows of one series, on their time if they have one."""
    if not (time and all(find_name(frame, part) for part in time.split(","))):
        time = find_time_column(frame, guess=False) if len(frame.columns) > 1 else None
    if time is None:
        return with_gaps_counted(frame.reset_index(drop=True))
    wide = data.wide and find_name(frame, data.wide)
    own = replace(data, from_=None, to=None, wide=wide, aggregate=None)
    try:
        table = shaped(frame, own, time)
    except AmbiguousDates:  # a few future dates may not show what the data's many did
        order = _date_order(data, time)
        frame = with_remarks(frame, date_order=order)
        table = shaped(frame, own, time)
    # Days are gathered as the data's were. A file of whole periods is taken as it is.
    if data.aggregate and Aggregation.of(data.aggregate).is_coarser_than(table.index):
        return shaped(frame, replace(own, aggregate=data.aggregate), time)
    return table
