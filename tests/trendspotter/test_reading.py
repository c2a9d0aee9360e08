"""The input files: what is read, and what is refused."""

from contextlib import suppress

import numpy as np
import pytest
from fortranformat import FortranRecordReader
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayes_agri as ba
from bayes_agri.trendspotter.formats import fields_of
from bayes_agri.trendspotter.job import read_job
from bayes_agri.trendspotter.parset import read_parset
from bayes_agri.trendspotter.text import number


def job_of(parset):
    return read_job(read_parset(parset, None), parset.parent)


@pytest.mark.parametrize(
    ("form", "record"),
    [
        ("(3x,F5.0,4X,F10.6)", "260 1901       8908000"),
        ("(3F6.2)", "  1901 -12.5   -75"),
        ("(I4, 2(1X, E9.2), T1, I2)", "1987 1.25D+03 -12345E-2"),
        ("(F4.0/TR2,G6.1,TL4,F3.1)", "2002\nxx123456"),
        ("(F5.1,2P,2F6.1)", "  1.5  12.5 1.5E1"),
        ("(2(F2.0,2(1X,F2.1)))", "11 22 3344 55 66"),
    ],
)
def test_formats_read_as_fortran_does(form, record):
    lines = record.split("\n")
    ours = [
        number(lines[f.line][f.start : f.stop].strip(), f.decimals or 0, f.power)
        for f in fields_of(form)
    ]
    assert ours == pytest.approx(FortranRecordReader(form).read(record))


@pytest.mark.parametrize(
    ("items", "message"),
    [
        ({17: None}, "line 15, item 17 .*ends before"),
        ({17: "1 2\n\n1"}, 'line 17, item 17 .*"1" follows it'),
        ({2: "2 0"}, "line 2, item 2 .*needs 3 numbers"),
        ({2: "2 x 0"}, "line 2, item 2 .*needs 3 numbers"),
        ({2: "4 0 0"}, "line 2, item 2 .*ARIMA"),
        ({2: "1 0 0"}, "line 3, item 3 .*needs 2 numbers"),
        ({3: "0.1 0.1"}, "line 3, item 3 .*needs 1 number,"),
        ({3: "0,5"}, "line 3, item 3 .*needs 1 number,"),
        ({3: "-1"}, "line 3, item 3 .*cannot be -1"),
        ({4: "2.5"}, "line 4, item 4 .*whole number"),
        ({5: "6"}, "line 5, item 5 .*ARIMA.*Use 2"),
        ({7: "2"}, "line 7, item 7 .*from 0 to 1"),
        ({10: "1", 11: "1980 1970"}, "line 11, item 11 .*runs back"),
        ({10: "1", 11: "5 8"}, "line 11, item 11 .*no record lies"),
        ({14: "40"}, "line 12, item 14 .*data.km ends after 36"),
        ({16: "'(F4.0.20X,F6.3)'"}, "line 14, item 16 .*'F4.0.20X' is not understood"),
        ({16: "'(F5.0)'"}, "line 14, item 16 .*reads 1 of the 2"),
        ({16: "'(99999(99999(F5.0)))'"}, "line 14, item 16 .*repeats too often"),
        ({17: "1 1"}, "line 15, item 17 .*twice"),
        ({17: "1 5"}, "line 15, item 17 .*from 1 to 4"),
        (
            {2: "2 0 1", 3: "0 0", 13: "x", 15: "2 2 1", 17: "1 2 3"},
            "line 14, item 15 .*38 records",
        ),
    ],
)
def test_a_bad_option_names_its_file_line_and_item(write_run, items, message):
    with pytest.raises(ba.InputError, match=f"optie.km, {message}"):
        job_of(write_run(items))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (" 1963    4o.100", r"the reading \(columns 8-15\): '4o.100' is not a number"),
        (" 1963    40,100", "the reading .*not a number"),
        (" 1963    4 0.10", "the reading .*not a number"),
        (" 1963       nan", "the reading .*not a number"),
        (" 1963", "the reading .*blank"),
        ("", "the time .*blank"),
        (" 1963\t40.100", "the reading .*tab"),
        (" 1963 -40.10000", "the reading .*only part of '-40.10000'"),
        (" 1963         40.1", "the reading .*only part of '40.1'"),
        (" 1963       1015", "the reading .*only part of '1015'"),
        (" 1962    40.100", "the time: 1962 follows 1962"),
        (" 1963     0.000", "the reading: 0 has no logarithm"),
    ],
)
def test_a_bad_record_names_its_file_line_and_item(write_run, line, message):
    lines = [f"{1961 + row:5}{40 + row:10.3f}" for row in range(36)]
    with pytest.raises(ba.InputError, match=f"data.km, line 3, {message}"):
        job_of(write_run({6: "1"}, "\n".join([*lines[:2], line, *lines[3:]])))


