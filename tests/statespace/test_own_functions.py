"""A user's function is judged on the real data, and never mistaken for another."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import bayes_agri as ba
from bayes_agri.report.text import section_text
from bayes_agri.sections import Section, Table
from bayes_agri.series.table import as_table

NILE = ba.datasets.load("nile")
MEAN = {"s": None, "mu": dist.Normal(1000, 300)}
LEVEL = ba.Structural(ba.Trend("level"))


def estimate(model, name, data=NILE):
    return ba.fit(model, data, "ml").summary().loc[name, "estimate"]


def stated(model, data):
    return " ".join(row.latex for row in model.prepare(as_table(data)).equations().rows)


@pytest.fixture
def farm():
    rng = np.random.default_rng(0)
    columns = {"y": rng.normal(50, 5, 70), "temp": rng.uniform(15, 35, 70)}
    return pd.DataFrame(columns, pd.Index(range(1950, 2020), name="year"))


def test_functions_that_differ_inside_a_jitted_helper_get_programs_of_their_own():
    def model(shift):
        table = np.array([shift, shift])
        helper = jax.jit(lambda mu: mu - jnp.asarray(table).mean())
        return ba.StateSpace(lambda p: ba.System(noise_sd=p["s"], offset=helper(p["mu"])), MEAN)

    for shift in (0.0, 200.0):
        assert estimate(model(shift), "mu") == pytest.approx(NILE["flow"].mean() + shift)


def test_data_of_its_own_are_refused_even_if_cut_to_length():
    def system(p, x):
        return ba.System(noise_sd=p["s"], offset=p["mu"] - np.arange(500.0)[: len(x["time"])])

    with pytest.raises(ba.InputError, match="data of its own"):
        ba.fit(ba.StateSpace(system, MEAN), NILE, "ml")


def test_a_function_that_changed_after_its_fit_is_refused_and_spoils_no_later_fit():
    shift = [3.0]
    model = ba.StateSpace(lambda p: ba.System(noise_sd=p["s"], offset=p["mu"] + shift[0]), MEAN)
    fit, shift[0] = ba.fit(model, NILE, "ml"), 500.0
    with pytest.raises(ba.InputError, match="no longer computes"):
        fit.forecast(1)
    shift[0] = 3.0
    assert fit.forecast(1).table()["mean"].item() == pytest.approx(NILE["flow"].mean())


def test_equations_keep_terms_that_act_only_late_or_in_heat(farm):
    def system(p, x):
        heat = -2 * jnp.maximum(x["temp"] - 30, 0) + p["b"] * jnp.sqrt(x["temp"] - 10)
        return ba.System(
            [[1]], [1], [p["s"]], p["n"] * jnp.where(x["time"] >= 50, 3, 1), offset=heat
        )

    model = ba.StateSpace(system, {"s": None, "n": None, "b": dist.Normal(0, 1)}, "y", "temp")
    assert r"f_{1}(\text{b}, x_t)" in stated(model, farm)
    assert r"f_{2}(\text{n}, x_t)" in stated(model, farm)
    assert model.equations().rows[0].latex.count("x_t") == 2


def test_equations_tell_two_of_a_kind_apart_and_can_be_the_authors_own():
    def spells(p):
        return ba.System([[p["phi"]]], [1], [p["sigma"]], initial="stationary")

    priors = {"phi": dist.Uniform(0, 0.9), "sigma": None}
    part = ba.Component.of("spells", spells, priors)
    assert r"\phi_{\text{2}}" in stated(ba.Structural(ba.Trend("level") + part + part), NILE)
    own = r"y_t = \phi y_{t-1} + e_t"
    assert stated(ba.StateSpace(spells, priors, latex=own), NILE) == own
    with pytest.raises(ba.InputError, match="Cannot read the LaTeX"):
        ba.StateSpace(spells, priors, latex=r"\left( x^")


@pytest.mark.parametrize(
    "ahead", [lambda r: r - r.min(), lambda r: r / r.max(), lambda r: jnp.maximum(r - 25, 0).mean()]
)
def test_looking_ahead_is_refused(farm, ahead):
    def system(p, x):
        return ba.System(noise_sd=p["s"], offset=p["mu"] + ahead(x["temp"]))

    with pytest.raises(ba.InputError, match="later rows"):
        ba.fit(ba.StateSpace(system, MEAN, "y", "temp"), farm, "ml")


def test_a_gap_in_a_column_is_refused_only_if_a_later_row_reads_it(farm):
    def model(read):
        return ba.StateSpace(
            lambda p, x: ba.System(noise_sd=p["s"], offset=p["mu"] + read(x["temp"])),
            MEAN,
            "y",
            "temp",
        )

    holed = as_table(farm.drop(1960))
    assert model(lambda temp: temp).prepare(holed).readings.missing == 1
    with pytest.raises(ba.InputError, match="first at 1960"):
        model(lambda temp: jnp.concatenate([temp[:1], temp[:-1]])).prepare(holed)


def test_a_frame_is_put_on_its_times():
    holed = NILE.drop(NILE.index[20:40]).sample(frac=1, random_state=0)
    fit = ba.fit(LEVEL, holed, "ml")
    system = LEVEL.system(fit.summary()["estimate"], holed)
    assert ba.log_likelihood(system, holed) == pytest.approx(fit.loglik)


@pytest.mark.parametrize(
    ("sd", "prior"),
    [
        (lambda x: x**-0.5, dist.Gamma(0.001, 0.001)),
        (jnp.sqrt, dist.InverseGamma(0.01, 0.01)),
        (jnp.exp, dist.Normal(0, 100)),
    ],
)
def test_ml_finds_the_maximum_from_a_vague_prior_on_any_measure_of_noise(sd, prior):
    model = ba.StateSpace(
        lambda p: ba.System([[1]], [1], [sd(p["s"])], sd(p["n"])), {"s": prior, "n": prior}
    )
    fit = ba.fit(model, NILE, "ml")
    assert fit.converged
    assert fit.loglik == pytest.approx(ba.fit(LEVEL, NILE, "ml").loglik, abs=1e-4)


def test_a_seasonal_of_your_own_scales_the_priors_as_the_built_in_one_does():
    def quarters(p):
        transition = [[-1, -1, -1], [1, 0, 0], [0, 1, 0]]
        return ba.System(transition, [1, 0, 0], [p["s"]], selection=[1, 0, 0])

    gas = as_table(ba.datasets.load("uk_gas"))
    own, built_in = (
        ba.Structural(ba.Trend("linear") + part, log=True).prepare(gas).density.parameters[:3]
        for part in (ba.Component.of("quarters", quarters, {"s": None}), ba.Seasonal(4))
    )
    assert [x.prior for x in own] == [x.prior for x in built_in]


def test_a_model_without_noise_has_no_irregular():
    model = ba.StateSpace(lambda p: ba.System([[1]], [1], [p["s"]]), {"s": None})
    parts = ba.fit(model, NILE, "ml").components()
    assert not parts.loc[parts["component"] == "irregular", "mean"].any()


def filled_in(p):
    transition = np.eye(1)
    transition[0, 0] = p["mu"] / 2000
    return ba.System(transition, [1], [p["s"]])


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: ba.fit(ba.StateSpace(filled_in, MEAN), NILE, "ml"), "do not fill in"),
        (lambda: ba.StateSpace(lambda s, mu: None, MEAN), "one mapping"),
        (lambda: ba.StateSpace(filled_in, MEAN) + ba.Trend(), "Component.of"),
    ],
)
def test_a_newcomers_mistake_is_named(mistake, words):
    with pytest.raises(ba.InputError, match=words):
        mistake()


def test_a_table_of_numbers_is_shown_rounded():
    shown = Table("Sizes.", pd.DataFrame({"size": [-346.5105], "count": [12]}))
    assert section_text(Section("Runs", [shown])).split()[-3:] == ["-347", "12", "Sizes."]
