"""Smooth responses of one series, and weather that is not yet known."""

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.polynomial.hermite_e import hermeval
from numpy.testing import assert_allclose
from scipy import stats

import bayes_agri as ba
from bayes_agri.weather.unknown import moved_to
from tests.inference.test_posterior import assert_mean_agrees
from tests.weather.conftest import COLUMNS, made_up

SMOOTH = ba.Smooth(COLUMNS, [("tavg_07", "rain_07")])
MODEL = ba.Structural(ba.Trend("fixed") + SMOOTH, y="crop")
FIELD = made_up(1, 30).set_index("year").drop(columns="zone")


@pytest.fixture(scope="module")
def mode():
    return ba.fit(MODEL, FIELD[:-1], "ml")


def kernels(x):
    """Of the lines and of the bends, written out from the docstring. `x` is within 2.5 sd."""
    x = x.assign(rain_07=np.sqrt(x["rain_07"]))
    z = ((x - x.mean()) / x.std()).to_numpy()
    assert np.abs(z).max() < 2.5
    bends = [
        hermeval(z, [0, 0, 2**-0.5]),
        hermeval(z, [0, 0, 0, 0.3 / 6**0.5]),
        z[:, 1:2] * z[:, 2:],
    ]
    return z @ z.T, np.hstack(bends) @ np.hstack(bends).T


def restricted(y, covariance):
    flat = np.vander(np.arange(len(y)), 2)
    inverse = np.linalg.inv(covariance)
    information = flat.T @ inverse @ flat
    left = y - flat @ np.linalg.solve(information, flat.T @ inverse @ y)
    logs = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    return -(len(y) * np.log(2 * np.pi) + logs + left @ inverse @ left) / 2


def mild(field):
    x = field[COLUMNS][:-1]
    return field[:-1].assign(**x.clip(x.quantile(0.05), x.quantile(0.95), axis=1))


def test_the_likelihood_is_the_dense_one(field):
    data = mild(field)
    fit, (lines, bends) = ba.fit(MODEL, data, "ml"), kernels(data[COLUMNS])
    noise, line, bend = fit.summary()["estimate"][:3] ** 2
    dense = restricted(data["crop"].to_numpy(), noise * np.eye(30) + line * lines + bend * bends)
    assert fit.loglik == pytest.approx(dense, abs=1e-6)


def test_more_weights_than_years_give_the_dense_forecast_and_responses():
    rng, names = np.random.default_rng(0), [f"x{place}" for place in range(9)]
    data = pd.DataFrame(rng.normal(size=(13, 9)), range(2000, 2013), names)
    data["crop"] = np.append(rng.normal(5, 1, 12), np.nan)
    smooth = ba.Smooth(names, line=0.3, bend=0.2)
    model = ba.Structural(ba.Trend("none") + smooth, y="crop", irregular=0.5)
    fit = ba.fit(model, data[:12], "ml")
    assert fit._fitted.problem.density.data.x["smooth"].shape[1] == 16

    basis, y = fit._fitted.problem.responses(fit._fitted.estimate).basis, data["crop"][:12]
    x = np.column_stack([basis({name: data[name].to_numpy() for name in names}), np.ones(13)])
    prior = np.append([0.2**-2 if piece.bends else 0.3**-2 for piece in basis.pieces], 0.0)
    covariance = np.linalg.inv(np.diag(prior) + x[:12].T @ x[:12] / 0.25)
    weights = covariance @ x[:12].T @ y / 0.25
    wanted = [x[12] @ weights, np.sqrt(x[12] @ covariance @ x[12] + 0.25)]
    assert_allclose(fit.forecast(1, data[12:]).table().iloc[0, :2], wanted)
    lines = fit.summary().filter(like="weight", axis=0)
    assert_allclose(lines["estimate"], weights[:-1:3], atol=1e-8)
    assert_allclose(lines["sd"], np.sqrt(np.diag(covariance))[:-1:3], rtol=0.05)

    hot = data[12:].assign(x0=data["x0"].iloc[-1] + 1)
    change = np.append(basis(dict(hot))[0], 1) - x[12]
    found = ba.plan(fit, 1, data[12:], scenarios={"hot": hot}).table("scenarios").iloc[0]
    spread = np.sqrt(change @ covariance @ change)
    assert found["upper"] - found["lower"] == pytest.approx(3.92 * spread, rel=0.06)


