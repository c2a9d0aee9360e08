"""Growth curves and autoregressions state their own equations."""

import numpy as np
import numpyro.distributions as dist
import pytest

import bayes_agri as ba
from bayes_agri import markup

MODELS = [
    (ba.Growth(spread="constant"), "grapes"),
    (ba.Growth("gompertz", spread="linear", ar=1), "grapes"),
    (ba.Growth("richards", spread="power", plot="plot"), "grapes"),
    (ba.Growth(season="plot"), "grapes"),
    (ba.Autoreg(), "pine_rings"),
    (ba.Autoreg(np.tanh, parametric=True, scale=2), "pine_rings"),
]


@pytest.mark.parametrize(("model", "name"), MODELS)
def test_the_caption_names_every_parameter_and_the_latex_converts(model, name):
    data = ba.datasets.load(name)
    if name == "grapes" and (model.plot or model.season):
        data["plot"] = np.arange(len(data)) % 2
    problem = model.prepare(data)
    equations = problem.model.equations()
    assert [p.name for p in problem.density.parameters if p.name not in equations.caption] == []
    for row in equations.rows:
        assert "\\" not in markup.mathml(row.latex)
        assert "{j}" not in row.latex


def test_an_autoregression_shows_its_own_lags_delay_and_scale():
    rows = ba.Autoreg("hump", lags=[1, 3], delay=4, scale=100, parametric=True).equations().rows
    assert [row.latex for row in rows] == [
        r"y_t = \mu + \beta_{1} y_{t-1} + \beta_{3} y_{t-3} + \theta \, g(y_{t-4} / 100)"
        r" + \varepsilon_t",
        r"\varepsilon_t \sim N(0, \sigma^2)",
        "g(x) = x e^{-x^2}",
    ]


def test_only_pooled_seasons_share_a_distribution():
    pooled = ba.Growth(season="year")
    assert [row.label for row in pooled.equations().rows[-2:]] == ["seasons", "departure"]
    assert "seasons" not in [row.label for row in pooled.classical().equations().rows]


def test_fixed_numbers_and_lists_of_slots_are_stated():
    growth = ba.Growth(season="year", rate=0.1, between=[None, 0, dist.HalfNormal(2)])
    assert {name: str(slot) for name, slot in growth.stated().items()} == {
        "rate": "0.1",
        "sigma_rate": "0.0",
        "sigma_midpoint": "HalfNormal(2)",
    }
    assert ba.Autoreg(lags=[1, 3], beta=[None, 0.2], scale=2).stated() == {"beta[3]": 0.2}
