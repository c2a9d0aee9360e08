"""A density whose future regressors differ from draw to draw."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from jax import Array

from bayes_agri.kalman.algebra import Tensor
from bayes_agri.series.future import Future, extended
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.density import StateSpaceDensity
from bayes_agri.statespace.scaling import Standardiser

_TOGETHER = 64  # scenarios, so that most numbers of them share a program


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class InScenarios:
    """Stands in for the density in a kernel. A draw's last entry is its scenario."""

    density: StateSpaceDensity
    x: dict[str, Tensor]  # as `Data.x`, with a first axis of scenarios

    @classmethod
    def of(
        cls,
        density: StateSpaceDensity,
        standardiser: Standardiser,
        readings: Readings,
        future: Future,
    ) -> "InScenarios":
        count, times = future.count, len(density.data.y)
        each = [standardiser.data(extended(readings, future.in_scenario(j))) for j in range(count)]
        rows = np.minimum(np.arange(times), len(each[0].y) - 1)  # as the density was padded
        turns = np.arange(count + -count % _TOGETHER) % count
        x = {name: np.array([own.x[name][rows] for own in each])[turns] for name in each[0].x}
        return cls(density, x)

    def at_draw(self, draw: Array) -> tuple[StateSpaceDensity, dict[str, Any]]:
        x = {name: own[draw[-1].astype(int)] for name, own in self.x.items()}
        return replace(self.density, data=self.density.data._replace(x=x)).at_draw(draw[:-1])


def in_turn(draws: np.ndarray, count: int) -> np.ndarray:
    """Each draw followed by its scenario."""
    return np.column_stack([draws, np.arange(len(draws)) % count])
