"""The noise of each reading and the spread of each weight, with any latent scales behind them."""

import math
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from bayes_agri.inference.density import STATIC, Latent
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.system import WeightPrior
from bayes_agri.structural.layout import Values

READING_SCALE = "reading_scale"
_SLAB_DEGREES = 4.0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Irregular:
    """A Student-t reading is a normal one whose variance has its own inverse-gamma scale."""

    seasons: Tensor  # (n, s); a one in the column of each time's own noise
    names: tuple[str, ...] = field(metadata=STATIC)
    heavy_tailed: bool = field(metadata=STATIC)

    @property
    def latents(self) -> tuple[Latent, ...]:
        return (Latent(READING_SCALE, "Student-t readings", len(self.seasons)),) * self.heavy_tailed

    def sample(self, values: Values) -> dict[str, Any]:
        if not self.heavy_tailed:
            return {}
        half = values["df"] / 2
        return {
            READING_SCALE: numpyro.sample(
                READING_SCALE, dist.InverseGamma(half, half).expand([len(self.seasons)])
            )
        }

    def levels(self, values: Values) -> Array:
        """(n,), in the user's units."""
        levels = (self.seasons * jnp.array([values[name] for name in self.names])).sum(1)
        return levels * jnp.sqrt(values[READING_SCALE]) if self.heavy_tailed else levels


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Shrinkage:
    """Piironen and Vehtari's regularised horseshoe, on the last `count` standardised weights.

    Given its scales the weights are normal, so the filter still integrates them out, and the
    sampler meets no funnel between a weight and its scale.
    """

    overall: float
    slab: float
    count: int = field(metadata=STATIC)

    @property
    def latents(self) -> tuple[Latent, ...]:
        sizes = {"horseshoe_overall": 1, "horseshoe_slab": 1, "horseshoe_local": self.count}
        return tuple(Latent(name, "a horseshoe prior", size) for name, size in sizes.items())

    def sample(self) -> dict[str, Any]:
        slab = dist.InverseGamma(_SLAB_DEGREES / 2, _SLAB_DEGREES / 2)
        priors = (dist.HalfCauchy(), slab, dist.HalfCauchy())
        return {
            latent.name: numpyro.sample(latent.name, prior.expand([latent.size]))
            for latent, prior in zip(self.latents, priors, strict=True)
        }

    def applied(self, prior: WeightPrior, values: Values) -> WeightPrior:
        spike = self.overall * values["horseshoe_overall"] * values["horseshoe_local"]
        inverse_sd = jnp.sqrt(spike**-2 + 1 / (self.slab**2 * values["horseshoe_slab"]))
        return prior._replace(inverse_sd=jnp.append(prior.inverse_sd[: -self.count], inverse_sd))


def shrinkage_for(expected: float | None, count: int, readings: int, series_sd: float) -> Shrinkage:
    """`series_sd` is in the units of the standardised series, in which the noise is about one."""
    relevant = min(expected or max(1.0, count / 5), 0.9 * count)
    return Shrinkage(
        relevant / (count - relevant) / math.sqrt(readings), 2 * max(series_sd, 1.0), count
    )
