"""What is asked of a growth curve, and the table that answers it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.growth.checks import finished
from bayes_agri.growth.samples import MATURITY, Moments, Samples
from bayes_agri.growth.season import MATURE, Season
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.protocols import Request
from bayes_agri.schema import one_or_many


@dataclass(frozen=True)
class Harvest:
    """What to forecast."""

    times: np.ndarray  # on the clock; infinite for maturity
    seasons: tuple[int, ...]
    current: int  # the season that the words are about
    plants: float | None  # for each unit of area
    is_overview: bool = False  # then they are about all alike


def harvest_of(samples: Samples, request: Request) -> Harvest:
    if request.horizon or request.future is not None:
        raise InputError(
            "A growth curve has no steps to count ahead, and no regressors. Give the "
            "harvest's time "
            "with --harvest (at= in Python)."
        )
    current = samples.season(request.season)
    asked = (
        () if request.horizon == 0 else one_or_many(MATURITY if request.at is None else request.at)
    )
    rows = np.flatnonzero(samples.seasons == current)
    times = [np.inf if str(x) in (MATURITY, "inf") else samples.clock.read(x, rows) for x in asked]
    seasons = range(len(samples.labels)) if request.season is None else [current]
    is_overview = len(seasons) > 1 and bool(samples.design or finished(samples).all())
    distinct = np.array(list(dict.fromkeys(times)))
    return Harvest(distinct, tuple(seasons), current, request.plants, is_overview)


def _quantities(season: Season, harvest: Harvest) -> Iterator[tuple[str, float, Mixture]]:
    for time in dict.fromkeys([*harvest.times.tolist(), np.inf]):
        mean = season.mean(np.array([time]))
        yield "asymptote" if np.isinf(time) else "mean_weight", time, mean
        yield "single_plant", time, season.plant(np.array([time]))
        if harvest.plants:
            yield "yield_per_area", time, mean.times(harvest.plants)
    yield "time_95", np.inf, season.quantity(lambda curve: curve.reaches(MATURE))


def harvest_table(
    samples: Samples, seasons: dict[int, Season], harvest: Harvest, level: float
) -> pd.DataFrame:
    """A row for each season, quantity and time."""
    rows = []
    for place in filter(seasons.__contains__, harvest.seasons):
        for quantity, time, found in _quantities(seasons[place], harvest):
            # A mode's estimate is its own median, also where it has no interval.
            median = (found if len(found.means) > 1 else replace(found, sds=None)).quantiles(0.5)[0]
            columns = {
                name: x[0] for name, x in ({"median": median} | found.columns(level)).items()
            }
            when = Moments(np.array([time])).labels[0]
            rows.append({**samples.keys(place), "quantity": quantity, "time": when, **columns})
    names = ["quantity", "time", "mean", "median", "sd", "lower", "upper"]
    return pd.DataFrame(rows, columns=[*samples.keys(0), *names])
