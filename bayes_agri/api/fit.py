"""What `fit` and `compare` return."""

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_agri.api.findings import Findings, including
from bayes_agri.api.output import checked_level, marked, plot, warn, write_report
from bayes_agri.errors import InputError
from bayes_agri.evaluation.analysis import Analysis, forecast_doubts, prediction_table
from bayes_agri.inference.estimate import NOT_CONVERGED
from bayes_agri.inference.family import Prediction
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.update import update
from bayes_agri.io.files import write_file
from bayes_agri.io.model_file import Forecasting
from bayes_agri.report import wording
from bayes_agri.report.fan import fan_panel
from bayes_agri.sections import Chart
from bayes_agri.series.future import future_of
from bayes_agri.series.table import as_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _text(table: pd.DataFrame, doubts: Iterable[str]) -> str:
    return "\n".join([table.to_string(), *(f"Warning: {doubt}" for doubt in doubts)])


class Forecast:
    """The forecast of new readings. `signal` is the same without their passing noise."""

    def __init__(self, fitted: Fitted, shown: Prediction, signal: Prediction, level: float) -> None:
        self._fitted, self._shown, self._signal, self._level = fitted, shown, signal, level

    @property
    def signal(self) -> "Forecast":
        return Forecast(self._fitted, self._signal, self._signal, self._level)

    @property
    def draws(self) -> np.ndarray:
        """Joint paths, (draws, times). Sum along a row for a total with its right spread."""
        return self._shown.paths().copy()

    def table(self, level: float | None = None) -> pd.DataFrame:
        """A row a time: mean, sd, lower and upper, and under `log` the median."""
        table = prediction_table(
            self._shown, self._level if level is None else checked_level(level)
        )
        return marked(table, self._fitted.estimate.converged)

    def plot(self) -> "Figure":
        """A fan chart."""
        readings, estimate = self._fitted.problem.readings, self._fitted.estimate
        panel = fan_panel(readings, {estimate.method: self._shown}, self._level, estimate.converged)
        return plot(Chart("", [panel], panel_height=4.0))

    def __repr__(self) -> str:
        doubts = [] if self._fitted.estimate.converged else [NOT_CONVERGED]
        return _text(prediction_table(self._shown, self._level), doubts)


