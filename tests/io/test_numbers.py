import csv
import io

import numpy as np
import pytest

import bayes_agri as ba
from bayes_agri.series.readings import regular_readings


def text_of(cells, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([("year", "y"), *enumerate(cells, 2001)])
    return text.getvalue()


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (",", ["1,234", "987", "12,345"], [1234, 987, 12345]),
        (",", ["1,234.5", "1,23,456", "\u22122e3"], [1234.5, 123456, -2000]),
        (",", ["1.234", "2.345", "3"], [1.234, 2.345, 3]),
        (",", ["1,234", "2,5"], [1.234, 2.5]),
        (",", ["\uff11\uff12.5", "13.5*", "14."], [12.5, 13.5, 14]),
        (";", ["1.234", "2.345,5"], [1234, 2345.5]),
        (";", ["1.234", "0.345"], [1.234, 0.345]),
        (";", ["1\u00a0234,5", "1\u202f000", "2'000"], [1234.5, 1000, 2000]),
        ("\t", ["1,234", "1,234,567,890"], [1234, 1234567890]),
        ("\t", ["1.234", "2.345"], [1.234, 2.345]),
    ],
)
def test_marks_follow_their_column(read, separator, cells, values):
    assert read(text_of(cells, separator))["y"].tolist() == values


@pytest.mark.parametrize(
    ("cells", "options", "values"),
    [
        (["1.5", "", "-2.125"], {}, [1.5, np.nan, -2.125]),
        (["1.5", "-9999", "2"], {"missing": -9999}, [1.5, np.nan, 2]),
        (["1.234", "987", "2"], {"decimal": "comma"}, [1234, 987, 2]),
    ],
)
def test_a_long_column_is_read_as_a_short_one(read, cells, options, values):
    np.testing.assert_array_equal(read(text_of(cells * 400, ";"), **options)["y"], values * 400)


def test_an_ambiguous_column_follows_the_others(read):
    assert read("year;y;rain\n2001;1.234;5,5\n2002;2.345;6\n")["y"].tolist() == [1234, 2345]


@pytest.mark.parametrize(
    ("separator", "cells", "with_point", "with_comma"),
    [
        (";", ["1,234", "2,345"], 1234, 1.234),
        (";", ["1.234", "2.345"], 1.234, 1234),
        ("\t", ["1,234", "987"], 1234, 1.234),
        ("\t", ["1.234", "987"], 1.234, 1234),
    ],
)
def test_an_ambiguous_mark_names_its_option(read, separator, cells, with_point, with_comma):
    text = text_of(cells, separator)
    with pytest.raises(ba.InputError, match="--decimal comma"):
        read(text)
    assert read(text, decimal="point")["y"][2001] == with_point
    assert read(text, decimal=",")["y"][2001] == with_comma


@pytest.mark.parametrize("odd", ["1.5", "about 2", "inf", "1e999", "(3)", "2 kg", "1,2,3", "12²"])
def test_an_odd_cell_is_named(read, odd):
    table = read(text_of(["1,5", odd, "2,5", "3,5"], ";"))
    with pytest.raises(ba.InputError, match=r"at 2002, which is not a number"):
        regular_readings(table, "y")


def test_codes_are_counted_and_never_zero(read):
    codes = ["NA", "-", "..", " (D)", "(D)", "(Z)", "#DIV/0!", "-9999.0", "lost"]
    table = read(text_of(["1", *codes, "", "0"], ","), missing=[-9999, "lost"])
    readings = regular_readings(table, "y")
    np.testing.assert_array_equal(readings.values, [1, *[np.nan] * 10, 0])
    assert (sum(readings.missing_codes.values()), readings.missing_codes["(D)"]) == (9, 2)
    assert "2 of (D)" in readings.notes[0]


def test_among_words_a_code_may_be_a_label(read):
    table = read("year,land,spray,y\n2001,NA,none,1\n2002,ZA,-,2\n2003,ZW,NA,3\n2004,ZW,copper,3\n")
    assert table["land"].tolist() == ["NA", "ZA", "ZW", "ZW"]
    assert table["spray"].fillna("gap").tolist() == ["none", "-", "gap", "copper"]


@pytest.mark.parametrize(
    ("cells", "code"),
    [([3, -9999, 4, 5], "-9999"), ([800, -99, 40, 5], "-99"), ([-3, 999.9, 4, 5], "999.9")],
)
def test_a_likely_code_is_warned_of(read, cells, code):
    with pytest.warns(ba.FitWarning, match=f"--missing={code} "):
        table = read(text_of(cells, ","))
    assert f"--missing={code} " in regular_readings(table, "y").warnings[0]


def test_a_reading_that_only_looks_like_a_code_is_not(read):
    assert regular_readings(read(text_of([950, 999, 1010, 99], ",")), "y").warnings == []
