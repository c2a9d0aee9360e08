import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_agri as ba
from bayes_agri.inference import lanes
from bayes_agri.inference.chains import _for_both_sides
from bayes_agri.inference.kernel import Metric
from bayes_agri.inference.priors import _LISTED, COMMON, Prior
from bayes_agri.inference.prng import _words, key_from
from bayes_agri.runtime import shared_program
from bayes_agri.statespace.density import padded_length

LEVEL = ba.Structural(ba.Trend("level"))


def test_keys_are_splitmix64(x64):
    """The reference implementation's first outputs for the seed 1234567."""
    key = jax.numpy.array([0, 1234567], "uint32")
    found = np.column_stack([_words(key, (2,), first) for first in (1, 2)]).ravel()
    assert found.tolist() == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
        4593380528125082431,
    ]


def test_a_chain_of_split_keys_gives_independent_normals(x64):
    def step(key, _):
        key, own, other = jax.random.split(key, 3)
        return key, jax.numpy.append(jax.random.normal(own, (2,)), jax.random.normal(other))

    draws = np.asarray(jax.lax.scan(step, key_from(jax.numpy.zeros(2)), length=20_000)[1])
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.001
    correlations = np.corrcoef(np.hstack([draws[1:], draws[:-1]]).T) - np.eye(6)
    assert np.abs(correlations).max() < 4 / np.sqrt(len(draws))


@pytest.mark.parametrize("name", COMMON)
def test_common_priors_are_numpyros(name, x64):
    prior = Prior(name, (2.0,) if name.startswith("Half") else (1.0, 3.0))
    draws = prior.draw(np.random.default_rng(0), 2000)
    assert_allclose(np.log(prior.pdf(draws)), prior.distribution().log_prob(draws))
    assert stats.kstest(draws, prior.distribution().cdf).pvalue > 0.001


@pytest.mark.parametrize("name", _LISTED)
def test_a_listed_priors_quantiles_hold_their_share_of_its_density(name):
    arguments = {"loc": 0.5, "low": 0.2, "high": 3.0, "concentration0": 4.0, "rate": 1.5}
    prior = Prior(name, tuple(arguments.get(key, 2.0) for key in _LISTED[name][0]))
    low, median, high = prior.quantiles(np.array([0.1, 0.5, 0.8]))
    grids = np.linspace([low, median], [median, high], 2001)
    assert_allclose(np.trapezoid(prior.pdf(grids), grids, axis=0), [0.4, 0.3], rtol=1e-5)


def test_the_mass_matrix_drops_only_the_correlations_that_change_sign_at_zero():
    covariance = 0.5 + 0.5 * np.eye(4)
    positions = np.random.default_rng(0).multivariate_normal([2, 9, 0, 9], covariance, (4, 200))
    is_mirrored = np.array([True, True, False, False])
    root = _for_both_sides(Metric(np.linalg.cholesky(covariance)), positions, is_mirrored).root
    covariance[0, 1:] = covariance[1:, 0] = 0
    assert_allclose(root @ root.T, covariance, atol=1e-12)


def test_lengths_are_padded_to_a_few_sizes_with_little_waste():
    assert {padded_length(n) for n in range(1, 65)} == {32, 48, 64}
    assert all(n <= padded_length(n) <= 1.25 * n for n in range(64, 100_000, 7))


def test_series_of_about_one_length_share_their_programs(nile, nile_posterior, compilations):
    for length in (100, 97, 107):
        compilations.clear()
        for method in ("ml", "nuts"):
            fit = ba.fit(LEVEL, np.resize(nile["flow"], length), method)
            fit.forecast(5).draws, fit.components(), fit.diagnostics()
        assert length == 100 or not compilations


def test_batched_chains_and_series_give_the_same_draws(nile, monkeypatch):
    """Short chains, as rounding that differs in the last digit grows from step to step."""
    series, counts, together = [nile[:99], nile * 2], [], threading.Barrier(2, timeout=120)
    advance = lanes._call_together

    def counted(program, device, batch):
        counts.append(sum(x.lanes for x in batch))
        advance(program, device, batch)

    def draws(data, batching):
        sampler = ba.Sampler(chains=2, draws=10, warmup=20, batching=batching, device="cpu")
        return ba.fit(LEVEL, data, sampler=sampler)._fitted.estimate.values

    expected = [draws(data, "threads") for data in series]
    monkeypatch.setattr(lanes, "_call_together", counted)
    monkeypatch.setattr(lanes, "_gather", together.wait)
    monkeypatch.setattr("bayes_agri.inference.chains._SECONDS_A_RUN", 1e6)
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(draws, series, ["vmap"] * 2))
    assert set(counts) == {4}
    assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.slow
def test_many_series_in_lanes_share_the_calls_of_ml_and_of_forecasts(nile, monkeypatch):
    series, counts = {"a": nile["flow"][:99], "b": nile["flow"] * 2}, []
    together, call = threading.Barrier(2, timeout=1), lanes._call_together

    def counted(program, device, batch):
        counts.append((len(batch), type(batch[0].arguments[0]).__name__))
        call(program, device, batch)

    def wait():
        if together.broken:
            together.reset()
        with suppress(threading.BrokenBarrierError):
            together.wait()

    def table(batching):
        sampler = ba.Sampler(batching=batching)
        return ba.fit_many(LEVEL, series, method="ml", horizon=3, sampler=sampler).table()

    expected = table("threads")
    monkeypatch.setattr(lanes, "_call_together", counted)
    monkeypatch.setattr(lanes, "_gather", wait)
    pd.testing.assert_frame_equal(table("vmap"), expected, rtol=1e-6)
    assert {(2, "ndarray"), (2, "StateSpaceDensity")} <= set(counts)


def test_only_the_programs_that_were_used_last_are_kept():
    program = shared_program(lambda size: lambda x: x + size)
    first = weakref.ref(program(0))
    assert program(0) is first()
    for size in range(1, 200):
        program(size)
    assert first() is None


def test_the_sampler_never_calls_back_to_the_host(nile, x64):
    from bayes_agri.inference import kernel, nuts
    from bayes_agri.inference.batches import packed_tree

    density = LEVEL.prepare(nile).density
    layout, shared = packed_tree(
        (kernel.Target(density, nuts.transforms_for(density, 0)[0], 0.9), kernel.Metric(np.eye(2)))
    )
    text = str(jax.make_jaxpr(lambda *x: kernel._advance(layout, *x))(shared, np.ones(11)))
    assert "while" in text
    assert "callback" not in text


def test_a_missing_device_is_named(command):
    done = command("forecast farm.csv --y crop --device tpu")
    assert (done.status, "finds no TPU" in done.err) == (2, True)
