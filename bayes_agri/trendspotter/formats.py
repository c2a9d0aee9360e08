"""Where a FORTRAN format puts each number.

A FORTRAN read takes a blank field for zero, and a number that a field cuts in two for what is left
of it. Knowing the columns lets the reader refuse both.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bayes_agri.errors import InputError

_MOST_DESCRIPTORS = 10_000
_INNERMOST = re.compile(r"(\d{0,6})\(([^()]*)\)")
_FIELD = re.compile(r"(\d{0,4})(F|ES|EN|E|D|G|I)([1-9]\d{0,3})(?:\.(\d{1,2})(?:E\d)?)?")
_MOVE = re.compile(r"(\d{0,5})X|(T|TL|TR)([1-9]\d{0,4})")
_POWER = re.compile(r"([-+]?\d{1,2})P")


class Field(NamedTuple):
    """Where a FORTRAN format puts one number."""

    line: int  # within a record, from 0
    start: int
    stop: int
    decimals: int | None  # None for a whole number
    power: int


def _descriptors(text: str) -> Iterator[str]:
    text = "".join(text.upper().split())
    if not (text.startswith("(") and text.endswith(")")):
        raise InputError("it needs brackets around it, as in '(F4.0,2X,F6.3)'.")
    text = text.replace("/", ",/,").replace("P", "P,")
    while match := _INNERMOST.search(text):
        if (count := int(match[1] or 1)) * len(match[2]) + len(text) > 10 * _MOST_DESCRIPTORS:
            raise InputError("it repeats too often.")
        text = f"{text[: match.start()]},{f'{match[2]},' * count}{text[match.end() :]}"
    if "(" in text or ")" in text:
        raise InputError("its brackets do not pair up.")
    return filter(None, text.split(","))


def fields_of(text: str) -> list[Field]:
    fields, line, column, power = list[Field](), 0, 0, 0
    for descriptor in _descriptors(text):
        if match := _FIELD.fullmatch(descriptor):
            if match[2] != "I" and match[4] is None:
                raise InputError(f"'{descriptor}' needs its decimals, as in {descriptor}.0.")
            for _ in range(min(int(match[1] or 1), _MOST_DESCRIPTORS - len(fields))):
                whole, start, column = match[2] == "I", column, column + int(match[3])
                fields.append(
                    Field(line, start, column, *((None, 0) if whole else (int(match[4]), power)))
                )
        elif match := _MOVE.fullmatch(descriptor):
            size = int(match[1] or match[3] or 1)
            column = {"T": size - 1, "TL": max(column - size, 0)}.get(match[2], column + size)
        elif match := _POWER.fullmatch(descriptor):
            power = int(match[1])
        elif descriptor == "/":
            line, column = line + 1, 0
        elif descriptor != "BN":
            raise InputError(
                f"'{descriptor}' is not understood. Use F, E, D, G or I for numbers and X, T or / "
                "to skip, with commas between them."
            )
    return fields
