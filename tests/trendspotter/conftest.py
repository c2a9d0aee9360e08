from pathlib import Path

import numpy as np
import pandas as pd
import pytest

USUAL = {
    1: "Made-up dust",
    2: "2 0 0",
    3: "0.01",
    4: "6",
    5: "2",
    6: "0",
    7: "1",
    8: "0 0",
    9: "0 -1.0",
    10: "0",
    11: None,
    12: "1",
    13: None,
    14: "36",
    15: "0 0 0",
    16: "'(F5.0,3(2X,F8.3))'",
    17: "1 2",
}


@pytest.fixture
def dust():
    """36 records, and 3 for a forecast period."""
    rng, steps = np.random.default_rng(3), np.arange(39)
    wind, rain = rng.normal(5, 1, 39), rng.normal(60, 10, 39)
    level = 60 + 0.02 * (steps - 15) ** 2 + np.cumsum(rng.normal(0, 0.7, 39))
    values = level + np.array([3, -1, 0, -2])[steps % 4] - (2 + 0.03 * steps) * wind - 0.1 * rain
    columns = {"dust": values + rng.normal(0, 1, 39), "Wind speed": wind, "Rain": rain}
    return pd.DataFrame(columns, pd.Index(1961 + steps, name="time")).round(3)


@pytest.fixture
def write_run(tmp_path, dust):
    """Writes the three input files under their default names, with some items changed."""

    def write(items=(), data=None) -> Path:
        lines = [text for text in (USUAL | dict(items)).values() if text is not None]
        (tmp_path / "optie.km").write_text("\n".join(lines) + "\n")
        if not isinstance(data, str):
            rows = (dust[:36] if data is None else data).itertuples()
            data = "".join(f"{t:5}{a:10.3f}{b:10.3f}{c:10.3f}\n" for t, a, b, c in rows)
        (tmp_path / "data.km").write_text(data)
        (tmp_path / "parset.inp").write_text("PARAMETERS\n")
        return tmp_path / "parset.inp"

    return write
