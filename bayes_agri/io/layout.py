"""Finds the table among a sheet's rows: its header and units, without titles, totals or notes."""

import bisect
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from bayes_agri import limits
from bayes_agri.io import sheet
from bayes_agri.io.blocks import block_labels, block_note, with_labels_carried_down
from bayes_agri.io.cells import is_gap, is_reading, is_time, number_in
from bayes_agri.io.crosswise import crosswise_table
from bayes_agri.io.sheet import RULE, STUDIED_ROWS, UNIT, Layout, NoTable, Row
from bayes_agri.series.names import folded
from bayes_agri.series.time_columns import TIME_NAMES
from bayes_agri.series.totals import TOTAL

_HEADER_ROWS = 6


class _Shape(NamedTuple):
    """What the bulk of the rows look like."""

    used: list[int]
    numeric: list[int]
    key: int  # the time, or else the first full column of numbers
    is_dated: bool

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "_Shape":
        width = Counter(len(row.cells) for row in rows[::-1]).most_common(1)[0][0]
        limits.COLUMNS.check(width, "The table")
        columns = list(zip(*(row.cells for row in rows if len(row.cells) == width), strict=True))
        filled = [[cell for cell in x if cell and not is_gap(cell)] for x in columns]
        counts = [sum(map(is_reading, cells)) for cells in filled]
        numeric = [j for j, count in enumerate(counts) if 2 * count >= len(filled[j]) > 0]
        numeric = numeric or [counts.index(max(counts))]
        dated = [j for j in numeric if _are_times(filled[j])]
        key = max(dated or numeric, key=counts.__getitem__)
        return cls([j for j, x in enumerate(columns) if any(x)], numeric, key, bool(dated))

    def has_key(self, row: Row) -> bool:
        cell = row.at(self.key)
        return is_time(cell) if self.is_dated else is_reading(cell) or is_gap(cell)

    def readings(self, row: Row) -> int:
        return sum(is_reading(row.at(j)) for j in self.numeric)

    def fits(self, row: Row) -> bool:
        words = sum(bool(x) and not (is_reading(x) or is_gap(x)) for x in map(row.at, self.numeric))
        return self.has_key(row) and words < max(self.readings(row), 1)


def _are_times(cells: Sequence[str]) -> bool:
    """Yields of 1,000 to 2,999 look like years, but do not follow each other."""
    if 2 * sum(map(is_time, cells)) <= len(cells):
        return False
    years = sorted({int(cell) for cell in cells if cell.isdecimal()})
    return len(years) < 3 or 2 * sum(b - a == 1 for a, b in itertools.pairwise(years)) >= len(years)


def _is_units(row: Row) -> bool:
    return all(UNIT.fullmatch(cell) for cell in row.cells if cell)


def _header_among(above: Sequence[Row], shape: _Shape) -> Row | None:
    def merit(row: Row) -> tuple[int, ...]:
        names = [folded(row.at(j).lstrip("# ")) for j in shape.used]
        is_named = any(name in TIME_NAMES for name in names)
        filled = sum(map(bool, names))
        covers = filled >= len(names) - 1
        return covers, not shape.readings(row), not _is_units(row), is_named, filled, row.line

    rows = [row for row in above if not shape.has_key(row) and not RULE.fullmatch(row.first)]
    rows = [
        row
        for row in rows[-_HEADER_ROWS:]
        if 2 * sum(bool(row.at(j)) for j in shape.used) >= len(shape.used)
        and (len(row.cells) > 1 or shape.used == [0])
        and not (re.search(r"\d", row.at(shape.key)) and shape.readings(row))
    ]
    return max(rows, key=merit, default=None)


def _header_and_shape(filled: Sequence[Row], source: str) -> tuple[Row, _Shape]:
    data = [row for row in filled if any(map(is_reading, row.cells))]
    if not data:
        raise NoTable(f"{source} holds no data. It needs column names, then a row for each time.")
    # Names such as x1600 read as years, but no row of data has several such and no number.
    has_numbers = [any(map(number_in, row.cells)) for row in data[:2]]
    if has_numbers == [False, True] and sum(map(is_time, data[0].cells)) > 2:
        return data[0], _Shape.of(data[1:])
    shape = _Shape.of(data)
    for test in (shape.fits, shape.has_key):
        for place, row in enumerate(filled):
            if test(row) and (header := _header_among(filled[:place], shape)):
                earlier = filled[: filled.index(header)]
                if any(shape.fits(x) and shape.readings(x) > 1 for x in earlier):
                    break  # the table began above it, without names
                return header, shape
    raise NoTable(
        f"The first line of {source} holds numbers. Add a line of column names, or if those are "
        "years, correct any that is out of order."
    )


def _is_the_time(name: str, names: Sequence[str]) -> bool:
    return folded(name) in TIME_NAMES and names.count(name) == 1


def _names(header: Row, above: Sequence[Row]) -> list[str]:
    """Rows above the names may hold some of them, or the groups that tell equal ones apart."""
    names = [header.cells[0].removeprefix("#").strip(), *header.cells[1:]]
    for height, row in enumerate(reversed(above[-_HEADER_ROWS:]), 1):
        repeats = len(set(filter(None, names))) < sum(map(bool, names))
        is_needed = height == 1 or repeats
        if row.line != header.line - height or sum(map(bool, row.cells)) < 2 or not is_needed:
            break
        groups = [next(filter(None, row.cells[j::-1]), "") for j in range(len(names))]
        names = [
            f"{groups[j]} {name}".strip()
            if repeats and name and groups[j] != name and not _is_the_time(name, names)
            else name or row.at(j)
            for j, name in enumerate(names)
        ]
    return names


