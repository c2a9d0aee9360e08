"""Writes oaks.rwl and climate.csv: twelve oaks that never existed, and their weather.

Each tree has two cores, in the Tucson format. Its rings narrow with age. Rain in May and June
widens them, and a hot August narrows the next year's. The core OAK07B is dated one year late.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

YEARS = np.arange(1870, 2025)
FIRST_WEATHER, TREES = 1940, 12


def _tucson(name: str, years: np.ndarray, widths: np.ndarray) -> str:
    """In hundredths of a millimetre, with a line for each decade."""
    values = pd.Series([*np.rint(100 * widths).astype(int), 999], [*years, years[-1] + 1])
    return "".join(
        f"{name:8}{own.index[0]:4}{''.join(f'{x:6}' for x in own)}\n"
        for _, own in values.groupby(values.index // 10)
    )


def simulate(seed: int = 0) -> tuple[str, pd.DataFrame]:
    rng = np.random.default_rng(seed)
    warmth, wetness = rng.normal(size=(2, len(YEARS) + 1, 12))
    climate = 0.11 * wetness[1:, 4] + 0.09 * wetness[1:, 5] - 0.08 * warmth[:-1, 7]

    def lingering(sd: float) -> np.ndarray:
        return lfilter([sd], [1, -0.4], rng.normal(size=len(YEARS)))

    signal, lines = climate + lingering(0.1), []
    for tree in range(1, TREES + 1):
        own, first = lingering(0.13), rng.integers(0, 80) * (tree > 1)
        ages = np.arange(len(YEARS) - first)
        curve = rng.uniform(0.7, 1.3) + rng.uniform(1.5, 3) * np.exp(-ages / rng.uniform(15, 35))
        for name in (f"OAK{tree:02}A", f"OAK{tree:02}B"):
            widths = curve * np.exp(signal + own + rng.normal(0, 0.1, len(YEARS)))[first:]
            late = int(name == "OAK07B")
            lines.append(_tucson(name, YEARS[first + late :], widths[: len(widths) - late]))
    weather = pd.DataFrame(
        {
            "year": np.repeat(YEARS, 12),
            "month": np.tile(np.arange(1, 13), len(YEARS)),
            "temp": (9 - 9 * np.cos(np.arange(12) * np.pi / 6) + 1.5 * warmth[1:]).ravel().round(1),
            "rain": np.maximum(65 + 22 * wetness[1:], 0).ravel().round(),
        }
    )
    return "".join(lines), weather[weather["year"] >= FIRST_WEATHER]


if __name__ == "__main__":
    cores, weather = simulate()
    Path("oaks.rwl").write_text(cores)
    weather.to_csv("climate.csv", index=False, lineterminator="\n")
