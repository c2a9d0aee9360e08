"""Prints models/simulated_rubber.csv: twelve years of a rubber estate that never existed.

Yield is in grams a tree a quarter. Stimulation, the height of the cut and the tapping system
matter; girth and fertiliser do not. Part of each quarter's yield carries over into the next.
"""

import numpy as np
import pandas as pd

CARRY_OVER = 0.4
WEIGHTS = {"stimulations": 25.0, "cut_height": -1.5, "system=quarter spiral": -60.0}
SEASONS = [-150.0, -40.0, 110.0, 80.0]


def simulate(seed: int = 0, quarters: int = 48) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    estate = pd.DataFrame(
        {
            "stimulations": rng.integers(0, 5, quarters),
            "cut_height": rng.uniform(60, 150, quarters).round(),
            "system": np.where(np.arange(quarters) // 6 % 2, "quarter spiral", "half spiral"),
            "girth_gain": rng.normal(0.8, 0.2, quarters).round(2),
            "fertiliser": rng.normal(40, 10, quarters).round(),
            "trees": 52_000 - 100 * np.arange(quarters),
        },
        pd.period_range("2013Q3", periods=quarters, freq="Q", name="quarter"),
    )
    causes = estate.assign(**{"system=quarter spiral": estate["system"] == "quarter spiral"})
    pushes = sum(weight * causes[name] for name, weight in WEIGHTS.items())
    pushes += 800 + np.cumsum(rng.normal(0, 4, quarters)) + rng.normal(0, 20, quarters)
    yields = [1100.0]
    for push, quarter in zip(pushes, estate.index.quarter, strict=True):
        yields.append(CARRY_OVER * yields[-1] + push + SEASONS[quarter - 1])
    estate.insert(0, "grams_a_tree", np.round(yields[1:]))
    return estate


if __name__ == "__main__":
    print(simulate().to_csv(float_format="%g", lineterminator="\n"), end="")
