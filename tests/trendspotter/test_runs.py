"""Whole runs: the published one, and each option against the same model in Python."""

import io
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_agri as ba
from bayes_agri.analyses.trend.analysis import trends_in
from bayes_agri.job.run import outcome_of
from bayes_agri.progress import silent
from bayes_agri.trendspotter.computations import computations_file
from bayes_agri.trendspotter.job import read_job
from bayes_agri.trendspotter.parset import read_parset
from bayes_agri.trendspotter.plotting import plotting_file

PUBLISHED = Path(__file__).with_name("de_bilt")
WEATHER = {13: "Wind speed\nRain", 17: "1 2 3 4"}


def columns(text, skip=4):
    return pd.read_csv(io.StringIO(text), sep=r"\s+", skiprows=skip, index_col=0).replace(
        -1, np.nan
    )


def entry(text, name):
    return float(re.search(rf"^ {re.escape(name)} *: (\S+)", text, re.MULTILINE)[1])


def carried_out(parset):
    """The plotting table, the computations and the warnings, without the cost of a report."""
    job = read_job(read_parset(parset, None), parset.parent)
    outcome = outcome_of(job.model_file, job.table, silent)
    computations = computations_file(job, outcome.results, trends_in(outcome.results), []).decode()
    return (
        columns(plotting_file(job, trends_in(outcome.results)["ml"]).decode()),
        computations,
        job.warnings,
    )


def forecasts(computations):
    return columns(computations.partition("FORECASTS BY")[2].partition("\n\n")[0], 2)


def assert_same(table, fit, given="smoothed", **names):
    results = ba.trend_analysis(fit, 0, reference=1996)
    states = results.table("states").query("given == @given").groupby("state")
    for column, state in {"trend": "trend", **names}.items():
        expected = states.get_group(state)[["estimate", "sd"]]
        assert_allclose(table[[column, f"sd{column}"]], expected, rtol=1e-5, atol=1e-7)
    expected = results.table("differences")[["estimate", "sd"]]
    assert_allclose(table[["mutNN", "SDmutNN"]], expected, rtol=1e-5, atol=1e-7)


def test_the_published_run(command):
    shutil.copytree(PUBLISHED, "cd")
    Path("cd/Temperature.dat").rename("cd/TEMPERATURE.DAT")
    done = command("trendspotter cd/parset.inp --method both --between 1951,2002")
    ours = columns(Path("cd/writeall.out").read_text())
    printed = pd.read_csv(PUBLISHED / "debilt_trend_table.csv", index_col=0)
    assert (list(ours), list(ours.index)) == (list(printed), list(printed.index))
    printed.loc[1901, "sdinc"] = np.nan  # an artefact of TrendSpotter's start
    limits = {"stinnov": 1.2e-3, "increment": 6e-5, "sdinc": 6e-5, "residual": 1e-3}
    for name in printed:
        assert_allclose(
            ours[name], printed[name], rtol=0, atol=limits.get(name, 7e-4), err_msg=name
        )
    computations = Path("cd/Calculations.out").read_text()
    for name, value, digits in (
        ("INNOVATIONS", 82, 0),
        ("SIGMA^2 (THE SCALE FACTOR)", 0.36353, 5),
        ("VARIANCE RATIO Q, slope", 0.9195e-4, 8),
        ("LOG(L)", -80.772, 3),
        ("CONCENTRATED LOG(LC)", -71.162, 3),
        ("MEAN SQUARED PREDICTION ERROR", 0.4197, 4),
        ("VARIANCE OF THE DATA AROUND THE TREND", 0.3340, 4),
        ("DIFFERENCE", 1.550, 3),
    ):
        assert round(entry(computations, name), digits) == value
    posterior = columns(Path("cd/writeall-posterior.out").read_text())
    assert posterior["SDmutNN"].iloc[0] > ours["SDmutNN"].iloc[0]
    assert "1951 to 2002" in done.out
    assert "TEMPERATURE.DAT" in Path("cd/logfile").read_text()
    again = json.loads(command("run cd/TemperatureT-results/model.toml --json").out)
    first = json.loads(Path("cd/TemperatureT-results/summary.json").read_text())
    assert again | {"notes": 0} == first | {"notes": 0}

    Path("elsewhere").mkdir()
    Path("elsewhere/writeall-posterior.out").write_text("mine")
    command("trendspotter cd --out elsewhere")
    assert Path("elsewhere/writeall-posterior.out").read_text() == "mine"
    written = {path.name for path in Path("elsewhere").iterdir()}
    assert {"writeall.out", "Calculations.out", "logfile", "model.toml", "trend.csv"} < written
    assert "nuts.nc" not in written


@pytest.mark.parametrize(
    ("items", "trend"),
    [
        ({2: "0 0 0", 3: ""}, ba.Trend("none")),
        ({2: "1 0 0", 3: "0.0 0.0"}, ba.Trend("linear")),
        ({2: "2 0 0", 5: "0"}, ba.Trend("smooth", slope=ba.Ratio(0.01))),
        ({2: "3.00, 0, 0  the model", 6: "1"}, ba.Trend("level")),
    ],
    ids=["none", "LL", "DD", "SL"],
)
def test_each_trend_with_missing_codes_and_ranges(write_run, dust, items, trend):
    data = dust[:36].copy()
    data.loc[[1970, 1996], "dust"] = -99
    missing = {9: "1 -99", 10: "2", 11: "1975 1976\n1985 1985", 15: "2 0 0"}
    table, computations, _ = carried_out(write_run(items | missing, data))
    series = data["dust"].mask(data.index.isin([1970, 1975, 1976, 1985, 1996]))
    fit = ba.fit(ba.Structural(trend, tune_in=6, log=6 in items), series, "ml")
    assert_same(table, fit)
    assert_allclose(table["measured"], np.log(series) if 6 in items else series)
    assert entry(computations, "LOG(L)") == pytest.approx(fit.loglik, rel=1e-5)
    expected, ahead = fit.forecast(3).table().loc[[1997, 1998]], forecasts(computations)
    assert list(ahead.index) == [1997, 1998]
    assert_allclose(
        ahead["forecast"], np.log(expected["median"]) if 6 in items else expected["mean"], rtol=1e-6
    )


