"""How readings scatter about the curve: the spread at each time, and the correlation in a plot."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_agri.growth.samples import Grid
from bayes_agri.kalman.algebra import Tensor

# Both are shares of the heaviest mean. Without them the likelihood has no limit, as the spread
# vanishes at a young plant, or as the curve meets every reading.
_LIGHTEST, LEAST_SIGMA = 1e-4, 1e-6


class Sizes(NamedTuple):
    """What the spread and the default priors are scaled to."""

    top: Tensor  # the heaviest mean of one time's readings
    usual: Tensor  # the readings' geometric mean
    first: Tensor
    last: Tensor
    gap: Tensor  # the usual time between two readings of a plot

    @property
    def span(self) -> Any:
        return self.last - self.first

    @property
    def middle(self) -> Any:
        return (self.first + self.last) / 2


def time_means(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, places = np.unique(times, return_inverse=True)
    return distinct, np.bincount(places, values) / np.bincount(places)


def sizes_of(grid: Grid) -> Sizes:
    seen = grid.seen > 0
    rows = zip(grid.times, grid.values, seen, strict=True)
    top = max(time_means(t[own], y[own])[1].max() for t, y, own in rows if own.any())
    usual = np.exp(np.log(np.maximum(grid.values[seen], 1e-3 * top)).mean())
    times, gaps = grid.times[seen], grid.gaps[grid.gaps > 0]
    gap = np.median(gaps) if len(gaps) else np.ptp(times)
    return Sizes(*map(float, (top, usual, times.min(), times.max(), gap)))


class Spread(NamedTuple):
    words: str
    log_factor: Callable[..., Any]  # of the parameter, the means, the times, the sizes and xp
    parameter: str = ""
    meaning: str = ""
    bounds: tuple[float, float] = (0.0, 0.0)
    usual: tuple[float, float] = (0.0, 0.0)  # the centre and spread of its default prior
    sigma_at: str = ""


def _linear(slope: Any, means: Any, times: Any, sizes: Sizes, xp: Any) -> Any:
    along = 2 * (times - sizes.middle) / sizes.span
    return xp.log(xp.maximum(1 + slope * along, 1 - xp.abs(slope))) + 0 * means


def _power(power: Any, means: Any, times: Any, sizes: Sizes, xp: Any) -> Any:
    return power / 2 * xp.log((means**2 + (_LIGHTEST * sizes.top) ** 2) / sizes.usual**2)


SPREADS = {
    "constant": Spread("a constant spread", lambda _, means, *rest: 0 * means),
    "linear": Spread(
        "a spread that changes in a straight line",
        _linear,
        "spread_slope",
        "share by which the spread is above sigma at the last time, and below it at the first",
        (-0.98, 0.98),
        (0.5, 0.5),
        ", at the middle time",
    ),
    "power": Spread(
        "a spread that is a power of the mean",
        _power,
        "spread_power",
        "power of the mean that the spread follows: 0 is constant, 1 a fixed percentage",
        (0.0, 1.5),
        (0.75, 0.3),
        ", at the readings' geometric mean",
    ),
}


def chained(errors: Array, carried: Array) -> tuple[Array, Array]:
    """One-step errors and their variances, where each keeps the share `carried` of the last."""
    return errors - carried * jnp.roll(errors, 1, axis=1), 1 - carried**2


def chained_with_nugget(errors: Array, carried: Array, nugget: Any) -> tuple[Array, Array]:
    """The same, where the share `nugget` of the unit variance is each reading's own."""

    def step(state: tuple[Array, Array], inputs: tuple[Array, Array]) -> tuple[Any, Any]:
        (mean, variance), (error, kept) = state, inputs
        mean, variance = kept * mean, kept**2 * variance + (1 - kept**2) * (1 - nugget)
        gain = variance / (variance + nugget)
        return (mean + gain * (error - mean), gain * nugget), (error - mean, variance + nugget)

    nothing = jnp.zeros(len(errors))
    innovations, variances = lax.scan(step, (nothing, nothing), (errors.T, carried.T))[1]
    return innovations.T, variances.T


def given_the_others(
    innovations: Array, variances: Array, carried: Array, nugget: Any
) -> tuple[Array, Array]:
    """Each error against its forecast from all the others, and that forecast's variance."""

    def step(later: tuple[Array, Array], inputs: tuple[Array, ...]) -> tuple[Any, Any]:
        (score, information), (innovation, variance, kept) = later, inputs
        gain = 1 - nugget / variance
        own, precision = innovation / variance - gain * score, 1 / variance + gain**2 * information
        information = 1 / variance + (1 - gain) ** 2 * information
        return (kept * (score + own), kept**2 * information), (own / precision, 1 / precision)

    nothing, inputs = jnp.zeros(len(innovations)), (innovations.T, variances.T, carried.T)
    errors, warnings = lax.scan(step, (nothing, nothing), inputs, reverse=True)[1]
    return errors.T, warnings.T
