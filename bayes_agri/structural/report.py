"""What is said of a structural fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.forecasts.report import StepForecast
from bayes_agri.inference.estimate import Method
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.reports import Report
from bayes_agri.sections import Finding, Section, Table
from bayes_agri.structural.averaging import AveragedProblem
from bayes_agri.structural.components.trend import CANDIDATES, Trend
from bayes_agri.structural.diagnosis import diagnose
from bayes_agri.structural.sections import component_section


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


class StructuralReport(Report):
    likelihood_in_words = "The likelihood comes from a Kalman filter with an exact diffuse start."

    def forecast(self, fits: Mapping[Method, Fitted], target: Any, level: float) -> StepForecast:
        return StepForecast(fits, target, level)

    def diagnose(self, fit: Any, level: float) -> Finding:
        return diagnose(fit.problem, fit.estimate, level)

    def sections(self, fit: Any, components: pd.DataFrame, level: float) -> list[Section]:
        return [
            component_section(
                fit.problem.readings, fit.problem.scale, components, fit.estimate, level
            )
        ]

    def findings(self, fit: Fitted, level: float) -> list[Finding]:
        return [_trend_weights(fit)] if isinstance(fit.problem, AveragedProblem) else []
