"""Parts of a model that the data cannot tell from its trend."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_agri.inference.density import Parameter
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.regression import Weights

_OFF_CENTRE = 2.0  # standard deviations
_CLEAR = 3.0  # standard errors
_FEWEST_CHANGES = 8
_MANY_WEIGHTS, _READINGS_A_WEIGHT = 3, 5


def flat_weight_warnings(weights: Weights, readings: Readings) -> list[str]:
    """k flat weights on n readings multiply a forecast's variance by about n / (n - k)."""
    count = len({x.name for x in weights.flat if x.column and x.column not in readings.categories})
    if count < _MANY_WEIGHTS or readings.count > _READINGS_A_WEIGHT * count:
        return []
    return [
        f"{count} weights with flat priors rest on {readings.count} readings, so they follow much "
        "of the noise, and may forecast worse than none at all. Shrink them: use --smooth in place "
        "of --x (ba.Smooth in Python)."
    ]


def interpolation_warnings(
    weights: Weights, parameters: Sequence[Parameter], values: Mapping[str, Any]
) -> list[str]:
    """At a mode, where smooth responses have taken the place of every noise."""
    scales = {term.slot.name for term in weights.smooth}
    if not scales or any(values[x.name] for x in parameters if x.is_sd and x.name not in scales):
        return []
    return [
        "At this estimate the smooth responses pass through every reading, and leave no noise. So "
        "their weights and intervals mean nothing. Use the posterior, or fewer columns."
    ]


def moving_weight_warnings(weights: Weights, readings: Readings) -> list[str]:
    """With x = mean + deviation, weight[t] x is a second level, weight[t] mean, and little else."""
    warnings = []
    for term in weights.moving:
        values = term.values(readings)[readings.observed]
        mean, sd = np.nanmean(values), np.nanstd(values)
        if not term.standardised and term.slot != 0.0 and abs(mean) > _OFF_CENTRE * sd:
            warnings.append(
                f"'{term.name}' stays near {mean:.3g}, so its moving weight also moves the level, "
                "and cannot be told from the trend. Use --standardise (standardise=True), unless "
                "that is meant."
            )
    return warnings


def _trends_alone(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether `one` wanders far, and `other` follows its changes but not its course.

    If both measure one latent series, noise attenuates the regression of their changes more than
    that of their levels. So a slope in the levels of under half that in the changes denies it.
    """
    changes = np.cov(np.diff(one), np.diff(other))
    levels, correlation = np.cov(one, other), changes[0, 1] ** 2 / np.prod(np.diag(changes))
    is_clear = (len(one) - 3) * correlation > _CLEAR**2 * (1 - correlation)
    if not is_clear or levels[0, 0] < 0.75 * changes[0, 0]:
        return False
    return bool(levels[0, 1] / levels[0, 0] / (changes[0, 1] / changes[0, 0]) < 0.5)


def indicator_warnings(series: np.ndarray, readings: Readings) -> list[str]:
    """`series` is on the model's scale."""
    warnings = []
    for name, values in readings.indicators.items():
        both = ~np.isnan(series + values)
        own, other = series[both], values[both]
        if both.sum() <= _FEWEST_CHANGES or not (np.diff(own, 2).any() and np.diff(other, 2).any()):
            continue
        if _trends_alone(own, other):
            fault = f"lacks the trend of '{readings.name}'"
        elif _trends_alone(other, own):
            fault = f"has a trend that '{readings.name}' lacks"
        else:
            continue
        warnings.append(
            f"The indicator '{name}' {fault}, though their changes go together. An indicator must "
            f"follow both, so loading[{name}] is misleading. Make it a regressor instead: --x "
            f"{name} (ba.Regression in Python), with its future values or --horizon 0."
        )
    return warnings
