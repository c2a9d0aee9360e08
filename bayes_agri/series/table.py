"""Any data a user passes, as a DataFrame on a time index, and its columns as checked numbers."""

import re
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri import limits
from bayes_agri.errors import InputError, listed, unknown
from bayes_agri.series.labels import Times, read_times
from bayes_agri.series.names import folded, is_code, require_column
from bayes_agri.series.remarks import (
    agency_value,
    is_chronology,
    spelling_in,
    with_remarks,
    without_gaps,
)
from bayes_agri.series.spelling import spelled
from bayes_agri.series.time_columns import (
    could_be_years,
    find_time_column,
    mostly_steps_by_one,
    rival_times,
    time_columns,
    times_in,
    total_rows,
)


def _indexed(frame: pd.DataFrame, times: Times) -> pd.DataFrame:
    spelling = times.spelling and [*times.spelling[:2], list(times.spelling.months)]
    found = {"spelling": spelling, "date_order": times.order, "notes": times.notes}
    # A crop year that is read a second time has lost the spelling that it came in.
    if frame.index.equals(times.index) and "spelling" in frame.attrs:
        del found["spelling"]
    return with_remarks(frame.set_axis(times.index), **{k: v for k, v in found.items() if v})


def on_time(frame: pd.DataFrame, time: str) -> pd.DataFrame:
    """`time` names a column, or several as in "year,month"."""
    names = time_columns(frame, time)
    if (is_total := total_rows(frame, names)).any() and not is_total.all():
        note = f"Rows for a year or a season were left out from among its parts: {is_total.sum()}."
        frame = with_remarks(frame[~is_total], notes=[note])
    times = times_in(frame, names, frame.attrs.get("date_order"))
    return _indexed(frame.drop(columns=names), times)


def on_found_time(frame: pd.DataFrame, time: str) -> pd.DataFrame:
    """As `on_time`, for a time that the user did not name."""
    if rivals := rival_times(frame, time):
        warning = (
            f"Took '{time}' as the time, since its values look like years, though "
            f"{listed(rivals)} could be too. Name it with --time, or in Python make it the index."
        )
        frame = with_remarks(frame, doubts=[warning])
    return on_time(frame, time)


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
    limits.ROWS.check(len(frame), "The table")
    if not all(type(name) is str for name in frame.columns):
        frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    frame.attrs = getattr(data, "attrs", {})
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
            return on_found_time(frame, time)
        in_order = index.is_monotonic_increasing and mostly_steps_by_one(index)
        if not (in_order or could_be_years(index)):
            raise InputError(
                f"The index runs {listed(index, 3)}, like row numbers left over from sorting or "
                "filtering. Make the time the index, as in data.set_index('year'). If these are "
                "the times, name the index: data.rename_axis('time')."
            )
    return _indexed(frame, read_times(index, frame.attrs.get("date_order")))


def _coerced(column: pd.Series) -> np.ndarray:
    if column.dtype.kind not in "biuf":
        column = pd.to_numeric(column.astype(str).str.strip(), errors="coerce")
    if column.dtype in ("float32", "Float32"):  # so that 0.1 does not become 0.10000000149
        return column.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float)
    return column.to_numpy(dtype=float, na_value=np.nan, copy=True)


def numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    """A column as float64, with NaN for an empty cell. Anything else in it is an error."""
    column = without_gaps(table[require_column(table, name)])
    values = _coerced(column)
    odd = ~np.isfinite(values)
    if odd.any() and (odd := odd & column.notna().to_numpy()).any():
        row = int(np.argmax(odd))
        time = spelled(table.index[row : row + 1], spelling_in(table.attrs))[0]
        more = f" (and {odd.sum() - 1} more)" if odd.sum() > 1 else ""
        cell = str(column.iloc[row])
        fix = (
            "Leave just the number in the cell, without any flag or unit."
            if re.search(r"\d", cell) and re.search(r"[^\W\d_]", cell)
            else f'Correct it, or if it stands for a missing one, use --missing "{cell}".'
        )
        raise InputError(
            f"Column '{name}' has '{cell}' at {time}{more}, which is not a number. {fix}"
        )
    return values


def category_names(column: pd.Series) -> pd.Series:
    """Text, in which 2 and 2.0 are one category."""
    return pd.Series(
        [None if pd.isna(x) else str(x).removesuffix(".0").strip() for x in without_gaps(column)],
        dtype=object,
    )


def levels_of(table: pd.DataFrame, name: str) -> tuple[str, ...]:
    """A column's categories in the order in which they first occur in time."""
    column = table[require_column(table, name)].sort_index(kind="stable")
    return tuple(category_names(column).dropna().unique())


def coded(table: pd.DataFrame, name: str, levels: tuple[str, ...] | None) -> np.ndarray:
    """Each cell's place in `levels`, or without levels its number. NaN for an empty cell."""
    if levels is None:
        return numbers(table, name)
    names = category_names(table[require_column(table, name)])
    for odd in names.dropna()[~names.dropna().isin(levels)]:
        raise unknown(f"category of '{name}' called", odd, levels)
    return names.map({level: place for place, level in enumerate(levels)}).to_numpy(float)


def decoded(codes: pd.Series, levels: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes.fillna(-1).astype(int), levels)


def holds_categories(table: pd.DataFrame, name: str) -> bool:
    """Words throughout. A column with any number in it may be numbers with a typing error."""
    column = without_gaps(table[require_column(table, name)])
    is_declared = isinstance(column.dtype, pd.CategoricalDtype)
    return is_declared or bool(
        column.dtype.kind == "O"
        and column.notna().any()
        and np.isnan(_coerced(column)).all()
        and not _holds_numbers(column)
    )


def series_columns(table: pd.DataFrame, taken: Iterable[str]) -> list[str]:
    """The columns, other than those `taken`, that could hold readings."""
    used = set(taken)
    used = used | {folded(name) for name in used - set(table.columns)}
    free = [name for name in table.columns if not {name, folded(name)} & used]
    if (value := agency_value(table)) in free:
        return [str(value)]
    if is_chronology(table):
        name = "estimate" if table["estimate"].notna().any() else "standard"
        if name in free:
            return [name]
    # A column with a typing error in it is still a candidate, so that no other is picked silently.
    numeric = [name for name in free if _holds_numbers(table[name])] if len(free) > 1 else free
    return [name for name in numeric if not is_code(name)] or numeric


def value_column(table: pd.DataFrame, taken: Iterable[str]) -> str:
    """The one column, other than those `taken`, that could be the series."""
    numeric = series_columns(table, taken)
    if len(numeric) == 1:
        return numeric[0]
    if not numeric:
        others = listed(table) or "only a time"
        raise InputError(f"No column is left to hold the series. The data have {others}.")
    raise InputError(
        f"Several columns could be the series: {listed(numeric)}. Name one with --y (y= in Python)."
    )


def _holds_numbers(column: pd.Series) -> bool:
    if column.dtype.kind in "iuf":
        return bool(column.notna().any())
    return bool(column.dropna().astype(str).str.fullmatch(r"\s*[-+]?[\d.,' ]*\d\s*").any())
