import json
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import curve_fit

import bayes_agri as ba
from tests.inference.test_posterior import assert_mean_agrees

GRAPES, PLAIN = ba.datasets.load("grapes"), ba.Growth(spread="constant")
DAYS = np.arange(20.0)
WEIGHTS = 10 / (1 + np.exp(0.5 * (9 - DAYS))) + np.random.default_rng(0).normal(0, 0.3, 20)


def seasons():
    """Three made-up seasons by date, of which the last has two early weighings."""
    rng, days = np.random.default_rng(1), np.arange(0, 84, 7)
    tables = [
        pd.DataFrame(
            {"year": year, "date": pd.Timestamp(year, 5, 20) + pd.to_timedelta(days, "D")}
        ).assign(grams=top / (1 + np.exp(0.13 * (40 - days))) * rng.normal(1, 0.05, len(days)))
        for year, top in ((2021, 95), (2022, 110), (2023, 100))
    ]
    return pd.concat(tables, ignore_index=True)[:-10]


def test_the_grapes_by_ml_and_by_map_with_flat_priors():
    ml = ba.fit(PLAIN, GRAPES, "ml")
    estimates = ml.summary()["estimate"]
    assert [round(estimates[n], d) for n, d in (("alpha", 5), ("beta", 4), ("rho", 5))] == [
        0.53996,
        1.5529,
        0.79097,
    ]
    assert round(estimates["sigma"] ** 2 * 17 / 14, 5) == 0.04643
    flat = {name: dist.Uniform(0, 20) for name in ("asymptote", "rate", "midpoint", "sigma")}
    found = ba.fit(ba.Growth(spread="constant", **flat), GRAPES, "map")
    assert_allclose(found.summary(), ml.summary(), rtol=1e-5, atol=1e-9)
    assert ml.warnings == []


def test_richards_by_ml_equals_scipy_from_the_truth():
    def richards(t, b1, b2, b3, b4):
        return b1 / (1 + np.exp(b2 - b3 * t)) ** (1 / b4)

    truth = (600, 7.0, 0.6, 2.0)
    values = richards(DAYS, *truth) + np.random.default_rng(0).normal(0, 12, 20)
    expected = curve_fit(richards, DAYS, values, truth, ftol=1e-15, xtol=1e-15)[0]
    found = ba.fit(ba.Growth("richards", spread="constant"), values, "ml").summary()["estimate"]
    ours = [
        found["asymptote"],
        np.log(found["beta"] / found["alpha"]),
        found["rate"],
        found["shape"],
    ]
    assert_allclose(ours, expected, rtol=1e-6)


def test_a_young_seasons_posterior_agrees_with_quadrature():
    priors = {
        "asymptote": dist.LogNormal(2.5, 0.7),
        "rate": dist.LogNormal(-1, 1),
        "midpoint": dist.Normal(8, 6),
    }
    young = np.where(DAYS < 10, WEIGHTS, np.nan)
    fit = ba.fit(ba.Growth(spread="constant", sigma=0.3, **priors), young)
    grids = np.linspace(1, 5.5, 160), np.linspace(-1.6, 0.6, 110), np.linspace(4, 20, 200)
    top, rate, middle = np.meshgrid(*grids, sparse=True)
    height = (
        stats.norm.logpdf(top, 2.5, 0.7)
        + stats.norm.logpdf(rate, -1)
        + stats.norm.logpdf(middle, 8, 6)
    )
    for day, weight in enumerate(WEIGHTS[:10]):
        height = (
            height
            - (weight - np.exp(top) / (1 + np.exp(np.exp(rate) * (middle - day)))) ** 2 / 0.18
        )
    shares = np.exp(height) / np.exp(height).sum()
    groups = fit.to_arviz(at=15)
    assert_mean_agrees(np.log(groups.posterior["asymptote"]), (shares * top).sum())
    assert_mean_agrees(groups.posterior["midpoint"], (shares * middle).sum())
    later = np.exp(top) / (1 + np.exp(np.exp(rate) * (middle - 15)))
    assert_mean_agrees(groups.predictions["signal"][..., 0], (shares * later).sum())
    upper = fit.forecast(at=15).table()["upper"].item()
    assert (shares * stats.norm.cdf(upper, later, 0.3)).sum() == pytest.approx(0.975, abs=0.008)


