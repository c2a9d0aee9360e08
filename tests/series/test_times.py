import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_agri as ba
from bayes_agri.series.future import future_of
from bayes_agri.series.readings import regular_readings
from bayes_agri.series.selection import rows_between
from bayes_agri.series.table import as_table
from bayes_agri.series.time_columns import find_time_column


def table(times):
    return as_table(pd.DataFrame({"time": times, "y": np.arange(len(times), dtype=float)}))


@pytest.mark.parametrize(
    ("times", "gap", "following"),
    [
        ([1601, 1602, 1604], "1603", "1605"),
        ([1990.0, 1991.0, 1993.0], "1992", "1994"),
        (["1998-99", "1999-00", "2001-02"], "2000-01", "2002-03"),
        (["1998/1999", "1999/2000", "2001/2002"], "2000/2001", "2002/2003"),
        (["2010Q3", "2010 Q4", "2011-q2"], "2011Q1", "2011Q3"),
        (["2001-01", "2001-02", "2001-04"], "2001-03", "2001-05"),
        ([200111, 200112, 200202], "200201", "200203"),
        ([20010115, 20010215, 20010415], "20010315", "20010515"),
        (["2001-01-01 09:00", "2001-02-01 09:30", "2001-04-01 09:00"], "2001-03-01", "2001-05-01"),
        (["2001-01", "2001-04", "2001-10"], "2001-07", "2002-01"),
        (["2019-11-30", "2019-12-31", "2020-02-29"], "2020-01-31", "2020-03-31"),
        (["2001-07-01", "2002-07-01", "2004-07-01"], "2003-07-01", "2005-07-01"),
        (["2024-02-19", "2024-02-26", "2024-03-11"], "2024-03-04", "2024-03-18"),
        (pd.PeriodIndex(["2001", "2002", "2004"], freq="Y"), "2003", "2005"),
        (
            pd.DatetimeIndex(["2001-01-01", "2001-01-02", "2001-01-04"], tz="CET"),
            "2001-01-03",
            "2001-01-05",
        ),
    ],
)
def test_a_skipped_time_is_a_gap_and_labels_go_on(times, gap, following):
    readings = regular_readings(table(times), "y")
    np.testing.assert_array_equal(readings.values, [0, 1, np.nan, 2])
    assert readings.timeline.labels[2] == gap
    assert future_of(readings, 1).timeline.labels == [following]


@given(st.lists(st.integers(1950, 1990), min_size=3, max_size=30, unique=True))
def test_rows_in_any_order_land_on_their_own_year(years):
    readings = regular_readings(table(years), "y")
    assert readings.missing == max(years) - min(years) + 1 - len(years)
    assert readings.table()["y"][years].tolist() == list(range(len(years)))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["1990", "1991", "l992"], "Cannot read 'l992'"),
        (["01/02/2024", "01/03/2024"], "--date-order dmy"),
        (["2023-02-28", "2023-02-30"], "Cannot read '2023-02-30'"),
        ([1990, None, 1992], "Row 2 .* has no value"),
        ([2017, 2018, 20019], "gap from 2018 to 20019"),
        (["2001-09-14", "2002-09-20", "2003-09-03"], "evenly spaced"),
        (["2024-01-01", "2024-01-08", "2024-01-16", "2024-01-22"], "evenly spaced"),
    ],
)
def test_times_that_cannot_be_placed_are_refused(times, message):
    with pytest.raises(ba.InputError, match=message):
        regular_readings(table(times), "y")


@pytest.mark.parametrize(
    ("times", "first", "last", "kept"),
    [
        ([998, 999, 1000, 1001], "999", "1000", [1, 2]),
        (["2000-11", "2000-12", "2001-01", "2001-12", "2002-01"], "2000-12", "2001", [1, 2, 3]),
        (["2000Q4", "2001Q1", "2001Q2"], "2001-q1", None, [1, 2]),
        (["1999-00", "2000-01", "2001-02"], None, "2000-01", [0, 1]),
        (["2001-01-31", "2001-02-28", "2001-10-31"], None, "2001-2", [0, 1]),
        (["2001-03", "2001-04", "2001-06", "2001-07"], "2001Q2", "Jun 2001", [1, 2]),
        (["2001-01", "2001-02", "2001-03"], None, "2001-02", [0, 1]),
        (["1999-00", "2000-01", "2001-02"], "2000/2001", None, [1, 2]),
        (["2019-W52", "2020-W01", "2020-W02"], "2020", None, [1, 2]),
        (["31/01/2001", "01/02/2001", "02/02/2001"], "01/02/2001", None, [1, 2]),
    ],
)
def test_from_and_to_include_their_ends(times, first, last, kept):
    assert rows_between(table(times), first, last)["y"].tolist() == kept


def test_a_bound_that_is_no_time_is_refused():
    with pytest.raises(ba.InputError, match=r"Cannot place '2001\.55'"):
        rows_between(table(["2001-01", "2001-02", "2001-03"]), "2001.55", None)


def test_a_masked_value_is_a_gap():
    masked = np.ma.masked_equal([1.0, -99.0, 3.0], -99)
    np.testing.assert_array_equal(regular_readings(as_table(masked), "y").values, [1, np.nan, 3])


def test_row_numbers_left_over_are_not_taken_for_times(farm):
    newest_first = farm[::-1].reset_index()
    for series in (newest_first.sort_values("year")["crop"], newest_first["crop"][::5]):
        with pytest.raises(ba.InputError, match="row numbers left over"):
            as_table(series)
    assert as_table(newest_first.sort_values("year")).equals(farm)


def test_a_column_that_only_might_be_the_time_does_not_displace_a_better_one(farm):
    counted = farm.rename_axis(None).assign(day=range(30), t=range(30), serial=range(1200, 1230))
    assert as_table(counted).index.equals(farm.index)
    seasons = pd.DataFrame({"T": [21, 19, 20], "season": ["1990-91", "1991-92", "1992-93"]})
    assert find_time_column(seasons) == "season"


def test_a_likely_typing_error_in_a_year_is_warned_of(farm):
    fit = ba.fit(ba.Structural(), farm["crop"].rename({2019: 2109}), "ml")
    assert "from 2020 to 2109" in fit.warnings[0]


@pytest.mark.parametrize("data", [[[1, 2], [3]], {"a": [1, 2], "b": [1]}, np.ones((2, 2))])
def test_what_makes_no_table_is_an_input_error(data):
    with pytest.raises(ba.InputError, match="no table"):
        as_table(data)
