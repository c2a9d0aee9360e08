"""Lines and numbers as a FORTRAN program on Windows has them."""

import math
import re
from pathlib import Path

from bayes_agri.errors import InputError
from bayes_agri.io.files import read_text

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[EeDd]([-+]?\d{1,3})|([-+]\d{1,3}))?", re.ASCII)


def read_lines(path: Path) -> list[str]:
    """Without the blank lines at the end, or DOS's end-of-file mark."""
    text = read_text(path)
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    return text.partition("\x1a")[0].rstrip().split("\n")


def number(text: str, decimals: int = 0, power: int = 0) -> float | None:
    """`decimals` are implied without a point, and 10^-`power` without an exponent."""
    if not (match := _NUMBER.fullmatch(text)):
        return None
    exponent = int(match[2] or match[3] or -power) - (0 if "." in text else decimals)
    value = float(f"{match[1]}e{exponent}")
    return value if math.isfinite(value) else None


def fault(path: Path, line: int, item: str, problem: str) -> InputError:
    """The error for an item of a file, with its line."""
    return InputError(f"{path}, line {line}, {item}: {problem}")
