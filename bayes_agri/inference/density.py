"""Parameters, and the one NumPyro density on which ML, MAP and NUTS all work."""

import math
from dataclasses import dataclass, field
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpyro
from jax import Array
from numpyro import handlers

from bayes_agri.inference.priors import Prior

STATIC = {"static": True}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Parameter:
    """One number in the user's units: fixed, or free with a prior."""

    name: str = field(metadata=STATIC)
    meaning: str = field(metadata=STATIC)
    unit: float  # a size that the data make plausible, whatever the prior says
    prior: Prior | None = None
    fixed: float | None = None
    bounds: tuple[float, float] = field(default=(0.0, math.inf), metadata=STATIC)

    def sample(self) -> Any:
        if self.prior is None:
            return self.fixed
        return numpyro.sample(self.name, self.prior.distribution())

    @property
    def prior_bounds(self) -> tuple[float, float]:
        return self.prior.bounds if self.prior else self.bounds


class Density(Protocol):
    """A NumPyro model that carries its data as a pytree, so that equal shapes share programs."""

    @property
    def parameters(self) -> tuple[Parameter, ...]: ...

    def __call__(self) -> None: ...


def free_parameters(density: Density) -> list[Parameter]:
    return [parameter for parameter in density.parameters if parameter.fixed is None]


def named(density: Density, free: Array) -> dict[str, Any]:
    """Every parameter's value, from a vector of the free ones."""
    values = iter(free)
    return {p.name: next(values) if p.fixed is None else p.fixed for p in density.parameters}


def log_density(density: Density, free: Array, *, with_prior: bool) -> tuple[Array, Array]:
    """The log-likelihood plus the log prior if asked, and the log-likelihood alone.

    Both are in the user's units, with no Jacobian.
    """
    sites = handlers.trace(handlers.substitute(density, named(density, free))).get_trace().values()

    def total(observed: bool) -> Array:
        chosen = [s for s in sites if s["type"] == "sample" and s["is_observed"] == observed]
        return sum((site["fn"].log_prob(site["value"]).sum() for site in chosen), jnp.zeros(()))

    likelihood = total(observed=True)
    return likelihood + total(observed=False) if with_prior else likelihood, likelihood
