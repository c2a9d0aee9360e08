import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from bayes_agri.inference.mixture import Mixture
from bayes_agri.series.scales import LOG, SQUARE_ROOT


@given(st.integers(0, 10**6), st.floats(0.001, 0.999), st.sampled_from([1e-9, 1.0, 1e9]))
def test_a_mixtures_quantile_leaves_that_share_below_it(seed, share, unit):
    rng = np.random.default_rng(seed)
    means, sds = unit * rng.normal(size=(30, 3)), unit * np.exp(rng.normal(size=(30, 3)))
    quantile = Mixture(means, sds).quantiles(share)
    assert_allclose(stats.norm.cdf(quantile, means, sds).mean(0), share, atol=1e-8)


def test_the_log_scale_gives_a_lognormal():
    found = Mixture(np.array([[1.0]]), np.array([[0.5]]), LOG).columns(0.9)
    peer = stats.lognorm(0.5, scale=np.e)
    expected = [peer.mean(), peer.median(), peer.std(), *peer.interval(0.9)]
    assert_allclose(np.ravel(list(found.values())), expected)


def test_a_mean_that_one_draw_rules_is_left_empty():
    sds = np.full((4000, 2), 0.5)
    sds[0, 1] = 8.0
    found = Mixture(np.zeros((4000, 2)), sds, LOG).columns(0.95)
    assert np.isnan([found["mean"], found["sd"]]).tolist() == [[False, True]] * 2
    assert_allclose(found["median"], 1)


@pytest.mark.parametrize("mean", [-1.0, 0.3, 4.0, 1e4])
def test_the_square_root_scale_agrees_with_quadrature(mean):
    grid = np.linspace(-9, 9, 200_001)
    weights, values = stats.norm.pdf(grid) * (grid[1] - grid[0]), np.maximum(mean + grid, 0) ** 2
    expected = weights @ values
    found = Mixture(np.array([[mean]]), np.ones((1, 1)), SQUARE_ROOT).moments()
    assert_allclose(
        np.ravel(found), [expected, np.sqrt(weights @ (values - expected) ** 2)], rtol=1e-6
    )


def test_quantiles_stay_exact_beside_normals_that_are_vastly_wider():
    rng = np.random.default_rng(0)
    means, sds = rng.normal(size=(2000, 3)), np.exp(rng.normal(size=(2000, 3)) * [1, 8, 60])
    for share, found in zip((0.025, 0.8), Mixture(means, sds).quantiles(0.025, 0.8), strict=True):
        assert stats.norm.cdf(found, means, sds).mean(0) == pytest.approx(share, abs=1e-7)
