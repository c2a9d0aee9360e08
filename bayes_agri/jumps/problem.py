"""A jump model bound to its data. Given a draw's shocks, it is a structural model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from bayes_agri.inference.density import choice_columns
from bayes_agri.inference.estimate import Estimate, Method, random_stream
from bayes_agri.inference.prior_predictive import PriorPredictive
from bayes_agri.jumps.equations import JumpsDensity
from bayes_agri.jumps.events import Events, posterior_events, profiled, profiled_events
from bayes_agri.series.timeline import Timeline
from bayes_agri.statespace.problem import StateSpaceProblem


@dataclass(frozen=True)
class JumpsProblem(StateSpaceProblem):
    takes_pulses = False  # it looks for outliers itself

    def carry_over(self, estimate: Estimate) -> None:
        """New times bring new shocks, so the model is fitted again."""

    @property
    def density(self) -> JumpsDensity:  # type: ignore[override]
        return cast(JumpsDensity, self.assembly.density)

    @property
    def modelled(self) -> Timeline:
        return self.readings.timeline.part(self.start, self.steps)

    def mode(self, method: Method, seed: int) -> Estimate:
        """Under flat priors, only the smoother tells a shock that adds nothing from rounding."""
        return profiled(self.density.for_modes(), self.starts(), seed)

    @cached_property
    def _events(self) -> list[tuple[Estimate, float, Events]]:
        return []

    def events(self, estimate: Estimate, level: float) -> Events:
        for known, at, events in self._events:
            if known is estimate and at == level:
                return events
        find = posterior_events if estimate.is_posterior else profiled_events
        self._events.append((estimate, level, find(self.density, estimate, self.modelled, level)))
        return self._events[-1][2]

    def simulate_prior(self, prior: Estimate) -> PriorPredictive:
        density = self.density
        values = prior.values.copy()
        rng = random_stream(prior.seed, "shocks")
        sets = rng.choice(
            len(density.chances), (8 * values.shape[1], density.slots), p=density.chances
        )
        weights = np.where(sets.any(1), 1.0, np.exp(density.log_calm))
        values[0, :, choice_columns(density)] = rng.choice(
            sets, values.shape[1], p=weights / weights.sum()
        )
        return super().simulate_prior(replace(prior, values=values))
