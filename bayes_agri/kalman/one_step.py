"""Errors and states that use only the readings so far, for the coefficients too."""

from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from bayes_agri.kalman.filter import Filtered, kalman_filter
from bayes_agri.kalman.matrices import Matrices, WeightPrior

# A row brings in a new coefficient if it holds more of its column than this share.
_NEW = 1e-8


def rotated(factor: Array, row: Array, least: Array) -> tuple[Array, tuple[Array, Array]]:
    """Takes `row` (c + 1,) into the triangular `factor` (c, c + 1), by Givens rotations.

    Returns the new factor, the row's residual times `shrink`, and `shrink`. That is one over the
    root of one plus the residual's variance from the coefficients, and zero where it has no limit.
    """
    order = jnp.arange(len(row))

    def rotate(
        carry: tuple[Array, Array], inputs: tuple[Array, Array]
    ) -> tuple[tuple[Array, Array], Array]:
        (row, shrink), (column, upper) = carry, inputs
        pivot = upper[column]
        entry = jnp.where((pivot == 0) & (jnp.abs(row[column]) <= least[column]), 0.0, row[column])
        pivot = jnp.where((pivot == 0) & (entry == 0), 1.0, pivot)  # no turn, and a finite gradient
        length = jnp.hypot(pivot, entry)
        cosine, sine = pivot / length, entry / length
        rest = jnp.where(order > column, cosine * row - sine * upper, 0.0)
        return (rest, shrink * cosine), cosine * upper + sine * row

    (row, shrink), factor = lax.scan(rotate, (row, jnp.ones(())), (order[:-1], factor))
    return factor, (row[-1], shrink)


def _whitened(filtered: Filtered) -> Array:
    rows = filtered.errors * jnp.sqrt(filtered.gains.precision)[..., None]
    return rows.reshape(-1, rows.shape[-1])


def least_new(filtered: Filtered) -> Array:
    """For each column, the size below which what is left of an entry is rounding."""
    return _NEW * jnp.abs(_whitened(filtered)).max(0)


def first_factor(count: int, prior: WeightPrior) -> Array:
    """The factor (c, c + 1) before any reading: the `prior` of the last coefficients."""
    padding = (count - len(prior.mean), 0)
    known = jnp.hstack([jnp.eye(count), jnp.pad(prior.mean, padding)[:, None]])
    return jnp.pad(prior.inverse_sd, padding)[:, None] * known


def _absorbed(rows: Array, prior: WeightPrior) -> tuple[Array, Array, Array]:
    """Each reading's standardised error and shrink, and the factors before each and after all."""
    least = _NEW * jnp.abs(rows).max(0)

    def absorb(before: Array, row: Array) -> tuple[Array, tuple[Array, Array, Array]]:
        after, (error, shrink) = rotated(before, row, least)
        return after, (error, shrink, before)

    first = first_factor(rows.shape[1] - 1, prior)
    last, outputs = lax.scan(absorb, first, rows)
    errors, shrink, factors = outputs
    return errors, shrink, jnp.concatenate([factors, last[None]])


def recursive_errors(errors: Array, precision: Array, prior: WeightPrior) -> tuple[Array, Array]:
    """As `one_step_errors`, from the innovations (n, c + 1) of the columns, and their precision."""
    scores, shrink, _ = _absorbed(errors * jnp.sqrt(precision)[:, None], prior)
    precision = precision * shrink**2
    blank = jnp.where(precision > 0, 1.0, jnp.nan)
    return scores * blank, blank / precision


def one_step_errors(system: Matrices, readings: Array) -> tuple[Array, Array]:
    """Standardised innovations v[t] / √F[t], of shape (n, p), and their variances F[t].

    The diffuse states and fixed weights are estimated from the earlier readings alone, by recursive
    least squares on the augmented filter's columns (de Jong, 1991). Both results are NaN at a gap,
    and at a diffuse step: one that is the first to tell of a coefficient.
    """
    filtered = kalman_filter(system, readings)
    errors, precision = filtered.errors.reshape(readings.size, -1), filtered.gains.precision.ravel()
    scores, variances = recursive_errors(errors, precision, system.weight_prior)
    return scores.reshape(readings.shape), variances.reshape(readings.shape)


def running_moments(system: Matrices, readings: Array, loadings: Array) -> tuple[Array, Array]:
    """Means and variances (2, n, o) of sums (n, o, m + k) of the states and the fixed weights.

    First given the readings before each step, then given that step's too. NaN until the readings
    determine the sum.
    """
    filtered = kalman_filter(system, readings)
    gain, precision, _, covariance = filtered.gains
    of_states, of_weights = jnp.split(loadings, [system.transition.size], -1)
    moved = jnp.einsum("nom,npm->nop", of_states, gain)
    of_weights = jnp.pad(of_weights, ((0, 0), (0, 0), (system.diffuse.shape[1], 1)))
    before = of_states @ filtered.means - of_weights
    rows = jnp.stack([before, before + moved @ filtered.errors])
    given = jnp.einsum("noi,nij,noj->no", of_states, covariance, of_states)
    learnt = (moved**2 / jnp.where(precision > 0, precision, 1.0)[:, None]).sum(-1)
    factors = _absorbed(_whitened(filtered), system.weight_prior)[2][:: readings.shape[1]]

    @partial(jnp.vectorize, signature="(c,w),(w),(w)->(),()")
    def residual(factor: Array, row: Array, least: Array) -> tuple[Array, Array]:
        return rotated(factor, row, least)[1]

    least = _NEW * jnp.abs(rows[..., :-1]).max((0, 1, 3))[:, None] * jnp.ones(rows.shape[-1])
    shrunk, shrink = residual(jnp.stack([factors[:-1], factors[1:]])[:, :, None], rows, least)
    shrink = jnp.where(shrink > 0, shrink, jnp.nan)
    variance = jnp.stack([given, given - learnt]) + (shrink**-2 - 1)
    return shrunk / shrink, jnp.maximum(variance, 0.0)
