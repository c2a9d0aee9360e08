import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayes_agri.kalman.draws import Normals, draw_states
from bayes_agri.kalman.filter import kalman_filter, predicted_signal
from bayes_agri.kalman.gradient import log_likelihood
from bayes_agri.kalman.one_step import one_step_errors
from bayes_agri.kalman.smoother import deletion_residuals, smooth
from tests.dense import Gaussian, random_system

pytestmark = pytest.mark.usefixtures("x64")
CLOSE = {"rtol": 1e-8, "atol": 1e-8}
PROPER = np.array([False, False, True])

compiled_filter, compiled_smooth = jax.jit(kalman_filter), jax.jit(smooth)
full_gradient = jax.jit(jax.grad(log_likelihood))


def leave_one_out(system, readings):
    errors, sds = deletion_residuals(system, readings)
    return jax.scipy.stats.norm.logpdf(errors, 0, sds)


def with_noise(system, noise):
    return system._replace(noise_sd=noise[0], shock_sd=noise[1])


@jax.jit
def noise_gradient(system, readings):
    def of_noise(noise, readings):
        return log_likelihood(with_noise(system, noise), readings)

    return jax.grad(of_noise, (0, 1))((system.noise_sd, system.shock_sd), readings)


@pytest.fixture(params=[(1, False), (2, False), (1, True)], ids=["one", "several", "noiseless"])
def systems(request):
    return [random_system(seed, *request.param) for seed in range(5)]


def test_log_likelihood(systems):
    for system, readings in systems:
        expected = Gaussian(system, readings).log_likelihood()
        assert_allclose(
            compiled_filter(system, readings).log_likelihood, expected, rtol=0, atol=1e-8
        )


@pytest.mark.slow
def test_gradient_by_the_smoother_and_in_every_entry(systems):
    for system, readings in systems:
        seen = ~np.isnan(readings)
        expected, in_readings = jax.grad(
            lambda system, y, seen=seen: Gaussian(system, y, PROPER, seen).log_likelihood(), (0, 1)
        )(system, jnp.nan_to_num(readings))
        (noise, shocks), found_in_readings = noise_gradient(system, readings)
        assert_allclose(noise, expected.noise_sd, **CLOSE)
        assert_allclose(shocks, expected.shock_sd, **CLOSE)
        assert_allclose(found_in_readings, in_readings, **CLOSE)
        found = full_gradient(system, readings)
        for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
            assert_allclose(ours, theirs, **CLOSE)


def test_smoother(systems):
    for system, readings in systems:
        mean, covariance = Gaussian(system, readings).smoothed()
        found = compiled_smooth(system, readings)
        assert_allclose(found.mean, mean, **CLOSE)
        assert_allclose(found.covariance, np.einsum("titj->tij", covariance), **CLOSE)


@jax.jit
def draw_and_its_root(system, readings):
    filtered = kalman_filter(system, readings)
    shapes = [(7,), (6,), (len(readings), 4), readings.shape]
    zero = Normals(*map(jnp.zeros, shapes))
    slopes = jax.jacfwd(lambda normals: draw_states(system, filtered, normals))(zero)
    root = jnp.dstack([slope.reshape(len(readings), 9, -1) for slope in slopes])
    return draw_states(system, filtered, zero), root


def test_draws_have_the_joint_distribution_of_whole_paths(systems):
    """A draw is linear in its normals, so its moments can be checked without sampling."""
    for system, readings in systems:
        mean, covariance = Gaussian(system, readings).smoothed()
        centre, root = draw_and_its_root(system, readings)
        assert_allclose(centre, mean, **CLOSE)
        assert_allclose(np.einsum("tiz,sjz->tisj", root, root), covariance, **CLOSE)


def test_forecast_of_the_signal(systems):
    system, readings = systems[0]
    mean, covariance = Gaussian(system, readings).smoothed()
    loading = np.hstack([system.design[-1], system.regressors[-1]])
    found_mean, found_variance = predicted_signal(compiled_filter(system, readings))
    assert_allclose(found_mean[-1], loading @ mean[-1], **CLOSE)
    assert_allclose(
        found_variance[-1], np.diag(loading @ covariance[-1, :, -1] @ loading.T), **CLOSE
    )


def test_leave_one_out_equals_deleting_each_reading(systems):
    system, readings = systems[0]
    found = jax.jit(leave_one_out)(system, readings)
    whole = Gaussian(system, readings).log_likelihood()
    assert np.array_equal(np.isnan(found), np.isnan(readings))
    for place in map(tuple, np.argwhere(~np.isnan(readings))):
        without = readings.copy()
        without[place] = np.nan
        assert_allclose(found[place], whole - Gaussian(system, without).log_likelihood(), **CLOSE)


def test_a_reading_that_alone_fixes_a_weight_has_no_leave_one_out_density():
    system, readings = random_system(0, 1)
    readings[-5:-2] = np.nan
    found = jax.jit(leave_one_out)(system, readings)
    assert np.flatnonzero(np.isnan(found) & ~np.isnan(readings)).tolist() == [len(readings) - 2]


def test_gaps_stay_out_whatever_the_regressors_hold_there():
    system, readings = random_system(1, 1)
    wild = np.where(np.isnan(readings)[..., None], 1e12, system.regressors)
    changed = compiled_filter(system._replace(regressors=wild), readings)
    assert changed.log_likelihood == compiled_filter(system, readings).log_likelihood


def test_one_step_errors_equal_adding_each_reading_in_turn(systems):
    system, readings = systems[0]
    readings[-5:-3] = np.nan
    errors, variances = jax.jit(one_step_errors)(system, readings)
    start_up = np.isnan(errors) & ~np.isnan(readings)
    assert start_up.sum() == 6  # four diffuse states and two flat weights
    assert np.argwhere(start_up)[-1].tolist() == [len(readings) - 3, 0]
    last = np.flatnonzero(~np.isnan(readings))[-1]
    without = readings.copy()
    without.flat[last] = np.nan
    gain = Gaussian(system, readings).log_likelihood() - Gaussian(system, without).log_likelihood()
    error, variance = errors.ravel()[last], variances.ravel()[last]
    assert_allclose(-0.5 * (np.log(2 * np.pi * variance) + error**2), gain, **CLOSE)
