"""Readings that follow no calendar, or only a part of one, are gathered too."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_agri as ba

DAYS = pd.date_range("2001-01-01", "2006-12-31", name="date")


@pytest.fixture
def gather(tmp_path):
    """Gives the gathered series, pandas' own of the same readings, and the warnings."""

    def gather(times, rule, **columns):
        table = pd.DataFrame(
            {"y": np.random.default_rng(0).random(len(times)).round(4), **columns}, times
        )
        table.to_csv(tmp_path / "y.csv", index_label="date")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = ba.read(tmp_path / "y.csv", aggregate=rule)["y"]
        period, how = rule.split(":")
        keys = times.year if period == "year" else times.to_period("M")
        return found, table["y"].groupby(keys).agg(how), [str(x.message) for x in caught]

    return gather


@pytest.mark.parametrize("rule", ["year:mean", "year:sum", "month:max"])
@pytest.mark.parametrize(
    "is_kept",
    [
        DAYS.day_of_year % 16 == 1,
        DAYS.day_of_year % 8 == 1,
        DAYS.day.isin([1, 11, 21]),
        DAYS.day_of_week < 5,
        DAYS.month.isin([5, 6, 7]),
        DAYS.month.isin([5, 6, 7]) & (DAYS.day == 1),
    ],
    ids=["16-day", "8-day", "dekads", "weekdays", "summer days", "harvest months"],
)
def test_composites_and_parts_of_a_calendar(gather, is_kept, rule):
    found, expected, _ = gather(DAYS[is_kept], rule)
    np.testing.assert_allclose(found, expected)


def test_an_edge_that_is_cut_short_is_left_out_or_warned_of(gather):
    composites = DAYS[DAYS.day_of_year % 16 == 1]
    found, expected, warnings = gather(composites[18:-6], "year:mean")
    np.testing.assert_allclose(found, [np.nan, *expected.iloc[1:]])
    assert "only a part of '2006'" in warnings[0]
    assert gather(composites[:-6], "year:sum")[0].isna().tolist() == [False] * 5 + [True]


def test_where_every_year_lacks_a_day_it_has_a_mean_but_no_sum(gather):
    times = DAYS[DAYS.day_of_year != 100]
    np.testing.assert_allclose(*gather(times, "year:mean")[:2])
    assert gather(times, "year:sum")[0].isna().all()


def test_samples_of_several_places_are_not_averaged_unsaid(gather):
    times = DAYS[DAYS.day_of_year % 16 == 1]
    warnings = gather(times, "year:mean", well=np.resize(["east", "west"], len(times)))[2]
    assert "several values of 'well'" in warnings[0]


@pytest.mark.parametrize(
    ("is_kept", "rule", "is_missing"),
    [
        (DAYS.day_of_year != 100, "year:mean", True),
        (DAYS.day.isin([1, 11, 21]), "year:sum", True),
        (DAYS.day_of_year % 16 == 1, "year:mean", False),
    ],
)
def test_a_hole_in_the_middle_of_a_period(gather, is_kept, rule, is_missing):
    is_hole = (DAYS.year == 2003) & DAYS.month.isin([5, 6, 7, 8])
    found, _, warnings = gather(DAYS[is_kept & ~is_hole], rule)
    assert found.isna().tolist() == [False, False, is_missing, False, False, False]
    assert is_missing or "only a part of '2003'" in warnings[0]


def test_a_sum_that_lacks_one_dekad_is_missing(gather):
    found = gather(DAYS[DAYS.day.isin([1, 11, 21])].delete(80), "year:sum")[0]
    assert found.index[found.isna()].tolist() == [2003]


def test_two_samples_on_one_date(gather):
    times = DAYS[DAYS.day_of_year % 16 == 1]
    np.testing.assert_allclose(*gather(times.insert(5, times[5]), "year:mean")[:2])
