"""From daily or monthly weather to the columns of a harvest year."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import bayes_agri as ba
from bayes_agri.weather.seasons import not_known_by, season_in, season_of
from bayes_agri.weather.variables import is_amount, temperatures, warmth_and_rain


def daily(seed=0):
    days, rng = pd.date_range("2018-01-01", "2021-06-10"), np.random.default_rng(seed)
    low = rng.normal(14, 6, len(days)).round(1)
    rain = rng.exponential(3, len(days)).round(1)
    return pd.DataFrame({"date": days, "tmin": low, "tmax": low + 12, "rain": rain})


@given(st.integers(1, 12), st.integers(1, 12))
def test_each_cell_is_its_own_days_sum_or_mean(first, last):
    weather = daily().set_index("date")
    found = ba.by_month(weather, f"{first}-{last}", degree_days=10, heat_above=30)
    assert found.shape[1] == 5 * ((last - first) % 12 + 1)
    for month in {first, last}:
        days = weather.loc[f"{2020 - (month > last)}-{month:02}"]
        wanted = {
            "rain": days["rain"].sum(),
            "tmin": days["tmin"].mean(),
            "degree_days": sum(max(low + 6 - 10, 0) for low in days["tmin"]),
            "heat": sum(max(high - 30, 0) for high in days["tmax"]),
        }
        assert_allclose(found.loc[2020, [f"{x}_{month:02}" for x in wanted]], [*wanted.values()])


@pytest.mark.parametrize("spoil", ["absent", "empty", "code", "negative"])
def test_an_incomplete_month_is_unknown(spoil):
    weather = daily()
    day = weather["date"] == "2020-02-29"
    if spoil == "absent":
        weather = weather[~day]
    else:
        weather.loc[day, "rain"] = {"empty": np.nan, "code": -999.0, "negative": -1.0}[spoil]
    found = ba.by_month(weather, "Feb-Jun")
    assert found["rain_02"].isna().tolist() == [False, False, True, False]
    assert found["tmax_06"].isna().tolist() == [False, False, False, True]
    assert bool(found.attrs.get("doubts")) == (spoil in ("code", "negative"))


def test_monthly_and_wide_tables_give_what_the_days_do():
    days = ba.by_month(daily(), "Nov-Feb")
    months = daily().groupby(daily()["date"].dt.to_period("M"))
    months = months.agg({"tmin": "mean", "tmax": "mean", "rain": "sum"})
    parts = months.assign(year=months.index.year, month=months.index.month).reset_index(drop=True)
    for table in (months, months.to_timestamp(how="end"), parts, ba.by_month(daily()), days):
        assert_frame_equal(ba.by_month(table, "Nov-Feb"), days)


@pytest.mark.parametrize("names", [("North", "South"), (4, 11)])
def test_regions_are_found_and_kept_apart(names):
    both = pd.concat([daily(seed).assign(site=x) for seed, x in enumerate(names)])
    found = ba.by_month(both.sample(frac=1, random_state=0), "May-Jun")
    assert found.columns[0] == "site"
    own = found[found["site"] == names[1]].drop(columns="site")
    assert_frame_equal(own, ba.by_month(daily(1), "May-Jun"))


def test_the_choice_is_stated_and_can_be_changed():
    found = ba.by_month(daily(), [7], how={"TMAX": "max"}, variables=["tmax", "rain"])
    assert found.loc[2019, "tmax_07"] == daily().set_index("date").loc["2019-07", "tmax"].max()
    assert "the max of 'tmax', and the sum of 'rain'" in found.attrs["notes"][0]


def test_a_trace_is_no_rain_and_the_dates_parts_are_no_weather():
    weather = daily().assign(rain=lambda x: x["rain"].where(x["rain"] > 1, 0.0))
    typed = weather.assign(rain=weather["rain"].astype(object).replace(0.0, "T"))
    typed = typed.assign(Year=weather["date"].dt.year, month=weather["date"].dt.month)
    assert_frame_equal(ba.by_month(typed.set_index("date")), ba.by_month(weather))


def test_names_tell_amounts_and_temperatures():
    assert all(
        map(is_amount, ["PRECTOTCORR", "prcp", "Rain (mm)", "ET0", "EV24", "sunshine", "RR"])
    )
    assert not any(map(is_amount, ["T2M", "RH2M", "wind", "snow_depth", "pressure", "grain"]))
    kinds = {"mean": "T2M", "highest": "T2M_MAX", "lowest": "T2M_MIN"}
    assert temperatures(["T2MDEW", "soil_temp", *kinds.values()]) == kinds
    for names in (
        ["temperature_2m_min", "temperature_2m_max"],
        ["Min Temp (C)", "MaxTemp"],
        ["TN", "TX"],
    ):
        assert temperatures(names) == dict(zip(("lowest", "highest"), names, strict=True))
    assert warmth_and_rain(["tmin_05", "tmax_05", "prcp_05", "tmax_06"]) == [("tmax_05", "prcp_05")]


def test_a_season_keeps_its_order_across_new_year():
    assert season_of("october to feb") == season_of("10-2") == (10, 11, 12, 1, 2)
    columns = ["rain_01", "rain_06", "rain_11", "price"]
    assert season_in(["rain_01", "rain_03", "rain_11"]) == (11, 1, 3)
    assert not_known_by(["rain_01", "rain_03", "rain_11"], 12) == ["rain_01", "rain_03"]
    assert not_known_by(["rain_10", "rain_07", "co2"], 11, season_of("Oct-Jul")) == ["rain_07"]
    assert season_in(["rain10", "rain4", "rain5", "pm10"]) == (10, 4, 5)
    assert not_known_by(columns, 0) == columns[:3]
    assert (not_known_by(["t_06", "t_07"], 4), not_known_by(["t_06", "t_07"], 9)) == (
        ["t_06", "t_07"],
        [],
    )


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (daily(), {"months": "Mai-Smarch"}, "'Smarch' is not a month"),
        (daily(), {"months": "May,Aug,Jun"}, "order of one season"),
        (daily()[::7], {}, "each day or each month"),
        (pd.concat([daily(), daily()[:1]]), {}, "several rows for 2018-01-01"),
        (daily()[["date", "rain"]], {"degree_days": 10}, "needs the air's temperature"),
        (daily()[daily()["date"].dt.day == 1], {"heat_above": 30}, "need daily weather"),
    ],
)
def test_what_cannot_be_gathered_is_refused(table, options, words):
    with pytest.raises(ba.InputError, match=words):
        ba.by_month(table, **options)
