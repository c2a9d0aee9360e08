"""A problem with its estimate: the results that every family has, each worked out once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayes_agri import limits
from bayes_agri.errors import InputError
from bayes_agri.inference.batches import layout_of
from bayes_agri.inference.convergence import SamplerDiagnostics, diagnose_sampler
from bayes_agri.inference.density import Parameter, free_parameters
from bayes_agri.inference.estimate import Estimate, Method
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.nuts import Sampler, draw_priors
from bayes_agri.inference.priors import Prior
from bayes_agri.inference.protocols import (
    Derived,
    Model,
    Pointwise,
    Problem,
)
from bayes_agri.progress import Progress, silent
from bayes_agri.runtime import double_precision, interruptibly

_MOST_OF_A_SHORT_FIT = 250  # readings
_compiled_modes: set[int] = set()  # the shapes' hashes


@dataclass(frozen=True)
class Fitted:
    """A problem with its estimate. Each result is worked out on first use."""

    problem: Problem
    estimate: Estimate
    _diagnosed: SamplerDiagnostics | None = None  # if the sampler worked it out already

    @cached_property
    def free(self) -> list[Parameter]:
        return free_parameters(self.problem.density)

    @cached_property
    def sampler_diagnostics(self) -> SamplerDiagnostics:
        return self._diagnosed or diagnose_sampler(self.estimate, self.problem.density)

    @property
    def priors(self) -> dict[str, Any]:
        """For each row of the summary: a prior, a fixed number, words, or None if flat."""
        own = {p.name: p.prior or p.fixed for p in self.problem.density.parameters}
        return own | {quantity.name: quantity.prior for quantity in self.derived}

    @cached_property
    def prior_draws(self) -> dict[str, np.ndarray]:
        return draw_priors(self.priors, self.estimate.seed)

    @property
    def posterior_draws(self) -> dict[str, np.ndarray]:
        """Of every row of the summary that varies, chain after chain."""
        sampled = {p.name: self.estimate.draws[:, column] for column, p in enumerate(self.free)}
        drawn = {quantity.name: quantity.mixture.means[:, 0] for quantity in self.derived}
        return sampled | {
            name: draws
            for name, draws in drawn.items()
            if np.isfinite(draws).all() and np.ptp(draws) > 0
        }

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        found = tuple(dict.fromkeys([*self.problem.warnings, *self.estimate.warnings]))
        if not self.estimate.is_posterior:
            return found
        conflicts = [
            f"The data put {name} far out in the tail of its prior, {self.priors[name]}, which "
            "therefore holds it back. Give it a wider prior, and see whether the answer changes."
            for name, draws in self.posterior_draws.items()
            if isinstance(self.priors[name], Prior) and _conflicts(self.priors[name], draws)
        ]
        return (*found, *conflicts)

    @cached_property
    def derived(self) -> Sequence[Derived]:
        return self.problem.derive(self.estimate)

    @cached_property
    def components(self) -> Mapping[str, Mixture]:
        return self.problem.components(self.estimate)

    @cached_property
    def pointwise(self) -> Pointwise:
        return self.problem.pointwise(self.estimate, self.components)

    def summary(self, level: float) -> pd.DataFrame:
        rows = {p.name: [p.fixed, 0.0, p.fixed, p.fixed] for p in self.problem.density.parameters}
        for column, parameter in enumerate(self.free):
            values = self.estimate.draws[:, column]
            if self.estimate.is_posterior:
                rows[parameter.name] = _row(Mixture(values[:, None]), level)
            else:
                error = np.sqrt(self.estimate.covariance[column, column])
                ends = _wald(parameter, values[0], error * ndtri((1 + level) / 2))
                bounds = (
                    parameter.bounds if self.estimate.method == "ml" else parameter.prior_bounds
                )
                rows[parameter.name] = [values[0], error, *np.clip(ends, *bounds)]
        rows |= {quantity.name: _row(quantity.mixture, level) for quantity in self.derived}
        index = pd.Index(list(rows), name="parameter")
        figures = np.array(list(rows.values()), float).reshape(-1, 4)
        return pd.DataFrame(figures, index, ["estimate", "sd", "lower", "upper"])

    def component_table(self, level: float) -> pd.DataFrame:
        times = self.problem.readings.timeline.index.to_frame(index=False)
        tables = [
            times.assign(component=name, **mixture.columns(level))
            for name, mixture in self.components.items()
        ]
        return pd.concat(tables, ignore_index=True)


def _conflicts(prior: Prior, draws: np.ndarray) -> bool:
    least, middle, most = prior.quantiles(np.array([0.005, 0.5, 0.995]))
    if least <= np.median(draws) <= most:
        return False
    # A prior that is still high out there, as a flat one is, holds nothing back.
    there, usual = prior.pdf(np.array([np.median(draws), middle]))
    return bool(there < 0.2 * usual)


def _row(mixture: Mixture, level: float) -> list[float | None]:
    return [float(column[0]) for column in mixture.columns(level).values()]


def _wald(parameter: Parameter, value: float, reach: float) -> np.ndarray:
    """A standard deviation's interval is symmetric in the log, so that it stays positive.

    Very near zero that would explode, and the plain interval, cut off at zero, is used.
    """
    both_ways = np.array([-reach, reach])
    in_logs = parameter.is_sd and reach < 3 * value
    return value * np.exp(both_ways / value) if in_logs else value + both_ways


def require_mode(problem: Problem, method: Method) -> None:
    """Refuses MAP for a model with latents."""
    if method == "map" and problem.density.latents and not problem.integrates_latents:
        raise InputError(
            f"MAP cannot fit {problem.density.latents[0].owner}, whose posterior has no useful "
            "mode. Use the method nuts, or ml for the classical counterpart."
        )


def require_memory(problem: Problem, sampler: Sampler) -> None:
    """Refuses more draws than the memory would hold."""
    limits.check_draws(sampler.chains * sampler.draws, problem.drawn_times)


def prepare_for(model: Model, table: pd.DataFrame, method: Method) -> Problem:
    """Binds the model that `method` fits: ML's is the classical counterpart."""
    problem = (model.classical() if method == "ml" else model).prepare(table)
    require_mode(problem, method)
    return problem


def fit_mode(
    problem: Problem, method: Method = "ml", seed: int = 0, progress: Progress = silent
) -> Fitted:
    """By ML or MAP."""
    progress(f"Fitting by {method.upper()}", None)
    shape = hash((method, layout_of(problem.density)))
    # Another thread lets Ctrl-C through, but waking it takes half as long as a short fit does.
    if shape in _compiled_modes and len(problem.readings.values) <= _MOST_OF_A_SHORT_FIT:
        with double_precision():
            return Fitted(problem, problem.mode(method, seed))
    mode = interruptibly(lambda: problem.mode(method, seed))
    _compiled_modes.add(shape)
    return Fitted(problem, mode)


def estimate_by(
    problem: Problem, method: Method, seed: int, sampler: Sampler, progress: Progress
) -> Fitted:
    """By any method."""
    if method != "nuts":
        return fit_mode(problem, method, seed, progress)
    require_memory(problem, sampler)
    return Fitted(problem, *problem.posterior(sampler, seed, progress))
