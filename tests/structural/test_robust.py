"""Student-t readings, priors on weights, and the square-root scale."""

import arviz as az
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats

import bayes_agri as ba
from tests.inference.test_posterior import assert_mean_agrees


def test_student_t_agrees_with_quadrature_on_the_t_density():
    sample = np.append(np.random.default_rng(0).normal(10, 1, 11), 3.0)
    level, sd = np.meshgrid(np.linspace(6, 14, 400), np.linspace(0.05, 6, 400))
    weights = stats.t.pdf(sample[:, None, None], 4, level, sd).prod(0) * stats.halfnorm.pdf(
        sd, scale=2
    )
    weights /= weights.sum()
    model = ba.Structural(ba.Trend("none"), irregular=dist.HalfNormal(2), student_t=True)
    fit = ba.fit(model, sample)
    data = fit.to_arviz(1)
    assert_mean_agrees(data.posterior["sigma_irregular"], (weights * sd).sum())
    assert_mean_agrees(data.predictions["signal"][..., 0], (weights * level).sum())
    upper = fit.forecast(1).table()["upper"].item()
    assert (weights * stats.t.cdf(upper, 4, level, sd)).sum() == pytest.approx(0.975, abs=0.005)
    chance = ba.trend_analysis(fit, 1, threshold=5, below=True).table("exceedance")["chance"]
    assert chance.iloc[-1] == pytest.approx((weights * stats.t.cdf(5, 4, level, sd)).sum(), rel=0.1)


def test_a_drought_neither_bends_the_trend_nor_widens_the_interval(farm):
    usual, drought = farm["crop"], farm["crop"].where(farm.index != 2018, 25.0)

    def forecast(series, **options):
        return (
            ba.fit(ba.Structural(ba.Trend("drift"), **options), series).forecast(1).table().iloc[0]
        )

    truth, bent, robust = forecast(usual), forecast(drought), forecast(drought, student_t=True)
    assert abs(robust["mean"] - truth["mean"]) < 0.5 * abs(bent["mean"] - truth["mean"])
    assert robust["upper"] - robust["lower"] < 0.7 * (bent["upper"] - bent["lower"])


@pytest.mark.slow
def test_ml_names_its_counterpart_and_a_log_t_forecast_has_no_mean(farm):
    model = ba.Structural(
        ba.Trend("drift"), y="crop", student_t=True, df=dist.Gamma(2, 0.2), log=True
    )
    with pytest.warns(ba.FitWarning, match="Gaussian readings in place of Student-t"):
        ba.fit(model, farm, "ml")
    table = ba.fit(model, farm).forecast(2).table()
    assert table.notna().all().to_dict() == {
        "mean": False,
        "median": True,
        "sd": False,
        "lower": True,
        "upper": True,
    }


@pytest.mark.parametrize(
    ("prior", "peer"),
    [
        (dist.HalfNormal(0.01), stats.halfnorm(scale=0.01)),
        (dist.Laplace(0, 0.004), stats.laplace(0, 0.004)),
        (dist.TruncatedNormal(0, 1, high=0.02), stats.truncnorm(-np.inf, 0.02)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_any_prior_on_a_weight(farm, prior, peer):
    def fit(weight, method):
        parts = ba.Trend("drift", level=1.0) + ba.Regression("rain", weight=weight)
        return ba.fit(ba.Structural(parts, irregular=2.0), farm, method)

    mean, sd = fit(prior, "ml").summary().loc["weight[rain]", ["estimate", "sd"]]
    grid = np.linspace(-0.05, 0.1, 150_001)
    weights = peer.pdf(grid) * stats.norm.pdf(grid, mean, sd)
    draws = fit(prior, "nuts").to_arviz().posterior["weight"].sel(regressor="rain")
    assert_mean_agrees(draws, weights @ grid / weights.sum())
    mode = fit(prior, "map").summary().loc["weight[rain]", "estimate"]
    assert mode == pytest.approx(grid[weights.argmax()], abs=2e-6)


def test_the_horseshoe_agrees_with_importance_sampling():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30, 3))
    x = (x - x.mean(0)) / x.std(0)
    data = pd.DataFrame(x, columns=list("abc")).assign(y=x @ [1.5, 0.3, 0] + rng.normal(size=30))
    parts = ba.Regression(list("abc"), weight=ba.Horseshoe(1))
    fit = ba.fit(ba.Structural(parts, irregular=1.0), data)
    density, count = fit._fitted.problem.density, 200_000
    spike = (
        np.abs(rng.standard_cauchy((count, 1)) * rng.standard_cauchy((count, 3))) / 2 / np.sqrt(30)
    )
    slab = density.summands[-1].shrinkage.slab ** 2 / rng.gamma(2, 1 / 2, (count, 1))
    variances = density.unit**2 / (spike**-2 + 1 / slab)
    precisions, pulls = x.T @ x + np.eye(3) / variances[..., None], x.T @ data["y"].to_numpy()
    means = np.linalg.solve(precisions, pulls[:, None])[..., 0]
    log_weights = 0.5 * (
        means @ pulls - np.linalg.slogdet(precisions)[1] - np.log(variances).sum(1)
    )
    weights = np.exp(log_weights - log_weights.max())
    for name, expected in zip("abc", weights @ means / weights.sum(), strict=True):
        assert_mean_agrees(fit.to_arviz().posterior["weight"].sel(regressor=name), expected, 0.001)


@pytest.mark.slow
def test_the_horseshoe_takes_more_candidates_than_readings():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(24, 30))).add_prefix("x")
    model = ba.Structural(ba.Regression(list(data), weight=ba.Horseshoe(2)), y="y")
    data["y"] = 3 * data["x7"] + rng.normal(size=24)
    with pytest.raises(ba.InputError, match=r"ML cannot fit.*--method nuts"):
        ba.compare(model, data, horizon=0)
    fit = ba.fit(model, data)
    weights = az.summary(fit.to_arviz(), var_names="weight", round_to=8)["mean"]
    assert weights.pop("weight[x7]") == pytest.approx(3, abs=0.7)
    assert weights.abs().max() < 0.5


def test_an_off_season_forecast_is_not_negative():
    rng = np.random.default_rng(0)
    cane = np.resize([100.0, 12.0, 1.0, 70.0], 40) * rng.lognormal(0, 0.2, 40)
    parts = ba.Trend("level") + ba.Seasonal(4)
    with pytest.warns(ba.FitWarning, match="below zero"):
        ba.fit(ba.Structural(parts), cane, "ml").forecast(4)
    forecast = ba.fit(ba.Structural(parts, sqrt=True, noise_by_season=True), cane).forecast(4)
    assert forecast.draws.min() >= 0
    assert forecast.table()["sd"].iloc[2] < 0.2 * forecast.table()["sd"].iloc[0]
