"""What a yearly model gets where its user has not said: a trend, its errors, and their priors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bayes_agri.inference.priors import Prior
from bayes_agri.statespace.component import Component
from bayes_agri.statespace.scaling import Measured, Wrapper, spread_of_changes
from bayes_agri.structural.components.indicators import Indicators
from bayes_agri.structural.components.seasonal import Seasonal
from bayes_agri.structural.components.trend import FADING, Trend
from bayes_agri.structural.equations import of_kind

_STEADY = (
    "The noise is steady, as the model has options of its own. To let it grow, add --growing-noise "
    "(growing_noise=True in Python)."
)
_NOT_DEFAULT = (
    "As the model sets its trend or has a seasonal, it is not the yearly default: its trend is "
    "linear, and its errors are Gaussian and steady. --adaptive and --growing-noise change those "
    "(adaptive=True and growing_noise=True in Python)."
)


class Choices(NamedTuple):
    """None where it is left open."""

    trend: Trend
    adaptive: bool | None
    growing_noise: bool | None


def _gaussian(asked: Choices, is_bare: bool, can_grow: bool) -> tuple[Choices, list[str]]:
    """The default of format 1: a local linear trend, whose noise grows if nothing else is said."""
    if is_bare and asked.trend in (Trend(), Trend("auto")):
        return asked._replace(growing_noise=asked.growing_noise is not False), []
    is_open = asked.trend.kind in (None, "auto") and asked.growing_noise is None
    is_unasked = asked.trend.kind is None and asked.adaptive is None
    notes = [_NOT_DEFAULT if is_unasked else _STEADY] if is_open and can_grow else []
    return asked._replace(growing_noise=asked.growing_noise or None), notes


def for_yearly(
    asked: Choices, others: Sequence[Component], has_options: bool, student_t: bool, has_se: bool
) -> tuple[Choices, list[str]]:
    """The choices for a trend beside the `others`, with a note on each default that had to go."""
    can_grow = not of_kind(others, Wrapper)
    if asked.trend != Trend() or asked.adaptive is False or of_kind(others, Seasonal):
        return _gaussian(asked, not (others or has_options), can_grow)
    notes = []
    rival = (
        "indicators" if of_kind(others, Indicators) else "Student-t readings" if student_t else ""
    )
    if has_se:
        note = (
            "With known standard errors, the default's errors are Gaussian and its noise is "
            "steady. Its damped slope stays."
        )
        is_plain = not (student_t or asked.growing_noise)
        return Choices(Trend(FADING), False, asked.growing_noise), [note] if is_plain else []
    if rival:
        notes.append(
            f"The default's adaptive errors do not go with {rival}, so they are left out. Its "
            "damped slope stays."
        )
    if not can_grow and asked.growing_noise is None:
        notes.append("The noise is steady, as growing noise does not go with lags or indicators.")
    return Choices(Trend(FADING), not rival, can_grow and asked.growing_noise is not False), notes


def learnt_priors(measured: Measured) -> dict[str, Prior]:
    """For the noises of a yearly fading trend, in terms of the root mean square change r.

    `benchmarks/learn_priors.py` learns them from real series.
    """
    change = spread_of_changes(measured.values, 1, drifts=False)
    noise = Prior("Gamma", (2.0, 2 / (0.55 * change)))
    slope = Prior("LogNormal", (math.log(0.035 * change), 1.3))
    return {"sigma_irregular": noise, "sigma_level": noise, "sigma_slope": slope}
