import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import bayes_agri as ba

LEVEL = ba.Trend("level")


def refused(message, components, data, **options):
    with pytest.raises(ba.InputError, match=message):
        ba.fit(ba.Structural(components, **options), data, "ml")


def test_too_few_readings(farm):
    refused("Too few readings: 'crop' has 5.*at least 6", ba.Trend(), farm["crop"][:5])
    refused("Too few readings", LEVEL + ba.Seasonal(365), farm["crop"])
    refused("Too few readings", LEVEL, [3.0])
    refused("holds no readings", LEVEL, [np.nan] * 9)


def test_constant_or_noiseless_series():
    refused("constant: every reading is 7.1", LEVEL, [7.1] * 20)
    refused("no noise", ba.Trend(), 1e9 + 0.1 * np.arange(20))
    refused("no noise", LEVEL + ba.Seasonal(3), [1.0, 5.0, 2.0] * 8)


def test_repeated_times_name_the_column_that_tells_them_apart(farm):
    both = pd.concat([farm.assign(field="north"), farm.assign(field="south")])
    refused('1991 is repeated.*--where "field=north"', LEVEL, both, y="crop")


@pytest.mark.parametrize("cell", ["12,5", "n.d.", "inf", True])
def test_text_among_the_numbers(farm, cell):
    data = farm.astype(object)
    data.loc[2003, "crop"] = cell
    refused(f"'crop' has '{cell}' at 2003", LEVEL, data, y="crop")


def test_collinear_regressors(farm):
    data = farm.assign(inches=farm["rain"] / 25.4 + 1e3, age=farm.index - 1980, one=1.0)
    data["even"] = farm.index % 2
    for parts, message in [
        (LEVEL + ba.Regression(["rain", "inches"]), "'inches' is collinear with 'rain',"),
        (ba.Trend() + ba.Regression(["rain", "age"]), "'age' is collinear with the trend,"),
        (LEVEL + ba.Seasonal(2) + ba.Regression("even"), "'even' is collinear with the seasonal"),
        (LEVEL + ba.Regression("rain") + ba.Regression("rain"), "twice"),
        (LEVEL + ba.Step(1991), "'step 1991' is constant"),
        (LEVEL + ba.Pulse(2030), "pulse is at 2030, which is not among"),
        (LEVEL + ba.Seasonal(2) + ba.Seasonal(4), "shares a wave"),
        (LEVEL + ba.Regression("one"), "'one' is constant"),
        (LEVEL + ba.Regression("crop"), "the series itself"),
    ]:
        refused(message, parts, data, y="crop")


def test_a_season_that_is_never_read(farm):
    refused("some season has no reading", LEVEL + ba.Seasonal(3), farm["crop"][farm.index % 3 > 0])


def test_a_regressor_with_a_hole(farm):
    farm.loc[2000, "rain"] = np.nan
    refused("'rain' has no value at 2000", LEVEL + ba.Regression("rain"), farm)
    refused("'rain' has no value at 2000.*for 2002", LEVEL + ba.Regression("rain", lag=2), farm)
    refused("'rain' has no value at 2000", ba.Lags(1) + ba.Regression("rain"), farm.drop(2000))


def test_zero_under_log(farm):
    farm.loc[1995, "crop"] = 0
    refused("log of 'crop': it is 0 at 1995", LEVEL, farm["crop"], log=True)


def test_columns(farm):
    refused("Several columns could be the series: 'crop', 'rain'", LEVEL, farm)
    refused("no column 'crops'. Did you mean 'crop'", LEVEL, farm, y="crops")
    refused("Every noise", ba.Trend("fixed"), farm["crop"], irregular=0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ba.Trend("lineer"), "Did you mean 'linear'"),
        (lambda: ba.Trend(levl=1.0), "Did you mean 'level'"),
        (lambda: ba.Trend("level", slope=1.0), "no slope noise"),
        (lambda: ba.Trend(level=-1), "cannot be fixed at -1"),
        (lambda: ba.Trend(level="small"), "a number to fix it"),
        (lambda: ba.Trend(level=dist.Normal(0, 1)), "allows negative"),
        (lambda: ba.Trend(level=dist.Poisson(3.0)), "continuous"),
        (lambda: ba.Seasonal(1), "'period' is 1"),
        (lambda: ba.Regression(), "needs 'columns'"),
        (lambda: ba.Structural(ba.Trend() + ba.Trend()), "one Trend"),
        (lambda: ba.Trend("level", damped=True), "no slope to damp"),
        (lambda: ba.Trend(damping=1.2), "between 0 and 1"),
        (lambda: ba.Seasonal(12, harmonics=7), "at most 6 harmonics"),
        (lambda: ba.Seasonal(52.18, kind="dummy"), "whole period"),
        (lambda: ba.Cycle(2), "above 2"),
        (lambda: ba.AR(2, coefficients=[0.6, 0.5]), "not stationary"),
        (lambda: ba.Lags(2, coefficients=[0.5]), "needs 2"),
        (lambda: ba.Regression("a", moving=True, weight=1), "moves"),
        (lambda: ba.Structural(log=True, sqrt=True), "either the log"),
        (lambda: ba.Structural(df=3), "student_t"),
        (lambda: ba.Structural("linear"), "must be a sum"),
        (lambda: ba.Trend() + 4, "Only components"),
        (lambda: ba.fit(ba.Trend(), [1.0]), "must be a model"),
        (lambda: ba.fit(ba.Structural(), [1.0], "mle"), "Did you mean 'ml'"),
        (lambda: ba.fit(ba.Structural(), "yields.csv"), "ba.read"),
    ],
)
def test_mistakes_in_a_model(make, message):
    with pytest.raises(ba.InputError, match=message):
        make()