def test_the_harvest_names_each_quantity():
    fit = ba.fit(PLAIN, WEIGHTS, "ml")
    top, rate, middle, sigma = fit.summary()["estimate"][:4]
    table = ba.harvest(fit, 12, plants=30).table().set_index(["quantity", "time"])
    mean, plant = table.loc["mean_weight", "12"], table.loc["single_plant", "12"]
    assert mean["mean"] == plant["mean"] == pytest.approx(top / (1 + np.exp(rate * (middle - 12))))
    assert plant["sd"] == pytest.approx(np.hypot(mean["sd"], sigma))
    assert_allclose(table.loc["yield_per_area", "12"], 30 * mean)
    assert_allclose(
        table.loc["asymptote", "maturity"].drop("median"), fit.summary().loc["asymptote"]
    )
    assert table.loc[("time_95", "maturity"), "mean"] == pytest.approx(middle + np.log(19) / rate)
    forecast = fit.forecast(at=[12, 30])
    for shown in (forecast, forecast.signal):
        assert_allclose(shown.draws.std(0), shown.table()["sd"], rtol=0.04)
    with pytest.raises(ba.InputError, match="at= in Python"):
        fit.forecast(3)


def test_the_origin_of_time_and_the_units_change_nothing_else():
    first, late = (
        ba.fit(PLAIN, pd.Series(WEIGHTS * unit, DAYS + zero), "ml")
        for unit, zero in ((1, 0), (1e6, 20000))
    )
    expected, found = first.summary(), late.summary()
    assert_allclose(
        found.loc[["asymptote", "sigma"]] / 1e6, expected.loc[["asymptote", "sigma"]], rtol=1e-5
    )
    assert_allclose(
        found.loc["midpoint"] - [20000, 0, 20000, 20000], expected.loc["midpoint"], rtol=1e-5
    )
    assert found.loc["beta"].isna().all()
    assert_allclose(late.forecast(at=20025).table() / 1e6, first.forecast(at=25).table(), rtol=1e-5)


@pytest.mark.parametrize(
    ("origin", "first"),
    [
        (None, [0, 0]),
        ("05-15", [5, 5]),
        ("11-01", [200, 200]),
        ("2021-05-10", [10, 375]),
        ("sown", [19, 19]),
    ],
)
def test_the_clock_counts_within_each_season(origin, first):
    data = seasons().assign(sown=lambda x: "1 May " + x["year"].astype(str)).set_index("date")
    samples = ba.Growth(season="year", origin=origin).samples(data)
    assert samples.clock.times[[0, 12]].tolist() == first


def test_the_default_spread_keeps_a_young_plant_above_zero():
    values = 10 / (1 + np.exp(0.5 * (11 - DAYS))) * np.random.default_rng(0).normal(1, 0.1, 20)
    fit = ba.fit(ba.Growth(), values, "ml")
    assert (fit.model.spread, fit.forecast(at=0).table()["lower"].item() > 0) == ("power", True)
    with pytest.warns(ba.FitWarning, match="would reach below zero"):
        ba.fit(PLAIN, values, "ml").forecast(at=0)


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ([1, 2, 4, 8, 16], "cannot fix the asymptote"),
        ([0.1, 0, 0.1, 9.9, 10.1, 10], "cannot fix the rate"),
    ],
)
def test_what_the_data_cannot_fix_is_named(values, named):
    with pytest.warns(ba.FitWarning, match=named):
        ba.fit(PLAIN, values, "ml")


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({}, pd.Series([1.0, 1.2, 3, 3.1], pd.Index([5, 5, 9, 9], name="day")), "2 distinct times"),
        ({}, [5, 4, 3, 1], "falls over time"),
        ({}, [2, 2, 2, 2], "stays the same"),
        ({"origin": "2020-05-01"}, WEIGHTS, "must be numbers too"),
        ({"origin": "sowing"}, WEIGHTS, "no number, date"),
        ({"shape": 2.0}, WEIGHTS, "needs a Richards curve"),
        ({"curve": "logistc"}, WEIGHTS, "Did you mean 'logistic'"),
        ({}, {"a": DAYS, "b": WEIGHTS}, "--time"),
    ],
)
def test_refusals(options, data, message):
    with pytest.raises(ba.InputError, match=message):
        ba.fit(ba.Growth(**options), data, "ml")


