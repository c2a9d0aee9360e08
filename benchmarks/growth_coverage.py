"""How often the asymptote's 95% interval covers the truth, at cut-offs from the midpoint on.

Each simulated season has its own logistic curve, 40 to 160 readings at uneven times, AR(1) errors,
and a spread that grows with time or with the mean. The model is only told of the AR(1).
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import bayes_agri as ba

SHARES = (0.55, 0.7, 0.85, 0.95, 0.99)  # of the final weight, reached by each cut-off


def simulate(rng: np.random.Generator, count: int) -> tuple[pd.Series, float, list[float]]:
    """The readings, the asymptote and the cut-offs."""
    asymptote, rate = rng.lognormal(np.log(150), 0.5), rng.uniform(0.08, 0.16)
    midpoint = rng.uniform(2.5, 4.5) / rate
    cutoffs = [midpoint + np.log(share / (1 - share)) / rate for share in SHARES]
    times = np.sort(rng.uniform(1, cutoffs[-1], count))
    shares, kept = 1 / (1 + np.exp(-rate * (times - midpoint))), rng.uniform(0.2, 0.6)
    growing = shares ** rng.uniform(0.5, 1.0) if rng.random() < 0.5 else 0.05 + times / times[-1]
    errors = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=count + 30))[30:]
    values = asymptote * (shares + rng.uniform(0.04, 0.1) * growing * errors)
    return pd.Series(values, pd.Index(times, name="day"), name="weight"), asymptote, cutoffs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seasons", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ba.FitWarning)
    rng, tables = np.random.default_rng(arguments.seed), []
    for season in range(arguments.seasons):
        series, asymptote, cutoffs = simulate(rng, rng.choice([40, 80, 160]))
        table = ba.cutoffs(ba.Growth(ar=1), series, cutoffs, seed=season, progress=False).table()
        tables.append(
            table.assign(
                share=table["cutoff"].astype(float).map(dict(zip(cutoffs, SHARES, strict=True))),
                covers=100.0 * ((table["lower"] <= asymptote) & (asymptote <= table["upper"])),
                converged=100.0 * table["converged"],
            )
        )
    rows = pd.concat(tables)
    for name in ("covers", "converged"):
        print(f"\n% {name}\n{rows.pivot_table(name, 'share', 'estimator').round(1).to_string()}")


if __name__ == "__main__":
    main()
