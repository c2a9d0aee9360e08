"""What is known of a table beside its numbers: units, codes for gaps, and an agency's flags.

It rides in the DataFrame's `attrs` as plain data, so that it outlasts filtering and saving.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError, listed
from bayes_agri.series.names import find_name, folded
from bayes_agri.series.spelling import Spelling

_COUNTS = ("missing", "estimated", "flags", "zeros")
# Saved fits hold these keys, in which warnings are called "doubts".
_BY_COLUMN = ("units", *_COUNTS, "column_notes", "column_doubts")
_WHOLE_TABLE = ("spelling", "date_order", "notes", "doubts", "recorded_months", "season")
UNIT_NAMES = ("unit", "units", "unit of measure", "uom", "unidad", "unité")
_VALUE_NAMES = ("Value", "OBS_VALUE", "Valeur", "Valor")
_NOT_MEASURED = re.compile("estimat|imput|unofficial|provisional|forecast")


@dataclass(frozen=True)
class Gap:
    """A cell that holds a code such as (D), until the rows are chosen and it can be counted."""

    code: str

    def __str__(self) -> str:
        return self.code


class Marked(float):
    """A value with flags, or the zero that a `code` stood for, until it can be counted."""

    meanings: tuple[str, ...]
    code: str

    def __new__(cls, value: float, meanings: tuple[str, ...] = (), code: str = "") -> "Marked":
        marked = super().__new__(cls, value)
        marked.meanings, marked.code = meanings, code
        return marked


def with_remarks(table: pd.DataFrame, **remarks: Any) -> pd.DataFrame:
    """Notes and warnings are added to those that are there, and so are entries for columns."""
    table, known = table.copy(deep=False), dict(table.attrs)
    for key, entry in remarks.items():
        if key in ("notes", "doubts"):
            entry = list(dict.fromkeys([*known.get(key, ()), *entry]))
        known[key] = {**known.get(key, {}), **entry} if key in _BY_COLUMN else entry
    table.attrs = {key: entry for key, entry in known.items() if key not in remarks or entry}
    return table


def spelling_in(remarks: Mapping[str, Any]) -> Spelling | None:
    return Spelling(*remarks["spelling"]) if "spelling" in remarks else None


def without_gaps(column: pd.Series) -> pd.Series:
    if column.dtype != object:
        return column
    is_gap = np.array([isinstance(cell, Gap) for cell in column], bool)
    return column.mask(is_gap).infer_objects() if is_gap.any() else column


def _counts(cells: Sequence[object]) -> dict[str, dict[str, int]]:
    marked = [cell for cell in cells if isinstance(cell, Marked)]
    flags = Counter(meaning for cell in marked if not cell.code for meaning in cell.meanings)
    guessed = (next(filter(_NOT_MEASURED.search, cell.meanings), None) for cell in marked)
    return {
        "missing": dict(Counter(cell.code for cell in cells if isinstance(cell, Gap))),
        "zeros": dict(Counter(f"'{x.code}' ({x.meanings[0]})" for x in marked if x.code)),
        "estimated": dict(Counter(filter(None, guessed))),
        "flags": {flag: count for flag, count in flags.items() if not _NOT_MEASURED.search(flag)},
    }


def with_gaps_counted(table: pd.DataFrame) -> pd.DataFrame:
    """Each code as NaN and each marked value as a plain one, with their counts in `attrs`."""
    table = table.copy(deep=False)
    counts: dict[str, dict[str, dict[str, int]]] = {key: {} for key in _COUNTS}
    for name in table.columns[table.dtypes == object]:  # noqa: E721
        cells = table[name].tolist()
        for key, found in _counts(cells).items():
            counts[key] |= {name: found} if found else {}
        if all(isinstance(cell, Gap | float) for cell in cells):
            table[name] = [np.nan if isinstance(cell, Gap) else float(cell) for cell in cells]
        elif name in counts["missing"]:
            table[name] = without_gaps(table[name])
    has_counts = any(counts.values()) or "estimated" in table.attrs
    return with_remarks(table, **counts, counted_rows=has_counts and len(table))


def unit_column(table: pd.DataFrame) -> str | None:
    named = (name for name in table.columns if folded(name) in UNIT_NAMES)
    return next((name for name in named if table[name].dtype.kind == "O"), None)


def value_name(names: Iterable[str]) -> str | None:
    """What agencies call their column of values."""
    return next(filter(None, (find_name(names, name) for name in _VALUE_NAMES)), None)


def agency_value(table: pd.DataFrame) -> str | None:
    """In an agency's long table, the column that units and flags are about."""
    about = {*UNIT_NAMES, "data item", "element", "flag", "obs_flag", "elemento", "élément"}
    return value_name(table.columns) if about & set(map(folded, table.columns)) else None


