"""How a user writes times, learnt from their labels, so that later times are written alike."""

import datetime
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from bayes_agri.series.time_forms import ROMAN, Label, all_names, month_number, span_ends

_DROPPED = ("clock", "weekday", "zeros")
_WITHIN_CLOCK = ("hour", "minute", "second", "noon", "zone", "zone_minutes")
_FIELD = re.compile(r"\{(\w+)\}")
_MOST_STUDIED = 2000


class Spelling(NamedTuple):
    """How a file writes its times, so that forecasts can go on in the same way."""

    kind: str
    template: str  # such as "{day2}/{month2}/{year}"; a 2 means two digits
    months: Sequence[str] = ()


def _template(label: Label, roles: Mapping[str, str], unpadded: set[str]) -> str:
    text = label.text
    for name in sorted(label.parts.keys() - _WITHIN_CLOCK, key=label.match.start, reverse=True):
        role = roles.get(name, name)
        is_short = role in ("year", "next") and len(label.parts[name]) == 2
        is_padded = role in ("month", "day", "week") and name not in unpadded
        width = "2" if is_short or is_padded else ""
        field = "" if name in _DROPPED else f"{{{role}{width}}}"
        text = text[: label.match.start(name)] + field + text[label.match.end(name) :]
    return text


def spelling_of(
    kind: str, labels: Sequence[Label], roles: Mapping[str, str], times: pd.Index
) -> Spelling | None:
    """The commonest form. `roles` says what each number of a date such as 03/04/2001 is."""
    labels, times = labels[-_MOST_STUDIED:], times[-_MOST_STUDIED:]
    if kind == "year" and not labels[0].text[0].isalpha():
        return None
    unpadded = {name for label in labels for name, part in label.parts.items() if len(part) == 1}
    padded = {name for label in labels for name, part in label.parts.items() if part[0] == "0"}
    # Month ends never show whether a day is padded, so it follows the month.
    unpadded |= {"one", "other", "day"} - padded if unpadded & {"one", "other", "month"} else set()
    templates = Counter(_template(label, roles, unpadded) for label in labels)
    template = templates.most_common(1)[0][0]
    if "{word}" in template:  # such as DJF or Winter, kept under the quarter's last month
        named = {m: x.parts.get("word") for m, x in zip(times.month, labels, strict=True)}
        return Spelling(kind, template, [named.get(m) or f"Q{(m + 2) // 3}" for m in range(1, 13)])
    words = [label.parts["name"] for label in labels if "name" in label.parts]
    for span in (label.parts["span"] for label in labels if "span" in label.parts):
        words += span_ends(span)
    seen = {month_number(word) or 1: word for word in words}
    return Spelling(kind, template, all_names(seen) if seen else ())


def _ordinal(number: int) -> str:
    return "th" if 10 < number < 14 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")


def _written(spelling: Spelling, year: int, month: int = 1, day: int = 1, week: int = 1) -> str:
    quarter, names = (month + 2) // 3, spelling.months or [""] * 12
    numbers = {"year": year, "next": year + 1, "month": month, "day": day, "week": week}
    fields: dict[str, Any] = {
        **numbers,
        **{f"{name}2": f"{number % 100:02}" for name, number in numbers.items()},
        "name": names[month - 1],
        "quarter": quarter,
        "roman": ROMAN[quarter - 1],
        "span": f"{names[month - 3]}-{names[month - 1]}",
        "word": names[month - 1],
        "half": (month + 5) // 6,
        "ordinal": _ordinal(day if spelling.kind == "date" else quarter),
    }
    if "{doy}" in spelling.template:
        fields["doy"] = datetime.date(year, month, day).strftime("%j")
    return _FIELD.sub(lambda field: str(fields.get(field[1], "")), spelling.template)


def spelled(index: pd.Index, spelling: Spelling | None) -> list[str]:
    """A label for each time. A spelling that resampling has left behind is not used."""
    plain = [str(label) for label in index.astype(str)]
    if spelling is None or not plain:
        return plain
    frequency = index.freqstr if isinstance(index, pd.PeriodIndex) else None
    if spelling.kind == "date" and isinstance(index, pd.DatetimeIndex):
        dates = zip(index.year, index.month, index.day, plain, strict=True)
        return [
            f"{_written(spelling, *date)} {label.partition(' ')[2]}".strip()
            for *date, label in dates
        ]
    if (spelling.kind, frequency) in (("month", "M"), ("half-year", "M"), ("quarter", "Q-DEC")):
        return [_written(spelling, *time) for time in zip(index.year, index.month, strict=True)]
    is_named = "{span}" in spelling.template or "{word}" in spelling.template
    if is_named and frequency and frequency.startswith("Q"):
        # Such a year is named after its start, unless that is in October or later.
        years = index.qyear - (frequency[2:] not in ("SEP", "OCT", "NOV", "DEC"))
        return [_written(spelling, *time) for time in zip(years, index.month, strict=True)]
    if (spelling.kind, frequency) == ("week", "W-SUN"):
        # A week belongs to the year of its Thursday.
        thursdays = index.asfreq("D") - 3
        weeks = zip(thursdays.year, (thursdays.day_of_year + 6) // 7, strict=True)
        return [_written(spelling, year, week=week) for year, week in weeks]
    if spelling.kind == "crop year" and index.dtype.kind == "O" and frequency is None:
        return [_written(spelling, int(label[:4])) for label in plain]
    if spelling.kind == "year" and index.dtype.kind == "i":
        return [_written(spelling, year) for year in index]
    return plain
