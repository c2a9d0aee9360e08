"""Tucson files, with each of the quirks that real ones have."""

import warnings

import numpy as np
import pytest

import bayes_agri as ba

HEADER = [
    "SITE   1 Forêt de Test                                       PISY",
    "SITE   2   1998 2001",
    "SITE   3 A. Person",
]


def line(name, year, *values):
    return f"{name:<{12 - max(4, len(str(year)))}}{year:>4}" + "".join(f"{x:>6}" for x in values)


@pytest.fixture
def read(tmp_path):
    """Gives each core's widths by year, and all the warnings as one text."""

    def run(*lines, ending="\n"):
        path = tmp_path / "site.RWL"
        path.write_bytes(ending.join(lines).encode("latin-1"))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            table = ba.read(path)
        assert (np.diff(table.index) == 1).all()
        cores = {name: table[name].dropna().to_dict() for name in table}
        return cores, " ".join(str(warning.message) for warning in caught)

    return run


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("header", [[], HEADER])
def test_a_clean_file_reads_in_millimetres_without_a_warning(read, header, ending):
    lines = [line("LONGNAME", 1998, 123, 45), line("LONGNAME", 2000, 7, 999) + "    "]
    assert read(*header, *lines, ending=ending) == (
        {"LONGNAME": {1998: 1.23, 1999: 0.45, 2000: 0.07}},
        "",
    )


@pytest.mark.parametrize(
    ("lines", "cores", "warning"),
    [
        (
            [line("A", 1990, 150, 999), line("B", 1990, 150, -9999)],
            {"A": {1990: 1.5}, "B": {1990: 0.15}},
            "own unit",
        ),
        ([line("A", 1990, 5, 999, 6, 999)], {"A": {1990: 0.05, 1991: 9.99, 1992: 0.06}}, "9.99"),
        ([line("A", 1999, 999), line("A", 2000, 6, 999)], {"A": {1999: 9.99, 2000: 0.06}}, "9.99"),
        ([line("A", 1990, 5, 999, 999)], {"A": {1990: 0.05, 1991: 9.99}}, "9.99"),
        ([line("A", 1996, 5, 999, 0, 0)], {"A": {1996: 0.05}}, "padding"),
        ([line("A", 1996, 5, 999, 999, 999)], {"A": {1996: 0.05}}, "padding"),
        ([line("A", 1996, 5, -9999, -9999, 0)], {"A": {1996: 0.005}}, "padding"),
        ([line("A", 1990, 5, 0, 999)], {"A": {1990: 0.05, 1991: 0.0}}, "Missing rings"),
        ([line("A", 1990, -999, 5, 999)], {"A": {1990: 0.0, 1991: 0.05}}, "A in 1990"),
        ([line("A", 1990, 4, -999, -999, 5, 999)], {"A": {1990: 0.04, 1993: 0.05}}, "as a gap"),
        ([line("A", 1990, 4, -2599, 5, -9999)], {"A": {1990: 0.004, 1992: 0.005}}, "-2599"),
        ([line("A", 1990, 4, "", 5, 999)], {"A": {1990: 0.04, 1992: 0.05}}, "gaps"),
        ([line("A", 1979, 4), line("A", 1990, 5, 999)], {"A": {1979: 0.04, 1990: 0.05}}, "gaps"),
        (["EGR108 1713   156   101 -9999"], {"EGR108": {1713: 0.156, 1714: 0.101}}, "columns"),
        (["A\t1713\t156\t999"], {"A": {1713: 1.56}}, "columns"),
        (
            [line("A", 1990, 4, 999), line("A", 1990, 5, 999)],
            {"A": {1990: 0.04}, "A_2": {1990: 0.05}},
            "renamed",
        ),
        (
            [line("A", 1980, 4, 999), line("A", 1990, 5, -9999)],
            {"A": {1980: 0.04, 1990: 0.005}},
            "joined",
        ),
        (
            [line("A", 1990, 4), line("B", 1990, 5, -9999)],
            {"A": {1990: 0.004}, "B": {1990: 0.005}},
            "no end marker",
        ),
    ],
)
def test_each_quirk_gives_the_right_widths_and_a_warning(read, lines, cores, warning):
    found, warned = read(*lines)
    assert found == cores
    assert warning in warned


@pytest.mark.parametrize(
    ("lines", "cores"),
    [
        ([line("A", 1990, 5, 999, -9999)], {"A": {1990: 0.005, 1991: 0.999}}),
        ([line("A", 1999, 5), line("A", 2000, 999)], {"A": {1999: 0.05}}),
        ([line("A", -1, 4), line("A", 0, 5, 6, 999)], {"A": {-1: 0.04, 0: 0.05, 1: 0.06}}),
        (
            [line("SEVENCH", -1001, 4), line("SEVENCH", -1000, 5, 999)],
            {"SEVENCH": {-1001: 0.04, -1000: 0.05}},
        ),
        (
            [line("SEVENCH-", 1199, 4), line("SEVENCH-", 1200, 5, 999)],
            {"SEVENCH-": {1199: 0.04, 1200: 0.05}},
        ),
        ([line("A", 1992, "", "", 5, 999)], {"A": {1992: 0.05}}),
        (["# a note", line("A", 1990, 5, 999).ljust(74) + "SITE"], {"A": {1990: 0.05}}),
    ],
)
def test_what_the_format_allows_gives_no_warning(read, lines, cores):
    assert read(*lines) == (cores, "")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (HEADER, "no ring widths"),
        ([line("A", 1990, 4, 5)], "no end marker"),
        ([line("A", 1989, 4), line("A", 1990, "x", 999)], "Line 2"),
        ([line("A", 1987, 4, 5, "6x"), line("A", 1990, 7, 999)], "Line 1"),
        ([line("A", 1989, 4, 5), line("A", 1990, 6, 999)], "Correct the year"),
    ],
)
def test_what_cannot_be_read_is_refused(read, lines, message):
    with pytest.raises(ba.InputError, match=message):
        read(*lines)
