"""Backward passes: what all the readings say about each state, each shock and each other."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bayes_agri.kalman.algebra import product
from bayes_agri.kalman.filter import Filtered, Gains, kalman_filter
from bayes_agri.kalman.matrices import Matrices

# A reading is needed to identify a coefficient if it keeps less of its precision than this.
_INDISPENSABLE = 1e-9


class Smoothed(NamedTuple):
    """The states followed by the fixed weights, given all readings."""

    mean: Array  # (n, m + k)
    covariance: Array  # (n, m + k, m + k)


def backward_scores(system: Matrices, gains: Gains, errors: Array) -> tuple[Array, Array]:
    """Durbin and Koopman's u (n, p, c) and r (n, m, c), for one-step errors (n, p, c).

    r[t] is the derivative of the log-likelihood in the mean of state t, before its readings.
    """

    def step(later: Array, inputs: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        score, readings = system.transition.apply_transposed(later, inputs[0]), []
        for design, gain, precision, error in reversed(list(zip(*inputs[1:], strict=True))):
            readings.append(precision * error - product(gain, score))
            score = score + design[:, None] * readings[-1]
        return score, (jnp.stack(readings[::-1]), score)

    last = jnp.zeros((system.transition.size, errors.shape[-1]))
    inputs = (system.times, system.design, gains.gain, gains.precision, errors)
    return lax.scan(step, last, inputs, reverse=True)[1]


def backward_information(system: Matrices, gains: Gains) -> tuple[Array, Array, Array]:
    """The variances of u and r given the coefficients: D (n, p), N (n, m, m), and the sum of N.

    With the gain K and L = I - K Z, each reading gives D = 1/F + K'NK and N <- Z'Z/F + L'NL (Durbin
    and Koopman 2012, sections 4.5 and 6.4). The sum is over the steps that a shock enters, and
    spares the gradient from storing N.
    """
    retreat = system.transition.apply_transposed

    def step(
        carry: tuple[Array, Array], inputs: tuple[Array, ...]
    ) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        later, total = carry
        information, readings = retreat(retreat(later, inputs[0]).T, inputs[0]), []
        for design, gain, precision in reversed(list(zip(*inputs[1:], strict=True))):
            shared = product(gain, information)
            readings.append(precision + (shared * gain).sum())
            half = 0.5 * readings[-1] * design - shared
            information = information + (design[:, None] * half + half[:, None] * design)
        return (information, total + later), (jnp.stack(readings[::-1]), information)

    zero = jnp.zeros((system.transition.size,) * 2)
    inputs = (system.times, system.design, gains.gain, gains.precision)
    (_, total), (readings, states) = lax.scan(step, (zero, zero), inputs, reverse=True)
    return readings, states, total


def mixed_scores(system: Matrices, filtered: Filtered) -> tuple[Array, Array]:
    """u and r for each direction of the coefficients' uncertainty, and last at their mean."""
    return backward_scores(system, filtered.gains, filtered.errors @ filtered.mixer())


def smooth(system: Matrices, readings: Array) -> Smoothed:
    """The state smoother: mean a + P r and covariance P - P N P (Durbin and Koopman 2012, 4.4).

    The coefficients' uncertainty is added to that covariance (de Jong 1991).
    """
    filtered = kalman_filter(system, readings)
    before, mixer = filtered.gains.covariance, filtered.mixer()
    _, scores = mixed_scores(system, filtered)
    _, information, _ = backward_information(system, filtered.gains)
    count = system.regressors.shape[-1]
    weights = -mixer[len(mixer) - 1 - count : -1]
    columns = jnp.concatenate(
        [filtered.means @ mixer + before @ scores, jnp.tile(weights, (len(readings), 1, 1))], axis=1
    )
    uncertain = columns[..., :-1]
    given = jnp.pad(before - before @ information @ before, ((0, 0), (0, count), (0, count)))
    return Smoothed(columns[..., -1], given + uncertain @ uncertain.swapaxes(1, 2))


def deletion_residuals(system: Matrices, readings: Array) -> tuple[Array, Array]:
    """Each reading less its mean given all the others, u / D, and its spread, 1 / √D; (n, p).

    After de Jong (1989). NaN at a gap, and where the others cannot predict the reading because it
    alone fixes a coefficient.
    """
    filtered = kalman_filter(system, readings)
    scores, _ = mixed_scores(system, filtered)
    given, _, _ = backward_information(system, filtered.gains)
    precision = given - (scores[..., :-1] ** 2).sum(-1)
    precision = jnp.where(precision > _INDISPENSABLE * given, precision, jnp.nan)
    return scores[..., -1] / precision, 1 / jnp.sqrt(precision)


def auxiliary_residuals(system: Matrices, readings: Array) -> tuple[Array, Array]:
    """Smoothed reading noises (n, p) and shocks (n, g), each over its own standard deviation.

    These are u / √D and R'r / √(R'NR), after Harvey and Koopman (1992). Row t holds the shock that
    leads into step t. NaN where the readings say nothing of one.
    """
    filtered = kalman_filter(system, readings)
    reading_scores, state_scores = mixed_scores(system, filtered)
    of_readings, of_states, _ = backward_information(system, filtered.gains)
    selection = system.selection

    def standardised(scores: Array, given: Array) -> Array:
        variance = given - (scores[..., :-1] ** 2).sum(-1)
        known = variance > _INDISPENSABLE * given.max(0)
        return jnp.where(known, scores[..., -1] / jnp.sqrt(variance), jnp.nan)

    of_shocks = ((of_states @ selection) * selection).sum(1)
    return standardised(reading_scores, of_readings), standardised(
        selection.T @ state_scores, of_shocks
    )


def shock_scores(
    system: Matrices, readings: Array, directions: Array
) -> tuple[Array, Array, Array]:
    """The log-likelihood; and scores and informations (n, k) for pushes (m, k) to the state.

    A push of size d at one step adds d * score - d² * information / 2 to the log-likelihood, where
    the score is W'r and the information W'NW for a direction W (de Jong and Penzer 1998).
    """
    filtered = kalman_filter(system, readings)
    _, scores = backward_scores(system, filtered.gains, product(filtered.errors, filtered.mixer()))
    scores = (scores[:, :, None] * directions[..., None]).sum(1)
    given = (product(backward_information(system, filtered.gains)[1], directions) * directions).sum(
        1
    )
    return filtered.log_likelihood, scores[..., -1], given - (scores[..., :-1] ** 2).sum(-1)
