"""Turns time labels as people write them into a pandas index."""

import datetime
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from bayes_agri.errors import InputError
from bayes_agri.schema import one_or_many

TimeLabel = Annotated[str, BeforeValidator(str)]  # a year or a date may come as itself
Labels = Annotated[Sequence[TimeLabel], BeforeValidator(one_or_many), Field(min_length=1)]

CROP_YEAR = re.compile(r"(\d{4})([-/])(\d{2}|\d{4})")
_WHOLE = re.compile(r"(-?\d{1,15})(?:\.0*)?")
_DECIMAL = re.compile(r"-?\d{0,15}\.?\d+(?:e-\d\d)?")
_WORDED_DATE = re.compile(r"(\d\d?)[- ]([A-Za-z]{3,9})[- ](\d{4})")
_MONTHS = "january february march april may june july august september october november december"
_QUARTER = re.compile(r"(\d{4})[- ]?[Qq]([1-4])")
_MONTH = re.compile(r"(\d{4})[-/Mm](0?[1-9]|1[0-2])")
_PACKED_MONTH = re.compile(r"((?:1[89]|2[01])\d\d)(0[1-9]|1[0-2])")
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?")
FORMS = "1987, 1987-88, 1987Q3, 1987-09 or 1987-09-30"


def _is_crop_year(label: str) -> bool:
    match = CROP_YEAR.fullmatch(label)
    return bool(match and str(int(match[1]) + 1).endswith(match[3]))


def _is_date(label: str) -> bool:
    try:
        return bool(_DATE.fullmatch(label) and datetime.datetime.fromisoformat(label))
    except ValueError:
        return False


def _is_packed_date(label: str) -> bool:
    is_packed = len(label) == 8 and _PACKED_MONTH.match(label)
    return bool(is_packed and _is_date(f"{label[:4]}-{label[4:6]}-{label[6:]}"))


def _in_numbers(label: str) -> str:
    """1875-05-11 from 11 May 1875; empty from anything else."""
    if not (match := _WORDED_DATE.fullmatch(label)):
        return ""
    months = [i for i, name in enumerate(_MONTHS.split(), 1) if name.startswith(match[2].lower())]
    return f"{match[3]}-{months[0]:02}-{match[1]:0>2}" if months else ""


def _dates(labels: Iterable[str]) -> pd.Index:
    return pd.DatetimeIndex(np.array(list(labels), "datetime64[s]"))


def _periods(pattern: re.Pattern[str], per_year: int, labels: list[str]) -> pd.Index:
    parts = np.array([match.groups() for match in map(pattern.fullmatch, labels) if match], int)
    ordinals = (parts[:, 0] - 1970) * per_year + parts[:, 1] - 1
    return pd.PeriodIndex.from_ordinals(ordinals, freq="Q" if per_year == 4 else "M")


# Crop years come before months: 2001-02 is a crop year if all the other labels are too.
_READERS: list[tuple[Callable[[str], object], Callable[[list[str]], pd.Index]]] = [
    (_PACKED_MONTH.fullmatch, lambda labels: _periods(_PACKED_MONTH, 12, labels)),
    (_is_packed_date, lambda labels: pd.DatetimeIndex(pd.to_datetime(labels, format="%Y%m%d"))),
    (_WHOLE.fullmatch, lambda labels: pd.Index([int(float(label)) for label in labels])),
    (_is_crop_year, pd.Index),
    (_QUARTER.fullmatch, lambda labels: _periods(_QUARTER, 4, labels)),
    (_MONTH.fullmatch, lambda labels: _periods(_MONTH, 12, labels)),
    (_is_date, _dates),
    (lambda label: _is_date(_in_numbers(label)), lambda labels: _dates(map(_in_numbers, labels))),
    (_DECIMAL.fullmatch, lambda labels: pd.Index(list(map(float, labels)))),
]


def time_index(values: pd.Index | pd.Series) -> pd.Index:
    """Numbers, crop years (as text), periods or dates, in the order given."""
    index = pd.Index(values)
    column = "the time" if index.name is None else f"the time column '{index.name}'"
    if isinstance(index, pd.MultiIndex):
        raise InputError("The data have an index of several levels. Keep only the time in it.")
    if index.hasnans:
        row = int(np.argmax(index.isna())) + 1
        raise InputError(
            f"Row {row} of the data has no value for {column}. Fill it in or remove it."
        )
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None)
    if isinstance(index, pd.PeriodIndex) or (index.dtype == np.int64 and index.max() < 100_000):
        return index
    labels = [str(value).strip() for value in index]
    for fits, read in _READERS:
        if all(map(fits, labels)):
            return read(labels).rename(index.name)
    closest = max(
        (fits for fits, _ in _READERS), key=lambda fits: sum(bool(fits(x)) for x in labels)
    )
    odd = next(label for label in labels if not closest(label))
    raise InputError(f"Cannot read '{odd}' in {column}. Write all times in one form: {FORMS}.")


def labels_of(index: pd.Index) -> list[str]:
    return [str(label) for label in index.astype(str)]
