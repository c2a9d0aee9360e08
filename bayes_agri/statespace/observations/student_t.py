"""Readings with heavy tails."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.special import gammaln
from scipy.special import roots_hermitenorm, stdtr

from bayes_agri.inference.density import Density, Latent, column_names, named
from bayes_agri.inference.estimate import Estimate, random_stream
from bayes_agri.inference.mixture import Mixture
from bayes_agri.series.scales import LOG, Scale
from bayes_agri.statespace.observations.gaussian import Observation
from bayes_agri.statespace.parameters import Planned, Scales
from bayes_agri.statespace.stage import Data, Values

READING_SCALE = "reading_scale"
_USUAL_DEGREES = 4.0
_NODES = 15


def student_cdf(degrees: Any, margin: np.ndarray, scale: np.ndarray, normal: Any) -> np.ndarray:
    """Of a Student-t plus a normal of sd `normal`, by Gauss-Hermite quadrature over that."""
    nodes, weights = roots_hermitenorm(_NODES if np.any(normal) else 1)
    return np.average([stdtr(degrees, (margin + x * normal) / scale) for x in nodes], 0, weights)


@dataclass(frozen=True)
class StudentMixture(Mixture):
    """Each row has one simulated scale of the noise. Its chances integrate over that scale instead,
    as a few thousand draws would leave a chance of 1% uncertain by a tenth of itself."""

    normal: np.ndarray = field(kw_only=True)  # (draws, n); the sd without the Student-t noise
    noise: np.ndarray = field(kw_only=True)  # (draws, n); that noise's scale
    degrees: Any = field(kw_only=True)  # (draws, 1), or one number

    def _at_most(self, limits: np.ndarray) -> np.ndarray:
        margin = self.scale.of(limits) - self.means
        exact = student_cdf(self.degrees, margin, np.maximum(self.noise, 1e-150), self.normal)
        # Where the normal part is the wider, the quadrature is coarse and the scale matters little.
        return np.where(self.normal < self.noise, exact, super()._at_most(limits))

    def at(self, columns: np.ndarray) -> Self:
        normal, noise = self.normal[:, columns], self.noise[:, columns]
        return replace(super().at(columns), normal=normal, noise=noise)


class _InverseGamma(dist.InverseGamma):
    """NumPyro's goes by way of a power, which costs a third of the model's whole gradient."""

    def log_prob(self, value: Any, intermediates: Any = None) -> Any:
        shape, rate = self.concentration, self.rate
        return shape * jnp.log(rate) - gammaln(shape) - (shape + 1) * jnp.log(value) - rate / value


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class StudentT(Observation):
    """y[t] = signal[t] + sigma sqrt(lambda[t]) e[t], with lambda[t] ~ InverseGamma(df/2, df/2).

    That makes the noise Student-t (Andrews and Mallows 1974). Given the scales lambda, which NUTS
    samples, the model is Gaussian.
    """

    PADS = False  # each time has a scale to sample

    def noise_sd(self, values: Values, data: Data) -> Any:
        return super().noise_sd(values, data) * jnp.sqrt(values[READING_SCALE])

    @property
    def features(self) -> frozenset[str]:
        return frozenset(["changing noise"])

    def latents(self, steps: int) -> tuple[Latent, ...]:
        return (Latent(READING_SCALE, "Student-t readings", steps),)

    def sample(self, values: Values, steps: int) -> dict[str, Any]:
        prior = _InverseGamma(values["df"] / 2, values["df"] / 2).expand([steps])
        return {READING_SCALE: numpyro.sample(READING_SCALE, prior)}

    def forecast(self, means: np.ndarray, sds: np.ndarray, scale: Scale) -> Mixture:
        """The exponential of a Student-t variable has no mean."""
        return replace(super().forecast(means, sds, scale), has_mean=scale is not LOG)

    def with_exact_tails(
        self, forecast: Mixture, density: Any, draws: np.ndarray, ahead: slice, sds_for: Any
    ) -> Mixture:
        if density.lags:  # then a reading holds several Student-t noises
            return forecast
        quiet = draws.copy()
        scales = named(density, quiet)[READING_SCALE][:, ahead]  # a view
        drawn, scales[:] = scales.copy(), 0.0
        normal, degrees = sds_for(quiet), named(density, draws[:, None])["df"]
        noise = np.sqrt(np.maximum(np.square(forecast.sds) - normal**2, 0.0) / drawn)  # type: ignore[arg-type]
        shared = (forecast.means, forecast.sds, forecast.scale, forecast.has_mean)
        return StudentMixture(*shared, normal=normal, noise=noise, degrees=degrees)

    def cdf(self, values: Values, margin: np.ndarray, sd: np.ndarray, normal: Any) -> np.ndarray:
        return student_cdf(values["df"], margin, sd, normal)

    def at_scale(self, values: Values) -> dict[str, Any]:
        return {**values, READING_SCALE: jnp.ones_like(values[READING_SCALE])}

    def draws_for(self, density: Density, estimate: Estimate, kept: int | None) -> np.ndarray:
        wanted, times = len(column_names(density)), density.latents[-1].size
        draws = estimate.draws if kept is None else estimate.draws[:, : wanted - times + kept]
        half = named(density, draws)["df"] / 2
        rng = random_stream(estimate.seed, "scales", draws.shape[1])
        fresh = rng.gamma(half, 1 / half, (wanted - draws.shape[1], len(draws)))
        return np.hstack([draws, 1 / fresh.T])


def degrees_of_freedom(slot: Any, scales: Scales) -> Planned:
    meaning = "degrees of freedom of the noise: the fewer, the wilder its outliers"
    return scales.parameter(
        "df", meaning, slot, default=_USUAL_DEGREES, start=5.0, step=2.0, bounds=(1.0, np.inf)
    )
