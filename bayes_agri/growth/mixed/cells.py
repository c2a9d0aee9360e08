"""The readings as weighted least squares sees them, for a batch of the errors' parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_agri.growth.equations import GrowthDensity, Values
from bayes_agri.growth.samples import Grid, time_means


@dataclass(frozen=True)
class Cells:
    """Where errors are independent, a unit's readings of one time count through their mean.

    The grid's `seen` then holds how many there are.
    """

    density: GrowthDensity
    grid: Grid
    squares: np.ndarray  # of the readings about each cell's mean

    @classmethod
    def of(cls, density: GrowthDensity) -> "Cells":
        grid = density.grid
        if density.is_correlated(dict.fromkeys(x.name for x in density.parameters)):
            own = Grid(*(x[:, : int(grid.seen.sum(1).max())] for x in grid))
            return cls(density, own, 0 * own.seen)
        found, width = np.zeros((6, *grid.times.shape)), 1
        found[0] = density.sizes.first
        for unit, is_seen in enumerate(grid.seen > 0):
            times, values = grid.times[unit, is_seen], grid.values[unit, is_seen]
            distinct, means = time_means(times, values)
            cell, width = np.searchsorted(distinct, times), max(width, len(distinct))
            squares = np.bincount(cell, (values - means[cell]) ** 2)
            found[[0, 1, 2, 5], unit, : len(distinct)] = distinct, means, np.bincount(cell), squares
        return cls(density, Grid(*found[:5, :, :width]), found[5, :, :width])

    def whitener(self, values: Values, fitted: np.ndarray) -> "Whitener":
        """For `values` that are each (draws,), with the spread that the means `fitted` have."""
        density, grid = self.density, self.grid
        values = {name: np.reshape(x, (-1, 1)) for name, x in values.items()}
        log_sd = density.log_sd(values, fitted, grid.times, np)
        deviance = (2 * grid.seen * log_sd + self.squares * np.exp(-2 * log_sd)).sum((1, 2))
        weights = np.sqrt(grid.seen) * np.exp(-log_sd)
        if not density.is_correlated(values):
            return Whitener(weights, deviance)
        values = {name: x[..., None] for name, x in values.items()}
        carried = density.carried(values, np, grid) + 0 * weights
        if "nugget" not in values:
            variances = 1 - carried**2
            deviance = deviance + (grid.seen * np.log(variances)).sum((1, 2))
            scaled = weights / np.sqrt(variances)
            return Whitener(scaled, deviance, np.roll(weights, 1, 2) * carried / np.sqrt(variances))
        nugget = values["nugget"][..., 0]
        # The scalar Kalman filter of `chained_with_nugget`, whose variances need no readings.
        variances, left = np.empty_like(carried), 0.0
        for at in range(carried.shape[2]):
            kept = carried[..., at] ** 2
            variances[..., at] = kept * left + (1 - kept) * (1 - nugget) + nugget
            left = nugget * (1 - nugget / variances[..., at])
        deviance = deviance + (grid.seen * np.log(variances)).sum((1, 2))
        gains = 1 - nugget[..., None] / variances
        scales = grid.seen / np.sqrt(variances)
        return Whitener(weights, deviance, filter=np.stack([carried, gains, scales], 1))


@dataclass(frozen=True)
class Whitener:
    """Turns errors into independent standard normals, for each draw."""

    weights: np.ndarray  # (draws, units, cells)
    deviance: np.ndarray  # -2 log-likelihood, less the whitened errors' squares and a constant
    of_last: np.ndarray | None = None  # under AR(1), what the error before is weighed with
    filter: np.ndarray | None = None  # (draws, 3, units, cells): coefficients, gains and scales

    def of(self, draws: np.ndarray) -> "Whitener":
        parts: list[Any] = [None if x is None else x[draws] for x in vars(self).values()]
        return Whitener(*parts)

    def __call__(self, errors: np.ndarray) -> np.ndarray:
        """Of several columns at once, on a last axis."""
        found = errors * self.weights[..., None]
        if self.of_last is not None:
            found[:, :, 1:] -= errors[:, :, :-1] * self.of_last[:, :, 1:, None]
        if self.filter is None:
            return found
        (carried, gains, scales), state = np.moveaxis(self.filter, 1, 0)[..., None], 0.0
        for at in range(found.shape[2]):
            expected = carried[:, :, at] * state
            found[:, :, at] -= expected
            state = expected + gains[:, :, at] * found[:, :, at]
        return found * scales