@pytest.mark.parametrize(
    ("times", "first", "last"),
    [
        (np.arange(1, 37), "1", "36"),
        (1990 + np.arange(36) / 12, "1990-01", "1992-12"),
        (1990.125 + np.arange(36) / 4, "1990Q1", "1998Q4"),
        (199001 + np.arange(36) // 12 * 100 + np.arange(36) % 12, "1990-01", "1992-12"),
        (1950.5 + np.arange(36), "1950", "1985"),
        (1800 + 5 * np.arange(36), "1", "36"),
    ],
)
def test_times(write_run, times, first, last):
    data = "".join(f"{time:10.3f}{row:5}\n" for row, time in enumerate(times))
    table = job_of(write_run({16: "(F10.3,F5.1)"}, data)).table
    assert [str(table.index[0]), str(table.index[-1])] == [first, last]
    assert table.iloc[-1, 0] == 3.5  # the decimal is implied


def test_windows_text_and_titles_that_are_no_good_as_names(write_run, dust):
    data = dust[:36].copy()
    data.loc[1970, "Rain"] = -1
    items = {
        1: "Stof, µg/m³; =x",
        2: "2 0 2",
        3: "3*0.0",
        9: "1 -1",
        13: "=A1\ntime",
        17: "1 2 3 4",
    }
    parset = write_run(items, data)
    options = parset.with_name("optie.km")
    options.write_bytes(options.read_text().replace("\n", "\r\n").encode("cp1252") + b"\x1a")
    job = job_of(parset)
    parset.with_name("table.csv").write_bytes(job.data_file())
    table = ba.read(parset.with_name("table.csv"))
    assert list(table) == ["Stof, µg/m³; =x", "A1", "time (exp2)"]
    assert table.loc[1970].isna().tolist() == [True, False, True]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)
@given(
    st.sampled_from(["optie.km", "data.km", "parset.inp"]),
    st.integers(0, 120),
    st.integers(0, 4),
    st.text("0123456789 -.,*/()'XFE:\\\n²", max_size=4),
)
def test_a_damaged_file_is_read_or_refused(write_run, name, place, length, text):
    parset = write_run({9: "1 -1", 10: "1", 11: "1970 1971", 15: "2 3 1"})
    content = parset.with_name(name).read_text()
    parset.with_name(name).write_text(content[:place] + text + content[place + length :])
    with suppress(ba.InputError):
        assert not np.isinf(job_of(parset).table).any(axis=None)


def test_an_undeclared_missing_code_is_named(write_run, dust):
    data = dust[:36].assign(dust=dust["dust"][:36].where(dust.index[:36] != 1970, -1))
    assert "-1 counts as a real value" in job_of(write_run(data=data)).warnings[0]


def test_five_yearly_records_keep_their_pace_and_no_reference_is_pinned(write_run):
    data = "".join(f"{1800 + 5 * row:5}{40 + row:10.3f}\n" for row in range(36))
    options = job_of(write_run(data=data)).model_file.analyses["trend_table"]
    assert (options.steps_a_year, options.reference) == (pytest.approx(0.2), None)
