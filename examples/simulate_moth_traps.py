"""Prints models/simulated_moths.csv: a season's catch of moths, in an orchard that never existed.

The number of traps changes each year. From 2016 on, mating disruption cuts the catch to 30%.
"""

import numpy as np
import pandas as pd

YEARS = pd.RangeIndex(2000, 2026, name="year")
FIRST_TREATED, RATE_RATIO = 2016, 0.3


def simulate(seed: int = 0) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    traps = rng.integers(3, 13, len(YEARS))
    level = np.log(1.5) + np.cumsum(rng.normal(0, 0.05, len(YEARS)))
    rate = np.exp(level + rng.normal(0, 0.2, len(YEARS)))
    rate *= np.where(YEARS >= FIRST_TREATED, RATE_RATIO, 1.0)
    return pd.DataFrame({"moths": rng.poisson(traps * rate), "traps": traps}, YEARS)


if __name__ == "__main__":
    print(simulate().to_csv(lineterminator="\n"), end="")
