import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_agri as ba

BY_ML = "forecast estates.csv --by estate --y crop --method ml"


@pytest.fixture
def run(command, estates):
    estates.to_csv("estates.csv", index=False)
    return command


def test_each_summary_is_that_of_the_series_alone(run):
    before = set(Path().iterdir())
    summary = json.loads(run(f"{BY_ML} --json").out)
    alone = json.loads(
        run("forecast estates.csv --where estate=east --y crop --method ml --json").out
    )
    assert list(summary["series"]) == ["east", "north", "south"]
    assert summary["failed"] == {}
    assert summary["series"]["east"] | {"notes": []} == alone | {"notes": []}
    assert set(Path().iterdir()) == before


def test_the_folder_repeats_and_resumes(run, estates, fitted):
    first = run(f"{BY_ML} --weigh-by area --out out")
    assert first.status == 0
    forecast, total = pd.read_csv("out/forecast.csv"), pd.read_csv("out/sum.csv")
    assert list(forecast)[:3] == ["estate", "method", "time"]
    areas = forecast["estate"].map(estates.groupby("estate")["area"].last())
    expected = (areas * forecast["mean"]).groupby(forecast["time"]).sum()
    np.testing.assert_allclose(total["mean"], expected)
    assert Path("out/report.html").read_text().count("<svg") == 4
    files = {path: path.read_bytes() for path in Path("out").glob("[a-z]*")}
    fitted.clear()
    again = run("run out/model.toml --out out --json")
    assert "overwrite the input" in again.err
    again = run(f"{BY_ML} --weigh-by area --out out")
    assert (again.out, fitted) == (first.out, [])
    assert {path: path.read_bytes() for path in files} == files
    assert run("run out/model.toml --json").out.encode() == files[Path("out/summary.json")]


def test_names_stay_text(run, estates):
    names = {"north": "<script>", "east": "=1+1", "south": "../$x_$"}
    data = pd.concat([estates.replace(names), estates[:2].assign(estate="<b>")])
    data.rename(columns={"estate": "time_"}).to_csv("odd.csv", index=False)
    result = run("forecast odd.csv --by time_ --y crop --method ml --out a/out")
    assert result.status == 0
    assert "Failed: '<b>': Too few readings" in result.err
    page = Path("a/out/report.html").read_text()
    assert "<script>" not in page
    assert "<b>" not in page
    assert "&lt;script&gt;" in page
    assert "../$x_$" in page
    for name in ("forecast", "overview", "components"):
        assert "'=1+1" in set(pd.read_csv(f"a/out/{name}.csv")["time_"])
    assert [path.name for path in Path("a").iterdir()] == ["out"]


def test_each_series_has_its_own_future(run, farm):
    pd.concat({"a": farm, "b": farm, "c": farm}, names=["field"]).to_csv("fields.csv")
    plan = {"Field": ["a", "b"], "year": 2021, "rain": [500, 700]}
    pd.DataFrame(plan).to_csv("plan.csv", index=False)
    line = "forecast fields.csv --by field --y crop --x rain --future plan.csv --method ml --json"
    summary = json.loads(run(line).out)
    a, b = (summary["series"][name]["fits"]["ml"] for name in "ab")
    gain = b["forecast"][0]["mean"] - a["forecast"][0]["mean"]
    assert gain == pytest.approx(200 * a["parameters"]["weight[rain]"]["estimate"])
    assert "plan.csv has no rows for 'c'" in summary["failed"]["c"]


def test_an_agency_file_keeps_its_units_and_is_not_summed_over_them(run, estates, fitted):
    units = estates["estate"].map({"north": "t", "east": "t", "south": "ha"})
    rows = {"Area": estates["estate"], "Element": "x", "Year": estates["year"], "Unit": units}
    pd.DataFrame(rows).assign(Value=estates["crop"]).to_csv("fao.csv", index=False)
    refused = run("forecast fao.csv --by area --by unit --sum")
    assert (refused.status, fitted) == (2, [])
    assert "mixed units" in refused.err
    summary = json.loads(run("forecast fao.csv --by area --method ml --json").out)
    assert [own["unit"] for own in summary["series"].values()] == ["t", "t", "ha"]


def test_each_column_of_ring_widths(command):
    rings = ba.datasets.load("pine_rings").iloc[:, 0]
    pd.DataFrame({"a": rings, "b": rings[2:]}).rename_axis("time").to_csv("cores.csv")
    result = command("autoreg cores.csv --each-column --method ml --horizon 2 --sum --json")
    summary = json.loads(result.out)
    assert [own["n"] for own in summary["series"].values()] == [len(rings), len(rings) - 2]
    assert len(summary["sum"]) == 2


def test_growth_curves(command):
    days = np.arange(10, 130, 10)
    noise = np.random.default_rng(0).normal(0, 1, (2, len(days)))
    weights = np.array([[100], [200]]) / (1 + np.exp((60 - days) / 12)) + noise
    rows = {"plot": np.repeat([2, 10], len(days)), "day": np.tile(days, 2), "w": weights.ravel()}
    pd.DataFrame(rows).to_csv("plots.csv", index=False)
    line = "growth plots.csv --by plot --spread constant --method ml"
    assert command(line).status == 0
    forecast = pd.read_csv("plots-results/forecast.csv")
    assert forecast["plot"].tolist() == [2, 10]
    np.testing.assert_allclose(forecast["mean"], [100, 200], rtol=0.03)
    assert "evenly spaced" in command(f"{line} --sum").err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--by estate", "No series could be fitted. Several columns"),
        ("--y crop --sum", "need many series"),
        ("--y crop --scheduler tcp://127.0.0.1:1", "Add --by"),
        ("--by estate --each-column", "either --by"),
        ("--by estate --y crop --sum --horizon 0", "horizon of 1 or more"),
        ("--by estate --y crop --weigh-by are", "Did you mean 'area'"),
        ("--by estate --y crop --pool --select", "one model for all"),
        ("--by estate --y crop --scheduler somewhere", "bayes-agri[cluster]"),
    ],
)
def test_refusals_write_nothing(run, flags, message, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = run(f"forecast estates.csv {flags}")
    assert result.status == 2
    assert message in result.err
    assert not Path("estates-results").exists()
