"""Metropolis-Hastings proposals for a few parameters, learnt from earlier draws."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr

from bayes_agri.kalman.algebra import Tensor, product

_KERNELS, _WIDE = 128, 8  # in all, and of those the ones that guard the tails
_TRIES = 4
_APART = 0.4
_SCORES = _APART * np.arange(-5, 6)
# How far along each piece of a broken line a point may lie. The outer two go on for ever.
_FROM = np.append(-np.inf, np.zeros(len(_SCORES) - 2))[:, None]
_TO = np.append(np.ones(len(_SCORES) - 2), np.inf)[:, None]


def _degrees(size: int) -> int:
    """Of each kernel's Student-t law. With these, its density is a whole power."""
    return 12 + size % 2


class Margins(NamedTuple):
    """For each coordinate, a broken line that takes its quantiles to their normal scores."""

    knots: Tensor  # (scores, d)

    @classmethod
    def straight(cls, positions: np.ndarray) -> "Margins":
        return cls(positions.mean(0) + (positions.std(0) + 1e-6) * _SCORES[:, None])

    @classmethod
    def learnt(cls, positions: np.ndarray) -> "Margins":
        """The fewer distinct draws there are, the more it keeps to a straight line."""
        straight = cls.straight(positions).knots
        share = min(1.0, 20 / len(np.unique(positions, axis=0)))
        return cls(share * straight + (1 - share) * np.quantile(positions, ndtr(_SCORES), 0))

    def scores(self, positions: Any, xp: Any = jnp) -> tuple[Any, Any]:
        """With the log of the map's determinant."""
        widths = self.knots[1:] - self.knots[:-1]
        parts = (positions[..., None, :] - self.knots[:-1]) / widths
        own = ((parts > _FROM) & (parts <= _TO)) * widths
        scores = _SCORES[0] + _APART * xp.clip(parts, _FROM, _TO).sum(-2)
        return scores, -xp.log(own.sum(-2) + ~own.any(-2) * widths[0]).sum(-1)

    def positions(self, scores: Any, xp: Any = jnp) -> Any:
        parts = xp.clip((scores[..., None, :] - _SCORES[:-1, None]) / _APART, _FROM, _TO)
        return self.knots[0] + (parts * (self.knots[1:] - self.knots[:-1])).sum(-2)


class Proposal(NamedTuple):
    """Mostly an independent draw from a kernel density estimate, and now and then a random walk's
    step of a random size (Tierney 1994). Both work on the margins' normal scores."""

    margins: Margins
    root: Tensor  # (d, d); the scores are their coordinates @ root
    inverse: Tensor
    centres: Tensor  # (kernels, d), in those coordinates
    widths: Tensor  # (kernels,)
    lowest: Tensor  # (d,); a position's bounds
    walking: float  # the share of the random walk

    @classmethod
    def learnt(cls, positions: np.ndarray, lowest: np.ndarray, walking: float) -> "Proposal":
        """From `positions` (draws, d). The kernels are drawn in towards the mean, as in West
        (1993), so that they add little to the spread."""
        size, margins = positions.shape[1], Margins.learnt(positions)
        scores = margins.scores(positions, np)[0]
        root = np.linalg.cholesky(scores.T @ scores / len(scores) + 1e-3 * np.eye(size)).T
        width = min(0.3 + 0.09 * size, 0.9)  # so few kernels cannot fill many dimensions
        chosen = scores[np.linspace(0, len(scores) - 1, _KERNELS).astype(int)]
        centres = np.sqrt(1 - width**2) * (chosen - chosen.mean(0))
        widths = np.full(_KERNELS, width)
        centres[:: _KERNELS // _WIDE], widths[:: _KERNELS // _WIDE] = 0.0, 1.8
        inverse = np.linalg.inv(root)
        return cls(margins, root, inverse, centres @ inverse, widths, lowest, walking)

    def allows(self, positions: Array) -> Array:
        return (positions > self.lowest).all(-1)

    def _log_density(self, scores: Array) -> Array:
        size, degrees = len(scores), _degrees(len(scores))
        squares = ((product(scores, self.inverse) - self.centres) ** 2).sum(1) / self.widths**2
        heights = self.widths**-size * (1 + squares / degrees) ** -((degrees + size) // 2)
        return jnp.log(heights.sum())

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
        drawn, *others = self.margins.positions(product(tries, self.root))
        for other in others:
            drawn = jnp.where(self.allows(drawn), drawn, other)
        old, old_slope = self.margins.scores(position)
        stride = 2.4 / np.sqrt(size) * 10 ** (0.2 - 1.5 * uniforms[-1] ** 3)
        stepped = self.margins.positions(old + stride * product(normals[0, :size], self.root))
        walks = uniforms[-2] < self.walking
        position = jnp.where(walks, stepped, drawn)
        new, new_slope = self.margins.scores(position)
        log_ratio = jnp.where(walks, 0.0, self._log_density(old) - self._log_density(new))
        return position, jnp.where(
            self.allows(position), log_ratio + old_slope - new_slope, -jnp.inf
        )
