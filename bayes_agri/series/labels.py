"""Turns time labels as people write them into a pandas index."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from bayes_agri.errors import InputError
from bayes_agri.schema import one_or_many
from bayes_agri.series.dates import ROLES, dates_of, full_years, month_of, order_of, quarters_of
from bayes_agri.series.spelling import Spelling, spelled, spelling_of
from bayes_agri.series.time_forms import KINDS, Label, label_as

TimeLabel = Annotated[str, BeforeValidator(str)]  # a year or a date may come as itself
Labels = Annotated[Sequence[TimeLabel], BeforeValidator(one_or_many), Field(min_length=1)]

CROP_YEAR = re.compile(r"(\d{4})([-/])(\d{2}|\d{4})")
FORMS = "1987, 1987-88, 1987Q3, 1987-09, 1987-W39 or 1987-09-30"
_DECIMAL = re.compile(r"-?(?:\d{0,15}\.\d+|\d{1,15})(?:e-\d\d)?")
_SPREADSHEET_DAYS = (10_000, 80_000)  # 1927 to 2119
_MOST_STUDIED = 2000


class Times(NamedTuple):
    index: pd.Index
    spelling: Spelling | None = None
    order: str | None = None  # of dates such as 03/04/2001
    notes: Sequence[str] = ()


def _first_month(parts: dict[str, str]) -> int:
    return 6 * int(parts["half"]) - 5 if "half" in parts else month_of(parts)


def _periods(kind: str, labels: Sequence[Label], column: str) -> pd.Index:
    years = full_years([label.parts["year"] for label in labels])
    months = 12 * (years - 1970) + [_first_month(label.parts) - 1 for label in labels]
    is_short = kind == "month" and len(labels) > 2 and len(labels[0].parts["year"]) == 2
    if is_short and np.median(np.diff(np.sort(months))) > 12:
        raise InputError(
            f"Cannot tell whether '{labels[0].text}' in {column} ends in a day or a year. "
            "Write the year in full."
        )
    return pd.PeriodIndex.from_ordinals(months, freq="M")


def _weeks(labels: Sequence[Label], column: str) -> pd.Index:
    mondays = []
    for text, _, parts in labels:
        try:
            mondays.append(datetime.date.fromisocalendar(int(parts["year"]), int(parts["week"]), 1))
        except ValueError:
            raise InputError(
                f"Cannot read '{text}' in {column}: that year has no such week in the ISO "
                "calendar. Correct it, or label each week by a date."
            ) from None
    days = np.array(mondays, "datetime64[D]").astype(np.int64)
    return pd.PeriodIndex.from_ordinals(days, freq="D").asfreq("W")


def _crop_years(labels: Sequence[Label]) -> pd.Index:
    """In one form, though tables write 1999-2000 among 1998-99 and 2000-01."""
    forms = Counter(("/" if "/" in x.text else "-", len(x.parts["next"])) for x in labels)
    separator, digits = forms.most_common(1)[0][0]
    years = full_years([label.parts["year"] for label in labels])
    return pd.Index([f"{y:04}{separator}{f'{y + 1:04}'[-digits:]}" for y in years])


def _of_kind(kind: str, labels: Sequence[Label], order: str | None, column: str) -> Times:
    notes: list[str] = []
    kind = kind.removeprefix("numbered ")
    if kind == "date":
        order, notes = (order, []) if order else order_of(labels, column)
        index = dates_of(labels, order, column)
    elif kind == "year":
        index = pd.Index([int(label.parts["year"]) for label in labels])
    elif kind == "quarter":
        index, notes = quarters_of(labels, column)
    elif kind == "crop year":
        index = _crop_years(labels)
    else:
        index = _weeks(labels, column) if kind == "week" else _periods(kind, labels, column)
    roles = ROLES[order] if order and "one" in labels[0].parts else {}
    return Times(index, spelling_of(kind, labels, roles, index), order, notes)


def _all_as(kind: str, texts: Sequence[str]) -> list[Label] | None:
    labels = []
    for text in texts:
        if (label := label_as(kind, text)) is None:
            return None
        labels.append(label)
    return labels


def _are_mostly_crop_years(texts: Sequence[str]) -> bool:
    """Then one that is not, such as 2003-05, is a slip, and does not turn all into months."""
    return len(texts) > 2 and 2 * sum(bool(label_as("crop year", x)) for x in texts) > len(texts)


def _of_texts(texts: list[str], order: str | None, kinds: Sequence[str], column: str) -> Times:
    for kind in kinds:
        labels = _all_as(kind, texts)
        if labels and not (kind == "month" and _are_mostly_crop_years(texts)):
            return _of_kind(kind, labels, order, column)
    if all(map(_DECIMAL.fullmatch, texts)):
        return Times(pd.Index(list(map(float, texts))))
    some = texts[:_MOST_STUDIED]
    counts = {kind: sum(bool(label_as(kind, text)) for text in some) for kind in kinds}
    closest = "crop year" if _are_mostly_crop_years(some) else max(counts, key=counts.__getitem__)
    odd = next(text for text in texts if not label_as(closest, text))
    raise InputError(f"Cannot read '{odd}' in {column}. Write all times in one form: {FORMS}.")


def _of_numbers(index: pd.Index, column: str) -> Times | None:
    """None where they may be dates or months written without a separator."""
    values = index.to_numpy(float)
    if not (np.abs(values) < 1e15).all():
        raise InputError(f"Cannot read '{index[np.abs(values).argmax()]}' in {column}.")
    if (values % 1).any():
        return Times(pd.Index(values))
    whole, (least, most) = values.astype(np.int64), _SPREADSHEET_DAYS
    if re.search("date|datum|month", str(index.name), re.I) and (
        least < whole.min() <= whole.max() < most
    ):
        days = np.datetime64("1899-12-30") + whole.astype("timedelta64[D]")
        dates = pd.DatetimeIndex(days.astype("datetime64[s]"))
        note = f"Read {column} as a spreadsheet's day numbers: {whole[0]} is {dates[0].date()}."
        return Times(dates, notes=[note])
    if whole.min() >= 100_000:
        return None
    return Times(index if index.dtype == np.int64 else pd.Index(whole))


def read_times(
    values: pd.Index | pd.Series, order: str | None = None, kinds: Sequence[str] = KINDS
) -> Times:
    """Numbers, crop years (as text), periods or dates, in the order given, and their spelling."""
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
        return Times(index.tz_localize(None))
    if isinstance(index, pd.PeriodIndex) or index.empty:
        return Times(index)
    if isinstance(index, pd.TimedeltaIndex):
        index = index / pd.Timedelta(days=1)
    if re.fullmatch(r"(iso|year)?[ _-]?(week|wk|woche)", str(index.name), re.IGNORECASE):
        kinds = ["numbered week", *kinds]
    if index.dtype.kind not in "iuf" or (times := _of_numbers(index, column)) is None:
        places, distinct = pd.factorize(
            index.astype(np.int64) if index.dtype.kind == "f" else index
        )
        times = _of_texts([" ".join(str(x).split()) for x in distinct], order, kinds, column)
        times = times._replace(index=times.index[places])
    return times._replace(index=times.index.rename(index.name))


def time_index(values: pd.Index | pd.Series, order: str | None = None) -> pd.Index:
    return read_times(values, order).index


def labels_of(index: pd.Index) -> list[str]:
    """In pandas' spelling, whichever the user's is."""
    return spelled(index, None)
