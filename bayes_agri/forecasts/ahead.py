"""The future of an evenly spaced series, where some regressors may not yet be known."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayes_agri.errors import InputError, listed
from bayes_agri.inference.protocols import Request
from bayes_agri.series.future import Future, future_of, require_known
from bayes_agri.series.harvest_months import months_in_words
from bayes_agri.series.readings import Readings
from bayes_agri.weather.seasons import months_of, not_known_by
from bayes_agri.weather.unknown import Columns, Past, members_of, with_scenarios


def plans_of(request: Request) -> Sequence[Any]:
    """The future's rows: once, or for each member of an ensemble."""
    return members_of(request.future, request.members) if request.members else [request.future]


def hidden(
    columns: Columns, month: int | None, ahead: np.ndarray, season: Sequence[int]
) -> Columns:
    """As they were known at the end of `month`. `ahead` is each row's year, from 0."""
    if month is None:
        return columns
    later, weather = (not_known_by(list(columns), x, season) for x in (month, 0))
    return {
        name: np.where((name in later) | ((name in weather) & (ahead > 0)), np.nan, values)
        for name, values in columns.items()
    }


def _past(readings: Readings, horizon: int) -> Past:
    period, end = max(round(readings.timeline.calendar.per_year), 1), readings.span.stop
    values = {
        name: np.append(np.full(-end % period, np.nan), own[:end]).reshape(-1, period)
        for name, own in readings.regressors.items()
    }
    return Past(values, *np.divmod(np.arange(horizon), period), list(readings.categories))


def require_regressors(names: Sequence[str]) -> None:
    if not names:
        raise InputError(
            "The model has no regressors, so none can be unknown. Add some with --weather, "
            "--smooth or --x (ba.Smooth or ba.Regression in Python)."
        )


def open_future(readings: Readings, horizon: int, request: Request) -> Future:
    """With scenarios for whatever is not known."""
    require_regressors(list(readings.regressors))
    if request.as_of is not None and readings.timeline.calendar.per_year != 1:
        raise InputError("A forecast as of a month is for a yearly series. Leave the month out.")
    steps, end = np.arange(horizon), readings.span.stop
    if request.members:  # they stand in for the months that the data may not yet tell
        years = np.arange(len(readings.values)) - end
        own = hidden(readings.regressors, request.as_of, years, readings.season_months)
        own = {x: np.where(years < 0, readings.regressors[x], own[x]) for x in own}
        readings = replace(readings, regressors=own)
    futures = [
        future_of(readings, horizon, plan, request.horizon is None, is_open=True)
        for plan in plans_of(request)
    ]
    month = None if request.members else request.as_of
    needed = {name: steps < horizon - delay for name, delay in readings.delays.items()}
    past = partial(_past, readings, horizon) if request.takes_history else None
    given = [hidden(future.regressors, month, steps, readings.season_months) for future in futures]
    found = with_scenarios(futures[0], given, needed, past)
    for member in range(len(given)):
        require_known(readings, found.in_scenario(member))
    return found


def assumed(future: Future) -> str:
    """What a forecast takes of its regressors, in a sentence or two."""
    unknown = future.unknown
    known = [name for name in future.regressors if name not in unknown]
    text = f"This takes the future values of {', '.join(known)} as given." if known else ""
    if len(known) > 6:
        text = f"This takes the future values of {len(known)} regressors as given."
    if not future.scenarios:
        return text
    source = future.scenarios.source
    if not unknown:
        return f"{text} Where they are lacking, they come from {source}."
    months = months_of(unknown)
    is_weather = len(unknown) > 4 and len(months) == len(unknown) and len(set(months.values())) < 12
    what = (
        f"the weather of {months_in_words(months.values())}" if is_weather else listed(unknown, 6)
    )
    return f"{text} What is not yet known ({what}) comes from {source}.".strip()
