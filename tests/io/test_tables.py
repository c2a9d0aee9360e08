"""Layouts and encodings: each file holds the same small table."""

import io
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_agri as ba
from bayes_agri.io.files import decoded

PLAIN = "year,crop\n2001,1.5\n2002,\n2003,2\n2004,2.25\n"
CROP = {2001: 1.5, 2002: -1, 2003: 2, 2004: 2.25}
LAYOUTS = {
    "plain": PLAIN,
    "semicolons": "\ufeffYear;crop\r\n2001; 1,5\r\n\r\n2002;NA\r\n2003;2\r\n2004;2,25\r\n;\r\n",
    "tabs": 'crop\t"harvest, year"\t\n1.5\t2001\t\n\t2002\t\n2\t2003\t\n2.25\t2004\t\n',
    "old Mac": PLAIN.replace("\n", "\r"),
    "doubled returns": PLAIN.replace("\n", "\r\r\n"),
    "declared separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "stray spaces": ' year , crop \n 2001 , "1.5" \n2002,\u00a0\n  \n2003\u00a0,2\n2004,2.25',
    "newest first": "year,crop\n2004,2.25\n2003,2\n2002,..\n2001,1.5\n",
    "titles": 'Wheat, 2001 to 2004\n"Barn" field; north\n\n' + PLAIN,
    "details": "Source,Ministry\nRows,4\nExported,2024-01-31\n\n" + PLAIN,
    "details above a reversed table": "Rows,4\ncrop,year\n1.5,2001\n,2002\n2,2003\n2.25,2004\n",
    "comments": "# made 2024-01-31\n# year,crop\n" + PLAIN[10:].replace("2003", "# dry\n2003"),
    "notes": PLAIN + "\nSource: Survey 2019, 2020\n* provisional\n1/ See table 2.\n",
    "total": PLAIN + "Total,5.75\nAverage 2001-2004,1.92\n",
    "units": PLAIN.replace("crop\n", "crop\n,t/ha\n"),
    "units with a name for the year": PLAIN.replace("crop\n", "crop\n(yr),(t/ha)\n"),
    "groups": "When,What\n" + PLAIN,
    "margins": ",,,\n" + "".join(f",{x.replace(',', ',,')}\n" for x in PLAIN.splitlines()),
    "row numbers": '"","year","crop"\n"1",2001,1.5\n"2",2002,NA\n"3",2003,2\n"4",2004,2.25\n',
    "unnamed time": PLAIN.removeprefix("year"),
    "header on each page": PLAIN.replace("2003", "year,crop\n2003"),
    "code fence": f"```csv\n{PLAIN}```\n",
    "markdown": "| year | crop |\n|---|---|\n|2001|1.5|\n|2002||\n|2003|2|\n|2004|2.25|\n",
    "single spaces": "year crop\n2001 1.5\n2002 NA\n2003 2\n2004 2.25\n",
    "fixed": "Wheat in 2004\n\nyear  crop\n----  ----\n2001   1.5\n2002\n2003     2\n2004  2.25\n"
    "\nSource: our own books, 2005\n",
    "fixed, with commas": "year   crop\n2001    1,5\n2002      -\n2003      2\n2004   2,25\n",
    "fixed, with units": "year   crop\n       t/ha\n2001    1.5\n2002\n2003      2\n2004   2.25\n",
    "fixed, under a hash": "# year crop\n2001 1.5\n2002 NaN\n2003 2\n2004 2.25\n",
    "units in cells": "year,crop\n2001,1.5 t\n2002,\n2003,2 t\n2004,2.25 t\n",
}


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_ordinary_layouts(read, content):
    table = read(content)
    assert list(table.columns) == ["crop"]
    assert table["crop"].fillna(-1).to_dict() == CROP


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((form, "récolte") for form in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        ("cp1252", "récolte (€)"),
        ("cp1251", "Урожайность пшеницы"),
    ],
)
def test_encodings(read, encoding, name):
    assert read(PLAIN.replace("crop", name).encode(encoding))[name].fillna(-1).to_dict() == CROP


def test_an_encoding_can_be_named(read):
    assert "plon żyta" in read(
        PLAIN.replace("crop", "plon żyta").encode("cp1250"), encoding="cp1250"
    )


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(PLAIN.encode("utf-16"))))
    assert ba.read("-")["crop"].fillna(-1).to_dict() == CROP


def test_fixed_columns_keep_words_together_and_blanks_in_place(read):
    table = read(
        "month     state         rain   crop yield\n"
        "Jan 2001  New York        12          1.5\n"
        "Feb 2001  Iowa                      1 200\n"
        "Mar 2001  North Dakota   140\n"
    )
    assert list(table.index.astype(str)) == ["2001-01", "2001-02", "2001-03"]
    assert table.fillna(-1).to_dict("list") == {
        "state": ["New York", "Iowa", "North Dakota"],
        "rain": [12, -1, 140],
        "crop yield": [1.5, 1200, -1],
    }


