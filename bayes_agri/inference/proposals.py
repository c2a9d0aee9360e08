"""Metropolis-Hastings proposals for a few parameters, learnt from earlier draws."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_agri.kalman.algebra import Tensor, product

_KERNELS, _WIDE = 128, 8  # in all, and of those the ones that guard the tails
_TRIES = 4


def _degrees(size: int) -> int:
    """Of each kernel's Student-t law. With these, its density is a whole power."""
    return 6 + size % 2


class Proposal(NamedTuple):
    """Mostly an independent draw from a kernel density estimate, and now and then a random walk's
    step of a random size (Tierney 1994). Both are measured by the draws' covariance."""

    root: Tensor  # (d, d); a position is its coordinates @ root
    inverse: Tensor
    centres: Tensor  # (kernels, d), in those coordinates
    widths: Tensor  # (kernels,)
    lowest: Tensor  # (d,); a position's bounds
    walking: float  # the share of the random walk

    @classmethod
    def learnt(cls, positions: np.ndarray, lowest: np.ndarray, walking: float) -> "Proposal":
        """From `positions` (draws, d). The kernels are drawn in towards the mean, as in West
        (1993), so that they add little to the spread."""
        size, mean = positions.shape[1], positions.mean(0)
        covariance = (positions - mean).T @ (positions - mean) / len(positions)
        root = np.linalg.cholesky(covariance + np.diag(1e-3 * np.diag(covariance) + 1e-12)).T
        width = (4 / (size + 2) / _KERNELS) ** (1 / (size + 4))
        chosen = positions[np.linspace(0, len(positions) - 1, _KERNELS).astype(int)]
        centres = mean + np.sqrt(1 - min(width, 1.0) ** 2) * (chosen - chosen.mean(0))
        widths = np.full(_KERNELS, width)
        centres[:: _KERNELS // _WIDE], widths[:: _KERNELS // _WIDE] = mean, 1.8
        inverse = np.linalg.inv(root)
        return cls(root, inverse, centres @ inverse, widths, lowest, walking)

    def allows(self, positions: Array) -> Array:
        return (positions > self.lowest).all(-1)

    def _log_density(self, position: Array) -> Array:
        size, degrees = len(position), _degrees(len(position))
        squares = ((product(position, self.inverse) - self.centres) ** 2).sum(1) / self.widths**2
        return jnp.log(
            (self.widths**-size * (1 + squares / degrees) ** -((degrees + size) // 2)).sum()
        )

    def __call__(self, position: Array, key: Array) -> tuple[Array, Array]:
        """A new position, and the log of q(old | new) / q(new | old), which is -inf out of bounds.

        Of a few independent draws, the first within bounds is taken. That only changes q by a
        factor, which cancels.
        """
        size, degrees = len(position), _degrees(len(position))
        if not size:
            return position, jnp.zeros(())
        of_normals, of_uniforms = jax.random.split(key)
        normals = jax.random.normal(of_normals, (_TRIES, size + degrees))
        uniforms = jax.random.uniform(of_uniforms, (_TRIES + 2,))
        is_kernel = jnp.floor(uniforms[:_TRIES, None] * _KERNELS) == np.arange(_KERNELS)
        widths = (is_kernel * self.widths).sum(1) / jnp.sqrt((normals[:, size:] ** 2).mean(1))
        tries = product(is_kernel, self.centres) + widths[:, None] * normals[:, :size]
        drawn, *others = product(tries, self.root)
        for other in others:
            drawn = jnp.where(self.allows(drawn), drawn, other)
        stride = 2.4 / np.sqrt(size) * 10 ** (0.2 - 1.5 * uniforms[-1] ** 3)
        walks = uniforms[-2] < self.walking
        new = jnp.where(walks, position + stride * product(normals[0, :size], self.root), drawn)
        log_ratio = jnp.where(walks, 0.0, self._log_density(position) - self._log_density(new))
        return new, jnp.where(self.allows(new), log_ratio, -jnp.inf)
