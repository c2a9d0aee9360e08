"""How a state changes between two steps, from the joint covariance given all readings.

Given the coefficients, the covariance of state s and a later state t is
P[s] L[s]' … L[t-1]' (I - N[t] P[t]), after de Jong and Mackinnon (1988). One pass each way gives it
for every step against one, in time linear in the series' length.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bayes_agri.kalman.algebra import product
from bayes_agri.kalman.filter import kalman_filter
from bayes_agri.kalman.matrices import Matrices
from bayes_agri.kalman.smoother import backward_information, mixed_scores

# What is left of a variance that is truly zero, as a share of the largest one in the filter.
_ROUNDING = 1e-13


class Change(NamedTuple):
    mean: Array  # (n, o)
    variance: Array  # (n, o)


def smoothed_changes(
    system: Matrices, readings: Array, loadings: Array, reference: Array
) -> tuple[Change, Change]:
    """For each sum (m, o) of the states: its value at step `reference` less that at each step, and
    its value at each step less that at the one before, which at the first step is NaN."""
    filtered = kalman_filter(system, readings)
    before, steps = filtered.gains.covariance, (system.times, system.design, filtered.gains.gain)
    spread = before @ loadings
    unexplained = loadings - backward_information(system, filtered.gains)[1] @ spread
    is_reference = (system.times == reference)[:, None, None]

    def carried(columns: Array, step: tuple[Array, ...]) -> Array:
        for design, gain in zip(*step[1:], strict=True):
            columns = columns - gain[:, None] * product(design, columns)
        return system.transition.apply(columns, step[0])

    def forward(columns: Array, inputs: tuple[tuple[Array, ...], Array]) -> tuple[Array, Array]:
        return carried(columns + inputs[1], inputs[0]), columns

    def backward(later: Array, inputs: tuple[tuple[Array, ...], Array]) -> tuple[Array, Array]:
        (time, designs, gains), columns = inputs[0], later
        columns = system.transition.apply_transposed(columns, time)
        for design, gain in zip(designs[::-1], gains[::-1], strict=True):
            columns = columns - design[:, None] * product(gain, columns)
        return (columns + inputs[1],) * 2

    nothing = jnp.zeros_like(loadings)
    after = lax.scan(forward, nothing, (steps, is_reference * spread))[1]
    up_to = lax.scan(backward, nothing, (steps, is_reference * unexplained), reverse=True)[1]
    variance = (spread * unexplained).sum(1)
    with_reference = (after * unexplained + up_to * spread).sum(1)
    with_next = (jax.vmap(carried)(spread, steps)[:-1] * unexplained[1:]).sum(1)

    # The last column is the estimate; the others are a root of the coefficients' covariance.
    states = filtered.means @ filtered.mixer() + before @ mixed_scores(system, filtered)[1]
    columns, least = loadings.T @ states, _ROUNDING * (spread * loadings).sum(1).max(0)

    def change(difference: Array, given: Array) -> Change:
        mean, total = difference[..., -1], given + (difference[..., :-1] ** 2).sum(-1)
        is_nil = total + mean**2 < least
        return Change(jnp.where(is_nil, 0.0, mean), jnp.where(total < least, 0.0, total))

    increments = change(jnp.diff(columns, axis=0), variance[1:] + variance[:-1] - 2 * with_next)
    return (
        change(columns[reference] - columns, variance[reference] + variance - 2 * with_reference),
        Change(*(jnp.pad(x, ((1, 0), (0, 0)), constant_values=jnp.nan) for x in increments)),
    )
