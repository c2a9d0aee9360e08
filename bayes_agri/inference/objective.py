"""Minus the log density of the parameters, to be evaluated and minimised from NumPy."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_agri.inference.batches import Layout, packed_tree
from bayes_agri.inference.density import REAL, Density, free_parameters, log_density
from bayes_agri.inference.descent import descend
from bayes_agri.inference.lanes import in_one_lane
from bayes_agri.runtime import device_for_lanes, shared_program

_OFF_ZERO = 1e-100  # a prior's density can be evaluated here, and no variance can tell it from zero
_MOST_STEPS = 500
_MOST_POINTS = 16  # of one call


class Spots(NamedTuple):
    """A row a point."""

    points: np.ndarray
    gradients: np.ndarray
    losses: np.ndarray
    log_likelihoods: np.ndarray

    def lowest(self) -> tuple[float, np.ndarray]:
        return float(self.losses.min()), self.points[self.losses.argmin()]


def _descents(layout: Layout, with_prior: bool, shared: Array, asked: Array) -> Array:
    """The rows of `asked`: the number of points, the most steps, both bounds, and the points."""
    density, units, signed = layout.unpacked(shared)
    (count, most), (lower, upper), starts = asked[:2, 0], asked[2:4, 1:], asked[4:, 1:]

    def objective(point: Array) -> tuple[Array, Array, Array]:
        scale = jnp.where((signed > 0) & (point < 0), -units, units)
        differentiated = jax.value_and_grad(log_density, 1, has_aux=True)
        free = point * scale + signed * units * _OFF_ZERO
        (value, likelihood), gradient = differentiated(density, free, with_prior=with_prior)
        is_finite = jnp.isfinite(value + gradient.sum())
        return (
            jnp.where(is_finite, -value, jnp.inf),
            jnp.where(is_finite, -gradient * scale, 0.0),
            likelihood,
        )

    def fill(row: Array, rows: Array) -> Array:
        end = descend(objective, starts[row], lower, upper, most)
        return rows.at[row].set(
            jnp.concatenate([end.point, end.gradient, jnp.array([end.value, end.extra])])
        )

    return lax.fori_loop(0, count.astype(int), fill, jnp.zeros((_MOST_POINTS, 2 * len(units) + 2)))


@shared_program
def _program(layout: Layout, with_prior: bool, is_in_lanes: bool) -> Any:
    descents = functools.partial(_descents, layout, with_prior)
    return jax.vmap(descents) if is_in_lanes else descents


class Objective:
    """Minus the log density, over each parameter in its own unit.

    A standard deviation is the absolute value of its coordinate, so zero is no barrier.
    """

    def __init__(self, density: Density, with_prior: bool) -> None:
        parameters = free_parameters(density)
        self.units = np.array([p.unit for p in parameters])
        bounds = [p.prior_bounds if with_prior else p.bounds for p in parameters]
        lower, upper = np.reshape(bounds, (-1, 2)).T
        least, most = np.reshape([p.reach or REAL for p in parameters], (-1, 2)).T
        self.lower = np.where(least < upper, np.maximum(lower, least), lower) / self.units
        self.upper = np.where(most > lower, np.minimum(upper, most), upper) / self.units
        self.signed = np.array([p.is_sd for p in parameters], bool) & (self.lower == 0)
        layout, shared = packed_tree((density, self.units, self.signed))
        device = device_for_lanes()
        program = _program(layout, with_prior, device is not None)
        call = program if device is None else functools.partial(in_one_lane, program, device)
        self._run = functools.partial(call, shared)

    def descents(
        self, points: Any, lower: np.ndarray, upper: np.ndarray, most: int = _MOST_STEPS
    ) -> Spots:
        size, parts = len(self.units), []
        for first in range(0, len(points), _MOST_POINTS):
            own = points[first : first + _MOST_POINTS]
            asked = np.zeros((4 + _MOST_POINTS, size + 1))
            asked[:2, 0] = (len(own), most)
            asked[2:4, 1:] = (lower, upper)
            asked[4 : 4 + len(own), 1:] = own
            parts.append(np.asarray(self._run(asked))[: len(own)])
        rows = np.concatenate(parts) if parts else np.zeros((0, 2 * size + 2))
        return Spots(rows[:, :size], rows[:, size:-2], rows[:, -2], rows[:, -1])

    def at(self, points: Any) -> Spots:
        return self.descents(points, self.lower, self.upper, 0)

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        spot = self.at([point])
        return spot.losses[0], spot.gradients[0]

    def minimise(self, starts: Any) -> tuple[float, np.ndarray]:
        """The lowest of the local minima that are reached from each start."""
        lower = np.where(self.signed, -self.upper, self.lower)
        ends = self.descents(np.clip(starts, self.lower, self.upper), lower, self.upper)
        loss, point = ends.lowest()
        return loss, np.where(self.signed, np.abs(point), point)

    def interior(self, point: np.ndarray) -> np.ndarray:
        return (point > self.lower) & (point < self.upper)

    def curvature(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The interior coordinates that matter, and their Hessian from the exact gradient."""
        inside = np.flatnonzero(self.interior(point))
        reach = 1e-4 * np.minimum(np.minimum(point - self.lower, self.upper - point), 1.0)
        steps = np.diag(reach)[inside]
        slopes = self.at(np.concatenate([point + steps, point - steps])).gradients[:, inside]
        hessian = (slopes[: len(inside)] - slopes[len(inside) :]) / (2 * reach[inside, None])
        # A cycle's period has no effect once its noise is zero, for one.
        matters = np.abs(np.diag(hessian)) > 1e-9
        return inside[matters], ((hessian + hessian.T) / 2)[matters][:, matters]