def test_an_unused_variety_is_named_and_a_measurement_is_not():
    both = pd.concat(
        pd.DataFrame({"y": WEIGHTS * k, "variety": name, "height": WEIGHTS.round()}, DAYS).assign(
            height=lambda x, k=k: x["height"] + 20 * k
        )
        for k, name in ((1, "A"), (2, "B"))
    )
    (warning,) = ba.Growth(y="y").prepare(both.rename_axis("day")).warnings
    assert "differ in 'variety', which" in warning
    assert not ba.Growth(y="y", season="variety").prepare(both.rename_axis("day")).warnings


def test_a_cutoff_sees_nothing_later_and_may_be_on_another_column():
    data = pd.DataFrame(
        {"day": DAYS, "y": WEIGHTS, "visit": pd.date_range("2024-07-01", periods=20)}
    )
    model = ba.Growth(y="y", spread="constant")
    table = ba.cutoffs(model, data, [1, 12, 19], harvested=10).table()
    assert table.query("estimator == 'posterior'")["n"].tolist() == [13, 20]
    assert "2 distinct times" in table["note"][0]
    assert_allclose(table["percent_of_harvested"], 10 * table["asymptote"])
    changed = data.assign(y=data["y"].where(DAYS <= 12, 99.0))
    again = ba.cutoffs(model, changed, "2024-07-13", by="visit", harvested=10).table()
    pd.testing.assert_frame_equal(
        again.iloc[:, 1:],
        table.query("cutoff == '12'").iloc[:, 1:].reset_index(drop=True)[again.columns[1:]],
    )
    alone = ba.least_squares(model, data[:13]).table()
    assert_allclose(
        again[["alpha", "beta_rse", "lambda"]][:3], alone[["alpha", "beta_rse", "lambda"]]
    )


@pytest.mark.slow
def test_the_command_pools_seasons_and_its_files_repeat_the_run(command):
    seasons().assign(date=lambda x: x["date"].dt.strftime("%d %b %Y")).to_csv(
        "maize.csv", index=False
    )
    done = command(
        "growth maize.csv --season year --spread power --harvest 2023-08-05 --plants 8 --out "
        "out --json"
    )
    summary = json.loads(done.out, parse_constant=pytest.fail)
    ml, nuts = ({row["season"]: row for row in fit["forecast"]} for fit in summary["fits"].values())
    assert (ml["2023"]["mean"], nuts["2023"]["time"]) == (None, "77")
    assert nuts["2023"]["lower"] < 99 < nuts["2023"]["upper"] < 250
    assert summary["fits"]["nuts"]["converged"]
    alone = ba.fit(ba.Growth(y="grams", spread="power"), seasons()[:12], "ml").summary()
    assert summary["fits"]["ml"]["parameters"]["asymptote[2021]"] == pytest.approx(
        alone.loc["asymptote"].to_dict()
    )
    assert "A single plant will weigh" in Path("out/report.html").read_text()
    assert command("run out/model.toml --json").out == done.out
    for method, rows in (("ml", ml), ("nuts", nuts)):
        loaded = ba.load(f"out/{method}.nc").forecast(at=77, season=2021).table()
        assert loaded["upper"].item() == pytest.approx(rows["2021"]["upper"], rel=1e-9)
    assert (
        "MAP cannot fit pooled seasons"
        in command("growth maize.csv --season year --method map").err
    )


def test_the_command_adds_least_squares_and_cutoffs(command):
    GRAPES.to_csv("grapes.csv")
    done = command(
        "growth grapes.csv --spread constant --start 0.27,0.73,0.9 --cutoffs 11,22 --method ml"
    )
    assert "0.53996" in done.out
    assert pd.read_csv("grapes-results/cutoffs.csv")["n"].tolist() == [9, 17, 17, 16]
    again = command("run grapes-results/model.toml --json").out
    assert again == Path("grapes-results/summary.json").read_text()
    later = ba.load("grapes-results/ml.nc").update({"day": [30, 30], "weight": [1.9, 2.0]})
    assert len(later.components().query("component == 'signal'")) == 19