def _is_described(table: pd.DataFrame, name: str) -> bool:
    """Whether a column of units or flags is about this column and no other."""
    numeric = [column for column in table.columns if table[column].dtype.kind in "iuf"]
    return name == (agency_value(table) or (numeric[0] if len(numeric) == 1 else None))


def unit_of(table: pd.DataFrame, name: str) -> str | None:
    column = unit_column(table)
    if column is None or not _is_described(table, name):
        return table.attrs.get("units", {}).get(name)
    units = {folded(unit): str(unit) for unit in table[column][table[name].notna()].dropna()}
    if len(units) > 1:
        raise InputError(
            f"The values of '{name}' are in mixed units: {listed(units.values())}. Keep one, as "
            f'with --where "{column}={next(iter(units.values()))}".'
        )
    return next(iter(units.values()), None)


def flags_of(table: pd.DataFrame, name: str) -> dict[str, int]:
    """How many of the column's values an agency marks as other than measured, by kind.

    A column that describes each row's flag outlasts any later choice of rows, and so comes first.
    """
    words = find_name(table.columns, "Flag Description")
    if words is None or not _is_described(table, name):
        return table.attrs.get("estimated", {}).get(name, {})
    kinds = table[words][without_gaps(table[name]).notna()].dropna().astype(str).str.lower()
    return dict(Counter(filter(_NOT_MEASURED.search, kinds)).most_common())


def is_chronology(table: pd.DataFrame) -> bool:
    """Whether it is the table that `chronology` gives."""
    return {"standard", "residual", "rbar", "eps", "estimate"} <= set(table.columns)


def remarks_on(table: pd.DataFrame, names: Iterable[str]) -> dict[str, Any]:
    """The remarks that bear on these columns, under the names as they are given."""
    remarks = {key: table.attrs[key] for key in _WHOLE_TABLE if key in table.attrs}
    if len(table) < table.attrs.get("counted_rows", 0):  # the counts are of rows that have gone
        table = table.copy(deep=False)
        table.attrs = {k: v for k, v in table.attrs.items() if k not in _COUNTS}
    for given in names:
        name = find_name(table.columns, given) or given
        own = {key: table.attrs.get(key, {}).get(name) for key in _BY_COLUMN}
        own |= {"units": unit_of(table, name), "estimated": flags_of(table, name)}
        if is_chronology(table) and name in ("standard", "residual", "estimate"):
            own["units"] = "ring index"
        for key in filter(own.get, own):
            remarks.setdefault(key, {})[given] = own[key]
    return remarks


def gap_notes(remarks: Mapping[str, Any]) -> list[str]:
    return [
        f"Codes in '{name}' were read as missing, not as zero: "
        f"{', '.join(f'{count} of {code}' for code, count in counts.items())}."
        for name, counts in remarks.get("missing", {}).items()
    ]


def warnings_in(remarks: Mapping[str, Any]) -> list[str]:
    by_column = remarks.get("column_doubts", {}).values()
    return [*remarks.get("doubts", ()), *(warning for own in by_column for warning in own)]


class Remarked:
    """What checked data say of themselves in a report."""

    name: str
    remarks: Mapping[str, Any]

    @property
    def unit(self) -> str | None:
        return self.remarks.get("units", {}).get(self.name)

    @property
    def season_months(self) -> Sequence[int]:
        """The months from which the weather's columns were made, if that is known."""
        return self.remarks.get("season", ())

    @property
    def missing_codes(self) -> Mapping[str, int]:
        return self.remarks.get("missing", {}).get(self.name, {})

    @property
    def estimated(self) -> int:
        """How many values an agency flags as other than measured."""
        return sum(self.remarks.get("estimated", {}).get(self.name, {}).values())

    @property
    def title(self) -> str:
        """The name, with the unit if one is known."""
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def notes(self) -> Sequence[str]:
        remarks = self.remarks
        units = [f"'{name}' is in {unit}." for name, unit in remarks.get("units", {}).items()]
        flags = [
            f"Values of '{name}' that the agency flags as estimated: {sum(counts.values())} "
            f"({', '.join(f'{kind} {count}' for kind, count in counts.items())})."
            for name, counts in remarks.get("estimated", {}).items()
        ]
        flags += [
            f"Flags were taken off values of '{name}', which are used as they stand: "
            f"{', '.join(f'{flag} {count}' for flag, count in counts.items())}."
            for name, counts in remarks.get("flags", {}).items()
        ]
        zeros = [
            f"Codes in '{name}' were read as 0: "
            f"{', '.join(f'{count} of {code}' for code, count in counts.items())}."
            for name, counts in remarks.get("zeros", {}).items()
        ]
        own = remarks.get("column_notes", {}).values()
        return [*remarks.get("notes", ()), *units, *own, *gap_notes(remarks), *zeros, *flags]
