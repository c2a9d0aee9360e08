"""The filter of `adaptive` for a level with a damped slope, with its gradient written out.

This is the yearly default, so most posteriors spend most of their time here. Automatic
differentiation of the same loop stores several times as many numbers, and takes twice as long.

The state is (level, slope), with covariance [[a, b], [b, e]]. In the backward pass, a name that
starts with `d_` is the derivative of the result in that quantity.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bayes_agri.kalman.adaptive import PERSISTENCE
from bayes_agri.kalman.algebra import Tensor, log_sum

_KEPT = 12  # numbers from each step


class Constants(NamedTuple):
    """The variances are those at the first reading."""

    noise: Tensor
    level: Tensor
    slope: Tensor
    first_slope: Tensor
    damping: Tensor
    growth: Tensor  # of every log variance, each step
    adaptation: Tensor
    # With k the degrees of freedom:
    tails: Tensor  # 1 / (k - 2)
    power: Tensor  # (k + 1) / 2
    deflation: Tensor  # (k - 2) / (k - 1)


def _forward(c: Constants, y: Array, counts: Array, end: Array) -> tuple[Array, Array]:
    """The result, and a row for each step of what the backward pass needs."""
    sudden, phi, ratio = c.noise + c.level, c.damping, jnp.exp(c.growth)
    push = 2 * c.adaptation * c.power * c.tails

    def step(t: Array, carry: Any) -> Any:
        level, slope, a, b, e, log_scale, slope_noise, kept = carry
        # From the last time to this one.
        level, a, b_moved = level + slope, a + 2 * b + e, b + e
        b, slope_noise = phi * b_moved, slope_noise * ratio
        scale, error = jnp.exp(log_scale + c.growth * t), counts[t] * (y[t] - level)
        variance = a + scale * sudden
        widened = variance + c.tails * error**2
        over_variance, over_widened = 1 / variance, 1 / widened
        multiplier = scale * (counts[t] * c.deflation * widened * over_variance + (1 - counts[t]))
        precision = counts[t] / (a + multiplier * sudden)
        a = a + multiplier * c.level
        row = (a, b, scale, error, over_variance, over_widened, multiplier, precision)
        kept = kept.at[t].set(jnp.stack([*row, slope, b_moved, e, slope_noise]))
        level_gain, slope_gain = a * precision, b * precision
        return (
            level + level_gain * error,
            phi * slope + slope_gain * error,
            a - level_gain * a,
            b - level_gain * b,
            phi**2 * e + slope_noise - slope_gain * b,
            PERSISTENCE * log_scale + push * error**2 * over_widened - c.adaptation * counts[t],
            slope_noise,
            kept,
        )

    zero, kept = jnp.zeros(()), jnp.ones((len(y), _KEPT))
    first = (y[0], zero, c.noise, zero, c.first_slope, zero, c.slope, kept)
    kept = lax.fori_loop(1, end, step, first)[-1]
    of_variances, of_widened = (log_sum(jnp.where(counts > 0, kept[:, i], 1.0)) for i in (4, 5))
    of_kernels = of_widened - of_variances
    return jnp.stack([0.5 * of_variances + c.power * of_kernels, of_kernels]), kept


def _backward(c: Constants, kept: Array, counts: Array, end: Array, of_kernels: Array) -> Constants:
    sudden, phi, push = c.noise + c.level, c.damping, 2 * c.adaptation * c.power * c.tails

    def step(back: Array, carry: Any) -> Any:
        (d_level, d_slope, d_a, d_b, d_e, d_log), sums = carry
        t = end - back
        a, b, scale, error, over_variance, over_widened, multiplier, precision, *rest = kept[t]
        slope, b_moved, e, slope_noise = rest
        level_gain, slope_gain, count = a * precision, b * precision, counts[t]
        d_level_gain = d_level * error - d_a * a - d_b * b
        d_slope_gain = d_slope * error - d_e * b
        d_given = -(d_level_gain * level_gain + d_slope_gain * slope_gain) * precision
        d_a = d_a * (1 - level_gain) + d_level_gain * precision
        d_b = d_b * (1 - level_gain) - d_e * slope_gain + d_slope_gain * precision
        d_log_multiplier = (d_a * c.level + d_given * sudden) * multiplier
        share = error**2 * over_widened
        d_widened = count * (d_log_multiplier - c.power - d_log * push * share) * over_widened
        d_variance = d_widened + count * (c.power - 0.5 - d_log_multiplier) * over_variance
        d_error = d_level * level_gain + d_slope * slope_gain
        d_error += 2 * error * (d_widened * c.tails + d_log * push * over_widened)
        d_log_scale = d_log_multiplier + d_variance * scale * sudden
        terms = (
            d_given * multiplier + d_variance * scale,
            d_a * multiplier,
            d_e * slope_noise,
            d_slope * slope + d_b * b_moved + 2 * phi * d_e * e,
            t * (d_log_scale + d_e * slope_noise),
            d_log * share,
            d_log * count,
            d_widened * error**2,
            d_log_multiplier * count,
        )
        d_level, d_a, d_b = d_level - d_error, d_a + d_given + d_variance, phi * d_b
        of_states = (d_level, d_level + phi * d_slope, d_a, 2 * d_a + d_b, d_a + d_b + phi**2 * d_e)
        sums = tuple(total + term for total, term in zip(sums, terms, strict=True))
        return (*of_states, PERSISTENCE * d_log + d_log_scale), sums

    zero = jnp.zeros(())
    (_, _, d_a, _, d_e, _), sums = lax.fori_loop(1, end, step, ((zero,) * 6, (zero,) * 9))
    d_sudden, d_level, d_log_slope, d_phi, d_growth, d_push, d_fall, d_tails, d_log_deflation = sums
    return Constants(
        noise=d_sudden + d_a,
        level=d_sudden + d_level,
        slope=d_log_slope / jnp.where(c.slope > 0, c.slope, 1.0),
        first_slope=d_e,
        damping=d_phi,
        growth=d_growth,
        adaptation=2 * d_push * c.power * c.tails - d_fall,
        tails=d_tails + 2 * d_push * c.adaptation * c.power,
        power=of_kernels + 2 * d_push * c.adaptation * c.tails,
        deflation=d_log_deflation / c.deflation,
    )


@jax.custom_jvp
def trend_log_kernel(constants: Constants, y: Array, counts: Array, end: Array) -> Array:
    """-Σ (log F / 2 + power log(1 + tails v² / F)), which is the log-likelihood less constants.

    The readings `y` have zeros at gaps. The first is known, and `counts` marks the others, which
    come before `end`. Only the `constants` have derivatives.
    """
    return _forward(constants, y, counts, end.astype(int))[0][0]


@trend_log_kernel.defjvp
def _derivative(primals: Any, tangents: Any) -> tuple[Array, Array]:
    constants, y, counts, end = primals
    (value, of_kernels), kept = _forward(constants, y, counts, end.astype(int))
    gradient = _backward(constants, kept, counts, end.astype(int), of_kernels)
    return value, jnp.asarray(sum(x * dx for x, dx in zip(gradient, tangents[0], strict=True)))
