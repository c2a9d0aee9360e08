"""What is worked out for one draw of the parameters, in standardised units."""

import jax.numpy as jnp
from jax import Array

from bayes_agri.inference.density import named
from bayes_agri.kalman.changes import smoothed_changes
from bayes_agri.kalman.draws import Normals
from bayes_agri.kalman.one_step import running_moments
from bayes_agri.kalman.smoother import (
    Smoothed,
    auxiliary_residuals,
    smooth,
)
from bayes_agri.statespace.density import Built, StateSpaceDensity
from bayes_agri.statespace.observations.gaussian import Ahead
from bayes_agri.statespace.system import Output

Moments = tuple[Array, Array]  # a mean and a standard deviation


def _built(density: StateSpaceDensity, draw: Array) -> Built:
    density, values = density.at_draw(draw)
    return density.build(values)


def _value(output: Output, states: Array) -> Array:
    return (jnp.hstack([output.states, output.weights]) * states).sum(1) + output.offset


def _moments(output: Output, smoothed: Smoothed) -> Moments:
    loading = jnp.hstack([output.states, output.weights])
    variance = jnp.einsum("ti,tij,tj->t", loading, smoothed.covariance, loading)
    return _value(output, smoothed.mean), jnp.sqrt(jnp.maximum(variance, 0.0))


def _components(built: Built) -> dict[str, Output]:
    return {name: output for name, output in built.outputs.items() if name != "reading"}


def weight_distribution(density: StateSpaceDensity, draw: Array) -> tuple[Array, Array]:
    density, values = density.at_draw(draw)
    return density.weights(values)


def component_moments(density: StateSpaceDensity, draw: Array) -> dict[str, Moments]:
    built = _built(density, draw)
    smoothed = smooth(built.matrices, built.readings)
    return {name: _moments(output, smoothed) for name, output in _components(built).items()}


def paths(density: StateSpaceDensity, draw: Array, normals: Normals) -> dict[str, Array]:
    """One joint path of every component, and of the readings where they are not known."""
    density, values = density.at_draw(draw)
    built = density.build(values)
    states = density.form.draw_states(built.system, density.data.y, normals)
    # The normals of a gap have no say in the states, so they are free to be its noise.
    mean, noise_sd = _value(built.outputs["reading"], states), built.matrices.noise_sd[:, 0]
    reading = density.observation.simulate(mean, noise_sd, normals.noise[:, 0])
    found = {name: _value(output, states) for name, output in _components(built).items()}
    found["reading"] = reading
    own = density.observation.paths(
        values, density.system(values), density.data.y, normals.noise[:, 0]
    )
    return found | {name: jnp.where(jnp.isnan(x), found[name], x) for name, x in own.items()}


def forecast_moments(density: StateSpaceDensity, draw: Array) -> Ahead:
    density, values = density.at_draw(draw)
    if own := density.observation.ahead(values, density.system(values), density.data.y):
        return own
    built = density.build(values)
    noise = built.matrices.noise_sd[:, 0]
    if density.data.y.shape[1] > 1:  # indicators may be known further ahead than the series
        smoothed = smooth(built.matrices, built.readings)
        signal, reading = (_moments(built.outputs[x], smoothed) for x in ("signal", "reading"))
        return Ahead(reading[0], jnp.hypot(reading[1], noise), *signal, signal[0])
    mean, variance = density.form.predicted_signal(built.system, density.data.y)
    mean, variance = mean[:, 0] + built.outputs["reading"].offset, variance[:, 0]
    of_signal = variance - built.passing_sd**2 if built.noise_is_state else variance
    return Ahead(
        mean, jnp.sqrt(variance + noise**2), mean, jnp.sqrt(jnp.maximum(of_signal, 0.0)), mean
    )


def left_out(density: StateSpaceDensity, draw: Array) -> tuple[Array, ...]:
    """Each reading's mean, spread and log density given all others, and its passing noise."""
    density, values = density.at_draw(draw)
    found = density.observation.left_out(
        values, density.system(values), density.data.y, density.form
    )
    return *(x[:, 0] for x in found), density.build(values).passing_sd


def one_step(density: StateSpaceDensity, draw: Array) -> tuple[Array, ...]:
    """Each reading's standardised error, variance and log density, given the earlier ones."""
    density, values = density.at_draw(draw)
    found = density.observation.one_step(
        values, density.system(values), density.data.y, density.form
    )
    return tuple(x[:, 0] for x in found)


def passing_noise(density: StateSpaceDensity, draw: Array) -> tuple[Array, Array]:
    """The scale (n,) of the observation's own noise, and the sd of any other passing noise."""
    values = density.observation.at_scale(named(density, draw))
    without = values | dict.fromkeys(density.observation.names, 0.0)
    whole, other = (density.build(x).passing_sd for x in (values, without))
    return jnp.sqrt(jnp.maximum(whole**2 - other**2, 0.0)), other


def disturbances(
    shared: tuple[StateSpaceDensity, Array], draw: Array
) -> tuple[Array, Array, Array, Array]:
    """The auxiliary residuals of readings and shocks, and the shared step's state: its mean and
    covariance."""
    (density, values), step = shared[0].at_draw(draw), shared[1]
    system, readings = density.build(density.observation.for_residuals(values))[:2]
    of_readings, of_shocks = auxiliary_residuals(system, readings)
    mean, covariance = smooth(system, readings)
    return of_readings[:, 0], of_shocks, mean[step], covariance[step]


def running_states(density: StateSpaceDensity, draw: Array) -> dict[str, Moments]:
    """Each (2, n): given the readings before each time, and given that time's too."""
    built, names = _built(density, draw), (*density.state_names, "signal")
    outputs = [built.outputs[name] for name in names]
    loadings = jnp.stack([jnp.hstack([x.states, x.weights]) for x in outputs], 1)
    means, variances = running_moments(built.matrices, built.readings, loadings)
    return {
        name: (means[..., place] + output.offset, jnp.sqrt(variances[..., place]))
        for place, (name, output) in enumerate(zip(names, outputs, strict=True))
    }


def state_changes(
    shared: tuple[StateSpaceDensity, Array], draw: Array
) -> dict[str, tuple[Moments, ...]]:
    """Each state's change from every time to the step that is shared, and its increments."""
    density, reference = shared
    built = _built(density, draw)
    loadings = jnp.stack([built.outputs[name].states[0] for name in density.state_names], 1)
    changes = smoothed_changes(built.matrices, built.readings, loadings, reference)
    return {
        name: tuple((x.mean[:, place], jnp.sqrt(x.variance[:, place])) for x in changes)
        for place, name in enumerate(density.state_names)
    }
