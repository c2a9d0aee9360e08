"""What `fit` and `compare` return."""

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_agri import markup
from bayes_agri.api.findings import Findings, including
from bayes_agri.api.forecast import Forecast
from bayes_agri.api.output import (
    Picklable,
    checked_level,
    marked,
    plot,
    request,
    table_text,
    warn,
    write_report,
)
from bayes_agri.errors import InputError
from bayes_agri.evaluation.results import Results
from bayes_agri.inference.estimate import METHOD_NAMES, NOT_CONVERGED
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.protocols import Prediction, Request
from bayes_agri.inference.reports import report_for
from bayes_agri.inference.update import update
from bayes_agri.io.files import write_file
from bayes_agri.report.text import left_out, parameter_table
from bayes_agri.sections import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _estimates(results: Results) -> Table:
    caption = f"The estimates. {left_out(results)}".strip()
    return Table(caption, parameter_table(results))


class Fit(Picklable):
    """A model fitted by ML, MAP or NUTS, from `fit` or `load`.

    Results are NumPy and pandas, in the data's units. A table of a fit that did not converge comes
    with a `FitWarning`.

    Examples
    --------
    >>> fit = ba.fit(ba.Structural(ba.Trend("level")), ba.datasets.load("nile"), "ml")
    >>> fit.converged, round(fit.loglik, 2)
    (True, -633.46)
    """

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    @property
    def model(self) -> Any:
        """The model, with the choices that were left to the data filled in."""
        return self._fitted.problem.model

    @property
    def method(self) -> str:
        """Which of "ml", "map" and "nuts" made it."""
        return self._fitted.estimate.method

    @property
    def converged(self) -> bool:
        """Whether the optimiser found a maximum, or the chains passed their checks."""
        return self._fitted.estimate.converged

    @property
    def warnings(self) -> list[str]:
        """What may be wrong with the data or the fit, each with advice."""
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
        self,
        horizon: int | None = None,
        future: Any = None,
        *,
        at: Any = None,
        season: Any = None,
        unknown: str | None = None,
        members: str | None = None,
        as_of: str | int | None = None,
        level: float = 0.95,
    ) -> Forecast:
        """Forecast the times after the last reading.

        Parameters
        ----------
        horizon : int, optional
            Steps to forecast. By default 5 years, 8 quarters or 12 months, or as far as `future`
            goes.
        future : DataFrame or mapping, optional
            The regressors' values at those times.
        at : time or list of times, optional
            For a growth curve, in place of a horizon.
        season : optional
            For a growth curve: one season, in place of all.
        unknown : "history", optional
            Each path takes the regressors that are not known from one past year, less any trend.
        members : str, optional
            The column of `future` that tells an ensemble's members apart. Each path takes one.
        as_of : str or int, optional
            A month. Columns named for later ones, such as rain_07, count as not known.
        level : float
            What the intervals cover.

        Returns
        -------
        Forecast
        """
        wanted = request(horizon, future, at, season, unknown=unknown, members=members, as_of=as_of)
        forecast_report = Results.of(self._fitted, wanted, checked_level(level)).forecast_report
        if not forecast_report.predictions:
            raise InputError("The horizon is 0, so there is nothing to forecast. Use 1 or more.")
        warn(forecast_report.warnings)
        return Forecast(self._fitted, forecast_report, level)

    def diagnostics(self, level: float = 0.95) -> Findings:
        """Tests of the one-step errors, each with a verdict, and their charts."""
        finding = report_for(self._fitted).diagnose(self._fitted, checked_level(level))
        return Findings(finding, self.converged)

    def update(self, new_rows: Any) -> "Fit":
        """This fit carried on to later readings, under the priors that it was made with.

        A state-space fit needs no sampling for that, and warns when a refit is due. Any other is
        fitted again.

        Parameters
        ----------
        new_rows : DataFrame, Series or array
            With their times, or else the steps that follow the last reading.

        Returns
        -------
        Fit

        Examples
        --------
        >>> fit = ba.fit(ba.Structural(ba.Trend("level")), ba.datasets.load("nile"), "ml")
        >>> fit.update([820.0]).forecast(1).table().index.tolist()
        [1972]
        """
        updated = update(self._fitted, new_rows)
        warn(warning for warning in updated.warnings if warning not in self._fitted.warnings)
        return Fit(updated)

    def to_arviz(
        self,
        horizon: int | None = None,
        future: Any = None,
        *,
        at: Any = None,
        unknown: str | None = None,
        members: str | None = None,
    ) -> Any:
        """An `InferenceData` (ArviZ 0.x) or a `DataTree` (1.x).

        `predictions` holds the forecast, which with regressors needs `future` or `unknown`.
        """
        from bayes_agri.inference.groups import arviz_attributes, arviz_groups, container

        wanted = request(horizon, future, at, unknown=unknown, members=members)
        groups = arviz_groups(self._fitted, self._predict(wanted))
        copies = {name: group.copy(deep=True) for name, group in groups.items()}
        return container(copies, arviz_attributes(self._fitted))

    def report(
        self,
        path: str | PathLike[str],
        horizon: int | None = None,
        future: Any = None,
        *,
        at: Any = None,
        unknown: str | None = None,
        members: str | None = None,
        weights: Any = None,
        level: float = 0.95,
        include: Findings | Iterable[Findings] = (),
    ) -> None:
        """Write a self-contained HTML report.

        Parameters
        ----------
        path : str or Path
        horizon, future, at, unknown, members, level
            As in `forecast`.
        weights : dict or Series, optional
            For a `Joint` model: adds the total, as in `Forecast.sum`.
        include : Findings, or a list of them
            Analyses to add, such as `ba.trend_analysis(fit)`.
        """
        wanted = request(horizon, future, at, unknown=unknown, members=members)
        wanted = wanted._replace(optional=True, weights=weights)
        results = Results.of(self._fitted, wanted, checked_level(level))
        write_report(path, including(results, include))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a NetCDF file that `load` and ArviZ both open."""
        from bayes_agri.job.saved_fits import saved_fit

        write_file(path, saved_fit(self._fitted, self._predict(Request())))

    def _predict(self, wanted: Request) -> tuple[Prediction, Prediction] | None:
        forecast_report = Results.of(
            self._fitted, wanted._replace(optional=True), 0.95
        ).forecast_report
        return forecast_report.predictions.get(self._fitted.estimate.method)

    def _repr_html_(self) -> str:
        readings, estimate = self._fitted.problem.readings, self._fitted.estimate
        results = Results({estimate.method: self._fitted}, None, 0.95)
        words = f"{readings.in_words()} The model has {self.model.in_words()}."
        return markup.for_notebook(
            f"{readings.title}, by {METHOD_NAMES[estimate.method]}",
            [words, _estimates(results)],
            self.warnings if self.converged else [NOT_CONVERGED, *self.warnings],
        )

    def __repr__(self) -> str:
        name = self._fitted.problem.readings.name
        heading = f"{name} by {self.method.upper()}: {self.model.in_words()}"
        return f"{heading}\n{table_text(self._fitted.summary(0.95), self.warnings)}"


class Comparison(Picklable):
    """The ML fit beside the posterior, from `compare`.

    Examples
    --------
    >>> both = ba.compare(ba.Structural(ba.Trend("level")), ba.datasets.load("nile"), horizon=1)
    >>> both.ml.method, both.posterior.method
    ('ml', 'nuts')
    """

    def __init__(self, results: Results) -> None:
        self._results = results

    @property
    def ml(self) -> Fit:
        """The fit by maximum likelihood."""
        return Fit(self._results.fits["ml"])

    @property
    def posterior(self) -> Fit:
        """The fit by NUTS."""
        return Fit(self._results.fits["nuts"])

    @property
    def warnings(self) -> list[str]:
        """Those of both fits and of their forecasts, each with advice."""
        return self._results.warnings

    def summary(self) -> pd.DataFrame:
        """Both fits' parameters, under the columns "ml" and "nuts"."""
        return marked(pd.concat(self._results.summaries, axis=1), self._results.converged)

    def table(self) -> pd.DataFrame:
        """Both forecasts, under the columns "ml" and "nuts"."""
        self._require_forecast()
        return marked(pd.concat(self._results.forecasts, axis=1), self._results.converged)

    def variance_parts(self) -> pd.DataFrame:
        """Each forecast's variance, and the shares of noise, state and hyperparameters."""
        self._require_forecast()
        return marked(pd.concat(self._results.variances, axis=1), self._results.converged)

    def plot(self) -> "Figure":
        """The posterior's fan chart, with ML's interval over it."""
        self._require_forecast()
        return plot(self._results.forecast_report.chart())

    def report(
        self, path: str | PathLike[str], *, include: Findings | Iterable[Findings] = ()
    ) -> None:
        """Write a self-contained HTML report, with the analyses in `include` too."""
        write_report(path, including(self._results, include))

    def _require_forecast(self) -> None:
        if not self._results.forecasts:
            raise InputError(
                "This comparison has no forecast. Compare with a horizon of 1 or more."
            )

    def _repr_html_(self) -> str:
        results, report = self._results, self._results.forecast_report
        forecast = report.section(False).items if results.forecasts else []
        warnings = self.warnings if results.converged else [NOT_CONVERGED, *self.warnings]
        return markup.for_notebook(
            report.title, [*report.answer, *forecast, _estimates(results)], warnings
        )

    def __repr__(self) -> str:
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([*self._results.forecast_report.answer, *warnings])
