"""What a family says of its fits: its forecast in words, its diagnostics and its sections."""

from collections.abc import Mapping
from typing import Any, Protocol

import pandas as pd

from bayes_agri import registry
from bayes_agri.inference.estimate import Method
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.protocols import Prediction
from bayes_agri.sections import Chart, Finding, Section


class ForecastReport(Protocol):
    """The forecasts of one or more fits. The last fit leads."""

    @property
    def predictions(self) -> Mapping[Method, tuple[Prediction, Prediction]]:
        """A new reading and the signal beneath it. Empty where no forecast was asked for."""

    @property
    def title(self) -> str: ...

    @property
    def answer(self) -> list[str]:
        """Paragraphs, the most important first."""

    @property
    def warnings(self) -> list[str]: ...

    @property
    def tables(self) -> Mapping[str, Mapping[Method, pd.DataFrame]]:
        """Any others than those of the predictions."""

    def chart(self, of_signal: bool = False) -> Chart: ...

    def section(self, in_full: bool) -> Section:
        """Its first item is the main table."""


class Report:
    """A family's part of every output. Nothing else in the family imports it."""

    likelihood_in_words: str
    variance_in_words = (
        "Noise is the passing scatter of the new reading. The state is where the series stands "
        "now, and how it will move, with any regressor that is not yet known. Hyperparameters are "
        "the model's own numbers, such as each sigma: the share is how much their doubt moves the "
        "forecast's centre. It also enlarges the other two parts."
    )

    def forecast(self, fits: Mapping[Method, Fitted], target: Any, level: float) -> ForecastReport:
        """The forecasts of `target`, which `Problem.target` gave, by each of the fits."""
        raise NotImplementedError

    def diagnose(self, fit: Fitted, level: float) -> Finding:
        """Checks of the residuals, put together by `diagnostics.diagnosis`."""
        raise NotImplementedError

    def sections(self, fit: Fitted, components: pd.DataFrame, level: float) -> list[Section]:
        """The family's own part of the page."""
        raise NotImplementedError

    def findings(self, fit: Fitted, level: float) -> list[Finding]:
        """What the family is for beyond a forecast, such as its jumps."""
        return []


def report_for(fit: Fitted) -> Report:
    """That of the fit's family."""
    return registry.load(registry.FAMILIES[fit.problem.model.family].report)()
