"""Tables with a row for each year, and a column for each of its months or quarters."""

from collections.abc import Sequence

from bayes_agri.errors import listed
from bayes_agri.io.cells import is_reading, is_time
from bayes_agri.io.crosswise import STACKED, filled_span
from bayes_agri.io.sheet import Columns, Layout, free_name
from bayes_agri.series.names import find_name, is_code
from bayes_agri.series.time_forms import label_as, month_number
from bayes_agri.series.totals import is_total_of_parts


def _parts(names: Sequence[str]) -> tuple[str, dict[str, int]]:
    """Their kind and numbers. Only a whole year's are a series, as a few may be regressors."""
    months = {name: month for name in names if (month := month_number(name))}
    labels = {name: label_as("quarter", f"2000 {name}") for name in names}
    quarters = {
        name: int(x.parts["quarter"]) for name, x in labels.items() if x and "quarter" in x.parts
    }
    for kind, parts, count in (("month", months, 12), ("quarter", quarters, 4)):
        if len(parts) == len(set(parts.values())) == count:
            return kind, parts
    return "", {}


def _times(years: Sequence[str], kind: str, parts: dict[str, int]) -> list[str] | None:
    """Row by row. Columns that start after January need crop years, to say when the year turns."""
    first, times = next(iter(parts.values())), []
    for text in years:
        label = label_as("year" if first == 1 else "crop year", text)
        if label is None or len(label.parts["year"]) != 4:
            return None
        for name, part in parts.items():
            year = int(label.parts["year"]) + (part < first)
            times.append(f"{name} {year}" if kind == "month" else f"{year}Q{part}")
    return times


def _stacked(columns: Columns, across: list[str], times: list[str], kept: list[str]) -> Columns:
    long = {name: [cell for cell in columns[name] for _ in across] for name in kept}
    cells = [cell for row in zip(*(columns[name] for name in across), strict=True) for cell in row]
    filled: list[int] = []
    for start in range(0, len(cells), len(across)):
        filled += range(start, start + len(across))[filled_span(cells[start : start + len(across)])]
    long |= {free_name("time", kept): times, free_name("value", kept): cells}
    return {name: [own[i] for i in filled] for name, own in long.items()}


def with_parts_stacked(layout: Layout, wanted: Sequence[str]) -> Layout:
    """With the columns "time" and "value". It stays as it is if it is no such table, or if the
    user has named a column in `wanted` that would go."""
    columns = layout.columns
    kind, parts = _parts(list(columns))
    rest = [name for name in columns if name not in parts] if parts else []
    if (year := next((name for name in rest if all(map(is_time, columns[name]))), None)) is None:
        return layout
    totals = [name for name in rest if name != year and is_total_of_parts(name, kind)]
    kept = [name for name in rest if name != year and name not in totals]
    if any(find_name([year, *parts, *totals], name) for name in wanted):
        return layout
    numeric = [x for x in kept if any(map(is_reading, columns[x])) and not is_code(x)]
    if any(len(set(columns[name])) > 1 for name in numeric):
        return layout  # beside a yield, the months are its regressors
    if (times := _times(columns[year], kind, parts)) is None:
        return layout
    notes = [STACKED]
    notes += [f"Columns left out as totals of the others: {listed(totals)}."] if totals else []
    return layout._replace(columns=_stacked(columns, list(parts), times, kept)).adding(notes)
