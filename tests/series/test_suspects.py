"""Typing errors, runs and codes are found wherever they are, and seldom where they are not."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_agri as ba
from bayes_agri.series.missing_codes import likely_codes
from bayes_agri.series.typos import carried_runs, likely_typos

SEEDS = st.integers(0, 10_000)


def yields(seed, n=30):
    rng = np.random.default_rng(seed)
    return ((3 + 0.04 * np.arange(n)) * rng.lognormal(0, 0.05, n)).round(2)


@given(SEEDS, st.integers(0, 29), st.sampled_from([10, 100, 0.1, 0.01, -1]))
def test_a_slip_is_found_anywhere(seed, place, factor):
    values = yields(seed)
    values[place] *= factor
    assert [typo.place for typo in likely_typos(values)] == [place]


@pytest.mark.parametrize("place", [0, 31, 71])
def test_a_slip_in_a_low_season_is_found_though_it_is_below_the_high_ones(place):
    values = np.tile([10, 12, 20, 150, 400, 300, 90, 20, 15, 12, 11, 10], 6) * yields(0, 72) / 4
    assert likely_typos(values, 12) == []
    values[place] *= 10
    assert [typo.place for typo in likely_typos(values, 12)] == [place]


SOUND = {
    "noise": lambda rng: 50 + rng.normal(size=30),
    "walk": lambda rng: 50 + rng.normal(size=30).cumsum(),
    "shift": lambda rng: 50 + rng.normal(size=30) + 40 * (np.arange(30) > 12),
    "growth": lambda rng: np.exp(0.25 * np.arange(30) + rng.normal(0, 0.1, 30)),
    "counts": lambda rng: rng.poisson(2, 30).astype(float),
    "rain": lambda rng: (rng.gamma(0.7, 8, 365) * (rng.random(365) < 0.3)).round(1),
    "rounded": lambda rng: (20 + rng.normal(0, 0.6, 60)).round(),
}


@pytest.mark.parametrize("kind", SOUND)
def test_sound_series_are_seldom_warned_of(kind):
    series = [SOUND[kind](np.random.default_rng(seed)) for seed in range(200)]
    assert sum(bool(likely_typos(x) or carried_runs(x) or likely_codes(x)) for x in series) <= 4


@given(SEEDS, st.integers(8, 20))
def test_a_run_at_the_end_is_found(seed, length):
    values = yields(seed)
    values[-length:] = values[-length - 1] + 0.07
    assert carried_runs(values) == [(30 - length, 29)]


def test_a_survey_every_five_years_that_is_filled_in_between():
    assert carried_runs(np.repeat(yields(0, 8)[1:], 5)) == [(i, i + 4) for i in range(0, 35, 5)]


def test_a_crop_that_has_ended_is_not_carried_forward():
    assert carried_runs(np.append(yields(0), np.zeros(10))) == []


@pytest.mark.parametrize(
    "code",
    [
        -1,
        -9,
        -99,
        999,
        -8888,
        -32768,
        65535,
        9999999,
        -99999999,
        -999.999,
        1e20,
        9.96921e36,
        -3.4e38,
        0,
    ],
)
@pytest.mark.parametrize("aggregate", [None, "month:mean"])
def test_a_code_of_any_size_is_warned_of_with_advice_that_works(tmp_path, code, aggregate):
    values = pd.Series(10 + yields(0, 90), pd.date_range("2001-01-01", periods=90, name="date"))
    values.mask(np.arange(90) == 40, code).rename("y").to_csv(tmp_path / "y.csv")
    with pytest.warns(ba.FitWarning, match="--missing=") as caught:
        ba.read(tmp_path / "y.csv", aggregate=aggregate)
    given = str(caught[0].message).partition("--missing=")[2].split()[0]
    assert ba.read(tmp_path / "y.csv", missing=given)["y"].isna().sum() == 1


def test_a_slip_is_named_before_it_is_averaged_in(tmp_path):
    values = pd.Series(yields(0, 90), pd.date_range("2001-01-01", periods=90, name="date"))
    values.iloc[40] *= 10
    values.rename("y").to_csv(tmp_path / "y.csv")
    with pytest.warns(ba.FitWarning, match="at 2001-02-10.* typing error"):
        ba.read(tmp_path / "y.csv", aggregate="month:mean")


@pytest.mark.parametrize("factor", [1, 10, 0.1])
@pytest.mark.parametrize("row", [10, 12, 16])
def test_a_slip_among_plants(row, factor):
    grapes = ba.datasets.load("grapes")
    grapes.iloc[row] *= factor
    warnings = ba.Growth(spread="constant").prepare(grapes).warnings
    named = [warning for warning in warnings if "typing error" in warning]
    assert [f"day {grapes.index[row]}," in warning for warning in named] == [True] * (factor != 1)


def test_a_slip_that_makes_the_plants_seem_to_shrink_is_named():
    grapes = ba.datasets.load("grapes")
    grapes.iloc[4] *= 100
    with pytest.raises(ba.InputError, match=r"falls over time.* typing error"):
        ba.Growth().prepare(grapes)


@pytest.mark.parametrize("model", [ba.Autoreg(), ba.Jumps(), ba.Structural(log=True)])
def test_every_family_of_series_names_a_slip(model):
    values = yields(0)
    values[11] *= 100
    assert any(
        "typing error" in warning for warning in model.prepare(pd.DataFrame({"y": values})).warnings
    )


def warnings_of(values, parts=None):
    model = ba.Structural() if parts is None else ba.Structural(parts)
    return " ".join(model.prepare(pd.DataFrame({"y": values})).warnings)


@given(
    SEEDS, st.sampled_from([(28, 29), (10, 11), (3, 12, 20), (0, 1)]), st.sampled_from([100, 0.1])
)
def test_several_slips_do_not_hide_each_other(seed, places, factor):
    values = yields(seed)
    values[list(places)] *= factor
    assert sorted(typo.place for typo in likely_typos(values)) == list(places)


def test_a_slip_in_a_very_short_series_or_a_few_years_of_months():
    assert [typo.place for typo in likely_typos(yields(0, 7) * [1, 1, 1, 1, 1, 1, 100])] == [6]
    months = (100 + 60 * np.sin(np.arange(36) * np.pi / 6)) * yields(0, 36)
    months[27] /= 10
    assert [typo.place for typo in likely_typos(months, 12)] == [27]


def test_a_change_of_unit_is_named_but_not_a_drought_or_a_step_in_the_model():
    values = yields(0) * np.where(np.arange(30) < 25, 1, 1000)
    assert re.search("From 25 to 29, 'y' is about .* times larger", warnings_of(values))
    assert warnings_of(values, ba.Trend() + ba.Step(25)) == ""
    drought = yields(0) * np.concatenate([np.ones(10), [0.15, 0.4, 0.8], np.ones(17)])
    assert "another unit" not in warnings_of(drought)


@pytest.mark.parametrize("code", [-6999, 4321, -750])
def test_any_value_that_repeats_far_out_is_warned_of(code):
    values = np.random.default_rng(0).uniform(-5, 24, 400).round(1)
    values[[7, 8, 9, 300]] = code
    assert likely_codes(values) == {code: 4}


def test_a_light_frost_is_no_code():
    assert likely_codes(np.array([0, 2, -1, 3, 1, -1, 4, 2, 5, -1, 1, 3.0])) == {}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: x.assign(w=x["w"] * np.where(x["day"] == 70, 10, 1)), "day 70 on average"),
        (lambda x: x.assign(w=x["w"] * np.where(x["day"] == 120, 1000, 1)), "day 120 on average"),
        (lambda x: x.assign(day=x["day"].replace(60, 600)), "day 600, is far after"),
        (lambda x: x.assign(w=x["w"].mask(x["day"] > 70, 197.3)), "repeats one value"),
    ],
)
def test_faults_that_a_whole_days_plants_share(change, words):
    days = np.arange(10, 130, 10).repeat(4)
    weights = 200 / (1 + np.exp(5 - days / 10)) * np.random.default_rng(0).lognormal(0, 0.08, 48)
    table = change(pd.DataFrame({"day": days, "w": weights})).set_index("day")
    assert words in " ".join(ba.Growth().prepare(table).warnings)
