"""The analysis that belongs to autoregressions."""

from dataclasses import replace

from bayes_agri.api.findings import Findings
from bayes_agri.api.fit import Fit
from bayes_agri.api.output import checked_level, request
from bayes_agri.autoreg import sections
from bayes_agri.autoreg.problem import AutoregProblem
from bayes_agri.errors import InputError


def adjustment(fit: Fit, horizon: int | None = None, *, level: float = 0.95) -> Findings:
    """An autoregression's nonlinear term, with its kernel adjustment, and what they gain.

    The tables are "errors", "function", "kernel", and "kernel_forecast" over `horizon` steps.
    """
    if not isinstance(fit, Fit) or not isinstance(fit._fitted.problem, AutoregProblem):
        raise InputError("adjustment takes the fit of an autoregression: ba.fit(ba.Autoreg(), …).")
    problem, estimate, level = fit._fitted.problem, fit._fitted.estimate, checked_level(level)
    future = problem.target(request(horizon, None))
    finding = sections.adjustment(problem, estimate, level)
    if len(future.timeline):
        forecast = sections.kernel_forecast(problem, future, estimate.seed, level)
        finding = replace(finding, tables={**finding.tables, "kernel_forecast": forecast})
    return Findings(finding, fit.converged)
