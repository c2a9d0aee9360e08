"""The likelihood against a dense Gaussian, and the sampler's coordinates against autodiff."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_agri as ba
from bayes_agri.inference import nuts
from bayes_agri.inference.kernel import Target

RNG = np.random.default_rng(0)
DAYS = RNG.permutation(np.repeat([3.0, 8, 11.5, 20, 24, 33], 3))
DATA = pd.DataFrame({"day": DAYS, "plot": pd.Series(DAYS).groupby(DAYS).cumcount()})
DATA["bed"], DATA["y"] = (
    DATA["plot"] // 2,
    9 / (1 + np.exp(0.2 * (14 - DAYS))) + RNG.normal(0, 0.3, 18),
)
CURVE = {"asymptote": 9.0, "rate": 0.2, "midpoint": 14.0, "sigma": 0.4}
Z, GAPS = 0.2 * (DAYS - 14), np.abs(DAYS - DAYS[:, None]) / 5
ORDER = np.argsort(np.argsort(DAYS, kind="stable"))


def same(column):
    return DATA[column].to_numpy() == DATA[column].to_numpy()[:, None]


GOMPERTZ, RICHARDS = 9 * np.exp(-np.exp(-Z)), 9 / (1 + 2 * np.exp(-Z)) ** 0.5
CASES = {
    "in order": (
        {"spread": "linear", "spread_slope": 0.6, "ar": 1, "correlation": -0.4},
        9 / (1 + np.exp(-Z)),
        1 + 0.6 * (DAYS - 18) / 15,
        (-0.4) ** np.abs(ORDER - ORDER[:, None]),
    ),
    "by plot": (
        {"curve": "gompertz", "spread": "constant", "plot": "plot", "correlation": 0.7},
        GOMPERTZ,
        np.ones(18),
        same("plot") * 0.7**GAPS,
    ),
    "nugget": (
        {"curve": "richards", "shape": 2.0, "spread": "power", "spread_power": 0.8}
        | {"plot": "bed", "correlation": 0.7, "nugget": 0.3},
        RICHARDS,
        (RICHARDS / stats.gmean(DATA["y"])) ** 0.8,
        0.7 * same("bed") * 0.7**GAPS + 0.3 * np.eye(18),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_likelihood_leave_one_out_and_replicates(name):
    options, mean, factors, correlation = CASES[name]
    covariance = 0.16 * np.outer(factors, factors) * correlation
    model, errors = ba.Growth(y="y", **CURVE, **options), DATA["y"].to_numpy() - mean
    expected = stats.multivariate_normal(mean, covariance).logpdf(DATA["y"])
    assert ba.fit(model, DATA, "ml").loglik == pytest.approx(expected, rel=1e-6)
    groups, precision = ba.fit(model, DATA).to_arviz(), np.linalg.inv(covariance)
    expected = stats.norm.logpdf(
        precision @ errors / np.diag(precision), 0, np.diag(precision) ** -0.5
    )
    assert_allclose(groups.log_likelihood["y"][0, 0], expected, rtol=1e-5, atol=1e-5)
    replicated = groups.posterior_predictive["y"].to_numpy().reshape(-1, 18)
    assert_allclose(np.corrcoef(replicated.T), correlation, atol=0.06)


@pytest.mark.parametrize(
    "options",
    [
        {"curve": "gompertz", "spread": "linear"},
        {"curve": "richards", "spread": "power", "ar": 1},
        {"spread": "power", "season": "plot", "departure": 0},
    ],
    ids=str,
)
def test_the_samplers_coordinates_have_the_determinant_that_they_claim(options, x64):
    density = ba.Growth(y="y", **options).prepare(DATA.set_index("day")).density
    links, centres = nuts.transforms_for(density, 0)
    both = jax.jit(jax.jacfwd(Target(density, links, 0.9).parameters, has_aux=True))
    gaps = []
    for position in centres + np.random.default_rng(0).normal(size=(4, len(centres))):
        slopes, claimed = both(position)
        gaps.append(np.linalg.slogdet(slopes)[1] - claimed)
    assert np.ptp(gaps) < 1e-7
