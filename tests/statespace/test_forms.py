"""Every fast form of the likelihood against one dense Gaussian, over random models."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space, solve_triangular

import bayes_agri as ba
from bayes_agri.inference.density import free_parameters, log_density, named
from bayes_agri.jumps.equations import SHOCKS
from bayes_agri.kalman.draws import Normals
from bayes_agri.statespace import kernels
from bayes_agri.statespace.assembly import for_many_draws
from bayes_agri.statespace.likelihoods import (
    Arma,
    Circular,
    CircularArma,
    Differenced,
    Likelihood,
    Spectral,
)
from bayes_agri.statespace.likelihoods.smoothing import Smoothing

pytestmark = pytest.mark.usefixtures("x64")
built = jax.jit(lambda density, draw: density.build(named(density, draw))[:2])
value_and_gradient = jax.jit(
    jax.value_and_grad(lambda density, draw: log_density(density, draw, with_prior=False)[0], 1)
)


def dense(density, draw):
    """The density of the readings' contrasts that are free of all that has a flat prior. Each
    reading is written out in all the independent normals, and no variance is ever formed."""
    system, readings = jax.tree.map(np.asarray, built(density, draw))
    steps, (size, flat), seen = len(readings), system.diffuse.shape, ~np.isnan(readings[:, 0])
    moves = np.broadcast_to(system.transition.dense(), (steps, size, size))
    scale = np.ones(steps) if system.shock_scale is None else system.shock_scale
    state, rows = np.column_stack([system.initial_mean, system.diffuse, system.initial_root]), []
    for time in range(steps):
        rows.append(system.design[time, 0] @ state)
        shocks = system.selection * system.shock_sd * scale[min(time + 1, steps - 1)]
        state = np.hstack([moves[time] @ state, shocks])
    effects = np.array([np.pad(row, (0, state.shape[1] - len(row))) for row in rows])[seen]
    regressors, (mean, inverse_sd) = system.regressors[seen, 0], system.weight_prior
    proper, noises = inverse_sd > 0, np.diag(system.noise_sd[seen, 0])
    root = np.hstack([effects[:, 1 + flat :], noises, regressors[:, proper] / inverse_sd[proper]])
    fixed = np.hstack([effects[:, 1 : 1 + flat], regressors[:, ~proper]])
    contrasts = null_space(fixed.T).T if fixed.size else np.eye(len(root))
    factor = np.linalg.qr((contrasts @ root).T, "r")
    errors = contrasts @ (readings[seen, 0] - effects[:, 0] - regressors @ mean)
    squares = (solve_triangular(factor.T, errors, lower=True) ** 2).sum()
    volume = np.log(np.abs([*np.diag(factor), *np.diag(np.linalg.qr(fixed, "r"))])).sum()
    return density.log_jacobian - volume - (seen.sum() * np.log(2 * np.pi) + squares) / 2


def table(rng, length, gaps):
    y = 50 + np.cumsum(rng.normal(0.1, 0.5, length)) + rng.normal(size=length)
    y[rng.choice(np.arange(4, length), gaps, replace=False)] = np.nan
    columns = {"y": y, "x": rng.normal(size=length), "z": rng.normal(size=length)}
    return pd.DataFrame(columns, pd.period_range("1990Q1", periods=length, freq="Q"))


def draws(density, rng):
    """At random; with the noises at zero in turn; and with every root near one."""
    parameters, latents = free_parameters(density), sum(x.size for x in density.latents)
    is_sd = np.array([p.is_sd for p in parameters])
    usual = np.array([p.start + 0.3 * p.unit * rng.uniform(-1, 1) for p in parameters])
    has_root = [p.name.startswith(("damping", "ar", "partial[1]", "lag[1]")) for p in parameters]
    is_passing = np.array(["irregular" in p.name or p.name == "noise" for p in parameters])
    is_lasting = is_sd & ~is_passing
    found = [usual, usual * ~(is_passing & is_lasting.any()), usual * ~is_lasting]
    found += [np.where(has_root, 0.999, x) for x in found[:2]]
    found.append(np.where(has_root, 0.99, found[2]))
    return [np.append(x, rng.uniform(0.3, 3, latents)) for x in found]


def require_equal_to_dense(density, rng):
    # The last draw is the worst case: a free root on the trend's, and no lasting noise.
    for draw, tolerance in zip(draws(density, rng), [*[1e-8] * 5, 1e-5], strict=True):
        value, gradient = value_and_gradient(density, draw)
        assert value == pytest.approx(dense(density, draw), abs=tolerance)
        for way in rng.normal(size=(2, len(draw))) * draw:
            ends = [dense(density, draw + 1e-6 * sign * way) for sign in (1, -1)]
            assert gradient @ way == pytest.approx((ends[0] - ends[1]) / 2e-6, rel=1e-4, abs=1e-4)


def any_of(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_model(rng):
    trends = [ba.Trend(kind) for kind in ("none", "level", "drift", "smooth", "linear", "fading")]
    parts = [
        any_of(rng, *trends, ba.Trend("linear", damped=True), ba.Trend("drift", damped=True)),
        any_of(rng, None, None, ba.Seasonal(4), ba.Seasonal(4, harmonics=2), ba.Seasonal(5.3)),
        any_of(rng, None, ba.AR(1), ba.AR(3), ba.Cycle()),
        any_of(rng, None, None, None, ba.Lags(2)),
        any_of(rng, None, ba.Regression("x"), ba.Regression("x", weight=dist.Normal(1, 2))),
        any_of(rng, None, None, None, ba.Regression("z", weight=dist.Laplace(0, 1))),
    ]
    options = [{}, {}, {"student_t": True}, {"noise_by_season": True}]
    options += [{"growing_noise": True}] * (parts[3] is None)
    return ba.Structural([x for x in parts if x], y="y", **any_of(rng, *options))


@pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(x, marks=pytest.mark.slow) for x in range(5, 12))]
)
def test_a_random_model_has_a_fast_form_that_equals_the_dense_likelihood(seed):
    rng = np.random.default_rng(seed)
    density = random_model(rng).prepare(table(rng, rng.integers(35, 48), seed % 3)).density
    assert type(density.form) is not Likelihood
    require_equal_to_dense(density, rng)


def mixed_start(p):
    """Free entries everywhere, a given start with a mean, and a diffuse state that others feed."""
    return ba.System(
        transition=[[1, p["feed"], 0], [0, p["ar"], 0.05], [0, 0, -0.4]],
        design=[1, p["load"], 1],
        shock_sd=[p["sigma"], 0.3],
        noise_sd=p["noise"],
        selection=[[0.5, 0], [1, 0], [p["ma"], 1]],
        initial=["diffuse", "stationary", "stationary"] if "mean" not in p else
        ["diffuse", (p["mean"], 2.0), (1.0, p["sigma"])],
        offset=p["load"],
    )  # fmt: skip


OWN = {"noise": dist.HalfNormal(1), "sigma": dist.HalfNormal(1)}
OWN |= dict.fromkeys(["feed", "ar", "load", "ma"], dist.Uniform(0, 1))
LEVEL, LINEAR, X = ba.Trend("level"), ba.Trend("linear"), ba.Regression("x")
CASES = {
    "circle": (LINEAR + ba.Seasonal(4), 44, Circular),
    "offset": (LEVEL + ba.Regression("x", weight=2.0), 44, Differenced),
    "AR": (ba.Trend("drift") + ba.AR(2) + replace(X, weight=dist.Normal(1, 2)), 60, CircularArma),
    "cycle": (LEVEL + ba.Cycle(), 61, CircularArma),
    "fixed seasonal": (LEVEL + ba.Seasonal(4, noise=0) + ba.AR(1), 42, CircularArma),
    "lengthened": (LINEAR + ba.Seasonal(12, harmonics=6), 63, Spectral),
    "weeks": (LINEAR + ba.Seasonal(52.18, harmonics=4) + X, 160, Spectral),
    "stationary": (OWN, 40, CircularArma),
    "given": (OWN | {"mean": dist.Normal(2, 1)}, 40, CircularArma),
}


@pytest.mark.parametrize(("parts", "length", "form"), CASES.values(), ids=CASES)
def test_each_form_equals_the_dense_likelihood(parts, length, form):
    rng, is_own = np.random.default_rng(0), isinstance(parts, dict)
    model = ba.StateSpace(mixed_start, parts, y="y") if is_own else ba.Structural(parts, y="y")
    density = model.prepare(table(rng, length, 2)).density
    assert type(density.form) is form
    require_equal_to_dense(density, rng)
    if "regressors" in density.features:
        weights = jax.jit(lambda density, draw: density.weights(named(density, draw)))
        draw = draws(density, rng)[0]
        found, expected = (weights(x, draw) for x in (density, replace(density, form=Likelihood())))
        assert_allclose(np.append(*found), np.append(*expected), rtol=1e-8)


def test_a_diffuse_state_that_feeds_a_proper_one_is_left_to_the_filter(nile):
    def leaking(p):
        starts = ["diffuse", (0.0, 1.0)]
        return ba.System([[1, 0], [p["leak"], 0.5]], [1, 1], [1, 1], 1.0, initial=starts)

    model = ba.StateSpace(leaking, {"leak": dist.Normal(0, 1)})
    assert type(model.prepare(nile).density.form) is Likelihood


def test_a_mode_is_sought_only_with_a_form_that_keeps_its_digits(nile):
    def form(*parts):
        return type(ba.Structural(parts).prepare(nile).density.for_modes().form)

    assert form(ba.Trend("linear", damped=True)) is Arma
    assert form(ba.Trend("linear"), ba.AR(2)) is Likelihood


@pytest.mark.parametrize(
    "parts",
    [[ba.Trend("level")], [ba.Trend("linear"), ba.Seasonal(4), ba.Lags(1), ba.Regression("x")]],
    ids=["level", "all parts"],
)
def test_the_scan_for_jumps_equals_dense_likelihoods_with_each_shock(parts):
    rng = np.random.default_rng(0)
    density = ba.Jumps(ba.Structural(parts, y="y"), most=2).prepare(table(rng, 30, 2)).density
    assert type(density.form) is Smoothing
    other, possible = 1.0 + 3 * 20, np.flatnonzero(density.chances)
    possible = possible[possible != other]

    def each(draw):
        held = (np.append(draw, [shock, other]) for shock in possible)
        return np.array([dense(density, x) for x in held]) + np.log(density.chances[possible])

    @jax.jit
    @jax.value_and_grad
    def total(draw):
        values = named(density, jnp.append(draw, jnp.zeros(2))) | {SHOCKS: None}
        without, log_weights = density.scan(values, jnp.array([other]))[:2]
        return without + jax.nn.logsumexp(log_weights) + density.log_jacobian

    for draw in (x[:-2] for x in draws(density, rng)[:3]):
        (value, gradient), way = total(draw), rng.normal(size=len(draw)) * draw
        expected, up, down = (np.logaddexp.reduce(each(draw + x * way)) for x in (0, 1e-6, -1e-6))
        assert value == pytest.approx(expected, abs=1e-8)
        assert gradient @ way == pytest.approx((up - down) / 2e-6, rel=1e-5)


def test_the_reduced_form_smooths_and_forecasts_as_the_filter_does():
    rng = np.random.default_rng(1)
    parts = LINEAR + ba.Seasonal(12) + X + ba.Regression("z", weight=0.5) + ba.Pulse("1999Q1")
    data = table(rng, 58, 3)
    data.iloc[[0, *range(-7, 0)], 0] = np.nan
    general = ba.Structural(parts, y="y").prepare(data).general
    fast, draw = for_many_draws(general, 2, 7), draws(general, rng)[0]
    assert type(fast.form) is Smoothing
    for kernel in (kernels.one_step, kernels.left_out, kernels.forecast_moments):
        times = slice(51, 58) if kernel is kernels.forecast_moments else slice(58)
        found, expected = (np.array(jax.jit(kernel)(x, draw))[:, times] for x in (fast, general))
        assert_allclose(found, expected, rtol=1e-7, atol=1e-9)

    # A path is linear in its normals, which gives its exact mean and covariance.
    steps = len(general.data.y)
    ends = np.cumsum([15, 13, 3 * steps])

    @jax.jit
    @jax.vmap
    def both(normals):
        first, start, shocks, noise = jnp.split(normals, ends)
        own = Normals(first, start, shocks.reshape(steps, 3), noise[:, None])
        each = (kernels.paths(x, draw, own) for x in (fast, general))
        return [jnp.concatenate([x["trend"], x["seasonal"], x["signal"]]) for x in each]

    found, expected = both(np.eye(ends[-1] + steps + 1, ends[-1] + steps))
    assert_allclose(found[-1], expected[-1], atol=1e-8)
    assert_allclose(*((x - x[-1]).T @ (x - x[-1]) for x in (found, expected)), atol=1e-8)
