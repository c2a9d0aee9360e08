import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_agri as ba
from tests.structural.test_components_by_equations import DATA, LENGTH, LEVEL, Symbols, X, Y


def test_the_published_de_bilt_estimates():
    model = ba.Structural(ba.Trend("smooth"), tune_in=20)
    fit = ba.fit(model, ba.datasets.load("de_bilt"), "ml")
    irregular, slope = fit.summary()["estimate"] ** 2
    assert (round(irregular, 5), round(fit.loglik, 3)) == (0.36353, -80.772)
    assert slope / irregular == pytest.approx(0.9195e-4, abs=5e-9)
    assert fit.diagnostics().table("residuals")["standardised"].count() == 82


@pytest.mark.parametrize("tune_in", [1, 12])
def test_a_tune_in_conditions_on_its_readings_and_on_a_later_start_up(tune_in):
    symbols, step = Symbols(), 14
    reading = symbols.walk(0.5) + X[:, None] * symbols.flat() + symbols.noise(0.8)
    reading = (reading + (np.arange(len(X)) >= step)[:, None] * symbols.flat())[:LENGTH]
    given = (np.arange(LENGTH) < max(tune_in, 2)) | (np.arange(LENGTH) == step)
    whole, head = (
        symbols.conditioned(reading, x, reading)[0] for x in (Y, np.where(given, Y, np.nan))
    )
    parts = LEVEL + ba.Regression("x") + ba.Step("2004Q4")
    fit = ba.fit(ba.Structural(parts, y="y", irregular=0.8, tune_in=tune_in), DATA, "ml")
    assert fit.loglik == pytest.approx(whole - head, abs=1e-8)
    errors, sds = fit.diagnostics().table("residuals")[["standardised", "sd"]].dropna().T.values
    assert fit.loglik == pytest.approx(-0.5 * (np.log(2 * np.pi * sds**2) + errors**2).sum())


def test_a_ratio_leaves_the_scale_to_be_concentrated_out(nile, tmp_path):
    model = ba.Structural(ba.Trend("level", level=ba.Ratio(0.3)))
    peer = UnobservedComponents(nile["flow"].to_numpy(float), "llevel", use_exact_diffuse=True)
    variance = (peer.smooth([1.0, 0.3]).standardized_forecasts_error[0, 1:] ** 2).mean()
    fit = ba.fit(model, nile, "ml")
    assert_allclose(fit.summary()["estimate"] ** 2, [variance, 0.3 * variance], rtol=1e-6)
    assert ba.em(model, nile).loglik == pytest.approx(fit.loglik)
    fit.save(tmp_path / "fit.nc")
    assert ba.load(tmp_path / "fit.nc").model == fit.model


@pytest.mark.parametrize("moving", [False, True])
def test_a_standardised_regressor_is_its_z_score_also_in_the_future(farm, moving):
    centre, spread = farm["rain"].mean(), farm["rain"].std()
    noise = ba.Ratio(0.05) if moving else None
    ours, by_hand = (
        ba.fit(ba.Structural(LEVEL + ba.Regression("rain", noise=noise, standardise=x)), data, "ml")
        for x, data in ((True, farm), (False, farm.assign(rain=(farm["rain"] - centre) / spread)))
    )
    pd.testing.assert_frame_equal(ours.summary(), by_hand.summary(), rtol=1e-6)
    expected = by_hand.forecast(1, {"rain": [(700 - centre) / spread]}).table()
    assert_allclose(ours.forecast(1, {"rain": [700]}).table(), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tune_in": 98}, "leaves 2 of the 100 readings"),
        ({"tune_in": 500}, "leaves 0 of the 100 readings"),
        ({"tune_in": 5, "student_t": True}, "Drop one of"),
        ({"irregular": 0.0}, "cannot be zero"),
        ({"irregular": ba.Ratio(1)}, "not Ratio"),
    ],
)
def test_refusals(nile, options, message):
    with pytest.raises(ba.InputError, match=message):
        ba.fit(ba.Structural(ba.Trend("level", level=ba.Ratio(0.1)), **options), nile, "ml")
