import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_agri as ba
from bayes_agri.inference import protocols
from examples.simulate_rubber_estate import simulate

LEVEL = ba.Structural(ba.Trend("level"))


def test_a_mode_keeps_its_parameters_and_moves_its_states(nile):
    fit = ba.fit(LEVEL, nile[:90], "ml")
    irregular, level = fit.summary()["estimate"]
    fixed = ba.Structural(ba.Trend("level", level=level), irregular=irregular)
    expected = ba.fit(fixed, nile.drop(1965), "ml")
    updated = fit.update(nile[90:93]).update(nile[93:].drop(1965))
    assert_allclose(updated.forecast(2).table(), expected.forecast(2).table())
    assert_allclose(updated.loglik, expected.loglik)
    assert updated.warnings == []
    assert fit.forecast(1).table().index[0] == 1961


@pytest.mark.parametrize("student_t", [False, True])
def test_a_posterior_becomes_what_a_refit_would_give(nile, monkeypatch, student_t):
    prior = dist.HalfNormal(150)
    model = ba.Structural(ba.Trend("level", level=prior), irregular=prior, student_t=student_t)
    fit, refit = ba.fit(model, nile[:44]), ba.fit(model, nile[:50])
    monkeypatch.setattr(protocols, "sample", None)
    updated = fit.update(nile[44:50])
    for found, expected in (
        (x(updated), x(refit)) for x in (ba.Fit.summary, lambda f: f.forecast(2).table())
    ):
        assert (abs(found.iloc[:, 0] - expected.iloc[:, 0]) <= 0.15 * expected["sd"]).all()
        assert_allclose(found["sd"], expected["sd"], rtol=0.15)


def test_a_refit_is_due_after_surprises_or_much_growth(nile, nile_posterior):
    with pytest.warns(ba.FitWarning, match="refit is due.*far from their forecasts"):
        nile_posterior.update([2000.0, 100.0])
    with pytest.warns(ba.FitWarning, match="grown by 100%"):
        ba.fit(LEVEL, nile[:50], "ml").update(nile[50:])


def test_an_updated_fit_keeps_its_priors_and_categories_when_saved(tmp_path):
    estate = simulate()
    parts = (
        ba.Seasonal(4)
        + ba.Lags(1)
        + ba.Regression("system")
        + ba.Regression("stimulations", weight=ba.Horseshoe())
    )
    fit = ba.fit(ba.Structural(parts, y="grams_a_tree"), estate[:-2])
    updated = fit.update(estate[-2:])
    updated.save(tmp_path / "fit.nc")
    loaded, plan = ba.load(tmp_path / "fit.nc"), {"system": ["half spiral"], "stimulations": [2]}
    assert loaded._fitted.priors == fit._fitted.priors
    assert np.array_equal(loaded.forecast(1, plan).draws, updated.forecast(1, plan).draws)


def test_rows_that_are_not_new_are_refused(nile, nile_posterior):
    with pytest.raises(ba.InputError, match="after the last reading, 1970, and 1970 does not"):
        nile_posterior.update(nile[-1:])
    with pytest.raises(ba.InputError, match="no column 'flow'"):
        nile_posterior.update(pd.DataFrame({"volume": [1.0]}, [1971]))
