"""The origins of a backtest of growth curves: each sampling time is a cut-off."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.growth.samples import Samples
from bayes_agri.growth.season import Season
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.protocols import Fold, History, Request

USUAL_HORIZON = 3  # sampling times
_FEWEST, _USUALLY_ENOUGH = 3, 5


def _history(samples: Samples, past: np.ndarray, later: np.ndarray) -> History:
    visits = pd.Series(samples.values[past]).groupby(samples.clock.times[past])
    means, scatter = visits.mean(), np.nan_to_num(visits.var().iloc[-1])
    return History(means.index.to_numpy(), means.to_numpy(), samples.clock.times[later], 1, scatter)


def _fold(samples: Samples, cutoff: float, horizon: int) -> Fold | None:
    """Every season is cut, as another plot's later readings would tell of the same weather."""
    times, seasons = samples.clock.times, list(map(samples.rows, range(len(samples.labels))))
    histories, cases, steps = [], [], []
    for rows in seasons:
        past, later = rows[times[rows] <= cutoff], rows[times[rows] > cutoff]
        ahead = np.unique(times[later], return_inverse=True)[1] + 1
        if len(later) and len(np.unique(times[past])) >= _FEWEST:
            cases.append(later[ahead <= horizon])
            steps.append(ahead[ahead <= horizon])
            histories.append(_history(samples, past, cases[-1]))
    if not cases:
        return None
    later, early, width = np.concatenate(cases), samples.table(), max(map(len, seasons))
    early.iloc[times > cutoff, 0] = np.nan  # the rows stay, so that the clock keeps its origin

    def forecast(problem: Any, estimate: Estimate, known: Request) -> Mixture:
        return problem.over(estimate, times[later], samples.seasons[later], Season.plant)

    table = samples.moments(times[later], samples.seasons[later]).index.to_frame(index=False)
    table.insert(0, "horizon", np.concatenate(steps))
    return Fold(
        f"{cutoff:.10g}",
        max(len(history.times) for history in histories) >= _USUALLY_ENOUGH,
        early,
        table.assign(actual=samples.values[later]),
        samples.values[later],
        np.zeros(len(later)),
        histories,
        lambda model: model.bound(model.samples(early, samples.name), early, width),
        forecast,
    )


def cutoff_folds(samples: Samples, horizon: int | None) -> Iterator[Fold]:
    """A fold for each sampling time that has a later one, the latest first."""
    cutoffs = np.unique(samples.clock.times[~np.isnan(samples.values)])[::-1]
    return filter(None, (_fold(samples, x, horizon or USUAL_HORIZON) for x in cutoffs))
