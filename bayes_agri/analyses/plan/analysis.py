"""The production plan as part of a run."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, field, replace
from typing import Annotated, Self

import pandas as pd
from pydantic import Field, FiniteFloat

from bayes_agri.analyses.plan.schedule import Schedule, scenario_plans, schedule_of
from bayes_agri.analyses.plan.totals import production_plan
from bayes_agri.evaluation.results import Results
from bayes_agri.evaluation.task import Analysis, Task
from bayes_agri.schema import spec
from bayes_agri.series.labels import labels_of
from bayes_agri.series.names import find_name, require_column


def _scale(
    given: float | str | None, tables: Sequence[pd.DataFrame | None]
) -> float | pd.Series | None:
    """A number, or a column of the data that the first future file carries on."""
    if not isinstance(given, str):
        return given
    require_column(tables[0], given)
    found = [(table, find_name(table, given)) for table in tables if table is not None]
    parts = [table[name].dropna().rename(given) for table, name in found if name]
    joined = pd.concat(part.set_axis(labels_of(part.index)) for part in parts)
    return joined[~joined.index.duplicated(keep="last")]


@spec
class Planning(Analysis):
    """Yearly totals. A `target` or an `actual` figure alone is for the first complete year; a
    table gives one for each year that it names."""

    FAMILIES = ("structural", "jumps", "statespace")
    TABLES = ("plan", "scenarios")

    _: KW_ONLY
    year_starts: str | None = None
    scale_by: Annotated[FiniteFloat | str | None, Field(union_mode="left_to_right")] = None
    target: FiniteFloat | dict[str, FiniteFloat] | None = None
    actual: FiniteFloat | dict[str, FiniteFloat] | None = None
    scenarios: dict[str, str] = field(default_factory=dict)

    def paths(self) -> list[str]:
        return list(self.scenarios.values())

    def with_paths(self, move: Callable[[str], str]) -> Self:
        return replace(self, scenarios={name: move(x) for name, x in self.scenarios.items()})

    def _schedule(self, task: Task) -> Schedule:
        request, problem = task.given.request, task.leading
        scenarios = {name: task.files[path] for name, path in self.scenarios.items()}
        plans = scenario_plans(request.future, scenarios)
        scale = _scale(self.scale_by, [task.table, next(iter(plans.values()))])
        # A future file may be there for the scale alone, or for regressors that selection dropped.
        has_other_use = isinstance(self.scale_by, str) or task.model is not task.given.model
        if has_other_use and not problem.taken_as_known:
            plans = dict.fromkeys(plans)
        return schedule_of(
            problem, plans, request, scale, self.year_starts, self.target, self.actual
        )

    def adapt(self, task: Task) -> Task:
        """The forecast runs as far as the plan does, under its first scenario."""
        return replace(task, target=next(iter(self._schedule(task).futures.values())))

    def run(self, task: Task, results: Results) -> Results:
        schedule = self._schedule(task)
        return results.adding(
            {m: production_plan(fit, schedule, task.level) for m, fit in results.fits.items()}
        )
