import arviz as az
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import bayes_agri as ba


@pytest.mark.parametrize("method", ["ml", "map", "nuts"])
def test_a_loaded_fit_gives_the_same_results(farm, tmp_path, method):
    data = farm.rename(columns={"rain": "mm/year"}).drop(2000)
    data.index = pd.PeriodIndex.from_ordinals(data.index - 1900, freq="Q-JUN")
    model = ba.Structural(ba.Trend("level", level=dist.HalfNormal(2)) + ba.Regression("mm/year"))
    fit, plan = ba.fit(model, data, method, seed=3), {"mm/year": [500, 600]}
    fit.save(tmp_path / "fit.nc")
    loaded = ba.load(tmp_path / "fit.nc")
    assert (loaded.model, loaded.loglik, loaded.warnings) == (fit.model, fit.loglik, fit.warnings)
    assert loaded.summary().equals(fit.summary())
    assert loaded.components().equals(fit.components())
    assert np.array_equal(loaded.forecast(2, plan).draws, fit.forecast(2, plan).draws)


def test_plain_arviz_opens_it(nile_posterior, tmp_path):
    nile_posterior.save(tmp_path / "nile.nc")
    opened = az.from_netcdf(tmp_path / "nile.nc")
    assert opened.posterior["sigma_level"].shape == (4, 1000)


def test_an_unlisted_prior_is_asked_for_again(nile, tmp_path):
    model = ba.Structural(ba.Trend("level", level=dist.Weibull(40.0, 2.0)))
    fit = ba.fit(model, nile, "map")
    fit.save(tmp_path / "fit.nc")
    with pytest.raises(ba.InputError, match="model=model"):
        ba.load(tmp_path / "fit.nc")
    with pytest.raises(ba.InputError, match="another model"):
        ba.load(tmp_path / "fit.nc", model=ba.Structural())
    assert ba.load(tmp_path / "fit.nc", model=model).summary().equals(fit.summary())


def test_a_truncated_file_is_refused(nile_posterior, tmp_path):
    path = tmp_path / "nile.nc"
    nile_posterior.save(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(ba.InputError, match="damaged"):
        ba.load(path)
