import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_agri as ba

RNG = np.random.default_rng(0)
LEVEL = np.cumsum(RNG.normal(0, 0.3, 120)) + RNG.normal(0, 0.5, 120)
LINGERING = LEVEL + lfilter([1], [1, -1.1, 0.6], RNG.normal(0, 1, 120))
WAVES = LEVEL + np.sin(np.arange(120) / 12 * 2 * np.pi) * np.linspace(1, 3, 120)
WAVES += np.cos(np.arange(120) / 5.5 * 2 * np.pi)


def peer(values, **options):
    return UnobservedComponents(values, "llevel", use_exact_diffuse=True, **options)


def test_autoregression():
    fit = ba.fit(ba.Structural(ba.Trend("level") + ba.AR(2)), LINGERING, "ml")
    summary, model = fit.summary(), peer(LINGERING, autoregressive=2)
    ours = np.append(summary["estimate"].filter(like="sigma") ** 2, summary["estimate"][-2:])
    theirs = model.smooth(ours, cov_type="approx")
    assert list(summary.index[-2:]) == ["ar[1]", "ar[2]"]
    assert_allclose(fit.loglik, theirs.llf, atol=1e-7)
    assert fit.loglik >= model.fit(disp=False, maxiter=500).llf - 1e-6
    assert_allclose(summary["sd"][-2:], theirs.bse[-2:], rtol=0.01)
    assert_allclose(fit.forecast(4).table()["mean"], theirs.forecast(4), rtol=1e-7)
    fixed = ba.Trend("level") + ba.AR(2, coefficients=ours[-2:])
    assert_allclose(ba.fit(ba.Structural(fixed), LINGERING, "ml").loglik, fit.loglik, atol=1e-7)


def test_two_trigonometric_seasonals():
    parts = ba.Trend("level") + ba.Seasonal(12, harmonics=2) + ba.Seasonal(5.5, harmonics=1)
    fit = ba.fit(ba.Structural(parts), WAVES, "ml")
    estimates = fit.summary()["estimate"]
    model = peer(
        WAVES, freq_seasonal=[{"period": 12, "harmonics": 2}, {"period": 5.5, "harmonics": 1}]
    )
    assert list(estimates.index[-2:]) == ["sigma_seasonal_12", "sigma_seasonal_5.5"]
    assert_allclose(fit.loglik, model.loglike(estimates.to_numpy() ** 2), atol=1e-6)
    assert fit.loglik >= model.fit(disp=False, maxiter=500).llf - 1e-6


@pytest.mark.parametrize("method", ["ml", "map", "nuts"])
def test_a_cycles_period_is_found(method):
    fit = ba.fit(ba.Structural(ba.Trend("level") + ba.Cycle()), LINGERING, method)
    period = fit.summary().loc["period_cycle"]
    assert fit.converged
    assert (
        abs(period["estimate"] - 2 * np.pi / np.arccos(0.55 / np.sqrt(0.6))) < 3 * period["sd"] < 4
    )
