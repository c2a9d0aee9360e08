"""The kernel procedure against weighted regressions, and ARIMA against statsmodels."""

import jax
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.signal import lfilter

import bayes_agri as ba
from bayes_agri.analyses.baselines.arima import ArimaDensity, Order, conditional_least_squares
from bayes_agri.analyses.baselines.kernel import (
    f_statistics,
    kernel_fit,
    left_out_errors,
    noise_variance,
)
from bayes_agri.inference.density import log_density

TIMES = np.arange(60.0)
NOISE = np.random.default_rng(0).normal(0, 0.3, 60)
STEPPED = 0.1 * TIMES + 5 * (TIMES >= 20) - 4 * (TIMES >= 41) + NOISE


def line(at, used, bandwidth=6):
    weights = np.maximum(1 - ((TIMES - at) / bandwidth) ** 2, 0) * used
    return np.polyfit(TIMES - at, STEPPED, 1, w=np.sqrt(weights))[1]


@pytest.mark.parametrize("locator", ["gap", "f"])
def test_two_jumps_are_found_in_turn(locator):
    fit = kernel_fit(TIMES, STEPPED, 6, locator, 3, None)
    kept = sorted(x for x in fit.jumps if x.is_kept)
    assert [(x.place, x.kind) for x in kept] == [(20, "level"), (41, "level")]
    assert kept[0].size == pytest.approx(line(19.5, TIMES > 19.5) - line(19.5, TIMES < 19.5))
    assert fit.at(np.array([60.0]), False)[0] == pytest.approx(line(60, True))
    assert np.std(STEPPED - fit.at(TIMES, True)) < 0.35 < np.std(STEPPED - fit.at(TIMES, False))


def test_cross_validation_the_noise_and_the_f_statistic():
    expected = np.mean([(STEPPED[t] - line(t, t != TIMES)) ** 2 for t in range(60)])
    assert left_out_errors(TIMES, STEPPED)[6] == pytest.approx(expected)
    assert noise_variance(np.cumsum([0.0, 1, -9, 2, 3, 0]), 1) == (1 + 4 + 9) / (2 * 3)
    near = np.arange(-5.0, 6)
    design = np.column_stack([near**0, near, near > 0, near * (near > 0)])
    peer = sm.WLS(STEPPED[14:25], design, 1 - (near / 6) ** 2).fit()
    # The classical procedure counts 2 k - 2 degrees of freedom, where the regression has 2 k - 5.
    assert f_statistics(TIMES, STEPPED, 6)[19] == pytest.approx(
        peer.f_test(np.eye(4)[2:]).fvalue * 10 / 7
    )


def test_conditional_least_squares():
    def errors(x):
        return lfilter([1, -x[1]], [1, -x[2]], np.diff(STEPPED) - x[0])

    values = conditional_least_squares(STEPPED, Order(1, 1, 1))
    assert_allclose(values.residuals[1:], errors(values.estimates), atol=1e-9)
    assert_allclose(values.estimates, least_squares(errors, values.estimates).x, atol=2e-3)


@pytest.mark.parametrize(
    ("order", "ours", "theirs"),
    [((2, 1, 1), [0.5, -0.2, 0.3], [0.6, -0.2, -0.3]), ((0, 2, 2), [0.5, 0.2], [-0.4, -0.2])],
)
def test_the_exact_likelihood(order, ours, theirs, x64):
    density = ArimaDensity.of(
        STEPPED, Order(*order), conditional_least_squares(STEPPED, Order(*order))
    )
    found = jax.jit(log_density, static_argnames="with_prior")(
        density, np.array([0.1, *ours, 0.9]), with_prior=False
    )
    peer = sm.tsa.ARIMA(np.diff(STEPPED, order[1]), order=(order[0], 0, order[2]))
    assert float(found[1]) == pytest.approx(peer.loglike(np.array([0.1, *theirs, 0.81])), abs=1e-6)


def test_one_table_holds_them_all():
    values = np.cumsum(0.2 + np.convolve(NOISE[:31], [1, -0.4], "valid"))
    found = ba.jump_baselines(values, bandwidth=0.2, arima=(0, 1, 1))
    table, peer = found.table(), sm.tsa.ARIMA(values, order=(0, 1, 1), trend="t").fit()
    assert len(table) == 5
    assert table["forecast"][3] == pytest.approx(peer.forecast()[0], abs=1e-3)
    assert table["aic"][3] == pytest.approx(peer.aic - 2, abs=1e-3)  # ours does not count sigma
    posterior = found.table("arima").query("estimator == 'nuts'").set_index("parameter")
    assert abs(posterior.loc["ma[1]", "estimate"] + peer.params[1]) < posterior.loc["ma[1]", "sd"]
    assert table["mse_out_of_sample"].notna().all()
