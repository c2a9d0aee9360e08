import numpy as np
import pandas as pd
import pytest

import bayes_agri as ba
from bayes_agri.series.future import future_of
from bayes_agri.series.readings import regular_readings
from bayes_agri.series.table import as_table, on_time


def readings_of(**columns):
    size = len(next(iter(columns.values())))
    return regular_readings(as_table(pd.DataFrame({**columns, "y": np.arange(size)})), "y")


@pytest.mark.parametrize(
    ("times", "first", "following"),
    [
        ("2019|2020 (p)|2021 1/", "2019", "2022"),
        ("FY2019|FY2020", "2019", "FY2021"),
        ("2000-01|2001-02|2002-03*", "2000-01", "2003-04"),
        ("1998-99|1999-2000|2000-01", "1998-99", "2001-02"),
        ("1997\u201398|1998\u201399", "1997-98", "1999\u201300"),
        ("97/98|98/99|99/00", "1997/98", "00/01"),
        ("2001H1|2001H2", "2001-01", "2002H1"),
        ("Q3 2001|Q4 2001", "2001Q3", "Q1 2002"),
        ("3Q99|4Q99", "1999Q3", "1Q00"),
        ("2001-III|2001-IV", "2001Q3", "2002-I"),
        ("3rd quarter 2001|4th quarter 2001", "2001Q3", "1st quarter 2002"),
        ("Jul-Sep 2001|Oct-Dec 2001", "2001Q3", "Jan-Mar 2002"),
        ("2001M11|2001M12", "2001-11", "2002M01"),
        ("2001/02|2001/03", "2001-02", "2001/04"),
        ("8/2001|9/2001", "2001-08", "10/2001"),
        ("Nov-99|Dec-99|Jan-00", "1999-11", "Feb-00"),
        ("Nov-62|Dec-62", "1962-11", "Jan-63"),
        ("April 1601|May 1601", "1601-04", "June 1601"),
        ("2001 APR|2001 MAY", "2001-04", "2001 JUN"),
        ("Oktober 2001|November 2001", "2001-10", "Dezember 2001"),
        ("2020-W52|2020-W53", "2020-12-21/2020-12-27", "2021-W01"),
        ("Week 8 2021|Week 9 2021", "2021-02-22/2021-02-28", "Week 10 2021"),
        ("31/12/2003|31/01/2004", "2003-12-31", "29/02/2004"),
        ("1/31/04|2/29/04", "2004-01-31", "3/31/04"),
        ("30.01.1601|31.01.1601", "1601-01-30", "01.02.1601"),
        ("2001/1/30|2001/1/31", "2001-01-30", "2001/2/1"),
        ("30-Jan-01|31-Jan-01", "2001-01-30", "01-Feb-01"),
        ("January 1st, 2001|January 2nd, 2001", "2001-01-01", "January 3rd, 2001"),
        ("2001-01-01T00:00:00.000Z|2001-02-01T00:00:00.000Z", "2001-01-01", "2001-03-01"),
        ("1/31/2001 11:00 AM|1/31/2001 12:00 PM", "2001-01-31 11:00:00", "1/31/2001 13:00:00"),
        ("2001-01-31|2001-02-01|2001-03-31|2001-04-30", "2001-01-31", "2001-05-31"),
        ("2021-01-29|2021-02-26|2021-03-31|2021-04-30|2021-05-28", "2021-01-31", "2021-06-30"),
    ],
)
def test_labels_go_on_as_they_were_written(times, first, following):
    readings = readings_of(time=times.split("|"))
    assert (readings.missing, readings.timeline.index.astype(str)[0]) == (0, first)
    assert future_of(readings, 1).timeline.labels == [following]
    assert readings.timeline.position(times.split("|")[1], "event") == 1
    assert regular_readings(readings.table(), "y").timeline.labels == readings.timeline.labels


