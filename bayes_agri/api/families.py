"""The analyses that belong to growth curves, to jumps and to autoregressions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayes_agri.analyses.baselines import analysis
from bayes_agri.analyses.baselines.analysis import Baselines
from bayes_agri.analyses.cutoffs import Cutoffs, cutoff_finding, sampling
from bayes_agri.analyses.least_squares import LeastSquares, least_squares_finding, stages_of
from bayes_agri.api.analyses import fitted_of
from bayes_agri.api.findings import Findings
from bayes_agri.api.fit import Fit
from bayes_agri.api.output import checked_level, request
from bayes_agri.api.verbs import checked_settings
from bayes_agri.autoreg import report
from bayes_agri.autoreg.problem import AutoregProblem
from bayes_agri.errors import InputError
from bayes_agri.evaluation.results import Results
from bayes_agri.growth.model import Growth
from bayes_agri.inference import nuts
from bayes_agri.inference.nuts import Sampler
from bayes_agri.inference.protocols import table_for
from bayes_agri.jumps.model import Jumps
from bayes_agri.jumps.problem import JumpsProblem
from bayes_agri.jumps.report import answer, jump_finding
from bayes_agri.progress import showing
from bayes_agri.sections import Finding, Section
from bayes_agri.series.table import as_table


def _growth(model: object) -> Growth:
    if not isinstance(model, Growth):
        raise InputError(f"This needs a ba.Growth model, not a {type(model).__name__}.")
    return model


def _findings(finding: Finding) -> Findings:
    return Findings(finding, bool(next(iter(finding.tables.values()))["converged"].all()))


def harvest(
    fit: Fit,
    at: Any = None,
    *,
    plants: float | None = None,
    season: Any = None,
    level: float = 0.95,
) -> Findings:
    """The mean and a single plant's weight `at` some times and at maturity, and the time of 95%.

    With the number of `plants` to a unit of area, the yield too.
    """
    fitted = fitted_of(fit)
    _growth(fitted.problem.model)
    wanted = request(None, None, at, season, plants)
    forecast_report = Results.of(fitted, wanted, checked_level(level)).forecast_report
    section = forecast_report.section(True)
    section = Section(
        section.title, [*forecast_report.answer, *section.items, forecast_report.chart()]
    )
    return Findings(
        Finding(section, {"harvest": forecast_report.tables["harvest"][fitted.estimate.method]}),
        fit.converged,
    )


def least_squares(
    model: Growth,
    data: Any,
    start: Sequence[float] | None = None,
    *,
    prais_winsten: bool = False,
    season: Any = None,
    level: float = 0.95,
) -> Findings:
    """One season by Gauss-Newton, then with Glejser's weights, then with AR(1) errors too.

    `start` is alpha, beta and rho; for another curve than the logistic, its own parameters.
    """
    options = LeastSquares(
        start=None if start is None else list(start), prais_winsten=prais_winsten
    )
    samples = _growth(model).samples(table_for(model, data))
    stages = stages_of(samples, samples.season(season), model.curve, options)
    return _findings(least_squares_finding(stages, checked_level(level)))


def cutoffs(
    model: Growth,
    data: Any,
    at: Any,
    *,
    by: str | None = None,
    harvested: float | None = None,
    season: Any = None,
    level: float = 0.95,
    seed: int = 0,
    sampler: Sampler | None = None,
    progress: bool | None = None,
) -> Findings:
    """Least squares beside the posterior, from the readings up to each time in `at`.

    They cut the clock, or the column `by`. Of several seasons, only one is cut.
    """
    (seed, sampler), options = (
        checked_settings(_growth(model), seed, sampler),
        Cutoffs(at=at, by=by, harvested=harvested),
    )
    with showing(progress) as reporter:
        sample = sampling(seed, sampler, reporter)
        return _findings(
            cutoff_finding(
                model,
                table_for(model, data),
                season,
                options,
                LeastSquares(),
                sample,
                checked_level(level),
            )
        )


class JumpAnalysis(Findings):
    """`probability_any` is that of a level jump or a change of slope. ML has none."""

    def __init__(self, finding: Finding, converged: bool, probability_any: float | None) -> None:
        super().__init__(finding, converged)
        self.probability_any = probability_any


def jump_analysis(fit: Fit, *, level: float = 0.95) -> JumpAnalysis:
    """The jumps that a fit of `Jumps` found, with the chance of each kind at every time."""
    problem = fitted_of(fit).problem
    if not isinstance(problem, JumpsProblem):
        raise InputError("ba.jump_analysis needs a fit of a ba.Jumps model.")
    events = problem.events(fitted_of(fit).estimate, checked_level(level))
    finding = jump_finding(events, problem.modelled, level)
    section = Section(
        finding.section.title, [answer(events, problem.scale.name), *finding.section.items]
    )
    return JumpAnalysis(Finding(section, finding.tables), fit.converged, events.probability_any)


def jump_baselines(
    data: Any,
    *,
    y: str | None = None,
    bandwidth: float | None = None,
    locator: str = "gap",
    trim: int | None = None,
    count: int | None = None,
    arima: Sequence[int] | None = None,
    seed: int = 0,
    sampler: nuts.Sampler | None = None,
) -> Findings:
    """The kernel procedure beside ARIMA, in and out of sample.

    `bandwidth` is a share of the series' length. With an order in `arima`, ML and NUTS fit it too.
    """
    model, given = Jumps(y=y), {"locator": locator, "arima": arima}
    options = Baselines(bandwidth=bandwidth, trim=trim, count=count, **given)  # type: ignore[arg-type]
    sample = analysis.sampling(*checked_settings(model, seed, sampler))
    finding = options.of_series(model.structural().prepare(as_table(data)), sample)
    return Findings(finding, bool(finding.tables["baselines"]["converged"].all()))


def adjustment(fit: Fit, horizon: int | None = None, *, level: float = 0.95) -> Findings:
    """An autoregression's nonlinear term, with its kernel adjustment, and what they gain.

    The tables are "errors", "function", "kernel", and "kernel_forecast" over `horizon` steps.
    """
    if not isinstance(fit, Fit) or not isinstance(fit._fitted.problem, AutoregProblem):
        raise InputError("adjustment takes the fit of an autoregression: ba.fit(ba.Autoreg(), …).")
    problem, estimate, level = fit._fitted.problem, fit._fitted.estimate, checked_level(level)
    future = problem.target(request(horizon, None))
    finding = report.adjustment(problem, estimate, level)
    if len(future.timeline):
        forecast = report.kernel_forecast(problem, future, estimate.seed, level)
        finding = replace(finding, tables={**finding.tables, "kernel_forecast": forecast})
    return Findings(finding, fit.converged)
