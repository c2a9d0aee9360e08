"""Integrates out the coefficients that enter the readings linearly: a start, weights, gaps."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from bayes_agri.kalman.algebra import product, triangular_factor, triangular_inverse
from bayes_agri.kalman.matrices import WeightPrior


class Coefficients(NamedTuple):
    """A normal distribution: `mean + root @ z` is a draw, and `root` is upper triangular."""

    mean: Array  # (c,)
    root: Array  # (c, c)

    def last(self, count: int) -> "Coefficients":
        """The marginal distribution of the last `count` coefficients."""
        start = len(self.mean) - count
        return Coefficients(self.mean[start:], self.root[start:, start:])

    def draw(self, normals: Array) -> Array:
        return self.mean + (self.root * normals).sum(1)


def integrate(whitened: Array, prior: WeightPrior) -> tuple[Array, Coefficients]:
    """Regress the last column of `whitened` (rows, c + 1) on the others, with unit noise.

    `prior` belongs to the last of the c coefficients, and the rest are flat. Returns the log of
    the integral of exp(-RSS / 2) over the prior, and the coefficients' distribution. Flat
    coefficients add no factor of 2 pi, which is Durbin and Koopman's convention.
    """
    count, weights = whitened.shape[1] - 1, len(prior.mean)
    if not count:
        return -0.5 * (whitened**2).sum(), Coefficients(jnp.zeros(0), jnp.zeros((0, 0)))
    prior_rows = jnp.hstack(
        [jnp.zeros((weights, count - weights)), jnp.eye(weights), prior.mean[:, None]]
    )
    factor = triangular_factor(jnp.vstack([whitened, prior.inverse_sd[:, None] * prior_rows]))
    diagonal = (factor * jnp.eye(count + 1)).sum(1)
    normalisers = jnp.log(jnp.where(prior.inverse_sd > 0, prior.inverse_sd, 1.0))
    log_integral = normalisers.sum() - jnp.log(diagonal[:-1]).sum() - 0.5 * diagonal[-1] ** 2
    root = triangular_inverse(factor[:-1, :-1])
    return log_integral, Coefficients(product(factor[:-1, -1], root.T), root)


def directions(found: Coefficients) -> Array:
    """(c + 1, c + 1); mixes the regressors and the readings into a residual for each direction of
    doubt about the coefficients, and last one at their estimate."""
    mean, root = found
    return jnp.vstack([jnp.hstack([root, -mean[:, None]]), jnp.eye(len(mean) + 1)[-1:]])


def prior_change(found: Coefficients, prior: WeightPrior, change: WeightPrior) -> Array | float:
    """What a small change in the prior does to the log of the integral."""
    if not len(prior.mean):
        return 0.0
    mean, root = found.last(len(prior.mean))
    gap, inverse_sd = mean - prior.mean, prior.inverse_sd
    of_normaliser = (inverse_sd > 0) / jnp.where(inverse_sd > 0, inverse_sd, 1.0)
    in_spread = of_normaliser - inverse_sd * (gap**2 + (root**2).sum(1))
    return (in_spread * change.inverse_sd + inverse_sd**2 * gap * change.mean).sum()
