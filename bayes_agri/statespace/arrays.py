"""Array helpers that stay in NumPy until a value is traced.

So a system at known values is checked without compiling anything, and inside compiled code an
entry that is still a NumPy array is known not to depend on any parameter.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.kalman.algebra import Tensor


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*trees: Any) -> Any:
    """`jax.numpy` if any of the values is traced, and otherwise `numpy`."""
    return jnp if is_traced(trees) else np


def as_array(given: Any, name: str) -> Tensor:
    """Of floats, from a number, an array or nested lists. `name` is the user's word for it."""
    try:
        if any(x is None for x in jax.tree.leaves(given, is_leaf=lambda x: x is None)):
            raise TypeError  # NumPy would take it for NaN
        return namespace(given).asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(
            f"'{name}' must be numbers, in rows of equal length. For entries that change with "
            "time, stack whole columns, as in jnp.column_stack([jnp.ones_like(z), z])."
        ) from None


def is_zero(entry: Tensor) -> bool:
    """Whether it is known to be zero, whatever the parameters."""
    return isinstance(entry, np.ndarray | np.generic) and not entry.any()


def times(entry: Tensor, factor: Any) -> Tensor:
    """A product that leaves a known zero known."""
    return entry if is_zero(entry) else entry * factor


def plus(first: Tensor, second: Tensor) -> Tensor:
    return first if is_zero(second) else second if is_zero(first) else first + second


def in_quadrature(first: Tensor, second: Tensor) -> Tensor:
    """The standard deviation of the sum of two independent noises."""
    if is_zero(first) or is_zero(second):
        return plus(first, second)
    return namespace(first, second).hypot(first, second)


def side_by_side(*parts: Tensor) -> Tensor:
    """Joined along the last axis. If one has an axis of time, all get one."""
    xp, filled = namespace(parts), [part for part in parts if part.shape[-1]] or parts[:1]
    lead = np.broadcast_shapes(*(part.shape[:-1] for part in filled))
    return xp.concatenate([xp.broadcast_to(x, (*lead, x.shape[-1])) for x in filled], -1)


def block_diagonal(first: Tensor, second: Tensor) -> Tensor:
    upper = side_by_side(first, np.zeros((len(first), second.shape[1])))
    lower = side_by_side(np.zeros((len(second), first.shape[1])), second)
    return namespace(upper, lower).concatenate([upper, lower])
