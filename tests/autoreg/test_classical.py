"""Least squares and the kernel adjustment, against the pine table, statsmodels and quadrature."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tsa.ar_model import AutoReg

import bayes_agri as ba
from benchmarks.autoreg import bent, simulated

PINE = ba.datasets.load("pine_rings")


def ml(data=PINE, **options):
    return ba.fit(ba.Autoreg(**options), data, "ml")


def test_the_pine_table_gives_its_recomputed_values():
    fit = ml(bandwidth=0.09011)
    summary, found = fit.summary().loc[["mu", "theta", "beta"]], ba.adjustment(fit)
    assert list(summary["estimate"]) == pytest.approx([1.41442, -5.70254, 0.68437], abs=5e-6)
    assert list(summary["sd"]) == pytest.approx([0.713, 3.344, 0.145], abs=5e-4)
    errors = found.table("errors")["mse_in"]
    assert errors["least squares"] == pytest.approx(0.81749, abs=5e-6)
    assert errors["kernel adjustment"] == pytest.approx(0.33088, abs=5e-6)
    assert errors["last value"] == pytest.approx(0.9589, abs=5e-5)
    assert found.table("kernel")["mse_left_out"][0] == pytest.approx(1.666, abs=5e-4)
    assert list(fit.diagnostics().table("acf").index) == list(range(1, 16))


def test_hundredths_with_their_scale_give_the_same_fit():
    fit, scaled = ml(), ml(100 * PINE, scale=100)
    np.testing.assert_allclose(scaled.summary().div([100, 1, 100, 100], axis=0), fit.summary())
    np.testing.assert_allclose(scaled.forecast(5).table() / 100, fit.forecast(5).table())
    errors = [ba.adjustment(x).table()["rmse_out"] for x in (fit, scaled)]
    np.testing.assert_allclose(100 * errors[0], errors[1])
    assert not scaled.warnings


@pytest.mark.parametrize("factor", [4, 100, 1000])
def test_a_g_that_is_nearly_constant_gets_advice(factor):
    fit = ml(factor * PINE)
    assert "--scale" in fit.warnings[0]
    assert np.isfinite(fit.forecast(20).table()).all(axis=None)


def test_gaps_drop_the_terms_that_need_them():
    y = PINE["width"].mask(PINE.index.isin([1990, 2007]))
    columns = np.column_stack([np.ones(35), y.shift(1), y.shift(3), np.tanh(y.shift(2) / 3)])
    oracle = sm.OLS(y.to_numpy(), columns, missing="drop").fit()
    fit = ml(y, g=np.tanh, lags=[1, 3], scale=3)
    summary = fit.summary().loc[["mu", "beta[1]", "beta[3]", "theta"]]
    np.testing.assert_allclose(summary[["estimate", "sd"]].T, [oracle.params, oracle.bse])
    assert fit.loglik == pytest.approx(oracle.llf)
    assert np.isfinite(fit.forecast(3).draws).all()


def test_a_linear_g_forecasts_as_an_ar2_does():
    oracle = AutoReg(PINE["width"].to_numpy(), 2).fit().get_prediction(35, 42)
    found = ml(g="linear").forecast(8).table()
    np.testing.assert_allclose(found["mean"], oracle.predicted_mean, atol=0.08)
    np.testing.assert_allclose(found["sd"], oracle.se_mean, rtol=0.04)


def test_a_forecast_beyond_the_delay_averages_over_g():
    fit = ml(g="gaussian", mu=0.0, beta=0.5, theta=2.0, sigma=1.0)
    first = 0.5 * 1.08 + 2 * np.exp(-(1.65**2))
    second = 0.5 * first + 2 * np.exp(-(1.08**2))
    third = 0.5 * second + 2 * np.exp(-(first**2) / 3) / np.sqrt(3)
    np.testing.assert_allclose(fit.forecast(3).table()["mean"], [first, second, third], atol=0.05)


def test_out_of_sample_errors_come_from_fits_to_earlier_readings():
    misses = [
        ml(PINE[:end], g="gaussian", scale=4).forecast(1).table()["mean"].iloc[0]
        - PINE["width"].iloc[end]
        for end in range(24, 35)
    ]
    found = ba.adjustment(ml(g="gaussian", scale=4)).table().loc["least squares", "mse_out"]
    assert found == pytest.approx(np.mean(np.square(misses)))


def test_far_from_the_data_the_kernel_leaves_g_alone():
    kernel = ml(bandwidth=0.09)._fitted.problem.kernel
    assert list(kernel.factor(np.array([-50.0, 50.0]))) == [1, 1]


def test_the_kernel_finds_a_bend_that_g_lacks():
    y = simulated(bent, 600, 0)
    found = ba.adjustment(ml(y), 3)
    errors, middle = found.table()["mse_out"], found.table("function")[2.0:4.0]
    truth = 0.4 * y[1:-1].mean() + bent(middle.index.to_numpy())
    gaps = middle[["kernel", "least_squares"]].sub(truth, axis=0).abs()
    assert gaps["kernel"].mean() < gaps["least_squares"].mean() / 2
    assert errors["kernel adjustment"] < errors["least squares"]
    assert len(found.table("kernel_forecast")) == 3


def test_beta_stops_at_one():
    fit = ml(1.1 ** np.arange(30) + np.random.default_rng(0).normal(0, 0.05, 30))
    assert fit.summary().loc["beta", "estimate"] == 1
    assert "end of its range" in fit.warnings[0]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (PINE[:7], {}, "needs 6"),
        (0 * PINE, {}, "does not vary"),
        (np.arange(20.0), {}, "no noise"),
        (PINE.assign(other=1.0), {}, "mean=True"),
        (PINE, {"g": "exponentail"}, "Did you mean"),
        (PINE, {"g": lambda x, theta: x}, "one array"),
        (PINE, {"g": lambda x: np.log(x - 3)}, "no number"),
        (PINE, {"g": "linear", "delay": 1}, "told apart"),
        (PINE, {"lags": [1, 1]}, "once"),
        (PINE, {"lags": 0}, "lags"),
        (PINE, {"beta": 1.5}, "between -1 and 1"),
        (PINE, {"sigma": 0}, "above 0"),
        (PINE, {"y": "width", "mean": True}, "either"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(ba.InputError, match=message):
        ml(data, **options)
