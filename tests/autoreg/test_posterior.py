"""The Gaussian process against its dense form. All the posteriors share one compiled sampler."""

import json
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from numpyro.contrib.hsgp.laplacian import eigenfunctions
from scipy import stats
from scipy.special import softmax

import bayes_agri as ba
from bayes_agri.autoreg.equations import SINES, Basis
from bayes_agri.inference.density import log_density
from benchmarks.autoreg import bent, scores, straight

PINE = ba.datasets.load("pine_rings")
WIDTHS = PINE["width"].to_numpy()
NAMES = ["beta", "sigma", "amplitude", "length"]
Y, X = WIDTHS[2:], WIDTHS[:-2]
COLUMNS = np.column_stack([np.ones(33), WIDTHS[1:-1], np.exp(-X)])


@pytest.fixture(scope="module")
def both():
    return ba.compare(ba.Autoreg(), PINE, 3)


def covariance(sigma, amplitude, length):
    process = amplitude**2 * np.exp(-0.5 * ((X[:, None] - X) / length) ** 2)
    return process + sigma**2 * np.eye(len(X))


def test_the_basis_is_numpyros_and_zero_outside(x64):
    basis, x = Basis(3.0, 2.0), np.linspace(1.1, 4.9, 7)
    np.testing.assert_allclose(basis(x), eigenfunctions(x - 3.0, 2.0, SINES), atol=1e-12)
    assert not basis(np.array([0.5, 5.5])).any()


def test_the_likelihood_is_the_dense_processes(x64):
    density = ba.Autoreg().prepare(PINE).density
    at = jax.jit(jax.value_and_grad(lambda x: log_density(density, x, with_prior=False)[0]))
    for spreads in ([0.9, 0.7, 1.3], [0.5, 0.0, 1.0]):
        dense = stats.multivariate_normal(COLUMNS @ [1.4, 0.6, -5], covariance(*spreads))
        found = at(np.array([1.4, 0.6, -5, *spreads]))[0]
        assert found == pytest.approx(dense.logpdf(Y), abs=1e-4)
    assert np.isfinite(at(np.array([1.4, 0.6, -5, 0.9, 0.7, 1e4]))[1]).all()


@pytest.fixture(scope="module")
def prior(both):
    """Draws of `NAMES`. With mu and theta integrated out, each gives the terms a dense normal."""
    priors, rng = both.posterior._fitted.priors, np.random.default_rng(0)
    draws = np.column_stack([priors[name].draw(rng, 20_000) for name in NAMES])
    # Few draws from sigma's wide prior would count, so they come from nearer the data.
    nearer = stats.lognorm(0.25)
    draws[:, 1] = nearer.rvs(len(draws), rng)
    odds = np.log(priors["sigma"].pdf(draws[:, 1:2]) / nearer.pdf(draws[:, 1:2]))
    variances = np.array([priors["mu"].arguments[1], 0, priors["theta"].arguments[1]]) ** 2
    dense = covariance(*draws.T[1:, :, None, None]) + COLUMNS * variances @ COLUMNS.T
    rest = Y - draws[:, :1] * COLUMNS[:, 1]
    factor = np.linalg.cholesky(dense)
    sds = np.diagonal(factor, axis1=1, axis2=2)
    errors = np.linalg.solve(factor, rest[..., None])
    weights = softmax(odds + np.cumsum(-(errors[..., 0] ** 2) / 2 - np.log(sds), axis=1), axis=0)
    return SimpleNamespace(
        draws=draws,
        variances=variances,
        solved=np.linalg.solve(factor.transpose(0, 2, 1), errors)[..., 0],
        misses=errors[..., 0] * sds,  # of each term, forecast from the ones before
        weights=weights,  # given the terms up to each
    )


