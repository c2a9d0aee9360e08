"""What is said of a structural fit."""

from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from bayes_agri.inference.density import named
from bayes_agri.inference.fitted import Fitted
from bayes_agri.sections import Finding, Section, Table
from bayes_agri.statespace.observations.adaptive import TAIL_WEIGHT
from bayes_agri.statespace.problem import StateSpaceProblem
from bayes_agri.statespace.report import StateSpaceReport
from bayes_agri.structural.averaging import AveragedProblem
from bayes_agri.structural.components.trend import CANDIDATES, FADING, Trend
from bayes_agri.structural.model import Structural


def _trend_weights(fit: Fitted) -> Finding:
    kinds = fit.estimate.draws[:, len(fit.free)].astype(int)
    weights = np.bincount(kinds, minlength=len(CANDIDATES)) / len(kinds)
    shown: dict[str, Any] = {
        "Trend": [f"{kind}: {Trend(kind).in_words()}" for kind in CANDIDATES],
        "Weight": [f"{weight:.0%}" for weight in weights],
    }
    caption = (
        "A trend's weight comes from how well it foresaw each reading from the earlier ones. "
        "Every result is an average with these weights, in which a noise that a trend lacks "
        "counts as zero."
    )
    section = Section("Which trend?", [Table(caption, pd.DataFrame(shown))])
    table = pd.DataFrame({"trend": CANDIDATES, "weight": weights})
    return Finding(section, {"trend_weights": table})


def _assumptions(fit: Fitted) -> list[str]:
    """Those of a fading slope and of adaptive errors, with the sizes that the fit gives them."""
    problem = cast(StateSpaceProblem, fit.problem)
    model, step = problem.model, problem.readings.timeline.step_name
    if not isinstance(model, Structural):
        return []
    values, found = named(problem.density, fit.estimate.draws.mean(0)), []
    if model.components[0].kind == FADING:
        found.append(
            f"A rise or a fall goes on, but more and more slowly: about {values['damping']:.0%} of "
            f"the slope is left after each {step}. Neither direction is favoured beforehand."
        )
    if model.adapts:
        degrees = 2 / values[TAIL_WEIGHT]
        rarity = 0.5 / stdtr(degrees, -3 * stdtrit(degrees, 0.75))
        found += [
            f"Now and then a {step} is far from what was expected. About one error in "
            f"{rarity:.0f} is over three times the typical one; with normal errors it would be one "
            "in 23. Such a reading has little say in the slope.",
            "Calm and rough spells last a while. So the intervals are narrower after some small "
            "errors, and wider after a large one.",
        ]
    if found and model.grows:
        found.append("The scatter may also grow, or shrink, by the same share each year.")
    return found


class StructuralReport(StateSpaceReport):
    def sections(self, fit: Fitted, components: pd.DataFrame, level: float) -> list[Section]:
        found = super().sections(fit, components, level)
        words = _assumptions(fit)
        return [Section("What the model assumes", words), *found] if words else found

    def findings(self, fit: Fitted, level: float) -> list[Finding]:
        return [_trend_weights(fit)] if isinstance(fit.problem, AveragedProblem) else []
