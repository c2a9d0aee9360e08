"""BFGS within bounds, for a handful of parameters, as one compiled loop.

The objective is called from one place, so that it is compiled once.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bayes_agri.kalman.algebra import product

# From a point to its value, which may be infinite; its gradient; and one further number to keep.
Function = Callable[[Array], tuple[Array, Array, Array]]

_FLAT = 1e-4
_MOST_SHORTENINGS = 30


class Descent(NamedTuple):
    point: Array
    value: Array
    gradient: Array
    extra: Array
    inverse: Array  # of the Hessian, as far as it is known
    step: Array  # the next to try
    shortenings: Array
    steps: Array  # taken so far; -1 until the first point has its value


def _movable(point: Array, gradient: Array, lower: Array, upper: Array) -> Array:
    return jnp.where(gradient > 0, point > lower, point < upper)


def _learnt(inverse: Array, moved: Array, turned: Array) -> Array:
    """The BFGS update of the inverse Hessian (Nocedal and Wright 2006, equation 6.17)."""
    curvature, bent = (moved * turned).sum(), product(turned, inverse)
    half = ((curvature + (turned * bent).sum()) / (2 * curvature) * moved - bent) / curvature
    updated = inverse + half[:, None] * moved + moved[:, None] * half
    return jnp.where(curvature > 0, updated, 2 * inverse)  # if still getting steeper, stride out


def descend(objective: Function, start: Array, lower: Array, upper: Array, most: Array) -> Descent:
    """A local minimum, in at most `most` steps. With none, just the objective at `start`."""

    def goes_on(old: Descent) -> Array:
        slope = jnp.abs(old.gradient * _movable(old.point, old.gradient, lower, upper)).max(
            initial=0
        )
        is_open = (old.steps < most) & (old.shortenings < _MOST_SHORTENINGS) & (slope >= _FLAT)
        return (old.steps < 0) | is_open

    def try_step(old: Descent) -> Descent:
        is_first = old.steps < 0
        point = jnp.where(is_first, old.point, jnp.clip(old.point + old.step, lower, upper))
        (value, gradient, extra), moved = objective(point), point - old.point
        turned = (gradient - old.gradient) * _movable(old.point, old.gradient, lower, upper)
        first = old.inverse / jnp.maximum(1.0, 2 * jnp.abs(gradient).max(initial=0))
        inverse = jnp.where(is_first, first, _learnt(old.inverse, moved, turned))
        movable = _movable(point, gradient, lower, upper)
        step = -product(gradient * movable, inverse) * movable
        step /= jnp.maximum(1.0, jnp.abs(step).max(initial=0) / jnp.abs(point).max(initial=1))
        new = Descent(point, value, gradient, extra, inverse, step, 0 * old.steps, old.steps + 1)
        shorter = old._replace(step=0.3 * old.step, shortenings=old.shortenings + 1)
        expected = jnp.minimum((old.gradient * moved).sum(), 0.0)
        is_better = is_first | (value < old.value + 1e-4 * expected)
        return jax.tree.map(lambda a, b: jnp.where(is_better, a, b), new, shorter)

    zero, zeros = jnp.zeros(()), jnp.zeros_like(start)
    first = Descent(start, zero, zeros, zero, jnp.eye(len(start)), zeros, zero, zero - 1)
    return lax.while_loop(goes_on, try_step, first)
