"""Each file through the command, with the values that a person reads in it."""

from pathlib import Path

import pytest

import bayes_agri as ba

INPUTS = Path(__file__).with_name("inputs")
LEVEL = "--trend level --seasonal 0 --method ml"


def first(summary):
    return summary["fits"]["ml"]["forecast"][0]


@pytest.mark.parametrize(
    ("line", "n", "next_time", "said"),
    [
        ("uneven_dates.csv --aggregate year:mean", 16, "2021", "6 to 9 readings"),
        ("faostat_flag_m.csv", 14, "2014", "5 of flag M"),
        ("statcan_thousands.csv", 10, "2020", "thousands of Metric tonnes"),
        (
            "statcan_as_displayed.csv --where 'Type of crop=Oats' --where Geography=South",
            6,
            "2016",
            "revised 1",
        ),
        (
            "sidra_dash_is_zero.csv --where 'Município=Vila Um (XX)'",
            10,
            "2020",
            "read as 0: 3 of '-'",
        ),
        ("quickstats_z.csv", 12, "2022", "read as 0: 4 of '(Z)'"),
        ("quickstats_hog_quarters.csv", 20, "2020 DEC-FEB", "December 2014 to February 2015"),
        ("eurostat_flags.tsv --where geo=AA", 10, "2020", "break in the series 1"),
        ("power_doy.csv --y T2M --aggregate month:mean", 24, "2023-01", "mean of each month"),
        ("bands.csv --y x1600", 12, "2002", "the times from 'year'"),
        ("merged_cells.xlsx --where state=Ohio", 20, "2021", "Merged cells"),
        ("hidden_sheet.xlsx", 20, "2021", "Hidden sheets were not read: 'old'"),
        ("error_cells.xlsx", 18, "2020", "1 of #DIV/0!, 1 of #REF!"),
    ],
)
def test_the_command_counts_the_readings_and_says_how(run, line, n, next_time, said):
    summary = run(f"forecast {line} {LEVEL}")
    assert (summary["n"], first(summary)["time"]) == (n, next_time)
    assert said in " ".join(summary["notes"])


BARLEY = {"where": {"Type of crop": "Barley", "Geography": "North"}}
AREA = {"where": {"Município": "Vila Um", "Variável": "Área plantada"}}


@pytest.mark.parametrize(
    ("name", "options", "column", "values"),
    [
        ("uneven_dates.csv", {"aggregate": "year:mean"}, "nitrate", {"2006": 19.87}),
        ("statcan_as_displayed.csv", BARLEY, "value", {"2010": 130_293, "2015": 115_239}),
        ("sidra_dash_is_zero.csv", AREA, "value", {"2016": 820, "2017": 0}),
        ("sidra_two_variables.csv", AREA, "value", {"2010": 849, "2019": 812}),
        ("eurostat_flags.tsv", {"where": {"geo": "AA"}}, "value", {"2013": 6.83, "2019": 7.41}),
        ("power_doy.csv", {"aggregate": "month:mean"}, "T2M", {"2022-12": 7.43}),
        ("tucson_named.txt", {}, "AB01A", {"1900": 0.48, "1929": 0.36}),
        ("noaa_template.txt", {}, "AB01_raw", {"1485": 1.32}),
        ("bands.csv", {}, "x1600", {"1990": 20.1}),
        ("hidden_sheet.xlsx", {}, "yield", {"2020": 69}),
    ],
)
def test_the_values_are_the_files_own(name, options, column, values):
    found = ba.read(INPUTS / name, **options)[column].rename(str)
    assert found[list(values)].to_dict() == pytest.approx(values, abs=0.005)


def test_a_code_is_warned_of_before_it_is_averaged_in(run):
    line = f"forecast sentinel_then_aggregate.csv --aggregate month:mean {LEVEL}"
    assert any("--missing=-999 " in warning for warning in run(line)["warnings"])
    mended = run(f"{line} --missing=-999")
    assert (mended["n"], round(first(mended)["mean"], 2)) == (11, 13.94)
    assert not any("-999" in warning for warning in mended["warnings"])


def test_stacked_blocks_are_told_apart_by_following_the_advice(run):
    line = f"forecast sidra_two_variables.csv --where 'Município=Vila Um (XX)' {LEVEL}"
    advice = run(line, status=2).partition("as with ")[2].partition(";")[0]
    summary = run(f"{line} {advice}")
    assert (summary["n"], summary["unit"]) == (10, "Hectares")


def test_formulas_that_were_never_calculated_are_named(run):
    summary = run(f"forecast formulas_not_calculated.xlsx --y yield {LEVEL}")
    assert summary["n"] == 15
    assert "formulas in D17:D21" in summary["warnings"][0]


def test_merged_cells_make_no_blank_series(run):
    series = run(f"forecast merged_cells.xlsx --by state {LEVEL}")["series"]
    assert {name: own["n"] for name, own in series.items()} == {"Iowa": 20, "Ohio": 20}


@pytest.mark.parametrize(("name", "n"), [("tucson_named.txt", 30), ("noaa_template.txt", 35)])
def test_a_ring_file_is_known_by_its_content(run, name, n):
    summary = run(f"autoreg {name} --method ml")
    assert (summary["n"], summary["model"]["mean"]) == (n, True)
    assert run(f"backtest {name} --method ml --origins 2")["model"]["family"] == "autoreg"
