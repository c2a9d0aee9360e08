"""The log-likelihood, with its gradient in the noise levels from one backward pass."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from bayes_agri.kalman.filter import kalman_filter
from bayes_agri.kalman.matrices import Matrices
from bayes_agri.kalman.smoother import backward_information, mixed_scores


def _filtered_log_likelihood(system: Matrices, readings: Array) -> Array:
    return kalman_filter(system, readings).log_likelihood


@jax.custom_jvp
def log_likelihood(system: Matrices, readings: Array) -> Array:
    """The diffuse log-likelihood, differentiable in every entry of the system and the readings."""
    return _filtered_log_likelihood(system, readings)


def _is_zero(tangent: Any) -> bool:
    return isinstance(tangent, SymbolicZero)


def _filled(tangent: Any) -> Array:
    return jnp.zeros(tangent.shape, tangent.dtype) if _is_zero(tangent) else tangent


def _derivative(primals: tuple[Matrices, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    system, readings = primals
    others = tangents[0]._replace(noise_sd=None, shock_sd=None)
    moved, moved_readings = jax.tree.map(_filled, tangents)
    if system.shock_scale is not None or not all(map(_is_zero, jax.tree.leaves(others))):
        # These derivatives need every step's covariance, which is what autodiff stores anyway.
        value, change = jax.jvp(_filtered_log_likelihood, primals, (moved, moved_readings))
        return value, change

    # Koopman and Shephard (1992): the score of a variance is half of (r² - N). Uncertainty in
    # the coefficients adds to the first term, one column for each direction.
    filtered = kalman_filter(system, readings)
    reading_scores, state_scores = mixed_scores(system, filtered)
    reading_information, _, state_information = backward_information(system, filtered.gains)
    noise = (reading_scores**2).sum(-1) - reading_information
    selection = system.selection
    shock = (jnp.einsum("mg,nmc->ngc", selection, state_scores[1:]) ** 2).sum((0, 2))
    shock -= (selection * (state_information @ selection)).sum(0)
    change = (
        (noise * system.noise_sd * moved.noise_sd).sum()
        + (shock * system.shock_sd * moved.shock_sd).sum()
        - (reading_scores[..., -1] * moved_readings).sum()
    )
    return filtered.log_likelihood, change


log_likelihood.defjvp(_derivative, symbolic_zeros=True)
