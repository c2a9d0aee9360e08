"""The yearly multiplicative rate of a change, and the ecologists' class that its interval gives."""

import numpy as np
from scipy.special import expit

from bayes_agri.analyses.trend.course import Change, reach
from bayes_agri.series.scales import LOG, Logit, Scale
from bayes_agri.statespace.problem import StateSpaceProblem

_LEVEL = 0.95  # part of the classes' definition, whatever level other intervals have
_SHARES = (0.5, (1 - _LEVEL) / 2, (1 + _LEVEL) / 2)


def trend_class(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    rules = {
        None: np.isnan(lower + upper),
        "strong increase": lower > 1.05,
        "steep decline": upper < 0.95,
        "moderate increase": lower > 1,
        "moderate decline": upper < 1,
        "stable": (lower > 0.95) & (upper < 1.05),
        "uncertain": np.full(len(lower), True),
    }
    return np.array(list(rules), object)[np.argmax(list(rules.values()), axis=0)]


def _drawn_ratios(change: Change, scale: Scale) -> np.ndarray:
    start, end = scale.back(change.start.means), scale.back(change.end.means)
    ratios = np.where(start > 0, np.maximum(end, 0) / start, np.inf)
    known = (start > 0).mean(0) > _SHARES[2]
    return np.where(known, np.quantile(ratios, _SHARES, axis=0, method="nearest"), np.nan)


def _normal_ratios(change: Change, scale: Scale, degrees: int) -> np.ndarray:
    """Fieller's interval, which leaves out 1 exactly where the difference's t-test rejects."""
    (start, start_sd), (_, end_sd), (gain, gain_sd) = (part.moments() for part in change[:3])
    t, signs = reach(degrees, _LEVEL), np.array([[0.0], [-1.0], [1.0]])
    if scale.name == LOG.name:
        return np.exp(gain + signs * t * gain_sd)
    covariance = (end_sd**2 - start_sd**2 - gain_sd**2) / 2 * (gain_sd > 0)
    if isinstance(scale, Logit):  # by the delta method, on the log of the ratio
        ends, of_range = np.array([start, start + gain]), scale.high - scale.low
        values = scale.back(ends)
        first, last = of_range * expit(ends) * expit(-ends) / values
        variance = ((last - first) * start_sd) ** 2 + (last * gain_sd) ** 2
        sd = np.sqrt(np.maximum(variance + 2 * last * (last - first) * covariance, 0))
        return values[1] / values[0] * np.exp(signs * t * sd)
    square, middle = start**2 - (t * start_sd) ** 2, gain * start - t**2 * covariance
    root = np.sqrt(np.maximum(middle**2 - square * (gain**2 - (t * gain_sd) ** 2), 0))
    growth = np.where(signs, (middle + signs * root) / square, gain / start)
    return np.where(start > t * start_sd, scale.back(np.maximum(1 + growth, 0)), np.nan)


def rates(
    change: Change, problem: StateSpaceProblem, per_year: float, degrees: int
) -> dict[str, np.ndarray]:
    """Empty where a ratio has no meaning: with negative readings or lags, or near zero."""
    years, scale = np.where(change.steps, change.steps, np.nan) / per_year, problem.scale
    is_level = not (problem.density.lags or (problem.readings.values < 0).any())
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        drawn = change.difference.sds is None
        ratios = _drawn_ratios(change, scale) if drawn else _normal_ratios(change, scale, degrees)
        known = is_level & (ratios[0] > 0) & (change.difference.moments()[1] > 0)
        yearly = np.where(known, np.exp(np.log(ratios) / years), np.nan)
    lower, upper = np.sort(yearly[1:], axis=0)
    found = {"rate": yearly[0], "rate_lower": lower, "rate_upper": upper}
    return found | {"class": trend_class(lower, upper)}
