"""Answers that cannot be right get a warning, whose advice then works."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_agri as ba


def about(summary, words):
    return [warning for warning in summary["warnings"] if words in warning]


def forecast(summary, method="ml"):
    return pd.DataFrame(summary["fits"][method]["forecast"]).set_index("time")


def advice(warning):
    return re.findall(r"--[a-z]+(?: \d+(?:,\d+)?)?", warning)[-1]


def test_a_typo_is_named_and_the_clean_series_is_left_in_peace(run):
    (warning,) = about(run("forecast typo_last.csv --method ml"), "typing error")
    assert re.search(r"is 449 at 2019.* for 4\.49", warning)
    mended = run(f"forecast typo_last.csv --method ml {advice(warning)}")
    clean = run("forecast ordinary.csv --method ml")
    assert about(mended, "typing error") == about(clean, "typing error") == []
    assert forecast(mended)["mean"].iloc[0] == pytest.approx(forecast(clean)["mean"].iloc[0], 0.01)


def test_values_carried_forward(run):
    (warning,) = about(run("forecast carried_forward.csv --method ml"), "carried forward")
    assert "From 2002 to 2019" in warning
    cut = run(f"forecast carried_forward.csv --method ml {advice(warning)}")
    assert (cut["n"], about(cut, "carried forward")) == (13, [])


def test_a_share_forecast_past_its_limit(run):
    (warning,) = about(run("forecast share_percent.csv --method ml"), "passes 100")
    (100 - ba.read("share_percent.csv")).to_csv("rest.csv")
    assert (forecast(run(f"forecast rest.csv --method ml {advice(warning)}"))["lower"] > 0).all()


@pytest.mark.parametrize("curve", ["logistic", "gompertz", "richards"])
def test_readings_that_still_rise_in_a_line_show_no_plateau(run, curve):
    (warning,) = ba.Growth(curve).prepare(ba.read("still_linear.csv", time="age")).warnings
    assert re.search("no plateau.* asymptote", warning)


def test_a_moving_weight_far_from_zero(run):
    line = "forecast moving_weight.csv --y rwi --moving tjul --trend level --horizon 0 --method ml"
    (warning,) = about(run(line), "also moves the level")
    assert about(run(f"{line} {advice(warning)}"), "also moves the level") == []


@pytest.mark.parametrize(("value", "count"), [(150, 1), (-3, 1), (17.5, 0)])
def test_a_future_regressor_far_outside_its_past(run, value, count):
    Path("future.csv").write_text(f"year,tjul\n1984,{value}\n")
    line = "forecast moving_weight.csv --y rwi --x tjul --trend level --method ml"
    words = f"'tjul' is {value} at 1984, far outside its past range, 11.21 to 16.4"
    assert len(about(run(f"{line} --future future.csv"), words)) == count


def test_a_scenario_far_outside_the_past(farm):
    fit = ba.fit(ba.Structural(ba.Trend("level") + ba.Regression("rain")), farm, "ml")
    with pytest.warns(ba.FitWarning, match="'rain' is 6000 at 2021"):
        ba.plan(fit, 1, {"rain": [600]}, scenarios={"wet": {"rain": [6000]}})


@pytest.mark.parametrize("command", ["forecast", "jumps"])
def test_with_zeros_the_log_is_not_advised(run, command):
    line = f"{command} collapsing_counts.csv --method ml --horizon 5"
    (warning,) = about(run(line), "below zero")
    assert "--log" not in warning
    assert (forecast(run(f"{line} {advice(warning)}"))["lower"] >= 0).all()


LINE, YEARS = 2.0 + 0.1 * np.arange(30), np.arange(30)


@pytest.mark.parametrize(
    ("values", "times"),
    [
        (np.where(YEARS < 13, 5, 9), "'13'"),
        ((YEARS / 3 + 5 + 4 * (YEARS >= 13)).round(4), "'13'"),
        (LINE + 4 * (YEARS >= 8) - 3 * (YEARS == 20), "'8', '20'"),
        (np.where(YEARS == 3, np.nan, LINE + np.maximum(YEARS - 14, 0)), "'15'"),
    ],
)
def test_jumps_refuses_a_series_with_no_noise_and_names_its_changes(values, times):
    with pytest.raises(ba.InputError, match=f"no noise.* changes at {times}\\."):
        ba.fit(ba.Jumps(), values)


def test_jumps_takes_a_step_with_a_little_noise():
    values = np.where(YEARS < 13, 5, 9) + np.random.default_rng(0).normal(0, 0.001, 30)
    found = ba.jump_analysis(ba.fit(ba.Jumps(), values, "ml")).table()
    assert found["size"].abs().max() == pytest.approx(4, abs=0.01)


@pytest.mark.parametrize(("name", "horizon"), [("ordinary", 300), ("typo_last", 300)])
def test_the_first_years_do_not_depend_on_the_horizon(name, horizon):
    data = ba.read(Path(__file__).with_name("inputs") / f"{name}.csv")
    fit = ba.fit(ba.Structural(), data, sampler=ba.Sampler(chains=2, draws=250))
    far, near = fit.forecast(horizon).table(), fit.forecast(5).table()
    assert np.isfinite(far).all(axis=None)
    np.testing.assert_allclose(far[:5], near, rtol=1e-6)


def test_a_forecast_that_is_not_finite_is_refused_with_a_horizon_that_works():
    values = np.exp(np.arange(30) + np.random.default_rng(0).normal(0, 0.1, 30))
    fit = ba.fit(ba.Structural(log=True), values, "ml")
    with pytest.raises(ba.InputError, match="grows past any number") as caught:
        fit.forecast(1000)
    steps = int(re.search(r"horizon of (\d+)", str(caught.value))[1])
    assert np.isfinite(fit.forecast(steps).table()["upper"]).all()


@pytest.mark.parametrize(
    ("own", "indicator", "words"),
    [(0.5, 0.0, "lacks the trend"), (0.0, 0.3, "has a trend"), (0.5, 0.25, None), (0, 0, None)],
)
def test_an_indicator_that_does_not_share_the_trend(own, indicator, words):
    model, warned = ba.Structural(ba.Trend() + ba.Indicators("ndvi"), y="y"), 0
    for seed in range(40):
        swing, noise, error = np.random.default_rng(seed).normal(size=(3, 30))
        columns = {
            "y": own * YEARS + 2 * swing + noise,
            "ndvi": indicator * YEARS + swing + 0.3 * error,
        }
        warnings = model.prepare(pd.DataFrame(columns)).warnings
        warned += any((words or "indicator") in warning for warning in warnings)
    assert warned >= 36 if words else warned <= 1


def test_readings_that_level_off_get_no_such_warning():
    days = np.arange(10, 100, 10).repeat(3)
    for seed in range(20):
        weights = 1 / (1 + np.exp(4.5 - days / 10)) + np.random.default_rng(seed).normal(
            0, 0.04, 27
        )
        table = pd.DataFrame({"weight": weights}, pd.Index(days, name="day"))
        assert ba.Growth(spread="constant").prepare(table).warnings == ()


def test_noisy_readings_on_a_line_show_no_plateau():
    days, warned = pd.Index(np.arange(10, 130, 10).repeat(4), name="day"), 0
    for seed in range(20):
        weights = 2 * days * np.random.default_rng(seed).lognormal(0, 0.1, len(days))
        warnings = ba.Growth().prepare(pd.DataFrame({"weight": weights}, days)).warnings
        warned += any("no plateau" in warning for warning in warnings)
    assert warned >= 18
