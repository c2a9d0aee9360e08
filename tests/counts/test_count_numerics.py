"""Counts against SciPy's laws, adaptive quadrature, dense algebra and NUTS over all the states."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpyro.infer import MCMC, NUTS
from scipy import integrate, optimize, stats
from scipy.special import expit

import bayes_agri as ba
from bayes_agri.inference.proposals import Proposal
from bayes_agri.kalman.filter import kalman_filter
from bayes_agri.kalman.noise_draws import NoiseSmoother
from bayes_agri.statespace.counts.laws import BinomialLaw, Law, NegativeBinomialLaw
from bayes_agri.statespace.counts.links import LogitLink, LogLink
from bayes_agri.statespace.counts.mixture import CountMixture
from bayes_agri.statespace.counts.quadrature import mixed_cdf, mixed_log_pmf
from bayes_agri.statespace.counts.separation import pseudo_counts

KINDS = [Law, NegativeBinomialLaw, BinomialLaw]


def scipy_law(law, signal):
    if isinstance(law, BinomialLaw):
        return stats.binom(np.int64(law.size), expit(signal))
    mean = law.size * np.exp(signal)
    if isinstance(law, NegativeBinomialLaw):
        return stats.nbinom(1 / law.dispersion, 1 / (1 + law.dispersion * mean))
    return stats.poisson(mean)


@given(st.sampled_from(KINDS), st.integers(0, 2**32))
def test_mixed_laws_equal_a_fine_sum(kind, seed):
    rng = np.random.default_rng(seed)
    law = kind(np.round(10 ** rng.uniform(0, 3.5)), 10 ** rng.uniform(-5, 0.7))
    mean, sd = rng.uniform(-4, 2, 1), 10 ** rng.uniform(-3, 0.3, 1)
    count = law.draw(rng, rng.normal(mean, sd))
    z = np.linspace(-8, 8, 20_001)
    theirs, weights = scipy_law(law, mean + sd * z), stats.norm.pdf(z) * (z[1] - z[0])
    assert mixed_cdf(law, count, mean, sd) == pytest.approx(weights @ theirs.cdf(count), abs=5e-4)
    expected = np.log(weights @ theirs.pmf(count))
    assert mixed_log_pmf(law, count, mean, sd) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_forecast_of_counts_equals_its_sum_over_all_counts(kind):
    means, sds, dispersions = np.array([[[-1.0], [-0.2]], [[0.3], [0.5]], [[0.1], [0.4]]])
    link = (LogitLink if kind is BinomialLaw else LogLink)(kind=kind, size=20.0)
    forecast = CountMixture(means, sds, link, law=kind(np.array([20.0]), dispersions))
    counts = np.arange(600)
    pmf = np.mean(
        [
            integrate.quad_vec(
                lambda z, m=m, s=s, a=a: (
                    scipy_law(kind(20.0, a), m + s * z).pmf(counts) * stats.norm.pdf(z)
                ),
                -8,
                8,
            )[0]
            for m, s, a in np.hstack([means, sds, dispersions])
        ],
        0,
    )
    mean = pmf @ counts
    assert np.ravel(forecast.moments()) == pytest.approx(
        [mean, (pmf @ (counts - mean) ** 2) ** 0.5], rel=2e-3
    )
    assert forecast.chances_below(np.array([6.0])).mean() == pytest.approx(pmf[:6].sum(), abs=1e-5)
    assert forecast.chances_above(np.array([6.0])).mean() == pytest.approx(pmf[7:].sum(), abs=1e-5)
    short = pmf @ np.maximum(6.5 - counts, 0)
    assert forecast.shortfalls(np.array([6.5])).mean() == pytest.approx(short, rel=0.05)
    exact = np.searchsorted(pmf.cumsum(), [0.1, 0.5, 0.9])
    assert np.abs(forecast.quantiles(0.1, 0.5, 0.9)[:, 0] - exact).max() <= 1
    assert pmf[:6].sum() <= forecast.pit(np.array([6.0])) <= pmf[:7].sum()


@jax.jit
def _affine(system, y, variances, slopes):
    matrices, readings = system.matrices(y[:, None])
    smoother = NoiseSmoother.of(matrices, kalman_filter(matrices, readings), variances)
    zero = jnp.zeros(smoother.size)
    return smoother.draw(zero), jax.jacfwd(smoother.draw)(zero), smoother.pull_back(slopes)


@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_drawn_errors_have_the_dense_mean_and_covariance(seed):
    rng, n = np.random.default_rng(seed), 12
    ar, level, shock = rng.uniform(-0.95, 0.95), *rng.uniform(0, 1, 2) * rng.integers(2, size=2)
    seen, x, own = np.arange(n) != rng.integers(n), rng.normal(size=n), 10 ** rng.uniform(-2, 2, n)
    y, slopes, times = np.where(seen, rng.normal(size=n), np.nan), rng.normal(size=n), np.arange(n)
    system = ba.System(
        np.diag([1, ar]), [1, 1], [level, shock], np.sqrt(own + 0.01),
        initial=["diffuse", (0.0, shock / np.sqrt(1 - ar**2))], regressors={"x": x},
    )  # fmt: skip
    with jax.enable_x64(True):
        mean, root, pulled = map(np.array, _affine(system, y, own * seen, slopes))
    covariance = level**2 * np.minimum.outer(times, times) + np.diag(own + 0.01)
    covariance += shock**2 / (1 - ar**2) * ar ** np.abs(times[:, None] - times)
    inverse, flat = np.linalg.inv(covariance[seen][:, seen]), np.c_[np.ones(n), x][seen]
    inverse -= inverse @ flat @ np.linalg.solve(flat.T @ inverse @ flat, flat.T @ inverse)
    errors = np.diag(own[seen])
    np.testing.assert_allclose(mean[seen], errors @ inverse @ y[seen], atol=1e-8)
    np.testing.assert_allclose(
        root[seen] @ root[seen].T, errors - errors @ inverse @ errors, atol=1e-8
    )
    np.testing.assert_allclose(pulled, slopes @ root, atol=1e-8)


def dense_laplace(law, y, covariance, flat):
    """With θ = flat @ b + N(0, covariance), and Durbin and Koopman's constant for the flat b."""
    inverse = np.linalg.inv(covariance)
    information = flat.T @ inverse @ flat
    precision = inverse - inverse @ flat @ np.linalg.solve(information, flat.T @ inverse)
    signal, step = np.zeros(len(y)), 1e-3

    def own(at):
        return scipy_law(law, at).logpmf(y)

    for _ in range(25):
        above, here, below = own(signal + step), own(signal), own(signal - step)
        hessian = precision + np.diag((2 * here - above - below) / step**2)
        signal += np.clip(
            np.linalg.solve(hessian, (above - below) / (2 * step) - precision @ signal), -1, 1
        )
    determinants = sum(np.linalg.slogdet(x)[1] for x in (covariance, information, hessian))
    return own(signal).sum() - (signal @ precision @ signal + determinants) / 2


