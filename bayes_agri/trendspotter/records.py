"""The data file, read by the option file's format."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.trendspotter.formats import Field
from bayes_agri.trendspotter.options import Options
from bayes_agri.trendspotter.text import fault, number, read_lines

_NUMERALS = frozenset("0123456789.+-")


@dataclass(frozen=True)
class Records:
    """The readings' records, followed by any that were read for the forecast period."""

    path: Path
    times: np.ndarray
    values: np.ndarray  # NaN for the missing code
    regressors: np.ndarray  # (records, variables)
    warnings: list[str]


def _with_overhang(line: str, field: Field, taken: set[int]) -> str:
    """The field's text, with any part of the same number that lies in skipped columns."""
    start, stop = field.start, min(field.stop, len(line))
    while start > 0 and start - 1 not in taken and set(line[start - 1 : start + 1]) <= _NUMERALS:
        start -= 1
    while stop < len(line) and stop not in taken and set(line[stop - 1 : stop + 1]) <= _NUMERALS:
        stop += 1
    return line[start:stop].strip()


class _Reader:
    def __init__(self, path: Path, options: Options) -> None:
        self.path, self.options, self.lines = path, options, read_lines(path)
        self.names = ["the time", "the reading"]
        self.names += [f"explanatory variable {i + 1}" for i in range(len(options.titles))]
        self.taken = [
            {x for f in options.fields if f.line == line for x in range(f.start, f.stop)}
            for line in range(options.record_lines)
        ]
        self.warnings: dict[int, str] = {}

    def value(self, record: int, column: int, may_be_blank: bool) -> float:
        field = self.options.fields[column]
        place = record * self.options.record_lines + field.line
        line = self.lines[place]
        item = f"{self.names[column]} (columns {field.start + 1}-{field.stop})"
        text = line[field.start : field.stop].strip()

        def misfit(problem: str) -> InputError:
            fix = (
                f"Line it up with the format, item 16 on line {self.options.lines[16]} of "
                f"{self.options.path}."
            )
            return fault(self.path, place + 1, item, f"{problem} {fix}")

        if "\t" in line[: field.stop]:
            raise misfit("the line holds a tab, which has no fixed width.")
        if not text:
            if may_be_blank:
                return np.nan
            raise misfit("the field is blank. A missing value needs the code from item 9.")
        value = number(text, field.decimals or 0, field.power)
        if value is None or (field.decimals is None and not re.fullmatch(r"[-+]?\d+", text)):
            kind = "whole number" if field.decimals is None else "number"
            raise misfit(f"'{text}' is not a {kind}.")
        whole = _with_overhang(line, field, self.taken[field.line])
        # A time may be packed on purpose, as in 19010131; decimals may be cut off unharmed.
        if whole != text and (meant := number(whole, field.decimals or 0, field.power)) is not None:
            cut = f"the field holds '{text}', which is only part of '{whole}'."
            if whole.isdigit() and not column:
                self.warnings.setdefault(column, str(misfit(cut)))
            elif not np.isclose(value, meant, rtol=1e-3, atol=0):
                raise misfit(cut)
        return value


def read_records(path: Path, options: Options) -> Records:
    reader, count = _Reader(path, options), options.count
    held = len(reader.lines) // options.record_lines if any(reader.lines) else 0
    wanted = count + options.forecasts if options.reads_ahead else count
    # Without explanatory variables, records ahead only serve to check the forecast.
    if held < (needed := wanted if options.titles else count):
        raise options.fault(
            14 if held < count else 15,
            f"it calls for {needed} records, but {path} ends after {held}, at line "
            f"{len(reader.lines)}.",
        )
    columns = range(len(options.fields))
    rows = np.array(
        [
            [reader.value(record, x, x == 1 and record >= count) for x in columns]
            for record in range(min(wanted, held))
        ]
    )
    warnings = list(reader.warnings.values())
    if held > wanted:
        warnings.append(
            f"{path} holds {held} records, but items 14 and 15 call for {wanted}. The rest were "
            "not read."
        )
    coded = np.isclose(rows[:, 1:], options.missing_code, rtol=1e-9, atol=0)
    if options.has_missing:
        rows[:, 1:][coded] = np.nan
    elif options.missing_code and coded[:count].any():
        warnings.append(
            f"Item 9 says that nothing is missing, so {options.missing_code:g} counts as a real "
            "value. If it stands for a gap, set that flag to 1."
        )
    return Records(path, rows[:, 0], rows[:, 1], rows[:, 2:], warnings)
