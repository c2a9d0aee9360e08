"""Dates and quarters from their written parts: which number is the day, and which year is meant."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.series.time_forms import SEASONS, Label, first_month_of_quarter, month_number

DateOrder = Literal["dmy", "mdy", "ymd"]
ROLES: dict[str, dict[str, str]] = {
    "dmy": {"one": "day", "other": "month"},
    "mdy": {"one": "month", "other": "day"},
    "ymd": {"one": "year", "other": "month", "year": "day"},
}
_LAST_SHORT_YEAR = 2049


class AmbiguousDates(InputError):
    """The labels are dates, whichever way they are read."""


def full_years(written: Sequence[str]) -> np.ndarray:
    """Years of two digits make the shortest run that they can, which ends by 2049."""
    years = np.array([int(year) for year in written])
    if (short := np.array([len(year) <= 2 for year in written])).any():
        present = np.unique(years[short])
        last = present[np.diff(present, append=present[0] + 100).argmax()]
        end = _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - last) % 100
        years[short] = end - (last - years[short]) % 100
    return years


def month_of(parts: Mapping[str, str]) -> int:
    return int(parts["month"]) if "month" in parts else month_number(parts["name"]) or 0


def _runs_by_month(labels: Sequence[Label], month: str, day: str) -> bool:
    """Whether dates on one day of the month fill their calendar, over more than a year."""
    years = full_years([label.parts["year"] for label in labels])
    months = np.unique(12 * years + [int(label.parts[month]) for label in labels])
    days = {int(label.parts[day]) for label in labels}
    if len(days) > 1 or np.ptp(months) < 12:
        return False
    stride = int(np.gcd.reduce(np.diff(months)))
    return (stride < 12 or days == {1}) and 4 * len(months) * stride > 3 * np.ptp(months)


def order_of(labels: Sequence[Label], column: str) -> tuple[str | None, list[str]]:
    """The order of dates such as 03/04/2001, if there are any, and a note where it is inferred."""
    labels = [label for label in labels if "one" in label.parts]
    if not labels:
        return None, []
    day_first, month_first = (
        next((label.text for label in labels if int(label.parts[name]) > 12), None)
        for name in ("one", "other")
    )
    if day_first and month_first:
        raise AmbiguousDates(
            f"In {column}, '{day_first}' starts with the day, but '{month_first}' does not. Write "
            "all dates one way, or if they start with the year, use --date-order ymd."
        )
    if day_first or month_first:
        return "dmy" if day_first else "mdy", []
    differing = [x.text for x in labels if int(x.parts["one"]) != int(x.parts["other"])]
    if not differing:
        return "dmy", []
    for order, first, places in (
        ("dmy", "day", ("other", "one")),
        ("mdy", "month", ("one", "other")),
    ):
        if _runs_by_month(labels, *places):
            return order, [
                f"Read dates such as {differing[0]} with the {first} first, as they then run "
                "by whole months; --date-order says otherwise."
            ]
    raise AmbiguousDates(
        f"In {column}, '{differing[0]}' could start with the day or with the month. Settle it with "
        "--date-order dmy or --date-order mdy (date_order= in ba.read), or write it as 2001-12-31."
    )


def _moment(year: int, parts: Mapping[str, str]) -> datetime.datetime:
    hour, minute, second = (int(parts.get(name, 0)) for name in ("hour", "minute", "second"))
    if "noon" in parts:
        hour = hour % 12 + (12 if parts["noon"].upper() == "PM" else 0)
    if "doy" in parts:
        moment = datetime.datetime(year, 1, 1, hour, minute, second)
        if (moment := moment + datetime.timedelta(int(parts["doy"]) - 1)).year != year:
            raise ValueError("day 366 of a common year")
        return moment
    return datetime.datetime(year, month_of(parts), int(parts["day"]), hour, minute, second)


def _offset(parts: Mapping[str, str]) -> int:
    zone = parts.get("zone", "+0")
    return int(zone) * 3600 + int(zone[0] + parts.get("zone_minutes", "0")) * 60


def dates_of(labels: Sequence[Label], order: str | None, column: str) -> pd.DatetimeIndex:
    roles = ROLES[order or "dmy"]
    parts = [
        {roles.get(name, name): part for name, part in x.parts.items()}
        if "one" in x.parts
        else x.parts
        for x in labels
    ]
    moments = []
    for label, year, own in zip(labels, full_years([x["year"] for x in parts]), parts, strict=True):
        try:
            moments.append(_moment(year, own))
        except (ValueError, OverflowError):
            raise InputError(
                f"Cannot read '{label.text}' in {column}: there is no such date"
                + (f" in the order {order}" if "one" in label.parts else "")
                + ". Correct it."
            ) from None
    times = np.array(moments, "datetime64[s]")
    if len(np.unique(times.astype("datetime64[D]"))) < len(times):
        # Hours stay evenly spaced through a change to summer time only on one clock.
        offsets = np.array([_offset(own) for own in parts])
        times -= (offsets - offsets.min()).astype("timedelta64[s]")
    return pd.DatetimeIndex(times)


_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def _is_in_order(years: np.ndarray, starts: np.ndarray) -> bool:
    """Whether the rows of each year run one way in time."""
    steps = np.diff(starts)[np.diff(years) == 0]
    return bool((steps > 0).all() or (steps < 0).all())


def quarters_of(labels: Sequence[Label], column: str) -> tuple[pd.PeriodIndex, list[str]]:
    """With a note where a quarter such as Dec-Feb spans two years.

    That one goes under the year of its end, as USDA and climatologists have it, unless the order
    of the rows shows otherwise. The order also shows when a marketing year
    starts, and the hemisphere of a winter.
    """
    years = full_years([label.parts["year"] for label in labels])
    firsts = np.array([first_month_of_quarter(label.parts) or 1 for label in labels]) - 1
    if len(set(firsts % 3)) > 1:
        odd = labels[int(np.argmax(firsts % 3 != firsts[0] % 3))]
        raise InputError(
            f"In {column}, '{labels[0].text}' and '{odd.text}' are not quarters of one calendar. "
            "Keep four that follow each other."
        )
    late = int(firsts[0] % 3)
    are_seasons = any(x.parts.get("word", "").lower() in SEASONS for x in labels)
    is_usda = any("THRU" in label.text for label in labels)
    # Each reading: the months by which the year starts after January, and the hemisphere's shift.
    offsets = [late - 3, late, late + 3, late + 6] if late else [0, -3, 3, 6]
    is_named = all("span" in x.parts or "word" in x.parts for x in labels)
    offsets = offsets[: 1 if is_usda or not is_named else 2 if are_seasons else 4]
    readings = [(offset, shift) for shift in ([0, 6] if are_seasons else [0]) for offset in offsets]
    starts = [(firsts + shift - offset) % 12 + offset for offset, shift in readings]
    fitting = [i for i, own in enumerate(starts) if _is_in_order(years, own)]
    if are_seasons and not fitting:
        raise InputError(
            f"Cannot tell the order of the seasons in {column}. Sort the rows by time, or name "
            "each season by its months, as in Dec-Feb."
        )
    chosen = fitting[0] if fitting else 0
    months = pd.PeriodIndex.from_ordinals(12 * (years - 1970) + starts[chosen], freq="M")
    index = months.asfreq(f"Q-{_MONTHS[readings[chosen][0] - 1]}")
    spanning = np.flatnonzero((starts[chosen] < 0) | (starts[chosen] > 9))
    if not len(spanning):
        return index, []
    first = months[spanning[0]]
    ends = (month.strftime("%B %Y") for month in (first, first + 2))
    return index, [f"Read '{labels[spanning[0]].text}' as {' to '.join(ends)}."]
