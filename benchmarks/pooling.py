"""Whether pooling helps short series: some of a table's are cut short, and forecast both ways.

python -m benchmarks.pooling corn.csv --by state --y yield
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import bayes_agri as ba

_HORIZON, _LONG = 5, 25


def scored(wide: pd.DataFrame, origin: int, short: int, count: int) -> pd.DataFrame:
    """Of `count` series drawn at random, every other one keeps only `short` readings."""
    whole = wide.reindex(range(origin - _LONG + 1, origin + _HORIZON + 1)).dropna(axis=1)
    names = np.random.default_rng(origin).permutation(whole.columns)[:count]
    series = {
        x: whole[x].loc[:origin].iloc[-(short if k % 2 else _LONG) :] for k, x in enumerate(names)
    }
    tables = []
    for pool in (False, True):
        table = ba.fit_many(ba.Structural(), series, horizon=_HORIZON, pool=pool).table()
        actual = (
            whole.stack().loc[list(zip(table["time"], table["series"], strict=True))].to_numpy()
        )
        missed = np.maximum(table["lower"] - actual, 0) + np.maximum(actual - table["upper"], 0)
        unit = table["series"].map(whole.loc[:origin].diff().abs().mean())
        scores = {
            "readings": table["series"].map(lambda name: len(series[name])),
            "fit": "pooled" if pool else "alone",
            "95% covers": missed == 0,
            "interval score": (table["upper"] - table["lower"] + 40 * missed) / unit,
            "absolute error": (table["mean"] - actual).abs() / unit,
            "converged": table["converged"],
        }
        tables.append(pd.DataFrame(scores))
    return pd.concat(tables)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--by", required=True)
    parser.add_argument("--y", required=True)
    parser.add_argument("--short", type=int, default=8, help="the readings of a short series")
    parser.add_argument("--series", type=int, default=20, help="at each origin")
    parser.add_argument("--origins", type=int, default=5, help="ten years apart, from the end")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ba.FitWarning)
    wide = ba.read(arguments.file).pivot(columns=arguments.by, values=arguments.y)
    origins = [wide.index.max() - _HORIZON - 10 * k for k in range(arguments.origins)]
    table = pd.concat(scored(wide, x, arguments.short, arguments.series) for x in origins)
    groups = table.groupby(["readings", "fit"])
    print("Scores are over each series' mean absolute change; lower is better.")
    print(groups.mean().assign(forecasts=groups.size()).round(3).to_string())


if __name__ == "__main__":
    main()
