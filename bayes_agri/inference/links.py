"""Maps from the sampler's unbounded coordinates to the parameters."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_agri.inference.density import STATIC, Parameter

_SHARPNESS = 3.0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Link:
    """How one coordinate u gives a parameter.

    The usual exp(u) gives a standard deviation that may be zero a long left tail, in which NUTS
    diverges. "fold" takes abs(u), which has no tail and needs no Jacobian. It suits a prior that
    is level at zero; other priors get a softplus above their lower bound, or a sigmoid.
    """

    kind: str = field(metadata=STATIC)
    lower: float
    size: float

    def __call__(self, u: Array) -> tuple[Array, Array]:
        """The parameter, and the log of the map's slope up to a constant."""
        if self.kind == "fold":
            return self.size * jnp.abs(u), jnp.zeros_like(u)
        if self.kind == "softplus":
            sharp = _SHARPNESS * u
            above = jax.nn.softplus(sharp) / _SHARPNESS
            return self.lower + self.size * above, jax.nn.log_sigmoid(sharp)
        slope = jax.nn.log_sigmoid(u) + jax.nn.log_sigmoid(-u)
        return self.lower + self.size * jax.nn.sigmoid(u), slope


def link_for(parameter: Parameter, prior_draws: np.ndarray) -> tuple[Link, float]:
    """A parameter's link, and a coordinate that both its prior and the data make plausible."""
    lower, upper = parameter.prior_bounds
    least, most = np.quantile(prior_draws, [0.05, 0.7])
    folds = parameter.prior is not None and parameter.prior.level_at_zero
    typical = float(min(parameter.unit, most) if folds else np.clip(parameter.unit, least, most))
    if folds:
        return Link("fold", 0.0, typical), 1.0
    if np.isinf(upper):
        return Link("softplus", lower, typical - lower), 1.0
    return Link("sigmoid", lower, upper - lower), float(
        np.log((typical - lower) / (upper - typical))
    )
