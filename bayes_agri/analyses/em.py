"""Maximum likelihood by the EM algorithm, step by step."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.evaluation.results import Results
from bayes_agri.evaluation.task import Analysis, Task
from bayes_agri.inference.density import free_parameters
from bayes_agri.inference.objective import Objective
from bayes_agri.runtime import double_precision
from bayes_agri.schema import spec
from bayes_agri.sections import Chart, Finding, Line, Panel, Section
from bayes_agri.statespace.density import StateSpaceDensity
from bayes_agri.statespace.parameters import IRREGULAR
from bayes_agri.statespace.problem import StateSpaceProblem

MOST_ITERATIONS = 3000
TOLERANCE = 1e-10


@dataclass(frozen=True)
class EMResult:
    trace: pd.DataFrame  # a row an iteration, from the start: loglik, and each free parameter
    converged: bool

    @property
    def estimates(self) -> pd.Series:
        return self.trace.iloc[-1].drop("loglik").rename("estimate")

    @property
    def loglik(self) -> float:
        return float(self.trace["loglik"].iloc[-1])


def _disturbances(density: StateSpaceDensity, steps: int) -> Counter[str]:
    """For each standard deviation that EM can update, how many normal variables share it."""
    counts = Counter[str]()
    for stage in density.stages:
        counts.update(stage.disturbances(density.data, steps))
    counts[IRREGULAR] += sum(counts.pop(name) for name in density.ties.names)
    return counts


def _iterate(
    problem: StateSpaceProblem, most: int, tolerance: float
) -> tuple[list[list[float]], bool]:
    objective = Objective(problem.density, with_prior=False)
    counts = _disturbances(problem.density, problem.steps)
    shared = np.array(
        [counts[parameter.name] for parameter in free_parameters(problem.density)], float
    )
    updated, point, rows = shared > 0, problem.starts()[0] / objective.units, list[list[float]]()
    for _ in range(most + 1):
        loss, gradient = objective(point)
        rows.append([-loss, *np.where(objective.signed, abs(point), point) * objective.units])
        if len(rows) > 1 and rows[-1][0] - rows[-2][0] < tolerance:
            return rows, True
        # The mean smoothed square of a noise is its variance plus a multiple of its score, so the
        # expectation step needs nothing but the gradient.
        point = np.where(
            updated,
            point * np.sqrt(np.maximum(1 - point * gradient / np.maximum(shared, 1), 0)),
            point,
        )
        if not updated.all():
            lower, upper = (
                np.where(updated, point, bound) for bound in (objective.lower, objective.upper)
            )
            point = objective.descents([point], lower, upper).points[0]
    return rows, False


def _require_suited(problem: StateSpaceProblem) -> None:
    if problem.density.latents:
        raise InputError("EM is for Gaussian readings, and not for counts. Use the method ml.")
    if problem.density.tune_in:
        raise InputError("EM climbs the likelihood of all readings. Leave the tune-in out.")


def expectation_maximisation(
    problem: StateSpaceProblem, most: int = MOST_ITERATIONS, tolerance: float = TOLERANCE
) -> EMResult:
    """Variances take EM steps, and any other parameter is maximised given them (ECME)."""
    _require_suited(problem)
    with double_precision():
        rows, converged = _iterate(problem, most, tolerance)
    names = ["loglik", *(parameter.name for parameter in free_parameters(problem.density))]
    return EMResult(pd.DataFrame(rows, columns=names).rename_axis("iteration"), converged)


def em_finding(result: EMResult) -> Finding:
    last = len(result.trace) - 1
    rows = np.unique(np.geomspace(1, last + 1, 100).round().astype(int)) - 1
    trace = result.trace.iloc[rows]
    text = f"After {last:,} iterations, EM reached a log-likelihood of {result.loglik:.4f}. "
    text += (
        "It then stopped rising."
        if result.converged
        else (
            "It did not converge: it only creeps towards a variance of zero. The ML fit uses "
            "the score, and is not affected."
        )
    )
    panels = [
        Panel(name, [Line(np.log10(rows + 1), trace[name].to_numpy(), "mode")]) for name in trace
    ]
    chart = Chart(
        "EM's path. Along the bottom, 1 is the 10th iteration, and 2 the 100th.", panels, 2, 1.6
    )
    return Finding(Section("The EM algorithm", [text, chart]), {"em": trace})


@spec
class EM(Analysis):
    """ML by the EM algorithm too, with its path."""

    FAMILIES = ("structural",)
    TABLES = ("em",)

    def check(self, task: Task) -> None:
        _require_suited(cast(StateSpaceProblem, task.problem(classical=True)))

    def run(self, task: Task, results: Results) -> Results:
        task.progress("Running EM", None)
        problem = cast(StateSpaceProblem, task.problem(classical=True))
        finding = em_finding(expectation_maximisation(problem))
        return replace(results, procedures=[*results.procedures, finding])
