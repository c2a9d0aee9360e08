"""A forecast of a logarithm with heavy tails, held within bounds so that it has a mean."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import log_ndtr, ndtr

from bayes_agri.inference.mixture import Mixture
from bayes_agri.series.scales import LOG

_REACH = np.log(2)  # beyond each end of the interval


@dataclass(frozen=True)
class Censored(Mixture):
    """exp(x) for a mixture x, whose moments and draws are those of exp(clip(x, *ends))."""

    ends: np.ndarray = field(kw_only=True)  # (2, n)

    @classmethod
    def of(cls, means: np.ndarray, sds: np.ndarray, level: float = 0.95) -> "Censored":
        """From half the lower end of that interval to twice its upper end."""
        lower, upper = Mixture(means, sds).interval(level)
        return cls(means, sds, LOG, ends=np.array([lower - _REACH, upper + _REACH]))

    def powers(self, power: int, centre: np.ndarray) -> np.ndarray:
        """Each row's E exp(k x), with x counted from `centre`. For x ~ N(m, s²) held in [a, b]:

        e^(k a) Φ(A) + e^(k b) Φ(-B) + e^(k m + k² s² / 2) (Φ(B - k s) - Φ(A - k s)),

        where A = (a - m) / s and B = (b - m) / s.
        """
        (low, sds), (high, _) = map(self._standardised, self.ends)
        whole = power * (self.means - centre) + (power * sds) ** 2 / 2
        below, above = (np.exp(whole + log_ndtr(end - power * sds)) for end in (low, high))
        at_ends = np.exp(power * (self.ends - centre))
        return at_ends[0] * ndtr(low) + at_ends[1] * ndtr(-high) + above - below

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        centre = self.ends.mean(0)
        with np.errstate(over="ignore", invalid="ignore"):
            mean, square = (self.powers(power, centre).mean(0) for power in (1, 2))
            found = np.exp(centre) * np.array([mean, np.sqrt(np.maximum(square - mean**2, 0.0))])
        mean, sd = np.where(np.isfinite(found), found, np.nan)
        return mean, sd

    def bounded(self, values: np.ndarray) -> np.ndarray:
        return np.clip(values, *self.scale.back(self.ends))

    def at(self, columns: np.ndarray) -> Self:
        return replace(super().at(columns), ends=self.ends[:, columns])
