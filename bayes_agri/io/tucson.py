"""Reads ring widths in the Tucson decadal format (.rwl), in millimetres.

A line holds a core's name in 8 columns, a year in 4, and up to ten widths in 6 each. A core ends
with 999 if its widths are hundredths of a millimetre, and with -9999 if they are thousandths.
"""

import re
from collections import defaultdict
from itertools import count, pairwise
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_agri import limits
from bayes_agri.errors import InputError, listed

_PER_MILLIMETRE = {999: 100, -9999: 1000}
_PADDING = (0, 9990, -999, None)
_ABSENT = -999
_STUDIED = 50_000  # characters
_NUMBER = re.compile(r" *-?\d+")
_HEADER = re.compile(r".{6} [123]( |$)")
_LOOSE = re.compile(r"\s*(\S+)\s+(-?\d{1,5})((?:\s+-?\d{1,6}){1,11})")
_LIKE_DATA = re.compile(r".{7}[ \d-]{4}\d(?: +-?\d+){2}")
_QUIRKS = {
    "shifted": "Lines are out of the Tucson columns, and were read by their spaces, in {}.",
    "twice": "A name occurs twice with overlapping years, so the later core is renamed: {}.",
    "joined": "A name occurs twice with separate years, which were joined as one core: {}.",
    "unended": "There is no end marker, so the other cores' unit was taken, for {}.",
    "true 999": "A 999 before the core's end was read as a width of 9.99 mm: {}.",
    "padding": "What follows the end marker was dropped as padding, in {}.",
    "absent": "A lone -999 was read as a missing ring, of width 0: {}.",
    "negative": "A negative value is no width, and was left as a gap: {}.",
    "gap": "Years without a value were left as gaps, in {}.",
}

Quirks = dict[str, list[str]]


class _Line(NamedTuple):
    number: int
    name: str
    year: int
    values: list[int | None]  # None where a field is blank

    @property
    def end(self) -> int:
        return self.year + len(self.values)


def _dashed_names(texts: list[str]) -> set[str]:
    """Names that end in a dash. Were it the minus of a year before -999, the digits would fall."""
    dashed = [text for text in texts if text[7:8] == "-" and text[8:12].isdecimal()]
    return {
        a[:8]
        for a, b in pairwise(dashed)
        if a[:8] == b[:8] and 0 < int(b[8:12]) - int(a[8:12]) <= 10
    }


def _by_columns(number: int, text: str, dashed: set[str]) -> _Line | None:
    split = 7 if text[7:8] == "-" and text[8:12].isdecimal() and text[:8] not in dashed else 8
    # A site's code may follow the tenth width, and so may the end marker.
    body = text[12:78] if text[72:].strip() in ("999", "-9999") else text[12:72].rstrip()
    fields = [body[start : start + 6] for start in range(0, len(body), 6)]
    numbers = [text[split:12], *filter(str.strip, fields)]
    if not fields or len(body) % 6 or not all(map(_NUMBER.fullmatch, numbers)):
        return None
    year, values = int(numbers[0]), [int(x) if x.strip() else None for x in fields]
    if values[: year % 10] == [None] * (year % 10):  # set out under the decade's own columns
        values = values[year % 10 :]
    return _Line(number, text[:split].strip(), year, values) if text[:split].strip() else None


def _by_spaces(number: int, text: str) -> _Line | None:
    loose = _LOOSE.fullmatch(text)
    return loose and _Line(number, loose[1], int(loose[2]), [*map(int, loose[3].split())])


def _holds_decades(text: str) -> bool:
    """Whether some core's line ends a decade and the next goes on from there, as in no table."""
    texts = [line.rstrip() for line in text[:_STUDIED].split("\n")]
    lines = [_by_columns(0, x, set()) or _by_spaces(0, x) for x in texts if x]
    return any(
        a and b and a.name == b.name and len(a.values) > 1 and a.end == b.year and b.year % 10 == 0
        and (len(b.values) > 9 or _marker(b) is not None)
        for a, b in pairwise(lines)
    ) and bool(re.search(r"[ \d](999|-9999)\s*$", text, re.MULTILINE))  # fmt: skip


def is_tucson(text: str, path: PurePath) -> bool:
    """By its content. Named .rwl, a text is taken for one unless it is plainly a table."""
    if path.suffix.lower() != ".rwl":
        return _holds_decades(text)
    lines = [x for x in text[:_STUDIED].split("\n") if x.strip() and not x.startswith("#")]
    is_table = 2 * sum(bool(re.search(r"\d[,;.]\d", x)) for x in lines) > len(lines)
    return not is_table or _holds_decades(text)


def _lines(content: str, path: str, quirks: Quirks) -> list[_Line]:
    limits.ROWS.check(content.count("\n"), path)
    texts, lines = [line.rstrip() for line in content.split("\n")], list[_Line]()
    dashed = _dashed_names(texts)
    for number, text in enumerate(texts, 1):
        if not text or text.startswith("#"):
            continue
        if line := _by_columns(number, text, dashed):
            lines.append(line)
        elif _HEADER.match(text):
            continue
        elif line := _by_spaces(number, text):
            lines.append(line)
            quirks["shifted"].append(line.name)
        elif lines or _LIKE_DATA.match(text):
            raise InputError(
                f"Line {number} of {path} is not a core's name, a year and up to ten whole "
                f"numbers: '{text[:80]}'. Correct it, or start it with # to skip it."
            )
    return lines


