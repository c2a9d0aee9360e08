"""Gathers readings into weeks, months, quarters or years."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError, unknown
from bayes_agri.series.calendars import days_covered
from bayes_agri.series.coverage import PERIODS, coverage_of, expected_counts, periods_of
from bayes_agri.series.missing_codes import is_likely_code, likely_code_warnings
from bayes_agri.series.names import is_code, require_column
from bayes_agri.series.readings import follows_no_calendar
from bayes_agri.series.remarks import remarks_on, spelling_in, with_remarks
from bayes_agri.series.repeats import mixed_labels, refuse_repeats, refuse_several_blocks
from bayes_agri.series.spelling import spelled
from bayes_agri.series.table import numbers, series_columns
from bayes_agri.series.typos import MOST_TYPOS, likely_typos, typo_warning

_SUMMARIES = ("mean", "sum", "min", "max", "median", "first", "last")


class Aggregation(NamedTuple):
    period: str
    summary: str
    exceptions: dict[str, str]  # a column's own summary

    @classmethod
    def of(cls, text: str) -> "Aggregation":
        """From "year:mean", or "month:mean,rain=sum"."""
        period, _, rest = text.partition(":")
        usual, *others = (part.strip() for part in rest.split(","))
        if not usual or not all("=" in other for other in others):
            raise InputError(
                f"--aggregate takes a period and a summary, such as year:mean or "
                f"month:mean,rain=sum, and not '{text}'."
            )
        if (period := period.strip().lower()) not in PERIODS:
            raise unknown("period to aggregate by called", period, PERIODS)
        own = {x.rpartition("=")[0].strip(): x.rpartition("=")[2].strip().lower() for x in others}
        for summary in {usual.lower(), *own.values()}.difference(_SUMMARIES):
            raise unknown("summary", summary, _SUMMARIES)
        return cls(period, usual.lower(), own)

    def summary_of(self, name: str) -> str:
        return self.exceptions.get(name, self.summary)

    def is_coarser_than(self, index: pd.Index) -> bool:
        is_dated = isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)
        return is_dated and not periods_of(index, self.period).is_unique


def _hidden_faults(table: pd.DataFrame, name: str, remarks: Mapping[str, Any]) -> list[str]:
    """Once it is gathered with other readings, a code or a slip in typing never shows."""
    values = table[name].to_numpy()
    typos = likely_typos(np.where(is_likely_code(values), np.nan, values))
    # Daily rain is spiky, so a reading that no slip explains must dwarf all others.
    slips = [
        typo
        for typo in typos[:MOST_TYPOS]
        if typo.meant is not None
        or abs(values[typo.place]) > 5 * np.nanmax(np.abs(np.delete(values, typo.place)))
    ]
    times = spelled(table.index[[typo.place for typo in slips]], spelling_in(remarks))
    return likely_code_warnings({name: values}, remarks) + [
        typo_warning(name, values[place], time, expected, meant)
        for (place, expected, meant), time in zip(slips, times, strict=True)
    ]


def aggregated(table: pd.DataFrame, rule: Aggregation) -> pd.DataFrame:
    """Of evenly spaced readings, a period that lacks any is missing, since a part would bias it."""
    if not isinstance(table.index, pd.PeriodIndex | pd.DatetimeIndex):
        raise InputError("--aggregate needs times that are dates, weeks, months or quarters.")
    rule = rule._replace(
        exceptions={require_column(table, x): y for x, y in rule.exceptions.items()}
    )
    names = [name for name in series_columns(table, ()) if not is_code(name)]
    is_uneven = follows_no_calendar(table.index.unique())
    # Samples may share a date, unless something says that they are of different series.
    if not is_uneven or table.drop(columns=names).nunique().max() > 1:
        refuse_repeats(table, names)
    refuse_several_blocks(table)
    table = table.sort_index(kind="stable")
    values = pd.DataFrame({name: numbers(table, name) for name in names}, table.index)
    values.attrs = table.attrs
    expected = None if is_uneven else expected_counts(values, rule.period)
    periods = periods_of(table.index, rule.period)
    gathered = values.set_axis(periods).groupby(level=0).agg({x: rule.summary_of(x) for x in names})
    days, remarks = pd.Series(days_covered(table.index)[0], periods), remarks_on(table, names)
    notes, warnings = {}, {}
    for name in names:
        coverage = coverage_of(
            days[values[name].notna().to_numpy()],
            expected,
            name,
            rule.period,
            rule.summary_of(name),
        )
        gathered[name] = gathered[name].where(
            coverage.is_kept.reindex(gathered.index, fill_value=False)
        )
        what = f"'{name}' is the {rule.summary_of(name)} of each {rule.period}."
        notes[name] = " ".join(
            filter(None, [remarks.get("column_notes", {}).get(name), what, coverage.note])
        )
        warnings[name] = [*_hidden_faults(values, name, remarks), *coverage.warnings]
    index = pd.Index(gathered.index.year, np.int64) if rule.period == "year" else gathered.index
    gathered = gathered.set_axis(index.rename(table.index.name))
    gathered.attrs = remarks
    mixed = [
        f"Rows of several values of '{name}' were gathered as one series. Keep one with --where, "
        "or fit each with --by."
        for name in mixed_labels(table, names)
    ]
    warnings = {name: own for name, own in warnings.items() if own}
    return with_remarks(
        gathered, spelling=None, column_notes=notes, column_doubts=warnings, doubts=mixed
    )
