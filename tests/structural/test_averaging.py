import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_agri as ba
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.reports import report_for
from bayes_agri.series.future import future_of
from bayes_agri.series.table import as_table
from bayes_agri.structural.averaging import record_weights
from bayes_agri.structural.components.trend import CANDIDATES

AUTO = ba.Structural(ba.Trend("auto"))


@pytest.mark.parametrize("kind", CANDIDATES)
def test_a_draw_of_each_kind_is_that_kind_of_model(kind, farm):
    noises = {"level": 0.7 * (kind != "smooth"), "slope": 0.2 * (kind in ("smooth", "linear"))}
    own = ba.Structural(ba.Trend(kind, **noises), irregular=2.0, noise_growth=0.02)
    alone, problem = ba.fit(own, farm["crop"], "ml"), AUTO.prepare(as_table(farm["crop"]))
    draw = Estimate(
        "map", 0, np.array([[[2.0, *noises.values(), 0.02, CANDIDATES.index(kind)]]]), True
    )
    forecast = problem.predict(draw, future_of(problem.readings, 3))[0].table(0.95)
    assert_allclose(forecast, alone.forecast(3).table(), rtol=1e-8)
    assert_allclose(
        problem.one_step(draw.draws), alone._fitted.problem.one_step(np.zeros((1, 0))), rtol=1e-7
    )
    expected = alone.components().groupby("component")["mean"].apply(list)
    for name, found in problem.components(draw).items():
        assert_allclose(found.means[0], expected.get(name, 0.0), atol=1e-7)


def test_weights_follow_a_steady_lead_but_not_one_lucky_time():
    rng = np.random.default_rng(0)
    steady, lucky = np.zeros((2, 2, 30))
    steady[0], lucky[0, 0] = 0.1, 3.0
    assert record_weights(steady, rng)[0] == pytest.approx(1 / (1 + np.exp(-3)))
    assert 0.7 < record_weights(lucky, rng)[0] < 0.87


@pytest.mark.slow
def test_the_average_leans_to_the_trend_that_made_the_series(tmp_path):
    rng = np.random.default_rng(0)
    bending = np.cumsum(np.cumsum(rng.normal(0, 1, 32))) + rng.normal(0, 0.3, 32)
    level = 50 + rng.normal(0, 1, 32)
    for series, kinds in ((bending, ["smooth", "linear"]), (level, ["level"])):
        fit = ba.fit(AUTO, series)
        weights = report_for(fit._fitted).findings(fit._fitted, 0.95)[0].tables["trend_weights"]
        assert fit.converged
        assert weights.set_index("trend")["weight"][kinds].sum() > 0.6
        assert ba.fit(AUTO, series, "ml").model.components[0].kind in kinds
    fit.save(tmp_path / "auto.nc")
    assert_allclose(ba.load(tmp_path / "auto.nc").forecast(2).draws, fit.forecast(2).draws)


def test_refusals(farm):
    with pytest.raises(ba.InputError, match="MAP cannot fit an average over trends"):
        ba.fit(AUTO, farm["crop"], "map")
    with pytest.raises(ba.InputError, match="no damping"):
        ba.Trend("auto", level=0.0)
    with pytest.raises(ba.InputError, match="one kind of trend"):
        ba.Jumps(ba.Trend("auto"))
