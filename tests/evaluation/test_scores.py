import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from bayes_agri.evaluation.score_tables import difference_table, mean_and_reach, score_table
from bayes_agri.evaluation.scores import scores
from bayes_agri.evaluation.simple import simple_forecasts, usual_changes
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.protocols import History
from bayes_agri.series.scales import LOG, PLAIN


def test_a_normal_forecast_has_the_closed_forms():
    actual = np.array([3.0, 9.5, -40.0])
    found = scores(Mixture(np.full((1, 3), 2.0), np.full((1, 3), 3.0)), actual, 0.8)
    z, normal = (actual - 2) / 3, stats.norm(2, 3)
    crps = 3 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    lower, upper = normal.interval(0.8)
    assert_allclose(found["crps"], crps, rtol=1e-4)
    assert_allclose(found["log_score"], -normal.logpdf(actual))
    assert_allclose(found["pit"], normal.cdf(actual))
    misses = np.array([0, 9.5 - upper, lower + 40])
    assert_allclose(found["interval_score"], upper - lower + 10 * misses)


@pytest.mark.parametrize("scale", [PLAIN, LOG], ids=["plain", "log"])
@pytest.mark.parametrize("seed", range(3))
def test_a_mixture_agrees_with_quadrature(scale, seed):
    rng = np.random.default_rng(seed)
    means, sds, modelled = (
        rng.normal(1, 0.2, 200),
        rng.lognormal(-1.5, 0.4, 200),
        rng.normal(1, 0.5),
    )
    slope = np.exp if scale is LOG else np.ones_like

    def cdf(x):
        return stats.norm.cdf(x, means, sds).mean()

    below = integrate.quad(lambda x: cdf(x) ** 2 * slope(x), -8, modelled)[0]
    above = integrate.quad(lambda x: (1 - cdf(x)) ** 2 * slope(x), modelled, 10)[0]
    at = np.array([modelled])
    forecast = Mixture(means[:, None], sds[:, None], scale)
    found = scores(forecast, scale.back(at), 0.95, at, -np.log(slope(at)))
    assert_allclose(found["crps"], below + above, rtol=2e-3)
    density = stats.norm.pdf(modelled, means, sds).mean() / slope(at)
    assert_allclose(found["log_score"], -np.log(density))


def test_simple_forecasts_by_hand():
    history = History(np.array([0, 1, 2, 3, 5]), np.array([1.0, 4, 2, 6, 8]), np.array([6, 7]), 2)
    found = {name: (x.means[0], x.sds[0] ** 2) for name, x in simple_forecasts([history]).items()}
    assert_allclose(found["naive"], [[8, 8], np.array([1, 2]) * (9 + 4 + 16 + 4 / 2) / 4])
    variance = (1.6**2 + 3.4**2 + 2.6**2 + 0.8**2 / 2) / 3
    assert_allclose(found["drift"], [[9.4, 10.8], [variance * 1.2, variance * 2 * 1.4]])
    assert_allclose(found["seasonal_naive"], [[2, 8], [2 * 3, 3]])
    assert_allclose(usual_changes([history]), [5 / 3] * 2)


@pytest.mark.parametrize("overlap", [1, 3, 5])
def test_overlapping_forecasts_seldom_give_a_false_verdict(overlap):
    shocks = np.random.default_rng(overlap).normal(size=(1500, 20 + overlap - 1))
    gaps = np.lib.stride_tricks.sliding_window_view(shocks, overlap, 1).sum(-1)
    mean, _, reach = np.array([mean_and_reach(x, np.ones(20), overlap, 0.95) for x in gaps]).T
    assert 0.02 < (np.abs(mean) > reach).mean() < 0.08


def test_one_step_differences_are_a_paired_t_test():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        rng.lognormal(size=(24, 3)), columns=["crps", "log_score", "interval_score"]
    )
    table = table.assign(
        method=np.repeat(["nuts", "ml"], 12), origin=[*range(12)] * 2, horizon=1, converged=True
    )
    found = difference_table(table, "nuts", 0.95).iloc[0]
    expected = stats.ttest_rel(table["crps"][:12], table["crps"][12:]).confidence_interval()
    assert_allclose([found["lower"], found["upper"]], expected)


def test_the_table_of_scores_by_hand():
    table = pd.DataFrame(
        {"horizon": [1, 1, 2], "actual": [10.0, 12, 20], "usual_change": [1, 2, 4]}
    )
    table = table.assign(method="ml", mean=9.0, median=11.0, lower=8.0, upper=13.0, converged=True)
    found = score_table(table.assign(crps=[1, 2, 6], log_score=0.0, interval_score=0.0))
    assert found["horizon"].tolist() == [1, 2, "all"]
    assert_allclose(
        found[["n", "crps", "coverage", "width", "mae", "rmse", "mase"]].iloc[[0, 2]],
        [[2, 1.5, 1, 5, 1, 5**0.5, 0.75], [3, 3, 2 / 3, 5, 11 / 3, (131 / 3) ** 0.5, 1.25]],
    )
