import dataclasses
from pathlib import Path

import numpyro.distributions as dist
import pytest

import bayes_agri as ba
from bayes_agri import registry
from bayes_agri.job import model_file
from bayes_agri.job.model_file import model_file_text, read_model_file
from bayes_agri.structural.model import COMPONENTS

FULL = """
format = 1
[data]
file = "data/farm.csv"
time = "year"
where = { field = "north", plot = 3 }
from = 1995
to = 2020-01-01
[model]
y = "crop"
log = true
irregular = { prior = "Gamma", concentration = 2, rate = 10 }
[[model.components]]
type = "trend"
kind = "linear"
level = { prior = "HalfNormal", scale = 0.1 }
slope = 0
[[model.components]]
type = "seasonal"
period = 4
noise = 0.5
[[model.components]]
type = "regression"
columns = "rain"
weight = { prior = "Normal", loc = 0, scale = 1 }
[fit]
method = "map"
seed = 7
[sampler]
draws = 500
[forecast]
horizon = 3
level = 0.8
future = "plan.csv"
"""


def read(tmp_path, text):
    (tmp_path / "model.toml").write_text(text)
    return read_model_file(tmp_path / "model.toml")


def test_a_file_and_the_constructors_make_the_same_model(tmp_path):
    job = read(tmp_path, FULL)
    parts = ba.Trend("linear", level=dist.HalfNormal(0.1), slope=0.0) + ba.Seasonal(4, noise=0.5)
    parts += ba.Regression("rain", weight=dist.Normal(0, 1))
    assert job.model == ba.Structural(parts, y="crop", log=True, irregular=dist.Gamma(2, 10))
    assert Path(job.data.file) == tmp_path / "data" / "farm.csv"
    assert (job.data.where["plot"], job.data.from_, job.data.to) == ("3", "1995", "2020-01-01")


def test_a_written_file_reads_back_the_same(tmp_path):
    job = read(tmp_path, FULL)
    assert read(tmp_path, model_file_text(job, tmp_path)) == job


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("[forecast]", "[forcast]"),
        ("horizon =", "horizn ="),
        ("from =", "form ="),
        ("irregular =", "iregular ="),
        ("period =", "perod ="),
        ("type =", "typ ="),
        ("scale =", "scal ="),
        ("draws =", "draw ="),
        ('"seasonal"', '"season"'),
        ('"HalfNormal"', '"halfnormal"'),
    ],
)
def test_a_wrong_key_names_itself_and_the_nearest_right_one(tmp_path, right, wrong):
    names = [text.strip('[]" =') for text in (wrong, right)]
    with pytest.raises(ba.InputError, match="model.toml: .*'{}'. Did you mean '{}'".format(*names)):
        read(tmp_path, FULL.replace(right, wrong, 1))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("format = 1", "format = 3\nnew = 1", "Upgrade"),
        ("horizon = 3", "horizon = -3", "'horizon' is -3"),
        ("level = 0.8", "level = 80", "such as 0.95"),
        ('"map"', '"bayes"', "'method' is 'bayes'"),
        ("rate = 10", "rate = 0", "above zero"),
        ('file = "data/farm.csv"', "", "needs either 'file'"),
        ("seed = 7", "seed = ", "not a valid TOML"),
    ],
)
def test_a_wrong_value_is_explained(tmp_path, right, wrong, message):
    with pytest.raises(ba.InputError, match=message):
        read(tmp_path, FULL.replace(right, wrong))


def test_every_key_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "model-files.md").read_text()
    sections = (model_file.Data, model_file.Fitting, model_file.Forecasting, model_file.Output)
    for spec in (
        *sections,
        *registry.load_all(registry.ANALYSES).values(),
        ba.Horseshoe,
        ba.Sampler,
        *(registry.load(family.model) for family in registry.FAMILIES.values() if family.command),
        *COMPONENTS.values(),
    ):
        for field in dataclasses.fields(spec):
            assert f"`{field.name.removesuffix('_')}`" in page