@pytest.mark.parametrize(
    ("columns", "labels"),
    [
        ({"Year": [2001, 2001, 2002], "Month": [11, 12, 1]}, "2001-11|2001-12|2002-01"),
        (
            {"year": [2001, None, None], "month": ["Oct", "Nov", "Dec"]},
            "Oct 2001|Nov 2001|Dec 2001",
        ),
        ({"year": [2001, 2001, 2002], "quarter": [3, 4, 1]}, "2001Q3|2001Q4|2002Q1"),
        ({"year": [2001, 2001, 2002], "period": ["Q3", "Q4", "Q1"]}, "2001 Q3|2001 Q4|2002 Q1"),
        ({"year": [2001] * 3, "period": ["NOV", "DEC", "YEAR"]}, "NOV 2001|DEC 2001"),
        ({"year": [2001, 2001, 2002], "week": [51, 52, 1]}, "2001-W51|2001-W52|2002-W01"),
        ({"year": [2001] * 2, "month": [1, 2], "day": [31, 1]}, "2001-01-31|2001-02-01"),
        ({"year": [2001, 2002, 2003], "month": [7, 8, 7]}, "2001|2002|2003"),
        ({"week": [202052, 202053, 202101]}, "202052|202053|202101"),
        ({"week": ["2021-11", "2021-12", "2021-13"]}, "2021-11|2021-12|2021-13"),
        ({"year": [2001] * 2, "period": ["END OF JAN", "END OF FEB"]}, "JAN 2001|FEB 2001"),
        ({"date": [36892, 36923, 36951]}, "2001-01-01|2001-02-01|2001-03-01"),
        ({"time": [2001.5, 2001.75, 2002.0]}, "2001Q3|2001Q4|2002Q1"),
    ],
)
def test_times_in_several_columns_or_as_numbers(columns, labels):
    assert readings_of(**columns).timeline.labels == labels.split("|")


def test_a_year_named_without_its_month_is_pointed_to_both():
    table = on_time(pd.DataFrame({"year": 2001, "month": [1, 2], "y": [3, 4]}), "Year")
    with pytest.raises(ba.InputError, match='--time "year,month"'):
        regular_readings(table, "y")


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_day_and_month_are_told_apart_only_by_evidence(tmp_path, form):
    months = pd.date_range("2001-01-01", periods=15, freq="MS", unit="s")
    readings = readings_of(date=months.strftime(form))
    assert readings.timeline.index.equals(months)
    assert "--date-order" in readings.notes[0]
    pd.DataFrame({"date": months[:12].strftime(form), "y": 1}).to_csv(tmp_path / "a", index=False)
    with pytest.raises(ba.InputError, match="--date-order dmy or --date-order mdy"):
        ba.read(tmp_path / "a")
    assert ba.read(tmp_path / "a", date_order=f"{form[1]}{form[4]}y").index.equals(months[:12])


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ("2001-02|2002-03|2003-05|2004-05", "Cannot read '2003-05'"),
        ("13/01/2001|01/14/2001", "all dates one way"),
        ("2021-W52|2021-W53", "no such week"),
        ("May 11|May 18|May 25|Jun 01", "day or a year"),
        ("2001|2002-03|2003", "Cannot read '2002-03'"),
    ],
)
def test_labels_that_do_not_agree_are_refused(times, message):
    with pytest.raises(ba.InputError, match=message):
        readings_of(time=times.split("|"))


@pytest.mark.parametrize(
    ("times", "planned"),
    [
        (["Dec 2000", "Jan 2001"], "2001-02"),
        (["Dec 2000", "Jan 2001"], "2001-02-28"),
        (["31/12/2000", "31/01/2001"], "01/02/2001"),
        (["1999/00", "2000/01"], "2001-2002"),
    ],
)
def test_a_future_may_be_spelled_another_way(times, planned):
    table = as_table(pd.DataFrame({"time": times, "y": [1, 2], "rain": [3, 4]}))
    readings = regular_readings(table, "Y", {"rain": 0})
    assert future_of(readings, 1, {"Time": [planned], "RAIN": [7]}).regressors["rain"] == [7]


@pytest.mark.parametrize("dtype", ["float32", "Float32", "Float64", "int16", "uint8", "Int64", "O"])
def test_any_numeric_column(dtype):
    values = [1, 200, 3] if "int" in dtype.lower() else [0.1, 200, 3]
    years = pd.array([2001, 2002, 2003], "Int16" if dtype == "uint8" else dtype)
    table = as_table(pd.DataFrame({"year": years, "y": pd.array(values, dtype)}))
    readings = regular_readings(table, "y")
    assert (readings.values.tolist(), readings.timeline.labels[0]) == (values, "2001")


def test_a_nullable_gap():
    values = regular_readings(as_table(pd.Series([1, None, 3], dtype="Int64")), "y").values
    np.testing.assert_array_equal(values, [1, np.nan, 3])


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_any_datetime_resolution(unit):
    ends = pd.date_range("2001-01-31", periods=3, freq="ME", unit=unit)
    assert future_of(readings_of(date=ends), 1).timeline.labels == ["2001-04-30"]
