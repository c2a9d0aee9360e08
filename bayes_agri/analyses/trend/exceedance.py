"""The chance that a reading passes a threshold at each time, and its return period."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_agri.analyses.trend.course import Course, reach
from bayes_agri.inference.density import named
from bayes_agri.inference.mixture import Mixture

_TINY = 1e-150


def _chance(course: Course, margin: np.ndarray, signal_sd: np.ndarray | float = 0.0) -> np.ndarray:
    """That the passing noise, plus a normal of `signal_sd`, stays within `margin` (draws, n)."""
    problem, draws = course.problem, course.estimate.draws
    own, other = problem.passing_noise(draws)
    values = named(problem.general, draws[:, None])
    normal = np.hypot(np.nan_to_num(other), signal_sd)
    return problem.general.observation.cdf(values, margin, np.maximum(own, _TINY), normal)


def exceedance(
    course: Course, threshold: float, below: bool, level: float, forecast: Mixture | None
) -> dict[str, Any]:
    """`chance` allows for the signal's uncertainty, which the interval shows. After the last
    reading it is that of the `forecast`, if one is given."""
    problem, signal = course.problem, course.smoothed["signal"]
    limit = problem.scale.forward(replace(problem.readings, values=np.array([threshold])))
    margin = (signal.means - limit) * (-1 if below else 1)
    if signal.sds is None:
        drawn = _chance(course, margin)
        chance = drawn.mean(0)
        lower, upper = np.quantile(drawn, [0.5 - level / 2, 0.5 + level / 2], 0)
    else:
        step = reach(course.degrees, level) * signal.sds
        chance = _chance(course, margin, signal.sds)[0]
        lower, upper = _chance(course, margin - step)[0], _chance(course, margin + step)[0]
    if forecast is not None:
        under = forecast.cdf(limit)
        chance[problem.readings.span.stop :][: len(under)] = under if below else 1 - under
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
