"""The forecast of a count: its law, mixed over a normal signal and over the parameters' draws."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import logsumexp, ndtri

from bayes_agri.inference.censored import Censored
from bayes_agri.inference.mixture import Mixture
from bayes_agri.series.scales import Logit
from bayes_agri.statespace.counts.laws import Law
from bayes_agri.statespace.counts.quadrature import mixed_cdf, mixed_log_pmf, uniforms

_SIMULATED = 16_000  # counts of each column, from which its quantiles come
_FEWEST_A_ROW = 6
HELD = 0.998


@dataclass(frozen=True)
class CountMixture(Mixture):
    """`means` and `sds` are the signal's. Every value that goes in or comes out is a count.

    The law has a size for each column, and a column of dispersions, one for each row.
    """

    sds: np.ndarray = field()
    law: Law = field(kw_only=True)

    IS_WHOLE: ClassVar[bool] = True

    @property
    def ceiling(self) -> Any:
        return self.law.top

    @cached_property
    def held(self) -> Mixture:
        """The rate or the share. Over a prior on the noises, a rate's tail is so long that it may
        have no mean. So the moments and the paths hold it to twice its 99.9% point."""
        if isinstance(self.scale, Logit):
            return Mixture(self.means, self.sds, self.scale)
        return Censored.of(self.means, self.sds, HELD)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(over="ignore", invalid="ignore"):
            if isinstance(held := self.held, Censored):
                top = held.ends[1]
                means, squares = (held.powers(k, top) * np.exp(k * top) for k in (1, 2))
            else:
                means, sds = self.scale.moments(self.means, self.sds)
                squares = means**2 + sds**2
            means, squares = self.law.size * means, self.law.size**2 * squares
            mean = means.mean(0)
            variance = (squares + self.law.variance(means, squares)).mean(0) - mean**2
            found = np.array([mean, np.sqrt(np.maximum(variance, 0.0))])
        mean, sd = np.where(np.isfinite(found), found, np.nan)
        return mean, sd

    def variance(self) -> np.ndarray:
        """On the link's scale, with the sampling variance of a typical count."""
        typical = self.law.mean(np.median(self.means, 0))
        return super().variance() + np.mean(self.law.empirical(typical[None])[1], 0)

    def sample(self, normals: np.ndarray) -> np.ndarray:
        rows = np.arange(len(normals)) % len(self.means)
        law = replace(self.law, dispersion=self.law.dispersion[rows])
        signals = self.means[rows] + self.sds[rows] * normals[:, None]
        # A stream for each column, so that a longer horizon leaves the earlier ones alone.
        columns = [
            law.at([column]).draw(np.random.default_rng(0), own[:, None])
            for column, own in enumerate(signals.T)
        ]
        return np.hstack(columns)

    @cached_property
    def _simulated(self) -> np.ndarray:
        """(replicates, rows, n)"""
        count = len(self.means) * max(_FEWEST_A_ROW, _SIMULATED // len(self.means))
        even = ndtri((np.random.default_rng(1).permutation(count) + 0.5) / count)
        return self.sample(even).reshape(-1, *self.means.shape)

    @cached_property
    def _ordered(self) -> np.ndarray:
        return np.sort(np.concatenate(self._simulated), 0)

    def quantiles(self, *shares: float) -> np.ndarray:
        return self.quantile_curves(np.array(shares)).T

    def quantile_curves(self, shares: np.ndarray) -> np.ndarray:
        return self._ordered[(shares * (len(self._ordered) - 1e-9)).astype(int)].T

    def weighted_quantiles(self, weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Each count is spread over a unit, so that a small change of weights moves them little."""
        counts = np.concatenate(self._simulated)
        spread = counts + np.random.default_rng(2).uniform(-0.5, 0.5, (len(counts), 1))
        found = np.empty((len(weights), counts.shape[1], len(shares)))
        for column, values in enumerate(spread.T):
            order = np.argsort(values)
            below = weights.take(order % len(self.means), 1).cumsum(1) / len(self._simulated)
            found[:, column] = [np.interp(shares, own, values[order]) for own in below]
        return found

    def cdf(self, values: np.ndarray) -> np.ndarray:
        return mixed_cdf(self.law, values, self.means, self.sds).mean(0)

    def pit(self, values: np.ndarray) -> np.ndarray:
        """Randomised over the count's own probability (Czado, Gneiting and Held 2009)."""
        shares = uniforms(self.means[0], values)
        return np.minimum(self.cdf(values - 1) + shares * np.exp(self.log_density(values)), 1.0)

    def chances_below(self, limits: np.ndarray) -> np.ndarray:
        return mixed_cdf(self.law, np.ceil(limits) - 1, self.means, self.sds)

    def chances_above(self, limits: np.ndarray) -> np.ndarray:
        return 1 - mixed_cdf(self.law, limits, self.means, self.sds)

    def shortfalls(self, limits: np.ndarray) -> np.ndarray:
        return np.maximum(limits - self._simulated, 0.0).mean(0)

    def log_density(self, values: np.ndarray) -> np.ndarray:
        each = mixed_log_pmf(self.law, values, self.means, self.sds)
        return logsumexp(each, axis=0) - np.log(len(each))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self.law.draw(rng, rng.normal(self.means, self.sds))

    def at(self, columns: np.ndarray) -> Self:
        return replace(super().at(columns), law=self.law.at(columns))
