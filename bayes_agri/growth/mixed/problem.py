"""Pooled seasons, or a trial, bound to the mixed model."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from jax import Array

from bayes_agri.growth.assembly import Assembly
from bayes_agri.growth.mixed.curves import MixedSeason, mean_curve
from bayes_agri.growth.mixed.equations import MixedDensity
from bayes_agri.growth.mixed.posterior import sample_mixed
from bayes_agri.growth.problem import GrowthProblem
from bayes_agri.growth.season import Season
from bayes_agri.inference.convergence import SamplerDiagnostics
from bayes_agri.inference.density import named
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.nuts import Sampler
from bayes_agri.progress import Progress


def _means(density: MixedDensity, draw: Array) -> Any:
    return density.means(named(density, draw))


def _log_sds(density: MixedDensity, draw: Array) -> Array:
    return density.errors(named(density, draw))[1]


@dataclass(frozen=True)
class MixedProblem(GrowthProblem):
    """It has one assembly, whose grid has a row for each unit."""

    @property
    def mixed(self) -> MixedDensity:
        return cast(MixedDensity, self.assemblies[0].density)

    def posterior(
        self, sampler: Sampler, seed: int, progress: Progress
    ) -> tuple[Estimate, SamplerDiagnostics]:
        return sample_mixed(self.mixed, sampler, seed, progress)

    def sampler_name(self, estimate: Estimate) -> str:
        return "Metropolis-Hastings for the variances, and a Laplace approximation for the curves"

    @cached_property
    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        """Each unit's place among the samples' labels, and its season."""
        samples, firsts = self.readings, [rows[0] for rows in self.assemblies[0].units]
        return samples.seasons[firsts], (samples.design or samples).seasons[firsts]

    def seasons(self, estimate: Estimate) -> dict[int, Season]:
        labels, seasons = self._places
        return {
            label: MixedSeason(
                self.mixed, estimate, int(self.mixed.treatments[unit]), seasons == seasons[unit]
            )
            for label, unit in enumerate(np.unique(labels, return_index=True)[1])
        }

    def treatment_curves(self, estimate: Estimate) -> list[list[Any]]:
        """Each is a mean over all the trial's seasons, even any in which it was not grown."""
        seasons, values = self._places[1], named(self.mixed, estimate.draws)
        units = [seasons == season for season in np.unique(seasons)]
        return [[mean_curve(self.mixed, values, x, units)] for x in range(len(self.mixed.typical))]

    def rows_of(self, assembly: Assembly) -> Iterable[np.ndarray]:
        return map(self.readings.in_order, assembly.units)

    def readings_given(self, estimate: Estimate) -> Mixture:
        means, log_sds = (self.by_reading(estimate, x) for x in (_means, _log_sds))
        return Mixture(means, np.exp(log_sds))