@pytest.mark.parametrize(
    ("kind", "observation"),
    [
        (Law, ba.Poisson("size")),
        pytest.param(NegativeBinomialLaw, ba.NegativeBinomial("size"), marks=pytest.mark.slow),
        pytest.param(BinomialLaw, ba.Binomial("size"), marks=pytest.mark.slow),
    ],
)
def test_ml_is_the_maximum_of_a_dense_laplace_approximation(kind, observation):
    rng, n = np.random.default_rng(3), 30
    size, x, times = rng.integers(5, 15, n).astype(float), rng.normal(size=n), np.arange(n)
    signal = np.cumsum(rng.normal(0, 0.3, n)) + 0.4 * x + rng.normal(0, 0.6, n)
    data = pd.DataFrame(
        {"y": kind(size, 0.1).draw(rng, signal - signal.mean()), "size": size, "x": x}
    )
    data.loc[7, "y"], seen = np.nan, times != 7
    fit = ba.fit(
        ba.Structural(ba.Trend("level") + ba.Regression("x"), observation=observation), data, "ml"
    )
    names = ["sigma_level", "dispersion" if kind.HAS_DISPERSION else "sigma_irregular"]

    def dense(values):
        level, other = np.abs(values)
        irregular = 1e-6 + (0 if kind.HAS_DISPERSION else other**2)
        covariance = level**2 * np.minimum.outer(times, times) + irregular * np.eye(n)
        flat = np.c_[np.ones(n), x][seen]
        return dense_laplace(
            kind(size[seen], other), data["y"][seen].to_numpy(), covariance[seen][:, seen], flat
        )

    found = fit.summary()["estimate"][names].to_numpy()
    assert fit.converged
    assert fit.loglik == pytest.approx(dense(found), abs=1e-4)
    best = optimize.minimize(
        lambda v: -dense(v), found * 1.2, method="Nelder-Mead", options={"xatol": 1e-3}
    )
    assert found == pytest.approx(np.abs(best.x), abs=3e-3)


