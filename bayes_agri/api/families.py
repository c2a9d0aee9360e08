"""The analyses that belong to jumps and to autoregressions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayes_agri.analyses.baselines import analysis
from bayes_agri.analyses.baselines.analysis import Baselines
from bayes_agri.api.analyses import fitted_of
from bayes_agri.api.findings import Findings
from bayes_agri.api.fit import Fit
from bayes_agri.api.output import checked_level, request
from bayes_agri.api.verbs import checked_settings
from bayes_agri.autoreg import report
from bayes_agri.autoreg.problem import AutoregProblem
from bayes_agri.errors import InputError
from bayes_agri.inference import nuts
from bayes_agri.jumps.model import Jumps
from bayes_agri.jumps.problem import JumpsProblem
from bayes_agri.jumps.report import answer, jump_finding
from bayes_agri.sections import Finding, Section
from bayes_agri.series.table import as_table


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
