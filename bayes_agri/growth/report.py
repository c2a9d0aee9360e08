"""What is said of a growth fit."""

from collections.abc import Mapping
from typing import Any, cast

import pandas as pd

from bayes_agri.growth.diagnosis import diagnose
from bayes_agri.growth.forecast import HarvestForecast
from bayes_agri.growth.problem import GrowthProblem
from bayes_agri.growth.sections import season_sections
from bayes_agri.inference.estimate import Method
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.reports import Report
from bayes_agri.sections import Finding, Section


class GrowthReport(Report):
    likelihood_in_words = "The readings are taken as normal about the curve."

    def forecast(self, fits: Mapping[Method, Fitted], target: Any, level: float) -> HarvestForecast:
        return HarvestForecast(fits, target, level)

    def diagnose(self, fit: Fitted, level: float) -> Finding:
        return diagnose(cast(GrowthProblem, fit.problem), fit.estimate)

    def sections(self, fit: Fitted, components: pd.DataFrame, level: float) -> list[Section]:
        return season_sections(cast(GrowthProblem, fit.problem), fit.estimate, level)
