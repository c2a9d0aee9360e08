import arviz as az
import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from numpyro.infer.util import log_density
from scipy import stats

import bayes_agri as ba

RAIN = ba.Structural(ba.Trend("drift") + ba.Regression("rain"))
PLAN = pd.DataFrame({"rain": [500.0, 700.0, 600.0]}, [2021, 2022, 2023])


@pytest.mark.parametrize("method", ["ml", "nuts"])
@pytest.mark.parametrize("log", [False, True])
def test_paths_agree_with_the_table(farm, method, log):
    forecast = ba.fit(ba.Structural(RAIN.components, log=log), farm, method).forecast(3, PLAN)
    for shown in (forecast, forecast.signal):
        table, draws = shown.table(), shown.draws
        assert draws.shape == (4000, 3)
        assert (abs(draws.mean(0) - table["mean"]) < 4 * table["sd"] / np.sqrt(4000)).all()
        assert_allclose(draws.std(0), table["sd"], rtol=0.06)
        assert_allclose((draws < table["lower"].to_numpy()).mean(0), 0.025, atol=0.01)
    assert (forecast.signal.table()["sd"] < forecast.table()["sd"]).all()
    assert ("median" in forecast.table()) == log


def test_paths_are_joint(nile):
    fit = ba.fit(ba.Structural(ba.Trend("level", level=40.0), irregular=100.0), nile, "ml")
    changes = np.diff(fit.forecast(3).draws, axis=1)
    assert_allclose(np.cov(changes.T), [[21600, -10000], [-10000, 21600]], atol=1900)
    assert_allclose(fit.forecast(5).draws[:, :3], fit.forecast(3).draws)


@pytest.mark.parametrize("method", ["ml", "nuts"])
def test_components_add_up_and_bridge_a_skipped_year(farm, method):
    data = farm.drop(2005)
    table = ba.fit(RAIN, data, method).components()
    assert list(table.columns) == ["time", "component", "mean", "sd", "lower", "upper"]
    means = table.pivot(index="time", columns="component", values="mean")
    assert_allclose(means["trend"] + means["effect[rain]"], means["signal"])
    assert_allclose((means["signal"] + means["irregular"]).dropna(), data["crop"])
    assert means.loc[2005].notna().to_dict() == {
        "effect[rain]": False, "irregular": False, "signal": False, "slope": True, "trend": True,
    }  # fmt: skip
    assert data.equals(farm.drop(2005))


def test_with_every_noise_fixed_the_posterior_is_the_smoother(farm):
    model = ba.Structural(ba.Trend("drift", level=1.0) + ba.Regression("rain"), irregular=2.0)
    exact, drawn = (ba.fit(model, farm, method).components() for method in ("ml", "nuts"))
    assert (abs(drawn["mean"] - exact["mean"]) <= 4.5 * exact["sd"] / np.sqrt(4000)).all()
    assert_allclose(drawn["sd"], exact["sd"], rtol=0.06)


def test_arviz_groups_and_functions(farm):
    fit = ba.fit(RAIN, farm)
    data = fit.to_arviz(3, PLAN)
    assert data.posterior["weight"].sel(regressor="rain").shape == (4, 1000)
    assert set(data.prior.data_vars) == {"sigma_irregular", "sigma_level"}
    assert not data.sample_stats["diverging"].any()
    assert data.observed_data["y"].to_numpy().tolist() == farm["crop"].tolist()
    assert data.posterior_predictive["y"].shape == data.log_likelihood["y"].shape == (4, 1000, 30)
    assert np.array_equal(
        data.predictions["y"].to_numpy().reshape(-1, 3), fit.forecast(3, PLAN).draws
    )
    summary = az.summary(data, round_to=8)
    assert_allclose(summary["mean"][fit.summary().index], fit.summary()["estimate"], rtol=1e-5)
    assert az.loo(data, pointwise=True).pareto_k.shape == (30,)
    assert az.plot_trace(data) is not None


@pytest.mark.parametrize("log", [False, True])
def test_log_likelihood_group_is_leave_one_out(nile, log):
    level, irregular = (0.04, 0.13) if log else (38.33, 122.88)
    model = ba.Structural(ba.Trend("level", level=level), irregular=irregular, log=log)
    pointwise = ba.fit(model, nile).to_arviz(0).log_likelihood["y"][0, 0]
    for year in (1871, 1913, 1970):
        without = nile.astype(float)
        without.loc[year] = np.nan
        deleted = ba.fit(model, nile, "ml").loglik - ba.fit(model, without, "ml").loglik
        jacobian = -np.log(nile.loc[year, "flow"]) if log else 0
        assert_allclose(pointwise.sel(time=year), deleted + jacobian, atol=1e-8)


def test_numpyro_model_is_the_density_in_the_users_units(nile):
    model = ba.Structural(ba.Trend("level", level=dist.HalfNormal(50)), irregular=122.876)
    with pytest.raises(ba.InputError, match="enable_x64"):
        model.numpyro_model(nile)
    with jax.enable_x64(True):
        compiled = jax.jit(lambda x: log_density(model.numpyro_model, (nile,), {}, x)[0])
        found = float(compiled({"sigma_level": 38.33}))
    assert found == pytest.approx(-633.4646 + stats.halfnorm.logpdf(38.33, scale=50), abs=1e-4)


def test_compare_holds_both_fits(nile, nile_posterior):
    both = ba.compare(nile_posterior.model, nile, horizon=2)
    assert both.table()["nuts"].equals(nile_posterior.forecast(2).table())
    assert both.summary()["ml"].equals(both.ml.summary())
    assert round(both.ml.loglik, 4) == -633.4646
    assert "For 1971, expect flow" in repr(both)
    assert len(both.plot().axes) == 1


def test_an_impossible_negative_forecast_is_flagged():
    falling = np.linspace(30, 1, 20) + np.resize([0.5, -0.5, 0.0], 20)
    with pytest.warns(ba.FitWarning, match="below zero"):
        ba.fit(ba.Structural(ba.Trend("drift")), falling, "ml").forecast(5)
