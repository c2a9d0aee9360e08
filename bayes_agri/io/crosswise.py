"""Tables whose times run across: a column for each year, or for each month of a row's year."""

import itertools
import re
from collections.abc import Mapping, Sequence

from bayes_agri.io.cells import is_reading, is_time
from bayes_agri.series.month_names import month_number
from bayes_agri.series.names import find_name, is_code
from bayes_agri.series.time_columns import TOTAL, WHOLE_YEAR
from bayes_agri.series.time_forms import KINDS, is_calendar_time, label_as

Columns = Mapping[str, Sequence[str]]
_QUARTER = re.compile(r"(?:q|qtr\.?|quarter) ?([1-4])", re.IGNORECASE)


def time_headings(names: Sequence[str]) -> list[int]:
    """The places of the names that are times, if there are three or more in order."""
    times = set(filter(is_calendar_time, names))
    places = [j for j, name in enumerate(names) if name in times and name[:-1] not in times]
    if len(places) < 3 or len({names[j] for j in places}) < len(places):
        return []
    if any(is_reading(name) and not is_calendar_time(name) for name in names):
        return []
    if not any(all(label_as(kind, names[j]) for j in places) for kind in KINDS):
        return []
    years = [int(x.parts["year"]) for j in places if (x := label_as("year", names[j]))]
    steps = [b - a for a, b in itertools.pairwise(years)]
    in_order = all(step > 0 for step in steps) or all(step < 0 for step in steps)
    is_even = len(set(steps)) < 2 or 2 * sum(abs(step) == 1 for step in steps) >= len(steps)
    return places if in_order and is_even else []


def _stacked(
    columns: Columns, across: Sequence[str], times: list[str], kept: Sequence[str]
) -> dict[str, Sequence[str]]:
    long: dict[str, Sequence[str]] = {
        name: [cell for cell in columns[name] for _ in across] for name in kept
    }
    rows = zip(*(columns[name] for name in across), strict=True)
    cells = [cell for row in rows for cell in row]
    # A row that is empty before its series begins, or after it ends, holds no gaps.
    width, filled = len(across), list[int]()
    for start in range(0, len(cells), width):
        own = [i for i in range(start, start + width) if cells[i]]
        filled += range(own[0], own[-1] + 1) if own else []
    long["time across" if find_name(kept, "time") else "time"] = times
    long["value across" if find_name(kept, "value") else "value"] = cells
    return {name: [own[i] for i in filled] for name, own in long.items()}


def _by_time(columns: Columns, across: list[str]) -> dict[str, Sequence[str]]:
    others = [name for name in columns if name not in across and not TOTAL.fullmatch(name)]
    # FAOSTAT sets a flag and a note beside each year, as Y1961F and Y1961N.
    kept = [name for name in others if name[:-1] not in across]
    return _stacked(columns, across, across * len(columns[across[0]]), kept)


def _by_part(columns: Columns) -> dict[str, Sequence[str]] | None:
    """Only a whole year's columns are a series. A few months beside a yield are regressors."""
    months = {name: month for name in columns if (month := month_number(name))}
    quarters = {name: int(x[1]) for name in columns if (x := _QUARTER.fullmatch(name))}
    parts = months if len(months) == 12 else quarters if len(quarters) == 4 else {}
    if len(set(parts.values())) not in (4, 12):
        return None
    rest = [name for name in columns if name not in parts]
    year = next((name for name in rest if all(map(is_time, columns[name]))), None)
    if year is None:
        return None
    kept = [name for name in rest if name != year and not WHOLE_YEAR.fullmatch(name)]
    numeric = [x for x in kept if any(map(is_reading, columns[x])) and not is_code(x)]
    if any(len(set(columns[name])) > 1 for name in numeric):
        return None
    first, times = next(iter(parts.values())), []
    for text in columns[year]:
        label = label_as("year" if first == 1 else "crop year", text)
        if label is None or len(label.parts["year"]) != 4:
            return None
        for name, part in parts.items():
            own = int(label.parts["year"]) + (part < first)
            times.append(f"{name} {own}" if parts is months else f"{own}Q{part}")
    return _stacked(columns, list(parts), times, kept)


def lengthwise(columns: Columns) -> tuple[Columns, list[str]]:
    """With a row for each time; and a note if it was otherwise."""
    names = list(columns)
    across = [names[j] for j in time_headings(names)]
    long = _by_time(columns, across) if across else _by_part(columns)
    if long is None:
        return columns, []
    return long, ["The times run across the columns, which were stacked as one column of values."]
