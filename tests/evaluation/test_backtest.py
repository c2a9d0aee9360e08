import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import bayes_agri as ba
from bayes_agri.evaluation.backtest import Record
from bayes_agri.evaluation.verdict import backtest_finding
from benchmarks import calibration

FORECAST = ["method", "origin", "horizon", "mean", "median", "lower", "upper"]
SHORT = ba.Sampler(chains=2, draws=60, warmup=60)


def season():
    days = np.repeat(np.arange(10, 90, 10), 2)
    weights = (
        20 / (1 + np.exp(-0.12 * (days - 40))) * np.random.default_rng(0).lognormal(0, 0.08, 16)
    )
    return pd.DataFrame({"weight": weights}, pd.Index(days, name="day"))


@pytest.fixture(params=["structural", "best", "jumps", "autoreg", "growth"])
def case(request, farm):
    """A model, its data, and the methods that are quick for it."""
    return {
        "structural": (ba.Structural(), farm[["crop"]], ["ml", "map", "nuts"]),
        "best": (ba.Structural(ba.Trend("auto")), farm[["crop"]], ["ml"]),
        "jumps": (ba.Jumps(ba.Trend("level"), most=1), farm[["crop"]], ["ml"]),
        "autoreg": (ba.Autoreg(), ba.datasets.load("pine_rings"), ["ml", "nuts"]),
        "growth": (ba.Growth(), season(), ["ml", "nuts"]),
    }[request.param]


def test_nothing_after_an_origin_reaches_its_forecasts(case):
    model, data, methods = case
    origin = data.index.unique()[-3]
    changed = data.mul(np.where(data.index > origin, 3.0, 1.0), axis=0)
    first, second = (
        ba.backtest(model, x, 2, 2, methods=methods, sampler=SHORT).forecasts()
        for x in (data, changed)
    )
    is_early = first["origin"] == str(origin)
    assert is_early.any()
    assert_frame_equal(
        first.loc[is_early, FORECAST], second.loc[is_early, FORECAST], check_exact=True
    )
    assert (first.loc[~is_early, "mean"] != second.loc[~is_early, "mean"]).all()

    ahead = (
        {"at": data.index.unique()[-2:].repeat(2)}
        if isinstance(model, ba.Growth)
        else {"horizon": 2}
    )
    alone = ba.fit(model, data.loc[:origin], "ml").forecast(**ahead).table()
    own = first[is_early & (first["method"] == "ml")].drop_duplicates("horizon")
    assert_allclose(own[["lower", "upper"]], alone[["lower", "upper"]], rtol=1e-5)


def test_one_program_serves_all_origins(compilations):
    walk = np.random.default_rng(0).normal(size=40).cumsum()
    ba.backtest(ba.Structural(), walk, 3, 1, sampler=SHORT)
    compilations.clear()
    found = ba.backtest(ba.Structural(), walk, 3, 25, sampler=SHORT)
    assert found.forecasts()["origin"].nunique() == 25
    assert not compilations


def test_regressors_gaps_and_seasons():
    belts = ba.datasets.load("seatbelts")[["drivers", "petrol_price"]][:48].astype(float)
    belts.iloc[45, 0] = np.nan
    model = ba.Structural(
        ba.Trend("level") + ba.Seasonal(12) + ba.Regression("petrol_price"), log=True
    )
    found = ba.backtest(model, belts, 2, 4, methods="ml")
    rows = found.forecasts().set_index(["method", "origin", "horizon"]).sort_index()
    assert rows.loc["ml"].index.get_level_values(1).tolist() == [1, 2, 1, 2, 1]
    first = rows.loc["ml"].iloc[0]
    expected = ba.fit(model, belts[:43], "ml").forecast(1, belts[["petrol_price"]][43:44]).table()
    assert_allclose(
        first[["mean", "lower"]].astype(float), expected[["mean", "lower"]].iloc[0], rtol=1e-5
    )
    assert rows.loc["seasonal_naive", "mean"].iloc[0] == belts["drivers"].iloc[31]
    assert "later values of 'petrol_price' as known" in " ".join(repr(found).split())


