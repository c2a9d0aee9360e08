"""Maps from unbounded coordinates, or from partial correlations, to a model's parameters."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_agri.inference.density import STATIC, Parameter
from bayes_agri.inference.priors import Prior

_SHARPNESS = 3.0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Transform:
    """How coordinates u give `origin + size * f(u)`.

    The usual exp(u) gives a standard deviation that may be zero a long left tail, in which NUTS
    diverges. "fold" takes abs(u), which has no tail and needs no Jacobian. It suits a prior that
    is level at zero. So does "stretch", which turns from that into exp(u) at a known size. A
    lognormal prior keeps exp(u), and others get a softplus from one bound, or a sigmoid between
    two. "square" levels a prior that rises towards zero as one over the root.
    """

    kind: str = field(metadata=STATIC)
    origin: float
    size: float
    count: int = field(default=1, metadata=STATIC)

    def __call__(self, u: Array) -> tuple[Array, Array]:
        """The parameters, and the log of the map's slope up to a constant."""
        shape, log_slope = {
            "line": lambda: (u, jnp.zeros_like(u)),
            "fold": lambda: (jnp.abs(u), jnp.zeros_like(u)),
            "stretch": lambda: (jnp.abs(jnp.sinh(u)), jnp.logaddexp(u, -u)),
            "square": lambda: (u**2, jnp.log(jnp.abs(u))),
            "exp": lambda: (jnp.exp(u), u),
            "softplus": lambda: (
                jax.nn.softplus(_SHARPNESS * u) / _SHARPNESS,
                jax.nn.log_sigmoid(_SHARPNESS * u),
            ),
            "sigmoid": lambda: (jax.nn.sigmoid(u), jax.nn.log_sigmoid(u) + jax.nn.log_sigmoid(-u)),
        }[self.kind]()
        return self.origin + self.size * shape, log_slope


def transform_for(
    parameter: Parameter, prior: Prior, prior_draws: np.ndarray
) -> tuple[Transform, float]:
    """A parameter's transform, and a coordinate that both its prior and the data make plausible."""
    lower, upper = prior.bounds
    least, middle, most = np.quantile(prior_draws, [0.05, 0.7, 0.95], method="nearest").tolist()
    start, unit = parameter.start, min(parameter.unit, (most - least) / 3)
    if prior.level_at_zero and parameter.knee:
        return Transform("stretch", 0.0, parameter.knee), max(
            1.0, float(np.arcsinh(min(start, middle) / parameter.knee))
        )
    if prior.level_at_zero:
        return Transform("fold", 0.0, min(max(start, parameter.unit), middle)), 1.0
    nearest = min(max(start, least), most)
    # A vague prior has most of its draws far out, where its density is nil.
    if nearest != start and (
        not lower < start < upper or np.diff(prior.pdf(np.array([start, nearest]))) > 0
    ):
        start = nearest
    if prior.name == "LogNormal":
        return Transform("exp", 0.0, start), 0.0
    if np.isinf(lower) and np.isinf(upper):
        return Transform("line", start, unit), 0.0
    if np.isinf(lower) or np.isinf(upper):
        bound = upper if np.isinf(lower) else lower
        return Transform("softplus", bound, start - bound), 1.0
    return Transform("sigmoid", lower, upper - lower), float(
        np.log((start - lower) / (upper - start))
    )


def mirrored(transforms: Sequence[Transform]) -> np.ndarray:
    """For each coordinate u, whether -u gives the same parameter."""
    return np.repeat(
        [x.kind in ("fold", "stretch", "square") for x in transforms], [x.count for x in transforms]
    )


def correlation_root(partials: Sequence[Any], size: int) -> list[list[Any]]:
    """The rows of a Cholesky factor, from partial correlations taken row by row."""
    rows, remaining = [], iter(partials)
    for row in range(size):
        entries, left = [], 1.0
        for partial_correlation in itertools.islice(remaining, row):
            entries.append(partial_correlation * left)
            left = left * (1 - partial_correlation**2) ** 0.5
        rows.append([*entries, left, *[0.0] * (size - row - 1)])
    return rows
