"""The sampler against quadrature and importance sampling on likelihoods worked out densely."""

import arviz as az
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.distributions.transforms import AffineTransform
from scipy import stats
from scipy.linalg import toeplitz

import bayes_agri as ba
from bayes_agri.inference import chains


def assert_mean_agrees(draws, expected, other_error=0.0):
    """Within four Monte Carlo standard errors."""
    draws = np.asarray(draws, float)
    error = draws.std() / np.sqrt(az.ess(draws, method="mean"))
    assert abs(draws.mean() - expected) < 4 * np.hypot(error, other_error)


def test_nile_agrees_with_quadrature(nile, nile_posterior):
    flow = nile["flow"].to_numpy(float)
    changes = np.diff(flow)
    eigenvalues, vectors = np.linalg.eigh(toeplitz(np.r_[2, -1, np.zeros(97)]))
    irregular, level = np.meshgrid(np.arange(0.5, 250), np.arange(0.5, 250), indexing="ij")
    variances = irregular[..., None] ** 2 * eigenvalues + level[..., None] ** 2
    rotated = changes @ vectors
    log_density = -0.5 * (np.log(variances) + rotated**2 / variances).sum(-1)
    log_density -= 0.5 * (irregular**2 + level**2) / (4 * changes.var(ddof=1))
    weights = np.exp(log_density - log_density.max())
    weights /= weights.sum()

    posterior = nile_posterior.to_arviz().posterior
    assert nile_posterior.converged
    for name, grid in (("sigma_irregular", irregular), ("sigma_level", level)):
        mean = (weights * grid).sum()
        assert_mean_agrees(posterior[name], mean)
        assert_mean_agrees((posterior[name] - mean) ** 2, (weights * (grid - mean) ** 2).sum())
    assert_mean_agrees(posterior["sigma_level"] < 20, weights[level < 20].sum())

    # The next change shares only the last reading's noise with the changes so far.
    shared = -(irregular[..., None] ** 2) * vectors[-1]
    means = flow[-1] + (shared * rotated / variances).sum(-1)
    sds = np.sqrt(2 * irregular**2 + level**2 - (shared**2 / variances).sum(-1))
    ends = nile_posterior.forecast(1).table().loc[1971, ["lower", "upper"]]
    shares = [(weights * stats.norm.cdf(end, means, sds)).sum() for end in ends]
    assert shares == pytest.approx([0.025, 0.975], abs=0.002)


def quarterly_log_likelihood(values, sigmas):
    """Of (1 - L)(1 - L⁴) y, in which each of the four noises is a short moving average."""
    changes = np.convolve(values, [1, -1, 0, 0, -1, 1], "valid")
    averages = ([1, -1, 0, 0, -1, 1], [1, 0, 0, 0, -1], [1, 1, 1, 1], [1, -2, 1])
    lags = [np.correlate(a, a, "full")[len(a) - 1 :] for a in averages]
    parts = np.array([toeplitz(np.pad(c, (0, len(changes) - len(c)))) for c in lags])
    covariances = np.tensordot(sigmas**2, parts, 1)
    square = np.linalg.solve(covariances, changes[:, None])[..., 0] @ changes
    return -0.5 * (np.linalg.slogdet(covariances)[1] + square)


