"""A problem with its estimate: the results that every family has, each worked out once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayes_agri.inference.density import Parameter, free_parameters
from bayes_agri.inference.estimate import Estimate, Method
from bayes_agri.inference.family import Derived, Model, Problem
from bayes_agri.inference.health import Health, check_health
from bayes_agri.inference.marginals import Marginals
from bayes_agri.inference.nuts import Sampler, draw_priors, sample
from bayes_agri.inference.optimise import find_mode
from bayes_agri.inference.priors import Prior
from bayes_agri.progress import Progress
from bayes_agri.runtime import interruptibly


@dataclass(frozen=True)
class Fitted:
    problem: Problem
    estimate: Estimate

    @cached_property
    def free(self) -> list[Parameter]:
        return free_parameters(self.problem.density)

    @cached_property
    def health(self) -> Health:
        return check_health(self.estimate, [parameter.name for parameter in self.free])

    @property
    def priors(self) -> dict[str, Prior | float | None]:
        """For each row of the summary its prior, or the number it is fixed at, or None if flat."""
        own = {p.name: p.prior or p.fixed for p in self.problem.density.parameters}
        return own | {quantity.name: quantity.prior for quantity in self.derived}

    @cached_property
    def prior_draws(self) -> dict[str, np.ndarray]:
        return draw_priors(self.priors, self.estimate.seed)

    @property
    def posterior_draws(self) -> dict[str, np.ndarray]:
        """Of everything that is not fixed, chain after chain."""
        sampled = {p.name: self.estimate.draws[:, column] for column, p in enumerate(self.free)}
        drawn = [quantity for quantity in self.derived if not isinstance(quantity.prior, float)]
        return sampled | {quantity.name: quantity.marginals.means[:, 0] for quantity in drawn}

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        if not self.estimate.is_posterior:
            return self.estimate.warnings
        conflicts = [
            f"The data put {name} far out in the tail of its prior, {self.priors[name]}, which "
            "therefore holds it back. Give it a wider prior, and see whether the answer changes."
            for name, draws in self.posterior_draws.items()
            if name in self.prior_draws
            and _conflicts(self.priors[name], self.prior_draws[name], draws)
        ]
        return (*self.estimate.warnings, *conflicts)

    @cached_property
    def derived(self) -> Sequence[Derived]:
        return self.problem.derive(self.estimate)

    @cached_property
    def components(self) -> Mapping[str, Marginals]:
        return self.problem.components(self.estimate)

    @cached_property
    def pointwise(self) -> np.ndarray:
        return self.problem.pointwise(self.estimate)

    def summary(self, level: float) -> pd.DataFrame:
        rows = {p.name: [p.fixed, 0.0, p.fixed, p.fixed] for p in self.problem.density.parameters}
        for column, parameter in enumerate(self.free):
            values = self.estimate.draws[:, column]
            if self.estimate.is_posterior:
                rows[parameter.name] = _row(Marginals(values[:, None]), level)
            else:
                error = self.estimate.standard_errors[column]
                rows[parameter.name] = _wald(parameter, values[0], error, level)
        rows |= {quantity.name: _row(quantity.marginals, level) for quantity in self.derived}
        index = pd.Index(list(rows), name="parameter")
        return pd.DataFrame(list(rows.values()), index, ["estimate", "sd", "lower", "upper"])

    def component_table(self, level: float) -> pd.DataFrame:
        times = self.problem.readings.timeline.index
        tables = [
            pd.DataFrame({"time": times, "component": name, **marginals.columns(level)})
            for name, marginals in self.components.items()
        ]
        return pd.concat(tables, ignore_index=True)


def _conflicts(prior: Any, prior_draws: np.ndarray, draws: np.ndarray) -> bool:
    below = (prior_draws < np.median(draws)).mean()
    # Near zero, a prior that is level there holds nothing back.
    return bool(below > 0.995 or (below < 0.005 and not prior.level_at_zero))


def _row(marginals: Marginals, level: float) -> list[float | None]:
    return [float(column[0]) for column in marginals.columns(level).values()]


def _wald(parameter: Parameter, value: float, error: float, level: float) -> list[float | None]:
    """An interval that is symmetric in the log, so that a standard deviation's stays positive."""
    if np.isnan(error):
        return [value, np.nan, np.nan, np.nan]
    with np.errstate(over="ignore"):
        ends = value * np.exp(np.array([-1, 1]) * ndtri((1 + level) / 2) * error / value)
    return [value, error, *np.clip(ends, *parameter.prior_bounds)]


def prepare_for(model: Model, table: pd.DataFrame, method: Method) -> Problem:
    return (model.classical() if method == "ml" else model).prepare(table)


def estimate_by(
    problem: Problem, method: Method, seed: int, sampler: Sampler, progress: Progress
) -> Fitted:
    if method != "nuts":
        progress(f"Fitting by {method.upper()}", None)
        mode = interruptibly(lambda: find_mode(problem.density, problem.starts(), method, seed))
        return Fitted(problem, mode)
    estimate, health = sample(problem.density, sampler, seed, progress)
    fitted = Fitted(problem, estimate)
    vars(fitted)["health"] = health  # fills the cache with what the sampler worked out already
    return fitted
