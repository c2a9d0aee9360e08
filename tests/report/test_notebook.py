"""Results in a notebook, and the report's statement of the model."""

import re
from dataclasses import replace

import numpyro.distributions as dist
import pytest

import bayes_agri as ba
from bayes_agri.inference.estimate import NOT_CONVERGED

HOSTILE = r"<b>&lt;i&gt;$a_1}\href{x}{y}"


def cells(result):
    return re.findall(r"<t[dh][^>]*>([^<]*)<", result._repr_html_())


@pytest.fixture(scope="module")
def fit(nile):
    return ba.fit(ba.Structural(ba.Trend("level")), nile, "ml")


def test_a_fit_a_forecast_and_findings_show_their_figures_and_words(fit):
    assert {"sigma_irregular", "123", "38"} <= set(cells(fit))
    assert "a wandering level" in fit._repr_html_()
    assert {"1971", "798"} <= set(cells(fit.forecast(2)))
    assert "For 1971, expect flow to be about 798" in fit.forecast(2)._repr_html_()
    assert {"1971", "798", "74"} <= set(cells(fit.forecast(2).signal))
    assert any(cell.startswith("Ljung-Box") for cell in cells(fit.diagnostics()))


def test_a_fit_that_did_not_converge_says_so_in_each(fit):
    failed = ba.Fit(replace(fit._fitted, estimate=replace(fit._fitted.estimate, converged=False)))
    for result in (failed, failed.forecast(1), failed.forecast(1).signal, failed.diagnostics()):
        assert NOT_CONVERGED in result._repr_html_()
    assert NOT_CONVERGED not in fit._repr_html_()


def test_a_model_shows_what_was_stated_and_leaves_out_a_noise_fixed_at_zero():
    model = ba.Structural(ba.Trend("linear", level=dist.HalfNormal(2), slope=0), log=True)
    assert {"HalfNormal(2)", "fixed at 0"} <= set(cells(model))
    assert [row.latex for row in model.equations().rows[:3]] == [
        r"\log y_t = \mu_t + \varepsilon_t",
        r"\mu_{t+1} = \mu_t + \nu_t + \xi_t, \quad \xi_t \sim N(0, \sigma_{\text{level}}^2)",
        r"\nu_{t+1} = \nu_t",
    ]


def test_an_own_system_is_written_out_with_its_parameters_in_their_places():
    def system(p):
        transition = [[-p["phi"], 1], [0, p["phi"] * p["b"]]]
        return ba.System(transition, [1, 0.5], p["sigma"], 0.0, [1, p["b"]], "stationary")

    priors = {"phi": dist.Uniform(-1, 1), "b": dist.Normal(0, 1), "sigma": 1.0}
    reading, states, shocks, start = (
        x.latex for x in ba.StateSpace(system, priors).equations().rows
    )
    assert reading == r"y_t = \begin{pmatrix} 1 & 0.5 \end{pmatrix} \, \alpha_t"
    assert r"-\phi & 1 \\ 0 & f_{1}(\phi, \text{b})" in states
    assert r"1 \\ \text{b}" in states
    assert shocks == r"\eta_t \sim N(0, {\sigma}^2)"
    assert "stationary" in start


def test_a_users_names_stay_text():
    page = ba.Structural(ba.Regression(HOSTILE, weight=1.0))._repr_html_()
    assert not re.search(r"<[bi]>|href=", page)
    assert "&lt;b&gt;" in page
