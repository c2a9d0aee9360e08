"""The size of the scatter, apart from its spread over time and its correlation."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_agri.growth.density import Values
from bayes_agri.growth.noise import LEAST_SIGMA, SPREADS, Sizes
from bayes_agri.growth.rough import Fitter, Rough, curve_of
from bayes_agri.inference.density import STATIC
from bayes_agri.kalman.algebra import Tensor

_STAND_INS = 8


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scatter:
    """The data fix the geometric mean of the one-step errors' sizes, so the sampler moves that."""

    sigma: float  # of the rough fit
    spread: float
    step: float  # about the standard error of a log size
    times: Tensor  # a few that stand for all the readings
    means: Tensor
    sizes: Sizes
    kind: str = field(metadata=STATIC)
    names: tuple[str, ...] = field(metadata=STATIC)

    def __call__(self, values: Values) -> tuple[dict[str, Any], Array, Array]:
        """As `Coordinates`, and then what the rough fit's information should be multiplied by."""
        spread, kept = SPREADS[self.kind], values.get("ar[1]", values.get("plot_correlation", 0.0))
        now, then = (
            spread.log_factor(x, self.means, self.times, self.sizes, jnp).mean()
            for x in (values.get(spread.parameter, 0.0), self.spread)
        )
        found, log_slope = {}, jnp.zeros(())
        if self.names:
            fresh = 1 - kept**2 * (1 - values.get("nugget", 0.0))
            log_slope = self.step * values["sigma"] + then - now - jnp.log(fresh) / 2
            found = {"sigma": self.sigma * jnp.exp(log_slope)}
        variance = (found or values)["sigma"] ** 2 + (LEAST_SIGMA * self.sizes.top) ** 2
        # With errors that linger, the readings still count for about two.
        counted = (1 - kept) / (1 + kept) + 4 * self.step**2
        return found, log_slope, counted * jnp.exp(2 * (then - now)) / variance


def scatter_of(fitter: Fitter, rough: Rough, kind: str, is_joint: bool) -> Scatter:
    seen = fitter.grid.seen > 0
    means = curve_of(fitter.form, rough.theta).at(fitter.grid.times)
    shares = (np.arange(_STAND_INS) + 0.5) / _STAND_INS
    times, means = (np.quantile(x[seen], shares) for x in (fitter.grid.times, means))
    step = float(2 * seen.sum()) ** -0.5
    names = ("sigma",) * is_joint
    return Scatter(
        float(rough.sigma), float(rough.spread), step, times, means, fitter.sizes, kind, names
    )
