"""Future regressors that are not yet known: each forecast path takes them from one scenario.

A scenario is a past year, whole, or a member of an ensemble. So the unknown columns keep their
correlations, with each other and between regions.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.series.future import Future, Scenarios
from bayes_agri.series.names import require_column
from bayes_agri.series.regions import region_keys
from bayes_agri.series.table import as_frame

_FEWEST_YEARS, _MOST_SCENARIOS = 3, 1000

Columns = Mapping[str, np.ndarray]


class Past(NamedTuple):
    """The regressors of past years, from which a year ahead may be drawn."""

    values: Columns  # each (years, places), the latest year last. A place is a season or a region.
    ahead: np.ndarray  # for each row of the future, its year: 0 is the first
    places: np.ndarray  # and its place
    as_they_are: Sequence[str] = ()  # the columns that can have no trend, such as categories


def moved_to(past: np.ndarray, year: int) -> np.ndarray:
    """Each column of `past` (years, places) with its trend taken out, and that of `year` put in.

    The least-squares slope b of standard error s is shrunk to b max(0, 1 - s² / b²), after James
    and Stein (1961), as a short record's trend in rain is mostly chance.
    """
    seen, years = ~np.isnan(past), np.arange(len(past))[:, None]
    if len(np.unique(past[seen])) <= 2:  # an event, which either happens or does not
        return past
    count = np.maximum(seen.sum(0), 1)
    x, y = (np.where(seen, v - np.where(seen, v, 0).sum(0) / count, 0.0) for v in (years, past))
    spread = np.maximum((x**2).sum(0), 1.0)
    slope = (x * y).sum(0) / spread
    variance = ((y - slope * x) ** 2).sum(0) / np.maximum(count - 2, 1) / spread
    slope *= (count > _FEWEST_YEARS) * np.maximum(1 - variance / np.maximum(slope**2, 1e-300), 0)
    moved = past + slope * (year - years)
    return np.maximum(moved, 0.0) if (past[seen] >= 0).all() else moved


def _from_history(past: Past, lacking: Columns) -> Columns:
    """Each column (scenarios, rows). `lacking` marks the rows that need it. A scenario's later
    years are drawn apart from its first."""
    is_whole = np.all(
        [~np.isnan(past.values[x][:, past.places[rows]]).any(1) for x, rows in lacking.items()], 0
    )
    if len(donors := np.flatnonzero(is_whole)[-_MOST_SCENARIOS:]) < _FEWEST_YEARS:
        rarest = min(lacking, key=lambda name: (~np.isnan(past.values[name])).sum())
        raise InputError(
            f"Only {len(donors)} past years have all that is unknown, such as '{rarest}'. It takes "
            f"{_FEWEST_YEARS} to stand in. Add years, or give the future's values."
        )
    found = {name: np.empty((len(donors), len(past.ahead))) for name in lacking}
    for year in np.unique(past.ahead).tolist():
        rows = past.ahead == year
        order = np.random.default_rng(year).permutation(donors) if year else donors
        for name, own in found.items():
            values = past.values[name]
            values = values if name in past.as_they_are else moved_to(values, len(values) + year)
            own[:, rows] = values[order][:, past.places[rows]]
    return found


def members_of(future: Any, column: str) -> list[pd.DataFrame]:
    """Each member's rows of an ensemble, without its `column`."""
    if future is None:
        raise InputError(
            f"The members in '{column}' are rows of the future. Give it with --future FILE "
            "(future= in Python)."
        )
    frame = as_frame(future)
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(named) if column in named else frame
    keys, rest = region_keys(frame, column), frame.drop(columns=require_column(frame, column))
    if not 2 <= len(members := pd.unique(keys)) <= _MOST_SCENARIOS:
        raise InputError(
            f"'{column}' has {len(members):,} members, and an ensemble takes 2 to "
            f"{_MOST_SCENARIOS:,}. Name the column that tells the members apart."
        )
    parts = [rest[keys == member] for member in members]
    is_numbered = rest.index.name is None and rest.index.equals(pd.RangeIndex(len(rest)))
    return [part.reset_index(drop=True) for part in parts] if is_numbered else parts


def with_scenarios(
    future: Future, given: Sequence[Columns], needed: Columns, past: Callable[[], Past] | None
) -> Future:
    """`future` with the regressors that are `given`, once for each member, and from the `past` any
    others at the rows where they are `needed`. Without a past, those stay NaN."""
    stacked = {name: np.array([own[name] for own in given]) for name in given[0]}
    lacking = {
        x: rows for x, own in stacked.items() if (rows := np.isnan(own).any(0) & needed[x]).any()
    }
    sources = [f"the {len(given)} members of the ensemble"] if len(given) > 1 else []
    if lacking and past:
        drawn = _from_history(past(), lacking)
        years = len(next(iter(drawn.values())))
        turns = np.arange(max(years, len(given)))
        stacked = {name: own[turns % len(given)] for name, own in stacked.items()}
        for name, own in drawn.items():
            stacked[name] = np.where(np.isnan(stacked[name]), own[turns % years], stacked[name])
        sources.append(f"{years} past years, less any trend")
    known = {
        name: np.where((own == own[0]).all(0) & ~lacking.get(name, np.False_), own[0], np.nan)
        for name, own in stacked.items()
    }
    varied = {x: own for x, own in stacked.items() if (np.isnan(known[x]) & needed[x]).any()}
    scenarios = Scenarios(varied, " and ".join(sources)) if varied and sources else None
    return replace(future, regressors=known, scenarios=scenarios)


def weather_variance(means: np.ndarray, count: int) -> np.ndarray:
    """The variance between `count` scenarios, of `means` (draws, rows) that take them in turn.
    Each one's average has a Monte Carlo error, whose variance is taken off."""
    turns = len(means) // count
    if turns < 2:
        return means.var(0)
    groups = means[: turns * count].reshape(turns, count, -1)
    return np.maximum(groups.mean(0).var(0) - groups.var(0, ddof=1).mean(0) / turns, 0.0)
