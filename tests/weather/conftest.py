import numpy as np
import pandas as pd
import pytest

COLUMNS = ["tavg_06", "tavg_07", "rain_07"]


def made_up(regions=6, years=20, seed=0):
    """Yields that fall with July's heat, and faster when it is hot. The last year has none."""
    rng = np.random.default_rng(seed)
    names = [f"R{place}" for place in range(regions)]
    index = pd.MultiIndex.from_product([names, range(2001, 2002 + years)], names=["zone", "year"])
    z = 0.7 * (rng.normal(size=(years + 1, 3)) + rng.normal(size=(regions, years + 1, 3)))
    crop = rng.normal(8, 1, (regions, 1)) + 0.1 * np.arange(years + 1)
    crop += 0.3 * z[..., 2] - 0.5 * z[..., 1] - 0.15 * z[..., 1] ** 2
    crop += rng.normal(0, 0.2, years + 1) + rng.normal(0, 0.2, crop.shape)
    crop[:, -1] = np.nan
    weather = z.reshape(-1, 3) * [1.5, 1.5, 15] + [20, 23, 90]
    return pd.DataFrame(weather, index, COLUMNS).assign(crop=crop.ravel()).reset_index()


@pytest.fixture
def panel():
    return made_up()


@pytest.fixture
def field():
    return made_up(1, 30).set_index("year").drop(columns="zone")
