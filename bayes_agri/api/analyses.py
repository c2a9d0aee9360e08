"""`effects`, `plan`, `trend_analysis`, `select` and `em`."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from bayes_agri import registry
from bayes_agri.analyses import effects as structural_effects
from bayes_agri.analyses import selection
from bayes_agri.analyses.em import MOST_ITERATIONS, TOLERANCE, EMResult, expectation_maximisation
from bayes_agri.analyses.plan.analysis import Planning
from bayes_agri.analyses.plan.schedule import scenario_plans, schedule_of
from bayes_agri.analyses.plan.totals import production_plan
from bayes_agri.analyses.trend.analysis import trend_finding
from bayes_agri.analyses.trend.options import TrendOptions
from bayes_agri.analyses.trend.tables import Trends
from bayes_agri.api.findings import Findings
from bayes_agri.api.fit import Fit
from bayes_agri.api.output import checked_level, marked, request, warn
from bayes_agri.errors import InputError
from bayes_agri.evaluation.results import Results
from bayes_agri.evaluation.task import Task, require_family
from bayes_agri.inference.fitted import Fitted
from bayes_agri.job.model_file import Fitting, Forecasting
from bayes_agri.progress import showing
from bayes_agri.series.table import as_table
from bayes_agri.statespace.problem import StateSpaceProblem
from bayes_agri.structural.model import Structural


def fitted_of(fit: Fit) -> Fitted:
    if not isinstance(fit, Fit):
        raise InputError(
            f"Pass the result of ba.fit, or a comparison's .posterior, not a {type(fit).__name__}."
        )
    return fit._fitted


def _structural(model: object) -> Structural:
    if not isinstance(model, Structural):
        raise InputError(f"This needs a ba.Structural model, not a {type(model).__name__}.")
    return model


def _structural_problem(fit: Fit, analysis: str) -> StateSpaceProblem:
    problem = fitted_of(fit).problem
    if not isinstance(problem, StateSpaceProblem) or not isinstance(problem.model, Structural):
        raise InputError(f"ba.{analysis} needs a fit of a ba.Structural model.")
    return problem


@functools.cache
def function_for(name: str) -> Callable[..., Findings]:
    """The public function of a registered analysis for which none is written out."""
    kind = registry.load(registry.ANALYSES[name])

    def function(
        fit: Fit,
        horizon: int | None = None,
        future: Any = None,
        *,
        level: float = 0.95,
        **options: Any,
    ) -> Findings:
        analysis, fitted = kind(**options), fitted_of(fit)
        require_family(analysis, f"ba.{name}", fit.model)
        wanted = request(horizon, future)._replace(optional=True)
        results = Results.of(fitted, wanted, checked_level(level))
        analysis.check(Task.of(fitted, wanted, results.level))
        if (finding := analysis.finding(fitted, results)) is None:
            raise InputError(f"ba.{name} has nothing to say of this fit.")
        warn(finding.warnings)
        return Findings(finding, fit.converged)

    function.__name__, function.__qualname__, function.__doc__ = name, name, kind.__doc__
    return function


def effects(fit: Fit, periods: int = 12, *, level: float = 0.95) -> Findings:
    """Each regressor's immediate and long-run effect, and its "responses" over `periods` steps."""
    _structural_problem(fit, "effects")
    steps = Forecasting(horizon=periods).horizon
    finding = structural_effects.effects(fitted_of(fit), steps, checked_level(level))
    return Findings(finding, fit.converged)


def plan(
    fit: Fit,
    horizon: int | None = None,
    future: Any = None,
    *,
    year_starts: int | str | None = None,
    scale_by: float | pd.Series | None = None,
    target: float | Mapping[Any, float] | None = None,
    actual: float | Mapping[Any, float] | None = None,
    scenarios: Mapping[str, Any] | None = None,
    level: float = 0.95,
) -> Findings:
    """Totals by year or crop year, with the part of a year already observed added in.

    `scale_by` is the number of trees or hectares, or a Series of them over time. `target` and
    `actual` are for the first complete year, or map years to figures. `scenarios` maps names to
    future regressors; each is set against `future`, or without it against the first.
    """
    if isinstance(scale_by, str):
        raise InputError(
            f"scale_by takes a number, or a Series such as data['{scale_by}'] that "
            "runs into the future."
        )
    options: dict[str, Any] = {"year_starts": year_starts, "target": target, "actual": actual}
    planning = Planning(scale_by=None if isinstance(scale_by, pd.Series) else scale_by, **options)
    plans = scenario_plans(future, scenarios or {})
    schedule = schedule_of(
        fitted_of(fit).problem, plans, Forecasting(horizon=horizon).horizon, scale_by,
        planning.year_starts, planning.target, planning.actual,
    )  # fmt: skip
    warn(schedule.warnings)
    return Findings(production_plan(fitted_of(fit), schedule, checked_level(level)), fit.converged)


class TrendAnalysis(Findings):
    """The tables and charts of a trend, and tests at any times. All are on the model's scale."""

    def __init__(self, trends: Trends) -> None:
        super().__init__(trend_finding(trends), trends.course.estimate.converged)
        self._trends = trends

    def difference(self, start: Any, end: Any, component: str = "trend") -> pd.Series:
        """The component at `end` less that at `start`, with its test or its chance of a rise."""
        return marked(self._trends.between(start, end, component), self._converged).iloc[0]

    def test(self, time: Any, value: float = 0.0, component: str = "trend") -> pd.Series:
        """The component at `time`, with its test against `value` or its chance of being above."""
        return marked(self._trends.against(time, value, component), self._converged).iloc[0]


def trend_analysis(
    fit: Fit,
    horizon: int | None = None,
    future: Any = None,
    *,
    reference: Any = None,
    threshold: float | None = None,
    below: bool = False,
    level: float = 0.95,
) -> TrendAnalysis:
    """Whether the trend is real, when it moved, how fast it moves now, and what explains the rest.

    Differences run to the time `reference`, or to the last reading. A `threshold` adds the chance
    that a reading exceeds it, or with `below` falls short of it. The trend is forecast `horizon`
    steps ahead; the chances there need the regressors' `future`.
    """
    problem = _structural_problem(fit, "trend_analysis")
    options = TrendOptions(reference=reference, threshold=threshold, below=below)
    ahead = problem.target(request(horizon, future)._replace(only_times=True))
    return TrendAnalysis(
        Trends.of(problem, fitted_of(fit).estimate, options, ahead, checked_level(level))
    )


class Selection(Findings):
    """The steps of a selection, and in `model` what they chose."""

    def __init__(self, found: selection.Selection) -> None:
        super().__init__(selection.selection_finding(found), bool(found.table["converged"].all()))
        self.model = found.model


def select(
    model: Structural, data: Any, *, threshold: float = 0.05, progress: bool | None = None
) -> Selection:
    """Choose by ML the noises, the number of lags, and the regressors with p below `threshold`."""
    threshold = Fitting(threshold=threshold).threshold
    with showing(progress) as reporter:
        return Selection(selection.select(_structural(model), as_table(data), threshold, reporter))


def em(
    model: Structural, data: Any, *, iterations: int = MOST_ITERATIONS, tolerance: float = TOLERANCE
) -> EMResult:
    """ML by the EM algorithm, until an iteration gains less than `tolerance` in log-likelihood."""
    result = expectation_maximisation(
        _structural(model).classical().prepare(as_table(data)), iterations, tolerance
    )
    slow = (
        "EM did not converge. It only creeps towards a variance of zero; the method 'ml' does not."
    )
    warn([] if result.converged else [slow])
    return result
