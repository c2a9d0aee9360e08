"""ML and MAP: climb from several starts, settle exactly on a boundary, measure the curvature."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayes_agri.inference.density import Density, free_parameters, log_density
from bayes_agri.inference.descent import descend
from bayes_agri.inference.estimate import METHOD_NAMES, Estimate, Method

_NEGLIGIBLE = 1e-9  # in log-likelihood
_STILL_CLIMBING = 1e-6  # a Newton step that promises more than this has not converged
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


class _Surface:
    """Minus the log density, over each parameter in its own unit.

    A standard deviation is the absolute value of its coordinate, so zero is no barrier.
    """

    def __init__(self, density: Density, with_prior: bool) -> None:
        parameters = free_parameters(density)
        self.evaluate = _compiled(density, with_prior)
        self.units = np.array([p.unit for p in parameters])
        bounds = [p.prior_bounds if with_prior else p.bounds for p in parameters]
        self.lower, self.upper = np.reshape(bounds, (-1, 2)).T / self.units
        self.signed = self.lower == 0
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

    def curvature(self, point: np.ndarray) -> np.ndarray:
        """The Hessian over the interior coordinates, by differencing the exact gradient."""
        inside, rows = self.interior(point), []
        for axis in inside:
            room = min(point[axis] - self.lower[axis], self.upper[axis] - point[axis], 1.0)
            step = 1e-4 * room * np.eye(len(point))[axis]
            rows.append((self(point + step)[1] - self(point - step)[1])[inside] / (2e-4 * room))
        hessian = np.reshape(rows, (len(inside), len(inside)))
        return (hessian + hessian.T) / 2


def _moved(point: np.ndarray, axis: int, value: float) -> np.ndarray:
    moved = point.copy()
    moved[axis] = value
    return moved


def _settle(surface: _Surface, height: float, point: np.ndarray) -> np.ndarray:
    """Put at exactly zero what belongs there, and free what only came to rest there.

    Zero is a stationary point of a standard deviation even where the variance wants to grow, so
    the slope just beside it decides.
    """
    for _ in range(len(point) + 1):
        for axis in np.flatnonzero(surface.signed).tolist():
            at_zero = surface(_moved(point, axis, 0.0))[0]
            if at_zero <= height + _NEGLIGIBLE:
                height, point = at_zero, _moved(point, axis, 0.0)
        zeros = np.flatnonzero(surface.signed & (point == 0)).tolist()
        rising = [axis for axis in zeros if surface(_moved(point, axis, 1e-7))[1][axis] < 0]
        climbs = [
            surface.climb(_moved(point, axis, size)) for axis in rising for size in (1e-4, 1e-2)
        ]
        best = min(climbs, key=lambda climb: climb[0], default=(height, point))
        if best[0] > height - 10 * _NEGLIGIBLE:
            break
        height, point = best
    return point


def _polish(surface: _Surface, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Newton steps. Returns the point, its standard errors, and whether it is a maximum."""
    errors = np.full(len(point), np.nan)
    for _ in range(30):
        inside = surface.interior(point)
        height, gradient = surface(point)
        hessian = surface.curvature(point)
        if not np.isfinite(height) or (np.linalg.eigvalsh(hessian) <= 0).any():
            flat = np.isfinite(height) and (np.abs(gradient * point)[inside] < 1e-4).all()
            return point, np.full(len(point), np.nan), bool(flat)
        covariance = np.linalg.inv(hessian)
        step = np.zeros_like(point)
        step[inside] = -covariance @ gradient[inside]
        errors[:] = np.nan
        errors[inside] = np.sqrt(np.diag(covariance))
        promised = -gradient @ step / 2
        for share in 0.5 ** np.arange(8):
            trial = np.clip(point + share * step, surface.lower, surface.upper)
            if surface(trial)[0] <= height + _NEGLIGIBLE:
                point = trial
                break
        else:
            break
        if promised < _NEGLIGIBLE:
            break
    errors[np.setdiff1d(np.arange(len(point)), surface.interior(point))] = np.nan
    return point, errors, bool(promised < _STILL_CLIMBING)


def _doubts(method: Method, names: Sequence[str], zero: np.ndarray, flat: bool) -> list[str]:
    who, doubts = METHOD_NAMES[method].capitalize(), []
    if zero.any():
        which = " and ".join(np.array(names)[zero])
        doubts.append(
            f"{who} puts {which} at exactly zero, where there is no standard error. Its intervals "
            "take that zero as certain, so they may be too narrow; the posterior's do not."
        )
    if flat:
        doubts.append(
            f"{who} has no standard errors, because the data cannot tell the parameters apart. "
            "Use a simpler model, or the full posterior."
        )
    return doubts


def find_mode(density: Density, starts: np.ndarray, method: Method, seed: int) -> Estimate:
    """Maximise the likelihood ("ml") or the posterior density ("map"). Needs 64-bit JAX."""
    surface = _Surface(density, with_prior=method == "map")
    point = errors = np.zeros(0)
    converged = True
    if len(surface.units):
        best = min(map(surface.climb, starts / surface.units), key=lambda climb: climb[0])
        point, errors, converged = _polish(surface, _settle(surface, *best))
    values = point * surface.units
    names = [parameter.name for parameter in free_parameters(density)]
    flat = converged and bool(np.isnan(errors[surface.interior(point)]).any())
    doubts = _doubts(method, names, surface.signed & (point == 0), flat)
    if not converged:
        doubts.append(
            f"The search for {METHOD_NAMES[method]} did not converge, so do not rely on it. "
            "Use a simpler model, or fix a parameter."
        )
    return Estimate(
        method,
        seed,
        values[None, None],
        converged,
        tuple(doubts),
        log_likelihood=float(surface.evaluate(values)[-1]),
        standard_errors=tuple((errors * surface.units).tolist()),
    )
