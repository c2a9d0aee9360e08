"""One season's fitted curve, and anything that follows from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_agri.growth.equations import Curve, GrowthDensity, Values
from bayes_agri.inference.density import named
from bayes_agri.inference.estimate import MODE_PATHS, Estimate, random_stream
from bayes_agri.inference.formulas import evaluated
from bayes_agri.inference.mixture import Mixture
from bayes_agri.series.scales import NOT_NEGATIVE, PLAIN, Scale

MATURE = 0.95
_SMALL = 1e-4


@dataclass(frozen=True)
class Season:
    """One season of a fit. At a mode, its quantities get their spread by the delta method."""

    density: GrowthDensity
    estimate: Estimate
    place: int  # among the density's seasons

    def curve(self, values: Values) -> Curve:
        """Each parameter is (draws, 1)."""
        form, *rest = self.density.curves(values, np)
        return Curve(
            form, *(np.atleast_2d(x)[:, [min(self.place, np.shape(x)[-1] - 1)]] for x in rest)
        )

    def quantity(self, of: Callable[[Curve], Any]) -> Mixture:
        return evaluated(lambda values: of(self.curve(values)), self.density, self.estimate)

    @property
    def floor(self) -> Scale:
        """No weight is below zero, unless a reading is."""
        return NOT_NEGATIVE if self.density.grid.values.min() >= 0 else PLAIN

    def mean(self, times: np.ndarray) -> Mixture:
        return replace(self.quantity(lambda curve: curve.at(times)), scale=self.floor)

    def centre(self, times: np.ndarray) -> np.ndarray:
        """The curve to draw: the median over the draws."""
        return np.median(self.mean(times).means, axis=0)

    def scatter(self, times: np.ndarray) -> np.ndarray:
        """A reading's standard deviation (draws, times). At maturity it has stopped changing."""
        values = named(self.density, self.estimate.draws)
        curve = self.curve(values)
        ripe = np.maximum(curve.reaches(MATURE), self.density.sizes.last)
        log_sd = self.density.log_sd(
            values, curve.at(times), np.where(np.isinf(times), ripe, times), np
        )
        return np.broadcast_to(np.exp(log_sd), (len(self.estimate.draws), len(times)))

    def plant(self, times: np.ndarray) -> Mixture:
        mean = self.mean(times)
        return replace(
            mean, sds=np.hypot(0.0 if mean.sds is None else mean.sds, self.scatter(times))
        )

    def paths(self, times: np.ndarray, label: str, of_plants: bool) -> np.ndarray:
        """Joint draws. At a mode the curve is linear in its parameters, as for its intervals."""
        mean, estimate = self.mean(times), self.estimate
        paths = mean.means
        if mean.sds is not None:
            sizes = np.sqrt(np.nan_to_num(np.diag(estimate.covariance)))
            correlation = np.nan_to_num(estimate.covariance) / np.outer(
                *[np.where(sizes > 0, sizes, 1)] * 2
            )
            squares, axes = np.linalg.eigh(correlation)
            normals = random_stream(estimate.seed, f"curve {label}").standard_normal(
                (MODE_PATHS, len(sizes))
            )
            steps = sizes * (normals * np.sqrt(np.abs(squares)) @ axes.T)
            moved = self.curve(named(self.density, estimate.draws + _SMALL * steps)).at(times)
            paths = paths + (moved - paths) / _SMALL + np.zeros((MODE_PATHS, 1)) * mean.sds
        if of_plants:
            normals = random_stream(estimate.seed, f"plants {label}").standard_normal(
                paths.shape[::-1]
            )
            paths = paths + self.scatter(times) * normals.T
        return self.floor.back(paths)
