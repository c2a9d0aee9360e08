"""The classical procedures, against the published grapes and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.optimize import curve_fit

import bayes_agri as ba
from bayes_agri.growth.classical import von_neumann

GRAPES = ba.datasets.load("grapes")
NAMES = ["alpha", "beta", "rho"]


def logistic(t, alpha, beta, rho):
    return 1 / (alpha + beta * rho**t)


def test_gauss_newton_retraces_the_grapes():
    found = ba.least_squares(ba.Growth(), GRAPES, (0.27, 0.73, 0.9))
    trace = found.table("gauss_newton")
    assert trace["variance"].round(5).iloc[[0, 2, -1]].tolist() == [0.85276, 0.04713, 0.04643]
    assert trace.loc[1, NAMES].round(5).tolist() == [0.45971, 0.9474, 0.85317]
    assert trace.loc[5:, NAMES].round(4).to_numpy().tolist() == [[0.54, 1.5529, 0.791]]
    found = ba.least_squares(ba.Growth(), GRAPES)  # from our own start, it ends at the optimum
    assert found.table().loc[0, NAMES].astype(float).round(5).tolist() == [
        0.53996,
        1.55286,
        0.79097,
    ]
    assert np.diag(found.table("covariance")).round(5).tolist() == [0.00114, 1.46674, 0.00971]


@pytest.mark.parametrize(
    ("count", "expected"),
    [(278, [2.00722, 0.01439, 1.77, 2.24]), (19, [2.11111, 0.21046, 1.21, 3.01])],
)
def test_von_neumanns_limits(count, expected):
    errors = np.random.default_rng(0).normal(size=count)
    test = von_neumann(errors)
    assert [*np.round(test[1:], 5), *np.round(test.limits, 2)] == expected
    expected = sm.stats.durbin_watson(errors - errors.mean()) * count / (count - 1)
    assert test.ratio == pytest.approx(expected)


def test_the_weighted_and_generalised_fits():
    rng, t = np.random.default_rng(0), np.arange(1.0, 81)
    y = logistic(t, 0.007, 0.5, 0.88) + 0.1 * t * np.convolve(
        rng.normal(size=81), [1, 0.5], "valid"
    )
    table = ba.least_squares(ba.Growth(), pd.Series(y, t), prais_winsten=True).table()
    rows = table.set_index("estimator")
    plain = curve_fit(logistic, t, y, (0.007, 0.5, 0.88))[0]
    sizes = np.abs(y - logistic(t, *plain))
    assert sm.OLS(sizes, sm.add_constant(t)).fit().pvalues[0] > 0.05
    spread = sm.OLS(sizes, t).fit().params[0] * t
    assert_allclose(table[["tau_0", "tau_1"]].iloc[0], [0, spread[0]], rtol=1e-5)
    errors = (y - logistic(t, *rows.loc["weighted", NAMES])) / spread
    kept = sm.OLS(errors[1:], errors[:-1]).fit().params[0]
    assert table["lambda"][0] == pytest.approx(kept, rel=1e-4)
    dense = np.outer(spread, spread) * toeplitz(kept ** np.arange(80))
    for name, sigma in (("weighted", spread), ("generalised", dense)):
        estimates, covariance = curve_fit(logistic, t, y, plain, sigma)
        assert_allclose(rows.loc[name, NAMES].astype(float), estimates, rtol=2e-3)
        relative = rows.loc[name, [f"{x}_rse" for x in NAMES]].astype(float)
        assert_allclose(relative, 100 * np.sqrt(np.diag(covariance)) / estimates, rtol=5e-3)
    assert ba.least_squares(ba.Growth(), pd.Series(y, t)).table()["n"].tolist() == [80, 80, 79]
