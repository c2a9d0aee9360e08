"""Reads a sheet of an Excel or OpenDocument workbook as rows of cells."""

import datetime
import io
import itertools
import math
import re
import zipfile
from collections.abc import Callable, Sequence
from typing import Any

from bayes_agri import limits
from bayes_agri.errors import InputError, listed, unknown
from bayes_agri.io.cells import Stored, tidied
from bayes_agri.io.layout import table_among
from bayes_agri.io.sheet import Layout, NoTable, Row
from bayes_agri.io.workbook_cells import Oddities, oddities
from bayes_agri.series.names import find_name

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*?(?<!/)>(?!</)')
_MOST_UNPACKED = limits.Limit(
    3 * limits.FILE_BYTES.most, "bytes when unpacked", "Save the sheet that you need as CSV."
)
_CHUNK = 1 << 22

Find = Callable[[Sequence[Row], str], Layout]  # the table among a sheet's rows


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def _check_size(content: bytes, source: str) -> None:
    """A sheet is held as a full rectangle, which one stray cell far away makes enormous."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _MOST_UNPACKED.check(sum(entry.file_size for entry in archive.infolist()), source)
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            rows, columns, tail = 0, 0, b""
            with archive.open(name) as sheet:
                while chunk := sheet.read(_CHUNK):
                    if cells := _FILLED_CELL.findall(tail + chunk):
                        letters = max({x for x, _ in cells}, key=lambda x: (len(x), x))
                        place = sum((x - 64) * 26**i for i, x in enumerate(letters[::-1]))
                        columns, rows = max(columns, place), max(rows, int(cells[-1][1]))
                        limits.CELLS.check(rows * columns, f"A sheet of {source}")
                        limits.ROWS.check(rows, f"A sheet of {source}")
                    tail = chunk[-200:]


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(int(cell))
    if isinstance(cell, int | float):
        return Stored(repr(cell).removesuffix(".0")) if math.isfinite(cell) else str(cell)
    if isinstance(cell, datetime.datetime):
        return (cell + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return tidied(str(cell))


def _sheet_called(wanted: str, names: list[str]) -> str:
    if name := find_name(names, wanted):
        return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise unknown("sheet", wanted, names)


def _table(cells: list[list[Any]], odd: Oddities, source: str, find: Find) -> Layout:
    rows = [Row(line, list(map(_text, row))) for line, row in enumerate(cells, 1)]
    odd.mend([row.cells for row in rows])
    columns = itertools.zip_longest(*(row.cells for row in rows), fillvalue="")
    used = [j for j, column in enumerate(columns) if any(column)]
    layout = find([Row(row.line, [row.at(j) for j in used]) for row in rows], source)
    return layout.adding(odd.notes, odd.warnings)


def _chosen_table(content: bytes, source: str, sheet: str | None, find: Find) -> Layout:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if content.startswith(_ZIP):
        _check_size(content, source)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [x for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet]
    hidden = [x.name for x in sheets if x.visible != SheetVisibleEnum.Visible]
    names = [x.name for x in sheets if x.name not in hidden]
    tables, failures = {}, []
    for name in names if sheet is None else [_sheet_called(sheet, book.sheet_names)]:
        own = book.get_sheet_by_name(name)
        odd = oddities(content, name, own.merged_cell_ranges)
        try:
            cells = own.to_python(skip_empty_area=False)
            tables[name] = _table(cells, odd, f"the sheet '{name}' of {source}", find)
        except InputError as error:
            failures.append(" ".join([str(error), *odd.warnings]))
    skipped = [f"Hidden sheets were not read: {listed(hidden)}."] if hidden and not sheet else []
    if not tables:
        text = " ".join([*(failures[:1] or [f"the workbook {source} shows no sheet."]), *skipped])
        raise NoTable(text[0].upper() + text[1:])
    name = max(tables, key=lambda x: min(len(next(iter(tables[x].columns.values()), ())), 5))
    layout = tables[name]._replace(
        notes=[f"Read the sheet '{name}'.", *skipped, *tables[name].notes]
    )
    if not (others := [other for other in tables if other != name]):
        return layout
    warning = (
        f"Read the sheet '{name}', but there are also tables on {listed(others)}. Choose "
        "with --sheet (sheet= in ba.read)."
    )
    return layout.adding(warnings=[warning])


def table_in_workbook(
    content: bytes, source: str, sheet: str | None, find: Find = table_among
) -> Layout:
    """Without `sheet`, the first visible one that holds a table of more than a few rows."""
    try:
        return _chosen_table(content, source, sheet, find)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException:  # a damaged file can make the Rust reader panic
        raise InputError(
            f"{source} is not a workbook that can be read. It may be damaged, locked by a "
            "password, or a zip archive. Unpack it, or save it again as .xlsx or CSV."
        ) from None
