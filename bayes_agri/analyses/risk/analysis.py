"""The analysis of risk, as a model file and the command ask for it."""

from typing import Any

import pandas as pd

from bayes_agri.analyses.risk.guarantees import Guarantees
from bayes_agri.analyses.risk.regions import risk_of_sum, risk_section
from bayes_agri.analyses.risk.tail import Tail
from bayes_agri.analyses.risk.words import TITLE, items_of
from bayes_agri.errors import InputError
from bayes_agri.evaluation.results import Results
from bayes_agri.evaluation.task import Analysis, Task
from bayes_agri.schema import spec
from bayes_agri.sections import Finding, Section
from bayes_agri.series.future import Future

_MOST_REGIONS = 20
NO_FORECAST = (
    "Risk is read from a forecast, and there is none. Give a horizon of 1 or more, with the future "
    "values of any regressors."
)


def _of_total(tail: Tail) -> pd.DataFrame | None:
    """Where a joint forecast was asked for its total."""
    report: Any = tail.results.forecast_report
    if (total := report.totals.get(tail.method)) is None:
        return None
    table = total.table(tail.results.level).reset_index()
    table = table.assign(method=tail.method, converged=tail.fit.estimate.converged)
    return risk_of_sum(table, {tail.method: total.paths().T}, tail.guarantees)


def risk_finding(tail: Tail, beside: Tail | None = None, leads: bool = True) -> Finding:
    """Only the tail that `leads` the report is put in words."""
    tables = {"risk": tail.shortfalls, "return_periods": tail.periods, "restated": tail.restated}
    tables["burn"] = tail.burn_shortfalls if leads else None
    warnings = []
    if (tail.shortfalls["guarantee"].isna() & tail.shortfalls["expected"].notna()).any():
        warnings.append(
            "The expected value is not always above zero, and has no shares to cover where it is "
            "not. Give --guarantee (guarantee= in Python)."
        )
    if by := tail.fit.problem.by:
        tables["sum_risk"] = _of_total(tail)
        each = {str(key): rows for key, rows in tail.shortfalls.groupby(by, sort=False)}
        section = risk_section(each, tables["sum_risk"], _MOST_REGIONS)
    else:
        section = Section(TITLE, items_of(tail, beside) if leads else [])
    return Finding(
        section,
        {name: table for name, table in tables.items() if table is not None},
        warnings=warnings,
        opens=True,
    )


@spec
class Risk(Guarantees, Analysis):
    """The chance and the expected size of a shortfall below each guarantee."""

    TABLES = ("risk", "return_periods", "restated", "burn")

    def check(self, task: Task) -> None:
        problem = task.leading
        if isinstance(target := problem.target(task.request), Future) and not target.horizon:
            raise InputError(NO_FORECAST)

    def run(self, task: Task, results: Results) -> Results:
        if not results.forecasts:
            raise InputError(NO_FORECAST)
        task.progress("Weighing the risk", None)
        *others, leading = (Tail(results, method, self) for method in results.fits)
        found = {x.method: risk_finding(x, leads=False) for x in others}
        return results.adding(
            found | {leading.method: risk_finding(leading, next(iter(others), None))}
        )
