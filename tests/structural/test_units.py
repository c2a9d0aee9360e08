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
