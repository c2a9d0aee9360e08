"""The analyses that belong to growth curves."""

from collections.abc import Sequence
from typing import Any, cast

from bayes_agri.analyses.contrasts import Contrasts, design_of
from bayes_agri.analyses.cutoffs import Cutoffs, cutoff_finding, sampling
from bayes_agri.analyses.least_squares import LeastSquares, least_squares_finding, stages_of
from bayes_agri.api.analyses import fitted_of
from bayes_agri.api.findings import Findings
from bayes_agri.api.fit import Fit
from bayes_agri.api.output import checked_level, request
from bayes_agri.api.verbs import checked_settings
from bayes_agri.errors import InputError
from bayes_agri.evaluation.results import Results
from bayes_agri.growth.model import Growth
from bayes_agri.growth.samples import Samples
from bayes_agri.inference.nuts import Sampler
from bayes_agri.inference.protocols import table_for
from bayes_agri.progress import showing
from bayes_agri.sections import Finding, Section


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
    """The harvest that a fit of `Growth` forecasts.

    Parameters
    ----------
    fit : Fit
        Of a `Growth` model.
    at : number, date or a list of them, optional
        The times of harvest, on the data's clock. Maturity is always included.
    plants : float, optional
        Plants to a unit of area, taken as exact. It adds the yield.
    season : optional
        One season's label. Left out, the table has them all, and the words are about the youngest.
    level : float
        What the intervals cover.

    Returns
    -------
    Findings
        Its table has a row for each `quantity` and `time`: "mean_weight", "asymptote",
        "single_plant", "yield_per_area", and "time_95", when 95% of the final weight is reached.

    Examples
    --------
    >>> fit = ba.fit(ba.Growth(spread="constant"), ba.datasets.load("grapes"), "ml")
    >>> first = ba.harvest(fit, 30, plants=50).table().iloc[0]
    >>> print(first["quantity"], round(first["median"], 1))
    mean_weight 1.8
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


def contrasts(
    fit: Fit, at: Any = None, against: Any = None, *, weight: Any = None, level: float = 0.95
) -> Findings:
    """The differences between a trial's treatments, each as a mean over plots.

    A posterior gives medians. ML gives the classical analysis: a curve for each plot, and then
    analysis of variance. Its `chance_higher` is one less a one-sided p-value.

    Parameters
    ----------
    fit : Fit
        Of a `Growth` model with a `treatment`.
    at : number, date or a list of them, optional
        Times at which to compare the mean weight.
    against : optional
        The control's label, which matches as text; for two treatment columns, a pair. Left out,
        every treatment is set against each earlier one.
    weight : number or list of numbers, optional
        Weights, to compare the time that it takes to reach each.
    level : float
        What the intervals cover.

    Returns
    -------
    Findings
        Its table has `treatment` less `against`, for each `quantity`: "asymptote", "rate",
        "midpoint", and any "mean_weight" and "time_to_weight", whose time or weight is in `at`.
        "treatments" has each one's own mean, and "anova" the classical F tests.

    Examples
    --------
    >>> days, sizes = np.arange(10.0, 100, 10), {"none": [9, 10, 11], "urea": [13, 14, 15]}
    >>> shares = 1 / (1 + np.exp(5 - days / 10))
    >>> trial = pd.concat(
    ...     pd.DataFrame({"day": days, "weight": (size * shares).round(1), "feed": feed})
    ...     .assign(plot=size)
    ...     for feed in sizes for size in sizes[feed]
    ... )
    >>> fit = ba.fit(ba.Growth(treatment="feed", plot="plot"), trial)
    >>> print(round(ba.contrasts(fit, against="none").table()["estimate"][0]))
    4
    """
    fitted = fitted_of(fit)
    _growth(fitted.problem.model)
    design_of(cast(Samples, fitted.problem.readings))
    results = Results.of(fitted, request(0, None), checked_level(level))
    finding = Contrasts(against=against, at=at, weight=weight).finding(fitted, results)
    return Findings(cast(Finding, finding), fit.converged)


def least_squares(
    model: Growth,
    data: Any,
    start: Sequence[float] | None = None,
    *,
    prais_winsten: bool = False,
    season: Any = None,
    level: float = 0.95,
) -> Findings:
    """The classical fit of one season's growth curve, in three stages.

    "ordinary" is Gauss-Newton. "weighted" divides each residual by Glejser's (1969) line through
    their sizes. "generalised" then allows for AR(1) errors too.

    Parameters
    ----------
    model : Growth
        Gives the curve and the columns. Its priors are not used.
    data : DataFrame
        A row for each weighing.
    start : list of float, optional
        alpha, beta and rho of 1 / (alpha + beta rho^t). For another curve, its own parameters.
    prais_winsten : bool
        Keep the first reading in the last stage, as Prais and Winsten (1954) do.
    season : optional
        Its label. By default the youngest.
    level : float
        What the intervals cover.

    Returns
    -------
    Findings
        Its table has a row for each stage. "gauss_newton" is the first stage's trace, and
        "covariance" that of its estimates.

    Examples
    --------
    >>> stages = ba.least_squares(ba.Growth(), ba.datasets.load("grapes"))
    >>> print(round(stages.table()["asymptote"].iloc[0], 2))
    1.85
    """
    options = LeastSquares(
        start=None if start is None else list(start), prais_winsten=prais_winsten
    )
    samples = _growth(model).samples(table_for(model, data))
    stages = stages_of(samples, samples.season(season), model.curve_for(samples), options)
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
    """How a harvest forecast narrows: least squares and the posterior, up to each cut-off.

    Parameters
    ----------
    model : Growth
        Each cut-off chooses its own spread and default priors, so nothing later reaches it.
    data : DataFrame
        A row for each weighing.
    at : number, date or a list of them
        The cut-offs.
    by : str, optional
        A column to cut on in place of the clock, such as the date of the visit.
    harvested : float, optional
        The mean weight at harvest. Each asymptote is then also given as a percentage of it.
    season : optional
        The one season to cut. By default the youngest.
    level, seed, sampler, progress
        As in `compare`.

    Returns
    -------
    Findings
        Its table has a row for each `cutoff` and `estimator`.

    Examples
    --------
    >>> found = ba.cutoffs(ba.Growth(spread="constant"), ba.datasets.load("grapes"), at=[21, 22])
    >>> found.table()["n"].max().item()
    17
    """
    seed, sampler = checked_settings(_growth(model), seed, sampler)
    options = Cutoffs(at=at, by=by, harvested=harvested)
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
