"""The joint model, against one dense Gaussian over all regions and years."""

import pickle
import re

import arviz as az
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import bayes_agri as ba
from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.density import free_parameters, log_density
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.protocols import Request
from bayes_agri.joint.scaling import normals
from tests.weather.conftest import COLUMNS, made_up

SMOOTH = ba.Smooth(COLUMNS, [("tavg_07", "rain_07")])
MODEL = ba.Joint(ba.Structural(ba.Trend("drift") + SMOOTH, y="crop"), by="zone")


def dense(problem, values, columns, years):
    """The covariance and the flat columns of all cells, region after region, from the equations."""
    own, grid = problem.standardiser, problem.density.grid
    (level, scatter, loading), v = (
        own.sizes[1:],
        {x.removeprefix("sigma_"): y for x, y in values.items()},
    )
    regions, t = np.divmod(np.arange(len(level) * years), years)
    is_own, growth = (
        regions[:, None] == regions,
        np.exp(v["noise_growth"] * (np.arange(years) - grid.last / 2)),
    )
    since = t[:, None] - np.arange(1, years)
    steps, bends = (since >= 0) * growth[1:], np.maximum(since, 0) * growth[1:]
    centred = t - grid.last / 2
    trends = is_own * v.get("own_drift", 0) ** 2 * np.outer(centred, centred)
    for name, walk in (("level", steps), ("slope", bends)):
        trends += (is_own * v.get(name, 0) ** 2 + v.get(f"common_{name}", 0) ** 2) * (walk @ walk.T)
    passing = v["irregular"] ** 2 * np.eye(len(t))
    passing += v["shock"] ** 2 * (t[:, None] == t) * np.outer(loading[regions], loading[regions])
    patterns = grid.loadings[regions, 2:]
    for piece, b in zip(own.basis.pieces, own.basis(columns).reshape(len(t), -1).T, strict=True):
        kind = "bend" if piece.bends else "line"
        weights = v[kind] ** 2 + v[f"own_{kind}"] ** 2 * (is_own + 0.36 * patterns @ patterns.T)
        passing += weights * np.outer(b, b)
    size, price = scatter[regions] * growth[t], columns["price"].ravel()
    covariance = np.outer(level[regions], level[regions]) * (
        trends + np.outer(size, size) * passing
    )
    covariance += (
        is_own * (v["own_weight"] / own.plain["price"].spread) ** 2 * np.outer(price, price)
    )
    slope = [level[regions] * t] if "own_drift" in v else []
    return covariance, np.column_stack([np.eye(len(level))[regions], price, *slope])


def _likelihood(density, draw):
    return log_density(density, draw, with_prior=False)[1]


@pytest.mark.parametrize(("trend", "is_coming_in"), [("linear", False), ("level", True)])
def test_likelihood_forecasts_and_deletions_equal_the_dense_ones(trend, is_coming_in, monkeypatch):
    monkeypatch.setattr("bayes_agri.joint.equations._TOGETHER", 4)  # 7 regions and an empty one
    rng, data = np.random.default_rng(1), made_up(7, 12)
    data = data.assign(price=rng.normal(100, 20, len(data)))
    data.loc[(data["year"] > 2010) | (rng.random(len(data)) < 0.15), "crop"] = np.nan
    data.loc[(data["zone"] == "R2") & (data["year"] < 2010), "crop"] = np.nan
    data.loc[(data["zone"] == "R2") & (data["year"] == 2010), "crop"] = 9.0
    data.loc[is_coming_in & (data["zone"] > "R2") & (data["year"] == 2010), "crop"] = np.nan
    data.loc[is_coming_in & (data["zone"] == "R0") & (data["year"] == 2010), "crop"] = np.nan
    parts = ba.Trend(trend) + SMOOTH + ba.Regression("price")
    problem = ba.Joint(ba.Structural(parts, y="crop"), "zone").prepare(data.set_index("year"))
    free, y = free_parameters(problem.density), data["crop"].to_numpy()
    columns, seen = (
        {x: data[x].to_numpy().reshape(7, 13) for x in [*COLUMNS, "price"]},
        ~np.isnan(y),
    )
    for zeros in (0.3, 0.0, 0.0):
        draw = np.array(
            [
                x.unit * rng.uniform(0.3, 3) * (i == 0 or rng.random() > zeros)
                for i, x in enumerate(free)
            ]
        )
        covariance, flat = dense(
            problem, {x.name: v for x, v in zip(free, draw, strict=True)}, columns, 13
        )
        inverse, known = np.linalg.inv(covariance[np.ix_(seen, seen)]), flat[seen]
        information = known.T @ inverse @ known
        gls = np.linalg.solve(information, known.T @ inverse)
        precision = inverse - inverse @ known @ gls
        logs = np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1]
        wanted = -(seen.sum() * np.log(2 * np.pi) + logs + y[seen] @ precision @ y[seen]) / 2
        assert over_draws(_likelihood, problem.density, draw[None])[0] == pytest.approx(
            wanted, abs=1e-4
        )

    errors, sds = (x[0, ~np.isnan(problem.readings.values)] for x in problem.left_out(draw[None]))
    has_others = data["zone"][seen] != "R2"
    assert np.isnan(sds[~has_others]).all()
    assert_allclose(sds[has_others], np.diag(precision)[has_others] ** -0.5, rtol=1e-5)
    assert_allclose((errors / sds**2)[has_others], (precision @ y[seen])[has_others], atol=1e-4)

    ahead = (data["year"] > 2010 - is_coming_in).to_numpy()
    kriging = covariance[np.ix_(ahead, seen)] @ precision + flat[ahead] @ gls
    misses = np.eye(len(y))[ahead] - kriging @ np.eye(len(y))[seen]
    spread, estimate = misses @ covariance @ misses.T, Estimate("ml", 0, draw[None, None], True)
    reading = problem.predict(estimate, problem.target(Request()))[0]
    mean, sd = reading.mixture.moments()
    assert_allclose(mean, kriging @ y[seen], atol=1e-5)
    assert_allclose(sd, np.sqrt(np.abs(np.diag(spread))), rtol=0.05, atol=1e-6)
    scale = np.outer(sd, sd) + 1e-6
    assert_allclose(np.cov(reading.paths().T) / scale, spread / scale, atol=0.1)


