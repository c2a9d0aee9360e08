"""What a release offered still works, and what it stored still opens, with the same results."""

import json
import re
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest

import bayes_agri as ba
from bayes_agri.job.model_file import model_file_text, read_model_file
from tests.released import cases, interface

RELEASE = Path(__file__).with_name("0.1.0")
PUBLIC = json.loads((RELEASE / "interface.json").read_text())
FIGURES = json.loads((RELEASE / "figures.json").read_text())
# Leaving these out means what it meant. Passing the old default was ignored, and is now obeyed.
OPENED = {("Structural", "growing_noise"): "None"}


def unpacked(archive, folder):
    with tarfile.open(RELEASE / archive) as files:
        files.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return unpacked("fits.tar.xz", tmp_path_factory.mktemp("fits"))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return unpacked("runs.tar.xz", tmp_path_factory.mktemp("runs"))


def assert_same_figures(fit, name):
    found, stored = cases.figures_of(fit), FIGURES["fits"][name]
    assert found["labels"] == stored["labels"]
    for key in ("summary", "forecast", "paths", "loglik"):
        np.testing.assert_allclose(found[key], stored[key], rtol=1e-6, atol=1e-9, err_msg=key)


@pytest.mark.parametrize("name", FIGURES["fits"])
def test_a_saved_fit_gives_the_figures_that_it_gave(saved, name):
    model = cases.fits()[name][0] if name in cases.UNLISTED else None
    assert_same_figures(ba.load(saved / f"{name}.nc", model=model), name)


@pytest.mark.parametrize("name", ["default", "default_ml", "auto", "seasonal"])
def test_a_model_that_leaves_choices_open_still_matches_its_fit(saved, name):
    assert_same_figures(ba.load(saved / f"{name}.nc", model=cases.fits()[name][0]), name)


@pytest.mark.parametrize("name", FIGURES["runs"])
def test_a_model_file_gives_the_same_model_forecast_and_keys(runs, name, command):
    shutil.copytree(runs, ".", dirs_exist_ok=True)
    result = command(f"run {name}/model.toml --json")
    assert result.status == 0, result.err
    summary = json.loads(result.out)
    assert set(PUBLIC["json"][name]) - interface.key_paths(summary) == set()
    for found, stored in zip(cases.ml_forecasts(summary), FIGURES["runs"][name], strict=True):
        assert found["model"] == stored["model"]
        np.testing.assert_allclose(found["means"], stored["means"], rtol=1e-4)


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("name", ["backtest", "many"])
def test_a_file_that_names_no_trend_keeps_the_gaussian_default(runs, name, stated, tmp_path):
    text = (runs / name / "model.toml").read_text()
    assert "format = 1" in text
    assert "kind" not in text
    (old := tmp_path / "old.toml").write_text(text if stated else text.replace("format = 1", ""))
    (again := tmp_path / "again.toml").write_text(model_file_text(read_model_file(old), tmp_path))
    (new := tmp_path / "new.toml").write_text(text.replace("format = 1", "format = 2"))
    data = ba.read(runs / "crop.csv")
    released = ba.Structural(ba.Trend("linear"), y="crop", growing_noise=True).prepare(data)
    for path in (old, again):
        problem = read_model_file(path).model.prepare(data)
        assert (problem.model, problem.density.parameters) == (
            released.model,
            released.density.parameters,
        )
    assert "format = 2" in again.read_text()
    assert read_model_file(new).model.prepare(data).model.adapts


def without_unset_options(names):
    """A default that is a model lists its options, of which there may be more by now."""
    return json.loads(re.sub(r", \w+=(None|False)", "", json.dumps(names)))


def test_every_public_name_takes_the_arguments_that_it_took():
    now, released = map(without_unset_options, (interface.python_names(), PUBLIC["python"]))
    assert released.keys() - now.keys() == set()
    for name, before in released.items():
        by_place = [x for x in before if x[1] != "KEYWORD_ONLY"]
        assert now[name][: len(by_place)] == by_place, name
        defaults = {argument: default for argument, _, default in now[name]}
        for argument, _, default in before:
            default = OPENED.get((name, argument), default)
            assert defaults.pop(argument) == default, (name, argument)
        assert None not in defaults.values(), f"{name} has a new argument without a default"


def test_every_command_keeps_its_flags():
    now = interface.flags()
    lost = {line: set(flags) - set(now[line]) for line, flags in PUBLIC["flags"].items()}
    assert lost == {line: set() for line in lost}