@pytest.mark.parametrize(
    ("lead", "origins", "words", "better"),
    [
        (0.5, 20, "The posterior forecast better than ML.", "nuts"),
        (-0.5, 20, "ML forecast better than the posterior.", "ml"),
        (0.0, 20, "too short to tell", None),
        (0.5, 3, "too short to tell", None),
    ],
)
def test_the_verdict(lead, origins, words, better):
    swing = np.resize([0.1, -0.1], origins)
    table = pd.DataFrame(
        {
            "method": np.repeat(["ml", "nuts", "naive"], origins),
            "origin": np.tile(np.arange(origins).astype(str), 3),
            "crps": np.concatenate([2 + lead + swing, 2 - swing, 3 + swing]),
        }
    )
    rest = ["horizon", "actual", "mean", "median", "lower", "upper", "pit", "usual_change"]
    table = table.assign(**dict.fromkeys([*rest, "log_score", "interval_score"], 1), converged=True)
    verdict = backtest_finding(Record(table, 0.95, [], [])).summary["verdict"]
    assert words in verdict["text"]
    assert verdict["better"] == better


def test_what_cannot_be_done_is_said(farm, tmp_path):
    crop = farm["crop"]
    with pytest.raises(ba.InputError, match="room for 27 origins, not 50"):
        ba.backtest(ba.Structural(), crop, 1, 50)
    with pytest.raises(ba.InputError, match="method 'mle'"):
        ba.backtest(ba.Structural(), crop, methods="mle")
    found = ba.backtest(ba.Structural(), crop, 1, 27, methods=["ml", "nuts"], sampler=SHORT)
    assert "leaves out" in found.warnings[0]
    assert "did not converge" in found.warnings[-1]
    assert not found.table().attrs["converged"]
    found.report(tmp_path / "page.html")
    assert "did not converge" in (tmp_path / "page.html").read_text()
    rings = ba.backtest(ba.Autoreg(), ba.datasets.load("pine_rings"), 1, 2, methods=["ml", "map"])
    assert "leaves out MAP" in repr(rings)


@pytest.mark.slow
def test_the_command_and_its_model_file(command):
    done = command("backtest farm.csv --y crop --origins 6 --horizon 2 --out out")
    summary = json.loads(Path("out/summary.json").read_text())
    assert done.status == 0
    assert summary["verdict"]["text"] in " ".join(done.out.split())
    assert {row["method"] for row in summary["backtest"]} == {"ml", "map", "nuts", "naive", "drift"}
    assert pd.read_csv("out/backtest_forecasts.csv").query("method == 'nuts'")[
        "horizon"
    ].tolist() == [1, 2] * 5 + [1]
    assert "Which forecasts better?" in Path("out/report.html").read_text()
    again = json.loads(command("backtest out/model.toml --json").out)
    assert again["backtest"] == summary["backtest"]
    assert "family 'structural'" in command("backtest out/model.toml --family growth").err


def test_regressors_are_forecast_only_as_far_as_the_data_hold_them(command):
    farm, line = pd.read_csv("farm.csv"), "--y crop --x rain --method ml --origins 3 --json"
    assert json.loads(command(f"backtest farm.csv {line}").out)["fits"]["ml"]["forecast"] == []
    farm.assign(crop=farm["crop"][:-2]).to_csv("planned.csv", index=False)
    assert (
        len(json.loads(command(f"backtest planned.csv {line}").out)["fits"]["ml"]["forecast"]) == 2
    )


def test_the_command_takes_each_familys_flags(command):
    season().to_csv("season.csv")
    done = command("backtest season.csv --family growth --curve gompertz --method ml --json")
    assert json.loads(done.out)["verdict"]["origins"] == 3
    assert "--curve" in command("backtest --family=growth --help").out
    assert command("backtest farm.csv --family grwth").status == 2


def test_the_check_of_calibration_tells_a_wrong_likelihood_from_the_right_one():
    assert calibration.p_values(calibration.ranks("structural", 40)).min() > 0.01
    assert calibration.p_values(calibration.ranks("structural", 40, wrong=3.0)).min() < 0.01
