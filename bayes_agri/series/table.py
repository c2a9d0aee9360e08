"""Any data a user passes, as a DataFrame on a time index, and its columns as checked numbers."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError, listed, unknown
from bayes_agri.series.labels import labels_of, time_index

_TIME_NAMES = ("time", "date", "year", "month", "quarter", "week", "day", "period", "yr", "t")


def _times_or_none(column: pd.Series) -> pd.Index | None:
    try:
        return time_index(column.dropna()) if column.notna().any() else None
    except InputError:
        return None


def _looks_like_time(column: pd.Series) -> bool:
    times = _times_or_none(column)
    if times is None or times.dtype != np.int64:
        return times is not None
    # Whole numbers may as well be readings: take them for years only if most go up or down by one.
    neighbours = np.abs(np.diff(times)) == 1
    return bool(len(times) > 2 and 1000 <= times.min() < 3000 and neighbours.mean() > 0.5)


def find_time_column(frame: pd.DataFrame) -> str | None:
    """The column that is named like a time, or else the first that reads like one."""
    named = [name for name in frame.columns if name.lower() in _TIME_NAMES]
    readable = [name for name in named if _times_or_none(frame[name]) is not None]
    unique = [name for name in readable if frame[name].is_unique]
    by_look = (name for name in frame.columns if _looks_like_time(frame[name]))
    return next(iter(unique or readable), None) or next(by_look, None) or next(iter(named), None)


def on_time(frame: pd.DataFrame, time: str) -> pd.DataFrame:
    return frame.drop(columns=require_column(frame, time)).set_axis(time_index(frame[time]))


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, str | PathLike):
        raise InputError(f"The data must be a table or an array. Use ba.read({str(data)!r}).")
    if isinstance(data, pd.Series):
        frame = data.to_frame("y" if data.name is None else data.name)
    elif isinstance(data, pd.DataFrame | Mapping):
        frame = pd.DataFrame(data)
    else:
        # A masked array keeps its gaps only if pandas sees it as it is.
        values = data if isinstance(data, np.ndarray) else np.asarray(data)
        if values.ndim != 1:
            raise InputError(
                f"The data are an array of shape {values.shape}. Pass one series, or a DataFrame."
            )
        frame = pd.Series(values).to_frame("y")
    frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"Two columns are named '{twice}'. Rename one.")
    if frame.empty:
        raise InputError("The data hold no readings.")
    return frame


def as_table(data: Any) -> pd.DataFrame:
    """A DataFrame on a time index. Where the index only numbers rows, a time column replaces it."""
    frame = as_frame(data)
    only_rows = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    if only_rows and len(frame.columns) > 1 and (time := find_time_column(frame)):
        return on_time(frame, time)
    return frame.set_axis(time_index(frame.index))


def require_column(table: pd.DataFrame, name: str) -> str:
    if name == table.index.name and name not in table.columns:
        raise InputError(
            f"'{name}' is the time column, so it cannot also be a series in the model."
        )
    if name not in table.columns:
        raise unknown("column", name, table.columns)
    return name


def _coerced(column: pd.Series) -> np.ndarray:
    if column.dtype.kind not in "biuf":
        column = pd.to_numeric(column.astype(str).str.strip(), errors="coerce")
    return column.to_numpy(dtype=float, na_value=np.nan, copy=True)


def numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    """A column as float64, with NaN for an empty cell. Anything else in it is an error."""
    column = table[require_column(table, name)]
    values = _coerced(column)
    odd = ~np.isfinite(values) & column.notna().to_numpy()
    if odd.any():
        row = int(np.argmax(odd))
        more = f" (and {odd.sum() - 1} more)" if odd.sum() > 1 else ""
        raise InputError(
            f"Column '{name}' has '{column.iloc[row]}' at {labels_of(table.index)[row]}{more}, "
            "which is not a number. Write numbers as 1234.5, and leave a missing one empty."
        )
    return values


def value_column(table: pd.DataFrame, taken: Iterable[str]) -> str:
    """The one column, other than those `taken`, that could be the series."""
    free = [name for name in table.columns if name not in set(taken)]
    # A column with a typing error in it is still a candidate, so that no other is picked silently.
    numeric = [name for name in free if _holds_numbers(table[name])] if len(free) > 1 else free
    if len(numeric) == 1:
        return numeric[0]
    if not numeric:
        raise InputError(f"No column is left to hold the series. The data have {listed(table)}.")
    raise InputError(
        f"Several columns could be the series: {listed(numeric)}. Name one with --y (y= in Python)."
    )


def _holds_numbers(column: pd.Series) -> bool:
    if column.dtype.kind in "iuf":
        return bool(column.notna().any())
    return bool(column.dropna().astype(str).str.fullmatch(r"\s*[-+]?[\d.,' ]*\d\s*").any())
