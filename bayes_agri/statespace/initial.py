"""The distribution of the first state: diffuse, stationary or given, for each state."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.linalg import solve_discrete_lyapunov

from bayes_agri.errors import InputError, unknown
from bayes_agri.kalman.algebra import Tensor, product
from bayes_agri.statespace.arrays import (
    as_array,
    block_diagonal,
    is_traced,
    namespace,
    side_by_side,
)

_KINDS = ("diffuse", "stationary")
_FORMS = "'diffuse', 'stationary', a pair (mean, sd), or a list with one of these for each state"
_DOUBLINGS = 32  # which add up the shocks of 2³² steps
_FORGOTTEN = 1e-9  # a power of the transition whose square is below rounding
_UNIT_ROOT = 1 - 1e-8
_ROUNDING = 1e-14


class NotStationary(InputError):
    """A "stationary" start was asked of states that have none."""


@jax.tree_util.register_static
@dataclass(frozen=True)
class Kinds:
    """How each state starts: "diffuse", "stationary" or "given"."""

    names: tuple[str, ...]


class Initial(NamedTuple):
    """state[0] = mean + root @ z + diffuse @ delta, with z standard normal and delta flat."""

    mean: Tensor  # (m,)
    root: Tensor  # (m, j)
    diffuse: Tensor  # (m, d)
    inverse_sd: Tensor  # (d,); above zero for an entry of delta that has a normal prior after all
    kinds: Kinds

    def beside(self, other: "Initial") -> "Initial":
        return Initial(
            side_by_side(self.mean, other.mean),
            block_diagonal(self.root, other.root),
            block_diagonal(self.diffuse, other.diffuse),
            side_by_side(self.inverse_sd, other.inverse_sd),
            Kinds(self.kinds.names + other.kinds.names),
        )


def _doubled(transition: Array, added: Array) -> Array:
    """Σ_k Tᵏ `added` T'ᵏ, by the doubling algorithm (Smith 1968). NaN if that has no limit."""

    def double(carry: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
        total, power, count = carry
        return total + product(product(power, total), power.T), product(power, power), count + 1

    def is_open(carry: tuple[Array, Array, int]) -> Array:
        return (jnp.abs(carry[1]).max() > _FORGOTTEN) & (carry[2] < _DOUBLINGS)

    total, power, _ = lax.while_loop(is_open, double, (added, transition, 0))
    return total * jnp.where(jnp.abs(power).max() < 1e-6, 1.0, jnp.nan)


def _traced_root(transition: Array, shocks: Array) -> Array:
    """A Cholesky factor that allows a zero pivot."""
    size = lax.stop_gradient(jnp.abs(shocks).max(initial=1e-300))  # or tiny squares would underflow
    covariance = lax.custom_linear_solve(
        lambda x: x - product(product(transition, x), transition.T),
        product(shocks / size, shocks.T / size),
        lambda _, added: _doubled(transition, added),
        lambda _, added: _doubled(transition.T, added),
    )
    left, columns = covariance, []
    for pivot in range(len(covariance)):
        is_positive = left[pivot, pivot] > _ROUNDING * covariance[pivot, pivot]
        column = left[pivot] * is_positive / jnp.sqrt(jnp.where(is_positive, left[pivot, pivot], 1))
        left = left - column[:, None] * column
        columns.append(column)
    return jnp.stack(columns, 1) * size


def stationary_root(transition: Tensor, shocks: Tensor) -> Tensor:
    """A root of the P that solves P = T P T' + S S', for the transition T and shocks S (m, g).

    Durbin and Koopman (2012, section 5.6.2). Where there is none, a known transition is refused
    and a traced one gives NaN.
    """
    if not is_traced(transition) and np.isfinite(transition).all():
        largest = np.abs(np.linalg.eigvals(transition)).max()
        if largest >= _UNIT_ROOT:
            raise NotStationary(
                f"The start is 'stationary', but the transition is not: it has an eigenvalue of "
                f"size {largest:.4g}, and each must be below 1. Start a trend 'diffuse', as in "
                "initial=['diffuse', 'stationary'], or keep the coefficients within their range."
            )
    if is_traced(transition, shocks):
        return _traced_root(jnp.asarray(transition), jnp.asarray(shocks))
    if not np.isfinite(transition.sum() + shocks.sum()):
        return np.full(transition.shape, np.nan)
    variances, directions = np.linalg.eigh(solve_discrete_lyapunov(transition, shocks @ shocks.T))
    return directions * np.sqrt(np.maximum(variances, 0.0))


def _for_each_state(given: Any, size: int, name: str) -> list[Any]:
    """A list keeps its entries apart, so that an infinite one stays known beside a traced one."""
    shape = as_array(given, "initial").shape
    if shape not in ((), (size,)):
        raise InputError(f"The initial {name} has shape {shape}, but there are {size} states.")
    return list(given) if shape else [given] * size


def _kinds(stated: Any, size: int) -> list[Any]:
    """For each state: "diffuse", "stationary" or (mean, sd)."""
    if isinstance(stated, str):
        return [stated] * size
    if not isinstance(stated, list | tuple):
        raise InputError(f"'initial' must be {_FORMS}.")
    apart = (str, tuple, list) if isinstance(stated, list) else str
    if any(isinstance(kind, apart) for kind in stated):
        if len(stated) != size:
            raise InputError(f"'initial' has {len(stated)} entries, but there are {size} states.")
        return list(stated)
    if len(stated) != 2:
        raise InputError(f"'initial' must be {_FORMS}.")
    means, sds = _for_each_state(stated[0], size, "mean"), _for_each_state(stated[1], size, "sd")
    return list(zip(means, sds, strict=True))


def _mean_and_sd(kind: Any) -> tuple[Any, Any]:
    """The sd is infinite for a diffuse state, and None for a stationary one."""
    if isinstance(kind, str):
        if kind not in _KINDS:
            raise unknown("start", kind, _KINDS)
        return 0.0, np.inf if kind == "diffuse" else None
    if as_array(kind, "initial").shape != (2,):
        raise InputError(f"'initial' must be {_FORMS}.")
    if not is_traced(kind[1]) and kind[1] < 0:
        raise InputError(f"An initial sd is {kind[1]:g}, but must be zero or more.")
    return kind[0], kind[1]


def _rows(matrix: Tensor, own: np.ndarray) -> Tensor:
    """`matrix[own]`, whose gradient would be a scatter and so split the sampler's loop."""
    return namespace(matrix).stack([matrix[row] for row in np.flatnonzero(own).tolist()])


def _stationary_part(transition: Tensor, shocks: Tensor, own: np.ndarray) -> Tensor:
    """The columns (m, s) that start the states marked in `own`."""
    if transition.ndim > 2:
        raise InputError("A transition that changes with time has no 'stationary' start.")
    if not is_traced(transition) and np.nan_to_num(transition[own][:, ~own]).any():
        raise InputError(
            "A 'stationary' state depends on one that is not stationary. Start it 'diffuse' too."
        )
    block = _rows(_rows(transition, own).T, own).T
    return product(np.eye(len(own))[:, own], stationary_root(block, _rows(shocks, own)))


def initial_of(stated: Any, size: int, transition: Any, shocks: Any) -> Initial:
    """From a user's `initial`. `transition` and `shocks` are functions that give T and S, which
    only a stationary start needs."""
    is_pair = isinstance(stated, tuple) and len(stated) == 2 and not isinstance(stated[1], str)
    if is_pair and (root := as_array(stated[1], "initial")).shape == (size, size):
        mean = as_array(_for_each_state(stated[0], size, "mean"), "initial")
        return Initial(mean, root, np.zeros((size, 0)), np.zeros(0), Kinds(("given",) * size))
    pairs = [_mean_and_sd(kind) for kind in _kinds(stated, size)]
    stationary = np.array([sd is None for _, sd in pairs], bool)
    diffuse = np.array(
        [sd is not None and not is_traced(sd) and sd == np.inf for _, sd in pairs], bool
    )
    given = ~stationary & ~diffuse
    sds = as_array(
        [sd for (_, sd), is_given in zip(pairs, given, strict=True) if is_given], "initial"
    )
    root = np.eye(size)[:, given] * sds if given.any() else np.zeros((size, 0))
    if stationary.any():
        root = side_by_side(root, _stationary_part(transition(), shocks(), stationary))
    names = np.where(given, "given", np.where(diffuse, *_KINDS)).tolist()
    mean = as_array([mean for mean, _ in pairs], "initial")
    return Initial(
        mean, root, np.eye(size)[:, diffuse], np.zeros(diffuse.sum()), Kinds(tuple(names))
    )
