"""Checks of an autoregression's residuals."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_agri.diagnostics import checks as generic
from bayes_agri.diagnostics import statistics as stats
from bayes_agri.diagnostics.charts import error_panels
from bayes_agri.diagnostics.checks import Check, judged
from bayes_agri.formatting import rounded
from bayes_agri.inference.estimate import Estimate
from bayes_agri.sections import Chart, Finding, Item, Section, Table

if TYPE_CHECKING:
    from bayes_agri.autoreg.problem import AutoregProblem

_LAGS = 15


def _checks(errors: np.ndarray, lags: int, parameters: int) -> list[Check]:
    return [
        judged(
            "ljung_box", f"Ljung-Box Q({lags})", stats.ljung_box(errors, lags, parameters),
            "No pattern is left in the errors.",
            "A pattern is left in the errors. Try more --lags, or another --delay.",
        ),
        judged(
            "heteroscedasticity", "Late against early variance, H",
            stats.heteroscedasticity(errors),
            "The errors are as large late as early.",
            "The errors' size has changed, so intervals may mislead. Try recent years only.",
        ),
        judged(
            "doornik_hansen", "Doornik-Hansen", stats.doornik_hansen(errors),
            "The errors look normal.",
            "The errors do not look normal, so intervals may mislead.",
        ),
        judged(
            "largest", "Largest error", stats.largest(errors),
            "No reading stands out.",
            "A reading lies far from its forecast. Look for it in the residuals.",
        ),
    ]  # fmt: skip


def diagnose(problem: "AutoregProblem", estimate: Estimate) -> Finding:
    readings, fitted = problem.readings, problem.signal(estimate).means.mean(0)
    errors = problem.terms.y - fitted
    standardised = errors / np.median(problem.drawn(estimate, "sigma"))
    lags = min(_LAGS, len(errors) - 1)
    names = ["Least", "Lower quartile", "Median", "Upper quartile", "Greatest", "Mean", "SD"]
    figures = [*np.quantile(errors, np.linspace(0, 1, 5)), errors.mean(), errors.std(ddof=1)]
    shown = pd.DataFrame([[rounded(x, errors.std() / 10) for x in figures]], columns=names)
    checks, items = list[Check](), list[Item]([Table("The residuals.", shown)])
    if len(errors) < generic.FEWEST_ERRORS:
        items.append("There are too few residuals to test.")
    else:
        checks = _checks(standardised, lags, min(len(problem.equation.lags) + 2, lags))
        panels = error_panels(
            problem.on_timeline(standardised), readings.timeline, lags, estimate.role
        )
        items += [
            Table(
                "The checks. A p below 0.05 (marked !) counts against the model.",
                generic.checks_in_words(checks),
                is_text=True,
            ),
            Chart("Grey is what a correct model gives, 19 times in 20.", panels[:4], 2),
        ]
    if estimate.method == "ml":
        checks += generic.information_criteria(
            estimate.log_likelihood, estimate.values.size, len(errors), "of the same terms"
        )
    columns = {"fitted": fitted, "residual": errors, "standardised": standardised}
    residuals = pd.DataFrame(
        {"reading": readings.values} | {k: problem.on_timeline(x) for k, x in columns.items()},
        readings.timeline.index,
    )
    acf = pd.DataFrame(
        {"acf": stats.autocorrelations(errors, lags)}, pd.RangeIndex(1, lags + 1, name="lag")
    )
    return Finding(
        Section("Does the model fit?", items),
        {"diagnostics": generic.check_table(checks), "residuals": residuals, "acf": acf},
    )
