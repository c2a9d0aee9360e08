"""Integrates out the coefficients that enter the readings linearly: a start, weights, gaps."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from bayes_agri.kalman.algebra import (
    cholesky_factor,
    product,
    triangular_factor,
    triangular_inverse,
)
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
    """Integrate the coefficients b out of the regression y = X b + e, with e ~ N(0, I).

    `whitened` (rows, c + 1) is [X y]. The normal `prior` of the last coefficients adds rows to it,
    and the rest are flat. With [[R, r], [0, s]] the triangular factor of the whole,

        log ∫ exp(-|y - X b|² / 2) p(b) db = Σ log(1 / prior sd) - Σ log R[i, i] - s² / 2,

    and b ~ N(R⁻¹ r, R⁻¹ R⁻¹'). Both are returned. Flat coefficients add no factor of 2π, which is
    Durbin and Koopman's convention for the diffuse likelihood (de Jong, 1991).
    """
    if whitened.shape[1] == 1:
        return -0.5 * (whitened**2).sum(), Coefficients(jnp.zeros(0), jnp.zeros((0, 0)))
    rows = jnp.vstack([whitened, _prior_rows(prior, whitened.shape[1])])
    return _from_factor(triangular_factor(rows), prior)


def integrate_squares(squares: Array, prior: WeightPrior) -> tuple[Array, Coefficients]:
    """As `integrate`, from the cross-products of [X y], which keep half as many digits."""
    return _from_factor(cholesky_factor(squares + prior_squares(prior, len(squares))), prior)


def prior_squares(prior: WeightPrior, width: int) -> Array:
    """What the prior of the last coefficients adds to the cross-products of `width` columns."""
    rows = _prior_rows(prior, width)
    return product(rows.T, rows)


def prior_normaliser(prior: WeightPrior) -> Array:
    """Σ log(1 / prior sd), over the coefficients whose prior is not flat."""
    return jnp.log(jnp.where(prior.inverse_sd > 0, prior.inverse_sd, 1.0)).sum()


def _prior_rows(prior: WeightPrior, width: int) -> Array:
    weights = len(prior.mean)
    rows = [jnp.zeros((weights, width - 1 - weights)), jnp.eye(weights), prior.mean[:, None]]
    return prior.inverse_sd[:, None] * jnp.hstack(rows)


def _from_factor(factor: Array, prior: WeightPrior) -> tuple[Array, Coefficients]:
    diagonal = (factor * jnp.eye(len(factor))).sum(1)
    log_integral = prior_normaliser(prior) - jnp.log(diagonal[:-1]).sum() - 0.5 * diagonal[-1] ** 2
    root = triangular_inverse(factor[:-1, :-1])
    return log_integral, Coefficients(product(factor[:-1, -1], root.T), root)


def directions(found: Coefficients) -> Array:
    """The matrix M = [[root, -mean], [0, 1]], of shape (c + 1, c + 1).

    The last column of [X y] M is the residual at the coefficients' mean, and the others are
    X root. So the sum of its squares is the expected sum of squared residuals.
    """
    mean, root = found
    return jnp.vstack([jnp.hstack([root, -mean[:, None]]), jnp.eye(len(mean) + 1)[-1:]])


def prior_change(found: Coefficients, prior: WeightPrior, change: WeightPrior) -> Array | float:
    """The derivative of `integrate`'s log integral, along a `change` in the prior.

    For a prior of mean m and inverse sd q, it is q² E(b - m) in m, and 1 / q - q E(b - m)² in q.
    """
    if not len(prior.mean):
        return 0.0
    mean, root = found.last(len(prior.mean))
    gap, inverse_sd = mean - prior.mean, prior.inverse_sd
    of_normaliser = (inverse_sd > 0) / jnp.where(inverse_sd > 0, inverse_sd, 1.0)
    in_spread = of_normaliser - inverse_sd * (gap**2 + (root**2).sum(1))
    return (in_spread * change.inverse_sd + inverse_sd**2 * gap * change.mean).sum()