@pytest.mark.slow
def test_the_posterior_of_small_counts_is_that_of_nuts_over_all_states(x64):
    y = np.array([0, 1, 0, 0, 2, 0, 0, 0, 1, 3, 0, 2, 1, 0, 0, 3])
    prior, sampler = dist.HalfNormal(0.7), ba.Sampler(draws=4000)
    model = ba.Structural(ba.Trend("level", level=prior), irregular=prior, observation=ba.Poisson())

    def over_states():
        irregular, level = (numpyro.sample(x, prior) for x in ("sigma_irregular", "sigma_level"))
        shocks = numpyro.sample("shocks", dist.Normal().expand([2, len(y)]))
        first = numpyro.sample("first", dist.ImproperUniform(dist.constraints.real, (), ()))
        trend = first + level * jnp.cumsum(shocks[0])
        numpyro.deterministic("trend", trend[-1])
        numpyro.sample("y", dist.Poisson(jnp.exp(trend + irregular * shocks[1])), obs=y)

    def nuts(own, *arguments):
        mcmc = MCMC(
            NUTS(own, target_accept_prob=0.95),
            num_warmup=1000,
            num_samples=20_000,
            progress_bar=False,
        )
        mcmc.run(jax.random.key(0), *arguments)
        return mcmc.get_samples()

    fit, theirs, whitened = (
        ba.fit(model, y, sampler=sampler),
        nuts(over_states),
        nuts(model.numpyro_model, y),
    )
    ours = fit._fitted.posterior_draws | {"trend": fit._fitted.components["trend"].means[:, -1]}
    for draws in (ours, whitened):
        for name in draws.keys() & theirs.keys():
            # At 4,000 effective draws on each side, a distance of 0.04 has a chance of 0.3%.
            assert stats.ks_2samp(draws[name], theirs[name]).statistic < 0.04, name


def test_proposals_leave_a_skewed_bounded_target_as_it_is(x64):
    rng = np.random.default_rng(0)
    proposal = Proposal.learnt(rng.lognormal(0, 0.7, (500, 2)), np.zeros(2), 0.3)

    def step(position, key):
        first, second = jax.random.split(key)
        new, log_ratio = proposal(position, first)
        takes = jnp.log(jax.random.uniform(second)) < log_ratio + (position - new).sum()
        return (jnp.where(takes, new, position),) * 2

    draws = jax.lax.scan(step, jnp.ones(2), jax.random.split(jax.random.key(0), 40_000))[1]
    assert stats.kstest(np.ravel(draws[::20]), "expon").pvalue > 1e-3


def test_only_separated_counts_get_half_a_count():
    seasons, ends = np.eye(3)[np.arange(12) % 3], np.tile([-1.0, 0.0, 0.0], 4)
    ends[1] = -1
    np.testing.assert_allclose(pseudo_counts(seasons, ends), np.tile([0.125, 0, 0], 4))
    line = np.c_[np.ones(4), np.arange(4)]
    assert not pseudo_counts(line, np.array([-1.0, 0, -1, -1])).any()
    assert np.sign(pseudo_counts(line, np.array([-1.0, -1, 1, 1]))).tolist() == [1, 1, -1, -1]
