import numpy as np
import pytest

import bayes_agri as ba


def test_nile(nile):
    fit = ba.fit(ba.Structural(ba.Trend("level")), nile, "ml")
    summary = fit.summary()
    assert (summary["estimate"] ** 2).round(1).tolist() == [15098.5, 1469.2]
    assert round(fit.loglik, 4) == -633.4646
    assert summary.loc["sigma_irregular"].round(1).tolist() == [122.9, 12.8, 100.2, 150.7]
    assert fit.forecast(1).table().loc[1971].round(1).tolist() == [798.4, 143.5, 517.1, 1079.7]


def test_de_bilt():
    fit = ba.fit(ba.Structural(ba.Trend("smooth")), ba.datasets.load("de_bilt"), "ml")
    irregular, slope = fit.summary()["estimate"] ** 2
    assert round(irregular, 4) == 0.3458
    assert slope / irregular == pytest.approx(1.001e-4, abs=5e-8)


def test_seatbelts():
    data = ba.datasets.load("seatbelts")
    data["petrol_price"] = np.log(data["petrol_price"])
    parts = ba.Trend("level") + ba.Seasonal(12) + ba.Regression(["petrol_price", "law"])
    fit = ba.fit(ba.Structural(parts, log=True), data, "ml")
    weights = fit.summary().filter(like="weight", axis=0)[["estimate", "sd"]]
    assert weights.round(4).to_numpy().tolist() == [[-0.2767, 0.0984], [-0.2376, 0.0464]]
    assert round(fit.loglik, 4) == 184.2277
