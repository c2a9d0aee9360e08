import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_agri as ba

MODEL = ba.Structural(ba.Trend("drift") + ba.Regression("rain"))
PLAN = pd.DataFrame({"rain": [550.0, 700.0]}, [2021, 2022])


def results(data, method, factors=(1, 1), shifts=(0, 0)):
    """Everything, fitted in other units and converted back."""
    (y_factor, x_factor), (y_shift, x_shift) = factors, shifts
    fit = ba.fit(MODEL, data * np.array(factors) + np.array(shifts), method)
    summary = fit.summary() / y_factor
    summary.loc["weight[rain]"] *= x_factor
    forecast = fit.forecast(2, PLAN * x_factor + x_shift).table()
    forecast[["mean", "lower", "upper"]] -= y_shift
    parts = fit.components().set_index("component")[["mean", "sd"]]
    parts.loc[["trend", "signal"], "mean"] -= y_shift
    loglik = (fit.loglik or 0) + (len(data) - 3) * np.log(y_factor) + np.log(x_factor)
    assert fit.converged
    return summary, forecast / y_factor, parts / y_factor, loglik


CHANGES = [
    {"factors": (1e-6, 1)},
    {"factors": (1e6, 1)},
    {"factors": (1, 1e-6)},
    {"factors": (1, 1e6)},
    {"shifts": (1e9, 0)},
    {"shifts": (0, 1e9)},
]


@pytest.mark.parametrize("change", CHANGES, ids=str)
@pytest.mark.parametrize("method", ["ml", "map"])
def test_a_mode_changes_only_its_units(farm, method, change):
    for found, expected in zip(results(farm, method, **change), results(farm, method), strict=True):
        assert_allclose(found, expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("change", CHANGES, ids=str)
def test_the_posterior_changes_only_its_units(farm, change):
    """Rounding sends the chains elsewhere, so agreement is within Monte Carlo error."""
    found, expected = results(farm, "nuts", **change), results(farm, "nuts")
    for ours, theirs in zip(found[:3], expected[:3], strict=True):
        assert (abs(ours.iloc[:, 0] - theirs.iloc[:, 0]) < 0.2 * theirs["sd"]).all()
        assert_allclose(ours["sd"], theirs["sd"], rtol=0.15)


def test_the_whole_toolkit_changes_only_its_units(farm):
    rng = np.random.default_rng(0)
    data = farm.assign(girth=2 * farm["crop"] + rng.normal(0, 3, 30), sun=rng.normal(0, 1, 30))
    parts = ba.Trend("level", level=0.0) + ba.Lags(1) + ba.Regression("rain", lag=1) + ba.Ramp(1995)
    parts += ba.Regression("sun", moving=True) + ba.Indicators("girth", own_noise=0.0)
    factors = pd.Series({"crop": 1e6, "rain": 1e-6, "girth": 1e-3, "sun": 1e4})
    shifts = pd.Series({"crop": 1e12, "rain": 1.0, "girth": 1e3, "sun": 0.0})
    plain, changed = (
        ba.fit(ba.Structural(parts), table, "ml").forecast(1, {"sun": [sun]}).table()
        for table, sun in ((data, 0.5), (data * factors + shifts, 5e3))
    )
    assert_allclose((changed["mean"] - 1e12) / 1e6, plain["mean"], rtol=1e-5)
    assert_allclose(changed["sd"] / 1e6, plain["sd"], rtol=1e-4)
