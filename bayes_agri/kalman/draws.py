"""Joint draws of whole state paths, by Durbin and Koopman's simulation smoother."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bayes_agri.kalman.algebra import Tensor, product
from bayes_agri.kalman.filter import Filtered, filter_columns, start_root
from bayes_agri.kalman.matrices import Matrices
from bayes_agri.kalman.smoother import backward_scores


class Normals(NamedTuple):
    """The independent standard normals behind one draw, which is linear in them."""

    coefficients: Tensor  # (d + k,)
    start: Tensor  # (j + d,)
    shocks: Tensor  # (n, g); shocks[t] leads into step t, so the first row is not used
    noise: Tensor  # (n, p)


def propagate(system: Matrices, pushes: Array) -> Array:
    """States (n, m) from what is added at each step; the first push is the first state."""

    def step(carried: Array, inputs: tuple[Array, Array]) -> tuple[Array, Array]:
        state = carried + inputs[1]
        return system.transition.apply(state[:, None], inputs[0])[:, 0], state

    return lax.scan(step, jnp.zeros_like(pushes[0]), (system.times, pushes))[1]


def draw_states(system: Matrices, filtered: Filtered, normals: Normals) -> Array:
    """One draw (n, m + k) of the states followed by the fixed weights, given all readings.

    With a simulated path alpha+ and its readings y+, the draw is alpha+ + E(alpha | y - y+), after
    Durbin and Koopman (2002). The coefficients are drawn first, from their own distribution.
    """
    coefficients = filtered.coefficients.draw(normals.coefficients)
    delta, weights = jnp.split(coefficients, [system.diffuse.shape[1]])
    root, shocks = start_root(system), system.selection * system.shock_sd
    shock_scale = (
        1.0 if system.shock_scale is None else system.shock_scale.reshape(len(system.design), -1)
    )

    def states_from(start: Array, steps: Array) -> Array:
        return propagate(system, product(shock_scale * steps, shocks.T).at[0].set(start))

    # Simulate a series, then move its noise by what the gap to the real series implies.
    start = product(normals.start, root.T)
    simulated = (system.design * states_from(start, normals.shocks)[:, None]).sum(-1)
    simulated += system.noise_sd * normals.noise
    errors, _ = filter_columns(
        system, filtered.gains, jnp.zeros((len(start), 1)), simulated[..., None]
    )
    real_errors = filtered.errors[..., -1] - (filtered.errors[..., :-1] * coefficients).sum(-1)
    scores = backward_scores(system, filtered.gains, real_errors[..., None] - errors)[1][..., 0]
    start += product(product(scores[0], root), root.T)
    start += system.initial_mean + product(delta, system.diffuse.T)
    states = states_from(start, normals.shocks + shock_scale * product(scores, shocks))
    return jnp.hstack([states, jnp.tile(weights, (len(states), 1))])
