"""From daily or monthly weather to a column for each variable and month of a harvest year."""

from calendar import month_name
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, field
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, FiniteFloat

from bayes_agri.errors import InputError, listed
from bayes_agri.schema import one_or_many, spec
from bayes_agri.series.calendars import days_covered, years_of
from bayes_agri.series.missing_codes import is_likely_code
from bayes_agri.series.names import require_column
from bayes_agri.series.regions import region_keys
from bayes_agri.series.remarks import warnings_in, with_remarks
from bayes_agri.series.table import numbers, series_columns
from bayes_agri.weather.seasons import column_month, months_of, season_of
from bayes_agri.weather.variables import is_amount, is_label, is_rain, temperatures

_THERMAL = ("degree_days", "heat")
_LEAST_CODE = 99  # in size. A frost of -9 may be real.


def _is_season(months: Any) -> Any:
    season_of(months)
    return months if isinstance(months, str) else ",".join(map(str, one_or_many(months)))


@spec
class Monthly:
    """How weather becomes columns. `by_month` describes the options."""

    _: KW_ONLY
    months: Annotated[str, BeforeValidator(_is_season)]
    variables: Annotated[Sequence[str], BeforeValidator(one_or_many)] | None = None
    how: dict[str, Literal["sum", "mean", "min", "max"]] = field(default_factory=dict)
    degree_days: FiniteFloat | None = None
    heat_above: FiniteFloat | None = None


def region_column(table: pd.DataFrame) -> str | None:
    """Where times repeat, the one column of names or codes that tells their rows apart."""
    if table.index.is_unique:
        return None
    measured = [x for x in table if table[x].dtype.kind == "f" and (table[x].dropna() % 1).any()]
    telling = [
        name
        for name in table.columns.drop(measured)
        if 2 * table[name].nunique() <= len(table)
        and pd.MultiIndex.from_arrays([table[name].astype(str), table.index]).is_unique
    ]
    worded = [name for name in telling if table[name].dtype.kind not in "iuf"]
    return next(iter(worded or telling), None)


def _checked(table: pd.DataFrame, name: str) -> tuple[np.ndarray, list[str]]:
    """Without codes such as -999 and negative rain, which would make a month look low."""
    if is_rain(name) and table[name].dtype.kind == "O":  # a trace is next to no rain
        is_trace = table[name].astype(str).str.fullmatch(r"(?i)\s*(t|tr|trace)\s*")
        table = table[[name]].astype(object).mask(is_trace.to_numpy()[:, None], 0.0)
    values = numbers(table, name)
    is_void = is_likely_code(values) & (np.abs(values) >= _LEAST_CODE)
    is_void &= (np.abs(values) >= 999) | (values < 0) | np.isin(values, (99.9, 99.99))
    is_void |= is_rain(name) & (values < 0) & (np.nanmean(values < 0) < 0.25)  # else: anomalies
    if not is_void.any():
        return values, []
    codes = ", ".join(f"{x:g}" for x in np.unique(values[is_void])[:3])
    doubt = f"'{name}' holds {codes} in {is_void.sum()} of its rows, which were taken as unknown."
    return np.where(is_void, np.nan, values), [doubt]


def _thermal(days: pd.DataFrame, rule: Monthly) -> tuple[dict[str, pd.Series], list[str]]:
    """Each day's degrees above a base, of its mean; and above a threshold, of its highest."""
    found, columns, notes = temperatures(days.columns), {}, []
    ends = [found[kind] for kind in ("lowest", "highest") if kind in found]
    usual = ends if len(ends) == 2 else [found["mean"]] if "mean" in found else []
    hottest = [found["highest"]] if "highest" in found else usual
    for name, limit, sources in (
        ("degree_days", rule.degree_days, usual),
        ("heat", rule.heat_above, hottest),
    ):
        if limit is None:
            continue
        if not sources:
            raise InputError(
                f"The column '{name}' needs the air's temperature, and the weather has "
                f"{listed(days.columns)}. Name its columns tmin and tmax, or tavg."
            )
        columns[name] = (days[sources].mean(axis=1, skipna=False) - limit).clip(lower=0)
        source = f"the mean of {' and '.join(sources)}" if len(sources) > 1 else sources[0]
        notes.append(f"'{name}' adds up by how much {source} is above {limit:g} each day.")
    return columns, notes