def test_quarterly_agrees_with_importance_sampling_on_its_second_mode():
    values = np.log(ba.datasets.load("uk_gas")["gas"].to_numpy()[:48])
    spread = values.std(ddof=1)
    proposal = stats.halfnorm(scale=[0.1, 0.03, 0.006, 0.045])
    sigmas = proposal.rvs((60_000, 4), random_state=0)
    log_weights = np.concatenate(
        [quarterly_log_likelihood(values, s) for s in np.split(sigmas, 60)]
    )
    log_weights += (stats.halfnorm.logpdf(sigmas, scale=spread) - proposal.logpdf(sigmas)).sum(1)
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()

    def expected(quantity):
        mean = weights @ quantity
        return mean, np.sqrt(weights**2 @ (quantity - mean) ** 2)

    prior = dist.HalfNormal(spread)
    parts = ba.Trend("linear", level=prior, slope=prior) + ba.Seasonal(4, noise=prior)
    fit = ba.fit(ba.Structural(parts, irregular=prior), values, sampler=ba.Sampler(draws=5000))
    posterior = fit.to_arviz(0).posterior
    assert expected(sigmas[:, 0] < 0.06)[0] == pytest.approx(0.054, abs=0.006)
    assert_mean_agrees(posterior["sigma_irregular"] < 0.06, *expected(sigmas[:, 0] < 0.06))
    for name, column in zip(fit.summary().index, sigmas.T, strict=True):
        assert_mean_agrees(posterior[name], *expected(column))


@pytest.mark.parametrize(
    ("prior", "peer"),
    [
        (dist.HalfNormal(0.4), stats.halfnorm(scale=0.4)),
        (dist.InverseGamma(3.0, 4.0), stats.invgamma(3, scale=4)),
        (dist.InverseGamma(0.001, 0.001), stats.invgamma(0.001, scale=0.001)),
        (
            dist.TransformedDistribution(dist.Beta(2, 2), AffineTransform(1, 4)),
            stats.beta(2, 2, 1, 4),
        ),
        (dist.Uniform(1.0, 2.0), stats.uniform(1, 1)),
        (dist.FoldedDistribution(dist.StudentT(3, 0, 1)), stats.t(3)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_link_gives_the_right_posterior(prior, peer):
    sample = np.random.default_rng(0).normal(10, 2, 6)
    grid = np.arange(0.0505, 40, 0.001)
    weights = peer.pdf(grid) * grid**-5 * np.exp(-3 * sample.var() / grid**2)
    fit = ba.fit(ba.Structural(ba.Trend("none"), irregular=prior), sample)
    assert_mean_agrees(fit.to_arviz(0).posterior["sigma_irregular"], weights @ grid / weights.sum())


def test_a_seed_repeats_however_the_chains_are_cut_up(nile, nile_posterior, monkeypatch):
    monkeypatch.setattr(chains, "_SECONDS_A_RUN", 0.001)
    assert ba.fit(nile_posterior.model, nile).summary().equals(nile_posterior.summary())
    assert not ba.fit(nile_posterior.model, nile, seed=1).summary().equals(nile_posterior.summary())


def test_a_failed_run_is_repeated_with_safer_settings(nile, nile_posterior, capsys):
    reckless = ba.Sampler(target_accept=0.02)
    fit = ba.fit(nile_posterior.model, nile, sampler=reckless, progress=True)
    assert "Sampling again" in capsys.readouterr().err
    assert fit.converged
    assert fit.warnings == []


def test_a_run_that_fails_twice_warns_with_advice(nile, nile_posterior):
    with pytest.warns(ba.FitWarning, match="did not converge.*Raise draws"):
        fit = ba.fit(nile_posterior.model, nile, sampler=ba.Sampler(draws=20))
    assert not fit.converged
    for table in (fit.summary, fit.components, fit.forecast(1).table):
        with pytest.warns(ba.FitWarning, match="did not converge"):
            assert table().attrs["converged"] is False
    assert fit.to_arviz().attrs["converged"] == 0
    assert "did not converge" in fit.forecast(1).plot().axes[0].get_title("left")


def test_a_prior_that_fights_the_data_is_named(nile, nile_posterior):
    fit = ba.fit(
        ba.Structural(ba.Trend("level", level=dist.HalfNormal(5)), irregular=dist.HalfNormal(5)),
        nile,
    )
    assert any("far out in the tail of its prior, HalfNormal(5)" in text for text in fit.warnings)
    assert nile_posterior.warnings == []
    flat = ba.Structural(ba.Trend("level", level=dist.Uniform(0, 1e5)))
    assert ba.fit(flat, nile).warnings == []
