"""A Kalman filter whose innovations are Student-t, with a scale that follows the recent ones.

Call a disturbance immediate if it reaches the reading in the step at which it occurs: the
observation noise and the level's do, and the slope's does not. With S the variance of the signal
before those, c their own, and w = 2 / df the weight of the tails:

    prediction   F[t] = S[t] + h[t] c[t],  v[t] = √F[t] z[t],  z[t] Student-t of variance 1
    update       the Kalman filter's, with m[t] c[t] for the immediate disturbances' variance,
                 m[t] = h[t] (2 (1 - w) + w z²) / (2 - w)
    scale        log h[t+1] = 0.8 log h[t] + adaptation ((2 + w) z² / (2 (1 - w) + w z²) - 1)

m / h is the mean of the Student-t's mixing variance given z, so a wild reading says little about
the slope or a weight (compare Masreliez and Martin 1977). The last line is the Beta-t-EGARCH of
Harvey (2013, chapter 4): its bracket is the score of the log scale, which is bounded and has a mean
of zero. h starts at 1. At a gap or a diffuse step there is no z: m = h, and the bracket is zero.

Every variance is a function of earlier readings, so the densities of the v[t] multiply to an exact
likelihood. Given the m[t], the recursion is the Gaussian filter, whose smoother then applies.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln

from bayes_agri.kalman.algebra import Tensor, product
from bayes_agri.kalman.filter import kalman_filter, start_root
from bayes_agri.kalman.matrices import Matrices
from bayes_agri.kalman.one_step import first_factor, least_new, rotated

PERSISTENCE = 0.8  # the share of log h that lasts a step


class Law(NamedTuple):
    """Of the innovations."""

    tail_weight: Tensor  # 2 / df, between 0 and 1
    adaptation: Tensor

    def after(self, log_scale: Array, square: Array, counts: Array) -> tuple[Array, Array, Array]:
        """From log h[t] and z²: log h[t+1], m[t] / h[t], and the density's `kernel`.

        `counts` is 1 where there is a z. Elsewhere it and `square` are 0.
        """
        weight = self.tail_weight
        kernel = 1 + square * (weight / (2 - 2 * weight))
        score = square * ((2 + weight) / (2 - 2 * weight)) / kernel - counts
        inflation = 1 + counts * (kernel * ((2 - 2 * weight) / (2 - weight)) - 1)
        return PERSISTENCE * log_scale + self.adaptation * score, inflation, kernel

    def log_density(self, log_variance: Tensor, log_kernel: Tensor, count: Tensor = 1) -> Array:
        """Of `count` innovations, from the sums of log F and of log(1 + z² / (df - 2))."""
        half = 1 / self.tail_weight
        constant = gammaln(half + 0.5) - gammaln(half) - 0.5 * jnp.log(2 * math.pi * (half - 1))
        return count * constant - 0.5 * log_variance - (half + 0.5) * log_kernel

    def of(self, errors: Array, variances: Array) -> Array:
        """The log density of each of the standardised `errors`."""
        kernel = errors**2 * self.tail_weight / (2 - 2 * self.tail_weight)
        return self.log_density(jnp.log(variances), jnp.log1p(kernel))


class Simulated(NamedTuple):
    """Where `is_wanted`, a gap becomes a reading with the innovation √(mixing F) normal."""

    is_wanted: Tensor  # (n,)
    normal: Tensor  # (n,)
    mixing: Tensor  # (n,)
    widest: Tensor  # a bound on that root, which the innovation's sd at h = 1 overrules


class Steps(NamedTuple):
    """Each (n,). What rests on a prediction is NaN at a diffuse step."""

    mean: Array  # of the reading, given the earlier ones
    variance: Array  # F
    sd: Array  # of a simulated reading about that mean, given its mixing variance
    scale: Array  # h
    multiplier: Array  # m


def immediate(design: Tensor, selection: Tensor) -> Tensor:
    """Marks the shocks (g,) that reach some reading at once, for a `design` (n, m)."""
    return (product(design, selection) != 0).any(0)


def simulated_scales(law: Law, scales: Array, simulated: Simulated) -> Array:
    """h over all steps, which the `simulated` errors alone carry on from the filter's `scales`."""

    def step(carried: Array, inputs: Any) -> tuple[Array, Array]:
        known, follows, square = inputs
        log_scale = jnp.where(follows, carried, known)
        return law.after(log_scale, square, jnp.ones(()))[0], log_scale

    follows = jnp.append(False, simulated.is_wanted[:-1])
    inputs = (jnp.log(scales), follows, simulated.mixing * simulated.normal**2)
    return jnp.exp(lax.scan(step, jnp.zeros(()), inputs)[1])


