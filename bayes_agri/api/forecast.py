"""What `Fit.forecast` returns."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_agri import markup
from bayes_agri.api.output import (
    Picklable,
    checked_level,
    marked,
    plot,
    table_text,
)
from bayes_agri.formatting import percent, rounded
from bayes_agri.inference.estimate import NOT_CONVERGED
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.reports import ForecastReport
from bayes_agri.sections import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Forecast(Picklable):
    """The forecast of new readings, from `Fit.forecast`.

    Examples
    --------
    >>> fit = ba.fit(ba.Structural(ba.Trend("level")), ba.datasets.load("nile"), "ml")
    >>> fit.forecast(2).table().round().loc[1971].to_dict()
    {'mean': 798.0, 'sd': 144.0, 'lower': 517.0, 'upper': 1080.0}
    """

    def __init__(
        self,
        fitted: Fitted,
        forecast_report: ForecastReport,
        level: float,
        of_signal: bool = False,
    ) -> None:
        self._fitted, self._estimate = fitted, fitted.estimate
        self._report = forecast_report
        self._level = level
        self._of_signal = of_signal
        self._shown = forecast_report.predictions[fitted.estimate.method][of_signal]

    @property
    def signal(self) -> "Forecast":
        """The same forecast without a reading's passing noise."""
        return Forecast(self._fitted, self._report, self._level, of_signal=True)

    @property
    def draws(self) -> np.ndarray:
        """Joint paths, (draws, times). Sum along a row for a total with its right spread.

        The columns are the rows of `table`.
        """
        return self._shown.paths().copy()

    def table(self, level: float | None = None) -> pd.DataFrame:
        """A row a time: mean, sd, lower and upper, and under `log` the median.

        For a `Joint` model, the region and the time are its first columns.
        """
        table = self._shown.table(self._level if level is None else checked_level(level))
        return marked(
            table.reset_index() if self._fitted.problem.by else table, self._estimate.converged
        )

    def sum(self, weights: Any = None, *, level: float | None = None) -> pd.DataFrame:
        """For a `Joint` model: the total over the regions, summed along each joint draw.

        Parameters
        ----------
        weights : dict or Series, optional
            Maps each region to a number to multiply it by, such as its area.
        level : float, optional
            What the intervals cover. By default that of the forecast.

        Returns
        -------
        DataFrame
            A row a time: mean, sd, lower and upper.
        """
        total = self._fitted.problem.total(self._shown, True if weights is None else weights)
        table = total.table(self._level if level is None else checked_level(level))
        return marked(table, self._estimate.converged)

    def plot(self) -> "Figure":
        """The readings, and the forecast with its bands."""
        return plot(self._report.chart(self._of_signal))

    def _repr_html_(self) -> str:
        report, warnings = self._report, [] if self._estimate.converged else [NOT_CONVERGED]
        if self._of_signal:
            table = self._shown.table(self._level)
            shown = table.map(lambda x: rounded(x, (table["upper"] - table["lower"]).min() / 4))
            shown.insert(0, "time", self._shown.timeline.labels)
            caption = (
                f"Without a reading's passing noise. The interval holds {percent(self._level)}."
            )
            return markup.for_notebook("The signal's forecast", [Table(caption, shown)], warnings)
        items = [*report.answer, *report.section(False).items]
        return markup.for_notebook(report.title, items, [*warnings, *report.warnings])

    def __repr__(self) -> str:
        warnings = [] if self._estimate.converged else [NOT_CONVERGED]
        return table_text(self._shown.table(self._level), warnings)
