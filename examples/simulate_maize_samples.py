"""Prints models/simulated_maize.csv: five seasons of a maize field that never existed.

Each week from day 7 after silking, six plants are cut and their grain is dried and weighed, in
grams. The last season has been sampled only up to day 28.
"""

import numpy as np
import pandas as pd

SEASONS = range(2021, 2026)
PLANTS, SPREAD = 6, 0.12


def curves(seed: int = 0) -> pd.DataFrame:
    """The true logistic curve of each season."""
    rng = np.random.default_rng([seed, 0])
    return pd.DataFrame(
        {
            "asymptote": rng.lognormal(np.log(150), 0.12, len(SEASONS)),
            "rate": rng.lognormal(np.log(0.13), 0.06, len(SEASONS)),
            "midpoint": rng.normal(30, 1.5, len(SEASONS)),
        },
        SEASONS,
    )


def mean_weight(curve: pd.Series, day: np.ndarray | float) -> np.ndarray:
    return curve["asymptote"] / (1 + np.exp(-curve["rate"] * (day - curve["midpoint"])))


def simulate(seed: int = 0) -> pd.DataFrame:
    rng = np.random.default_rng([seed, 1])
    samples = []
    for season, curve in curves(seed).iterrows():
        last_day = 28 if season == SEASONS[-1] else 63
        days = np.repeat(np.arange(7, last_day + 1, 7), PLANTS)
        grams = mean_weight(curve, days) * rng.normal(1, SPREAD, len(days))
        samples.append(pd.DataFrame({"season": season, "day": days, "grams": grams.round(1)}))
    return pd.concat(samples)


if __name__ == "__main__":
    print(simulate().to_csv(index=False, lineterminator="\n"), end="")
