"""Cells whose stored value is not what a spreadsheet shows: errors, formulas and merged cells.

The reader of values gives an error as an empty cell, and a formula that was never calculated as
an empty cell or a zero. Only the file's own format tells them from true ones.
"""

import io
import itertools
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any
from warnings import catch_warnings
from xml.etree import ElementTree

Place = tuple[int, int]  # the row and the column, from 0
Range = tuple[Place, Place]

NOT_CALCULATED = "(no value)"
_FORMULA_OR_ERROR = re.compile(rb'<(?:\w+:)?f[ >/]|t="e"')
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass
class Oddities:
    """What a sheet's values do not show: merged cells, errors, and formulas never calculated."""

    merged: Sequence[Range] = ()
    errors: dict[Place, str] = field(default_factory=dict)
    not_calculated: list[Place] = field(default_factory=list)

    def mend(self, rows: list[list[str]]) -> None:
        """Write each code into its cell, and carry a merged cell down through its rows."""
        for (i, j), code in (
            dict.fromkeys(self.not_calculated, NOT_CALCULATED) | self.errors
        ).items():
            if i < len(rows):
                rows[i] += [""] * (j + 1 - len(rows[i]))
                rows[i][j] = code
        for (top, left), (bottom, _) in self.merged:
            for row in rows[top + 1 : bottom + 1]:
                if left < len(row):
                    row[left] = rows[top][left]

    @property
    def notes(self) -> list[str]:
        tall = sum(bottom > top for (top, _), (bottom, _) in self.merged)
        return [f"Merged cells, which hold for each of their rows: {tall}."] if tall else []

    @property
    def warnings(self) -> list[str]:
        if not self.not_calculated:
            return []
        return [
            f"The formulas in {_ranges(self.not_calculated)} were never calculated, so the file "
            "holds no values for them, and they were read as missing. Open it in a spreadsheet, "
            "recalculate, and save it again."
        ]


def _ranges(places: Sequence[Place], most: int = 5) -> str:
    """As in D17:D21."""
    from openpyxl.utils import get_column_letter

    names = []
    ordered = enumerate(sorted(places, key=lambda place: place[::-1]))
    for _, run in itertools.groupby(ordered, lambda x: (x[1][1], x[1][0] - x[0])):
        cells = [f"{get_column_letter(j + 1)}{i + 1}" for _, (i, j) in run]
        names.append(cells[0] if len(cells) == 1 else f"{cells[0]}:{cells[-1]}")
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def _xlsx_cells(content: bytes, sheet: str, values: bool) -> Iterator[tuple[Place, Any]]:
    import openpyxl

    with catch_warnings(action="ignore"):  # about styles and features that it skips
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        book[sheet].reset_dimensions()  # some writers state them wrongly
        for i, row in enumerate(book[sheet].iter_rows()):
            yield from (((i, j), cell) for j, cell in enumerate(row))


def _of_xlsx(content: bytes, archive: zipfile.ZipFile, sheet: str) -> Oddities:
    parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    if not any(map(_FORMULA_OR_ERROR.search, parts)):
        return Oddities()
    # A program that cannot calculate writes 0 or nothing, and asks the spreadsheet to do it.
    is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    formulas = {at for at, cell in _xlsx_cells(content, sheet, False) if cell.data_type == "f"}
    found = Oddities()
    for place, cell in _xlsx_cells(content, sheet, True):
        is_empty = cell.value is None and cell.data_type == "n"  # and not a formula that gives ""
        if cell.data_type == "e":
            found.errors[place] = cell.value
        elif place in formulas and (is_empty or (is_stale and cell.value == 0)):
            found.not_calculated.append(place)
    return found


def _of_xls(content: bytes, sheet: str) -> Oddities:
    import xlrd

    own = xlrd.open_workbook(file_contents=content, logfile=io.StringIO()).sheet_by_name(sheet)
    errors = {
        (i, j): xlrd.error_text_from_code.get(cell.value, "#N/A")
        for i, row in enumerate(own.get_rows())
        for j, cell in enumerate(row)
        if cell.ctype == xlrd.XL_CELL_ERROR
    }
    return Oddities(errors=errors)


def _of_ods(archive: zipfile.ZipFile, sheet: str) -> Oddities:
    def count(element: ElementTree.Element, name: str) -> int:
        return int(element.get(f"{_ODS}number-{name}", 1))

    tables = ElementTree.fromstring(archive.read("content.xml")).iter(f"{_ODS}table")
    table = next(table for table in tables if table.get(f"{_ODS}name") == sheet)
    found, merged, i = Oddities(), [], 0
    for row in table.iter(f"{_ODS}table-row"):
        j = 0
        for cell in row:
            if (height := count(cell, "rows-spanned")) > 1:
                merged.append(((i, j), (i + height - 1, j)))
            if cell.get(f"{_ODS}formula"):
                shown = "".join(cell.itertext())
                if shown.startswith("#"):
                    found.errors[i, j] = shown
                elif not len(cell) and not any(key.endswith("value-type") for key in cell.attrib):
                    found.not_calculated.append((i, j))
            j += count(cell, "columns-repeated")
        i += count(row, "rows-repeated")
    found.merged = merged
    return found


def oddities(content: bytes, sheet: str, merged: Sequence[Range] | None) -> Oddities:
    """`merged` is what the reader of values knows, which is nothing for OpenDocument."""
    if not content.startswith(b"PK"):
        found = _of_xls(content, sheet)
    else:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = archive.namelist()
            if "content.xml" in names:
                return _of_ods(archive, sheet)
            found = _of_xlsx(content, archive, sheet) if "xl/workbook.xml" in names else Oddities()
    found.merged = merged or ()
    return found
