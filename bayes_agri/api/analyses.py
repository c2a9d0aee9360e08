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
    """What a `Fit` holds. Anything else is refused."""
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
        unknown: str | None = None,
        level: float = 0.95,
        **options: Any,
    ) -> Findings:
        analysis, fitted = kind(**options), fitted_of(fit)
        require_family(analysis, f"ba.{name}", fit.model)
        wanted = request(horizon, future, unknown=unknown)._replace(optional=True)
        results = Results.of(fitted, wanted, checked_level(level))
        task = Task.of(fitted, wanted, results.level)
        analysis.check(task)
        results = analysis.run(task, results)
        found = [*results.requested.get(fitted.estimate.method, ()), *results.procedures]
        if (finding := next(iter(found), None)) is None:
            raise InputError(f"ba.{name} has nothing to say of this fit.")
        warn(finding.warnings)
        return Findings(finding, fit.converged)

    function.__name__, function.__qualname__, function.__doc__ = name, name, kind.__doc__
    return function


def effects(fit: Fit, periods: int = 12, *, level: float = 0.95) -> Findings:
    """What one unit of each regressor is worth, at once and in the long run.

    With a weight w and one lag φ, the impulse response after j steps is w φ^j, and the long-run
    effect is w / (1 - φ). Higher orders follow the same recursion.

    Parameters
    ----------
    fit : Fit
        Of a `Structural` model with regressors. If all are smooth, this gives `curves`.
    periods : int
        How many steps the responses run.
    level : float
        What the intervals cover.

    Returns
    -------
    Findings
        Its table has each regressor's `immediate` and `long_run` effect. "responses" has the
        `impulse` response and its running sum, the `multiplier`.

    Examples
    --------
    >>> model = ba.Structural(ba.Trend("none") + ba.Step(1899))
    >>> fit = ba.fit(model, ba.datasets.load("nile"), "ml")
    >>> round(ba.effects(fit).table()["immediate"].item())
    -248
    """
    weights = _structural_problem(fit, "effects").assembly.weights
    if weights.smooth and not weights.plain:
        return function_for("curves")(fit, level=level)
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
    unknown: str | None = None,
    level: float = 0.95,
) -> Findings:
    """Totals by year or crop year, and the chance of reaching a target.

    A total is the sum along each joint forecast path, plus the readings that are already in.

    Parameters
    ----------
    fit : Fit
        Of an evenly spaced series.
    horizon, future, unknown
        As in `Fit.forecast`. Without regressors, the horizon reaches a whole year by default.
    year_starts : int or str, optional
        A crop year's first month, such as "July", or a quarter such as "Q3".
    scale_by : float or Series, optional
        The number of trees or hectares. A Series must run on into the future.
    target, actual : float or dict, optional
        The planned total, and the one that came about: for the first complete year, or by year.
    scenarios : dict, optional
        Other future regressors, by name. Each is set against `future`, or else against the first.
    level : float
        What the intervals cover.

    Returns
    -------
    Findings
        Its table has a row for each year and scenario. "scenarios" has their differences.

    Examples
    --------
    >>> fit = ba.fit(ba.Structural(ba.Trend("level")), ba.datasets.load("nile"), "ml")
    >>> totals = ba.plan(fit, 1, scale_by=0.1, target=80).table()
    >>> print(round(totals["target_chance"].item(), 1))
    0.5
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
        fitted_of(fit).problem, plans, request(horizon, None, unknown=unknown), scale_by,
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
    classes: bool = False,
    level: float = 0.95,
) -> TrendAnalysis:
    """Whether the trend is real, when it moved, how fast it moves, and what explains the rest.

    ML tests a change with the joint covariance of the trend at its two times (Visser, 2004). A
    posterior takes the change along each of its paths. All values are on the model's scale.

    Parameters
    ----------
    fit : Fit
        Of a `Structural` model.
    horizon : int, optional
        How many steps the trend is forecast.
    future : DataFrame or dict, optional
        The regressors at those times. Only the chances of passing `threshold` need them.
    reference : optional
        The time that differences run to. By default the last reading's.
    threshold : float, optional
        Adds the chance of a reading above it, in the readings' units.
    below : bool
        Makes that the chance of a reading below it.
    classes : bool
        Name the ecologists' classes, such as "moderate decline", in the words too.
    level : float
        What the intervals cover.

    Returns
    -------
    Findings
        With tables such as "trend", "differences" and "increments". Its methods
        `difference(start, end, component="trend")` and `test(time, value=0, component="trend")`
        give one change or one state, with its test or its chance.

    Examples
    --------
    >>> fit = ba.fit(ba.Structural(ba.Trend("smooth")), ba.datasets.load("de_bilt"), "ml")
    >>> print(round(ba.trend_analysis(fit).difference(1901, 2002)["estimate"], 2))
    1.56
    """
    problem = _structural_problem(fit, "trend_analysis")
    options = TrendOptions(reference=reference, threshold=threshold, below=below, classes=classes)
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
    """Choose the lags, the noises and the regressors of a model, by ML.

    The order of the lags, and then whether each noise is needed, go by AIC. Regressors are dropped
    one at a time, the least significant first. Later intervals ignore the choice, and so are
    somewhat too narrow.

    Parameters
    ----------
    model : Structural
        The largest model to consider. What has a number or a prior of its own stays.
    data : DataFrame, Series or array
        As in `fit`.
    threshold : float
        The p-value that a regressor must be below, to stay.
    progress : bool, optional
        As in `fit`.

    Returns
    -------
    Findings
        Its table has a row for each step, and its `model` is the choice.

    Examples
    --------
    >>> model = ba.Structural(ba.Trend("none") + ba.Step(1899) + ba.Pulse(1950))
    >>> words = ba.select(model, ba.datasets.load("nile")).model.in_words()
    >>> "1899" in words, "1950" in words
    (True, False)
    """
    threshold = Fitting(threshold=threshold).threshold
    with showing(progress) as reporter:
        return Selection(selection.select(_structural(model), as_table(data), threshold, reporter))


def em(
    model: Structural, data: Any, *, iterations: int = MOST_ITERATIONS, tolerance: float = TOLERANCE
) -> EMResult:
    """The ML estimate by expectation-maximisation (Shumway and Stoffer, 1982), step by step.

    EM runs from one start, and only creeps towards a variance of zero. `fit` has neither limit.

    Parameters
    ----------
    model : Structural
        Its priors are not used.
    data : DataFrame, Series or array
        As in `fit`.
    iterations : int
        The most to take.
    tolerance : float
        It stops when an iteration gains less than this in log-likelihood.

    Returns
    -------
    EMResult
        With `estimates`, `loglik`, `converged`, and in `trace` a row for each iteration.

    Examples
    --------
    >>> found = ba.em(ba.Structural(ba.Trend("level")), ba.datasets.load("nile"))
    >>> found.estimates.round().tolist()
    [123.0, 38.0]
    """
    result = expectation_maximisation(
        _structural(model).classical().prepare(as_table(data)), iterations, tolerance
    )
    slow = (
        "EM did not converge. It only creeps towards a variance of zero; the method 'ml' does not."
    )
    warn([] if result.converged else [slow])
    return result
