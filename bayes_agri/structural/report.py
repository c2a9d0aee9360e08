"""What is said of a structural fit."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.inference.fitted import Fitted
from bayes_agri.sections import Finding, Section, Table
from bayes_agri.statespace.report import StateSpaceReport
from bayes_agri.structural.averaging import AveragedProblem
from bayes_agri.structural.components.trend import CANDIDATES, Trend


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


class StructuralReport(StateSpaceReport):
    def findings(self, fit: Fitted, level: float) -> list[Finding]:
        return [_trend_weights(fit)] if isinstance(fit.problem, AveragedProblem) else []
