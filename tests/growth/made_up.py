"""Seasons and trials whose truth is known."""

import numpy as np
import pandas as pd

DAYS = np.arange(10.0, 100, 10)


def seasons(count=5, seed=0):
    """Gompertz curves with early checks of their own, which a logistic curve does not follow."""
    rng, days, tables = np.random.default_rng(seed), np.repeat(DAYS, 4), []
    for year in range(2020, 2020 + count):
        size, check, delay = rng.normal(0, [0.12, 0.3, 2.0])
        logs = (
            size - np.exp(0.05 * (38 + delay - days)) + check * np.exp(-(((days - 30) / 15) ** 2))
        )
        weights = 20 * np.exp(logs) * rng.normal(1, 0.08, len(days))
        tables.append(pd.DataFrame({"year": year, "day": days, "weight": weights}))
    return pd.concat(tables, ignore_index=True)


def trial(gains=(0.0, 0.0, 0.3), blocks=4, seed=0, once=False):
    """Doses 0, 50, 100 and so on, whose log final weights are higher by `gains`."""
    rng, tables = np.random.default_rng(seed), []
    for block, of_block in enumerate(rng.normal(0, 0.1, blocks), 1):
        for dose, gain in enumerate(gains):
            size, pace, delay = rng.normal(0, [0.06, 0.04, 1.5], (len(DAYS) if once else 1, 3)).T
            shares = 1 / (1 + np.exp(0.11 * np.exp(pace) * (45 + delay - DAYS)))
            weights = 20 * np.exp(gain + of_block + size) * shares * rng.normal(1, 0.06, len(DAYS))
            plots = [f"{block}-{dose}-{day * once:g}" for day in DAYS]
            columns = {"block": block, "dose": 50 * dose, "plot": plots}
            tables.append(pd.DataFrame(columns | {"day": DAYS, "weight": weights}))
    return pd.concat(tables, ignore_index=True)
