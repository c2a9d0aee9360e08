"""The regularised horseshoe prior on regression weights."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from pydantic import Field

from bayes_agri.inference.density import STATIC, Latent
from bayes_agri.kalman.matrices import WeightPrior
from bayes_agri.schema import Tagged, spec
from bayes_agri.statespace.stage import Values

_SLAB_DEGREES = 4.0


@spec
class Horseshoe(Tagged):
    """A prior for many candidate regressors, of which about `expected` matter.

    It pulls small weights to zero and leaves large ones nearly alone. This is Piironen and
    Vehtari's (2017) regularised horseshoe, on standardised weights:

        weight[j] ~ N(0, 1 / (1 / (tau lambda[j])² + 1 / c²))

    tau and each lambda are half-Cauchy, and c² is inverse-gamma. Left out, `expected` is a fifth
    of the regressors. ML leaves the weights unshrunk.

    Examples
    --------
    >>> rain = ba.Regression(["rain_05", "rain_06", "rain_07"], weight=ba.Horseshoe(1))
    >>> ba.Structural(ba.Trend("drift") + rain).counterpart()
    'ML fits the classical counterpart, with unshrunk weights in place of the horseshoe.'
    """

    TAG: ClassVar[Mapping[str, str]] = {"prior": "Horseshoe"}

    expected: Annotated[float, Field(gt=0)] | None = None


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
