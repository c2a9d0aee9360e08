"""Finds the column, or the columns, that hold the time."""

import itertools
import re

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.series.dates import AmbiguousDates
from bayes_agri.series.labels import Times, read_times, time_index
from bayes_agri.series.names import find_name, folded, is_code, require_column
from bayes_agri.series.time_forms import is_calendar_time, label_as, month_number
from bayes_agri.series.totals import (
    WHOLE_YEAR,
    totals_among_parts,
    totals_among_rows,
    totals_among_times,
)

YEAR_NAMES = ("year", "yr", "yyyy", "jahr", "jaar", "année", "año", "ano")
_CROP_YEAR_NAMES = ("crop year", "marketing year")
_MONTH_NAMES = ("month", "months", "mon", "mo", "mm", "monat", "maand", "mois", "mes", "mês")
_DAY_NAMES = ("day", "dd", "dy", "tag", "dag", "jour", "día", "dia")
_DAY_OF_YEAR_NAMES = (
    "doy", "yday", "jday", "julian", "julian day", "julian_day", "day of year", "day_of_year",
    "dayofyear",
)  # fmt: skip
# What a part of a year may be called, and the letter that makes a label of its bare number.
PARTS = {
    **dict.fromkeys(_MONTH_NAMES, ""),
    **dict.fromkeys(("quarter", "qtr", "q", "quartal", "trimestre"), "Q"),
    **dict.fromkeys(("week", "wk", "woche"), "W"),
    **dict.fromkeys(_DAY_OF_YEAR_NAMES, "D"),
}
TIME_NAMES = (
    *YEAR_NAMES, "time", "date", "datum", "yyyymmdd", "week ending", "month", "quarter",
    "ref_date", "time_period", "période de référence", "reference period",
    "age_ce", "age_ad", "year_ce", "year_ad",
)  # fmt: skip
_POSSIBLE_TIME_NAMES = ("week", "day", "period", "step")
_NO_TIME = re.compile(
    r"(plot|station|site|sample|tree|core|field|serial|elevation|altitude|band|wavelength)"
    r"([ _]?(no\.?|nr\.?|number|m|nm|\(n?m\)))?",
    re.IGNORECASE,
)
_FIRST_ROWS = 200


def _times_or_none(column: pd.Series) -> pd.Index | None:
    """Of text, only the first rows are tried, as reading labels is slow."""
    known = column.dropna().iloc[: _FIRST_ROWS if column.dtype.kind == "O" else None]
    try:
        return time_index(known) if len(known) else None
    except AmbiguousDates:
        return pd.DatetimeIndex([])
    except InputError:
        return None


def mostly_steps_by_one(numbers: pd.Index) -> bool:
    return bool(2 * (np.abs(np.diff(numbers)) == 1).sum() >= len(numbers) - 1)


def could_be_years(numbers: pd.Index) -> bool:
    return bool(numbers.min() >= 1500 and numbers.max() <= 2200)


def _looks_like_time(column: pd.Series) -> bool:
    if is_code(str(column.name)) or _NO_TIME.fullmatch(str(column.name)):
        return False
    first = column.dropna().iloc[:_FIRST_ROWS]
    is_worded = column.dtype.kind == "O" and folded(column.name) not in PARTS
    if is_worded and not all(is_calendar_time(str(x).strip()) for x in first):
        return False
    times = _times_or_none(column)
    if times is None or times.dtype != np.int64:
        return times is not None and times.dtype.kind != "f"
    # Whole numbers may as well be readings.
    years = times.unique().sort_values()
    return len(years) > 1 and could_be_years(years) and (
        mostly_steps_by_one(times) or (len(years) < len(times) / 2 and mostly_steps_by_one(years))
    )  # fmt: skip


def _texts(column: pd.Series) -> pd.Series:
    """Quick Stats writes FIRST OF JAN for a month."""
    texts = {x: str(x).strip().removesuffix(".0") for x in column.dropna().unique()}
    plain = {x: re.sub("^(FIRST|END) OF ", "", t) for x, t in texts.items()}
    return pd.Series([plain.get(x, "") for x in column], column.index, dtype=object)


