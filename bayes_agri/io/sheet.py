"""Rows of cells as a file holds them, and the table of text that is found among them."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from bayes_agri import limits
from bayes_agri.errors import InputError

STUDIED_ROWS = 400
RULE = re.compile(r"[-=_+:|` ]{3,}")
UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/%°$€£].*|-|(in )?('?[\d.,]+ )?"
    r"([mckq]?[gmlt]|ha|acres?|tons?|tonnes|bu|lbs?|cwt|days?|units?|inch(es)?)",
    re.IGNORECASE,
)

Columns = Mapping[str, Sequence[str]]


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    @property
    def first(self) -> str:
        return next(filter(None, self.cells), "")

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))

    def quoted(self) -> str:
        return f"line {self.line} ('{self.text[:50]}')"


class Layout(NamedTuple):
    """A table whose cells are still text."""

    columns: Columns
    units: Mapping[str, str]
    notes: Sequence[str]
    warnings: Sequence[str]
    margin: str = ""  # the lines round the table: titles, legends and footnotes
    titles: Sequence[str] = ()  # the columns that hold the titles of stacked blocks

    def adding(self, notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> "Layout":
        return self._replace(notes=[*self.notes, *notes], warnings=[*self.warnings, *warnings])


class NoTable(InputError):
    """These rows hold no table, though the text may if it is cut into cells another way."""


def carried_on(cells: Iterable[str]) -> list[str]:
    """Each empty cell as the last one that was filled, which is how merged cells are saved."""
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or (filled[-1] if filled else ""))
    return filled


def margin_of(rows: Iterable[Row]) -> str:
    return "\n".join(row.text for row in rows)


def require_width(body: Iterable[Row], width: int, source: str) -> None:
    for row in body:
        if len(row.cells) > width and any(row.cells[width:]):
            raise (InputError if width > 1 else NoTable)(
                f"Line {row.line} of {source} has {len(row.cells)} fields, but the header has "
                f"{width}. Name every column, and put quotes round a cell that holds the separator."
            )


def short_row_warnings(body: Iterable[Row], width: int) -> list[str]:
    if not (short := [row for row in body if row.first and len(row.cells) < width]):
        return []
    return [
        f"Rows with fewer fields than the header: {len(short)}, the first on "
        f"{short[0].quoted()}. Their last columns were taken as empty."
    ]


def named_columns(
    names: Sequence[str], body: Sequence[Row], source: str
) -> dict[str, Sequence[str]]:
    """The first columns of `body`, one for each name, without those that are blank throughout."""
    limits.CELLS.check(len(names) * len(body), source)
    cells = list(itertools.zip_longest(*(row.cells for row in body), fillvalue=""))
    columns: dict[str, Sequence[str]] = {}
    for place, name in enumerate(names):
        own = cells[place] if place < len(cells) else ("",) * len(body)
        if name in columns and any(own):
            raise InputError(f"Two columns are named '{name}' in {source}. Rename one.")
        # R and pandas write row numbers under no name.
        counts = not name and own[0] in "01" and place == 0 and all(map(str.isdecimal, own))
        if name not in columns and (name or any(own)) and not (counts and len(cells) > 2):
            columns[name or f"column {place + 1}"] = own
    return columns


def free_name(name: str, taken: Iterable[str], suffix: str = "across") -> str:
    """`name`, or another if the table has a column of that name already."""
    used = {other.casefold() for other in taken}
    choices = itertools.chain(
        [name, f"{name} {suffix}"], (f"{name} {i}" for i in itertools.count(2))
    )
    return next(choice for choice in choices if choice.casefold() not in used)
