"""Parameters, and the one NumPyro density on which ML, MAP and NUTS all work."""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpyro
from jax import Array
from numpyro import handlers

from bayes_agri.inference.priors import Prior

# ArviZ 1.x loads NumPyro lazily. If it came first, `import numpyro.distributions` runs twice and
# loses this attribute, without which `numpyro.factor` fails.
vars(numpyro.distributions).setdefault(
    "distribution", import_module("numpyro.distributions.distribution")
)

STATIC = {"static": True}
POSITIVE, REAL = (0.0, math.inf), (-math.inf, math.inf)
CHOICE = "choice"  # the transform of a discrete latent, which comes before all others
UNSAMPLED = "unsampled"  # that of a latent which is no site of the model, and has its own sampler
ABOVE_ZERO = (1e-300, math.inf)  # for what cannot be zero

# NumPyro keeps one stack of handlers for all threads, so two traces at once would mix their sites.
_TRACING = threading.RLock()


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Parameter:
    """One number in the user's units: fixed, or free with a prior."""

    name: str = field(metadata=STATIC)
    meaning: str = field(metadata=STATIC)
    start: float  # a value that the data make plausible, whatever the prior says
    unit: float  # the size of a plausible step from there
    prior: Prior | None = None
    fixed: float | None = None
    bounds: tuple[float, float] = field(default=POSITIVE, metadata=STATIC)
    reach: tuple[float, float] | None = None  # where an optimiser that runs off is stopped
    is_sd: bool = field(default=False, metadata=STATIC)  # then ML may put it at exactly zero
    knee: float | None = None  # of a standard deviation: the size below which data cannot see it

    @classmethod
    def of(
        cls,
        name: str,
        meaning: str,
        slot: float | Prior | None,
        default: Prior,
        start: float,
        unit: float | None,
        bounds: tuple[float, float],
    ) -> "Parameter":
        """From what the user put in its slot."""
        prior, fixed = (None, slot) if isinstance(slot, float) else (slot or default, None)
        return cls(name, meaning, float(start), float(unit or start), prior, fixed, bounds)

    @classmethod
    def sd(
        cls, name: str, meaning: str, slot: float | Prior | None, default: Prior, start: float
    ) -> "Parameter":
        """A standard deviation, from what the user put in its slot."""
        return replace(cls.of(name, meaning, slot, default, start, start, POSITIVE), is_sd=True)

    def with_prior(self, prior: Prior | None) -> "Parameter":
        """With `prior` in place of its own. What is fixed stays so. An unlisted prior is the
        model's own, as no record can hold one."""
        if prior is None or prior.unlisted is not None or self.fixed is not None:
            return self
        return replace(self, prior=prior)

    def sample(self) -> Any:
        if self.prior is None:
            return self.fixed
        return numpyro.sample(self.name, self.prior.distribution())

    @property
    def prior_bounds(self) -> tuple[float, float]:
        return self.prior.bounds if self.prior else self.bounds


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Latent:
    """Values that the model itself gives a prior. Only NUTS can fit a model with any."""

    name: str = field(metadata=STATIC)
    owner: str = field(metadata=STATIC)  # the part of the model that needs them, in words
    size: int = field(metadata=STATIC)
    unit: float = 1.0
    transform: str = field(default="exp", metadata=STATIC)  # for scales; "line" for any number


class Coordinates(Protocol):
    """A joint change of the sampler's coordinates, for a posterior that is hard to move through."""

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters and latents that it gives. They come to it as near standard normals."""

    def __call__(self, density: Any, values: Mapping[str, Any]) -> tuple[dict[str, Any], Array]:
        """Their values, and the log of the map's determinant up to a constant."""


class Density(Protocol):
    """A NumPyro model that carries its data as a pytree, so that equal shapes share programs."""

    @property
    def parameters(self) -> tuple[Parameter, ...]: ...

    @property
    def latents(self) -> tuple[Latent, ...]: ...

    @property
    def coordinates(self) -> Coordinates | None: ...

    def __call__(self) -> None: ...


class ChoosingDensity(Density, Protocol):
    """A density with discrete latents, which NUTS cannot move."""

    def gibbs(self, values: Mapping[str, Any], key: Array) -> Array:
        """A draw of the discrete latents, given all other values."""


def free_parameters(density: Density) -> list[Parameter]:
    return [parameter for parameter in density.parameters if parameter.fixed is None]


def choice_columns(density: Density) -> slice:
    """Where a draw holds its discrete latents, if it has any."""
    first = len(free_parameters(density))
    return slice(first, first + sum(x.size for x in density.latents if x.transform == CHOICE))


def column_names(density: Density) -> list[str]:
    """A name for each entry of a draw: the free parameters, and then the latents."""
    latents = [f"{x.name}[{i + 1}]" for x in density.latents for i in range(x.size)]
    return [parameter.name for parameter in free_parameters(density)] + latents


def named(density: Density, draw: Any) -> dict[str, Any]:
    """Every parameter and latent by name, from the last axis of `draw`."""
    values = {p.name: p.fixed for p in density.parameters}
    values |= {p.name: draw[..., column] for column, p in enumerate(free_parameters(density))}
    end = len(free_parameters(density))
    for latent in density.latents:
        values[latent.name], end = draw[..., end : end + latent.size], end + latent.size
    return values


def packed(density: Density, values: Mapping[str, Any]) -> Array:
    """The draw from which `named` gives `values`."""
    parts: list[Parameter | Latent] = [*free_parameters(density), *density.latents]
    return jnp.concatenate([jnp.ravel(values[part.name]) for part in parts])


def sites_of(model: Callable[[], None]) -> list[dict[str, Any]]:
    with _TRACING:
        return list(handlers.trace(model).get_trace().values())


def log_density(density: Density, free: Array, *, with_prior: bool) -> tuple[Array, Array]:
    """The log-likelihood plus the log prior if asked, and the log-likelihood alone.

    Both are in the user's units, with no Jacobian.
    """
    sites = sites_of(handlers.substitute(density, named(density, free)))

    def total(observed: bool) -> Array:
        chosen = [s for s in sites if s["type"] == "sample" and s["is_observed"] == observed]
        return sum((site["fn"].log_prob(site["value"]).sum() for site in chosen), jnp.zeros(()))

    likelihood = total(observed=True)
    return likelihood + total(observed=False) if with_prior else likelihood, likelihood
