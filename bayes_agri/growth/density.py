"""The growth family's NumPyro model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro import handlers

from bayes_agri.growth import noise
from bayes_agri.growth.curves import Curve
from bayes_agri.growth.noise import LEAST_SIGMA, SPREADS, Sizes
from bayes_agri.growth.samples import Grid
from bayes_agri.inference.correlations import correlation_root
from bayes_agri.inference.density import STATIC, Coordinates, Latent, Parameter, named

Values = Mapping[str, Any]

EFFECTS = "season_effect"
# The asymptote comes last, so that the sampler's coordinates can bend it alone.
VARYING = ("rate", "midpoint", "asymptote")
PARTIALS = tuple(
    f"partial_correlation[{VARYING[a]}, {VARYING[b]}]" for a, b in ((0, 1), (0, 2), (1, 2))
)


def between_seasons(values: Values) -> list[list[Any]]:
    """The rows of a root of the covariance of the log rate, the midpoint and the log asymptote."""
    rows = correlation_root([values.get(name, 0.0) for name in PARTIALS], len(VARYING))
    return [[values[f"sigma_{n}"] * x for x in row] for n, row in zip(VARYING, rows, strict=True)]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class GrowthDensity:
    """Methods that take `xp` work in NumPy too, on values that have an axis of draws first."""

    parameters: tuple[Parameter, ...]
    grid: Grid
    sizes: Sizes
    form: str = field(metadata=STATIC)
    spread: str = field(metadata=STATIC)
    coordinates: Coordinates | None = None

    def __call__(self) -> None:
        values = {parameter.name: parameter.sample() for parameter in self.parameters}
        for latent in self.latents:
            values[EFFECTS] = numpyro.sample(EFFECTS, dist.Normal().expand([latent.size]))
        errors, log_sd = self.errors(values)
        innovations, variances = self.one_step(values, errors)
        terms = innovations**2 / variances + jnp.log(2 * math.pi * variances) + 2 * log_sd
        numpyro.factor("readings", -0.5 * (terms * self.grid.seen).sum())

    @property
    def latents(self) -> tuple[Latent, ...]:
        size = len(VARYING) * len(self.grid.times)
        return (Latent(EFFECTS, "pooled seasons", size, transform="line"),) * (size > len(VARYING))

    def curves(self, values: Values, xp: Any = jnp) -> Curve:
        """Each parameter has a last axis of seasons."""

        def column(value: Any) -> Any:
            return xp.asarray(value)[..., None]

        shape = column(values.get("shape", 1.0))
        if not self.latents:
            rate, midpoint, asymptote = (column(values[name]) for name in VARYING)
            return Curve(self.form, asymptote, rate, midpoint, shape)
        normals = xp.split(values[EFFECTS], len(VARYING), -1)
        rate, midpoint, asymptote = (
            sum(column(entry) * z for entry, z in zip(row[: place + 1], normals, strict=False))
            for place, row in enumerate(between_seasons(values))
        )
        return Curve(
            self.form,
            column(values["typical_asymptote"]) * xp.exp(asymptote),
            column(values["typical_rate"]) * xp.exp(rate),
            column(values["typical_midpoint"]) + midpoint,
            shape,
        )

    def log_sd(self, values: Values, means: Any, times: Any, xp: Any = jnp) -> Any:
        spread = SPREADS[self.spread]
        sigma, own = (
            xp.asarray(values.get(name, 0.0))[..., None] for name in ("sigma", spread.parameter)
        )
        sigma = xp.hypot(sigma, LEAST_SIGMA * self.sizes.top)
        return xp.log(sigma) + spread.log_factor(own, means, times, self.sizes, xp)

    def errors(self, values: Values) -> tuple[Array, Array]:
        """Each reading's gap to its curve over its standard deviation, and the log of that."""
        form, *rest = self.curves(values)
        means = Curve(form, *(x[:, None] for x in rest)).at(self.grid.times, jnp)  # type: ignore[index]
        log_sd = self.log_sd(values, means, self.grid.times)
        return (self.grid.values - means) * jnp.exp(-log_sd), log_sd

    def is_correlated(self, values: Values) -> bool:
        return "plot_correlation" in values or "ar[1]" in values

    def carried(self, values: Values) -> Array:
        """The share of the error before that each error keeps."""
        if "plot_correlation" in values:
            steps = self.grid.gaps / self.sizes.gap
            return self.grid.linked * jnp.exp(jnp.log(values["plot_correlation"]) * steps)
        return self.grid.linked * values.get("ar[1]", 0.0)

    def one_step(self, values: Values, errors: Array) -> tuple[Array, Array]:
        if "nugget" in values:
            return noise.chained_with_nugget(errors, self.carried(values), values["nugget"])
        if self.is_correlated(values):
            return noise.chained(errors, self.carried(values))
        return errors, jnp.ones(())


def standardised_errors(density: GrowthDensity, draw: Array) -> Array:
    values = named(density, draw)
    innovations, variances = density.one_step(values, density.errors(values)[0])
    return innovations / jnp.sqrt(variances)


def carried_shares(density: GrowthDensity, draw: Array) -> Array:
    return density.carried(named(density, draw))


def own_shares(density: GrowthDensity, draw: Array) -> Array:
    return density.grid.seen * named(density, draw).get("nugget", 0.0)


def left_out(density: GrowthDensity, draw: Array) -> Array:
    """log p(reading | all the others)."""
    values = named(density, draw)
    errors, log_sd = density.errors(values)
    innovations, variances = jnp.broadcast_arrays(*density.one_step(values, errors))
    errors, warnings = noise.given_the_others(
        innovations, variances, density.carried(values), values.get("nugget", 0.0)
    )
    return -0.5 * (errors**2 / warnings + jnp.log(2 * math.pi * warnings)) - log_sd


def in_season(name: str, label: str) -> str:
    if not label:
        return name
    return f"{name[:-1]}, {label}]" if name.endswith("]") else f"{name}[{label}]"


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Separate:
    """Seasons that share nothing. Each one's parameters are named after it."""

    parts: tuple[GrowthDensity, ...]
    labels: tuple[str, ...] = field(metadata=STATIC)

    latents = ()
    coordinates = None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        pairs = zip(self.parts, self.labels, strict=True)
        return tuple(
            replace(p, name=in_season(p.name, x)) for part, x in pairs for p in part.parameters
        )

    def __call__(self) -> None:
        for part, label in zip(self.parts, self.labels, strict=True):
            with _Renamed(label):
                part()


class _Renamed(handlers.Messenger):
    def __init__(self, label: str) -> None:
        super().__init__()
        self.label = label

    def process_message(self, message: dict[str, Any]) -> None:
        message["name"] = in_season(message["name"], self.label)
