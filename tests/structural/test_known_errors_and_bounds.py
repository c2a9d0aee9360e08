"""Known standard errors against a dense Gaussian, and bounds against the logit taken by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import bayes_agri as ba


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(0)
    se = rng.uniform(0.5, 6, 25)
    return pd.DataFrame({"y": 50 + np.cumsum(rng.normal(0, 2, 25)) + rng.normal(0, se), "se": se})


@pytest.mark.parametrize("log", [False, True])
def test_known_errors_add_to_the_irregular(survey, log):
    size = 0.02 if log else 1.0
    model = ba.Structural(ba.Trend("level", level=2 * size), irregular=size, se="se", log=log)
    fit, y, se = ba.fit(model, survey, "ml"), *survey.to_numpy().T
    last, (y, se) = y[-1], (np.log(y), se / y) if log else (y, se)
    times = np.arange(26)
    covariance = size**2 * (1e7 + 4 * np.minimum.outer(times, times) + np.eye(26))
    weights = np.linalg.solve(covariance[:-1, :-1] + np.diag(se**2), covariance[-1, :-1])
    variance = covariance[-1, -1] - weights @ covariance[-1, :-1]
    mean = y.mean() + weights @ (y - y.mean())
    for future, error in (
        ({"se": [3.0]}, 3 / last if log else 3),
        (None, np.mean(se[-5:] ** 2) ** 0.5),
    ):
        ends = fit.forecast(1, future).table()[["lower", "upper"]].to_numpy()[0]
        expected = mean + 1.959964 * np.array([-1, 1]) * np.sqrt(variance + error**2)
        np.testing.assert_allclose(np.log(ends) if log else ends, expected, rtol=1e-6)


def test_known_errors_keep_the_fast_likelihood(survey):
    for trend in ("linear", None):
        density = ba.Structural(ba.Trend(trend), se="se").prepare(survey).density
        assert type(density.form).__name__ == "Arma"


def test_bounds_model_the_logit_and_bring_each_draw_back():
    shares = expit(np.linspace(-2, 3, 25) + np.random.default_rng(0).normal(0, 0.3, 25))
    bounded = ba.fit(ba.Structural(ba.Trend("drift"), bounds=(20, 70)), 20 + 50 * shares, "ml")
    by_hand = ba.fit(ba.Structural(ba.Trend("drift")), logit(shares), "ml")
    pd.testing.assert_frame_equal(bounded.summary(), by_hand.summary(), atol=1e-6)
    ours, theirs = bounded.forecast(10), by_hand.forecast(10).table()
    expected = 20 + 50 * expit(theirs[["mean", "lower", "upper"]].to_numpy())
    np.testing.assert_allclose(ours.table()[["median", "lower", "upper"]], expected)
    assert 20 < ours.draws.min() < ours.draws.max() < 70
    np.testing.assert_allclose(ours.draws.mean(0), ours.table()["mean"], atol=0.05)


def test_a_reading_on_a_bound_is_moved_half_the_way_to_the_nearest():
    table = pd.DataFrame({"y": [0, 0.4, 3, 9, 20, 45, 70, 88, 97, 100.0]})
    problem = ba.Structural(ba.Trend("drift"), bounds=(0, 100)).prepare(table)
    np.testing.assert_allclose(
        problem.scale.forward(problem.readings)[[0, -1]], logit([0.002, 0.998])
    )
    assert "moved inside by 0.2" in problem.notes[0]
