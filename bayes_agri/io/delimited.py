"""Finds what separates the cells of a text, and cuts it into rows."""

import csv
import io
import re
from collections.abc import Iterable

from bayes_agri import limits
from bayes_agri.errors import InputError
from bayes_agri.io.cells import is_reading, is_time, tidied
from bayes_agri.io.fixed_columns import fixed_cells
from bayes_agri.io.layout import table_among
from bayes_agri.io.sheet import STUDIED_ROWS, Layout, NoTable, Row

SPACES, NOTHING = " ", "\x1f"
# Where two explain the numbers equally well, the earlier is the less likely to be inside a cell.
_SEPARATORS = ("\t", ";", ",", "|", SPACES, NOTHING)
_END = "\x1e"
_STUDIED_CHARACTERS = 200_000


def quoted_rows(text: str, separator: str, source: str) -> list[Row]:
    # The mark at the end is swallowed by a quote that never closes.
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=separator, skipinitialspace=True)
    rows, line, cells = [], 1, []
    try:
        for cells in reader:
            rows.append(Row(line, list(map(tidied, cells))))
            line = reader.line_num + 1
    except csv.Error:
        cells = []
    if cells != [_END]:
        start = rows[-1].line if cells else line
        raise InputError(
            f"Line {start} of {source} is not valid CSV: a cell never ends. Close its quote."
        )
    return rows[:-1]


def _rows(text: str, separator: str, source: str) -> list[Row]:
    if separator != SPACES:
        return quoted_rows(text, separator, source)
    lines = enumerate(fixed_cells(text), 1)
    return [Row(i, [tidied(cell).strip('"') for cell in cells]) for i, cells in lines]


def _digits_explained(lines: Iterable[str], separator: str) -> int:
    """How many digits fall in cells that are whole numbers or times."""
    if separator == SPACES:
        rows: Iterable[list[str]] = (line.split() for line in lines)
    else:
        rows = (next(csv.reader([x], delimiter=separator, skipinitialspace=True)) for x in lines)
    cells = (tidied(cell) for row in rows for cell in row)
    return sum(sum(map(str.isdigit, cell)) for cell in cells if is_reading(cell))


def _separators(lines: list[str]) -> list[str]:
    """The likeliest first. Spaces come after any mark that most lines hold, as cells have them."""
    numbered = [line[:100_000] for line in lines if re.search(r"\d", line)]
    present = [x for x in _SEPARATORS[:-1] if any(x in line.strip(" ") for line in numbered)]

    def merit(separator: str) -> tuple[bool, int]:
        is_usual = 2 * sum(separator in line for line in lines) > len(lines)
        in_names = any(separator in line for line in lines if not re.search(r"\d", line))
        is_named = in_names or separator != "," or len(numbered) == len(lines)
        return is_usual and is_named and separator != SPACES, _digits_explained(numbered, separator)

    return sorted([*present, NOTHING], key=merit, reverse=True)


def _is_cut_wrongly(layout: Layout, separator: str) -> bool:
    """Lines such as 2001,5 under a title are a table without names, and no decimal commas."""
    first = next(iter(layout.columns.values()), [])
    starts = [re.split("[,;]", cell)[0] if re.search("[,;]", cell) else "" for cell in first]
    is_unnamed = all(is_reading(word) for name in layout.columns for word in name.split())
    is_lone = separator in (SPACES, NOTHING) and len(layout.columns) < 2
    return is_lone and (is_unnamed or all(map(is_time, starts)))


def table_in_text(text: str, source: str) -> tuple[Layout, str]:
    """The table, and the separator that it was found with."""
    limits.ROWS.check(text.count("\n") - STUDIED_ROWS, source)
    start = text[:_STUDIED_CHARACTERS].split("\n")[:STUDIED_ROWS]
    limits.COLUMNS.check(max(line.count(x) for line in start for x in ",;\t"), source)
    declared = re.fullmatch(r'"?sep=([^"\s]|\t)"?[,;]*', start[0])
    failures = []
    for separator in [declared[1]] if declared else _separators(list(filter(str.strip, start))):
        if separator == SPACES:
            limits.CELLS.check(text.count(" ") - text.count("  ") * 2, source)
            limits.COLUMNS.check(max(len(line.split()) for line in start), source)
        else:
            limits.CELLS.check(text.count(separator), source)
        try:
            layout = table_among(_rows(text, separator, source), source)
        except NoTable as error:
            failures.append(error)
            continue
        if not _is_cut_wrongly(layout, separator):
            return layout, separator
    raise failures[0] if failures else NoTable(f"{source} needs a line of column names.")