def test_filtering_gives_the_one_step_predictions(write_run, dust):
    table, computations, _ = carried_out(write_run({2: "1 4 0", 3: "0.2 0.01 0.1", 5: "0", 7: "0"}))
    variance = entry(computations, "SIGMA^2 (THE SCALE FACTOR)")
    peer = UnobservedComponents(
        dust["dust"].to_numpy()[:36], "lltrend", seasonal=4, use_exact_diffuse=True
    )
    peer = peer.smooth(variance * np.array([1, 0.2, 0.01, 0.1]))
    means, variances = peer.predicted_state[:, 5:36], np.diagonal(peer.predicted_state_cov)[5:36].T
    expected = {
        "model": peer.forecasts[0, 5:],
        "trend": means[0],
        "sdtrend": variances[0] ** 0.5,
        "cycle": means[2],
        "sdcycle": variances[2] ** 0.5,
        "increment": means[1],
        "sdinc": (peer.filtered_state_cov[1, 1, 4:35] + 0.2 * variance) ** 0.5,
    }
    assert_allclose(table[list(expected)][5:].T, list(expected.values()), rtol=1e-5)
    assert table["trend"][:5].isna().all()
    assert_allclose(table["stinnov"][6:], peer.standardized_forecasts_error[0, 6:], rtol=1e-5)


@pytest.mark.parametrize("standardise", [0, 1, 2])
def test_a_cycle_and_moving_weights_in_reordered_columns(write_run, dust, standardise):
    items = {2: "2 4 2", 3: "0.0 0.0\n0.001 0.0", 8: f"1 {standardise}", 12: "0"}
    items |= WEATHER | {17: "1 4\n3 2"}
    table, computations, _ = carried_out(write_run(items, dust.iloc[:36, ::-1]))
    data = dust[:36].copy()
    scaled = data.columns[[3, 1, 0][standardise] :]
    data[scaled] = (data[scaled] - data[scaled].mean()) / data[scaled].std()
    parts = ba.Trend("smooth") + ba.Seasonal(4, noise=0)
    parts += ba.Regression("Wind speed", noise=ba.Ratio(0.001)) + ba.Regression("Rain", noise=0)
    fit = ba.fit(ba.Structural(parts, tune_in=6), data, "ml")
    assert_same(table, fit, cycle="seasonal", exp1="weight[Wind speed]", exp2="weight[Rain]")
    assert_allclose(table[["measured", "expval1", "expval2"]], data, atol=1e-7)
    assert_allclose(
        table[["trend", "cycle", "effect1", "effect2"]].sum(axis=1), table["model"], atol=1e-5
    )
    assert "increment" not in table
    assert entry(computations, "LOG(L)") == pytest.approx(fit.loglik, rel=1e-5)
    share = ba.trend_analysis(fit, 0).table("explained").loc["Wind speed", "percent"]
    assert re.search(rf"Wind speed +: \S+ left, {share:.2f}% explained", computations)


@pytest.mark.parametrize("situation", [1, 2, 3])
def test_each_forecast_situation(write_run, dust, situation):
    data = dust[:36] if situation == 1 else dust.copy()
    if situation == 2:
        data.loc[1997:, "dust"] = -1
    items = {2: "3 0 2", 3: "0 0 0", 5: "3", 9: "1 -1", 15: f"3 {situation} {int(situation > 1)}"}
    _, computations, warnings = carried_out(write_run(items | WEATHER, data))
    parts = ba.Trend("level") + ba.Regression(["Wind speed", "Rain"], moving=True)
    fit = ba.fit(ba.Structural(parts, tune_in=6), dust[:36], "ml")
    future = dust.iloc[36:, 1:] if situation > 1 else dust.iloc[36:, 1:] * 0 + dust[:36].mean()[1:]
    ahead = forecasts(computations)
    assert_allclose(
        ahead[["forecast", "sdforecast"]],
        fit.forecast(3, future).table()[["mean", "sd"]],
        rtol=1e-5,
    )
    assert_allclose(ahead["measured"], dust["dust"][36:] * (1 if situation == 3 else np.nan))
    assert any("at its average" in warning for warning in warnings) == (situation == 1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("OUTPUT PLOTTING DATA : C:\\old\\DATA.KM", "would overwrite the input"),
        ("LOGFILE : optie.km", "would overwrite the input"),
        ("OUPUT COMPUTATIONS : ./parset.inp", "would overwrite the input"),
        ("LOGFILE : link", "would overwrite the input"),
        ("LOGFILE : Uitvoer", "Two outputs"),
        ("INPUT DATA : D:\\gone.dat", "nor a gone.dat beside"),
        ("INPUT DATE : data.km", "line 2, should be as in"),
    ],
)
def test_a_bad_parset_changes_no_file(command, write_run, tmp_path, line, message):
    write_run().write_text(f"PARAMETERS\n{line}\n")
    Path("link").symlink_to("data.km")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = command("trendspotter parset.inp")
    assert (done.status, message in done.err) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
