"""The likelihood with the curve taken as linear in its parameters, and normals over three of them.

A matrix takes the first two axes, and the seasons the last.
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_agri.growth.equations import LEAST_SIGMA, SPREADS, GrowthDensity, Values
from bayes_agri.growth.initial_fit import Fitter, InitialFit
from bayes_agri.inference.density import STATIC
from bayes_agri.kalman.algebra import Tensor


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Linearised:
    """About the initial fit."""

    columns: Tensor  # (5, seasons, width): the means' slopes in four parameters, then the residuals
    size: float  # the geometric mean of the readings' standard deviations
    names: tuple[str, ...] = field(metadata=STATIC)  # "sigma", unless it is fixed or bounded

    def __call__(
        self, density: GrowthDensity, values: Values
    ) -> tuple[dict[str, Any], Array, Array]:
        """As `Coordinates`, and the weighted products (3, 5, seasons) of the columns.

        The data fix the size of the one-step errors, whatever the spread and the correlation, so
        the sampler moves that and sigma follows.
        """
        spread, grid, sizes = SPREADS[density.spread], density.grid, density.sizes
        own, means = values.get(spread.parameter, 0.0), grid.values - self.columns[-1]
        log_factors, count = spread.log_factor(own, means, grid.times, sizes, jnp), grid.seen.sum()
        columns = self.columns * (grid.seen * jnp.exp(-log_factors))
        if density.is_correlated(values):
            carried = density.carried(values) * (1 - values.get("nugget", 0.0))
            columns = (columns - carried * jnp.roll(columns, 1, -1)) * jax.lax.rsqrt(1 - carried**2)
            usual = values.get("ar[1]", values.get("plot_correlation")) * (
                1 - values.get("nugget", 0.0)
            )
            log_factors += jnp.log1p(-(usual**2)) / 2
        found, log_slope = {}, jnp.zeros(())
        if self.names:
            log_slope = (
                values["sigma"] / jnp.sqrt(2 * count) - (log_factors * grid.seen).sum() / count
            )
            found = {"sigma": self.size * jnp.exp(log_slope)}
        variance = (found or values)["sigma"] ** 2 + (LEAST_SIGMA * sizes.top) ** 2
        return found, log_slope, (columns[:3, None] * columns).sum(-1) / variance


def linearised(
    fitter: Fitter, initial_fit: InitialFit, change: np.ndarray, names: tuple[str, ...]
) -> Linearised:
    """`change` (4, 4) holds the slopes of theta in the parameters that are wanted."""
    slopes = -np.tensordot(change, fitter.slopes(fitter.residuals, initial_fit.theta), 1)
    size = initial_fit.sigma * np.exp(-np.log(initial_fit.weights[fitter.grid.seen > 0]).mean() / 2)
    return Linearised(
        np.vstack([slopes, fitter.residuals(initial_fit.theta)[None]]), float(size), names
    )


def times(matrix: Array, vector: Array) -> Array:
    return (matrix * vector).sum(1)


def product(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right).sum(1)


def whitener(precision: Array) -> tuple[Array, Array]:
    """The inverse of its Cholesky factor, and the log of that's determinant over all seasons."""
    a = lax.rsqrt(precision[0, 0])
    b, c = precision[1, 0] * a, precision[2, 0] * a
    d = lax.rsqrt(precision[1, 1] - b**2)
    e = (precision[2, 1] - b * c) * d
    f = lax.rsqrt(precision[2, 2] - c**2 - e**2)
    zero = jnp.zeros_like(a)
    rows = [[a, zero, zero], [-a * b * d, d, zero], [a * f * (b * d * e - c), -d * e * f, f]]
    return jnp.array(rows), jnp.log(a * d * f).sum()


def drawn(inverse: Array, pull: Array, normals: Array) -> Array:
    """From the normal with that whitener, whose precision times its mean is `pull`."""
    return times(inverse.swapaxes(0, 1), times(inverse, pull) + normals)