def test_independent_proposals_agree_with_quadrature(field):
    data, priors = mild(field), {"line": dist.HalfCauchy(0.2), "bend": 0.0}
    model = ba.Structural(
        ba.Trend("fixed") + ba.Smooth(COLUMNS, **priors), y="crop", irregular=dist.Gamma(2, 4)
    )
    posterior = ba.fit(model, data).to_arviz()
    assert "energy" not in posterior["sample_stats"]
    noise, line = np.meshgrid(np.linspace(0.1, 0.8, 50), np.geomspace(0.01, 20, 70))
    lines, y = kernels(data[COLUMNS])[0], data["crop"].to_numpy()
    logs = np.vectorize(lambda a, b: restricted(y, a**2 * np.eye(30) + b**2 * lines))(noise, line)
    weights = np.exp(logs) * stats.gamma.pdf(noise, 2, scale=1 / 4) * line / (1 + (line / 0.2) ** 2)
    for name, grid in (("sigma_irregular", noise), ("sigma_line", line)):
        draws = np.log(posterior["posterior"][name])
        assert_mean_agrees(draws, np.average(np.log(grid), weights=weights))


def test_a_bend_is_found_and_an_idle_column_is_left_flat():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        rng.normal(size=(30, 3)) * [1, 1, 10] + [20, 23, 90], FIELD.index[:-1], COLUMNS
    )
    data["crop"] = 8 - 0.5 * (data["tavg_07"] - 23) ** 2 + rng.normal(0, 0.1, 30)
    curves = dict(list(ba.curves(ba.fit(MODEL, data, "ml")).table().groupby("regressor")))
    true = (
        -0.5 * (curves["tavg_07"]["value"] - 23) ** 2 + 0.5 * ((data["tavg_07"] - 23) ** 2).mean()
    )
    assert_allclose(curves["tavg_07"]["estimate"], true, atol=0.3)
    assert curves["tavg_06"]["estimate"].abs().max() < 0.3


def test_the_parts_add_up_and_units_do_not_matter(mode):
    parts = mode.components().pivot(index="time", columns="component", values="mean")
    assert parts.filter(like="effect").shape[1] == 4
    assert_allclose(parts.filter(like="effect").sum(axis=1) + parts["trend"], parts["signal"])
    added = ba.curves(mode, future=FIELD[-1:]).table("contributions")["estimate"]
    expected = parts["trend"].iloc[-1] + parts["slope"].iloc[-1] + added[0]
    assert_allclose(
        [added[1:].sum(), expected], [added[0], mode.forecast(1, FIELD[-1:]).table()["mean"].item()]
    )
    other = ba.fit(MODEL, FIELD * [1.8, 1.8, 0.04, 1000] + [32, 32, 0, 0], "ml").forecast().table()
    assert_allclose(other, 1000 * mode.forecast(1, FIELD[-1:]).table(), rtol=1e-4)


def test_missing_weather_counts_as_average_and_is_noted(field):
    field.loc[2010, "rain_07"] = np.nan
    fit = ba.fit(MODEL, field, "ml")
    effects = fit.components().set_index(["component", "time"])["mean"]
    assert effects["effect[rain_07]", 2010] == 0
    assert any("count as average: 1" in note for note in fit._fitted.problem.notes)


def test_many_flat_weights_are_pointed_to_smooth(field):
    model = ba.Structural(ba.Trend("fixed") + ba.Regression(COLUMNS), y="crop")
    assert any("ba.Smooth" in warning for warning in model.prepare(field[-15:]).warnings)
    assert not any("ba.Smooth" in warning for warning in model.prepare(field).warnings)


def by_hand(fit, futures):
    tables = pd.concat([fit.forecast(1, dict(row)).table() for _, row in futures.iterrows()])
    return tables["mean"].mean(), np.sqrt(tables["mean"].var(ddof=0) + (tables["sd"] ** 2).mean())


