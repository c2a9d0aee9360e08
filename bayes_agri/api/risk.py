"""`risk`, of one fit or of many."""

from dataclasses import replace
from typing import Any

import pandas as pd

from bayes_agri.analyses.risk.analysis import NO_FORECAST, risk_finding
from bayes_agri.analyses.risk.guarantees import USUAL_COVERS, Guarantees
from bayes_agri.analyses.risk.regions import risk_of_sum, risk_section
from bayes_agri.analyses.risk.tail import Tail
from bayes_agri.api.analyses import fitted_of
from bayes_agri.api.findings import Findings
from bayes_agri.api.fit import Comparison, Fit
from bayes_agri.api.many import Fits
from bayes_agri.api.output import checked_level, request, warn
from bayes_agri.errors import InputError
from bayes_agri.evaluation.results import Results
from bayes_agri.forecasts.stepwise import Stepwise
from bayes_agri.inference.fitted import Fitted, fit_mode, prepare_for
from bayes_agri.runtime import in_parallel, on_one_core
from bayes_agri.sections import Finding


def _ml_beside(fitted: Fitted, results: Results, guarantees: Guarantees) -> Tail | None:
    """None where ML cannot fit the model without its priors, or does not converge."""
    problem = fitted.problem
    try:
        ml = fit_mode(prepare_for(problem.model, problem.readings.table(), "ml"))
        own = replace(results, fits={"ml": ml})
        return Tail(own, "ml", guarantees) if ml.estimate.converged and own.forecasts else None
    except InputError:
        return None


def _of_many(fits: Fits, guarantees: Guarantees, weights: Any, level: float) -> Finding:
    def of_one(name: str) -> pd.DataFrame:
        with on_one_core():
            results = fits._results_of(name, level)
            return Tail(results, results.leading.estimate.method, guarantees).shortfalls.assign(
                converged=results.converged
            )

    if "forecast" not in fits._results.table_names:
        raise InputError(NO_FORECAST)
    each = dict(zip(fits.names, in_parallel(of_one, fits.names), strict=True))
    tables, warnings = {"risk": fits._results.tidy(each)}, []
    try:
        total = fits._sum(weights, level)
        tables["sum"], warnings = risk_of_sum(total.table, total.draws, guarantees), total.warnings
    except InputError:  # the series have no sum, which matters only if one was asked for
        if weights is not None:
            raise
    return Finding(risk_section(each, tables.get("sum"), 20), tables, warnings=warnings)


def risk(
    fit: Fit | Comparison | Fits,
    cover: Any = USUAL_COVERS,
    guarantee: Any = None,
    *,
    horizon: int | None = None,
    future: Any = None,
    at: Any = None,
    unknown: str | None = None,
    members: str | None = None,
    weights: Any = None,
    level: float = 0.95,
) -> Findings:
    """The chance of falling below a guarantee, and what making up the shortfall would cost.

        chance = P(y < g)     expected_shortfall = E max(g - y, 0)     rate = that / g

    The rate is the fair premium for each unit insured. A posterior's figures average over its
    parameters, and their intervals show how much those matter. ML's figures are shown beside them,
    with those of burn analysis: the last 30 readings, restated in proportion to a straight trend.

    Parameters
    ----------
    fit : Fit, Comparison or Fits
        Of any model that forecasts. `Fits` are fitted again, and keep their own horizon.
    cover : number or list
        Each guarantee as a share of the expected value.
    guarantee : number or list, optional
        Each in the readings' units, in place of the usual covers.
    horizon, future, at, unknown, members
        As in `Fit.forecast`, but the horizon is one step unless you give it or `future`.
    weights : dict or Series, optional
        For the sum over `Fits` or a `Joint` model's regions, as in `Fits.sum`.
    level : float
        What the intervals cover.

    Returns
    -------
    Findings
        Its table has `time`, `cover`, `guarantee`, `chance`, `expected_shortfall` and `rate`.
        "return_periods" has the value that is fallen short of once in 5, 10, 20 and 50 steps, and
        "restated" the past at the first forecast's trend and noise. "ml" and "burn" are like the
        main table. For `Fits`, there are only the main table and "sum".
        A `Joint` model has "sum" too.

    Examples
    --------
    >>> fit = ba.fit(ba.Structural(ba.Trend("level")), ba.datasets.load("nile"), "ml")
    >>> ba.risk(fit).table()["chance"].round(2).tolist()
    [0.05, 0.13, 0.29]
    """
    guarantees = Guarantees(cover=None if cover is USUAL_COVERS else cover, guarantee=guarantee)
    if isinstance(fit, Fits):
        if not all(x is None for x in (horizon, future, at, unknown, members)):
            raise InputError("Many fits keep their own horizon and future. Give those to fit_many.")
        finding = _of_many(fit, guarantees, weights, checked_level(level))
        warn(finding.warnings)
        return Findings(finding, fit.converged)
    fitted = fitted_of(fit.posterior if isinstance(fit, Comparison) else fit)
    if fitted.problem.by:
        weights = True if weights is None else weights
    elif weights is not None:
        raise InputError(
            "'weights' are for the sum over the result of ba.fit_many, or of a ba.Joint."
        )
    if (
        horizon is None
        and future is None
        and (weights is not None or isinstance(fitted.problem, Stepwise))
    ):
        horizon = 1
    wanted = request(horizon, future, at, unknown=unknown, members=members)
    results = Results.of(fitted, wanted._replace(weights=weights), checked_level(level))
    if not results.forecasts:
        raise InputError(NO_FORECAST)
    is_compared = fitted.estimate.is_posterior and not fitted.problem.by
    beside = _ml_beside(fitted, results, guarantees) if is_compared else None
    finding = risk_finding(Tail(results, fitted.estimate.method, guarantees), beside)
    names = {"sum_risk": "sum"}  # as for many fits
    finding = replace(finding, tables={names.get(x, x): y for x, y in finding.tables.items()})
    if beside:
        finding = replace(finding, tables={**finding.tables, "ml": beside.shortfalls})
    warn([*finding.warnings, *fitted.problem.forecast_notes(results.target)])
    return Findings(finding, fitted.estimate.converged)