def _is_total(row: Row, shape: _Shape) -> bool:
    is_named = TOTAL.fullmatch(row.at(shape.key)) or (
        TOTAL.fullmatch(row.first)
        and (not shape.has_key(row) or row.cells.index(row.first) in shape.numeric)
    )
    return bool(is_named and shape.readings(row))


def _is_note(row: Row, shape: _Shape, follows_data: bool) -> bool:
    """Below the last sound row. One that may be a mistyped row is kept, to be refused by name."""
    key = row.at(shape.key)
    if len(shape.used) == 1:
        return not (follows_data and re.search(r"\d", key) and len(key) < 12)
    if not shape.readings(row):
        return not follows_data or sum(map(bool, row.cells)) < len(shape.used) or len(key) > 11
    return bool(re.search(r"[^\W\d]{4}", key)) and not TOTAL.fullmatch(key)


def _body(rows: Sequence[Row], header: Row, shape: _Shape) -> tuple[list[Row], list[Row]]:
    """The rows of data, and those that were left out but hold numbers or words."""
    is_lone = len(header.cells) == 1
    last = next((row.line for row in reversed(rows) if shape.has_key(row)), 0)
    body, left_out = list[Row](), []
    for row in rows:
        first = row.first
        if body and row.line < last and first[:1].isdigit() and row.cells != header.cells:
            body.append(row)  # most rows, which need no closer look
            continue
        is_keyed = shape.has_key(row)
        if not first:
            # With a single column, an empty line is the only way to write a gap.
            if is_lone and row.line < last and body:
                body.append(row)
        elif row.cells == header.cells:
            continue
        elif _is_total(row, shape) or (first[0] == "#" and not is_gap(first) and not is_keyed):
            if first != "#":
                left_out.append(row)
        elif is_keyed and (body or shape.readings(row) or is_lone):
            body.append(row)
        elif RULE.fullmatch("".join(row.cells)) or first.startswith("```"):
            continue
        elif not body:
            is_data = shape.readings(row) or re.search(r"\d", row.at(shape.key))
            (body if is_data else left_out).append(row)
        elif row.line > last and _is_note(row, shape, body[-1].line == row.line - 1):
            left_out.append(row)
        else:
            body.append(row)
    if len(body) > 3 and TOTAL.fullmatch(word := body[-1].first):
        left_out += [body.pop()] if sum(row.first == word for row in body) == 1 else []
    return body, left_out


def _titles(rows: Sequence[Row], header: Row) -> dict[int, list[Row]]:
    """For each line that has the header, the rows of words that lead up to it."""
    titles = {}
    for place in (i for i, row in enumerate(rows) if row.cells == header.cells):
        before = (rows[i] for i in range(place - 1, -1, -1) if any(rows[i].cells))
        words = itertools.takewhile(lambda row: not any(map(is_reading, row.cells)), before)
        titles[rows[place].line] = [row for row in words if row.cells != header.cells][::-1]
    return titles


def _with_blocks(layout: Layout, body: Sequence[Row], titles: dict[int, list[Row]]) -> Layout:
    """Tables under one header, again and again, get their titles as a column."""
    labels = block_labels(list(titles.values()), list(layout.columns))
    if not labels:
        return layout
    lines = list(titles)
    blocks = [bisect.bisect(lines, row.line) - 1 for row in body]
    columns = {name: [own[block] for block in blocks] for name, own in labels.items()}
    note = block_note(len(lines), list(labels))
    return layout._replace(columns={**layout.columns, **columns}, titles=list(labels)).adding(
        [note]
    )


def _lengthwise_table(rows: Sequence[Row], source: str) -> Layout:
    filled = list(itertools.islice((row for row in rows if any(row.cells)), STUDIED_ROWS))
    header, shape = _header_and_shape(filled, source)
    limits.COLUMNS.check(len(header.cells), source)
    above = filled[: filled.index(header)]
    names, titles = _names(header, above), _titles(rows, header)
    between = {row.line for own in titles.values() for row in own if row.line > header.line}
    below = [row for row in rows if row.line > header.line and row.line not in between]
    body, left_out = _body(below, header, shape)
    if not body:
        raise NoTable(f"{source} holds no data. It needs column names, then a row for each time.")
    units = {}
    for row in (row for row in left_out if row.line < body[0].line):
        if len(row.cells) > 1 and any(map(UNIT.fullmatch, row.cells)):
            bare = (re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell) for cell in row.cells)
            units = {name: x for name, x in zip(names, bare, strict=False) if x.strip("-")}
    notes = [f"Took the column names from line {header.line}."] if above else []
    notes += [f"Left out {row.quoted()}." for row in left_out if _is_total(row, shape)][:3]
    words = [row for row in left_out if not _is_total(row, shape)]
    if words or between:
        notes.append(f"Lines left out as notes or units: {len(words) + len(between)}.")
    warnings = [f"Left out {x.quoted()}, taking it for a note." for x in words if shape.readings(x)]
    last_named = max((j for j, name in enumerate(names) if name), default=0)
    warnings += sheet.short_row_warnings(body, last_named + 1)
    sheet.require_width(body, len(names), source)
    columns = sheet.named_columns(names, body, source)
    layout = Layout(columns, units, notes, warnings[-5:], sheet.margin_of([*above, *words]))
    if len(titles) > 1:
        layout = _with_blocks(layout, body, titles)
    return with_labels_carried_down(layout)


def table_among(rows: Sequence[Row], source: str) -> Layout:
    """Times that run across the header are stacked, a row for each."""
    return crosswise_table(rows, source) or _lengthwise_table(rows, source)
