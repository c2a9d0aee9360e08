import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_agri as ba
from bayes_agri.many.sums import Dependence, sum_of

SCORES = np.linspace(-4, 4, 65)


def term(errors, sd=1.0, first=2001, log=False):
    """A normal forecast of two years, about 10; or its exponential."""
    normal = 10 + sd * SCORES
    fit = {
        "converged": True,
        "errors": {str(first - len(errors) + t): x for t, x in enumerate(errors)},
        "quantiles": [np.exp(normal) if log else normal] * 2,
        "mean": [10.0] * 2,
        "sd": [sd] * 2,
    }
    times = [str(first), str(first + 1)]
    past = {str(first - 1): 10.0}
    return {"times": times, "labels": times, "readings": past, "skewed": log, "fits": {"ml": fit}}


def with_covariance(covariance, times, rng):
    """Errors whose latest 20, and whose others, have exactly this covariance."""
    blocks = [rng.normal(size=(n, len(covariance))) for n in (times - 20, 20)]
    white = np.vstack([np.linalg.qr(x)[0] * np.sqrt(len(x)) for x in blocks])
    return white @ np.linalg.cholesky(covariance).T


def total(terms, weights=None):
    return sum_of({str(k): x for k, x in enumerate(terms)}, weights, 0.95, 0)


def test_the_interval_is_that_of_correlated_normals():
    correlation = np.array([[1, 0.7, -0.3], [0.7, 1, 0.1], [-0.3, 0.1, 1]])
    errors = with_covariance(0.8 * correlation, 120, np.random.default_rng(0))
    sds, weights = np.array([1.0, 2.0, 3.0]), np.array([5.0, 2.0, -1.0])
    found = total(map(term, errors.T, sds), dict(zip("012", weights, strict=True)))
    row, parts = found.table.iloc[0], sds * weights
    assert (row["mean"], row["widened"]) == (60, 1)
    assert found.correlation == pytest.approx(0.5 / 3)
    assert row["sd"] == pytest.approx(np.sqrt(parts @ correlation @ parts), rel=0.02)
    assert row["upper"] - row["lower"] == pytest.approx(3.92 * row["sd"], rel=0.02)
    apart = row["independent_upper"] - row["independent_lower"]
    assert apart == pytest.approx(3.92 * np.linalg.norm(parts), rel=0.03)


def test_skewed_series_that_move_as_one_add_their_quantiles():
    errors = np.random.default_rng(1).normal(0, 0.5, 60)
    row = total([term(errors, 0.2, log=True), term(errors, 0.6, log=True)]).table.iloc[0]
    expected = np.exp(10 + np.outer([-1.96, 0, 1.96], [0.2, 0.6])).sum(1)
    np.testing.assert_allclose(row[["lower", "median", "upper"]].astype(float), expected, rtol=0.03)


def test_a_sum_whose_latest_errors_were_large_is_widened():
    errors = with_covariance(np.eye(2), 60, np.random.default_rng(2))
    errors[-20:] *= 2
    row = total(map(term, errors.T)).table.iloc[0]
    assert row["widened"] == pytest.approx(2 * stats.t(20).std())
    assert row["sd"] == pytest.approx(row["widened"] * np.sqrt(2), rel=0.03)


def test_short_series_are_not_taken_for_independent():
    rng, found = np.random.default_rng(3), []
    for _ in range(20):
        errors = np.sqrt(0.5) * (rng.normal(size=(80, 1)) + rng.normal(size=(80, 12)))
        own = [x if k < 8 else x[-15:] for k, x in enumerate(errors.T)]
        loadings = Dependence.of([term(x)["fits"]["ml"]["errors"] for x in own]).loadings
        found.append((loadings[:, :8].T @ loadings[:, 8:]).mean())
    assert np.mean(found) == pytest.approx(0.5, abs=0.06)


def test_the_sum_covers_where_independent_draws_do_not():
    """Each interval's chance of holding the sum is known, as the sum is normal."""
    rng, count, chances = np.random.default_rng(4), 10, []
    truth = stats.norm(10 * count, np.sqrt(0.4 * count**2 + 0.6 * count))
    for _ in range(40):
        errors = np.sqrt(0.4) * rng.normal(size=(25, 1)) + np.sqrt(0.6) * rng.normal(
            size=(25, count)
        )
        row = total(map(term, errors.T)).table.iloc[0]
        ends = row[["lower", "upper", "independent_lower", "independent_upper"]].astype(float)
        chances.append(np.diff(truth.cdf(ends))[::2])
    joint, independent = np.mean(chances, axis=0)
    assert 0.93 < joint < 0.98
    assert independent < 0.7


def test_a_series_that_ended_early_or_in_a_mistyped_year_is_left_out():
    errors = np.random.default_rng(5).normal(size=(5, 30))
    found = total(
        term(x, first=t) for x, t in zip(errors, [2001, 2001, 2000, 1960, 2091], strict=True)
    )
    assert (found.names, found.table["time"].tolist()) == (["0", "1", "2"], ["2001"])
    assert "leaves out '3', '4'" in found.warnings[0]


def test_copies_of_one_series_do_not_average_out(estates):
    north = estates[estates["estate"] == "north"]
    copies = pd.concat(north.assign(estate=name) for name in ("a", "b", "c", "US TOTAL"))
    fits = ba.fit_many(ba.Structural(y="crop"), copies, "estate")
    with pytest.warns(ba.FitWarning, match="'US TOTAL'. If that is a total already"):
        whole = fits.sum()
    one = fits.table()[:5]
    np.testing.assert_allclose(whole["mean"], 4 * one["mean"])
    widths = [x["upper"] - x["lower"] for x in (whole, one)]
    np.testing.assert_allclose(widths[0], 4 * whole["widened"] * widths[1], rtol=0.04)
    with pytest.raises(ba.InputError, match="no weight for 'c', 'US TOTAL'"):
        fits.sum({"a": 1, "b": 2})
