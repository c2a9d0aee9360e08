"""The analyses that belong to growth curves, to jumps and to autoregressions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from bayes_agri.analyses.baselines import analysis
from bayes_agri.analyses.baselines.analysis import Baselines
from bayes_agri.analyses.contrasts import Contrasts, design_of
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
from bayes_agri.growth.samples import Samples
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


class JumpAnalysis(Findings):
    """`probability_any` is that of a level jump or a change of slope. ML has none."""

    def __init__(self, finding: Finding, converged: bool, probability_any: float | None) -> None:
        super().__init__(finding, converged)
        self.probability_any = probability_any


def jump_analysis(fit: Fit, *, level: float = 0.95) -> JumpAnalysis:
    """The jumps that a fit of `Jumps` found.

    Parameters
    ----------
    fit : Fit
        Of a `Jumps` model. A posterior gives chances, and ML gives p-values.
    level : float
        What the intervals of sizes, and the sets of times, cover.

    Returns
    -------
    Findings
        Its table has a row for each likely jump, dated by the first time at the new level. A
        posterior adds "jump_chances" and "jump_counts", and `probability_any`: the chance that the
        level or the slope jumped at all.

    Examples
    --------
    >>> fit = ba.fit(ba.Jumps(ba.Trend("none")), ba.datasets.load("nile"), "ml")
    >>> fall = ba.jump_analysis(fit).table().iloc[0]
    >>> print(fall["time"], round(fall["size"]))
    1899 -248
    """
    problem = fitted_of(fit).problem
    if not isinstance(problem, JumpsProblem):
        raise InputError("ba.jump_analysis needs a fit of a ba.Jumps model.")
    events = problem.events(fitted_of(fit).estimate, checked_level(level))
    finding = jump_finding(fitted_of(fit), level)
    series, *rest = finding.section.items
    section = Section(finding.section.title, [answer(events, problem.scale.name), *rest, series])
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
    """The kernel procedure for jumps beside ARIMA, in and out of sample.

    A jump is the gap between a local line from the left and one from the right.

    Parameters
    ----------
    data : DataFrame, Series or array
        An evenly spaced series.
    y : str, optional
        Its column.
    bandwidth : float, optional
        Of the kernel, as a share of the series' length. Left out, it is cross-validated.
    locator : {"gap", "f"}
        Place a jump at the largest gap, or at the largest F statistic.
    trim : int, optional
        Squared changes to drop at each end, for the noise variance. By default 5% of them.
    count : int, optional
        Keep just this many level jumps. By default the largest, and any significant one.
    arima : (p, d, q), optional
        An order to fit by ML and NUTS as well. By default (0, 1, 1), by least squares alone.
    seed, sampler
        As in `fit`.

    Returns
    -------
    Findings
        With the tables "baselines", "kernel_jumps" and "arima".

    Examples
    --------
    >>> sorted(ba.jump_baselines(ba.datasets.load("nile")).names)
    ['arima', 'baselines', 'kernel_jumps']
    """
    model, given = Jumps(y=y), {"locator": locator, "arima": arima}
    options = Baselines(bandwidth=bandwidth, trim=trim, count=count, **given)  # type: ignore[arg-type]
    sample = analysis.sampling(*checked_settings(model, seed, sampler))
    finding = options.of_series(model.structural().prepare(as_table(data)), sample)
    return Findings(finding, bool(finding.tables["baselines"]["converged"].all()))


def adjustment(fit: Fit, horizon: int | None = None, *, level: float = 0.95) -> Findings:
    """An autoregression's nonlinear term, with its kernel adjustment, and what they gain.

    Parameters
    ----------
    fit : Fit
        Of an `Autoreg` model.
    horizon : int, optional
        Steps of the kernel adjustment's own forecast.
    level : float
        What the intervals cover.

    Returns
    -------
    Findings
        "errors" has each rule's mean squared error in and out of sample, "function" the fitted
        function, "kernel" the bandwidth, and "kernel_forecast" that forecast.

    Examples
    --------
    >>> fit = ba.fit(ba.Autoreg(), ba.datasets.load("pine_rings"), "ml")
    >>> ba.adjustment(fit).table("errors")["mse_out"].idxmin()
    'last value'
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
