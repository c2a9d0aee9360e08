import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_agri as ba
from bayes_agri.inference.prior_predictive import prior_estimate


def simulated(fit):
    fitted = fit._fitted
    return fitted.problem.simulate_prior(
        prior_estimate(fitted.problem.density, fitted.prior_draws, 0)
    )


def test_variance_parts_of_a_local_level(nile):
    both = ba.compare(ba.Structural(ba.Trend("level")), nile, 3)
    parts, forecasts = both.variance_parts(), both.table()
    for method in ("ml", "nuts"):
        assert_allclose(parts[method]["variance"], forecasts[method]["sd"] ** 2)
    irregular, level = both.ml.summary()["estimate"] ** 2
    steady = level * (1 + np.sqrt(1 + 4 * irregular / level)) / 2
    expected = np.column_stack([np.full(3, irregular), steady + level * np.arange(3), np.zeros(3)])
    shares = parts["ml"].drop(columns="variance")
    assert_allclose(shares.mul(parts["ml"]["variance"], axis=0), expected, rtol=1e-6, atol=1e-6)

    # Given the noises, the forecast's centre is an exponentially weighted average.
    draws, flow = both.posterior._fitted.posterior_draws, nile["flow"].to_numpy(float)
    noise, shock = draws["sigma_irregular"] ** 2, draws["sigma_level"] ** 2
    mean, warning = flow[0], noise + shock
    for reading in flow[1:]:
        gain = warning / (warning + noise)
        mean, warning = mean + gain * (reading - mean), warning * (1 - gain) + shock
    first = parts["nuts"].iloc[0]
    assert_allclose(first[1:] * first["variance"], [noise.mean(), warning.mean(), mean.var()])


def test_variance_parts_of_an_autoregression():
    both = ba.compare(ba.Autoreg(), ba.datasets.load("pine_rings"), 3)
    parts = both.variance_parts()
    assert_allclose(parts["ml"].iloc[0, 1:], [1, 0, 0], atol=1e-9)
    beta = both.ml.summary().loc["beta", "estimate"]
    assert parts["ml"]["state"].iloc[1] == pytest.approx(beta**2 / (1 + beta**2), rel=0.1)
    assert (parts["nuts"]["hyperparameters"] > 0.01).all()


def test_the_check_of_the_priors_agrees_with_the_conjugate_update(farm):
    def fitted(weight):
        parts = ba.Trend("level", level=1.0) + ba.Regression("rain", weight=weight)
        return ba.fit(ba.Structural(parts, irregular=2.0), farm)

    mean, sd = fitted(None).summary().loc["weight[rain]", ["estimate", "sd"]]
    with pytest.warns(ba.FitWarning, match=r"rests partly on the prior of weight\[rain\]"):
        table = ba.prior_check(fitted(dist.Normal(0.02, 0.004)), 1, {"rain": [900]}).table()
    row = table.set_index("quantity").loc["weight[rain]"]
    for name, power in (("weaker", 0.5), ("stronger", 2.0)):
        precision = sd**-2 + power / 0.004**2
        exact = stats.norm((mean / sd**2 + power * 0.02 / 0.004**2) / precision, precision**-0.5)
        ends = row[[f"{name}_lower", f"{name}_upper"]].astype(float)
        assert_allclose(ends, exact.interval(0.95), atol=0.3 * exact.std())
    assert row["rests_on_prior"]
    assert not ba.prior_check(fitted(dist.Normal(0, 1))).table()["rests_on_prior"].any()


def test_plenty_of_data_leave_the_forecast_alone(nile_posterior, nile):
    found = ba.prior_check(nile_posterior, 2)
    assert "does not rest on the priors" in repr(found)
    ends = nile_posterior.forecast(2).table()[["lower", "upper"]]
    assert_allclose(found.table()[["lower", "upper"]][:2], ends)
    assert len(found.plot()) == 1
    with pytest.raises(ba.InputError, match="needs a posterior"):
        ba.prior_check(ba.fit(nile_posterior.model, nile, "ml"))


def test_prior_predictive_series_have_the_priors_spread_about_the_datas_level(nile):
    model = ba.Structural(
        ba.Trend("level", level=dist.HalfNormal(30.0)), irregular=dist.HalfNormal(10.0)
    )
    series = simulated(ba.fit(model, nile)).series
    assert_allclose(series.mean(1), nile["flow"].mean())
    assert (np.diff(series) ** 2).mean() == pytest.approx(30**2 + 2 * 10**2, rel=0.2)
