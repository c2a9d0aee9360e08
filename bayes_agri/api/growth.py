"""`harvest`, `least_squares` and `cutoffs`."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from bayes_agri.api.analyses import fitted_of
from bayes_agri.api.findings import Findings
from bayes_agri.api.fit import Fit
from bayes_agri.api.output import checked_level, request
from bayes_agri.api.verbs import checked_settings
from bayes_agri.errors import InputError
from bayes_agri.growth.cutoffs import CutoffOptions, cutoff_finding, cuts_of
from bayes_agri.growth.least_squares import LeastSquaresOptions, least_squares_finding, stages_of
from bayes_agri.growth.model import Growth
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.family import Problem, table_for
from bayes_agri.inference.fitted import estimate_by
from bayes_agri.inference.nuts import Sampler
from bayes_agri.io.model_file import ModelFile
from bayes_agri.progress import Progress, showing
from bayes_agri.sections import Finding, Section


def _growth(model: object) -> Growth:
    if not isinstance(model, Growth):
        raise InputError(f"This needs a ba.Growth model, not a {type(model).__name__}.")
    return model


def _findings(finding: Finding) -> Findings:
    return Findings(finding, bool(next(iter(finding.tables.values()))["converged"].all()))


def _sampling(seed: int, sampler: Sampler, progress: Progress) -> Callable[[Problem], Estimate]:
    def at_a_cutoff(stage: str, done: float | None) -> None:
        progress("Refitting at each cut-off", done)

    return lambda problem: estimate_by(problem, "nuts", seed, sampler, at_a_cutoff).estimate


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
    outlook = fitted.outlook(request(None, None, at, season, plants), checked_level(level))
    section = outlook.section(True)
    section = Section(section.title, [*outlook.answer, *section.items, outlook.chart()])
    return Findings(
        Finding(section, {"harvest": outlook.tables["harvest"][fitted.estimate.method]}),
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
    options = LeastSquaresOptions(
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
        CutoffOptions(at=at, by=by, harvested=harvested),
    )
    with showing(progress) as reporter:
        sample = _sampling(seed, sampler, reporter)
        return _findings(
            cutoff_finding(
                model,
                table_for(model, data),
                season,
                options,
                LeastSquaresOptions(),
                sample,
                checked_level(level),
            )
        )


def growth_procedures(
    job: ModelFile, table: pd.DataFrame, progress: Progress
) -> Callable[[], list[Finding]]:
    """Checks what a model file asks for now, and returns the work for later."""
    if not (job.least_squares or job.cutoffs):
        return list
    samples, options, level = job.model.samples(table), job.least_squares, job.forecast.level
    season = samples.season(job.forecast.season)
    found = (
        [least_squares_finding(stages_of(samples, season, job.model.curve, options), level)]
        if options
        else []
    )
    if not (cut := job.cutoffs):
        return lambda: found
    cuts_of(samples, table, season, cut)
    sample = (
        _sampling(job.fit.seed, job.sampler, progress)
        if job.fit.method in ("nuts", "both")
        else None
    )
    classical = LeastSquaresOptions(prais_winsten=bool(options and options.prais_winsten))
    return lambda: [
        cutoff_finding(job.model, table, job.forecast.season, cut, classical, sample, level),
        *found,
    ]
