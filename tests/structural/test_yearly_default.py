"""What a yearly model gets where its user has not said, and that it goes through every door."""

import arviz as az
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_agri as ba
from bayes_agri.inference.censored import Censored
from bayes_agri.inference.mixture import Mixture
from bayes_agri.series.table import as_table

WHEAT = ba.datasets.load("india_wheat")[-30:]
HOLED = WHEAT.drop(WHEAT.index[[4, 17, 18]])
RAIN = ba.Trend() + ba.Regression("rain")


@pytest.fixture(scope="module")
def posterior():
    return ba.fit(ba.Structural(), HOLED)


@pytest.mark.parametrize(
    ("model", "kind", "adapts", "grows", "note"),
    [
        (ba.Structural(y="crop"), "fading", True, True, ""),
        (ba.Structural(y="crop", log=True), "fading", True, True, ""),
        (ba.Structural(y="crop", sqrt=True, irregular=0.1), "fading", True, True, ""),
        (ba.Structural(RAIN, y="crop"), "fading", True, True, ""),
        (ba.Structural(y="crop", growing_noise=False), "fading", True, False, ""),
        (ba.Structural(ba.Trend() + ba.Lags(1), y="crop"), "fading", True, False, "is steady"),
        (ba.Structural(y="crop", student_t=True), "fading", False, True, "damped slope stays"),
        (
            ba.Structural(ba.Trend() + ba.Indicators("survey"), y="crop"),
            "fading",
            False,
            False,
            "stays",
        ),
        (ba.Structural(y="crop", adaptive=False), "linear", False, True, ""),
        (ba.Structural(y="crop", adaptive=False, log=True), "linear", False, False, "is steady"),
        (ba.Structural(ba.Trend("linear"), y="crop"), "linear", False, False, ""),
        (ba.Structural(ba.Trend(damped=True), y="crop"), "linear", False, False, "not the yearly"),
        (ba.Structural(ba.Trend("auto"), y="crop"), "auto", False, True, ""),
        (ba.Structural(ba.Trend("level"), y="crop", adaptation=0.2), "level", True, False, ""),
    ],
)
def test_what_is_left_open_is_chosen_once(farm, model, kind, adapts, grows, note):
    table = as_table(farm.assign(survey=farm["crop"] + np.sin(farm["rain"])))
    problem = model.prepare(table)
    chosen = problem.model
    assert (chosen.components[0].kind, chosen.adapts, chosen.grows) == (kind, adapts, grows)
    assert note in " ".join(problem.notes) if note else "noise" not in " ".join(problem.notes)
    assert chosen.prepare(table).model == chosen
    assert chosen.classical().prepare(table).model == model.classical().prepare(table).model


def test_ml_is_the_local_linear_trend_and_the_released_names_remain(posterior):
    plain, named = (
        ba.fit(x, HOLED, "ml") for x in (ba.Structural(), ba.Structural(ba.Trend("linear")))
    )
    pd.testing.assert_frame_equal(plain.summary(), named.summary())
    assert {*plain.summary().index, "noise_growth"} < {*posterior.summary().index}
    assert posterior.converged


def test_units_a_shift_and_the_direction_change_nothing():
    def forecast(data):
        return ba.fit(ba.Structural(), data, "map").forecast(3).table()

    usual, other, falling = forecast(HOLED), forecast(HOLED * 1e-4 + 500), forecast(-HOLED)
    assert_allclose((other[["lower", "upper"]] - 500) * 1e4, usual[["lower", "upper"]], 1e-5)
    assert_allclose(-falling["mean"], usual["mean"], atol=0.02 * usual["sd"].max())
    assert_allclose(falling["sd"], usual["sd"], 0.02)


def test_its_system_has_the_likelihood_that_was_fitted(farm):
    model, data = ba.Structural(RAIN), farm.drop(2000)
    fit = ba.fit(model, data, "map")
    system = model.system(fit.summary()["estimate"], data)
    assert ba.log_likelihood(system, data["crop"]) == pytest.approx(fit.loglik)


def test_the_components_add_up_and_lead_into_the_forecast(posterior):
    parts = posterior.components().pivot(index="time", columns="component", values="mean")
    assert_allclose((parts["trend"] + parts["irregular"]).dropna(), HOLED.iloc[:, 0])
    assert parts["trend"].notna().all()
    first = posterior.forecast(1).table().iloc[0]
    assert parts[["trend", "slope"]].iloc[-1].sum() == pytest.approx(
        first["mean"], abs=first["sd"] / 20
    )


@pytest.mark.slow
def test_a_trend_analysis_carries_on_as_the_forecast_does(posterior):
    forecast = posterior.forecast(4)
    last, signal = forecast.table().iloc[-1], forecast.signal.table().iloc[-1]
    found = ba.trend_analysis(posterior, 4, threshold=last["mean"] - last["sd"], below=True)
    last_year = posterior.components().query("component == 'trend'").iloc[-1]
    assert found.table()["sd"].iloc[-1] == pytest.approx(last_year["sd"], 0.03)
    state = found.test(forecast.table().index[-1])
    assert state["estimate"] == pytest.approx(signal["mean"], abs=signal["sd"] / 10)
    # Its doubt about the states stays normal, which widens its band.
    assert 1 < (state["upper"] - state["lower"]) / (signal["upper"] - signal["lower"]) < 1.25
    chance = (forecast.draws[:, -1] < last["mean"] - last["sd"]).mean()
    assert found.table("exceedance")["chance"].iloc[-1] == pytest.approx(chance, abs=0.02)


