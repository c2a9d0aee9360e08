"""`System` and `log_likelihood` against one large Gaussian, made from a user's own arrays."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_agri as ba

STEPS = 14


def dense(entries, y):
    """Every reading as a sum of independent normals and flat unknowns, by a plain loop."""
    size, shocks = entries["selection"].shape

    def at(name, step, dimensions):
        entry = np.asarray(entries[name])
        return entry[step] if entry.ndim > dimensions else entry

    mean, sd = map(np.asarray, entries["initial"])
    is_flat, weights = np.isinf(sd), entries["regressors"].shape[1]
    state, flat = np.zeros((size, size + STEPS * shocks)), np.eye(size)[:, is_flat]
    state[:, :size] = np.diag(np.where(is_flat, 0, sd))
    roots, flats, means = [], [], []
    for step in range(STEPS):
        if step:
            transition = at("transition", step - 1, 2)
            state, flat, mean = transition @ state, transition @ flat, transition @ mean
            own = slice(size + step * shocks, size + (step + 1) * shocks)
            state[:, own] = entries["selection"] * at("shock_sd", step, 1)
        design = at("design", step, 1)
        roots.append(design @ state)
        flats.append(np.append(design @ flat, entries["regressors"][step]))
        means.append(design @ mean + at("offset", step, 0))
    seen = ~np.isnan(y)
    roots, flats, errors = np.array(roots)[seen], np.array(flats)[seen], (y - means)[seen]
    covariance = roots @ roots.T + np.diag((entries["noise_sd"] * np.ones(STEPS))[seen] ** 2)
    unknown = is_flat.sum() + weights
    bordered = np.block([[covariance, flats], [flats.T, np.zeros((unknown, unknown))]])
    errors = np.pad(errors, (0, unknown))
    square = errors @ np.linalg.solve(bordered, errors)
    return -0.5 * (seen.sum() * np.log(2 * np.pi) + np.linalg.slogdet(bordered)[1] + square)


def random_entries(rng, changing):
    def lead(name):
        return (STEPS,) if name in changing else ()

    return {
        "transition": 0.9 * np.linalg.qr(rng.normal(size=(*lead("transition"), 3, 3)))[0],
        "design": rng.normal(size=(*lead("design"), 3)),
        "selection": rng.normal(size=(3, 2)),
        "shock_sd": rng.uniform(0.2, 1, (*lead("shock_sd"), 2)),
        "noise_sd": rng.uniform(0.2, 1, lead("noise_sd")),
        "offset": rng.normal(size=lead("offset")),
        "regressors": rng.normal(size=(STEPS, 1)),
        "initial": (rng.normal(size=3), [np.inf, 0.0, 1.5]),
    }


def readings(rng):
    return np.where(np.isin(np.arange(STEPS), [0, 6]), np.nan, 3 * rng.normal(size=STEPS))


@pytest.mark.parametrize(
    "changing", [(), ("design", "noise_sd", "offset"), ("transition", "shock_sd")], ids=str
)
def test_random_systems_equal_the_dense_likelihood(changing):
    for rng in map(np.random.default_rng, range(10)):
        entries, y = random_entries(rng, changing), readings(rng)
        assert ba.log_likelihood(ba.System(**entries), y) == pytest.approx(dense(entries, y), 1e-9)


@pytest.mark.usefixtures("x64")
def test_the_gradient_in_every_entry_and_in_y_equals_the_dense_one():
    rng = np.random.default_rng(0)
    entries, y = random_entries(rng, ("transition", "shock_sd", "offset")), readings(rng)
    initial = entries.pop("initial")

    def loglik(entries, y):
        return ba.log_likelihood(ba.System(**entries, initial=initial), y)

    of_entries, of_y = jax.jit(jax.grad(loglik, (0, 1)))(entries, y)
    assert np.isfinite(of_y).all()
    for name, slope in (of_entries | {"y": of_y}).items():
        change, ends = 1e-6 * rng.normal(size=slope.shape), []
        for sign in (1, -1):
            moved = entries | {"initial": initial, "y": y}
            moved[name] = moved[name] + sign * change
            ends.append(dense(moved, moved["y"]))
        assert (slope * change).sum() == pytest.approx((ends[0] - ends[1]) / 2, rel=1e-5), name


def arma(phi, theta, sd):
    return ba.System([[phi, 1], [0, 0]], [1, 0], [sd], 0.1, [1, theta], "stationary")


@pytest.mark.usefixtures("x64")
def test_a_traced_stationary_start_equals_the_known_one_with_a_gradient_even_where_singular():
    y = readings(np.random.default_rng(0))
    traced = jax.jit(jax.value_and_grad(lambda p: ba.log_likelihood(arma(*p), y)))
    for p in np.array([[0.6, 0.4, 2], [0.5, 0, 1], [0.5, -0.5, 1], [0.9999, 0.2, 1], [0, 0, 1e-9]]):
        value, gradient = traced(p)
        assert value == pytest.approx(ba.log_likelihood(arma(*p), y), rel=1e-9)
        ends = [
            [ba.log_likelihood(arma(*(p + s * x)), y) for s in (1, -1)]
            for x in 1e-7 * np.eye(3)[:2]
        ]
        assert_allclose(gradient[:2], -np.diff(ends).ravel() / 2e-7, rtol=1e-4, atol=1e-4)
    assert np.isnan([traced(np.array([phi, 0.0, 1.0]))[0] for phi in (1.0, -1.2)]).all()


def test_a_sum_equals_the_system_written_whole_with_a_start_for_each_state():
    y, z = readings(np.random.default_rng(1)), np.arange(STEPS) % 3
    level = ba.System(1, 1, 0.3, noise_sd=0.3, offset=z)
    ar = ba.System(0.5, 1, 1 + z[:, None], noise_sd=0.4, initial="stationary")
    whole = ba.System(
        [[1, 0], [0, 0.5]], [1, 1], np.column_stack([0.3 + 0 * z, 1 + z]), 0.5,
        initial=["diffuse", (0.0, 1 / np.sqrt(0.75))], offset=z,
    )  # fmt: skip
    assert ba.log_likelihood(level + ar, y) == pytest.approx(ba.log_likelihood(whole, y), 1e-12)
    assert_allclose((level + ar).transition, whole.transition)


def test_a_weights_prior_equals_a_constant_state_with_that_start():
    rng = np.random.default_rng(2)
    y, z = readings(rng), rng.normal(size=STEPS)
    weighted = ba.System(regressors={"z": z}, weight_prior=(0.5, 2.0), noise_sd=1.0)
    state = ba.System(1, z[:, None], 0.0, noise_sd=1.0, initial=(0.5, 2.0))
    assert ba.log_likelihood(weighted, y) == pytest.approx(ba.log_likelihood(state, y), 1e-12)


@pytest.mark.usefixtures("x64")
def test_systems_and_series_go_through_vmap():
    series = np.array([readings(rng) for rng in map(np.random.default_rng, range(3))])
    phis = np.array([-0.3, 0.2, 0.8])
    systems = jax.vmap(lambda phi: arma(phi, 0.3, 1.0))(phis)
    expected = [
        ba.log_likelihood(arma(phi, 0.3, 1.0), y) for phi, y in zip(phis, series, strict=True)
    ]
    assert_allclose(jax.vmap(ba.log_likelihood)(systems, series), expected, rtol=1e-9)


def test_traced_values_in_32_bits_are_refused():
    with pytest.raises(ba.InputError, match="64-bit"):
        jax.jit(lambda sd: ba.log_likelihood(ba.System(1, 1, sd, 1.0), jnp.arange(5.0)))(1.0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transition": [[1, 1]]}, r"'transition' has shape \(1, 2\), but must be square"),
        ({"transition": [[1, 1], [0]]}, "'transition' must be numbers, in rows of equal length"),
        ({"design": [1, 0, 0]}, r"'design' has shape \(3,\), but must be \(2,\)"),
        ({"design": [1, None]}, "'design' must be numbers"),
        ({"shock_sd": [1]}, r"'shock_sd' has shape \(1,\).*or give 'selection'"),
        ({"shock_sd": [1, -1]}, "'shock_sd' is a standard deviation, but holds -1"),
        ({"selection": [[1, 0]]}, "'selection' .* a row for each state"),
        ({"selection": [1, 0]}, r"'shock_sd' has shape \(2,\), but must be \(1,\)"),
        ({"noise_sd": np.eye(2)}, "'noise_sd' .* one number, or one for each time"),
        ({"initial": "stationery"}, "Did you mean 'stationary'"),
        ({"initial": "stationary"}, "eigenvalue of size 1"),
        ({"initial": ["stationary", "diffuse"]}, "depends on one that is not stationary"),
        ({"initial": ["diffuse"]}, "'initial' has 1 entries, but there are 2 states"),
        ({"initial": ([0, 0, 0], 1)}, r"initial mean has shape \(3,\)"),
        ({"initial": 3}, "'initial' must be 'diffuse', 'stationary'"),
        ({"outputs": {"level": [1]}}, r"'outputs\['level'\]' has shape \(1,\)"),
        ({"offset": np.ones(5), "noise_sd": np.ones(6)}, "'noise_sd' has 6, 'offset' has 5"),
    ],
)
def test_a_wrong_entry_is_named(change, message):
    trend = {"transition": [[1, 1], [0, 1]], "design": [1, 0], "shock_sd": [1, 1]}
    with pytest.raises(ba.InputError, match=message):
        ba.System(**trend | change)


@pytest.mark.parametrize(
    ("y", "message"), [(np.ones(4), "'y' has 4 times.*has 5"), (np.ones((5, 2)), "use jax.vmap")]
)
def test_readings_of_the_wrong_shape_are_named(y, message):
    with pytest.raises(ba.InputError, match=message):
        ba.log_likelihood(ba.System(1, 1, 1.0, offset=np.ones(5)), y)