def _counts_days(column: pd.Series) -> bool:
    """Whether a column is of days of the year. One named "day" is, if it runs past a month."""
    name = folded(column.name)
    if name not in (*_DAY_OF_YEAR_NAMES, *_DAY_NAMES) or column.dtype.kind not in "iuf":
        return False
    return bool(column.between(1, 366).all() and (name in PARTS or column.max() > 31))


def _calendar_years(years: pd.Series, months: pd.Series) -> pd.Series:
    """Beside crop years such as 2015/16, a month's own year. The rows show when that turns."""
    starts = {x.text: x.parts["year"] for text in set(years) if (x := label_as("crop year", text))}
    if not all(len(starts.get(text, "")) == 4 for text in set(years)):
        return years
    numbers = [month_number(text) or (int(text) if text.isdecimal() else 0) for text in months]
    if not all(numbers):
        return years
    fullest = years.value_counts(sort=False).idxmax()
    first, second, *_ = (*(m for m, y in zip(numbers, years, strict=True) if y == fullest), 0)
    if first == 1 or (second - first) % 12 > 6:
        raise InputError(
            f"Cannot tell in which month the crop year {fullest} starts. Sort its rows by time, "
            "or write each month with its calendar year."
        )
    own = [int(starts[y]) + (m < first) for m, y in zip(numbers, years, strict=True)]
    return pd.Series(map(str, own), years.index, dtype=object)


def _joined(frame: pd.DataFrame, names: list[str]) -> pd.Series:
    """One label from a year and a part of it, or from a year, a month and a day."""
    # A sheet may give the year on its first row alone.
    frame = frame.assign(**{names[0]: frame[names[0]].ffill()})
    year, part, *day = (_texts(frame[name]) for name in names)
    year = _calendar_years(year, part)
    is_number = part.str.isdecimal() | (part == "")
    letter = "D" if _counts_days(frame[names[1]]) else PARTS.get(folded(names[1]))
    if day:
        months = part.map(lambda x: str(month_number(x) or x))
        labels = year + "-" + months.str.zfill(2) + "-" + day[0].str.zfill(2)
    elif is_number.all() and letter is None:
        raise InputError(
            f"Cannot tell what the numbers in '{names[1]}' count. Name it month, quarter, "
            "week or doy."
        )
    elif is_number.all():
        joint, digits = {"": ("-", 2), "Q": ("Q", 1), "W": ("-W", 2), "D": ("-", 3)}[letter or ""]
        labels = year + joint + part.str.zfill(digits)
    else:
        labels = part + " " + year if month_number(part.iloc[0]) else year + " " + part
    return labels.where(frame[names].notna().all(axis=1)).rename(",".join(names))


def _is_part_of_a_year(column: pd.Series) -> bool:
    if (name := folded(column.name)) not in (*PARTS, "period", "season") or PARTS.get(name) == "D":
        return False
    texts = _texts(column.dropna().drop_duplicates())
    texts = texts[~totals_among_parts(texts.tolist())]
    if texts.empty or (name == "season" and len(texts) < 4):  # winter and spring may be two crops
        return False
    if texts.str.isdecimal().all():
        return name in PARTS and texts.map(len).max() <= 2
    kinds = ("month", "quarter", "half-year", "week")
    fits = [any(label_as(kind, f"2000 {text}") for kind in kinds) for text in texts]
    return 2 * sum(fits) > len(fits)


def _dates_the_rows(frame: pd.DataFrame, year: str, name: str) -> bool:
    """A day of the year is a reading, as of flowering, if each place has one a year."""
    if not _counts_days(frame[name]) or len(frame.columns) < 3:
        return False
    places = [x for x in frame if is_code(x) or frame[x].map(type).eq(str).all()]
    return 2 * int(frame.duplicated([year, *places]).sum()) > len(frame) > len(places) and any(
        x not in (year, name, *places) for x in frame
    )


