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

_BY_COLUMN = ("units", "missing", "estimated", "column_notes")
_WHOLE_TABLE = ("spelling", "date_order", "notes")
_UNIT_NAMES = ("unit", "units", "unit of measure", "uom")
# FAOSTAT's flags, present and past, for a download without their descriptions.
_FLAGS = {
    "E": "estimated value",
    "F": "estimated value",
    "I": "imputed value",
    "Im": "imputed value",
    "T": "unofficial figure",
    "*": "unofficial figure",
    "P": "provisional value",
}
_NOT_MEASURED = re.compile("estimat|imput|unofficial|provisional|forecast")
_LIKELY_CODES = (-999999, -99999, -9999, -9999.9, -999.99, -999.9, -999, -99.99, -99.9, -99, -9.99)


@dataclass(frozen=True)
class Gap:
    """A cell that holds a code such as (D), until the rows are chosen and it can be counted."""

    code: str

    def __str__(self) -> str:
        return self.code


def with_remarks(table: pd.DataFrame, **remarks: Any) -> pd.DataFrame:
    """Notes are added to those that are there, and so are entries for columns."""
    table, known = table.copy(deep=False), dict(table.attrs)
    for key, entry in remarks.items():
        if key == "notes":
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


def with_gaps_counted(table: pd.DataFrame) -> pd.DataFrame:
    """Each code as NaN, and its count in `attrs["missing"]`."""
    table, counts = table.copy(deep=False), {}
    for name in table.columns[table.dtypes == object]:  # noqa: E721
        cells = table[name].tolist()
        counts[name] = dict(Counter(cell.code for cell in cells if isinstance(cell, Gap)))
        if all(isinstance(cell, Gap | float) for cell in cells):
            table[name] = [np.nan if isinstance(cell, Gap) else cell for cell in cells]
        elif counts[name]:
            table[name] = without_gaps(table[name])
    missing = {name: found for name, found in counts.items() if found}
    has_counts = missing or "estimated" in table.attrs
    return with_remarks(table, missing=missing, counted_rows=has_counts and len(table))


def unit_column(table: pd.DataFrame) -> str | None:
    named = (name for name in table.columns if folded(name) in _UNIT_NAMES)
    return next((name for name in named if table[name].dtype.kind == "O"), None)


def agency_value(table: pd.DataFrame) -> str | None:
    """In an agency's long table, the column that units and flags are about."""
    about = {*_UNIT_NAMES, "data item", "element", "flag"} & set(map(folded, table.columns))
    return find_name(table.columns, "Value") if about else None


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
    """How many of the column's values an agency marks as other than measured, by kind."""
    words, letters = (find_name(table.columns, x) for x in ("Flag Description", "Flag"))
    is_faostat = words or (letters and find_name(table.columns, "Element Code"))
    if not is_faostat or not _is_described(table, name):
        return table.attrs.get("estimated", {}).get(name, {})
    flags = table[words or letters][without_gaps(table[name]).notna()].dropna().astype(str)
    kinds = flags.str.lower() if words else flags.map(_FLAGS).dropna()
    return dict(Counter(filter(_NOT_MEASURED.search, kinds)).most_common())


def remarks_on(table: pd.DataFrame, names: Iterable[str]) -> dict[str, Any]:
    """The remarks that bear on these columns, under the names as they are given."""
    remarks = {key: table.attrs[key] for key in _WHOLE_TABLE if key in table.attrs}
    if len(table) < table.attrs.get("counted_rows", 0):  # the counts are of rows that have gone
        table = table.copy(deep=False)
        table.attrs = {k: v for k, v in table.attrs.items() if k not in ("missing", "estimated")}
    for given in names:
        name = find_name(table.columns, given) or given
        own = {key: table.attrs.get(key, {}).get(name) for key in _BY_COLUMN}
        own |= {"units": unit_of(table, name), "estimated": flags_of(table, name)}
        for key in filter(own.get, own):
            remarks.setdefault(key, {})[given] = own[key]
    return remarks


def gap_notes(remarks: Mapping[str, Any]) -> list[str]:
    return [
        f"Codes in '{name}' were read as missing, not as zero: "
        f"{', '.join(f'{count} of {code}' for code, count in counts.items())}."
        for name, counts in remarks.get("missing", {}).items()
    ]


def _is_far(code: float, others: np.ndarray) -> bool:
    if code > 0:
        return bool(code - others.max() > 2 * np.ptp(others))
    return bool(others.min() >= 0 or others.min() - code > np.ptp(others))


def likely_code_doubts(columns: Mapping[str, np.ndarray]) -> list[str]:
    """For a value such as -9999 that lies far from all others, or is the only negative one."""
    doubts = []
    for name, values in columns.items():
        codes = np.array([*_LIKELY_CODES, *(-code for code in _LIKELY_CODES)])
        if not (present := codes[np.isin(codes, values.round(2))]).size:
            continue
        for code in present:
            is_code = values.round(2) == code
            others = values[~np.isnan(values) & ~np.isin(values.round(2), codes)]
            if len(others) > 1 and _is_far(code, others):
                doubts.append(
                    f"'{name}' holds {code:g} in {is_code.sum()} of its rows, far from its other "
                    f"values. If that stands for a missing one, use --missing={code:g} (missing= "
                    "in ba.read)."
                )
    return doubts


class Remarked:
    """What checked data say of themselves in a report."""

    name: str
    remarks: Mapping[str, Any]

    @property
    def unit(self) -> str | None:
        return self.remarks.get("units", {}).get(self.name)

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
        own = remarks.get("column_notes", {}).values()
        return [*remarks.get("notes", ()), *units, *own, *gap_notes(remarks), *flags]