@pytest.fixture(scope="module")
def posterior():
    data = made_up()
    return ba.fit(MODEL, data[(data["zone"] != "R5") | (data["year"] > 2017)])


def test_the_posterior_finds_the_truth_and_a_short_record_borrows(posterior):
    summary, table = posterior.summary(), posterior.forecast().table()
    assert posterior.converged
    for name, truth in {"sigma_irregular": 0.2, "sigma_shock": 0.2, "drift": 0.1}.items():
        assert summary.loc[name, "lower"] < truth < summary.loc[name, "upper"]
    assert table.columns[:2].tolist() == ["zone", "time"]
    assert table["sd"].iloc[-1] < 1.5 * table["sd"][:-1].mean()
    hot, cool = (posterior.forecast(1, {"tavg_07": x}).table()["mean"] for x in (25.0, 22.0))
    assert (cool - hot).between(0.6, 1.8).all()  # truly 1.2


def test_a_total_is_the_sum_of_joint_draws(posterior):
    forecast, areas = posterior.forecast(2, unknown="history"), {f"r{x}": x + 1 for x in range(6)}
    sums = np.tensordot(forecast.draws.reshape(-1, 6, 2), [*areas.values()], (1, 0))
    assert_allclose(forecast.sum(areas)[["mean", "sd"]].T, [sums.mean(0), sums.std(0)])
    apart = np.sqrt((forecast.table()["sd"] ** 2).groupby(forecast.table()["time"]).sum())
    assert (forecast.sum()["sd"] > 1.4 * apart).all()
    limit = np.quantile(sums[:, 0], 0.1)
    risk = ba.risk(posterior, guarantee=limit, horizon=2, unknown="history", weights=areas)
    assert risk.table("sum")["chance"][0] == pytest.approx(0.1, abs=0.001)
    assert risk.table().columns[0] == "zone"
    with pytest.raises(ba.InputError, match="no weight for 'R1'"):
        forecast.sum({"R0": 1})


def test_it_saves_pickles_updates_and_goes_to_arviz(posterior, tmp_path):
    posterior.save(tmp_path / "fit.nc")
    for again in (ba.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(posterior))):
        assert_allclose(again.forecast().draws, posterior.forecast().draws)
    inference = posterior.to_arviz(1)
    assert inference["predictions"]["label"][0] == "R0 2021"
    # Each reading is given the others, so only the variances are left to leave out.
    variances = len(free_parameters(posterior._fitted.problem.density))
    assert 1 < inference["log_likelihood"]["y"].var(["chain", "draw"]).sum() < variances
    assert az.loo(inference, pointwise=True).pareto_k.median() < 0.5
    rows = pd.DataFrame({"zone": ["r0", "New"], "year": 2021, "crop": [9.0, 7.0]})
    longer = MODEL.prepare(posterior._fitted.problem.joined(rows)).readings
    assert longer.seen[:, -1].tolist() == [True, True, *[False] * 5]
    assert not np.isnan(longer.grids["tavg_07"][1, -1])


