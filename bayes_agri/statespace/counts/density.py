"""The density of a count model, through a Gaussian model that approximates it.

A site stands in for each count: a pseudo-reading ỹ[t] = θ[t] + e[t], with e[t] ~ N(0, h[t]). With
g for the density of that linear Gaussian model, and whatever the sites are,

    p(y) = g(ỹ) E w(θ),    w(θ) = Π_t p(y[t] | θ[t]) / g(ỹ[t] | θ[t]),    θ ~ g(θ | ỹ).

The Laplace approximation puts the sites at the mode of θ, and takes w there in place of its mean
(Durbin and Koopman 2012, chapters 10 and 11).
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array, lax

from bayes_agri.inference.density import STATIC, UNSAMPLED, Latent, named
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.filter import kalman_filter
from bayes_agri.kalman.matrices import Matrices
from bayes_agri.kalman.noise_draws import NoiseSmoother, smoothed_noise
from bayes_agri.statespace.counts.laws import LEAST_DISPERSION, Law
from bayes_agri.statespace.density import StateSpaceDensity
from bayes_agri.statespace.stage import Values

DISPERSION = "dispersion"
SIGNAL, IS_MODE = "theta", "theta_is_mode"
# θ always has this much noise, so that a draw of it has a density, and can be smoothed.
LEAST_NOISE = 1e-3
LEAST_PRECISION = 1e-8  # of a site
_MOST_STEPS, _CLOSE = 200, 1e-7


class Sites(NamedTuple):
    """(n,) each, on the link's scale. The readings are NaN at a gap."""

    readings: Tensor
    precision: Tensor


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class CountDensity(StateSpaceDensity):
    """As a NumPyro model, it has the Laplace likelihood of the parameters.

    A draw holds θ after them: a draw from its posterior, or else its mode, as `IS_MODE` says.
    """

    kind: type[Law] = field(metadata=STATIC)
    times: int = field(metadata=STATIC)  # of θ in a draw, where it is zero at a gap
    centre: float  # of the standardised signal
    around: Tensor = None  # (n,); if given, every draw has its sites there

    @property
    def latents(self) -> tuple[Latent, ...]:
        sizes = {SIGNAL: self.times, IS_MODE: 1}
        return tuple(Latent(x, "counts", size, transform=UNSAMPLED) for x, size in sizes.items())

    @property
    def seen(self) -> Array:
        return ~jnp.isnan(self.data.y[:, 0])

    @property
    def counts(self) -> Tensor:
        return self.data.x["count"]

    @property
    def empirical(self) -> Array:
        return jnp.where(self.seen, self.data.y[:, 0] * self.unit + self.centre, 0.0)

    def law(self, values: Values) -> Law:
        dispersion = values[DISPERSION] if self.kind.HAS_DISPERSION else 0.0
        return self.kind(self.data.x["size"], dispersion + LEAST_DISPERSION)

    def sites(self, values: Values, signal: Array) -> Sites:
        """Those that match the log-likelihood's slope and curvature at `signal`."""
        score, information = self.law(values).slopes(self.counts, signal)
        precision = jnp.where(self.seen, jnp.maximum(information, LEAST_PRECISION), 1.0)
        return Sites(jnp.where(self.seen, signal + score / precision, jnp.nan), precision)

    def gaussian(self, readings: Array, variances: Any) -> StateSpaceDensity:
        """The model of `readings` of θ that have errors of those `variances`."""
        errors = jnp.sqrt(jnp.where(self.seen, variances, 0.0) + LEAST_NOISE**2)
        y = jnp.where(self.seen, (readings - self.centre) / self.unit, jnp.nan)[:, None]
        data = self.data._replace(y=y, x=self.data.x | {"se": errors})
        shared = (self.parameters, self.summands, self.observation, self.wrappers, self.ties)
        return StateSpaceDensity(*shared, data, self.log_jacobian)

    def at_draw(self, draw: Array) -> tuple[StateSpaceDensity, dict[str, Any]]:
        """Given θ, the model is Gaussian. A mode gets its sites, which keep θ's uncertainty."""
        values, length = named(self, draw), len(self.data.y)
        signal, is_mode = values[SIGNAL], values[IS_MODE][0]
        if self.around is not None:
            signal, is_mode = self.around, 1.0
        signal = jnp.pad(signal, (0, length))[:length]
        readings, precision = self.sites(values, signal)
        return self.gaussian(jnp.where(is_mode, readings, signal), is_mode / precision), values

    def approximating(self, values: Values, sites: Sites) -> tuple[Matrices, Array]:
        model = self.gaussian(sites.readings, 1 / sites.precision)
        return model.system(values).matrices(model.data.y)

    def _newton_step(self, values: Values, signal: Array) -> Array:
        """Where it leads: to the smoothed signal of the model with its sites at `signal`."""
        sites = self.sites(values, signal)
        matrices, readings = self.approximating(values, sites)
        scores = smoothed_noise(matrices, kalman_filter(matrices, readings))
        return jnp.where(self.seen, sites.readings - scores / (sites.precision * self.unit), 0.0)

    def mode(self, values: Values) -> Array:
        """Of θ, by Newton's method with steps of at most 1. NaN if that fails."""
        values = lax.stop_gradient(values)

        def step(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            signal, _, count = carry
            change = self._newton_step(values, signal) - signal
            weights = jnp.minimum(self.sites(values, signal).precision, 1.0)
            left = jnp.abs(change * jnp.sqrt(weights)).max()
            return signal + jnp.clip(change, -1.0, 1.0), left, count + 1

        signal, left, _ = lax.while_loop(
            lambda carry: (carry[1] > _CLOSE) & (carry[2] < _MOST_STEPS),
            step,
            (self.empirical, jnp.array(jnp.inf), jnp.array(0)),
        )
        return jnp.where(left <= 1e3 * _CLOSE, signal, jnp.nan)

    def log_weight(self, values: Values, sites: Sites, signal: Array) -> Array:
        """log w(θ), less what is free of θ."""
        errors = jnp.where(self.seen, sites.readings - signal, 0.0)
        own = self.law(values).log_kernel(self.counts, signal) + sites.precision * errors**2 / 2
        return jnp.where(self.seen, own, 0.0).sum()

    def weight_constant(self, values: Values, sites: Sites) -> Array:
        """Of log w(θ), the part that is free of θ but may depend on the sites or the parameters."""
        own = self.law(values).log_of_dispersion(self.counts) - jnp.log(sites.precision) / 2
        return jnp.where(self.seen, own, 0.0).sum()

    @property
    def constant(self) -> Array:
        """The rest of the log-likelihood, which depends on the data alone."""
        own = self.kind(self.data.x["size"]).log_constant(self.counts) + math.log(2 * math.pi) / 2
        return jnp.where(self.seen, own, 0.0).sum() + self.log_jacobian

    def log_likelihood(self, values: Values) -> Array:
        """Laplace's. A Newton step from the mode stays there, and has the mode's derivative in the
        parameters. So the gradient is exact, and does not pass through the iterations."""
        signal = self._newton_step(values, self.mode(values))
        sites = self.sites(values, signal)
        gaussian = kalman_filter(*self.approximating(values, sites)).log_likelihood
        weight = self.log_weight(values, sites, signal) + self.weight_constant(values, sites)
        return gaussian + weight + self.constant

    def whitened(self, values: Values, sites: Sites) -> "Whitened":
        matrices, readings = self.approximating(values, sites)
        filtered = kalman_filter(matrices, readings)
        variances = self.seen / (sites.precision * self.unit**2)
        constant = filtered.log_likelihood
        if self.kind.HAS_DISPERSION:  # otherwise fixed sites make it a constant
            constant += self.weight_constant(values, sites)
        return Whitened(NoiseSmoother.of(matrices, filtered, variances), sites, constant)

    def signal(self, whitened: "Whitened", normals: Array) -> Array:
        """θ ~ g(θ | ỹ), from standard normals."""
        drawn = whitened.sites.readings - self.unit * whitened.smoother.draw(normals)
        return jnp.where(self.seen, drawn, 0.0)

    def exact(self) -> None:
        """The NumPyro model of the exact posterior, in which "whitened" gives θ."""
        density = jax.tree.map(jnp.asarray, replace(self, parameters=()))
        start = {x.name: x.start if x.fixed is None else x.fixed for x in self.parameters}
        values = self.sampled()
        whitened = density.whitened(values, density.sites(start, density.mode(start)))
        normals = numpyro.sample("whitened", dist.Normal().expand([whitened.smoother.size]))
        weight = density.log_weight(values, whitened.sites, density.signal(whitened, normals))
        numpyro.factor("readings", whitened.constant + weight)


class Whitened(NamedTuple):
    """The approximating model at one value of the parameters."""

    smoother: NoiseSmoother
    sites: Sites
    constant: Array  # log g(ỹ) and the part of log w that is free of θ, less a constant


def signal_mode(density: CountDensity, draw: Array) -> Array:
    """The kernel for `over_draws`."""
    return density.mode(named(density, draw))
