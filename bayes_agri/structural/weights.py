"""The regressors of a model, centred and scaled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_agri.inference.priors import Prior
from bayes_agri.kalman.system import WeightPrior
from bayes_agri.series.readings import Readings
from bayes_agri.structural.regression import Regression


@dataclass(frozen=True)
class Weights:
    slots: Mapping[str, float | Prior | None]
    centres: Mapping[str, float]
    units: Mapping[str, float]  # of the regressors whose weight is estimated

    @classmethod
    def of(cls, regressions: Sequence[Regression], readings: Readings) -> "Weights":
        slots = {name: part.weight for part in regressions for name in part.columns}
        seen = {name: readings.regressors[name][readings.observed] for name in slots}
        return cls(
            slots,
            centres={name: float(values.mean()) for name, values in seen.items()},
            units={n: float(seen[n].std()) for n in slots if not isinstance(slots[n], float)},
        )

    def standardised(self, columns: Mapping[str, np.ndarray], length: int) -> np.ndarray:
        """(length, estimated weights); NaN where a regressor is not known."""
        rows = [(columns[name] - self.centres[name]) / unit for name, unit in self.units.items()]
        return np.reshape(rows, (len(rows), length)).T

    def known_effect(self, columns: Mapping[str, np.ndarray], length: int) -> np.ndarray:
        """The summed effect of the regressors whose weight the user has fixed."""
        fixed = {name: slot for name, slot in self.slots.items() if isinstance(slot, float)}
        effects = (weight * (columns[n] - self.centres[n]) for n, weight in fixed.items())
        return sum(effects, np.zeros(length))

    def prior(self, series_unit: float) -> WeightPrior:
        mean, inverse_sd = np.zeros((2, len(self.units)))
        for column, (name, unit) in enumerate(self.units.items()):
            if isinstance(slot := self.slots[name], Prior):
                location, scale = np.array(slot.arguments) * unit / series_unit
                mean[column], inverse_sd[column] = location, 1 / scale
        return WeightPrior(mean, inverse_sd)
