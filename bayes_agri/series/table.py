"""Any data a user passes, as a DataFrame on a time index, and its columns as checked numbers."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError, listed, unknown
from bayes_agri.series.labels import labels_of, time_index

_TIME_NAMES = ("time", "date", "year", "yr", "month", "quarter")
_POSSIBLE_TIME_NAMES = ("week", "day", "period", "step")


def _times_or_none(column: pd.Series) -> pd.Index | None:
    try:
        return time_index(column.dropna()) if column.notna().any() else None
    except InputError:
        return None


def _mostly_steps_by_one(numbers: pd.Index) -> bool:
    return bool(2 * (np.abs(np.diff(numbers)) == 1).sum() >= len(numbers) - 1)


def _could_be_years(numbers: pd.Index) -> bool:
    return bool(numbers.min() >= 1500 and numbers.max() <= 2200)


def _looks_like_time(column: pd.Series) -> bool:
    times = _times_or_none(column)
    if times is None or times.dtype != np.int64:
        return times is not None and times.dtype.kind != "f"
    # Whole numbers may as well be readings.
    return len(times) > 1 and _could_be_years(times) and _mostly_steps_by_one(times)


def find_time_column(frame: pd.DataFrame, guess: bool = True) -> str | None:
    """The column that is named like a time, or reads like one, or with `guess` might be one."""
    named = [name for name in frame.columns if name.lower() in _TIME_NAMES]
    readable = [name for name in named if _times_or_none(frame[name]) is not None]
    readable.sort(key=lambda name: -frame[name].nunique())  # a date before its year
    unique = [name for name in readable if frame[name].is_unique]
    # Of a year and a harvest date, the year is the one that is evenly spaced.
    unique.sort(key=lambda name: name.lower() not in ("year", "yr"))
    by_look = (name for name in frame.columns if _looks_like_time(frame[name]))
    possible = [
        name for name in frame.columns if name == "t" or name.lower() in _POSSIBLE_TIME_NAMES
    ]
    return next(itertools.chain(unique, readable, by_look, named, possible * guess), None)


def on_time(frame: pd.DataFrame, time: str) -> pd.DataFrame:
    return frame.drop(columns=require_column(frame, time)).set_axis(time_index(frame[time]))


def _framed(data: Any) -> pd.DataFrame:
    if isinstance(data, Mapping) and all(map(np.isscalar, data.values())):
        by_name = all(isinstance(key, str) and not key[:1].isdigit() for key in data)
        data = (
            {key: [value] for key, value in data.items()}
            if by_name
            else pd.Series(data).rename_axis("time")
        )
    if isinstance(data, pd.Series):
        return data.to_frame("y" if data.name is None else data.name)
    if isinstance(data, pd.DataFrame | Mapping):
        return pd.DataFrame(data)
    # A masked array keeps its gaps only if pandas sees it as it is.
    values = data if isinstance(data, np.ndarray) else np.asarray(data)
    if values.ndim != 1:
        raise ValueError(f"they are an array of shape {values.shape}")
    return pd.Series(values).to_frame("y")


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, str | PathLike):
        raise InputError(f"The data must be a table or an array. Use ba.read({str(data)!r}).")
    try:
        frame = _framed(data)
    except ValueError as error:
        raise InputError(
            f"The data make no table ({error}). Pass one series, or a DataFrame."
        ) from None
    frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"Two columns are named '{twice}'. Rename one.")
    if frame.empty:
        raise InputError("The data hold no readings.")
    return frame


def as_table(data: Any, not_time: Iterable[str] = ()) -> pd.DataFrame:
    """A DataFrame on a time index. Where the index only numbers rows, a time column replaces it."""
    frame = as_frame(data)
    index = frame.index
    if index.name is None and pd.api.types.is_integer_dtype(index):
        others = frame.drop(columns=list(not_time), errors="ignore")
        if len(frame.columns) > 1 and (time := find_time_column(others, guess=False)):
            return on_time(frame, time)
        in_order = index.is_monotonic_increasing and _mostly_steps_by_one(index)
        if not (in_order or _could_be_years(index)):
            raise InputError(
                f"The index runs {listed(index, 3)}, like row numbers left over from sorting or "
                "filtering. Make the time the index, as in data.set_index('year'). If these are "
                "the times, name the index: data.rename_axis('time')."
            )
    return frame.set_axis(time_index(index))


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


def _category_names(column: pd.Series) -> pd.Series:
    """Text, in which 2 and 2.0 are one category."""
    return pd.Series(
        [None if pd.isna(x) else str(x).removesuffix(".0").strip() for x in column], dtype=object
    )


def levels_of(table: pd.DataFrame, name: str) -> tuple[str, ...]:
    """A column's categories in the order in which they first occur in time."""
    column = table[require_column(table, name)].sort_index(kind="stable")
    return tuple(_category_names(column).dropna().unique())


def coded(table: pd.DataFrame, name: str, levels: tuple[str, ...] | None) -> np.ndarray:
    """Each cell's place in `levels`, or without levels its number. NaN for an empty cell."""
    if levels is None:
        return numbers(table, name)
    names = _category_names(table[name])
    for odd in names.dropna()[~names.dropna().isin(levels)]:
        raise unknown(f"category of '{name}' called", odd, levels)
    return names.map({level: place for place, level in enumerate(levels)}).to_numpy(float)


def decoded(codes: pd.Series, levels: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes.fillna(-1).astype(int), levels)


def holds_categories(table: pd.DataFrame, name: str) -> bool:
    """Words throughout. A column with any number in it may be numbers with a typing error."""
    column = table[require_column(table, name)]
    is_declared = isinstance(column.dtype, pd.CategoricalDtype)
    return is_declared or bool(
        column.dtype.kind == "O"
        and column.notna().any()
        and np.isnan(_coerced(column)).all()
        and not _holds_numbers(column)
    )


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
