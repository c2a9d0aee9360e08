"""Splits a table into named series."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.series.names import find_name, require_column
from bayes_agri.series.regions import key_of
from bayes_agri.series.remarks import agency_value, unit_column
from bayes_agri.series.table import series_columns

Key = tuple[Any, ...]  # a series' value in each column that tells the series apart

UNNAMED = "series"  # that column's name, where the data have none
_BLANK = "(blank)"


@dataclass(frozen=True)
class Member:
    """All that a series' result depends on, other than the settings that the series share."""

    table: pd.DataFrame
    futures: Mapping[str, pd.DataFrame | None] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Groups:
    """The series of a table, and the reason for each that could not be split off."""

    by: tuple[str, ...]
    keys: Mapping[str, Key]  # of every series, by name
    members: Mapping[str, Member]
    failed: Mapping[str, str]  # why each of the others could not be read


def _label(value: Any) -> str:
    return _BLANK if (plain := key_of(value)) is None else str(plain)


def name_of(key: Any) -> str:
    return " / ".join(map(_label, key if isinstance(key, tuple) else (key,)))


def _order(key: Key) -> list[tuple[bool, Any, str]]:
    """Numbers by size, and then words."""
    numeric = [pd.api.types.is_number(value) and not pd.isna(value) for value in key]
    return [
        (not n, x if n else _label(x).casefold(), _label(x))
        for n, x in zip(numeric, key, strict=True)
    ]


def columns_named(frame: pd.DataFrame, by: Sequence[str]) -> tuple[str, ...]:
    """Each once, and as the table spells it."""
    return tuple(dict.fromkeys(require_column(frame, name) for name in by))


def stated_units(table: pd.DataFrame) -> str | None:
    """What a column of units holds, whichever other column it is about."""
    column = unit_column(table)
    return column and ", ".join(sorted(map(str, table[column].dropna().unique())))


def split(frame: pd.DataFrame, by: Sequence[str]) -> dict[Key, pd.DataFrame]:
    """The rows of each series, without the columns in `by`."""
    columns = columns_named(frame, by)
    cells = zip(*(frame[name].tolist() for name in columns), strict=True)
    rows: dict[Key, list[int]] = {}
    for row, values in enumerate(cells):
        rows.setdefault(tuple(map(key_of, values)), []).append(row)
    # The unit outlasts the split, as it goes into the results.
    kept = unit_column(frame) if agency_value(frame) else None
    rest = frame.drop(columns=[name for name in columns if name != kept])
    return {key: rest.iloc[rows[key]] for key in sorted(rows, key=_order)}


def columns_of(table: pd.DataFrame, y: str | None) -> dict[Key, pd.DataFrame]:
    """Each column of a wide table as a series."""
    if y is not None:
        raise InputError(
            f"Each column is taken as a series, so the model cannot name '{y}' as its one. Leave "
            "that out, or name the column that tells the series apart with --by (by= in Python)."
        )
    return {(name,): table[[name]] for name in series_columns(table, ())}


def rows_by_key(frame: pd.DataFrame, by: Sequence[str], what: str) -> Callable[[Key], pd.DataFrame]:
    """Each series' part of a second table. Series share the rows that it does not tell apart."""
    places = [place for place, name in enumerate(by) if find_name(frame.columns, name)]
    if not places:
        return lambda key: frame
    parts = split(frame, [by[place] for place in places])
    named = {name_of(key): rows for key, rows in parts.items()}

    def rows_of(key: Key) -> pd.DataFrame:
        if (name := name_of(tuple(key[place] for place in places))) not in named:
            raise InputError(f"{what} has no rows for '{name}'. Add them, spelt as in the data.")
        return named[name]

    return rows_of


def groups_of(
    by: Sequence[str], parts: Mapping[Key, Any], member: Callable[[Key, Any], Member]
) -> Groups:
    if not parts:
        raise InputError("The data hold no series.")
    keys: dict[str, Key] = {}
    members, failed = {}, {}
    for key, part in parts.items():
        if keys.setdefault(name := name_of(key), key) is not key:
            raise InputError(f"Two series would both be called '{name}'. Rename one.")
        try:
            members[name] = member(key, part)
        except InputError as error:
            failed[name] = str(error)
    return Groups(tuple(by), keys, members, failed)