@pytest.mark.slow
def test_variance_parts_prior_check_plan_and_loo(posterior):
    forecast = posterior.forecast(5)
    shares = ba.compare(ba.Structural(), HOLED, horizon=5).variance_parts()["nuts"]
    assert shares["noise"].iloc[0] > shares["noise"].iloc[-1] > 0
    assert 0 < shares["hyperparameters"].iloc[-1] < 0.15  # and not the simulated future's share
    assert np.isfinite(ba.prior_check(posterior, horizon=2).table()["shift"]).all()
    totals = ba.plan(posterior, 1, target=forecast.table()["upper"].iloc[0]).table()
    assert totals["target_chance"].item() == pytest.approx(0.025, abs=0.01)
    assert np.isfinite(az.loo(posterior.to_arviz(), pointwise=True).pareto_k).all()


def test_the_report_says_what_it_assumes(posterior, tmp_path):
    posterior.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "What the model assumes" in page
    assert f"one in {0.5 / stats.norm.sf(3 * stats.norm.ppf(0.75)):.0f}. Such" in page
    assert "the normal one that would be as rare" in page


def test_an_update_agrees_with_a_new_fit_and_outlasts_a_file(posterior, tmp_path):
    updated = ba.fit(ba.Structural(), HOLED[:-2]).update(HOLED[-2:])
    found, wanted = (x.forecast(2).table() for x in (updated, posterior))
    assert_allclose(found, wanted, atol=0.15 * wanted["sd"].max())
    updated.save(tmp_path / "fit.nc")
    for model in (None, ba.Structural()):
        assert_allclose(ba.load(tmp_path / "fit.nc", model=model).forecast(2).table(), found)


def test_the_mean_of_a_logs_forecast_is_steady_across_seeds():
    rough = np.exp(np.cumsum(0.2 * np.random.default_rng(0).standard_t(2.5, 30)))
    tables = [ba.fit(ba.Structural(log=True), rough, seed=x).forecast(5).table() for x in range(5)]
    means = np.array([table["mean"] for table in tables])
    # No worse than the mean of 400 independent draws.
    assert (means.std(0) < tables[0]["sd"] / 20).all()


def test_a_censored_forecast_has_the_moments_of_its_draws_and_keeps_its_interval():
    rng = np.random.default_rng(0)
    means, sds = rng.normal(3, 0.2, (200_000, 2)), 0.3 / np.sqrt(rng.chisquare(3, (200_000, 2)))
    censored = Censored.of(means, sds)
    draws = censored.draw(rng)
    assert_allclose(censored.moments(), [draws.mean(0), draws.std(0)], 0.01)
    assert_allclose(censored.interval(0.95), np.exp(Mixture(means, sds).interval(0.95)))


@pytest.mark.parametrize(
    "record",
    [np.round(1.7 + 0.00032 * np.arange(33), 4), np.repeat([2.0, 2.5, 2.4, 3.0], [12, 1, 9, 8])],
    ids=["interpolated", "carried forward"],
)
def test_values_that_were_filled_in_leave_a_proper_posterior(record):
    fit = ba.fit(ba.Structural(), record)
    first = fit.forecast(5).table().iloc[0]
    assert fit.converged
    assert first["lower"] < 2 * record[-1] - record[-2] < first["upper"]
    assert first["sd"] > np.diff(record).std() / 1000


def test_a_weight_is_not_thrown_by_one_wild_year(farm):
    wild = farm.assign(crop=farm["crop"] - 40 * (farm["rain"] == farm["rain"].max()))
    ours, classical = (ba.fit(ba.Structural(RAIN), wild, x).summary() for x in ("nuts", "ml"))
    assert ours.loc["weight[rain]", "lower"] < 0.03 < ours.loc["weight[rain]", "upper"]
    assert ours.loc["weight[rain]", "estimate"] > 0 > classical.loc["weight[rain]", "estimate"]


@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.slow
def test_scenarios_differ_by_a_draw_of_the_weight_and_by_nothing_else(farm, moving):
    fit = ba.fit(ba.Structural(ba.Trend() + ba.Regression("rain", moving=moving)), farm)
    dry, wet = (fit.forecast(future={"rain": [x, 600]}) for x in (600, 700))
    differences = wet.draws - dry.draws
    assert not differences[:, 1].any()
    weight = fit.components().query("component == 'weight[rain]'") if moving else fit.summary()
    assert differences[:, 0].std() > 0.95 * 100 * weight["sd"].iloc[-1]
    assert_allclose(
        np.quantile(wet.draws, 0.975, 0), wet.table()["upper"], atol=wet.table()["sd"].max() / 4
    )


def test_a_signals_paths_are_those_of_its_table(posterior):
    signal = posterior.forecast(4).signal
    for share, end in ((0.025, "lower"), (0.975, "upper")):
        assert_allclose((signal.draws < signal.table()[end].to_numpy()).mean(0), share, atol=0.008)


def test_selection_keeps_the_default_errors(farm):
    chosen = ba.select(ba.Structural(RAIN), farm).model
    assert chosen.adapts
    assert chosen.prepare(as_table(farm)).model.components[0].has_slope


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: ba.Structural(adaptive=True, student_t=True), "Keep one"),
        (lambda: ba.Structural(adaptive=False, tail_weight=0.3), "are for adaptive"),
        (lambda: ba.Structural(tail_weight=dist.HalfNormal(1)), "between 0 and 1"),
        (lambda: ba.Trend("fading", slope=0), "'drift'"),
        (lambda: ba.Jumps(ba.Structural(adaptive=True)), "stand in for the jumps"),
        (lambda: ba.fit(ba.Structural(), np.arange(20.0)), "no noise"),
    ],
)
def test_what_cannot_work_is_named(mistake, words):
    with pytest.raises(ba.InputError, match=words):
        mistake()
