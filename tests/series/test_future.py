import numpy as np
import pandas as pd
import pytest

import bayes_agri as ba
from bayes_agri.series.future import future_of, steps_known
from bayes_agri.series.readings import regular_readings


@pytest.fixture
def readings(farm):
    return regular_readings(farm, "crop", {"rain": 0})


def test_values_are_matched_by_name_and_time(readings):
    plan = pd.DataFrame({"other": 0, "rain": [3, 1, 9, 2], "year": [2023, 2021, 2019, 2022]})
    assert future_of(readings, 2, plan).regressors["rain"].tolist() == [1, 2]
    assert future_of(readings, steps_known(readings, plan), plan).timeline.labels == [
        "2021",
        "2022",
        "2023",
    ]


def test_rows_after_the_last_reading_supply_the_future(farm):
    farm.loc[2019:, "crop"] = np.nan
    readings = regular_readings(farm, "crop", {"rain": 0})
    future = future_of(readings, steps_known(readings, None))
    assert future.timeline.labels == ["2019", "2020"]
    assert future.regressors["rain"].tolist() == farm.loc[2019:, "rain"].tolist()


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (None, "'rain' at 2021"),
        ({"year": [2021, 2023], "rain": [1, 2]}, "'rain' at 2022"),
        ({"year": [2021, 2022], "rian": [1, 2]}, "'rain'. Did you mean 'rian'"),
        ({"harvest": [22, 21], "rain": [1, 2]}, "no time column"),
        ({"year": [2021, 2021], "rain": [1, 2]}, "2021 is repeated"),
        ({"rain": [1, 2, 3]}, "3 rows and no times"),
    ],
)
def test_a_missing_future_value_names_its_column_and_time(readings, plan, message):
    with pytest.raises(ba.InputError, match=message):
        future_of(readings, 2, plan)
