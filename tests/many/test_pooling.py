import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import bayes_agri as ba
from bayes_agri.many.pooling import pooled_priors

GRID = np.linspace(-7, 6, 1500)  # of a log standard deviation


def log_likelihood(values):
    """Of normal readings about zero."""
    return -len(values) * GRID - (values**2).sum() / 2 / np.exp(2 * GRID)


def survey(values, size, rng, converged=True):
    """Exact posterior draws under a half-normal prior that is scaled to the series."""
    prior = stats.halfnorm(scale=2 * values.std())
    log_prior = prior.logpdf(np.exp(GRID)) + GRID
    posterior = log_likelihood(values) + log_prior
    drawn = rng.choice(len(GRID), 1000, p=np.exp(posterior - logsumexp(posterior)))
    noise = {
        "logs": GRID[drawn],
        "log_prior": log_prior[drawn],
        "prior_moments": [np.log(2 * values.std()) - 0.635, 1.11],
        "prior": values.std(),
    }
    return {"size": size, "converged": converged, "noises": {"sigma": noise}}


def pooled(samples, sizes, rng):
    surveys = {str(k): survey(x, sizes[k], rng) for k, x in enumerate(samples)}
    return np.array([own["sigma"].arguments for own in pooled_priors(surveys).values()])


def test_the_prior_is_the_hierarchical_model_given_the_other_series():
    rng = np.random.default_rng(0)
    samples = [rng.normal(0, np.exp(rng.normal(0, 0.4)), n) for n in (4, 5, 8, 15, 30, 30, 60)]
    # By quadrature over the true likelihoods, with no draws, bins or weights.
    centres, spreads = (x.ravel() for x in np.meshgrid(GRID[::10], np.linspace(0.13, 3, 80)))
    kernel = stats.norm.pdf(GRID[:, None], centres, spreads)
    each = np.array([np.exp(x - x.max()) @ kernel for x in map(log_likelihood, samples)])
    middle = np.mean([np.log(2 * x.std()) - 0.635 for x in samples])
    prior = stats.norm.pdf(centres, middle, 1.11) * stats.halfnorm.pdf(spreads, scale=0.7)
    for place, found in enumerate(pooled(samples, np.ones(7), rng)):
        chances = prior * np.delete(each, place, 0).prod(0)
        mean = np.average(centres, weights=chances)
        sd = np.sqrt(np.average(spreads**2 + (centres - mean) ** 2, weights=chances))
        np.testing.assert_allclose(found, [mean, sd], atol=0.03)


@pytest.mark.parametrize("power", [0, 1])
def test_it_learns_whether_noise_goes_with_size(power):
    rng, sizes = np.random.default_rng(1), np.geomspace(0.1, 10, 20)
    means, sds = pooled([rng.normal(0, size**power, 40) for size in sizes], sizes, rng).T
    np.testing.assert_allclose(means, power * np.log(sizes), atol=0.1)
    assert sds.max() < 0.3


def test_unrelated_series_borrow_little():
    rng = np.random.default_rng(2)
    samples = [rng.normal(0, sd, 40) for sd in np.geomspace(0.05, 20, 20)]
    assert pooled(samples, np.ones(20), rng)[:, 1].min() > 1.4


def test_fits_that_did_not_converge_inform_no_other():
    rng = np.random.default_rng(3)
    surveys = {str(k): survey(rng.normal(0, 1, 20), 1.0, rng, k < 2) for k in range(5)}
    with pytest.raises(ba.InputError, match="nothing to pool"):
        pooled_priors(surveys)


def test_a_short_series_borrows_from_long_ones(estates):
    """Its few readings lie on a line by chance, so alone it is far too sure of itself."""
    crop = [50.0, 50.6, 51.0, 51.7, 52.0, 52.6, 53.1]
    new = pd.DataFrame({"estate": "new", "year": range(2014, 2021), "crop": crop})
    model = ba.Structural(y="crop", adaptive=False)
    fits = ba.fit_many(model, pd.concat([estates, new]), "estate", "map", pool=True)
    forecast = fits.table().set_index(["estate", "time"]).loc["new"]
    alone = ba.fit(model, new).forecast().table()
    assert forecast["sd"].iloc[0] > 2 * alone["sd"].iloc[0]
    borrowed = fits.table("pooling").set_index(["estate", "parameter"]).loc["new"]
    assert (borrowed["prior_median"] > borrowed["alone"]).all()
    assert fits["new"].forecast().table()["sd"].tolist() == forecast["sd"].tolist()
