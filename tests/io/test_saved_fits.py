import json
import runpy
import shutil
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import bayes_agri as ba
from bayes_agri.job.model_file import read_model_file
from bayes_agri.job.saved_fits import load_fit
from bayes_agri.schema import describe

FOLDER = Path(__file__).with_name("format_1")
figures_of = runpy.run_path(str(FOLDER / "make.py"))["figures_of"]
STORED = json.loads((FOLDER / "figures.json").read_text())


@pytest.mark.parametrize("method", ["ml", "map", "nuts"])
def test_a_loaded_fit_gives_the_same_results(farm, tmp_path, method):
    data = farm.rename(columns={"rain": "mm/year"}).drop(2000)
    data.index = pd.PeriodIndex.from_ordinals(data.index - 1900, freq="Q-JUN")
    model = ba.Structural(ba.Trend("level", level=dist.HalfNormal(2)) + ba.Regression("mm/year"))
    fit, plan = ba.fit(model, data, method, seed=3), {"mm/year": [500, 600]}
    fit.save(tmp_path / "fit.nc")
    loaded = ba.load(tmp_path / "fit.nc")
    assert (loaded.model, loaded.loglik, loaded.warnings) == (fit.model, fit.loglik, fit.warnings)
    assert loaded.summary().equals(fit.summary())
    assert loaded.components().equals(fit.components())
    assert np.array_equal(loaded.forecast(2, plan).draws, fit.forecast(2, plan).draws)


def test_plain_arviz_opens_it(nile_posterior, tmp_path):
    nile_posterior.save(tmp_path / "nile.nc")
    opened = az.from_netcdf(tmp_path / "nile.nc")
    assert opened.posterior["sigma_level"].shape == (4, 1000)


def test_an_unlisted_prior_is_asked_for_again(nile, tmp_path):
    model = ba.Structural(ba.Trend("level", level=dist.Weibull(40.0, 2.0)))
    fit = ba.fit(model, nile, "map")
    fit.save(tmp_path / "fit.nc")
    with pytest.raises(ba.InputError, match="model=model"):
        ba.load(tmp_path / "fit.nc")
    with pytest.raises(ba.InputError, match="another model"):
        ba.load(tmp_path / "fit.nc", model=ba.Structural())
    other = ba.Structural(ba.Trend("level", level=dist.Weibull(30.0, 2.0)))
    with pytest.raises(ba.InputError, match="other arguments"):
        ba.load(tmp_path / "fit.nc", model=other)
    assert ba.load(tmp_path / "fit.nc", model=model).summary().equals(fit.summary())


@pytest.mark.parametrize("name", STORED["fits"])
def test_fits_of_format_1_give_the_figures_that_they_gave(name):
    found, stored = figures_of(ba.load(FOLDER / f"{name}.nc")), STORED["fits"][name]
    assert found["labels"] == stored["labels"]
    for key in ("summary", "forecast", "paths"):
        np.testing.assert_allclose(found[key], stored[key], rtol=1e-6, atol=1e-9, err_msg=key)


def test_a_model_file_of_format_1_means_what_it_meant():
    job = describe(read_model_file(FOLDER / "model.toml").with_paths(lambda name: Path(name).name))
    for table, entries in STORED["model_file"].items():
        assert {key: job[table][key] for key in entries} == entries


def altered(tmp_path, name, change):
    path = shutil.copy(FOLDER / f"{name}.nc", tmp_path)
    with h5py.File(path, "r+") as file:
        change(file["bayes_agri"].attrs)
    return path


@pytest.mark.parametrize("name", STORED["fits"])
def test_the_recorded_priors_are_used_and_not_the_defaults(tmp_path, name):
    recorded = {}

    def widen(attributes):
        record = json.loads(attributes["record"])
        for prior in record["priors"].values():
            prior |= {key: 2 * prior[key] for key in prior.keys() & {"scale", "rate"}}
        attributes["record"] = json.dumps(record)
        recorded.update(record["priors"])

    loaded = load_fit(Path(altered(tmp_path, name, widen)), None)
    assert {p.name: describe(p.prior) for p in loaded.free} == recorded


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(ba.InputError, match=r"format 3.* Upgrade"):
        ba.load(altered(tmp_path, "structural", lambda attributes: attributes.modify("format", 3)))


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_a_truncated_file_is_refused(tmp_path, share):
    content = (FOLDER / "structural.nc").read_bytes()
    (tmp_path / "cut.nc").write_bytes(content[: int(share * len(content))])
    with pytest.raises(ba.InputError, match="damaged or cut short"):
        ba.load(tmp_path / "cut.nc")
