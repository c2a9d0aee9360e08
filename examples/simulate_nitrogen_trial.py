"""Prints models/simulated_trial.csv: a nitrogen trial of barley that never existed.

Three doses, in kg a hectare, stand in five blocks. Every ten days a quadrat of each plot is cut,
dried and weighed, in tonnes a hectare. One plot was lost to flooding after day 60.
"""

import numpy as np
import pandas as pd

FINAL = {0: 8.0, 60: 10.0, 120: 10.5}  # each dose's true weight at maturity
RATE, MIDPOINT, DAYS = 0.1, 60, np.arange(30, 111, 10)


def simulate(seed: int = 0) -> pd.DataFrame:
    rng, plots = np.random.default_rng(seed), []
    for block, soil in enumerate(rng.normal(0, 0.08, 5), 1):
        for dose, final in FINAL.items():
            size, pace, delay = rng.normal(0, [0.06, 0.04, 1.5])
            shares = 1 / (1 + np.exp(RATE * np.exp(pace) * (MIDPOINT + delay - DAYS)))
            tonnes = final * np.exp(soil + size) * shares * rng.normal(1, 0.08, len(DAYS))
            keys = {"block": block, "plot": len(plots) + 1, "nitrogen": dose}
            plots.append(pd.DataFrame(keys | {"day": DAYS, "biomass": tonnes.round(2)}))
    return pd.concat(plots).query("plot != 8 or day <= 60")


if __name__ == "__main__":
    print(simulate().to_csv(index=False, lineterminator="\n"), end="")
