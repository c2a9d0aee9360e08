import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from bayes_agri.inference.marginals import Marginals
from bayes_agri.series.scales import LOG


@given(st.integers(0, 10**6), st.floats(0.001, 0.999), st.sampled_from([1e-9, 1.0, 1e9]))
def test_a_mixtures_quantile_leaves_that_share_below_it(seed, share, unit):
    rng = np.random.default_rng(seed)
    means, sds = unit * rng.normal(size=(30, 3)), unit * np.exp(rng.normal(size=(30, 3)))
    quantile = Marginals(means, sds).quantiles(share)
    assert_allclose(stats.norm.cdf(quantile, means, sds).mean(0), share, atol=1e-8)


def test_the_log_scale_gives_a_lognormal():
    found = Marginals(np.array([[1.0]]), np.array([[0.5]]), LOG).columns(0.9)
    peer = stats.lognorm(0.5, scale=np.e)
    expected = [peer.mean(), peer.median(), peer.std(), *peer.interval(0.9)]
    assert_allclose(np.ravel(list(found.values())), expected)
