import json
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_agri as ba

TABLES = ("parameters", "components", "diagnostics", "residuals", "box_plot")
ALWAYS = {"report.html", "summary.json", "model.toml", *(f"{name}.csv" for name in TABLES)}
ALWAYS |= {".bayes-agri.json"}


def names(folder):
    return {path.name for path in Path(folder).iterdir()}


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_demo_writes_everything_and_its_model_file_repeats_it(command):
    done = command("demo")
    assert done.status == 0
    assert "For 2003-04, expect yield_kg_ha" in done.out
    assert "Compiling" in done.err
    assert names("demo-results") == ALWAYS | {
        "forecast.csv",
        "variance_parts.csv",
        "prior_check.csv",
        "ml.nc",
        "nuts.nc",
    }
    again = command("run demo-results/model.toml --json")
    assert again.out == Path("demo-results/summary.json").read_text()
    assert ba.load("demo-results/nuts.nc").converged


def test_json_has_the_documented_shape_and_writes_no_file(command, nile):
    nile.to_csv("nile.csv")
    summary = strict_json(command("forecast nile.csv --trend level --horizon 1 --json").out)
    assert names(".") == {"farm.csv", "nile.csv"}
    assert [summary[key] for key in ("format", "n", "missing", "warnings")] == [1, 100, 0, []]
    ml, nuts = summary["fits"].values()
    assert ml["loglik"] == pytest.approx(-633.4646, abs=1e-4)
    expected = {"time": "1971", "mean": 798.4, "sd": 143.5, "lower": 517.1, "upper": 1079.7}
    assert ml["forecast"] == [pytest.approx(expected, abs=0.05)]
    assert set(nuts["parameters"]["sigma_level"]) == {"estimate", "sd", "lower", "upper"}
    assert nuts["converged"]
    assert nuts["sampler"]["min_ess"] >= 400


def test_the_model_is_chosen_from_the_frequency(command):
    ba.datasets.load("uk_gas")[:48].to_csv("gas.csv")
    done = command("forecast gas.csv --log --method ml --json")
    ml = strict_json(done.out)["fits"]["ml"]
    assert "seasonal pattern of 4 quarters" in " ".join(done.err.split())
    assert [row["time"] for row in ml["forecast"]][::7] == ["1972Q1", "1973Q4"]
    assert ml["parameters"]["sigma_level"] == {
        "estimate": 0,
        "sd": None,
        "lower": None,
        "upper": None,
    }
    assert "sigma_seasonal" not in command("forecast gas.csv --seasonal 0 --method ml --json").out


def test_flags_reach_the_fit_and_the_model_file(command, farm):
    long = pd.concat([farm.drop(2010).assign(field="north"), (farm + 5).assign(field="south")])
    long.to_csv("long.csv")
    Path("plan.csv").write_text("year,rain\n2020,700\n2019,500\n")
    done = command(
        "forecast long.csv --where field=north --from 1993 --to 2018 --x rain --future plan.csv "
        "--trend drift --method map --level 0.8 --seed 2 --out a/b --json"
    )
    summary = strict_json(done.out)
    model = ba.Structural(ba.Trend("drift") + ba.Regression("rain"))
    fit = ba.fit(model, farm.drop(2010).loc[1993:2018], "map")
    expected = fit.forecast(2, {"rain": [500, 700]}, level=0.8).table()
    assert (summary["n"], summary["missing"]) == (25, 1)
    assert [row["upper"] for row in summary["fits"]["map"]["forecast"]] == expected[
        "upper"
    ].tolist()
    assert command("run a/b/model.toml --json").out == done.out


def test_a_rerun_leaves_no_stale_file(command):
    command("forecast farm.csv --y crop --method map --out out")
    Path("out/notes.txt").write_text("mine")
    assert command("forecast farm.csv --y crop --method ml --horizon 0 --out out").status == 0
    assert names("out") == ALWAYS | {"ml.nc", "notes.txt"}


