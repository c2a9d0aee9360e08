"""Spreads a long table into columns, and gathers days into weeks, months or years."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_agri import limits
from bayes_agri.errors import InputError, unknown
from bayes_agri.series.calendars import days_covered
from bayes_agri.series.names import is_code, require_column
from bayes_agri.series.readings import timeline_of
from bayes_agri.series.remarks import agency_value, flags_of, remarks_on, unit_of, with_remarks
from bayes_agri.series.repeats import refuse_repeats
from bayes_agri.series.table import category_names, numbers, series_columns

_PERIODS = {"week": ("W", 52.2), "month": ("M", 12), "quarter": ("Q", 4), "year": ("Y", 1)}
_SUMMARIES = ("mean", "sum", "min", "max", "median", "first", "last")


def _same_at_each_time(table: pd.DataFrame, name: str) -> bool:
    return bool(table[name].groupby(level=0).nunique(dropna=False).max() == 1)


def widened(table: pd.DataFrame, by: str) -> pd.DataFrame:
    """A column for each value of `by`. Other columns stay if they are the same for all."""
    by = require_column(table, by)
    labels = category_names(table[by])
    if labels.isna().any():
        raise InputError(
            f"Row {labels.isna().argmax() + 1} has no '{by}'. Fill it in or remove it."
        )
    candidates = series_columns(table, [by])
    values = [x for x in candidates if not _same_at_each_time(table, x)] or candidates
    if not values:
        raise InputError(f"No column of numbers is left to spread by '{by}'.")
    limits.COLUMNS.check(labels.nunique() * len(values), f"Spread by '{by}', the table")
    limits.CELLS.check(labels.nunique() * table.index.nunique(), f"Spread by '{by}', the table")
    columns, units, flags = {}, {}, {}
    for label, rows in table.drop(columns=by).groupby(labels.to_numpy(), sort=False):
        refuse_repeats(rows, values)
        for value in values:
            name = str(label) if len(values) == 1 else f"{label} {value}"
            columns[name] = rows[value]
            units[name], flags[name] = unit_of(rows, value), flags_of(rows, value)
    # An agency's other columns describe its values, and would be wrong beside the spread ones.
    others = [] if agency_value(table) else table.columns.difference([by, *values, *columns])
    once = table[~table.index.duplicated()]
    shared = {name: once[name] for name in others if _same_at_each_time(table, name)}
    wide = pd.DataFrame(columns | shared, once.index.sort_values())
    wide.attrs = table.attrs
    return with_remarks(
        wide,
        units={name: unit for name, unit in units.items() if unit},
        estimated={name: counts for name, counts in flags.items() if counts},
        notes=[f"Made a column for each '{by}'."],
    )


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
        if (period := period.strip().lower()) not in _PERIODS:
            raise unknown("period to aggregate by called", period, _PERIODS)
        own = {x.rpartition("=")[0].strip(): x.rpartition("=")[2].strip().lower() for x in others}
        for summary in {usual.lower(), *own.values()}.difference(_SUMMARIES):
            raise unknown("summary", summary, _SUMMARIES)
        return cls(period, usual.lower(), own)

    def is_coarser_than(self, index: pd.Index) -> bool:
        is_dated = isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)
        return is_dated and not _periods_of(index, _PERIODS[self.period][0]).is_unique


def _periods_of(index: pd.Index, frequency: str) -> pd.PeriodIndex:
    starts, ends = days_covered(index)
    return pd.PeriodIndex.from_ordinals((starts + ends) // 2, freq="D").asfreq(frequency)


def aggregated(table: pd.DataFrame, rule: Aggregation) -> pd.DataFrame:
    """A period that lacks any of its readings is missing, since a part would bias it."""
    frequency, per_year = _PERIODS[rule.period]
    if not isinstance(table.index, pd.PeriodIndex | pd.DatetimeIndex):
        raise InputError("--aggregate needs times that are dates, weeks, months or quarters.")
    own = {require_column(table, name): summary for name, summary in rule.exceptions.items()}
    names = [name for name in series_columns(table, ()) if not is_code(name)]
    refuse_repeats(table, names)
    timeline, places = timeline_of(table, most_steps=limits.ROWS)
    if timeline.calendar.per_year < 0.99 * per_year:
        raise InputError(
            f"The readings are a {timeline.step_name} apart, so they cannot be gathered by "
            f"{rule.period}. Aggregate by a longer period."
        )
    # Times on both sides show whether the first and last periods are whole.
    margin = math.ceil(timeline.calendar.per_year / per_year * 1.2) + 1
    limits.ROWS.check(margin, f"One {rule.period} of these readings")
    sizes = _periods_of(timeline.part(-margin, len(timeline) + 2 * margin).index, frequency)
    order = np.argsort(places)
    values = pd.DataFrame({name: numbers(table, name)[order] for name in names})
    groups = values.groupby(_periods_of(table.index[order], frequency))
    gathered = groups.agg({name: own.get(name, rule.summary) for name in names})
    is_whole = groups.count().eq(sizes.value_counts()[gathered.index], axis=0)
    index = pd.Index(gathered.index.year, np.int64) if rule.period == "year" else gathered.index
    gathered = gathered.where(is_whole).set_axis(index.rename(table.index.name))
    gathered.attrs = remarks_on(table, names)
    earlier = gathered.attrs.get("column_notes", {})
    notes = {
        name: f"'{name}' is the {own.get(name, rule.summary)} of each {rule.period}. "
        f"Incomplete {rule.period}s, left missing: {(~is_whole[name]).sum()}."
        for name in names
    }
    notes |= {name: f"{note} {notes[name]}" for name, note in earlier.items()}
    return with_remarks(gathered, spelling=None, column_notes=notes)
