"""The origins of a backtest of an evenly spaced series."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.marginals import Marginals
from bayes_agri.inference.trials import Strand, Trial
from bayes_agri.series.future import future_of
from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import Scale

_FEWEST, _USUALLY_ENOUGH = 3, 10


def _trial(readings: Readings, scale: Scale, end: int, later: np.ndarray, period: int) -> Trial:
    """Later rows stay, empty, so that every origin has one shape and shares one program."""
    whole, past = readings.table(), np.flatnonzero(readings.observed[:end])
    whole = whole.astype(dict.fromkeys(readings.categories, object))  # or they list later ones too
    early, labels = whole.copy(), readings.timeline.labels
    early.iloc[end:] = np.nan

    def forecast(problem: Any, estimate: Estimate) -> Marginals:
        used = list(problem.readings.regressors)
        plan = whole[used].iloc[end : later[-1] + 1] if used else None
        future = future_of(problem.readings, int(later[-1]) + 1 - end, plan)
        return problem.predict(estimate, future)[0].marginals.at(later - end)

    enough = max(min(_USUALLY_ENOUGH, readings.count - 3), 3 * period, readings.count // 3)
    cases = {"time": [labels[time] for time in later], "actual": readings.values[later]}
    return Trial(
        labels[end - 1],
        len(past) >= min(enough, readings.count - 1),
        early,
        pd.DataFrame({"horizon": later + 1 - end, **cases}),
        scale.forward(readings)[later],
        scale.log_jacobian(readings)[later],
        [Strand(past, readings.values[past], later, period)],
        lambda model: model.prepare(early),
        forecast,
    )


def step_trials(readings: Readings, scale: Scale, horizon: int, period: int) -> Iterator[Trial]:
    times = np.flatnonzero(readings.observed)
    for place in range(len(times) - 1, _FEWEST - 1, -1):
        end, following = int(times[place - 1]) + 1, times[place : place + horizon]
        if len(later := following[following < end + horizon]):
            yield _trial(readings, scale, end, later, period)
