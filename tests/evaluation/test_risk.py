"""Risk against closed forms and against the forecast's own draws."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_agri as ba

LEVEL = ba.Structural(ba.Trend("level"))


def test_a_normal_forecast_has_the_closed_forms(nile):
    fit = ba.fit(LEVEL, nile, "ml")
    (mean, sd), found = fit.forecast(1).table().iloc[0, :2], ba.risk(fit)
    table = found.table()
    assert list(table)[:6] == ["time", "cover", "guarantee", "chance", "expected_shortfall", "rate"]
    guarantees = mean * np.array([0.7, 0.8, 0.9])
    z = (guarantees - mean) / sd
    short = sd * (stats.norm.pdf(z) + z * stats.norm.cdf(z))
    expected = np.c_[guarantees, stats.norm.cdf(z), short, short / guarantees]
    np.testing.assert_allclose(table.iloc[:, 2:6], expected, rtol=1e-6)
    periods = found.table("return_periods")["estimate"]
    np.testing.assert_allclose(periods, stats.norm(mean, sd).ppf([0.2, 0.1, 0.05, 0.02]))
    errors = fit.diagnostics().table("residuals")["standardised"].dropna()
    np.testing.assert_allclose(found.table("restated")["restated"], mean + sd * errors, rtol=1e-6)


def test_a_lognormal_forecast_has_the_closed_form(nile):
    fit = ba.fit(ba.Structural(ba.Trend("level"), log=True), nile, "ml")
    row, risk = fit.forecast(1).table().iloc[0], ba.risk(fit, guarantee=700).table()
    sd = np.sqrt(2 * np.log(row["mean"] / row["median"]))
    z = np.log(700 / row["median"]) / sd
    short = 700 * stats.norm.cdf(z) - row["mean"] * stats.norm.cdf(z - sd)
    assert risk["expected_shortfall"].item() == pytest.approx(short, rel=1e-6)
    assert risk["cover"].item() == pytest.approx(700 / row["mean"])


def test_burn_analysis_restates_the_last_thirty_years(nile):
    years, flow = np.arange(30), nile["flow"].to_numpy()[-30:]
    line = np.polyfit(years, flow, 1)
    shares = flow / np.polyval(line, years)
    burn = ba.risk(ba.fit(LEVEL, nile, "ml"), "90%").table("burn").iloc[0]
    assert burn["chance"] == pytest.approx(np.mean(shares < 0.9))
    assert burn["rate"] == pytest.approx(np.maximum(1 - shares / 0.9, 0).mean())


def test_a_posterior_has_intervals_ml_beside_it_and_the_threshold_s_chance(nile_posterior):
    found = ba.risk(nile_posterior, guarantee=[600, 700], horizon=2)
    table, periods = found.table(), found.table("return_periods")
    for name in ("chance", "expected_shortfall", "rate"):
        assert table[name].between(table[f"{name}_lower"], table[f"{name}_upper"], "neither").all()
    assert periods["estimate"].between(periods["lower"], periods["upper"], "neither").all()
    trend = ba.trend_analysis(nile_posterior, horizon=2, threshold=700, below=True)
    np.testing.assert_allclose(trend.table("exceedance")["chance"][-2:], table["chance"][1::2])
    np.testing.assert_allclose(found.table("ml")["chance"], table["chance"], atol=0.03)
    text = " ".join(repr(found).split())
    assert all(words in text for words in ("by ML", "by burn analysis", "fair premium"))
    assert len(found.plot()) == 1


def test_anomalies_have_no_shares_to_cover(nile):
    fit = ba.fit(LEVEL, nile - 2000, "ml")
    with pytest.warns(ba.FitWarning, match="Give --guarantee"):
        assert ba.risk(fit).table()["chance"].isna().all()
    assert 0 < ba.risk(fit, guarantee=-1300).table()["chance"].item() < 0.5


def test_twins_have_the_rate_of_one_and_strangers_less(nile):
    def rates(other):
        found = ba.risk(ba.fit_many(LEVEL, {"a": nile, "b": other}, method="ml", horizon=1), 0.9)
        return found.table()["rate"].min(), found.table("sum")["rate"].item()

    alone, together = rates(nile)
    assert together == pytest.approx(alone, rel=0.15)
    alone, together = rates(nile[::-1].set_axis(nile.index) * 0.7)
    assert together < 0.85 * alone


def test_the_command_weighs_each_series_and_their_sum(command, farm):
    pd.concat([farm.assign(field="a"), farm.assign(field="b", crop=farm["crop"] + 9)]).to_csv(
        "two.csv"
    )
    line = "forecast two.csv --y crop --by field --sum --cover 0.9,0.95 --trend level --method ml"
    result = command(f"{line} --horizon 1 --out out")
    assert "the chance that the sum falls below" in " ".join(result.out.split())
    each, total = pd.read_csv("out/risk.csv"), pd.read_csv("out/sum_risk.csv")
    np.testing.assert_allclose(each.groupby("cover")["guarantee"].sum(), total["guarantee"])
    assert len(json.loads(Path("out/summary.json").read_text())["sum_risk"]) == 2
    assert "Fair rate" in Path("out/report.html").read_text()
