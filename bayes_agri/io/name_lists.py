"""Reads a table of names, such as each core's tree. It has no numbers by which to find it."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd

from bayes_agri.io.cells import is_gap
from bayes_agri.io.delimited import SEPARATORS, rows_in
from bayes_agri.io.files import decoded, read_bytes
from bayes_agri.io.sheet import Layout, NoTable, Row
from bayes_agri.io.workbooks import is_workbook, table_in_workbook
from bayes_agri.series.names import find_name


def _under_header(column: str, rows: Sequence[Row], source: str) -> Layout:
    for place, header in enumerate(rows):
        if find_name(header.cells, column) and sum(map(bool, header.cells)) > 1:
            body = [row for row in rows[place + 1 :] if any(row.cells)]
            cells = {x: [row.at(j) for row in body] for j, x in enumerate(header.cells) if x}
            return Layout(cells, {}, [], [])
    raise NoTable(f"{source} needs a line of column names, with '{column}' among them.")


def _layout(path: Path, column: str, encoding: str | None) -> Layout:
    content, source, find = read_bytes(path), str(path), partial(_under_header, column)
    if is_workbook(content):
        return table_in_workbook(content, source, None, find)
    text = decoded(content, source, encoding)[0]
    *likelier, last = SEPARATORS
    for separator in likelier:
        with suppress(NoTable):
            return find(rows_in(text, separator, source), source)
    return find(rows_in(text, last, source), source)


def read_names(path: Path, column: str, encoding: str | None = None) -> pd.DataFrame:
    """The table whose header has `column`. Cells stay text, so that 007 keeps its zeros."""
    cells = pd.DataFrame(dict(_layout(path, column, encoding).columns), dtype=object)
    return cells.map(lambda cell: None if not cell or is_gap(cell) else str(cell))
