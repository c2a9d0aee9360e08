"""The way from the user's readings to standardised arrays."""

from dataclasses import dataclass

import numpy as np

from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import Scale
from bayes_agri.structural.density import Columns
from bayes_agri.structural.weights import Weights


@dataclass(frozen=True)
class Standardiser:
    """Turns readings, which may run on into the future, into the density's arrays."""

    scale: Scale
    start: int  # the first time that the model describes
    centres: np.ndarray  # of the series, and then of each indicator
    units: np.ndarray
    weights: Weights
    noise_period: int

    def columns(self, readings: Readings) -> Columns:
        values = np.column_stack([self.scale.forward(readings), *readings.indicators.values()])
        weights = self.weights
        whole = Columns(
            (values - self.centres) / self.units,
            weights.matrix(weights.integrated, readings),
            weights.matrix(weights.explicit, readings, self.units[0]),
            weights.matrix(weights.moving, readings),
        )
        return Columns(*(part[self.start :] for part in whole))

    def seasons(self, readings: Readings) -> np.ndarray:
        period = self.noise_period
        return np.eye(period)[readings.timeline.seasons(period)[1][self.start :]]

    def log_jacobian(self, readings: np.ndarray, states: int) -> float:
        """Each reading divides the density by its unit, and a flat coefficient gives one back."""
        weights = self.weights
        flat = [weights.units[term.name] for term in (*weights.flat, *weights.moving)]
        spare = (~np.isnan(readings)).sum(0) - np.append(
            states + len(flat), np.ones(readings.shape[1] - 1)
        )
        return float(-spare @ np.log(self.units) - np.log(flat).sum())
