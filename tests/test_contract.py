"""What every entry of the registry must do. A new entry is tested here without a new line."""

import dataclasses
import re
import xml.etree.ElementTree as ElementTree

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_agri as ba
from bayes_agri import registry
from bayes_agri.job.model_file import build_model, read_model_file
from bayes_agri.job.results_folder import file_names
from bayes_agri.job.run import outcome_of
from bayes_agri.markup import mathml
from bayes_agri.progress import silent
from bayes_agri.report.exports import csv_tables
from bayes_agri.schema import describe
from tests.growth.made_up import trial

NILE, GRAPES = ba.datasets.load("nile")[:40], ba.datasets.load("grapes")
RNG = np.random.default_rng(0)
FARM = NILE.assign(rain=RNG.normal(600, 80, 40), survey=NILE["flow"] + RNG.normal(0, 50, 40))


def lingering(p):
    return ba.System(p["phi"], 1, p["sigma"], offset=p["mean"], initial="stationary")


# What an entry needs beyond its defaults.
ARGUMENTS = {
    "statespace": {
        "fn": lingering,
        "priors": {"phi": dist.Uniform(-1, 1), "sigma": None, "mean": dist.Normal(1000, 300)},
    },
    "jumps": {"base": ba.Trend("level"), "most": 1},
    "joint": {"model": ba.Structural(ba.Trend("fixed")), "by": "half"},
    "smooth": {"columns": "rain"},
    "regression": {"columns": "rain"},
    "indicators": {"columns": "survey"},
    **{name: {"at": 1899} for name in ("pulse", "step", "ramp")},
    "cutoffs": {"at": [60]},
    "backtest": {"origins": 2},
}
HALVES = NILE.assign(half=["a", "b"] * 20).set_axis(np.repeat(NILE.index[:20], 2))
DATA = {"joint": HALVES, "growth": GRAPES, "autoreg": ba.datasets.load("pine_rings")}
WANTED = {"growth": {"at": 120}}


def model_of(family):
    return registry.load(registry.FAMILIES[family].model)(**ARGUMENTS.get(family, {}))


def assert_is_stated_in_equations(model):
    rows = model.equations().rows
    assert rows
    for row in rows:
        assert "\\" not in "".join(ElementTree.fromstring(mathml(row.latex)).itertext()), row
    assert model._repr_html_().count("<math") == len(rows)


@pytest.mark.parametrize("method", ["ml", pytest.param("nuts", marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", registry.FAMILIES)
def test_a_family_fits_forecasts_diagnoses_backtests_updates_saves_and_loads(
    family, method, tmp_path
):
    model, data = model_of(family), DATA.get(family, NILE)
    wanted = WANTED.get(family, {"horizon": 2})
    assert model.family == family
    assert getattr(ba, type(model).__name__) is type(model)

    fit = ba.fit(model, data[:-2], method)
    forecast = fit.forecast(**wanted).table()
    assert fit.converged
    assert (forecast["lower"] < forecast["mean"]).all()
    assert (forecast["mean"] < forecast["upper"]).all()
    assert "signal" in set(fit.components()["component"])
    assert fit.diagnostics().table()["p_value"].dropna().between(0, 1).sum() >= 3

    ends = forecast[["lower", "upper"]].iloc[0]
    chances = ba.risk(fit, guarantee=ends, **wanted).table()["chance"][:2]
    assert_allclose(chances, [0.025 * (ends["lower"] != 0), 0.975], atol=0.005)  # 0 is a floor

    scored = ba.backtest(model, data, 1, 1, methods=method).forecasts()
    assert np.isfinite(scored.query("method == @method")["crps"]).any()

    updated = fit.update(data[-2:])
    assert len(updated.components().query("component == 'signal'")) == len(data)
    assert updated._fitted.priors == fit._fitted.priors

    fit.save(tmp_path / "fit.nc")
    loaded = ba.load(tmp_path / "fit.nc", model=model if family == "statespace" else None)
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    assert_allclose(loaded.forecast(**wanted).draws, fit.forecast(**wanted).draws)
    assert "y" in fit.to_arviz(**wanted)["observed_data"]

    fit.report(tmp_path / "report.html", **wanted)
    stated = re.search(
        "<h2>The model</h2>.*?</section>", (tmp_path / "report.html").read_text(), re.S
    )
    assert "<math" in stated[0]
    assert all(f">{name}<" in stated[0] for name in fit.summary().index)
    assert_is_stated_in_equations(model)


@pytest.mark.parametrize("name", registry.COMPONENTS)
def test_a_component_is_public_is_held_by_a_file_and_states_its_equations(name):
    kind = registry.load(registry.COMPONENTS[name])
    model = ba.Structural(kind(**ARGUMENTS.get(name, {})), y="flow")
    assert {"type": name} == kind.TAG
    assert getattr(ba, kind.__name__) is kind
    assert describe(build_model(describe(model))) == describe(model)
    assert model.prepare(FARM).density.parameters
    assert_is_stated_in_equations(model)


@pytest.mark.slow
@pytest.mark.parametrize("name", registry.COMPONENTS)
def test_a_component_fits_forecasts_and_loads(name, tmp_path):
    part = registry.load(registry.COMPONENTS[name])(**ARGUMENTS.get(name, {}))
    fit = ba.fit(ba.Structural(part, y="flow"), FARM, "ml")
    future = {column: [600.0] for column in fit._fitted.problem.taken_as_known} or None
    fit.save(tmp_path / "fit.nc")
    forecast = ba.load(tmp_path / "fit.nc").forecast(1, future).table()
    assert np.isfinite(forecast).all(axis=None)
    assert_allclose(forecast, fit.forecast(1, future).table())


@pytest.mark.slow
@pytest.mark.parametrize("name", registry.ANALYSES)
def test_an_analysis_runs_from_a_model_file_and_declares_its_tables(name, tmp_path):
    kind = registry.load(registry.ANALYSES[name])
    family = (kind.FAMILIES or ["structural"])[0]
    model, data = model_of(family), DATA.get(family, NILE)
    if family == "structural":
        model = ba.Structural(ba.Trend("level") + ba.Step(1899))
    if name in ("stages", "curves"):
        model = ba.Structural(ba.Smooth("rain_07"), y="flow")
        data = FARM.rename(columns={"rain": "rain_07"})
    if name == "contrasts":
        model, data = ba.Growth(y="weight", treatment="dose", plot="plot"), trial().set_index("day")
    (tmp_path / "model.toml").write_text('[data]\ndataset = "nile"\n[fit]\nmethod = "ml"')
    plain = dataclasses.replace(read_model_file(tmp_path / "model.toml"), model=model)
    if name == "curves":
        plain = dataclasses.replace(plain, forecast=dataclasses.replace(plain.forecast, horizon=0))
    job = plain.asking(name, **ARGUMENTS.get(name, {}))
    written = set(csv_tables(outcome_of(job, data, silent).results))
    assert f"{kind.TABLES[0]}.csv" in written
    assert written <= set(file_names())
    assert set(kind.FAMILIES or ()) <= set(registry.FAMILIES)


def test_a_run_prepares_each_model_once(command, monkeypatch):
    prepared, prepare = [], ba.Structural.prepare
    monkeypatch.setattr(
        ba.Structural, "prepare", lambda self, *x: prepared.append(self) or prepare(self, *x)
    )
    ba.datasets.load("nile").to_csv("nile.csv")
    result = command("forecast nile.csv --trend level --method ml --em --total --json")
    assert result.status == 0, result.err
    assert len(prepared) == 2  # the model, and its classical counterpart