def test_history_and_members_are_mixtures_of_whole_years(mode):
    past = FIELD[COLUMNS][:-1].apply(lambda x: moved_to(x.to_numpy()[:, None], 30)[:, 0])
    wanted, june = by_hand(mode, past.assign(tavg_06=22.0)), {"tavg_06": 22.0}
    members = past.assign(tavg_06=22.0, run=range(30)).set_axis([2031] * 30).rename_axis("year")
    for forecast in (
        mode.forecast(1, june, unknown="history"),
        mode.forecast(1, {"tavg_06": 22.0, "tavg_07": 35.0, "rain_07": 0.0}, as_of="June"),
        mode.forecast(future=members, members="run"),
    ):
        assert_allclose(forecast.table().iloc[0, :2], wanted, rtol=0.005)
        assert_allclose([forecast.draws.mean(), forecast.draws.std()], wanted, rtol=0.04)
    with pytest.raises(ba.InputError, match=r"'tavg_07' at 2031.*--unknown history"):
        mode.forecast(future=members.assign(tavg_07=np.nan), members="run")


@pytest.mark.parametrize(
    ("future", "words"),
    [
        ({"year": [2031], "tavg_06": [22], "Tavg_7": [25]}, "Call it 'tavg_07'"),
        (FIELD[COLUMNS][-2:-1], "end at 2030"),
    ],
)
def test_history_does_not_hide_a_mistaken_future(mode, future, words):
    with pytest.raises(ba.InputError, match=words):
        mode.forecast(1, future, unknown="history")


def test_a_clear_trend_in_the_weather_is_carried_on_and_chance_is_not():
    noise = np.tile([1.0, -1.0, -1.0, 1.0], 8)[:, None]
    assert_allclose(moved_to(20 + noise + np.arange(32)[:, None], 32), 52 + noise, atol=0.02)
    wavy = 20 + noise + 0.01 * np.arange(32)[:, None]
    assert_allclose(moved_to(wavy, 32), wavy)


def test_stages_are_the_forecasts_as_they_stood_and_narrow(mode):
    season = FIELD[COLUMNS][-1:]
    table = ba.stages(mode, season).table().set_index("as_of")
    for month in ("none", "June", "July"):
        assert_allclose(
            table.loc[[month], "mean":"upper"], mode.forecast(1, season, as_of=month).table()
        )
    early = ba.stages(mode).table()
    assert early["known"].tolist() == [True, False, False]
    assert early["sd"].is_monotonic_decreasing
    assert early["weather_share"].iloc[-1] == 0 < early["weather_share"].iloc[0]
    assert early["weather_share"][0] == pytest.approx(1 - (early["sd"][2] / early["sd"][0]) ** 2)


@pytest.mark.parametrize("known", [{"as_of": "June"}, {"unknown": "history"}])
def test_no_later_weather_leaks_into_a_backtest(field, known):
    def forecast(data):
        found = ba.backtest(MODEL, data[:-1], 1, 1, methods="ml", **known).forecasts()
        return found.query("method == 'ml'")["mean"].item()

    usual = forecast(field)
    field.loc[2030, ["tavg_07", "rain_07"]] = 40.0
    assert forecast(field) == usual
    field.loc[2030, "tavg_06"] += 3
    assert (forecast(field) == usual) == ("unknown" in known)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"observation": ba.Poisson()}, {"student_t": True, "log": True}, {"adaptive": True}],
    ids=str,
)
def test_unknown_weather_goes_with_other_readings(field, options):
    model = ba.Structural(ba.Trend("level") + ba.Smooth("tavg_07"), y="crop", **options)
    fit = ba.fit(model, (field * [1, 1, 1, 20]).round()[:-1])
    past = moved_to(field[["tavg_07"]][:-1].round().to_numpy(), 30)[:, 0]
    drawn = fit.forecast(1, unknown="history")
    each = np.concatenate([fit.forecast(1, {"tavg_07": x}).draws for x in past])
    assert fit.converged
    assert_allclose(
        drawn.table()[["lower", "upper"]].iloc[0], np.quantile(each, [0.025, 0.975]), rtol=0.03
    )
    assert stats.ks_2samp(drawn.draws[:, 0], each[:, 0]).statistic < 0.04
