"""A backtest as part of a run."""

from dataclasses import KW_ONLY, replace
from typing import Annotated

import pandas as pd
from pydantic import Field

from bayes_agri import limits
from bayes_agri.analyses.leave_out import leave_out_finding, plan_of
from bayes_agri.errors import InputError
from bayes_agri.evaluation.backtest import Fitter, Record, backtest, folds_of, for_backtest
from bayes_agri.evaluation.results import Results
from bayes_agri.evaluation.task import Analysis, Task
from bayes_agri.evaluation.verdict import backtest_finding
from bayes_agri.inference.estimate import Method
from bayes_agri.inference.protocols import Model, Request
from bayes_agri.schema import spec
from bayes_agri.sections import Finding
from bayes_agri.series.labels import Labels


@spec
class Backtesting(Analysis):
    """Refit at the last `origins` times, and score forecasts up to `horizon` steps ahead.

    With `leave_out`, each season of a growth curve is cut at the `cutoffs` instead.
    """

    TABLES = ("backtest", "backtest_differences", "backtest_forecasts")

    _: KW_ONLY
    origins: Annotated[int, Field(ge=1, le=1000)] | None = None
    horizon: Annotated[int, Field(ge=1, le=limits.HORIZON.most)] | None = None
    leave_out: str | None = None
    cutoffs: Labels | None = None

    def __post_init__(self) -> None:
        if self.leave_out and (self.origins or self.horizon):
            raise InputError(
                "--leave-out forecasts the last weighing from each of --cutoffs. Do without "
                "--origins and --horizon."
            )
        if self.cutoffs and not self.leave_out:
            raise InputError('A backtest takes cut-offs only with leave_out="season". Add that.')

    def _horizon(self, task: Task) -> int | None:
        return self.horizon or task.request.horizon or None

    def check(self, task: Task) -> None:
        if task.request.members:
            raise InputError("A backtest has no past ensembles. Use --as-of, without --members.")
        if self.leave_out:
            plan_of(task, self.leave_out, self.cutoffs or ())
        else:
            folds_of(task.problem(), self.origins, self._horizon(task))

    def adapt(self, task: Task) -> Task:
        """A backtest knows its regressors' later values. Without any others, it stands alone."""
        if task.request.future is None and task.problem().taken_as_known:
            try:
                task.problem().target(task.request)
            except InputError:
                return replace(task, request=task.request._replace(horizon=0))
        return task

    def record(self, task: Task) -> Record:
        """Each origin starts from the model as it was given, and makes every choice anew."""

        def chosen(table: pd.DataFrame) -> Model:
            model = task.model
            for analysis in task.analyses.values():
                model = analysis.choose(model, table)
            return model

        known = Request(unknown=task.request.unknown, as_of=task.request.as_of)
        if known.is_open:  # refuses what does not suit it, before any fit
            task.problem().target(known._replace(horizon=1))
        fitter = Fitter(chosen, task.methods, task.level, task.seed, task.sampler, known)
        return backtest(task.problem(), self.origins, self._horizon(task), fitter, task.progress)

    def tried(self, task: Task) -> Finding:
        if self.leave_out:
            return leave_out_finding(plan_of(task, self.leave_out, self.cutoffs or ()), task)
        return backtest_finding(self.record(task))

    def run(self, task: Task, results: Results) -> Results:
        all_three: tuple[Method, ...] = ("ml", "map", "nuts")
        methods = all_three if len(task.methods) > 1 else task.methods
        given = replace(task.given, methods=methods, sampler=for_backtest(task.sampler))
        return results.adding({task.methods[-1]: replace(self.tried(given), leads=True)})
