"""How often default fits converge, over every series of a long table.

python -m benchmarks.convergence corn.csv --by state --y yield
"""

import argparse
import warnings

import pandas as pd

import bayes_agri as ba


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--by", required=True)
    parser.add_argument("--y", required=True)
    parser.add_argument("--years", type=int, default=30, help="the last years of each series")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ba.FitWarning)
    rows = []
    for _, group in ba.read(arguments.file).groupby(arguments.by):
        series = group[arguments.y][group.index > group.index.max() - arguments.years]
        for kind in ("level", "drift", "linear"):
            model = ba.Structural(ba.Trend(kind))
            fit = ba.fit(model, series, seed=arguments.seed, progress=False)
            ml = ba.fit(model, series, "ml", progress=False)
            rows.append(
                {
                    "trend": kind,
                    "fits": 1,
                    "converged": fit.converged,
                    "at the first attempt": fit._fitted.estimate.attempts == 1,
                    "ML converged": ml.converged,
                    "ML has a zero variance": (ml.summary()["estimate"] == 0).any(),
                }
            )
    print(pd.DataFrame(rows).groupby("trend", sort=False).sum().to_string())


if __name__ == "__main__":
    main()
