"""Reads a delimited text file into a DataFrame."""

import csv
import io
import warnings
from pathlib import Path

import pandas as pd

from bayes_agri.errors import FitWarning, InputError, listed
from bayes_agri.io.files import read_text
from bayes_agri.io.tucson import is_tucson, read_tucson
from bayes_agri.series.table import as_frame, find_time_column, on_time

_EMPTY = {"", "na", "n/a", "#n/a", "nan"}


def _rows(path: Path) -> list[list[str]]:
    text = read_text(path)
    header = next((line for line in text.splitlines() if line.strip()), "")
    # A comma is the likeliest to turn up inside a name, so it is the last resort.
    unquoted = "".join(header.split('"')[::2])
    delimiter = next((mark for mark in "\t;" if mark in unquoted), ",")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    rows: list[list[str]] = []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if rows and len(cells) != len(rows[0]) and any(cells):
                raise InputError(
                    f"Line {reader.line_num} of {path} has {len(cells)} fields, but the header "
                    f"has {len(rows[0])}. Start the file with the column names, write numbers "
                    "as 1234.5, and remove any notes."
                )
            # With a single column, an empty line is the only way to write a gap.
            if any(cells) or (rows and len(rows[0]) == 1):
                rows.append(cells or [""])
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} of {path} is not valid CSV: {error}.") from None
    while rows and not any(rows[-1]):
        rows.pop()
    if len(rows) < 2:
        raise InputError(f"{path} holds no data. It needs column names, then a row for each time.")
    return rows


def _typed(cells: list[str]) -> pd.Series:
    """Numbers if every cell is one. Otherwise text, which a model refuses cell by cell."""
    column = pd.Series([None if cell.lower() in _EMPTY else cell for cell in cells], dtype=object)
    numbers = pd.to_numeric(column, errors="coerce")
    return numbers if numbers.count() == column.count() else column


def read_columns(path: Path) -> pd.DataFrame:
    header, *rows = _rows(path)
    if _typed(header).dtype.kind in "if" and all(header):
        raise InputError(f"The first line of {path} holds numbers. Add a line of column names.")
    columns = [_typed([row[i] for row in rows]).rename(name) for i, name in enumerate(header)]
    return as_frame(pd.concat([c for c in columns if c.name or c.count()], axis=1))


def read_data(path: Path) -> tuple[pd.DataFrame, list[str]]:
    """The columns of a CSV or Tucson file, and doubts about how it was read."""
    return read_tucson(path) if is_tucson(path) else (read_columns(path), [])


def with_time(frame: pd.DataFrame, time: str | None) -> pd.DataFrame:
    """`frame` on its time column. A lone column is taken as readings in order, numbered from 1."""
    if time is None and len(frame.columns) == 1:
        return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    time = find_time_column(frame) if time is None else time
    if time is None:
        raise InputError(
            f"Cannot tell which of {listed(frame.columns)} holds the time. "
            "Name it with --time (time= in Python)."
        )
    return on_time(frame, time)


def read(path: str | Path, *, time: str | None = None) -> pd.DataFrame:
    """Read a CSV file, or a Tucson .rwl file in millimetres, into a DataFrame on a time index.

    The time column is found by its name or its values, unless `time` names it.
    """
    frame, doubts = read_data(Path(path))
    for doubt in doubts:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    return with_time(frame, time)