def test_a_row_of_groups_tells_equal_names_apart(read):
    table = read("Year,Wheat,,Rice,\n,area,crop,area,crop\n2001,1,2,3,4\n2002,5,6,7,8\n")
    assert table.loc[2002].to_dict() == {
        "Wheat area": 5, "Wheat crop": 6, "Rice area": 7, "Rice crop": 8
    }  # fmt: skip


def test_readings_that_look_like_years_are_no_header(read):
    table = read("date,milk,price\n,-,$\n2001-01-01,1637,1708.04\n2001-02-01,2321,2291.56\n")
    assert (table["milk"].tolist(), table.attrs["units"]) == ([1637, 2321], {"price": "$"})


def test_columns_may_be_named_by_numbers(read):
    assert list(read("year,712011,712012\n1901,1.5,2\n1902,2,3\n")) == ["712011", "712012"]


@pytest.mark.parametrize("content", ["y\n1.5\n\n3\n\n", "Crop\n\ny\n1,5\nNA\n3\n\nOur own count\n"])
def test_a_lone_column_keeps_its_gaps(read, content):
    assert read(content)["y"].fillna(-1).to_dict() == {1: 1.5, 2: -1, 3: 3}


def test_a_short_row_and_a_note_with_a_number_are_warned_of(read):
    with pytest.warns(ba.FitWarning) as caught:
        read("year,rain,crop\n2001,5,1\n2002,2\n2003,6,3\nForecast,7,4\n")
    assert ["line 5" in str(caught[0].message), "line 3" in str(caught[1].message)] == [True, True]


def test_a_slip_in_a_label_does_not_lose_its_row(read):
    rows = "".join(f"{2000 + i},{'IOWA.' if i == 3 else 'Iowa'},{i}\n" for i in range(8))
    with pytest.warns(ba.FitWarning, match=r"read 'IOWA\.' as 'Iowa'"):
        assert len(read("year,State,y\n" + rows, where={"state": "iowa"})) == 8


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no data"),
        ("year,y\n", "holds no data"),
        ("year,y\n2001,1,5\n", "Line 2 .* has 3 fields"),
        ("year,y\n2001,1\n2002,1,200\n2003,2\n", "Line 3 .* has 3 fields"),
        ("2001,1\n2002,2\n", "Add a line of column names"),
        ("1990  1.5\n1991  2.5\n1992  3\n", "line of column names"),
        ("Our wheat\n2001,1\n2002,2\n", "line of column names"),
        ("2001,1\n2002,2\nabc,def\n2004,3\n2005,3\n", "line of column names"),
        ("year,y,y\n2001,1,2\n", "Two columns are named 'y'"),
        ('year,y\n2001,"1\n2002,2\n', "Line 2 .* not valid CSV"),
        ("a,b\n1.5,2200\n2.5,2900\n3.5,1500\n", "--time"),
        ("year,y\nl990,1\n1991,2\n1992,3\n1993,3\n", "Cannot read 'l990'"),
        ("year,y\n1990,1\n1991,2\n1992,3\n199x,3\n", "Cannot read '199x'"),
        ("year,y\n1990,1\n1991,2\n1992,3\n,3\n", "Row 4 .* no value"),
        ("year  y\n1990  1\n1991  2\nxxxx  x\n1993  3\n1994  3\n1995  3\n", "Cannot read 'xxxx'"),
        (PLAIN + "\nyear,rain\n2001,500\n", "Cannot read 'year'"),
        (b"PK\x03\x04\xff\x00", "not a workbook"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not a table"),
        (PLAIN.encode("utf-16")[:-1], "not whole utf-16"),
    ],
)
def test_files_that_cannot_be_read_say_why(read, content, message):
    with pytest.raises(ba.InputError, match=message):
        read(content)


@pytest.mark.parametrize("name", ba.datasets.names())
def test_bundled_series_are_complete_and_credited(name):
    table = ba.datasets.load(name)
    assert table.notna().all(axis=None)
    if name == "grapes":  # several are weighed on each day of one season
        assert table.index.is_monotonic_increasing
        assert "1962" in ba.datasets.credit(name)
    else:
        assert table.index.is_unique
        assert str(table.index[0])[:4] in ba.datasets.credit(name)


@given(st.sampled_from("yÄé²ñГ产€\u2212"), st.integers(1, 12), st.sampled_from(["utf-8", "utf-16"]))
def test_unicode_is_never_taken_for_a_code_page(letter, width, encoding):
    text = f"year{f';{letter}' * width}\n" + f"2001{';-' * width}\n" * 3
    assert decoded(text.encode(encoding), "it") == (text, [])
