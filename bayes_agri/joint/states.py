"""What the likelihood integrates out, drawn for each draw of the parameters.

The common part comes from its normal posterior. Each region's own is a draw from its prior, moved
by its covariance with the readings times R (r - the same draw's readings), which is Durbin and
Koopman's (2002) simulation smoother.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular

from bayes_agri.inference.batches import Layout, packed_tree
from bayes_agri.inference.blas import one_thread
from bayes_agri.inference.density import named
from bayes_agri.inference.estimate import random_stream
from bayes_agri.joint.equations import Factors, JointDensity, Roots, times
from bayes_agri.runtime import double_precision, in_parallel, shared_program

_FEW, MANY = 2, 40  # draws from one factorisation
_CALLS_A_TASK = 25


class States(NamedTuple):
    """Standardised, each with a first axis of draws."""

    level: Any  # (N,); of the whole trend, in the last year with a reading
    slope: Any  # (N,)
    weights: Any  # (N, J + K); each region's in all
    common: Any  # (J + K,); the common weights
    shock: Any  # (T,)
    trend: Any  # (N, T), or None where it is not wanted


def _sizes(density: JointDensity, roots: Roots) -> tuple[list[int], list[int]]:
    """How many normals each part of c takes, and each part of a region's own."""
    own = [roots.trend.shape[1], len(roots.weights), len(roots.shock)]
    return [factor.shape[-1] for *_, factor in density.blocks(roots)], own


def _parts(
    density: JointDensity, roots: Roots, factors: Factors, common: Array, own: Array
) -> States:
    """From normals (draws, C) and (N, draws, ·)."""
    grid, (of_common, of_own) = density.grid, _sizes(density, roots)
    c = solve_triangular(factors.root.T, (factors.whitened + common).T).T
    shock, steps, shared, *regional = jnp.split(c, np.cumsum(of_common)[:-1], 1)
    shock, shared = shock * roots.shock, shared * roots.common_weights
    regional = [x * own for x, (*_, own) in zip(regional, density.blocks(roots)[3:], strict=True)]
    of_patterns = jnp.tensordot(grid.loadings[:, 2:], jnp.stack(regional), 1)
    weights = shared + jnp.pad(of_patterns, ((0, 0), (0, 0), (grid.flat.shape[-1], 0)))

    walk, deviations, noise = jnp.split(own, np.cumsum(of_own)[:-1], 2)
    trend = steps @ roots.common_trend.T + walk @ roots.trend.T
    weights += deviations * roots.weights
    drawn = trend[..., :-1] + weights @ roots.columns.mT + noise * roots.noise[:, None]
    left = grid.y[:, None] - drawn - grid.loadings[:, 1, None, None] * shock
    scores = left @ factors.precisions
    trend += scores @ (roots.trend[:-1] @ roots.trend.T)
    weights += scores @ roots.columns * roots.weights**2

    drift = weights[..., 0] if density.has_slope else 0.0 * trend[..., 0]
    whole = trend[..., :-1] + left @ factors.averages[..., None] + drift[..., None] * grid.times
    level = whole[..., grid.last.astype(int)]  # type: ignore[attr-defined]
    level, slope, weights, whole = (
        x.swapaxes(0, 1) for x in (level, trend[..., -1] + drift, weights, whole)
    )
    return States(level, slope, weights, shared, shock, whole)


def _drawn(layout: Layout, shared: Array, draw: Array, common: Array, own: Array) -> States:
    density = layout.unpacked(shared)
    roots = density.roots(named(density, draw))
    return _parts(density, roots, density.factors(roots), common, own)


@shared_program
def _program(layout: Layout, count: int) -> Any:
    return partial(_drawn, layout)


@one_thread()
def draw_states(density: JointDensity, draws: np.ndarray, seed: int, with_trend: bool) -> States:
    """Neighbouring draws that are equal share a factorisation. In a long run of them, as at a mode,
    the normals come in opposite pairs, so that the means are exact."""
    starts = np.flatnonzero(np.append(True, (draws[1:] != draws[:-1]).any(1)))
    count = MANY if len(draws) >= MANY * len(starts) else _FEW
    runs = zip(starts, [*starts[1:], len(draws)], strict=True)
    calls = [(at, min(count, end - at)) for start, end in runs for at in range(start, end, count)]
    layout, shared = packed_tree(density)
    with double_precision():
        roots = jax.eval_shape(lambda: density.roots(named(density, draws[0])))
        common, own = map(sum, _sizes(density, jax.tree.map(lambda x: np.zeros(x.shape), roots)))
    (regions, years), columns = density.grid.y.shape, len(roots.weights)
    shapes = [(regions,), (regions,), (regions, columns), (columns,), (years,), (regions, years)]
    found = [np.empty((len(draws), *shape)) for shape in shapes[: 5 + with_trend]]
    program = _program(layout, count)

    def run(first: int) -> None:
        data, rng = jnp.asarray(shared), random_stream(seed, "states", first)
        for at, wanted in calls[first : first + _CALLS_A_TASK]:
            normals = rng.standard_normal((count, common + regions * own))
            if count == MANY:
                normals[1::2] = -normals[::2]
            of_regions = normals[:, common:].reshape(count, regions, own).swapaxes(0, 1)
            results = program(data, draws[at], normals[:, :common], of_regions)
            for whole, part in zip(found, results, strict=False):
                whole[at : at + wanted] = np.asarray(part)[:wanted]

    in_parallel(run, range(0, len(calls), _CALLS_A_TASK))
    return States(*found) if with_trend else States(*found, trend=None)  # type: ignore[misc]


def left_out(density: JointDensity, draw: Array) -> tuple[Array, Array]:
    """Each reading (N, T) less its mean given all the others, and its sd: P y / diag P and
    1 / √diag P, for the readings' precision P = R - R Z M⁻¹ Z'R. NaN where they cannot tell."""
    roots = density.roots(named(density, draw))
    factors, grid = density.factors(roots), density.grid
    mixed = jnp.concatenate([factors.precisions, factors.precisions @ roots.columns], -1)
    parts = [
        grid.loadings[:, a, None, None] * times(mixed[..., own], x)
        for a, own, x in density.blocks(roots)
    ]
    inverse = solve_triangular(factors.root, jnp.eye(len(factors.root)), lower=True)
    shared, own = jnp.concatenate(parts, -1) @ inverse.T, jnp.diagonal(factors.precisions, 0, 1, 2)
    precision = own - (shared**2).sum(-1)
    precision = jnp.where((precision > 1e-9 * own) & (own > 1e-9), precision, jnp.nan)
    scores = (factors.precisions * grid.y[:, None]).sum(-1) - shared @ factors.whitened
    return scores / precision, precision**-0.5