def _marker(line: _Line) -> int | None:
    """Where the end marker is, if this is a core's last line."""
    values = line.values
    if -9999 in values:
        return values.index(-9999)
    place = len(values) - 1
    while place > 0 and values[place] in _PADDING:
        place -= 1
    if values[place] != 999:
        return None
    first = place
    while first > 0 and values[first - 1] == 999:
        first -= 1
    # Two are a width and the marker. More, up to the decade's end, are the marker repeated.
    return first if place - first > 1 and line.end % 10 == 0 else place


def _runs(lines: list[_Line], path: str) -> list[list[_Line]]:
    """The lines of each core. A 999 ends one only if the next line does not carry straight on."""
    runs = [[lines[0]]]
    for before, line in pairwise(lines):
        ended = -9999 in before.values or (_marker(before) is not None and line.year != before.end)
        if line.name != before.name or ended:
            runs.append([line])
        elif line.year < before.end:
            raise InputError(
                f"Line {line.number} of {path} starts at {line.year}, but the line before takes "
                f"core {line.name} up to {before.end - 1}. Correct the year, or remove a line."
            )
        else:
            runs[-1].append(line)
    return runs


def _unit(run: list[_Line]) -> int | None:
    place = _marker(run[-1])
    return None if place is None else _PER_MILLIMETRE[run[-1].values[place] or 0]


def _widths(run: list[_Line], unit: int, quirks: Quirks) -> dict[int, float]:
    *earlier, last = run
    place, name = _marker(last), last.name
    if place is not None and last.values[place + 1 :]:
        quirks["padding"].append(name)
    given = {
        year: value
        for line in (*earlier, last._replace(values=last.values[:place]))
        for year, value in enumerate(line.values, line.year)
        if value is not None
    }
    if given and max(given) - min(given) >= len(given):
        quirks["gap"].append(name)
    widths = {}
    for year, value in given.items():
        # Several in a row stand for a stretch that could not be measured.
        is_absent = value == _ABSENT and _ABSENT not in (given.get(year - 1), given.get(year + 1))
        if value < 0:
            quirks["absent" if is_absent else "negative"].append(f"{name} in {year} ({value})")
        elif value == 999 and unit == 100:
            quirks["true 999"].append(f"{name} in {year}")
        if value >= 0 or is_absent:
            widths[year] = max(value, 0) / unit
    return widths


def _cores(runs: list[list[_Line]], path: str, quirks: Quirks) -> dict[str, dict[int, float]]:
    units, names = set(map(_unit, runs)) - {None}, {run[0].name for run in runs}
    cores: dict[str, dict[int, float]] = {}
    for run in runs:
        name, unit = run[0].name, _unit(run)
        if unit is None and len(units) == 1:
            (unit,) = units
            quirks["unended"].append(name)
        if unit is None:
            raise InputError(
                f"Core {name} in {path} has no end marker, so its unit is unknown. End line "
                f"{run[-1].number} with 999 for hundredths of a mm, or -9999 for thousandths."
            )
        widths = _widths(run, unit, quirks)
        if name in cores and cores[name].keys() & widths.keys():
            name = next(new for i in count(2) if (new := f"{name}_{i}") not in {*names, *cores})
            quirks["twice"].append(name)
        elif name in cores:
            quirks["joined"].append(name)
        cores.setdefault(name, {}).update(widths)
    return cores


def read_tucson(text: str, path: str) -> tuple[pd.DataFrame, list[str]]:
    """A column "year" and one for each core; and a warning for each kind of quirk in the file."""
    quirks: Quirks = defaultdict(list)
    lines = _lines(text, path, quirks)
    runs = _runs(lines, path) if lines else []
    cores = _cores(runs, path, quirks)
    if not (years := {year for widths in cores.values() for year in widths}):
        raise InputError(f"{path} holds no ring widths in the Tucson format.")
    if "year" in cores:
        raise InputError(f"A core in {path} is named 'year', as the time is. Rename it.")
    limits.COLUMNS.check(len(cores), path)
    span = f"{path}, from {min(years)} to {max(years)},"
    limits.CELLS.check((max(years) - min(years) + 1) * len(cores), span)
    index = pd.Index(np.arange(min(years), max(years) + 1), name="year")
    frame = pd.DataFrame({name: pd.Series(x, dtype=float) for name, x in cores.items()}, index)
    warnings = [_QUIRKS[kind].format(listed(dict.fromkeys(at), 5)) for kind, at in quirks.items()]
    if len(set(map(_unit, runs)) - {None}) > 1:
        warnings.append("Some cores end in 999 and some in -9999. Each was read in its own unit.")
    if zeros := sum(x == 0 for widths in cores.values() for x in widths.values()):
        warnings.append(f"Missing rings, which count as a width of 0 and not as gaps: {zeros}.")
    return frame.reset_index(), [f"{PurePath(path).name}: {warning}" for warning in warnings]
