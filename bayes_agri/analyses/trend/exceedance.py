"""The chance that a reading passes a threshold at each time, and its return period."""

from functools import partial
from typing import Any

import numpy as np

from bayes_agri.analyses.trend.course import Course, reach
from bayes_agri.inference.mixture import Mixture


def exceedance(
    course: Course, threshold: float, below: bool, level: float, forecast: Mixture | None
) -> dict[str, Any]:
    """`chance` allows for the signal's uncertainty, which the interval shows. After the last
    reading it is that of the `forecast`, if one is given."""
    problem, signal = course.problem, course.smoothed["signal"]
    chances = partial(
        problem.chances_beyond, course.estimate.draws, threshold=threshold, below=below
    )
    if signal.sds is None:
        drawn = chances(signal.means, 0.0)
        chance = drawn.mean(0)
        lower, upper = np.quantile(drawn, [0.5 - level / 2, 0.5 + level / 2], 0)
    else:
        step = reach(course.degrees, level) * signal.sds * (-1 if below else 1)
        chance = chances(signal.means, signal.sds)[0]
        lower, upper = chances(signal.means - step, 0.0)[0], chances(signal.means + step, 0.0)[0]
    if forecast is not None:
        ahead = (forecast.chances_below if below else forecast.chances_above)(np.array(threshold))
        chance[problem.readings.span.stop :][: ahead.shape[1]] = ahead.mean(0)
    if course.is_noiseless:  # the signal is the reading itself, so every chance would be 0 or 1
        chance, lower, upper = np.where(problem.readings.observed, np.nan, [chance, lower, upper])
    with np.errstate(divide="ignore", over="ignore"):
        periods = {"": 1 / chance, "_lower": 1 / upper, "_upper": 1 / lower}
    found = {
        "threshold": threshold,
        "below": below,
        "chance": chance,
        "lower": lower,
        "upper": upper,
    }
    return found | {f"return_period{end}": values for end, values in periods.items()}
