"""Keeps the rows that a user asks for, or spreads a long table's series into columns."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_agri import limits
from bayes_agri.errors import InputError, unknown
from bayes_agri.series.calendars import days_covered, years_of
from bayes_agri.series.labels import read_times
from bayes_agri.series.names import folded, require_column
from bayes_agri.series.remarks import (
    agency_value,
    flags_of,
    spelling_in,
    unit_column,
    unit_of,
    with_remarks,
)
from bayes_agri.series.repeats import refuse_repeats
from bayes_agri.series.spelling import spelled
from bayes_agri.series.table import category_names, series_columns
from bayes_agri.series.time_forms import KINDS


def _matching(column: pd.Series, wanted: str) -> pd.Series:
    if column.dtype.kind in "iuf":
        return column == pd.to_numeric(wanted, errors="coerce") if wanted else column.isna()
    if (exact := column == wanted).any():
        return exact
    alike = [label for label in column.dropna().unique() if folded(label) == folded(wanted)]
    if not alike:  # a label may be given without its unit, its code or a footnote's mark
        bare = {
            x: re.sub(r" ?(\([^()]*\)|\[[^\[\]]*\]|[*†‡]+)$", "", str(x)) for x in column.unique()
        }
        alike = [label for label, text in bare.items() if folded(text) == folded(wanted)]
        alike = alike if len(alike) == 1 else []
    return column.isin(alike) if wanted else column.isna()


def rows_where(frame: pd.DataFrame, conditions: Mapping[str, str]) -> pd.DataFrame:
    """The rows in which each named column has the given value, without those columns."""
    value = agency_value(frame)
    for given, wanted in conditions.items():
        name = require_column(frame, given)
        if not (matches := _matching(frame[name], wanted)).any():
            raise unknown(f"row whose '{name}' is", wanted, frame[name].dropna().unique())
        # The unit outlasts the choice of rows, as it goes into the results.
        is_kept = value is not None and name == unit_column(frame)
        frame = frame[matches].drop(columns=[] if is_kept else name)
    return frame


def _inside(table: pd.DataFrame, bound: str, is_first: bool) -> np.ndarray:
    """A year or a month takes in all its parts."""
    index, order = table.index, table.attrs.get("date_order")
    is_yearly = not isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)
    if index.dtype.kind in "if" and re.fullmatch(r"-?\d+(\.\d*)?", bound):
        return index >= float(bound) if is_first else index <= float(bound)
    kinds = KINDS if is_yearly else [kind for kind in KINDS if kind != "crop year"]
    given = read_times(pd.Index([bound]), order, kinds).index
    if given.dtype.kind == "f" or not 1 <= years_of(given)[0] <= 9999:
        example = spelled(index[:1], spelling_in(table.attrs))[0]
        raise InputError(f"Cannot place '{bound}' among times such as {example}.")
    if is_yearly:
        own, year = years_of(index), years_of(given)[0]
        return own >= year if is_first else own <= year
    if isinstance(given, pd.DatetimeIndex) and isinstance(index, pd.DatetimeIndex) and ":" in bound:
        return index >= given[0] if is_first else index <= given[0]
    (starts, ends), (first, last) = days_covered(index), days_covered(given)
    if isinstance(index, pd.PeriodIndex) and index.freqstr[0] == "W" and last - first > 6:
        starts = ends = starts + 3  # a week belongs to the month and year of its Thursday
    return ends >= first[0] if is_first else starts <= last[0]


def rows_between(table: pd.DataFrame, first: str | None, last: str | None) -> pd.DataFrame:
    keep = np.ones(len(table), bool)
    for bound, is_first in ((first, True), (last, False)):
        if bound is not None:
            keep &= _inside(table, bound.strip(), is_first)
    if not keep.any():
        labels = spelled(table.index.sort_values()[[0, -1]], spelling_in(table.attrs))
        raise InputError(
            f"No rows lie between {first or 'the start'} and {last or 'the end'}. "
            f"The data run from {labels[0]} to {labels[-1]}."
        )
    return table[keep]


def _same_at_each_time(table: pd.DataFrame, name: str) -> bool:
    return bool(table[name].groupby(level=0).nunique(dropna=False).max() == 1)


def widened(table: pd.DataFrame, by: str) -> pd.DataFrame:
    """A column for each value of `by`. Other columns stay if they are the same for all."""
    by = require_column(table, by)
    labels = category_names(table[by])
    if labels.isna().any():
        raise InputError(
            f"Row {labels.isna().argmax() + 1} has no '{by}'. Fill it in or remove it."
        )
    candidates = series_columns(table, [by])
    values = [x for x in candidates if not _same_at_each_time(table, x)] or candidates
    if not values:
        raise InputError(f"No column of numbers is left to spread by '{by}'.")
    limits.COLUMNS.check(labels.nunique() * len(values), f"Spread by '{by}', the table")
    limits.CELLS.check(labels.nunique() * table.index.nunique(), f"Spread by '{by}', the table")
    columns, units, flags = {}, {}, {}
    for label, rows in table.drop(columns=by).groupby(labels.to_numpy(), sort=False):
        refuse_repeats(rows, values)
        for value in values:
            name = str(label) if len(values) == 1 else f"{label} {value}"
            columns[name] = rows[value]
            units[name], flags[name] = unit_of(rows, value), flags_of(rows, value)
    # An agency's other columns describe its values, and would be wrong beside the spread ones.
    others = [] if agency_value(table) else table.columns.difference([by, *values, *columns])
    once = table[~table.index.duplicated()]
    shared = {name: once[name] for name in others if _same_at_each_time(table, name)}
    wide = pd.DataFrame(columns | shared, once.index.sort_values())
    wide.attrs = table.attrs
    return with_remarks(
        wide,
        units={name: unit for name, unit in units.items() if unit},
        estimated={name: counts for name, counts in flags.items() if counts},
        notes=[f"Made a column for each '{by}'."],
    )
