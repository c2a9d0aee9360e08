"""Whatever a reader is given, it ends in a result or an InputError."""

import contextlib
import random
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_agri as ba
from bayes_agri.series.future import future_of
from bayes_agri.series.readings import regular_readings
from bayes_agri.series.table import as_table, series_columns
from bayes_agri.trendspotter.job import read_job
from bayes_agri.trendspotter.parset import read_parset

ROUNDS = 60
SCRAPS = [
    *(bytes([byte]) for byte in b',;\t \n\r"#-./:0129eQW()*\0\x1a\xff'),
    *(
        b"99999999999999999999",
        b"1e999",
        b"-9999",
        b"999",
        b"0000",
        b"NA",
        b"Total",
        b"Jan",
        b"year",
    ),
    *(text.encode() for text in ("²", "٣", "\u2212", "\u2028", "ſ")),  # noqa: RUF001
]
TABLES = [
    b"Title\n\nyear,state,y\n,,t/ha\n2001,a,1.5\n2002,a,(D)\n2003,a,2\nTotal,,3.5\nSource: us\n",
    b"date;y\n30/01/2001;1,5\n31/01/2001;1.234,5\n01/02/2001;3\n",
    b"month     rain   y\nJan 2001    12   1\nFeb 2001         2\nMar 2001   140   3\n",
    b"crop,2001,2002,2003\nrye,1,2,3\n",
    b"year,month,y\n2001,11,1\n2001,12,2\n2002,1,3\n",
    b"year,Q1,Q2,Q3,Q4\n2001,1,2,3,4\n2002,5,6,7,8\n",
]
TIMES = [
    b"1998-99\n1999-00\n2000-01*",
    b"2020-W52\n2020-W53\n2021-W01",
    b"Q3 2001\nQ4 2001\nQ1 2002",
    b"Nov-99\nDec-99\nJan-00",
    b"01/11/99\n01/12/99\n13/01/00",
    b"2001-01-01T10:00+01:00\n2001-01-01T11:00+01:00",
    b"20010130\n20010131",
    b"2001.25\n2001.5",
]
RINGS = b"""CORE1   1907   101   102   103
CORE1   1910   104     0  -999   107   999
CORE2   1909   210
CORE2   1910   220   230   999
"""


def damaged(content, rounds=ROUNDS):
    rng = random.Random(content)
    for _ in range(rounds):
        changed = bytearray(content)
        for _ in range(rng.randint(1, 4)):
            at, source = rng.randrange(len(changed) + 1), rng.randrange(len(content))
            new = rng.choice([b"", rng.choice(SCRAPS), content[source : source + 12]])
            changed[at : at + rng.choice([0, 1, 1, 2, 9])] = new
        yield bytes(changed)


def outcomes(attempt, inputs):
    """Both outcomes must occur, or the damage was too light or too heavy to show anything."""
    found = []
    for content in inputs:
        try:
            with contextlib.suppress(ba.InputError):
                found.append(False)
                attempt(content)
                found[-1] = True
        except Exception as error:
            error.add_note(f"The input was {content!r}")
            raise
    return set(found)


def use(table):
    for name in series_columns(table, ())[:1]:
        assert len(future_of(regular_readings(table, name), 2).timeline.labels) == 2


@pytest.mark.parametrize("content", TABLES, ids=range(len(TABLES)))
def test_damaged_tables(read, content):
    assert outcomes(lambda x: use(read(x)), damaged(content)) == {True, False}


def test_damaged_time_labels():
    def attempt(content):
        labels = content.decode(errors="replace").split("\n")
        use(as_table(pd.DataFrame({"time": labels, "y": 1.5})))

    assert outcomes(attempt, (x for times in TIMES for x in damaged(times))) == {True, False}


def test_damaged_tucson_files(read):
    assert outcomes(lambda x: read(x, "cores.rwl"), damaged(RINGS, 3 * ROUNDS)) == {True, False}


@pytest.mark.parametrize("name", ["parset.inp", "TemperatureT.opt", "Temperature.dat"])
def test_damaged_trendspotter_files(tmp_path, name):
    folder = shutil.copytree(Path(__file__).parents[1] / "trendspotter/de_bilt", tmp_path / "run")

    def attempt(content):
        (folder / name).write_bytes(content)
        read_job(read_parset(folder, None), tmp_path / "out")

    assert outcomes(attempt, damaged((folder / name).read_bytes())) == {True, False}


@given(
    cents=st.lists(st.integers(-(10**9), 10**9), min_size=3, max_size=12),
    start=st.integers(1601, 2090),
    form=st.sampled_from(["%Y-%m", "%b %Y", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%d %B %Y"]),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    separator=st.sampled_from([",", ";", "\t"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    order=st.randoms(),
)
def test_a_table_comes_back_however_it_was_saved(
    tmp_path_factory, cents, start, form, marks, separator, ending, encoding, order
):
    months = pd.period_range(f"{start}-11", periods=len(cents), freq="M")
    numbers = [f"{x / 100:,.2f}".translate(str.maketrans(",.", marks)) for x in cents]
    rows = [f'{x.strftime(form)}{separator}"{y}"' for x, y in zip(months, numbers, strict=True)]
    order.shuffle(rows)
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    path.write_bytes(ending.join(["Récolte", f"date{separator}y", *rows]).encode(encoding))
    readings = regular_readings(ba.read(path), "y")
    np.testing.assert_array_equal(readings.values, np.array(cents) / 100)
    assert readings.timeline.labels == list(months.strftime(form))
