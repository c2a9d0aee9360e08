"""The scales of a count model's signal: the log of a rate, and the logit of a share."""

from dataclasses import dataclass

import numpy as np

from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import Log, Logit, Scale
from bayes_agri.statespace.counts.laws import Law


@dataclass(frozen=True, kw_only=True)
class Link(Scale):
    """A count has no value on this scale. Its empirical log or logit stands in for it, to scale
    the priors, to start Newton's method and to be drawn, but never in the likelihood."""

    kind: type[Law]
    size: str | float  # the column of exposures or trials, or one size for all

    def law(self, readings: Readings) -> Law:
        """Over all the times. One without a size has the last reading's, or else the first's."""
        if not isinstance(self.size, str):
            return self.kind(np.full(len(readings.values), self.size))
        sizes, times = readings.sizes[self.size], np.flatnonzero(readings.observed)
        latest = np.searchsorted(times, np.arange(len(sizes)), "right") - 1
        return self.kind(np.where(sizes > 0, sizes, sizes[times[np.maximum(latest, 0)]]))

    def forward(self, readings: Readings) -> np.ndarray:
        return self.law(readings).empirical(readings.values)[0]

    def log_jacobian(self, readings: Readings) -> np.ndarray:
        return np.zeros_like(readings.values)

    def scored(self, readings: Readings) -> np.ndarray:
        return readings.values

    def shown(self, readings: Readings) -> np.ndarray:
        return readings.values / self.law(readings).size


@dataclass(frozen=True, kw_only=True)
class LogLink(Link, Log):
    ratio = "rate ratio"

    __reduce__ = object.__reduce__  # type: ignore[assignment]

    @property
    def unit(self) -> str:
        return f"per unit of {self.size}" if isinstance(self.size, str) else ""


@dataclass(frozen=True, kw_only=True)
class LogitLink(Link, Logit):
    @property
    def unit(self) -> str:
        return "share of the trials"
