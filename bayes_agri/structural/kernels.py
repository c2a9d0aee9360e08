"""What is worked out for one draw of the parameters, in standardised units."""

import jax.numpy as jnp
from jax import Array

from bayes_agri.inference.density import named
from bayes_agri.kalman.draws import Normals, draw_states
from bayes_agri.kalman.filter import kalman_filter, predicted_signal
from bayes_agri.kalman.smoother import leave_one_out, smooth
from bayes_agri.structural.density import StructuralDensity


def _loadings(density: StructuralDensity) -> Array:
    """(n, outputs + 1, m + k): from states and weights to each output, and last to the signal."""
    steps, weights = density.regressors.shape
    signal = jnp.hstack([jnp.tile(density.states.design, (steps, 1)), density.regressors])
    outputs = jnp.pad(density.states.loadings, ((0, 0), (0, weights)))
    return jnp.concatenate([jnp.tile(outputs, (steps, 1, 1)), signal[:, None]], axis=1)


def weight_moments(density: StructuralDensity, draw: Array) -> tuple[Array, Array]:
    mean, root = density.weights(named(density, draw))
    return mean, jnp.sqrt((root**2).sum(1))


def weight_draw(density: StructuralDensity, draw: Array, normals: Array) -> Array:
    return density.weights(named(density, draw)).draw(normals)


def output_moments(density: StructuralDensity, draw: Array) -> tuple[Array, Array]:
    """Smoothed means and standard deviations, (n, outputs + 1)."""
    mean, covariance = smooth(density.system(named(density, draw)), density.readings[:, None])
    loadings = _loadings(density)
    variance = ((loadings @ covariance) * loadings).sum(-1)
    return (loadings * mean[:, None]).sum(-1), jnp.sqrt(jnp.maximum(variance, 0.0))


def output_draw(density: StructuralDensity, draw: Array, normals: Normals) -> Array:
    """One joint path of every output, (n, outputs + 1)."""
    system = density.system(named(density, draw))
    states = draw_states(system, kalman_filter(system, density.readings[:, None]), normals)
    return (_loadings(density) * states[:, None]).sum(-1)


def signal_moments(density: StructuralDensity, draw: Array) -> tuple[Array, Array]:
    """The signal's mean and standard deviation (n,), valid after the last reading."""
    filtered = kalman_filter(density.system(named(density, draw)), density.readings[:, None])
    mean, variance = predicted_signal(filtered)
    return mean[:, 0], jnp.sqrt(variance[:, 0])


def left_out(density: StructuralDensity, draw: Array) -> Array:
    return leave_one_out(density.system(named(density, draw)), density.readings[:, None])[:, 0]
