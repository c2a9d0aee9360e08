"""The course of a fit's states, through the data and into the future, and tests of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.mixture import Mixture
from bayes_agri.statespace import kernels
from bayes_agri.statespace.problem import StateSpaceProblem

_RUNNING_DRAWS = 250


class Change(NamedTuple):
    """From `start` to `end`, a column a pair of times. A posterior's rows are joint draws."""

    start: Mixture
    end: Mixture
    difference: Mixture
    steps: np.ndarray

    def at(self, columns: np.ndarray) -> "Change":
        start, end, difference, steps = self
        return Change(start.at(columns), end.at(columns), difference.at(columns), steps[columns])


@dataclass(frozen=True)
class Course:
    """All on the model's scale."""

    problem: StateSpaceProblem
    estimate: Estimate

    @cached_property
    def smoothed(self) -> dict[str, Mixture]:
        return self.problem.components(self.estimate, joint=True)

    @cached_property
    def running(self) -> dict[str, dict[str, Mixture]]:
        """Each state given readings before each time ("predicted") and up to it ("filtered")."""
        draws = self.estimate.thinned(_RUNNING_DRAWS)
        moments = over_draws(kernels.running_states, self.problem.for_filtering(draws), draws)
        unknown = 0 * self.smoothed["signal"].means[0]
        return {
            given: {
                name: self.problem.in_user_units(name, means[:, row], sds[:, row]).times(
                    1.0, unknown if name == "signal" else 0.0
                )
                for name, (means, sds) in moments.items()
            }
            for row, given in enumerate(("predicted", "filtered"))
        }

    @cached_property
    def errors(self) -> tuple[np.ndarray, np.ndarray]:
        """The standardised one-step errors, and their variances."""
        standardised, variance, _ = self.problem.one_step(self.estimate.point)
        return standardised[0], variance[0]

    @cached_property
    def degrees(self) -> int:
        """Of freedom: the readings less the tune-in and the start-up steps."""
        return int((~np.isnan(self.errors[0])).sum())

    @cached_property
    def is_noiseless(self) -> bool:
        """Whether the fit leaves the readings no noise of their own, as ML may."""
        noises = self.problem.passing_noise(self.estimate.point)
        return not (self.problem.readings.indicators or np.nansum(noises))

    def towards(self, name: str, reference: int) -> Change:
        """From each time to the one at position `reference`."""
        times = np.arange(len(self.problem.readings.timeline))
        return self._change(name, times, np.full_like(times, reference), reference, 0)

    def increments(self, name: str) -> Change:
        """To each time from the one before."""
        times = np.arange(len(self.problem.readings.timeline))
        return self._change(name, np.maximum(times - 1, 0), times, len(times) - 1, 1)

    def _change(
        self, name: str, starts: np.ndarray, ends: np.ndarray, reference: int, kind: int
    ) -> Change:
        start, end = self.smoothed[name].at(starts), self.smoothed[name].at(ends)
        if self.estimate.is_posterior:
            unknown = np.where(kind & (ends == starts), np.nan, 0.0)
            difference = Mixture(end.means - start.means + unknown)
        else:
            shared = (self.problem.general, reference - self.problem.start)
            moments = over_draws(kernels.state_changes, shared, self.estimate.draws)[name][kind]
            difference = self.problem.in_user_units("change", *moments)
        return Change(start, end, difference, ends - starts)


def reach(degrees: int, level: float) -> float:
    """Half an interval's width, in standard errors."""
    return float(stdtrit(degrees, (1 + level) / 2))


def estimated(quantity: Mixture, degrees: int, level: float) -> dict[str, np.ndarray]:
    """A single row is a mode's, whose interval is Student's so that it agrees with the test."""
    mean, sd = quantity.moments()
    if len(quantity.means) > 1:
        lower, upper = quantity.interval(level)
    else:
        lower, upper = mean + np.array([[-1.0], [1.0]]) * reach(degrees, level) * sd
    return {"estimate": mean, "sd": sd, "lower": lower, "upper": upper}


def tested(
    quantity: Mixture, degrees: int, level: float, value: float = 0.0
) -> dict[str, np.ndarray]:
    """With `t`, `df` and `p_value`, or `chance_above`. NaN where the standard error is zero."""
    found = estimated(quantity, degrees, level)
    t = (found["estimate"] - value) / np.where(found["sd"] > 0, found["sd"], np.nan)
    if len(quantity.means) > 1:
        above = (quantity.means > value).mean(0)
        return found | {"chance_above": np.where(np.isnan(t), np.nan, above)}
    return found | {"t": t, "df": np.full(len(t), degrees), "p_value": 2 * stdtr(degrees, -abs(t))}
