"""What is said of an autoregression's fit."""

from collections.abc import Mapping
from typing import Any, cast

import pandas as pd

from bayes_agri.autoreg.diagnosis import diagnose
from bayes_agri.autoreg.problem import AutoregProblem
from bayes_agri.autoreg.sections import adjustment, fitted_section
from bayes_agri.forecasts.report import StepForecast
from bayes_agri.inference.estimate import Method
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.reports import Report
from bayes_agri.sections import Finding, Section


class AutoregForecast(StepForecast):
    def _limit_warnings(self, table: pd.DataFrame) -> list[str]:
        if (table["lower"] >= 0).all() or self.fits[self.method].problem.equation.span[0] < 0:
            return []
        return [
            f"No reading of {self.readings.name} is negative, but a forecast interval reaches "
            "below zero, as the noise is normal. Read that part as a ring too narrow to see."
        ]


class AutoregReport(Report):
    likelihood_in_words = (
        "The likelihood takes the first readings, and those after a gap, as given."
    )

    def forecast(self, fits: Mapping[Method, Fitted], target: Any, level: float) -> StepForecast:
        return AutoregForecast(fits, target, level)

    def diagnose(self, fit: Fitted, level: float) -> Finding:
        return diagnose(cast(AutoregProblem, fit.problem), fit.estimate)

    def sections(self, fit: Fitted, components: pd.DataFrame, level: float) -> list[Section]:
        return [fitted_section(cast(AutoregProblem, fit.problem), components, fit.estimate)]

    def findings(self, fit: Fitted, level: float) -> list[Finding]:
        return [adjustment(cast(AutoregProblem, fit.problem), fit.estimate, level)]
