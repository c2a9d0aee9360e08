import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats as scipy_stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import durbin_watson
from statsmodels.tsa.statespace.structural import UnobservedComponents
from statsmodels.tsa.stattools import acf

import bayes_agri as ba
from bayes_agri.diagnostics import checks
from bayes_agri.diagnostics import statistics as stats
from bayes_agri.diagnostics.charts import box_of

ERRORS = np.random.default_rng(0).standard_t(6, 60)


def test_statistics_match_scipy_and_statsmodels():
    assert_allclose(stats.autocorrelations(ERRORS, 5), acf(ERRORS, nlags=5)[1:])
    assert_allclose(stats.durbin_watson(ERRORS).statistic, durbin_watson(ERRORS))
    assert_allclose(
        stats.ljung_box(ERRORS, 9, 3)[::2], acorr_ljungbox(ERRORS, [9], model_df=2).iloc[0]
    )
    assert_allclose(stats.bowman_shenton(ERRORS)[::2], scipy_stats.jarque_bera(ERRORS))
    assert_allclose(stats.doornik_hansen_scores(ERRORS)[0], scipy_stats.skewtest(ERRORS).statistic)


def test_published_p_values_and_fences():
    assert [round(stats.chi_squared(x, 2).p_value, 2) for x in (1.24, 3.41)] == [0.54, 0.18]
    failures = [stats.failure(np.full(8, np.sqrt(x / 8))).p_value for x in (11.69, 3.27)]
    assert np.round(failures, 2).tolist() == [0.17, 0.92]
    values = np.array([3000, 4882, 6000, 8623, 15078.0])
    box = box_of(values)
    assert_allclose([box.lower_fence, box.upper_fence], [-730, 14235], atol=0.5)
    assert values[box.outside(values)].tolist() == [15078]


def test_each_test_rejects_about_one_in_twenty_under_its_null():
    samples = np.random.default_rng(0).normal(size=(3000, 200))
    warnings = {}
    for errors in samples:
        found = {check.name: check.is_failed for check in checks.error_checks(errors, 1, 4)}
        found["failure"] = stats.failure(errors[:8]).p_value < 0.05
        found["largest"] = stats.largest(errors).p_value < 0.05
        found["wald"] = stats.wald(2 * errors[:3], 4 * np.eye(3)).p_value < 0.05
        for name, warning in found.items():
            warnings.setdefault(name, []).append(warning)
    rates = {name: np.mean(flags) for name, flags in warnings.items()}
    assert rates == pytest.approx(dict.fromkeys(rates, 0.05), abs=0.02)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("ljung_box", lambda x: x + 0.8 * np.roll(x, 1)),
        ("heteroscedasticity", lambda x: x * np.linspace(1, 4, len(x))),
        ("cusum_of_squares", lambda x: x * np.linspace(1, 4, len(x))),
        ("doornik_hansen", np.exp),
        ("cusum", lambda x: x + 0.6),
    ],
)
def test_each_fault_is_caught(name, spoil):
    errors = spoil(np.random.default_rng(0).normal(size=120))
    assert name in [check.name for check in checks.error_checks(errors, 1, 1) if check.is_failed]


def test_a_fits_diagnostics_match_statsmodels():
    gas = np.log(ba.datasets.load("uk_gas"))
    parts = ba.Trend("smooth") + ba.Seasonal(4)
    fit = ba.fit(ba.Structural(parts), gas, "ml")
    found = fit.diagnostics()
    table, residuals = found.table(), found.table("residuals")

    def peer(values, fit):
        model = UnobservedComponents(values, "strend", seasonal=4, use_exact_diffuse=True)
        model.ssm.tolerance = 0  # or it stops updating its gains once they nearly settle
        return model.smooth(fit.summary()["estimate"].to_numpy() ** 2)

    theirs = peer(gas["gas"].to_numpy(), fit)
    assert residuals[:5].drop(columns="outside_fences").isna().all(axis=None)
    assert_allclose(
        residuals["standardised"][5:], theirs.standardized_forecasts_error[0, 5:], atol=1e-6
    )
    both = ["statistic", "p_value"]
    assert_allclose(
        table.loc["heteroscedasticity", both].tolist(),
        theirs.test_heteroskedasticity(None)[0],
        rtol=1e-5,
    )
    assert_allclose(
        table.loc["bowman_shenton", both].tolist(), theirs.test_normality(None)[0, :2], rtol=1e-4
    )
    pev = theirs.forecasts_error_cov[0, 0, -1]
    changes = gas["gas"].diff().dropna()
    by_season = changes - changes.groupby(changes.index.quarter).transform("mean")
    expected = [
        pev,
        1 - 103 * pev / (106 * changes.var()),
        1 - 103 * pev / (by_season**2).sum(),
        theirs.aic,
        theirs.bic,
    ]
    assert_allclose(
        table.loc[["pev", "rd2", "rs2", "aic", "bic"], "statistic"], expected, rtol=1e-6
    )

    smoothed, variances = theirs.smoother_results, theirs.params
    noise = smoothed.smoothed_measurement_disturbance[0]
    noise = noise / np.sqrt(variances[0] - smoothed.smoothed_measurement_disturbance_cov[0, 0])
    assert_allclose(residuals["auxiliary_irregular"][5:], noise[5:], atol=1e-6)
    slope = smoothed.smoothed_state_disturbance[0, 4:-2]
    slope = slope / np.sqrt(variances[1] - smoothed.smoothed_state_disturbance_cov[0, 0, 4:-2])
    assert_allclose(residuals["auxiliary_slope"][5:-1], slope, atol=1e-5)

    state, covariance = theirs.smoothed_state[2:, -1], theirs.smoothed_state_cov[2:, 2:, -1]
    assert_allclose(
        table.loc["seasonality", "statistic"], state @ np.linalg.solve(covariance, state), rtol=1e-6
    )
    seasons = found.table("seasons").set_index("season")["effect"]
    assert_allclose(seasons[["Q4", "Q3", "Q2", "Q1"]], [*state, -state.sum()], atol=1e-8)
    held_out = peer(gas["gas"].to_numpy(), ba.fit(ba.Structural(parts), gas[:-8], "ml"))
    assert_allclose(
        table.loc["failure", "statistic"],
        (held_out.standardized_forecasts_error[0, -8:] ** 2).sum(),
        rtol=1e-5,
    )


def test_an_outlier_and_a_shift_are_pointed_at(farm):
    level = np.where(farm.index >= 2010, 62.0, 50.0) + np.resize([0.5, -0.4, 0.1], 30)
    model = ba.Structural(ba.Trend("level", level=0.5), irregular=1.0)
    table = ba.fit(model, farm["crop"] * 0 + level, "ml").diagnostics().table()
    assert "--step 2010" in table.loc["auxiliary_level", "verdict"]
    drought = farm["crop"].where(farm.index != 2003, 20.0)
    found = ba.fit(ba.Structural(ba.Trend("drift")), drought).diagnostics()
    assert "--pulse 2003" in found.table().loc["auxiliary_irregular", "verdict"]
    assert found.table().loc["predictive_largest_error", "doubt"]
    assert found.table("residuals").query("outside_fences").index.tolist() == [2003]
    assert len(found.plot()) == 2


def test_a_very_short_series_says_that_it_cannot_be_tested():
    found = ba.fit(ba.Structural(ba.Trend("level")), [3.0, 5, 2, 8, 4], "ml").diagnostics()
    assert "too few to test" in " ".join(repr(found).split())
