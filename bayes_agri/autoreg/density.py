"""The NumPyro model, with the Gaussian process integrated out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from jax.scipy.linalg import solve_triangular

from bayes_agri.autoreg.process import Basis, weight_sds
from bayes_agri.autoreg.terms import Terms
from bayes_agri.inference.density import Latent, Parameter


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class AutoregDensity:
    """It holds only sums of products, so that series of every length share one program."""

    coefficients: tuple[Parameter, ...]
    spreads: tuple[Parameter, ...]  # sigma, and any process's amplitude and length
    products: np.ndarray  # Z'Z, where Z is the columns and then the readings
    crossed: np.ndarray  # sines' Z
    gram: np.ndarray  # sines' sines
    frequencies: np.ndarray
    count: float

    @classmethod
    def of(
        cls,
        coefficients: tuple[Parameter, ...],
        spreads: tuple[Parameter, ...],
        terms: Terms,
        basis: Basis,
    ) -> "AutoregDensity":
        both, sines = np.column_stack([terms.columns, terms.y]), basis(terms.x)
        sums = (both.T @ both, sines.T @ both, sines.T @ sines)
        return cls(coefficients, spreads, *sums, basis.frequencies, float(len(terms)))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.coefficients, *self.spreads)

    @property
    def latents(self) -> tuple[Latent, ...]:
        return ()

    @property
    def has_process(self) -> bool:
        return len(self.spreads) > 1

    @property
    def coordinates(self) -> "Whitened | None":
        normal = (p.name for p in self.coefficients if p.prior and p.prior.name == "Normal")
        return Whitened(names) if (names := tuple(normal)) else None

    def weighted(self, values: Mapping[str, Any]) -> tuple[Array, Array]:
        """Z' C⁻¹ Z and log det C, where C is the covariance of the process plus the noise."""
        sigma = values["sigma"]
        products, log_determinant = jnp.asarray(self.products), 2 * self.count * jnp.log(sigma)
        if self.has_process:
            sds = weight_sds(self.frequencies, values["amplitude"], values["length"], jnp) / sigma
            factor = jnp.linalg.cholesky(jnp.eye(len(sds)) + jnp.outer(sds, sds) * self.gram)
            explained = solve_triangular(factor, sds[:, None] * self.crossed, lower=True)
            products -= explained.T @ explained
            log_determinant += 2 * jnp.log(jnp.diag(factor)).sum()
        return products / sigma**2, log_determinant

    def __call__(self) -> None:
        values = {parameter.name: parameter.sample() for parameter in self.parameters}
        products, log_determinant = self.weighted(values)
        error = jnp.array([*(-values[p.name] for p in self.coefficients), 1.0])
        deviance = self.count * np.log(2 * np.pi) + log_determinant + error @ products @ error
        numpyro.factor("readings", -deviance / 2)


@dataclass(frozen=True)
class Whitened:
    """Coefficients with normal priors, which are exactly normal given the other parameters.

    The process can stand in for mu and theta, so their spread grows with its amplitude. Counting
    them in units of that spread removes the funnel.
    """

    names: tuple[str, ...]

    def __call__(self, density: Any, values: Mapping[str, Any]) -> tuple[dict[str, Any], Array]:
        own = np.array([p.name in self.names for p in density.coefficients] + [False])
        priors = [p.prior.arguments for p in density.coefficients if p.name in self.names]
        centres, sds = jnp.array(priors).T
        rows = density.weighted(values)[0][own]
        rest = [-values[p.name] for p in density.coefficients if p.name not in self.names]
        pull = rows[:, ~own] @ jnp.array([*rest, 1.0]) + centres / sds**2
        factor = jnp.linalg.cholesky(rows[:, own] + jnp.diag(sds**-2))
        normals = jnp.array([values[name] for name in self.names])
        found = solve_triangular(factor.T, solve_triangular(factor, pull, lower=True) + normals)
        return dict(zip(self.names, found, strict=True)), -jnp.log(jnp.diag(factor)).sum()
