"""Turns a table's cells into columns of numbers, or of text where they are not all numbers."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.io.cells import NOT_AVAILABLE, Number, is_gap, number_in, tidied
from bayes_agri.series.names import folded
from bayes_agri.series.remarks import Gap, with_remarks
from bayes_agri.series.time_columns import TIME_NAMES

Mark = Literal["point", "comma"]
# Months such as 2001.10 would lose their last digit as numbers.
_DOTTED_MONTH = re.compile(r"[12]\d{3}\.(?:0[1-9]|1[0-2])|(?:0?[1-9]|1[0-2])\.[12]\d{3}")
_PLAIN = re.compile(r"(?:-?\d{1,20}(?:\.\d{1,20})?)?", re.ASCII)
_SHOWS_POINT = re.compile(r"\.(?!\d{3}$)")
_DATE_LIKE = re.compile(r"\d+[-/]\d+[-/]\d")
_LONG = 1000  # rows
_RARE = 5  # a spelling is a slip if another is this many times as common


class _Column(NamedTuple):
    name: str
    cells: Sequence[str]
    numbers: dict[str, Number]  # of each distinct cell that is one
    gaps: set[str]
    words: set[str]

    @property
    def marks(self) -> Counter[Mark]:
        """How many cells can have only that decimal mark."""
        return Counter(
            "point" if number.with_comma is None else "comma"
            for number in self.numbers.values()
            if None in number
        )

    @property
    def ambiguous(self) -> list[str]:
        return [cell for cell, x in self.numbers.items() if None not in x and x[0] != x[1]]


def _sorted_out(name: str, cells: Sequence[str], missing: set[str]) -> _Column:
    column = _Column(name, cells, {}, set(), set())
    distinct = [cell for cell in dict.fromkeys(cells) if cell]
    is_time = folded(name) in TIME_NAMES or name.lower() == "period"
    if is_time and all(map(_DOTTED_MONTH.fullmatch, distinct)):
        return column._replace(words=set(distinct))
    for cell in distinct:
        if cell.lower() in missing and not is_time:
            column.gaps.add(cell)
        elif number := number_in(cell):
            column.numbers[cell] = number
        else:
            (column.gaps if is_gap(cell) else column.words).add(cell)
    # A unit may stand beside the numbers only if it is one and the same.
    units = {number.unit for number in column.numbers.values()}
    if len(units) > 1:
        column.words.update(cell for cell, number in column.numbers.items() if number.unit)
        return column._replace(numbers={c: x for c, x in column.numbers.items() if not x.unit})
    return column


def _mark_of(column: _Column, elsewhere: set[Mark], separator: str) -> Mark:
    """Cells such as 1,234 follow the rest of their column, and then the rest of the file."""
    if marks := column.marks:
        return marks.most_common(1)[0][0]
    if not (ambiguous := column.ambiguous) or len(column.words) > len(column.numbers):
        return "point"
    if len(elsewhere) == 1:
        return next(iter(elsewhere))
    has_commas = any("," in cell for cell in ambiguous)
    # 987 beside 1.234 suggests that the point marks thousands.
    has_hundreds = any(cell.isdecimal() and len(cell) == 3 for cell in column.numbers)
    if separator == "," if has_commas else separator != ";" and not has_hundreds:
        return "point"
    number = column.numbers[ambiguous[0]]
    raise InputError(
        f"Column '{column.name}' has '{ambiguous[0]}', which is {number.with_point:g} if the "
        f"decimal mark is a point, and {number.with_comma:g} if it is a comma. Settle it with "
        "--decimal point or --decimal comma (decimal= in ba.read)."
    )


def _narrowed(numbers: np.ndarray) -> pd.Series:
    is_whole = (np.abs(numbers) < 1e15).all() and not (numbers % 1).any()
    return pd.Series(numbers.astype(np.int64) if is_whole else numbers)


def _numeric(column: _Column, mark: Mark, missing: set[str]) -> pd.Series:
    """Text stays where it is no number, so that a model that uses it can name the cell."""
    place = int(mark == "comma")
    codes = {code[place] for code in map(number_in, missing) if code}
    codes |= {code.with_point for code in map(number_in, missing) if code and code[place] is None}
    if folded(column.name) in TIME_NAMES:
        codes = set()
    meanings: dict[str, object] = {"": np.nan, **{cell: Gap(cell) for cell in column.gaps}}
    for cell, number in column.numbers.items():
        if (value := number[place]) is not None:
            meanings[cell] = Gap(f"{value:.10g}") if value in codes else value
        elif "," not in cell:  # Python would read it, with the wrong mark
            meanings[cell] = f"{cell} (with a point)"
    values = [meanings.get(cell, cell) for cell in column.cells]
    if column.words or not all(isinstance(value, float) for value in meanings.values()):
        return pd.Series(values, dtype=object)
    if len(meanings) <= len(column.numbers):
        return pd.Series(values, dtype=object)
    return _narrowed(np.array(values, float))


def _slips(counts: Counter[str]) -> dict[str, str]:
    """Labels such as 'IOWA', 'Iowa.' or 'Iowa*' among many of 'Iowa'."""
    usual: dict[str, str] = {}
    slips = {}
    for label, count in counts.most_common():
        first = usual.setdefault(label.casefold().rstrip(". *†‡"), label)
        if first != label and len(label) > 3 and _RARE * count <= counts[first]:
            slips[label] = first
    return slips


def _worded(column: _Column, missing: set[str]) -> tuple[pd.Series, list[str]]:
    """Among words, '-' or 'none' is a label, and among abbreviations so is NA."""
    are_short = all(len(word) <= 3 and word.isupper() for word in column.words)
    gaps = {x for x in column.gaps if x.lower() in NOT_AVAILABLE | missing} - (
        {"NA"} if are_short and "na" not in missing else set()
    )
    slips = _slips(Counter(column.cells))
    meanings = {"": None, **dict.fromkeys(gaps), **slips}
    warnings = [f"In '{column.name}', read '{odd}' as '{usual}'." for odd, usual in slips.items()]
    return pd.Series([meanings.get(x, x) for x in column.cells], dtype=object), warnings[:5]


def _as_they_are(name: str, cells: Sequence[str], may_be_plain: bool) -> pd.Series | None:
    """A long column of dates, or of numbers that only Python's reading fits, needs no sorting."""
    if len(cells) < _LONG:
        return None
    if folded(name) in TIME_NAMES and all(map(_DATE_LIKE.match, cells)):
        return pd.Series(cells, dtype=object)
    if not (may_be_plain and folded(name) not in TIME_NAMES and all(map(_PLAIN.fullmatch, cells))):
        return None
    if any("." in cell for cell in cells) and not any(map(_SHOWS_POINT.search, cells)):
        return None
    return _narrowed(np.array([cell or "nan" for cell in cells], float))


def typed(
    cells: Mapping[str, Sequence[str]], separator: str, decimal: Mark | None, missing: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The table, with a `Gap` for each code; and warnings about it."""
    codes = {tidied(code).lower() for code in missing}
    may_be_plain = decimal != "comma" and not any(map(number_in, codes))
    series = {name: _as_they_are(name, own, may_be_plain) for name, own in cells.items()}
    columns = [_sorted_out(name, cells[name], codes) for name in cells if series[name] is None]
    elsewhere = {mark for x in columns if len(x.numbers) > len(x.words) for mark in x.marks}
    if any(x is not None and x.dtype == float and (x % 1 > 0).any() for x in series.values()):
        elsewhere.add("point")
    units, warnings = {}, []
    for column in columns:
        if len(column.words) > len(column.numbers):
            series[column.name], own = _worded(column, codes)
            warnings += own
            continue
        mark = decimal or _mark_of(column, elsewhere, separator)
        series[column.name] = _numeric(column, mark, codes)
        if unit := next((number.unit for number in column.numbers.values()), ""):
            units[column.name] = unit
    return with_remarks(pd.DataFrame(series), units=units), warnings