def _months_and_days(index: pd.Index) -> tuple[pd.PeriodIndex, bool]:
    """Each row's month, and whether the rows are days."""
    first, last = days_covered(index)
    months = pd.PeriodIndex(first.astype("datetime64[D]"), freq="M")
    days, lengths = np.unique(first), np.unique(last - first)
    is_monthly = len(days) == months.nunique() and (len(days) > 1 or lengths[0] > 0)
    is_daily = not lengths.any() and (len(days) == 1 or np.median(np.diff(days)) == 1)
    if lengths[-1] > 30 or not (is_monthly or is_daily):
        raise InputError(
            "The weather must have a row for each day or each month. Weeks, or dates with most "
            "days left out, cannot be split into whole months."
        )
    return months, bool(is_daily and not is_monthly)


def _refuse_repeats(keys: Sequence[Any], by: Sequence[str]) -> None:
    rows = pd.MultiIndex.from_arrays(keys)
    if not rows.is_unique:
        row = " ".join(map(str, rows[rows.duplicated()][0]))
        fix = (
            "If they are of several regions, call their column as in the readings, and name it "
            "with --by (by= in Python); or save one region alone. Gather hours into days."
        )
        raise InputError(f"The weather has several rows for {row}. {'Keep one.' if by else fix}")


def _of_dates(
    values: pd.DataFrame, regions: Sequence[Any], rule: Monthly, wanted: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each region and month. A month that lacks a day is unknown."""
    months, is_daily = _months_and_days(values.index)
    if not is_daily:
        _refuse_thermal(rule)
        index = pd.MultiIndex.from_arrays([*regions, months])
        return values[list(wanted)].set_axis(index), ["The weather is monthly, and is as given."]
    thermal, notes = _thermal(values, rule)
    days = values[list(wanted)].assign(**{name: x.to_numpy() for name, x in thermal.items()})
    own = {require_column(days, name): how for name, how in rule.how.items()}
    how = {x: own.get(x, "sum" if x in thermal or is_amount(x) else "mean") for x in days}
    groups = days.set_axis(pd.MultiIndex.from_arrays([*regions, months])).groupby(
        level=list(range(len(regions) + 1))
    )
    counts = groups.count()
    lengths = pd.PeriodIndex(counts.index.get_level_values(-1)).days_in_month.to_numpy()
    chosen = [
        f"the {kind} of {listed(x for x in how if how[x] == kind)}"
        for kind in dict.fromkeys(how.values())
    ]
    note = (
        f"Each month has {', and '.join(chosen)}; --how NAME=sum or NAME=mean changes that (how= "
        "in Python). A month that lacks a day is unknown."
    )
    return groups.agg(how).where(counts.eq(lengths, axis=0)), [note, *notes]


def _refuse_thermal(rule: Monthly) -> None:
    if rule.degree_days is not None or rule.heat_above is not None:
        raise InputError(
            "Degree-days and heat need daily weather, as a month's mean hides its hot days. Give "
            "a daily file, or leave them out."
        )


def _of_columns(
    values: pd.DataFrame, regions: Sequence[Any], season: Sequence[int]
) -> tuple[pd.DataFrame, list[str]]:
    """From a row a year with columns such as rain_07, to a row for each region and month.

    They are of the calendar year, unless their order shows that the year turns among them.
    """
    parts = {name: column_month(name) or ("", 0) for name in values}
    order = list(dict.fromkeys(month for _, month in parts.values()))
    is_turned = season[0] > season[-1] and order[0] > order[-1]
    columns: dict[str, list[pd.Series]] = {}
    for name, (variable, month) in parts.items():
        years = years_of(values.index) - (is_turned and month > season[-1])
        months = pd.PeriodIndex.from_ordinals(12 * (years - 1970) + month - 1, freq="M")
        own = values[name].set_axis(pd.MultiIndex.from_arrays([*regions, months]))
        columns.setdefault(variable, []).append(own)
    kind = "harvest" if is_turned else "calendar"
    notes = [f"The weather's rows were taken as {kind} years."] if season[0] > season[-1] else []
    return pd.DataFrame({name: pd.concat(own) for name, own in columns.items()}), notes


def is_dated(table: pd.DataFrame) -> bool:
    """Whether its rows are parts of years."""
    if not isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex):
        return False
    if isinstance(table.index, pd.PeriodIndex):
        return not table.index.freqstr.startswith("Y")
    return table.index.nunique() > len(np.unique(years_of(table.index)))


def _variables(table: pd.DataFrame, by: Sequence[str], rule: Monthly) -> Mapping[str, str]:
    """The columns that may be weather, each with its variable."""
    names = [name for name in series_columns(table, by) if not is_label(name)]
    if is_dated(table):
        return {name: name for name in names if table[name].nunique() > 1 or len(table) < 400}
    _refuse_thermal(rule)
    if not (found := {x: own[0] for x in months_of(names) if (own := column_month(x))}):
        raise InputError(
            "The weather has a row a year, and no column is named for a month, as rain_07 is. "
            "Give daily or monthly weather, with its date, or its year and month."
        )
    return found


def _by_harvest(months: pd.DataFrame, season: Sequence[int], by: Sequence[str]) -> pd.DataFrame:
    times = pd.PeriodIndex(months.index.get_level_values(-1))
    regions = [months.index.get_level_values(place) for place in range(len(by))]
    keys = [*regions, times.year + (times.month > season[-1]), times.month]
    wide = months.set_axis(pd.MultiIndex.from_arrays(keys, names=[*by, "year", None])).unstack()
    wide = wide.reindex(columns=pd.MultiIndex.from_product([months.columns, season]))
    wide = wide.set_axis([f"{name}_{month:02}" for name, month in wide.columns], axis=1)
    wide = wide.dropna(how="all").reset_index().astype({"year": np.int64})
    return wide.set_index("year").astype(dict.fromkeys(wide.columns[len(by) + 1 :], float))


def monthly_columns(table: pd.DataFrame, rule: Monthly, by: Sequence[str]) -> pd.DataFrame:
    """A row for each harvest year, which is that of the season's last month, after the `by`
    columns. `table` is on its time. The remarks say what was chosen."""
    season, variables = season_of(rule.months), _variables(table, by, rule)
    known = pd.DataFrame(columns=list(dict.fromkeys(variables.values())))
    named = [x for x in rule.variables or known.columns if x not in _THERMAL or x in known]
    wanted = [require_column(known, name) for name in named]
    if not (wanted or (rule.variables and (rule.degree_days, rule.heat_above) != (None, None))):
        raise InputError(f"The weather has no column of numbers. It has {listed(table.columns)}.")
    regions = [region_keys(table, name) for name in by]
    _refuse_repeats([*regions, table.index.astype(str)], by)
    used = [name for name, own in variables.items() if own in wanted]
    used += temperatures(variables).values() if is_dated(table) else []
    checked = {name: _checked(table, name) for name in used}
    values = pd.DataFrame({name: own for name, (own, _) in checked.items()}, table.index)
    if is_dated(table):
        months, notes = _of_dates(values, regions, rule, wanted)
    else:
        months, notes = _of_columns(values, regions, season)
    found = _by_harvest(months, season, by)
    if found.empty:
        raise InputError(
            f"The weather has no whole month among {rule.months}. Check the months, and that no "
            "day is left out."
        )
    if season[0] > season[-1]:
        notes.append(
            f"A harvest year's weather starts in {month_name[season[0]]} of the year before."
        )
    doubts = [*warnings_in(table.attrs), *(x for _, own in checked.values() for x in own)]
    found.attrs = {}
    return with_remarks(found, notes=notes, doubts=doubts, season=list(season))
