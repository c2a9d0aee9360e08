"""Reads a sheet of an Excel or OpenDocument workbook as rows of cells."""

import datetime
import io
import math
import re
import zipfile
from typing import Any

from bayes_agri import limits
from bayes_agri.errors import InputError, listed, unknown
from bayes_agri.io.cells import Stored, tidied
from bayes_agri.io.layout import Layout, NoTable, Row, table_among
from bayes_agri.series.names import find_name

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*?(?<!/)>(?!</)')
_MOST_UNPACKED = limits.Limit(
    3 * limits.FILE_BYTES.most, "bytes when unpacked", "Save the sheet that you need as CSV."
)
_CHUNK = 1 << 22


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


def _tables(content: bytes, source: str, sheet: str | None) -> dict[str, Layout]:
    from python_calamine import CalamineWorkbook

    if content.startswith(_ZIP):
        _check_size(content, source)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    tables, failures = {}, []
    for name in book.sheet_names if sheet is None else [_sheet_called(sheet, book.sheet_names)]:
        cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        rows = [Row(line, list(map(_text, row))) for line, row in enumerate(cells, 1)]
        used = [j for j, x in enumerate(zip(*(row.cells for row in rows), strict=True)) if any(x)]
        try:
            rows = [Row(line, [own[j] for j in used]) for line, own in rows]
            tables[name] = table_among(rows, f"the sheet '{name}' of {source}")
        except InputError as error:
            failures.append(error)
    if not tables:
        text = str(failures[0]) if failures else f"{source} has no sheets."
        raise NoTable(text[0].upper() + text[1:] if failures else text)
    return tables


def table_in_workbook(content: bytes, source: str, sheet: str | None) -> Layout:
    """Without `sheet`, the first that holds a table of more than a few rows."""
    try:
        tables = _tables(content, source, sheet)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException:  # a damaged file can make the Rust reader panic
        raise InputError(
            f"{source} is not a workbook that can be read. It may be damaged, locked by a "
            "password, or a zip archive. Unpack it, or save it again as .xlsx or CSV."
        ) from None
    name = max(tables, key=lambda x: min(len(next(iter(tables[x].columns.values()), ())), 5))
    layout, others = tables[name], [other for other in tables if other != name]
    layout.notes.insert(0, f"Read the sheet '{name}'.")
    if others:
        layout.doubts.append(
            f"Read the sheet '{name}', but there are also tables on {listed(others)}. Choose "
            "with --sheet (sheet= in ba.read)."
        )
    return layout