class Fit:
    """A model fitted by ML, MAP or NUTS. Results are NumPy and pandas, in the data's units."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    @property
    def model(self) -> Any:
        """The model, with the choices that were left to the data filled in."""
        return self._fitted.problem.model

    @property
    def method(self) -> str:
        return self._fitted.estimate.method

    @property
    def converged(self) -> bool:
        return self._fitted.estimate.converged

    @property
    def warnings(self) -> list[str]:
        """Doubts about the fit, each with advice."""
        return list(self._fitted.warnings)

    @property
    def loglik(self) -> float | None:
        """The diffuse log-likelihood at an ML or MAP estimate. A posterior has no single one."""
        estimate = self._fitted.estimate
        return None if estimate.is_posterior else estimate.log_likelihood

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A row a parameter: estimate, sd, lower and upper. A posterior's estimate is its mean."""
        return marked(self._fitted.summary(checked_level(level)), self.converged)

    def components(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each time and component: mean, sd, lower and upper, given all readings."""
        return marked(self._fitted.component_table(checked_level(level)), self.converged)

    def forecast(
        self, horizon: int | None = None, future: Any = None, *, level: float = 0.95
    ) -> Forecast:
        """The `horizon` times after the last reading. `future` holds the regressors at them."""
        pair = self._predict(horizon, future)
        if pair is None:
            raise InputError("The horizon is 0, so there is nothing to forecast. Use 1 or more.")
        warn(
            forecast_doubts(
                self._fitted.problem.readings, prediction_table(pair[0], checked_level(level))
            )
        )
        return Forecast(self._fitted, *pair, level)

    def diagnostics(self, level: float = 0.95) -> Findings:
        """Tests of the one-step errors, each with a verdict, and their charts."""
        return Findings(
            self._fitted.problem.diagnose(self._fitted.estimate, checked_level(level)),
            self.converged,
        )

    def update(self, new_rows: Any) -> "Fit":
        """This fit carried on to later readings, without sampling. Warns when a refit is due."""
        updated = update(self._fitted, as_table(new_rows, self._fitted.problem.readings.columns))
        warn(doubt for doubt in updated.warnings if doubt not in self._fitted.warnings)
        return Fit(updated)

    def to_arviz(self, horizon: int | None = None, future: Any = None) -> Any:
        """An `InferenceData` (ArviZ 0.x) or a `DataTree` (1.x).

        `predictions` holds the forecast, which with regressors needs `future`.
        """
        from bayes_agri.inference.arviz_versions import container
        from bayes_agri.inference.groups import arviz_attributes, arviz_groups

        groups = arviz_groups(self._fitted, self._predict(self._or_none(horizon, future), future))
        return container(groups, arviz_attributes(self._fitted))

    def report(
        self,
        path: str | PathLike[str],
        horizon: int | None = None,
        future: Any = None,
        *,
        level: float = 0.95,
        include: Findings | Iterable[Findings] = (),
    ) -> None:
        """Write a self-contained HTML report, with the analyses in `include` too."""
        options = Forecasting(horizon=self._or_none(horizon, future), level=level)
        ahead = future_of(self._fitted.problem.readings, options.horizon, future)
        analysis = Analysis({self._fitted.estimate.method: self._fitted}, ahead, level)
        write_report(path, including(analysis, include))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a NetCDF file that `load` and ArviZ both open."""
        from bayes_agri.io.saved_fits import saved_fit

        write_file(path, saved_fit(self._fitted, self._predict(self._or_none(None, None), None)))

    def _or_none(self, horizon: int | None, future: Any) -> int | None:
        """A horizon of zero where no forecast was asked for and none can be made."""
        unasked = horizon is None and future is None
        return 0 if unasked and self._fitted.problem.readings.regressors else horizon

    def _predict(self, horizon: int | None, future: Any) -> tuple[Prediction, Prediction] | None:
        problem = self._fitted.problem
        ahead = future_of(problem.readings, Forecasting(horizon=horizon).horizon, future)
        return problem.predict(self._fitted.estimate, ahead) if len(ahead.timeline) else None

    def __repr__(self) -> str:
        name = self._fitted.problem.readings.name
        heading = f"{name} by {self.method.upper()}: {self.model.in_words()}"
        return f"{heading}\n{_text(self._fitted.summary(0.95), self.warnings)}"


class Comparison:
    """The ML fit beside the posterior."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis

    @property
    def ml(self) -> Fit:
        return Fit(self._analysis.fits["ml"])

    @property
    def posterior(self) -> Fit:
        return Fit(self._analysis.fits["nuts"])

    @property
    def warnings(self) -> list[str]:
        return self._analysis.warnings

    def summary(self) -> pd.DataFrame:
        """Both fits' parameters, under the columns "ml" and "nuts"."""
        return marked(pd.concat(self._analysis.summaries, axis=1), self._analysis.converged)

    def table(self) -> pd.DataFrame:
        """Both forecasts, under the columns "ml" and "nuts"."""
        self._require_forecast()
        return marked(pd.concat(self._analysis.forecasts, axis=1), self._analysis.converged)

    def plot(self) -> "Figure":
        """The posterior's fan chart, with ML's interval over it."""
        from bayes_agri.report.contents import fan_chart

        self._require_forecast()
        return plot(fan_chart(self._analysis))

    def report(
        self, path: str | PathLike[str], *, include: Findings | Iterable[Findings] = ()
    ) -> None:
        """Write a self-contained HTML report, with the analyses in `include` too."""
        write_report(path, including(self._analysis, include))

    def _require_forecast(self) -> None:
        if not self._analysis.forecasts:
            raise InputError(
                "This comparison has no forecast. Compare with a horizon of 1 or more."
            )

    def __repr__(self) -> str:
        doubts = [f"Warning: {doubt}" for doubt in self.warnings]
        return "\n".join([*wording.answer(self._analysis), *doubts])
