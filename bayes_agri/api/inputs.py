"""From a model file's [data] to the tables that a model takes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bayes_agri import datasets
from bayes_agri.inference.family import Model
from bayes_agri.io.data_section import Data
from bayes_agri.io.tables import read_columns, read_data, with_time
from bayes_agri.series.selection import rows_between, rows_where


class Input(NamedTuple):
    table: pd.DataFrame
    notes: Sequence[str] = ()  # what was done to the data
    doubts: Sequence[str] = ()


def rows_of(data: Data) -> Input:
    """The rows that were asked for, which may still hold many series. The time is a column."""
    frame, doubts = (
        read_data(Path(data.file))
        if data.file
        else (datasets.load(data.dataset or "").reset_index(), [])
    )
    notes = [f"Kept the rows where {name} is {value}." for name, value in data.where.items()]
    notes += [datasets.credit(data.dataset)] if data.dataset else []
    return Input(rows_where(frame, data.where), notes, doubts)


def series_of(rows: Input, data: Data, model: Model) -> Input:
    """The rows of one series, on their time."""
    table = with_time(rows.table, data.time or model.time_column(rows.table))
    return rows._replace(table=rows_between(table, data.from_, data.to))


def future_table(path: str | None, data: Data, time: str | None) -> pd.DataFrame | None:
    """Future regressors. The file may share the data's layout, or hold just those columns."""
    if path is None:
        return None
    frame = read_columns(Path(path))
    frame = rows_where(frame, {k: v for k, v in data.where.items() if k in frame.columns})
    time = next((name for name in frame.columns if name.lower() == str(time).lower()), None)
    return with_time(frame, time) if time else frame.reset_index(drop=True)
