import numpy as np
import pytest

import bayes_agri as ba
from bayes_agri.job.model_file import build_model
from bayes_agri.schema import describe
from bayes_agri.series.table import as_table
from bayes_agri.statespace.scaling import spread_of_changes


def priors(components, values, **options):
    parameters = ba.Structural(components, **options).prepare(as_table(values)).density.parameters
    return {p.name: (p.prior.name, *p.prior.arguments) for p in parameters}


def test_yearly_defaults(farm):
    spread = farm["crop"].diff().std()
    named = {
        "sigma_irregular": ("HalfNormal", pytest.approx(2 * spread)),
        "sigma_level": ("HalfNormal", pytest.approx(2 * spread)),
        "sigma_slope": ("HalfNormal", pytest.approx(0.05 * spread)),
    }
    assert priors(ba.Trend("linear"), farm["crop"]) == named
    assert priors(ba.Trend(), farm["crop"], adaptive=False) == named | {
        "sigma_slope": ("HalfNormal", pytest.approx(0.03 * spread)),
        "noise_growth": ("Normal", 0.01, 0.02),
    }
    change = np.sqrt((farm["crop"].diff() ** 2).mean())
    noise = ("Gamma", 2, pytest.approx(2 / (0.55 * max(change, spread))))
    assert priors(ba.Trend(), farm["crop"]) == {
        "sigma_irregular": noise,
        "sigma_level": noise,
        "sigma_slope": ("LogNormal", pytest.approx(np.log(0.035 * max(change, spread))), 1.3),
        "damping": ("Beta", 34, 1.5),
        "tail_weight": ("Uniform", 0.05, 0.9),
        "adaptation": ("Beta", 1.5, 3),
        "noise_growth": ("Normal", 0.01, 0.02),
    }


def test_only_a_yearly_model_gets_the_yearly_default():
    gas = ba.datasets.load("uk_gas")
    numbers = as_table(gas.to_numpy().ravel())
    numbered = ba.Structural(ba.Trend() + ba.Seasonal(4)).prepare(numbers).model
    for model in (ba.Structural(ba.Trend()).prepare(as_table(gas)).model, numbered):
        assert (model.components[0].kind, model.adapts, model.grows) == ("linear", False, False)


@pytest.mark.parametrize("kind", [None, "auto"])
def test_steady_noise_can_be_asked_for_and_outlasts_a_file(farm, kind):
    model, table = ba.Structural(ba.Trend(kind), growing_noise=False), as_table(farm[["crop"]])
    for same in (model, build_model(describe(model)), model.prepare(table).model):
        problem = build_model(describe(same)).prepare(table)
        assert not problem.model.grows
        assert not any("steady" in note for note in problem.notes)


def test_a_seasonal_model_is_scaled_to_seasonal_differences():
    gas = ba.datasets.load("uk_gas")["gas"]
    found = priors(ba.Trend() + ba.Seasonal(), gas)
    assert found["sigma_seasonal"] == ("HalfNormal", pytest.approx(0.3 * gas.diff(4).std()))


def test_pairs_across_gaps_are_scaled_by_their_distance():
    rng = np.random.default_rng(0)
    walk = np.cumsum(rng.normal(3.0, 2.0, 20_000))
    walk[rng.random(len(walk)) < 0.6] = np.nan
    assert spread_of_changes(walk, 1, drifts=True) == pytest.approx(2.0, rel=0.03)


def test_a_rigid_trend_lets_the_noise_be_as_large_as_the_data_say():
    rising = np.arange(40.0) + np.random.default_rng(0).normal(0, 0.2, 40)
    fit = ba.fit(ba.Structural(ba.Trend("none")), rising)
    assert fit.summary().loc["sigma_irregular", "estimate"] == pytest.approx(rising.std(), rel=0.1)


def test_a_smooth_trend_follows_a_series_with_little_noise():
    rng = np.random.default_rng(0)
    values = np.cumsum(np.cumsum(rng.normal(0, 1, 40))) + rng.normal(0, 0.05, 40)
    model = ba.Structural(ba.Trend("smooth"))
    ml, posterior = (ba.fit(model, values, m).summary().loc["sigma_slope"] for m in ("ml", "nuts"))
    assert abs(posterior["estimate"] - ml["estimate"]) < ml["sd"]