def test_a_fit_that_did_not_converge_says_so_in_every_output(command):
    Path("m.toml").write_text('[data]\ndataset = "india_wheat"\n[sampler]\ndraws = 20\n')
    done = command("run m.toml --out out")
    for text in (done.out, done.err, Path("out/report.html").read_text()):
        assert "did not converge" in text
    assert not strict_json(Path("out/summary.json").read_text())["fits"]["nuts"]["converged"]
    assert not ba.load("out/nuts.nc").converged
    for table in Path("out").glob("*.csv"):
        rows = pd.read_csv(table)
        assert (rows["converged"] == (rows["method"] == "ml")).all()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("forecast nothing.csv", "no file nothing.csv"),
        ("forecast .", "Cannot read"),
        ("forecast farm.csv", "'crop', 'rain'. Name one with --y"),
        ("forecast farm.csv --x rain", "future value of the regressor 'rain' at 2021"),
        ("forecast farm.csv --y crop --future farm.csv", "no regressors"),
        ("forecast farm.csv --y year", "is the time column"),
        ("forecast farm.csv --y crop --from 2030", "No rows lie between"),
        ("forecast farm.csv --y crop --where rain", "COLUMN=VALUE"),
        ("forecast farm.csv --y crop --seasonal 100000", "'period' is 100000"),
        ("forecast farm.csv --y crop --student-t --method map", "MAP cannot fit Student-t"),
        ("forecast farm.csv --x rain --horseshoe --method map", "MAP cannot fit a horseshoe"),
        ("forecast farm.csv --y crop --target lots", "'target' is 'lots'"),
        ("forecast farm.csv --y crop --target 2040=5", "complete year"),
        ("forecast farm.csv --y crop --scale-by rain", "'rain' at 2021"),
        ("forecast farm.csv --y crop --total --horizon 0", "need a forecast"),
        ("forecast farm.csv --y crop --level 95", "such as 0.95"),
        ("forecast farm.csv --y crop --out farm.csv", "is a file"),
        ("forecast farm.csv --horizon many", "Invalid value"),
        ("forecast farm.csv --y crop --between 1950,2000", "1950, which is not among"),
        ("forecast farm.csv --y crop --between 2000", "two times"),
        ("forecast farm.csv --y crop --log --threshold 0", "above zero"),
        ("forecast farm.csv --y crop --ratio weight=1", "no noise in this model called"),
        ("run farm.csv", "not a valid TOML"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(command, line, message):
    done = command(line)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert names(".") == {"farm.csv"}


def test_results_overwrite_no_input_and_no_file_of_the_users(command):
    Path("forecast.csv").write_bytes(Path("farm.csv").read_bytes())
    assert "overwrite the input" in command("forecast forecast.csv --y crop --out .").err
    assert "which no run wrote" in command("forecast farm.csv --y crop --out .").err
    assert Path("forecast.csv").read_bytes() == Path("farm.csv").read_bytes()


@pytest.mark.parametrize("stage", ["Compiling", "Sampling"])
def test_ctrl_c_stops_a_long_run_and_leaves_nothing(tmp_path, stage):
    (tmp_path / "m.toml").write_text(
        '[data]\ndataset = "uk_gas"\n[sampler]\nchains = 64\nwarmup = 100000\n'
    )
    arguments = [sys.executable, "-m", "bayes_agri", "run", "m.toml"]
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert any(stage in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().endswith("Stopped.\n")
    assert process.returncode == 130
    assert names(tmp_path) == {"m.toml"}


@pytest.mark.slow
def test_the_toolkits_flags_reach_the_model_and_repeat(command):
    Path("wet.csv").write_text("Year,rain\n2022,700\n2021,800\n")
    Path("dry.csv").write_text("rain\n800\n400\n")
    done = command(
        "forecast farm.csv --trend level --lags 1 --x rain --pulse 2001 --step 2008 --ramp 2012 "
        "--sqrt --em --scenario wet=wet.csv --scenario @dry=dry.csv --scale-by 10 --target 700 "
        "--actual 2021=690 --method ml --json --out out"
    )
    summary = strict_json(done.out)
    events = {f"weight[{name}]" for name in ("rain", "pulse 2001", "step 2008", "ramp 2012")}
    assert events < summary["fits"]["ml"]["parameters"].keys()
    assert summary["em"][-1]["loglik"] == pytest.approx(summary["fits"]["ml"]["loglik"], abs=0.01)
    first, second = summary["scenarios"]
    assert (first["mean"], second["upper"] < 0) == (0, True)
    assert summary["plan"][0]["planner_gap_percent"] == pytest.approx(100 * 10 / 690)
    assert pd.read_csv("out/scenarios.csv")["scenario"].tolist() == ["'@dry"] * 2
    assert command("run out/model.toml --json").out == done.out


@pytest.mark.slow
def test_the_trends_flags_reach_the_tables_and_repeat(command, farm):
    done = command(
        "forecast farm.csv --trend smooth --ratio slope=0.01 --moving rain --standardise "
        "--tune-in 5 "
        "--between 2000,2010 --threshold 60 --below --horizon 0 --method ml --json --out out"
    )
    parts = ba.Trend("smooth", slope=ba.Ratio(0.01)) + ba.Regression(
        "rain", moving=True, standardise=True
    )
    fit = ba.fit(ba.Structural(parts, tune_in=5), farm, "ml")
    expected = ba.trend_analysis(fit, 0, threshold=60, below=True)
    assert strict_json(done.out)["changes"][1] == {
        "method": "ml",
        **expected.difference(2000, 2010),
    }
    assert_allclose(
        pd.read_csv("out/exceedance.csv")["chance"], expected.table("exceedance")["chance"]
    )
    assert "Each moving weight, alone and times" in Path("out/report.html").read_text()
    assert command("run out/model.toml --json").out == done.out
