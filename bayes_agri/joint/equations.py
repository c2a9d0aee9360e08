"""The joint model of the regions i, in years t, and its likelihood.

    y[i, t] = level[i] (trend[i, t] + common trend[t] + scatter[i] g[t] passing[i, t])
              + Σ_j (weight[j] + own weight[i, j]) x[j, i, t]

    passing[i, t] = Σ_k w[i, k] b_k(weather[i, t]) + loading[i] shock[t] + e[i, t]
    w[i, k]       = common[k] + own[i, k] + 0.6 Σ_m pattern[i, m] regional[m, k]
    g[t]          = exp(noise_growth * years from mid-series), which scales the trends' noises too

`scaling.py` takes the levels, scatters, loadings and patterns from the data. The b_k are the pieces
of a `Smooth`, and `regional` has the prior of `own`. Each region's intercept, the common slope and
the weights of plain regressors have flat priors. All else is normal about zero.

Given the parameters the model is Gaussian, and y[i] = Z[i] c + r[i], where c holds what is common
and r[i] is the region's own, of covariance V[i]. With R[i] the inverse of V[i] once the intercept
is integrated out, Woodbury's identity gives

    -2 log L = Σ_i (log |V[i]| + log 1'V[i]⁻¹1 + y[i]'R[i] y[i]) + log |M| - m'M⁻¹m + constant
    M = c's prior precision + Σ_i Z[i]'R[i] Z[i]          m = Σ_i Z[i]'R[i] y[i]

So time and memory are linear in the number of regions.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from bayes_agri.inference.density import STATIC, Parameter
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.statespace.stage import Values

REGIONAL = 0.6
_TOGETHER = 16  # regions
FLOOR = 1e-4  # of the irregular, in the series' usual changes


class Grid(NamedTuple):
    """Standardised arrays over N regions and T years. A gap has zeros."""

    y: Tensor  # (N, T)
    seen: Tensor  # (N, T)
    flat: Tensor  # (N, T, J); the time, if the trend has a slope, and the plain regressors
    pieces: Tensor  # (N, T, K)
    bends: Tensor  # (K,)
    scatters: Tensor  # (N,)
    loadings: Tensor  # (N, 2 + patterns); on the common trend, on the shock, and on each pattern
    times: Tensor  # (T,); in years from mid-series
    last: float  # the last year with a reading, counted from the first
    unit: float


class Roots(NamedTuple):
    """Each maps independent standard normals to a part of the model."""

    trend: Array  # (T + 1, ·); a region's own in each year, and last its final slope
    weights: Array  # (J + K,); a region's own, each by itself
    noise: Array  # (N, T)
    shock: Array  # (T,)
    common_trend: Array  # (T + 1, ·)
    common_weights: Array  # (J + K,); a flat one has 1
    columns: Array  # (N, T, J + K); what the weights multiply


class Factors(NamedTuple):
    """What the likelihood leaves behind, from which the states can be drawn."""

    log_likelihood: Array
    precisions: Array  # (N, T, T): R
    averages: Array  # (N, T): the weights of the least-squares intercept
    root: Array  # (C, C); M's Cholesky factor
    whitened: Array  # (C,): root⁻¹ m


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class JointDensity:
    """c holds, in standard units: the shocks, the common trend's noises, the common weights, and
    the regional weights of each pattern."""

    parameters: tuple[Parameter, ...]
    grid: Grid
    log_jacobian: float  # takes the log-likelihood to the user's units, with its constant
    has_slope: bool = field(metadata=STATIC)

    latents = ()
    coordinates = None

    def __call__(self) -> None:
        values = {parameter.name: parameter.sample() for parameter in self.parameters}
        numpyro.factor("readings", self.factors(self.roots(values)).log_likelihood)

    def roots(self, values: Values) -> Roots:
        grid, years = self.grid, len(self.grid.times)
        growth = jnp.exp(values.get("noise_growth", 0.0) * grid.times)
        size = grid.scatters[:, None] * growth
        since = np.arange(years)[:, None] - np.arange(years)
        is_after = (since >= 0) & (np.arange(years) > 0)
        walks = {
            "level": jnp.vstack([is_after, jnp.zeros(years)]),
            "slope": jnp.vstack([is_after * since, is_after[-1] * (np.arange(years) <= grid.last)]),
        }

        def sd(name: str) -> Any:
            return values.get(f"sigma_{name}", 0.0) / grid.unit

        def trend(whose: str) -> Array:
            own = [sd(whose + x) * growth * walks[x] for x in walks if f"sigma_{x}" in values]
            return jnp.hstack([jnp.zeros((years + 1, 0)), *own])

        def smooth(whose: str) -> Array:
            return jnp.where(grid.bends > 0, sd(f"{whose}bend"), sd(f"{whose}line"))

        is_time = np.arange(grid.flat.shape[-1]) < self.has_slope
        return Roots(
            trend(""),
            jnp.append(jnp.where(is_time, sd("own_drift"), sd("own_weight")), smooth("own_")),
            jnp.sqrt(sd("irregular") ** 2 + FLOOR**2) * size,
            sd("shock") * growth,
            trend("common_"),
            jnp.append(jnp.ones(len(is_time)), smooth("")),
            jnp.concatenate([grid.flat, size[..., None] * grid.pieces], -1),
        )

    def blocks(self, roots: Roots) -> list[tuple[int, slice, Array]]:
        """Z[i], side by side: the loading's place, the columns of [I | roots.columns], and the
        matrix that they are multiplied by, or its diagonal."""
        years, flat = len(roots.shock), self.grid.flat.shape[-1]
        found = [(1, slice(years), roots.shock), (0, slice(years), roots.common_trend[:-1])]
        found.append((0, slice(years, years + len(roots.weights)), roots.common_weights))
        smooth = slice(years + flat, years + len(roots.weights))
        patterns = range(2, self.grid.loadings.shape[1])
        return found + [(place, smooth, REGIONAL * roots.weights[flat:]) for place in patterns]

    def factors(self, roots: Roots) -> Factors:
        grid, years = self.grid, len(self.grid.times)
        # Adding a constant's variance changes nothing, as the intercept is flat.
        shared = roots.trend[:-1] @ roots.trend[:-1].T + 1.0

        def some_regions(totals: Any, own: tuple[Array, ...]) -> tuple[Any, tuple[Array, ...]]:
            y, seen, loadings, columns, noise = own
            scaled, is_pair = columns * roots.weights, seen[:, :, None] * seen[:, None]
            diagonal = (seen * noise**2 + 1 - seen)[:, None] * np.eye(years)
            # One at a time: on a CPU, two batched LAPACK calls at once can wait on each other.
            whiteners, logs = lax.map(_whitener, (shared + scaled @ scaled.mT) * is_pair + diagonal)
            inverses = whiteners.mT @ whiteners * is_pair
            sums = inverses.sum(2)
            information = sums.sum(1, keepdims=True) + 1 - seen.max(1, keepdims=True)
            precisions = inverses - sums[..., None] * (sums / information)[:, None]
            others = jnp.dstack([columns, y])
            mixed, pairs = precisions @ others, loadings[:, :, None] * loadings[:, None]
            added = (
                jnp.tensordot(pairs, x, (0, 0)) for x in (precisions, mixed, others.mT @ mixed)
            )
            kept = (logs + jnp.log(information[:, 0]), precisions, sums / information)
            return tuple(map(jnp.add, totals, added)), kept

        kinds, width = grid.loadings.shape[1], len(roots.weights) + 1
        shapes = [(years, years), (years, width), (width, width)]
        (of_years, mixed, of_columns), kept = lax.scan(
            some_regions,
            tuple(jnp.zeros((kinds, kinds, *shape)) for shape in shapes),
            tuple(map(_in_groups, (grid.y, grid.seen, grid.loadings, roots.columns, roots.noise))),
        )
        log_sizes, precisions, averages = (x.reshape(-1, *x.shape[2:])[: len(grid.y)] for x in kept)
        summed = jnp.block([[of_years, mixed], [mixed.mT, of_columns]])
        blocks = [*self.blocks(roots), (0, slice(-1, None), jnp.ones(1))]
        rows = [
            [times(times(summed[a, b, own, other], right).T, left).T for b, other, right in blocks]
            for a, own, left in blocks
        ]
        whole = jnp.block(rows)
        is_proper = np.ones(len(whole) - 1)
        first = years + roots.common_trend.shape[1]
        is_proper[first : first + grid.flat.shape[-1]] = 0.0
        root = jnp.linalg.cholesky(whole[:-1, :-1] + np.diag(is_proper))
        whitened = solve_triangular(root, whole[:-1, -1], lower=True)
        left = whole[-1, -1] - whitened @ whitened
        found = self.log_jacobian - jnp.log(jnp.diag(root)).sum() - (log_sizes.sum() + left) / 2
        return Factors(found, precisions, averages, root, whitened)


def _whitener(covariance: Array) -> tuple[Array, Array]:
    """The inverse of its Cholesky factor, and its log determinant."""
    root = jnp.linalg.cholesky(covariance)
    return solve_triangular(root, jnp.eye(len(root)), lower=True), 2 * jnp.log(jnp.diag(root)).sum()


def _in_groups(values: Array) -> Array:
    """Of regions whose matrices fit in the processor's cache. Empty ones fill the last group."""
    groups = math.ceil(len(values) / _TOGETHER)
    widths = [(0, -len(values) % groups), *[(0, 0)] * (values.ndim - 1)]
    return jnp.pad(values, widths).reshape(
        groups, math.ceil(len(values) / groups), *values.shape[1:]
    )


def times(matrix: Array, factor: Array) -> Array:
    """`factor` is a matrix, or its diagonal."""
    return matrix * factor if factor.ndim == 1 else matrix @ factor
