"""Analyses of a fit, and the one type in which they come back."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_agri import markup
from bayes_agri.api.output import Picklable, marked, plot
from bayes_agri.errors import InputError, unknown
from bayes_agri.evaluation.results import Results
from bayes_agri.inference.estimate import NOT_CONVERGED
from bayes_agri.report.text import section_text
from bayes_agri.sections import Chart, Finding

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Findings(Picklable):
    """The tables, charts and words of an analysis. Shown, it reads as it does in a report.

    Examples
    --------
    >>> fit = ba.fit(ba.Structural(ba.Trend("level")), ba.datasets.load("nile"), "ml")
    >>> checks = fit.diagnostics()
    >>> checks.names
    ['diagnostics', 'residuals', 'box_plot']
    >>> checks.table("residuals").shape[0]
    100
    """

    def __init__(self, finding: Finding, converged: bool) -> None:
        self._finding, self._converged = finding, converged

    @property
    def names(self) -> list[str]:
        """The tables, the main one first."""
        return list(self._finding.tables)

    def table(self, name: str | None = None) -> pd.DataFrame:
        """One of the tables in `names`, unrounded. Left out, `name` is the main one."""
        tables: Mapping[str, Any] = self._finding.tables
        if name is not None and name not in tables:
            raise unknown("table", name, tables)
        return marked(tables[name or self.names[0]].copy(), self._converged)

    def plot(self) -> list["Figure"]:
        """A figure for each chart."""
        charts = [item for item in self._finding.section.items if isinstance(item, Chart)]
        if not charts:
            raise InputError("There is nothing to plot here. See table().")
        return [plot(chart, self._converged) for chart in charts]

    def _repr_html_(self) -> str:
        section, warnings = self._finding.section, self._finding.warnings
        return markup.for_notebook(
            section.title,
            section.items,
            warnings if self._converged else [NOT_CONVERGED, *warnings],
        )

    def __repr__(self) -> str:
        return section_text(self._finding.section) + (
            "" if self._converged else f"\n\n{NOT_CONVERGED}"
        )


def including(results: Results, include: Findings | Iterable[Findings]) -> Results:
    """`results` with further sections for its report."""
    given = list(include) if isinstance(include, Iterable) else [include]
    if not all(isinstance(findings, Findings) for findings in given):
        raise InputError("'include' takes analyses, such as ba.trend_analysis(fit).")
    requested = {results.leading.estimate.method: [findings._finding for findings in given]}
    return replace(results, requested=requested)
