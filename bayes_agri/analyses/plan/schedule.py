"""What a production plan is asked for, checked against the data before anything is fitted."""

import math
from calendar import month_name
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError, unknown
from bayes_agri.forecasts.plausibility import regressor_warnings
from bayes_agri.forecasts.stepwise import Stepwise
from bayes_agri.inference.protocols import Problem, Request
from bayes_agri.series.future import Future
from bayes_agri.series.readings import Readings
from bayes_agri.series.repeats import refuse_repeats
from bayes_agri.series.table import as_table, numbers
from bayes_agri.series.timeline import Timeline

BASE = "forecast"


def first_month(year_starts: str | None, timeline: Timeline) -> int:
    """From a month's name or number, or a quarter such as Q3."""
    text = (year_starts or "1").strip().lower()
    quarterly = timeline.whole_calendar.per_year == 4
    if quarterly and text in ("2", "3", "4"):
        raise InputError(
            f"The year starts at '{text}', which could be a month or a quarter. "
            f"Write Q{text}, or a month's name."
        )
    for month, name in enumerate(month_name[1:], 1):
        spellings = (str(month), f"{month:02}", name.lower(), name[:3].lower())
        if text in spellings or (month % 3 == 1 and text == f"q{month // 3 + 1}"):
            return month
    raise InputError(
        f"The year cannot start at '{year_starts}'. Give a month, such as July, or Q3."
    )


def year_labels(timeline: Timeline, month: int) -> np.ndarray:
    """The year that each time falls in, such as 2026 or 2026-27, if years start in `month`."""
    index, per_year = timeline.index, timeline.whole_calendar.per_year
    if per_year == 1 and timeline.step_name == "year":
        if month != 1:
            raise InputError("The data are yearly already, so the year's start cannot be moved.")
        return np.array(timeline.labels)
    if not isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        raise InputError("Totals by year need times that are years, quarters, months or dates.")
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if (
        per_year < 12
        and isinstance(index, pd.PeriodIndex)
        and (dates.month[0] - month) % round(12 / per_year)
    ):
        raise InputError(
            f"A year that starts in {month_name[month]} would split a {timeline.step_name}."
        )
    years = dates.year - (dates.month < month)
    return np.array([str(y) if month == 1 else f"{y}-{(y + 1) % 100:02}" for y in years])


@dataclass(frozen=True)
class Year:
    """A year of the plan: the part already in, and what each forecast step counts for."""

    label: str
    observed: float  # the total of the readings that fall in it
    factors: np.ndarray  # what each forecast step counts for in it
    complete: bool


@dataclass(frozen=True)
class Schedule:
    """A plan's checked inputs, which need no fit."""

    futures: Mapping[str, Future]  # by scenario; the others are set against the first
    years: list[Year]
    target: Mapping[str, float]
    actual: Mapping[str, float]
    scaled_by: str
    warnings: list[str]


def scenario_plans(future: Any, scenarios: Mapping[str, Any]) -> dict[str, Any]:
    """The plain forecast first, unless there are only scenarios."""
    if future is not None and BASE in scenarios:
        raise InputError(f"'{BASE}' is the name of the plain forecast. Rename that scenario.")
    return ({BASE: future} if future is not None or not scenarios else {}) | dict(scenarios)


def _factors(scale: Any, window: Timeline, needed: np.ndarray) -> np.ndarray:
    labels = window.labels
    if not isinstance(scale, pd.Series):
        return np.full(len(labels), 1.0 if scale is None else scale)
    table = as_table(scale.dropna())
    refuse_repeats(table, list(table))
    factors = (
        pd.Series(numbers(table, table.columns[0]), window.labels_for(table.index))
        .reindex(labels)
        .to_numpy()
    )
    if (lacking := np.isnan(factors) & needed).any():
        raise InputError(
            f"The totals need a value of '{table.columns[0]}' at {labels[lacking.argmax()]}. "
            "Give it in the data or with the future values, or scale by a single number."
        )
    return np.nan_to_num(factors)


def _by_year(
    figures: float | Mapping[str, float] | None, years: list[Year], what: str
) -> dict[str, float]:
    if figures is None:
        return {}
    complete = [year.label for year in years if year.complete]
    if not complete:
        raise InputError(
            f"No year is complete, so none can be set against the {what}. Use a longer horizon."
        )
    by_year = dict(figures) if isinstance(figures, Mapping) else {complete[0]: figures}
    for label in by_year.keys() - complete:
        raise unknown("complete year in the forecast called", label, complete)
    return by_year


def _whole_years_ahead(readings: Readings, month: int) -> int:
    """Steps to the end of the first year that has no reading yet."""
    last = readings.span.stop - 1
    labels = year_labels(
        readings.timeline.part(last, 2 * math.ceil(readings.timeline.calendar.per_year) + 2), month
    )
    return int(np.flatnonzero(labels == labels[labels != labels[0]][0])[-1])


def schedule_of(
    problem: Problem,
    plans: Mapping[str, Any],
    request: Request,
    scale: Any,
    year_starts: str | None,
    target: float | Mapping[str, float] | None,
    actual: float | Mapping[str, float] | None,
) -> Schedule:
    """`plans` holds each scenario's regressors. `scale` is a number, or a Series over time."""
    if problem.by:
        raise InputError("A plan is for one series. For the regions' total, use forecast.sum().")
    if not isinstance(problem, Stepwise):
        raise InputError(
            "Yearly totals need an evenly spaced series. For a growth curve, use ba.harvest."
        )
    readings = problem.readings
    month = first_month(year_starts, readings.timeline)
    at_least = _whole_years_ahead(readings, month)
    futures, horizon = {}, request.horizon
    for name, plan in plans.items():
        try:
            futures[name] = problem.target(
                request._replace(horizon=horizon, future=plan, at_least=at_least)
            )
        except InputError as error:
            raise InputError(
                f"In the scenario '{name}': {error}" if name != BASE else str(error)
            ) from None
        futures[name] = replace(futures[name], is_compared=len(plans) > 1)
        horizon = futures[name].horizon
    if not horizon:
        raise InputError("Totals need a forecast. Use a horizon of 1 or more.")

    # A whole year before the forecast and one step after it show which years are cut short.
    end, before = readings.span.stop, math.ceil(readings.timeline.calendar.per_year) + 1
    window = readings.timeline.part(end - before, before + horizon + 1)
    labels, ahead = year_labels(window, month), slice(before, before + horizon)
    values = np.concatenate([np.full(before, np.nan), readings.values[:end]])[-before:]
    values = np.concatenate([values, np.zeros(horizon), [np.nan]])
    factors = _factors(scale, window, np.isin(labels, labels[ahead]) & ~np.isnan(values))
    years = [
        Year(
            str(label),
            observed=float(np.nansum((values * factors)[labels == label])),
            factors=(factors * (labels == label))[ahead],
            complete=not np.isnan(values[labels == label]).any(),
        )
        for label in dict.fromkeys(labels[ahead])
    ]
    scaled_by = (
        ""
        if scale is None
        else str(scale.name or "its scale")
        if isinstance(scale, pd.Series)
        else f"{scale:,g}"
    )
    figures = (
        _by_year(target, years, "target"),
        _by_year(actual, years, "actual figure"),
    )
    warnings = [x for future in futures.values() for x in regressor_warnings(readings, future)]
    return Schedule(futures, years, *figures, scaled_by, warnings)
