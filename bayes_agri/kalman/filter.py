"""The general Kalman filter: de Jong's augmented form, one reading at a time.

The diffuse start and the fixed weights are unknown coefficients. Each gets a column that runs
through the filter beside the readings, and least squares on those columns integrates them out
exactly. The loop needs no rank test, so a coefficient may stay unidentified until the last step
and the transition may depend on parameters.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bayes_agri.kalman.algebra import product
from bayes_agri.kalman.coefficients import Coefficients, directions, integrate
from bayes_agri.kalman.matrices import Matrices

_WIDEST_START = 100.0  # times the noise in mid-series
_EARLY = 32  # the steps that tell the noise's size, where each shock has a scale of its own


class Gains(NamedTuple):
    """What the filter learns from the pattern of gaps alone, given the coefficients."""

    gain: Array  # (n, p, m); zero at a gap
    precision: Array  # (n, p); one over the one-step variance, and zero at a gap
    signal_variance: Array  # (n, p); the one-step variance without the reading's own noise
    covariance: Array  # (n, m, m); of the state before each step's readings


class Filtered(NamedTuple):
    """Columns are the d diffuse directions, the k weights, and last the readings."""

    log_likelihood: Array
    coefficients: Coefficients
    gains: Gains
    errors: Array  # (n, p, d + k + 1); at a gap, minus the prediction
    means: Array  # (n, m, d + k + 1); of the state before each step's readings

    def mixer(self) -> Array:
        return directions(self.coefficients)


def start_root(system: Matrices) -> Array:
    """A root of the first state's covariance, given the coefficients.

    Normal noise added to a flat prior leaves it flat, so widening the diffuse directions changes
    no result, whatever the width. It keeps the first one-step variances positive when the
    readings have no noise. A width of the noise's own size loses the fewest digits.
    """
    shock_variance, noise_sd = system.shock_sd**2, system.noise_sd
    if system.shock_scale is not None and system.shock_scale.ndim == 2:
        shock_variance *= (system.shock_scale[:_EARLY] ** 2).mean(0)
        noise_sd = noise_sd[:_EARLY]
    width = jnp.sqrt((noise_sd**2).mean() + shock_variance.sum())
    if (scale := system.shock_scale) is not None and scale.ndim == 1:
        # Noise that has grown for centuries would swamp the readings.
        steady = ((system.noise_sd / scale[:, None]) ** 2).mean() + (system.shock_sd**2).sum()
        width = jnp.minimum(width, _WIDEST_START * jnp.sqrt(steady))
    width = lax.stop_gradient(jnp.where(width > 0, width, 1.0))
    return jnp.hstack([system.initial_root, width * system.diffuse])


def filter_gains(system: Matrices, observed: Array) -> Gains:
    """The covariance recursion, which needs only the pattern of gaps.

    Each reading in turn gives F = Z P Z' + H, K = P Z' / F and P <- P - K F K'. Each step then
    gives P <- T P T' + R Q R' (Durbin and Koopman 2012, section 6.4).
    """
    shocks = system.selection * system.shock_sd
    shock_covariance = product(shocks, shocks.T)
    advance = system.transition.apply
    scale = None if system.shock_scale is None else jnp.roll(system.shock_scale, -1, 0)

    def added(time: Array) -> Array:
        if scale is None:
            return shock_covariance
        if scale.ndim == 1:
            return shock_covariance * scale[time] ** 2
        return product(shocks * scale[time] ** 2, shocks.T)

    def step(before: Array, inputs: tuple[Array, ...]) -> tuple[Array, Gains]:
        covariance, readings, time = before, [], inputs[0]
        for design, noise_sd, seen in zip(*inputs[1:], strict=True):
            shared = product(design, covariance)
            variance = (shared * design).sum()
            precision = seen / jnp.where(seen, variance + noise_sd**2, 1.0)
            covariance = covariance - shared[:, None] * shared * precision
            readings.append((shared * precision, precision, variance))
        gain, precision, variance = map(jnp.stack, zip(*readings, strict=True))
        after = advance(advance(covariance, time).T, time) + added(time)
        return after, Gains(gain, precision, variance, before)

    root = start_root(system)
    inputs = (system.times, system.design, system.noise_sd, observed)
    return lax.scan(step, product(root, root.T), inputs)[1]


def filter_columns(
    system: Matrices, gains: Gains, start: Array, columns: Array
) -> tuple[Array, Array]:
    """Innovations and state means for `columns` (n, p, c), from the means `start` (m, c).

    Each reading gives v = y - Z a and a <- a + K v, and each step a <- T a.
    """

    def step(before: Array, inputs: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        mean, errors = before, []
        for design, gain, values in zip(*inputs[1:], strict=True):
            errors.append(values - product(design, mean))
            mean = mean + gain[:, None] * errors[-1]
        return system.transition.apply(mean, inputs[0]), (jnp.stack(errors), before)

    return lax.scan(step, start, (system.times, system.design, gains.gain, columns))[1]


def kalman_filter(system: Matrices, readings: Array) -> Filtered:
    """Filter `readings` (n, p), and integrate the coefficients out (de Jong 1991).

        log L = -1/2 (Σ log 2πF + log |S| + q)

    S is the information on the coefficients, and q the sum of v² / F at their estimate. That is
    Durbin and Koopman's (2012, section 7.2) diffuse log-likelihood.
    """
    observed = ~jnp.isnan(readings)
    states, diffuse = system.diffuse.shape
    weights = system.regressors.shape[-1]
    gains = filter_gains(system, observed)
    start = jnp.hstack(
        [-system.diffuse, jnp.zeros((states, weights)), system.initial_mean[:, None]]
    )
    columns = jnp.dstack(
        [
            jnp.zeros((*readings.shape, diffuse)),
            system.regressors,
            jnp.where(observed, readings, 0.0),  # a gap has zero gain and zero precision
        ]
    )
    errors, means = filter_columns(system, gains, start, columns)
    precision = jnp.where(observed, gains.precision, 1.0)
    whitened = errors * (observed * jnp.sqrt(precision))[..., None]
    log_integral, coefficients = integrate(whitened.reshape(readings.size, -1), system.weight_prior)
    normaliser = jnp.log(precision).sum() - observed.sum() * math.log(2 * math.pi)
    return Filtered(0.5 * normaliser + log_integral, coefficients, gains, errors, means)


def predicted_signal(filtered: Filtered) -> tuple[Array, Array]:
    """Mean and variance (n, p) of the noise-free reading, valid at steps after the last reading."""
    mixed = product(filtered.errors, filtered.mixer())
    return -mixed[..., -1], filtered.gains.signal_variance + (mixed[..., :-1] ** 2).sum(-1)