def shock_variances(system: Matrices) -> Array:
    """(n, g); none leads into the first step."""
    steps = len(system.design)
    scale = jnp.ones(steps) if system.shock_scale is None else system.shock_scale
    return (scale.reshape(steps, -1) * system.shock_sd) ** 2 * (system.times > 0)[:, None]


def adaptive_filter(
    system: Matrices, readings: Array, law: Law, simulated: Simulated | None = None
) -> tuple[Array, Steps]:
    """The log-likelihood of `readings` (n, 1), and what the filter found at each step.

    The diffuse start and the weights are columns of de Jong's augmented filter, on which recursive
    least squares runs by Givens rotations, as in `one_step_errors`. As the tail weight and the
    adaptation go to zero, the log-likelihood becomes the Gaussian diffuse one.
    """
    design, selection, steps = system.design[:, 0], system.selection, len(readings)
    (states, diffuse), weights = system.diffuse.shape, system.regressors.shape[-1]
    is_immediate = immediate(design, selection)
    simulated = simulated or Simulated(
        jnp.zeros(steps, bool), jnp.ones(steps), jnp.ones(steps), jnp.inf
    )
    # The columns' sizes, by which rounding is told from news of a coefficient.
    in_reach = jnp.where(simulated.is_wanted[:, None], 0.0, readings)
    least = least_new(kalman_filter(*lax.stop_gradient((system, in_reach))))

    def step(carry: Any, inputs: Any) -> tuple[Any, tuple[Array, Steps]]:
        means, covariance, factor, log_scale = carry
        time, z, columns, reading, noise, shocks, is_wanted, normal, mixing = inputs
        covariance += product(selection * shocks * ~is_immediate, selection.T)
        sudden = product(selection * shocks * is_immediate, selection.T)
        before, own = (product(z, covariance) * z).sum(), (product(z, sudden) * z).sum() + noise
        scale, row = jnp.exp(log_scale), jnp.append(columns, 0.0) - product(z, means)

        # Predict: the residual of a reading of zero is minus the prediction.
        given = before + scale * own
        residual, shrink = rotated(factor, row / jnp.sqrt(given), least)[1]
        is_known = shrink > 0
        variance = given / jnp.where(is_known, shrink, 1.0) ** 2
        mean = -residual * jnp.sqrt(variance)
        usual = variance + (1 - scale) * own
        sd = jnp.sqrt(jnp.minimum(mixing * variance, jnp.maximum(simulated.widest**2, usual)))
        is_drawn = jnp.isnan(reading) & is_wanted & is_known
        seen = ~jnp.isnan(reading) | is_drawn
        value = jnp.where(is_drawn, mean + sd * normal, jnp.nan_to_num(reading))
        counts = seen & is_known
        square = jnp.where(counts, (value - mean) ** 2 / variance, 0.0)
        next_scale, inflation, kernel = law.after(log_scale, square, counts)

        # Update, with the immediate disturbances as large as this reading makes them seem.
        multiplier = scale * inflation
        covariance += multiplier * sudden
        given = before + multiplier * own
        shared, row = product(z, covariance), row + value * (jnp.arange(len(row)) == len(row) - 1)
        factor, (_, shrink) = rotated(factor, row * seen / jnp.sqrt(given), least)
        gain = shared * seen / given
        advance = system.transition.apply
        means = advance(means + gain[:, None] * row, time)
        covariance = advance(advance(covariance - gain[:, None] * shared, time).T, time)

        of_start = jnp.where(counts, jnp.where(counts, shrink, 1.0) ** 2, 2 * math.pi * given)
        term = counts * law.log_density(jnp.log(variance), jnp.log(kernel))
        mean, variance, sd = (jnp.where(is_known, x, jnp.nan) for x in (mean, variance, sd))
        found = Steps(mean, variance, sd, scale, multiplier)
        return (means, covariance, factor, next_scale), (term - seen * jnp.log(of_start) / 2, found)

    root, inverse_sd = start_root(system), system.weight_prior.inverse_sd
    start = jnp.hstack(
        [-system.diffuse, jnp.zeros((states, weights)), system.initial_mean[:, None]]
    )
    columns = jnp.hstack([jnp.zeros((steps, diffuse)), system.regressors[:, 0]])
    first = (start, product(root, root.T), first_factor(diffuse + weights, system.weight_prior))
    inputs = (system.times, design, columns, readings[:, 0], system.noise_sd[:, 0] ** 2)
    (*_, factor, _), (terms, found) = lax.scan(
        step, (*first, jnp.zeros(())), (*inputs, shock_variances(system), *simulated[:3])
    )
    # With the terms of the start above, these leave just the diffuse steps' -log(2π F∞) / 2.
    pivots = (factor[:, :-1] * jnp.eye(len(factor))).sum(1)
    of_priors = jnp.log(jnp.where(inverse_sd > 0, inverse_sd, 1.0)).sum()
    return terms.sum() - jnp.log(pivots).sum() + of_priors, found
