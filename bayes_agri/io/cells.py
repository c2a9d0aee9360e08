"""What one cell of a table holds: a number, a time, a code for a gap, or words."""

import functools
import re
import unicodedata
from typing import NamedTuple

from bayes_agri.series.time_forms import is_calendar_time, month_number

NOT_AVAILABLE = frozenset(["na", "n/a", "#n/a", "nan", "<na>", "null", "n.a.", "n.a", "n/d"])
_OTHER_GAPS = re.compile(
    r"[-\u2010-\u2015]{1,3}|\.{1,4}|…|:|\?|\*{1,5}|none|missing|nd|n\.d\.?|nr|"
    r"\((?:na|no value|[dhlsxz])\)|\[[cxz]\]|"
    r"#(?:(?:div/0|value|ref|num|null|spill|calc|wert|bezug|zahl|valor|valeur)!|name\?|nv)"
)
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_PLAIN_FORMS = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # full-width letters and digits
    **dict.fromkeys([*range(32), 127], " "),
    **dict.fromkeys([0xAD, 0x200B, 0x200E, 0x200F, 0xFEFF]),
    0x2212: "-",
}
_EXPONENT = r"(?:[eE][-+]?\d{1,3})?"


def _number(decimal: str, groups: str) -> re.Pattern[str]:
    # India groups by twos after the first thousand.
    grouped = rf"[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(
        rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+){_EXPONENT}", re.ASCII
    )


_WITH_POINT, _WITH_COMMA = _number(".", ", '\u2019"), _number(",", ". '\u2019")
_GROUP_MARKS = str.maketrans("", "", " '\u2019")
_PLAIN = re.compile(r"-?\d{1,20}(?:\.(?:\d{1,2}|\d{4,20}))?", re.ASCII)  # 1.234 could be thousands
_WITH_UNIT = re.compile(
    r"(?P<before>[$€£₹¥] ?)?(?P<number>[-+\u2013]?[\d.,](?:[\d.,' \u2019]*\d)?(?:[eE][-+]?\d+)?)"
    r"(?P<after> ?[%€$]| ?(?:kg|g|mg|t|mm|cm|ha|°C)| [^\W\d_][^\s\d]{0,14}| ?°)?[*†]{0,3}"
)
_LONGEST_NUMBER = 80


class Stored(str):
    """A number as a workbook holds it, with a decimal point whatever the user's own mark is."""


class Number(NamedTuple):
    """Its value if the decimal mark is a point, and if a comma; None where it cannot be."""

    with_point: float | None
    with_comma: float | None
    unit: str = ""


def tidied(cell: str) -> str:
    """Without stray spaces or control characters, and with one form of each accent."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _COLOUR_CODE.sub("", cell)).translate(_PLAIN_FORMS)
    return " ".join(cell.split()) if " " in cell or not cell.isascii() else cell


def is_gap(cell: str) -> bool:
    return cell.lower() in NOT_AVAILABLE or bool(_OTHER_GAPS.fullmatch(cell.lower()))


def number_in(cell: str) -> Number | None:
    if isinstance(cell, Stored):
        return Number(float(cell), float(cell))
    if _PLAIN.fullmatch(cell):
        return Number(float(cell), None if "." in cell else float(cell))
    if len(cell) > _LONGEST_NUMBER or not (match := _WITH_UNIT.fullmatch(cell)):
        return Number(float(cell), None) if re.fullmatch(r"-?[0-9]{1,15}\.", cell) else None
    text = match["number"].replace("\u2013", "-")
    unit = (match["before"] or match["after"] or "").strip()
    bare = text.translate(_GROUP_MARKS)
    point = float(bare.replace(",", "")) if _WITH_POINT.fullmatch(text) else None
    is_comma = _WITH_COMMA.fullmatch(text) and text.count(",") < 2
    comma = float(bare.replace(".", "").replace(",", ".")) if is_comma else None
    if (point is None and comma is None) or (unit and month_number(unit)):
        return None
    return Number(point, comma, unit)


@functools.lru_cache(maxsize=4096)
def is_reading(cell: str) -> bool:
    """A number or a time, as no column's name usually is."""
    return bool(cell) and (number_in(cell) is not None or is_calendar_time(cell))


def ungrouped_year(cell: str) -> str:
    return re.sub(r"^([12])[,. ](\d{3})$", r"\1\2", cell)


@functools.lru_cache(maxsize=4096)
def is_time(cell: str) -> bool:
    return is_calendar_time(ungrouped_year(cell))
