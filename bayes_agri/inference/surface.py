"""The log density as a NumPy function with a gradient, for optimisers to climb."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayes_agri.inference.density import REAL, Density, free_parameters, log_density
from bayes_agri.inference.descent import descend

_OFF_ZERO = 1e-100  # a prior's density can be evaluated here, and no variance can tell it from zero


@functools.lru_cache(maxsize=256)
def _program(structure: Any, shapes: tuple[tuple[int, ...], ...], with_prior: bool) -> Any:
    """Gives the gradient, the log density and the log-likelihood as one vector.

    It takes the density's arrays as one vector too: passing them singly takes longer than the
    filter does.
    """
    ends = np.cumsum([math.prod(shape) for shape in shapes])

    def evaluate(packed: jax.Array, free: jax.Array) -> jax.Array:
        leaves = map(jnp.reshape, jnp.split(packed, ends[:-1]), shapes)
        density = jax.tree.unflatten(structure, leaves)
        differentiated = jax.value_and_grad(log_density, 1, has_aux=True)
        values, gradient = differentiated(density, free, with_prior=with_prior)
        return jnp.append(gradient, jnp.array(values))

    return jax.jit(evaluate)


def _compiled(density: Density, with_prior: bool) -> Callable[[np.ndarray], np.ndarray]:
    leaves, structure = jax.tree.flatten(density)
    program = _program(structure, tuple(map(np.shape, leaves)), with_prior)
    packed = jax.device_put(np.concatenate([np.ravel(leaf) for leaf in leaves], dtype=float))
    return lambda free: np.asarray(program(packed, free))


class Surface:
    """Minus the log density, over each parameter in its own unit.

    A standard deviation is the absolute value of its coordinate, so zero is no barrier.
    """

    def __init__(self, density: Density, with_prior: bool) -> None:
        parameters = free_parameters(density)
        self.evaluate = _compiled(density, with_prior)
        self.units = np.array([p.unit for p in parameters])
        bounds = [p.prior_bounds if with_prior else p.bounds for p in parameters]
        lower, upper = np.reshape(bounds, (-1, 2)).T
        least, most = np.reshape([p.reach or REAL for p in parameters], (-1, 2)).T
        self.lower = np.where(least < upper, np.maximum(lower, least), lower) / self.units
        self.upper = np.where(most > lower, np.minimum(upper, most), upper) / self.units
        self.signed = np.array([p.is_sd for p in parameters], bool) & (self.lower == 0)
        self.floor = self.signed * self.units * _OFF_ZERO

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        scale = np.where(self.signed & (point < 0), -self.units, self.units)
        result = self.evaluate(point * scale + self.floor)
        if not np.isfinite(result).all():
            return np.inf, np.zeros_like(point)
        return -result[-2], -result[:-2] * scale

    def climb(self, start: np.ndarray) -> tuple[float, np.ndarray]:
        lower = np.where(self.signed, -self.upper, self.lower)
        height, point = descend(self, np.clip(start, self.lower, self.upper), lower, self.upper)
        return height, np.where(self.signed, np.abs(point), point)

    def interior(self, point: np.ndarray) -> np.ndarray:
        return np.flatnonzero((point > self.lower) & (point < self.upper))

    def curvature(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The interior coordinates that matter, and their Hessian from the exact gradient."""
        inside, rows = self.interior(point), []
        for axis in inside:
            room = min(point[axis] - self.lower[axis], self.upper[axis] - point[axis], 1.0)
            step = 1e-4 * room * np.eye(len(point))[axis]
            rows.append((self(point + step)[1] - self(point - step)[1])[inside] / (2e-4 * room))
        hessian = np.reshape(rows, (len(inside), len(inside)))
        # A cycle's period has no effect once its noise is zero, for one.
        matters = np.abs(np.diag(hessian)) > 1e-9
        return inside[matters], ((hessian + hessian.T) / 2)[np.ix_(matters, matters)]
