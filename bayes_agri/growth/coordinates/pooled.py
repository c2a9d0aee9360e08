"""Pooled seasons, in standard deviations from where a normal likelihood would put them.

Given the noise and the variation between seasons, the initial fit gives a normal posterior for the
typical curve, and then for each season's. So the sampler meets no funnel, whether a season's own
readings rule its curve or the other seasons do.
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_agri.growth.coordinates.linearised import (
    Linearised,
    drawn,
    linearised,
    product,
    times,
    whitener,
)
from bayes_agri.growth.equations import (
    EFFECTS,
    VARYING,
    Curve,
    GrowthDensity,
    Values,
    between_seasons,
)
from bayes_agri.growth.initial_fit import Fitter, InitialFit, NormalPrior, curve_of
from bayes_agri.inference.density import STATIC
from bayes_agri.kalman.algebra import Tensor

_TYPICAL = tuple(f"typical_{name}" for name in VARYING)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Pooled:
    linear: Linearised
    theta: Tensor  # (4, seasons), of the initial fit
    pivots: Tensor  # (seasons,); the time at which each one's weight is best known
    tangents: Tensor  # (5, seasons); the log share there, then its slopes in theta
    normal_prior: NormalPrior
    own: tuple[str, ...] = field(metadata=STATIC)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.own, *self.linear.names, EFFECTS)

    def __call__(self, density: GrowthDensity, values: Values) -> tuple[dict[str, Any], Array]:
        found, log_determinant, products = self.linear(density, values)
        centre, sd = (part[:3, None] for part in self.normal_prior)
        log_shape = jnp.log(values.get("shape", 1.0)) + 0 * self.pivots
        away = self.theta - jnp.vstack([centre + 0 * self.pivots, log_shape])
        information, eye = products[:, :3], jnp.eye(3)[..., None]
        pull = products[:, 4] + times(products[:, :4], away)
        root = jnp.array(between_seasons(values))[..., None]
        across, own = product(root.swapaxes(0, 1), information), times(root.swapaxes(0, 1), pull)
        inverse, more = whitener(eye + product(across, root))

        if self.own:
            shared = product(inverse, across).swapaxes(0, 1)
            left = (information - product(shared, shared.swapaxes(0, 1))).sum(2, keepdims=True)
            tug = (pull - times(shared, times(inverse, own))).sum(1, keepdims=True)
            overall, last = whitener(left + eye / sd**2)
            typical = centre + drawn(
                overall, tug, jnp.array([values[x] for x in _TYPICAL])[:, None]
            )
            rate, midpoint, asymptote = typical[:, 0]
            found |= dict(zip(_TYPICAL, (jnp.exp(rate), midpoint, jnp.exp(asymptote)), strict=True))
            more += last + rate + asymptote
        else:
            rate, midpoint, asymptote = (values[name] for name in _TYPICAL)
            typical = jnp.array([jnp.log(rate), midpoint, jnp.log(asymptote)])[:, None]

        effects = drawn(
            inverse, own - times(across, typical - centre), values[EFFECTS].reshape(3, -1)
        )
        # A young season fixes its weight so far, which is a curved ridge in these parameters.
        below = self._below_tangent(
            density.form, jnp.vstack([typical + times(root, effects), log_shape])
        )
        last = effects[2] + below * across[2, 2] / (1 + root[2, 2] * across[2, 2])
        return found | {EFFECTS: jnp.concatenate([*effects[:2], last])}, log_determinant + more

    def _below_tangent(self, form: str, theta: Array) -> Array:
        """How far the log share at the pivot lies below its tangent plane."""
        curve = Curve(form, 1.0, jnp.exp(theta[0]), theta[1], jnp.exp(theta[3]))
        plane = self.tangents[0] + (self.tangents[1:] * (theta - self.theta)).sum(0)
        return plane - jnp.log(curve.share(self.pivots, jnp) + 1e-300)


def pooled(
    fitter: Fitter,
    initial_fit: InitialFit,
    normal_prior: NormalPrior,
    sigma: tuple[str, ...],
    own: tuple[str, ...],
) -> Pooled:
    theta, read = initial_fit.theta, fitter.grid.times
    say = initial_fit.weights * curve_of(fitter.form, theta).at(read) ** 2 + 1e-300
    pivots = (say * read).sum(1) / say.sum(1)

    def log_share(theta: np.ndarray) -> np.ndarray:
        return np.log(curve_of(fitter.form, theta).share(pivots[:, None])[..., 0] + 1e-300)

    tangents = np.vstack([log_share(theta), fitter.slopes(log_share, theta)])
    return Pooled(
        linearised(fitter, initial_fit, np.eye(4), sigma),
        theta.T,
        pivots,
        tangents,
        normal_prior,
        own,
    )
