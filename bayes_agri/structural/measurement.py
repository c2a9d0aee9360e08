"""How a structural model's readings were taken: as counts, with known errors, or within bounds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from bayes_agri.errors import InputError
from bayes_agri.schema import one_or_many
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.assembly import Recipe
from bayes_agri.statespace.component import Component
from bayes_agri.statespace.horseshoe import Horseshoe
from bayes_agri.statespace.known_errors import known_errors
from bayes_agri.structural.components.indicators import Indicators
from bayes_agri.structural.components.lags import Lags
from bayes_agri.structural.components.regression import Regression
from bayes_agri.structural.components.seasonal import Seasonal
from bayes_agri.structural.components.trend import Trend
from bayes_agri.structural.equations import of_kind

_WEEKLY_WAVES = 3


def bounds_of(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    try:
        low, high = map(float, one_or_many(given))
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise InputError(
            f"'bounds' is {given!r}, but must be two numbers, the lower first, such as 0 and 100. "
            "For a lower bound of zero alone, use the log."
        )
    return low, high


def _refuse(subject: str, rivals: dict[str, tuple[Any, str]]) -> None:
    for name, (is_asked, fix) in rivals.items():
        if is_asked:
            raise InputError(f"{subject} do not go with {name}. {fix}")


def require_compatible(model: Any) -> None:
    """Refuses, by name, the parts of a `Structural` that cannot work with its readings."""
    parts = model.components
    wrappers = {
        "lags": (of_kind(parts, Lags), "Use an autoregression: --ar (ba.AR in Python)."),
        "indicators": (of_kind(parts, Indicators), "Use them as regressors."),
    }
    if model.bounds:
        _refuse("Bounds", {"the log or the square root": (model.log or model.sqrt, "Keep one.")})
    if model.se:
        tails = "For heavy tails, use --student-t (student_t=True in Python)."
        _refuse("Known standard errors", wrappers | {"adaptive errors": (model.adapts, tails)})
    if not model.observation:
        return
    link, wild = "They have a scale of their own.", "For wild counts, use the negative binomial."
    is_shrunk = any(isinstance(x.weight, Horseshoe) for x in of_kind(parts, Regression))
    rivals = {
        "the log or the square root": (model.log or model.sqrt, link),
        "bounds": (model.bounds, "For counts out of a total, use the binomial with its trials."),
        "known standard errors": (model.se, "A count's error follows from its law."),
        "Student-t readings": (model.student_t, wild),
        "adaptive errors": (model.adapts, wild),
        "the horseshoe": (is_shrunk, "Give the weights a normal prior, or use --select."),
        "a tune-in": (model.tune_in, "Leave it out."),
        "an average over trends": (parts[0].kind == "auto", "Use the trend 'best', or name one."),
    }
    _refuse("Counts", wrappers | rivals)


def is_open(trend: Trend) -> bool:
    """Whether nothing that was said of it needs a wandering slope."""
    return trend.kind is None and trend.slope is None and not trend.is_damped


def for_counts(parts: Sequence[Component], readings: Readings) -> tuple[Component, ...]:
    """With what is left open filled in. The exponential of a wandering slope soon explodes, and a
    week's few counts cannot fix an effect of its own."""
    trend, per_year = of_kind(parts, Trend)[0], readings.timeline.calendar.per_year
    if is_open(trend):
        trend = replace(trend, kind="drift" if per_year <= 1 else "level")

    def filled(part: Component) -> Component:
        is_unsaid = isinstance(part, Seasonal) and replace(part, noise=None) == Seasonal()
        if isinstance(part, Seasonal) and is_unsaid and 12 < per_year < 53:
            return replace(
                part, harmonics=min(part.waves_for(readings) or _WEEKLY_WAVES, _WEEKLY_WAVES)
            )
        return part

    return (trend, *map(filled, parts[1:]))


def measured_by(model: Any, recipe: Recipe, readings: Readings) -> Recipe:
    """The `recipe` of a `Structural`'s Gaussian model, with its counts or known errors."""
    if model.observation:
        return model.observation.recipe(recipe, readings)  # type: ignore[no-any-return]
    if not model.se:
        return recipe
    errors = partial(known_errors, model.se, recipe.noise_grows)
    return recipe._replace(wrappers=[*recipe.wrappers, errors], is_noisy=True)