def test_the_posterior_agrees_with_importance_sampling_of_the_dense_process(both, prior):
    fit, weights = both.posterior, prior.weights[:, -1]
    mu, _, theta = weights @ prior.solved @ COLUMNS * prior.variances
    summary = fit.summary().loc[["mu", "theta", *NAMES]]
    expected = [mu, theta, *weights @ prior.draws]
    assert fit.converged
    assert (abs(summary["estimate"] - expected) < 0.12 * summary["sd"]).all()
    signal = fit.components().query("component == 'signal'")[2:]
    expected = Y - weights @ (prior.draws[:, 1:2] ** 2 * prior.solved)
    assert (abs(signal["mean"] - expected) < 0.12 * signal["sd"]).all()


def test_the_posteriors_held_out_error_uses_earlier_readings_alone(both, prior):
    misses = (prior.weights[:, 21:-1] * prior.misses[:, 22:]).sum(0)
    found = ba.adjustment(both.posterior).table().loc["posterior", "mse_out"]
    assert found == pytest.approx(np.mean(misses**2), rel=0.2)


def test_the_correction_finds_a_bend_and_does_no_harm_without_one():
    found = scores(bent, 200, 0)
    assert found["distance, posterior"] < found["distance, least squares"] / 2
    assert found["MSE, posterior"] < found["MSE, least squares"]
    found = scores(straight, 200, 0)
    assert found["MSE, posterior"] < 1.05 * found["MSE, linear AR"]


def test_a_posterior_is_saved_and_goes_to_arviz(both, tmp_path):
    both.posterior.save(tmp_path / "fit.nc")
    loaded = ba.load(tmp_path / "fit.nc")
    np.testing.assert_array_equal(loaded.forecast(3).draws, both.posterior.forecast(3).draws)
    groups = loaded.to_arviz(3)
    assert {"mu", "beta", "theta", "sigma"} <= set(groups["posterior"].data_vars)
    assert groups["log_likelihood"]["y"].shape == (4, 1000, 33)
    assert groups["predictions"]["y"].shape == (4, 1000, 3)


def test_a_users_function_must_be_passed_again(tmp_path):
    model = ba.Autoreg(np.tanh, scale=3)
    fit = ba.fit(model, PINE, "ml")
    fit.save(tmp_path / "fit.nc")
    with pytest.raises(ba.InputError, match="model=model"):
        ba.load(tmp_path / "fit.nc")
    assert ba.load(tmp_path / "fit.nc", model=model).summary().equals(fit.summary())


def test_map_refuses_the_process_and_fits_without_it():
    with pytest.raises(ba.InputError, match="Gaussian process"):
        ba.fit(ba.Autoreg(), PINE, "map")
    fit = ba.fit(ba.Autoreg(parametric=True), PINE, "map")
    assert fit.summary().loc["beta", "estimate"] == pytest.approx(0.684, abs=0.01)


def test_the_command_takes_the_mean_or_one_core_and_passes_on_the_quirks(command):
    cores = {"A": (100 * WIDTHS).round().astype(int), "B": (50 * WIDTHS[5:]).round().astype(int)}
    cores["B"][10] = -42
    lines = [
        f"{name:<8}{2009 - len(widths) + start}"
        + "".join(f"{x:>6}" for x in [*widths, 999][start : start + 10])
        for name, widths in cores.items()
        for start in range(0, len(widths) + 1, 10)
    ]
    Path("site.rwl").write_text("\n".join(lines))
    result = command("autoreg site.rwl --json --out results")
    summary = json.loads(result.out)
    assert "B in 1989" in result.err
    assert "B in 1989" in summary["warnings"][0]
    assert summary["errors"][-1]["rule"] == "posterior"
    mean = ba.fit(ba.Autoreg(), ba.read("site.rwl").mean(axis=1), "ml")
    assert summary["fits"]["ml"]["loglik"] == pytest.approx(mean.loglik)
    assert "The fitted function" in Path("results/report.html").read_text()
    again = json.loads(command("run results/model.toml --json --method ml").out)
    assert again["fits"]["ml"] == summary["fits"]["ml"]
    one = json.loads(command("autoreg site.rwl --y B --method ml --lags 1,2 --json").out)
    assert (one["n"], one["missing"]) == (29, 1)
    assert "beta[2]" in one["fits"]["ml"]["parameters"]
