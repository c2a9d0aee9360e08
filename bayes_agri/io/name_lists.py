"""Reads a table of names, such as each core's tree. It has no numbers by which to find it."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.io.cells import NOT_AVAILABLE
from bayes_agri.io.delimited import quoted_rows
from bayes_agri.io.files import decoded, read_bytes
from bayes_agri.io.sheet import Layout, NoTable, Row, require_width
from bayes_agri.io.workbooks import is_workbook, table_in_workbook
from bayes_agri.series.names import folded


def _pairs(rows: Sequence[Row], keys: set[str], column: str, source: str) -> list[list[str]] | None:
    """From the first row that holds one of the `keys`, under the nearest heading like `column`."""
    heading = re.compile(rf"{column}[ _.]?(?:id|name|no\.?|number)?")
    header, place = None, 0
    for first, row in enumerate(rows):
        cells = list(map(folded, row.cells))
        if header and keys.intersection(cells):
            body = [row for row in rows[first:] if any(row.cells)]
            break
        named = [j for j, cell in enumerate(cells) if heading.fullmatch(cell)]
        if named and len(cells) > 1:  # a lone column has none beside it for the keys
            header, place = row, named[0]
    else:
        return None
    width = len(header.cells)
    # R writes row numbers under no name.
    if all(len(x.cells) == width + 1 and x.cells[0] == str(i) for i, x in enumerate(body, 1)):
        body = [Row(row.line, row.cells[1:]) for row in body]
    require_width(body, width, source)
    others = [j for j in range(width) if j != place]
    key = max(others, key=lambda j: sum(folded(row.at(j)) in keys for row in body))
    return [[row.at(key), row.at(place)] for row in body]


def read_names(
    path: Path, keys: Iterable[str], column: str, encoding: str | None = None
) -> pd.Series:
    """What `column` says of the `keys`, which another column holds. All stays text, so that 007
    keeps its zeros."""
    content, source, names, found = read_bytes(path), str(path), list(keys), []
    fix = f"needs a column '{column}', beside one of names such as '{names[0]}'."

    def find(rows: Sequence[Row], where: str) -> Layout:
        if not (pairs := _pairs(rows, set(map(folded, names)), column, where)):
            raise NoTable(f"{where} {fix}")
        found.append(pairs)
        return Layout({column: [value for _, value in pairs]}, {}, [], [])

    if is_workbook(content):
        table_in_workbook(content, source, None, find)
    else:
        text = decoded(content, source, encoding)[0]
        for separator in "\t;,| ":
            with suppress(NoTable):
                find(quoted_rows(text, separator, source), source)
                break
    if not found:
        raise InputError(f"{source} {fix}")
    if any(other != found[0] for other in found):
        raise InputError(f"Several sheets of {source} have a column '{column}'. Keep one.")
    # A spreadsheet's errors start with a hash, and end with a mark.
    is_gap = [
        not x or x.lower() in NOT_AVAILABLE or x[0] + x[-1] in ("#!", "#?") for _, x in found[0]
    ]
    return pd.Series([x for _, x in found[0]], [x for x, _ in found[0]], object).mask(is_gap)
