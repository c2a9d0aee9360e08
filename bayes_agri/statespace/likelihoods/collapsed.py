"""The adaptive likelihood of a small system, in one short loop.

The weights join the states. Where no parameter has a say in how the diffuse ones reach the
readings, the gains of the diffuse steps are known beforehand. The update in Joseph's form holds for
any gain, and is then the exact initial filter of Koopman (1997).
"""

import math
from dataclasses import dataclass
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_agri.kalman.adaptive import Law, immediate
from bayes_agri.kalman.adaptive_trend import Constants, trend_log_kernel
from bayes_agri.kalman.algebra import Tensor, block_diagonal, log_sum, product
from bayes_agri.kalman.transition import BlockDiagonal, Diagonal
from bayes_agri.statespace.likelihoods.kalman import Likelihood
from bayes_agri.statespace.system import System

_MOST_STATES = 64  # weights included; the gradient keeps a covariance for each step
# The share of a row that is new. Below the first it is rounding. Below the second, the gain would
# be so large that the covariance loses its digits.
_NEW, _CLEARLY_NEW = 1e-9, 1e-3


def diffuse_gains(
    transition: np.ndarray, rows: np.ndarray, diffuse: np.ndarray, seen: np.ndarray
) -> tuple[np.ndarray, float] | None:
    """K∞ (n, m), which is zero after the diffuse steps, and Σ log F∞ over those.

    F∞ is the squared length of what the readings so far have left open of a row's loading on the
    `diffuse` directions (m, d). None if they fix some direction only barely.
    """
    gains, unknown, total = np.zeros(rows.shape), np.eye(diffuse.shape[1]), 0.0
    for time, row in enumerate(rows):
        if np.trace(unknown) < 0.5:
            break
        loading = row @ diffuse
        new = unknown @ loading
        if seen[time] and (length := np.linalg.norm(new)) > _NEW * np.linalg.norm(loading):
            if length < _CLEARLY_NEW * np.linalg.norm(loading):
                return None
            gains[time], total = diffuse @ new / length**2, total + 2 * math.log(length)
            unknown = unknown - np.outer(new, new) / length**2
        diffuse = transition @ diffuse
    return (gains, total) if np.trace(unknown) < 0.5 else None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Collapsed(Likelihood):
    """For adaptive errors alone."""

    gains: Tensor  # (n, m + k); of the diffuse steps
    counts: Tensor  # (n,); 1 at each other reading
    constant: float

    HANDLES = frozenset(
        [
            *("adaptive errors", "general transition", "proper start", "changing noise"),
            *("regressors", "offset", "growing noise", "fading slope", "free transition"),
            *("leaking start", "changing offset"),
        ]
    )

    @classmethod
    def of(cls, known: System, y: np.ndarray, features: frozenset[str]) -> "Collapsed | None":
        weights, seen = known.regressors.shape[-1], ~np.isnan(y[:, 0])
        if "adaptive errors" not in features or known.operator.size + weights > _MOST_STATES:
            return None
        reading = (np.broadcast_to(x, (len(y), x.shape[-1])) for x in known.reading[:2])
        flat = np.eye(weights)[:, known.weight_prior.inverse_sd == 0]
        found = diffuse_gains(
            block_diagonal([known.transition, np.eye(weights)]),
            np.hstack(list(reading)),
            block_diagonal([known.initial.diffuse, flat]),
            seen,
        )
        if found is None:
            return None
        is_diffuse = found[0].any(1)
        constant = -0.5 * (found[1] + is_diffuse.sum() * math.log(2 * math.pi))
        return cls(found[0], (seen & ~is_diffuse).astype(float), constant)

    def log_likelihood(self, system: System, y: Array) -> Array:
        law = cast(Law, system.law)
        steps, weights = len(y), len(system.weight_names)
        growth = system.growth.factors(steps) ** 2 if system.growth else np.ones(steps)
        advance = BlockDiagonal.of(system.operator, Diagonal(np.ones(weights))).apply
        shocks = jnp.pad(system.selection * system.shock_sd, ((0, weights), (0, 0)))
        is_immediate = immediate(system.design[None], system.selection)
        sudden, gradual = (product(shocks * x, shocks.T) for x in (is_immediate, ~is_immediate))
        design = jnp.pad(system.design, (0, weights))
        reach = product(design, sudden)
        mean, inverse_sd = system.weight_prior
        variances = (inverse_sd > 0) / jnp.where(inverse_sd > 0, inverse_sd, 1.0) ** 2
        start = product(system.initial.root, system.initial.root.T) * growth[0]

        def step(carry: tuple[Array, ...], inputs: tuple[Any, ...]) -> tuple[Any, Any]:
            state, covariance, log_scale = carry
            regressors, reading, counts, diffuse_gain, noise, grown = inputs
            row = jnp.concatenate([system.design, regressors]) if weights else design
            covariance += grown * gradual
            shared = product(row, covariance)
            before, own = (shared * row).sum(), grown * (reach * design).sum() + noise
            scale, error = jnp.exp(log_scale), reading - (row * state).sum()
            variance = counts * (before + scale * own) + (1 - counts)
            log_scale, inflation, kernel = law.after(
                log_scale, counts * error**2 / variance, counts
            )
            multiplier = scale * inflation
            shared += multiplier * grown * reach
            given = before + multiplier * own
            gain = shared * (counts / (given + (1 - counts))) + diffuse_gain
            covariance += multiplier * grown * sudden
            covariance -= gain[:, None] * shared + (shared - given * gain)[:, None] * gain
            state = advance((state + gain * error)[:, None], 0)[:, 0]
            covariance = advance(advance(covariance, 0).T, 0)
            return (state, covariance, log_scale), (variance, kernel)

        first = (
            jnp.concatenate([system.initial.mean, mean]),
            jax.scipy.linalg.block_diag(start, jnp.eye(weights) * variances),
            jnp.zeros(()),
        )
        inputs = (
            jnp.broadcast_to(system.regressors, (steps, weights)),
            jnp.where(jnp.isnan(y[:, 0]), 0.0, y[:, 0]) - system.offset,
            self.counts,
            self.gains,
            system.noise_sd**2 * growth,
            growth * (np.arange(steps) > 0),
        )
        logs = map(log_sum, lax.scan(step, first, inputs)[1])
        return law.log_density(next(logs), next(logs), self.counts.sum()) + self.constant


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FadingTrend(Likelihood):
    """For a fading trend with adaptive errors and nothing else, whose first time has a reading."""

    counts: Tensor  # (n,); 1 at each later reading
    end: float  # of the readings

    HANDLES = frozenset(
        [
            *("adaptive errors", "fading slope", "proper start", "growing noise"),
            *("general transition", "free transition"),
        ]
    )

    @classmethod
    def of(cls, known: System, y: np.ndarray, features: frozenset[str]) -> "FadingTrend | None":
        seen, needed = ~np.isnan(y[:, 0]), {"adaptive errors", "fading slope"}
        is_alone = known.operator.size == 2 and known.shock_sd.size == 2
        if not (needed <= features and is_alone and seen[0]):
            return None
        return cls(np.append(0.0, seen[1:]), float(np.flatnonzero(seen)[-1] + 1))

    def log_likelihood(self, system: System, y: Array) -> Array:
        law = cast(Law, system.law)
        rate, middle = system.growth or (0.0, 0.0)
        sds = (system.noise_sd, *system.shock_sd, system.initial.root[1, 0])
        noise, level, slope, first = (sd**2 * jnp.exp(-2 * rate * middle) for sd in sds)
        weight = law.tail_weight
        constants = Constants(
            noise, level, slope, first, system.transition[1, 1], 2 * rate, law.adaptation,
            weight / (2 - 2 * weight), 1 / weight + 0.5, (2 - 2 * weight) / (2 - weight),
        )  # fmt: skip
        arrays = jax.tree.map(
            jnp.asarray, (constants, jnp.nan_to_num(y[:, 0]), self.counts, self.end)
        )
        constant = law.log_density(0.0, 0.0, self.counts.sum()) - 0.5 * math.log(2 * math.pi)
        return trend_log_kernel(*arrays) + constant