def test_the_parts_add_up_and_the_report_keeps_names_as_text(posterior, tmp_path):
    parts = posterior.components().pivot(index=["zone", "time"], columns="component", values="mean")
    whole = parts[["trend", "effects", "shock", "irregular"]].sum(axis=1)
    assert_allclose(whole, made_up().set_index(["zone", "year"])["crop"][whole.index])
    assert parts["irregular"].std() < 0.2 < parts["effects"].std()
    stages = ba.stages(posterior, weights=dict.fromkeys(whole.index.levels[0], 1))
    total = posterior.forecast().sum()
    assert_allclose(stages.table("sum_stages")[total.columns][-1:], total)
    posterior.report(tmp_path / "report.html", 1, include=stages)
    page = (tmp_path / "report.html").read_text()
    assert {"The responses", "The forecast through the season"} <= set(
        re.findall("<h2>(.*?)<", page)
    )


def test_the_tables_shape_and_each_regions_unit_do_not_matter(panel):
    usual = ba.fit(MODEL, panel, "ml").forecast().table()
    shuffled = panel.sample(frac=1, random_state=0)
    for data in (shuffled, shuffled.set_index("year"), shuffled.set_index(["zone", "year"])):
        assert_frame_equal(ba.fit(MODEL, data, "ml").forecast().table(), usual)
    panel.loc[panel["zone"] == "R0", "crop"] *= 1000
    scaled = ba.fit(MODEL, panel, "ml").forecast().table()
    assert_allclose(scaled["mean"], usual["mean"] * [1000, 1, 1, 1, 1, 1], rtol=1e-4)


def test_a_region_without_future_values_is_left_out_with_a_warning(panel):
    fit = ba.fit(MODEL, panel.dropna(), "ml")
    with pytest.warns(ba.FitWarning, match="Not forecast.*'R0'"):
        assert len(fit.forecast(1, panel.query("year == 2021")[1:]).table()) == 5
    with pytest.raises(ba.InputError, match="'zone' with readings called 'R9'"):
        fit.forecast(1, panel.query("year == 2021").replace("R0", "R9"))


def test_a_backtest_holds_out_whole_years_and_later_weather(panel):
    def forecasts(data):
        found = ba.backtest(MODEL, data, 1, 1, methods="ml", as_of=6).forecasts()
        return found.query("method == 'ml'").set_index("zone")["mean"]

    usual = forecasts(panel)
    panel.loc[panel["year"] >= 2020, ["tavg_07", "crop"]] += 5
    assert forecasts(panel).equals(usual)
    assert len(usual) == 6


def test_a_short_record_of_warm_years_keeps_its_true_normal():
    grid = np.add.outer([20.0, 22.0, 25.0], [-1.0, -1.0, 0.0, 1.0, 1.0])
    grid[2, :3] = np.nan
    assert_allclose(normals(grid)[0], [20, 22, 25], atol=1e-6)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (ba.Structural(ba.Trend() + ba.AR()), "not AR"),
        (ba.Structural(ba.Trend("fading")), "the trend 'fading'"),
        (ba.Structural(observation=ba.Poisson()), "'observation'"),
        (ba.Structural(ba.Regression("rain", lag=1)), "lag"),
        (ba.Growth(), "a Growth"),
    ],
)
def test_other_parts_are_refused_by_name(model, words):
    with pytest.raises(ba.InputError, match=words):
        ba.Joint(model, "zone")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: x[x["zone"] == "R0"], "two or more regions"),
        (lambda x: pd.concat([x, x[30:31]]), "In 'R1': The time 2010 is repeated"),
        (
            lambda x: x.assign(crop=x["crop"].astype(object).mask(x.index == 30, "n.a!")),
            "In 'R1'.*2010",
        ),
        (lambda x: x.assign(zone=x["zone"].mask(x.index == 3)), "no 'zone'"),
        (lambda x: x[x["year"] > 2018], "four readings"),
        (lambda x: made_up(1001, 5), "limit of 1,000 regions"),
    ],
)
def test_bad_panels_are_refused(panel, change, words):
    with pytest.raises(ba.InputError, match=words):
        ba.fit(MODEL, change(panel), "ml")
