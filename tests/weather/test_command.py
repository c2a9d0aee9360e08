"""From a yield file and a weather file to the report."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_agri as ba
from bayes_agri.joint.panel import RESULT_COLUMNS
from bayes_agri.weather.variables import warmth_and_rain

WEATHER = "--weather weather.csv --months Dec-Jan --method ml --trend fixed"


@pytest.fixture
def files(command):
    """Two zones' daily weather to mid-January 2021, and their yields from before it starts."""
    rng, days = np.random.default_rng(0), pd.date_range("2000-12-01", "2021-01-15", name="date")
    size = (len(days), 2)
    each = {x: pd.DataFrame(rng.gamma(2, 2, size).round(1), days, ["tavg", "rain"]) for x in "AB"}
    weather = pd.concat(each, names=["zone"]).reset_index()
    months = ba.by_month(weather, "Dec-Jan").reset_index()
    years = pd.MultiIndex.from_product([list("AB"), range(1998, 2021)], names=["zone", "year"])
    table = years.to_frame(index=False).merge(months, how="outer")
    crop = 0.03 * table["rain_12"].fillna(120) + rng.normal(5, 0.2, len(table))
    table["crop"] = crop.where(table["year"] < 2021).round(2)
    weather.assign(zone=weather["zone"].str.lower()).to_csv("weather.csv", index=False)
    table.dropna(subset="crop")[["zone", "year", "crop"]].to_csv("crop.csv", index=False)
    columns = list(months.columns[2:])
    model = ba.Structural(
        ba.Trend("fixed") + ba.Smooth(columns, warmth_and_rain(columns)), y="crop"
    )
    return model, table[table["year"] > 2000].set_index("year")


def means(result):
    assert result.status == 0, result.err
    return [row["mean"] for row in json.loads(result.out)["fits"]["ml"]["forecast"]]


def test_one_series_and_each_of_many_get_what_python_gives(command, files):
    model, table = files
    wanted = ba.fit(model, table[table["zone"] == "B"], "ml").forecast(unknown="history").table()
    alone = command(f"forecast crop.csv --where zone=B {WEATHER} --stages --json")
    assert_allclose(means(alone), wanted["mean"], rtol=1e-6)
    assert "Left out the years before 2001" in " ".join(alone.err.split())
    assert [x["known"] for x in json.loads(alone.out)["stages"]] == [True, True, False]
    assert command(f"forecast crop.csv --by zone {WEATHER} --out many").status == 0
    assert_allclose(pd.read_csv("many/forecast.csv")["mean"][1:], wanted["mean"], rtol=1e-6)


def test_a_joint_run_writes_its_total_and_its_model_file_repeats_it(command, files):
    model, table = files
    wanted = ba.fit(ba.Joint(model, "zone"), table, "ml").forecast(unknown="history")
    first = command(f"forecast crop.csv --by zone --joint --sum --risk {WEATHER} --out all --json")
    assert_allclose(means(first), wanted.table()["mean"], rtol=1e-6)
    assert_allclose(pd.read_csv("all/sum.csv")["upper"], wanted.sum()["upper"], rtol=1e-6)
    assert Path("all/sum_risk.csv").exists()
    assert means(command("run all/model.toml --json")) == means(first)


@pytest.mark.parametrize("name", ["state", "origin", "cover"])
def test_the_regions_column_may_be_named_like_a_results_own(command, files, name):
    for file in ("crop.csv", "weather.csv"):
        Path(file).write_text(Path(file).read_text().replace("zone", name))
    flags = f"crop.csv --by {name} --joint {WEATHER} --out out"
    for line, written in [
        (f"forecast {flags} --sum --risk --stages", ["forecast.csv", "variance_parts.csv"]),
        (f"backtest {flags} --origins 2", ["backtest_forecasts.csv", "components.csv"]),
    ]:
        done = command(line)
        assert done.status == 0, done.err
        for file in written:
            is_kept = name == "state" and file != "variance_parts.csv"
            assert set(pd.read_csv(f"out/{file}")[name if is_kept else f"by_{name}"]) == {"A", "B"}
        for table in map(pd.read_csv, Path("out").glob("*.csv")):
            if name != "state" and f"by_{name}" in table and "variance" not in table:
                assert all(map(RESULT_COLUMNS.fullmatch, table.columns.drop(f"by_{name}")))


def test_an_ensemble_of_days_becomes_members(command, files):
    days = pd.DataFrame({"date": pd.date_range("2021-01-01", "2021-01-31"), "tavg": 4.0})
    pd.concat([days.assign(run=x, rain=x) for x in (2, 6)]).to_csv("runs.csv", index=False)
    model, table = files
    fit = ba.fit(model, table[table["zone"] == "B"], "ml")
    each = [fit.forecast(1, {"tavg_01": 4, "rain_01": 31 * x}).table()["mean"] for x in (2, 6)]
    found = command(
        f"forecast crop.csv --where zone=B {WEATHER} --future runs.csv --members run --json"
    )
    assert_allclose(means(found), np.mean(each), rtol=1e-6)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--weather weather.csv", "Add --months"),
        (f"--where zone=A {WEATHER} --as-of Smarch", "not a month"),
        (f"--by zone --joint --pool {WEATHER}", "pools its regions already"),
        ("--by zone --joint --ar 1", "not AR"),
        ("--joint", "Name its column of regions"),
        ("--where zone=A --stages", "no regressors"),
        ("--where zone=A --months May-Jul", "no column is named for a month"),
    ],
)
def test_mistakes_are_named(command, files, flags, words):
    result = command(f"forecast crop.csv {flags}")
    assert (result.status, words in " ".join(result.err.split())) == (2, True), result.err