def _split_time(frame: pd.DataFrame) -> str | None:
    """A year that repeats, with the columns that tell its rows apart."""
    year = next((x for x in frame.columns if folded(x) in (*YEAR_NAMES, *_CROP_YEAR_NAMES)), None)
    if year is None and "time" in frame and frame["time"].dtype.kind == "i":
        year = "time" if could_be_years(frame["time"]) else None  # years that ran across
    if year is None or (len(frame) > 1 and frame[year].is_unique):
        return None
    part = next((name for name in frame.columns if _is_part_of_a_year(frame[name])), None)
    days = [name for name in frame.columns if _dates_the_rows(frame, year, name)]
    if days and (part is None or not any(folded(x) in _DAY_NAMES for x in frame if x not in days)):
        return f"{year},{days[0]}"
    if part is None:
        return None
    days = [name for name in frame.columns if folded(name) in _DAY_NAMES]
    has_day = days and folded(part) in _MONTH_NAMES and frame[days[0]].dtype.kind in "iuf"
    return ",".join([year, part, *(days[:1] if has_day and frame[days[0]].max() <= 31 else [])])


def find_time_column(frame: pd.DataFrame, guess: bool = True) -> str | None:
    """The column that is named like a time, or reads like one, or with `guess` might be one.

    A time in several columns is named as "year,month".
    """
    named = [name for name in frame.columns if folded(name) in TIME_NAMES]
    named = [name for name in named if frame[name].notna().any()]
    readable = [name for name in named if _times_or_none(frame[name]) is not None]
    readable.sort(key=lambda name: -frame[name].nunique())  # a date before its year
    split = _split_time(frame)
    if split and not any(
        name not in split.split(",") and _looks_like_time(frame[name]) for name in readable[:1]
    ):
        return split
    unique = [name for name in readable if frame[name].is_unique]
    # Of a year and a harvest date, the year is the one that is evenly spaced.
    unique.sort(key=lambda name: folded(name) not in YEAR_NAMES)
    # A slip in a column of years must not hand the time to numbers that only look like them.
    others = [x for x in frame.columns if not (named and frame[x].dtype.kind in "iuf")]
    by_look = (name for name in others if _looks_like_time(frame[name]))
    possible = [
        name for name in frame.columns if name == "t" or folded(name) in _POSSIBLE_TIME_NAMES
    ]
    return next(itertools.chain(unique, readable, by_look, named, possible if guess else []), None)


def rival_times(frame: pd.DataFrame, time: str) -> list[str]:
    """Where the time was found by its look alone, the other columns that could be it."""
    if "," in time or folded(time) in TIME_NAMES or frame[time].dtype.kind not in "iuf":
        return []
    return [
        name
        for name in frame.columns
        if name != time
        and (folded(name) in _POSSIBLE_TIME_NAMES or _looks_like_time(frame[name]))
        and frame[name].nunique() > 1
        and _looks_like_time(frame[time])
    ]


def time_columns(frame: pd.DataFrame, time: str) -> list[str]:
    """The columns that `time` names, as in "date" or "year,month"."""
    if name := find_name(frame.columns, time):
        split = (_split_time(frame) or "").split(",")
        # A month's name alone is no time, so its year is meant too.
        is_bare = name in split[1:] and frame[name].dtype.kind == "O"
        return split if is_bare else [name]
    parts = re.split("[,+]", time)
    return [require_column(frame, part.strip()) for part in (parts if len(parts) < 4 else [time])]


def total_rows(frame: pd.DataFrame, names: list[str]) -> np.ndarray:
    """Those that hold the total of a year or a season, among its parts."""
    if len(names) > 1 and PARTS.get(folded(names[1])) not in ("W", "D"):
        years, parts = _texts(frame[names[0]].ffill()), _texts(frame[names[1]])
        return totals_among_rows(years.tolist(), parts.tolist())
    if len(names) > 1:
        return np.array([bool(WHOLE_YEAR.fullmatch(x)) for x in _texts(frame[names[1]])], bool)
    if frame[names[0]].dtype.kind == "O" and not isinstance(frame[names[0]].dtype, pd.PeriodDtype):
        return totals_among_times(_texts(frame[names[0]]).tolist())
    return np.zeros(len(frame), bool)


def times_in(frame: pd.DataFrame, names: list[str], order: str | None) -> Times:
    return read_times(frame[names[0]] if len(names) == 1 else _joined(frame, names), order)
