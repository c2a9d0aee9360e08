"""How often the interval of a sum over series covers what came about, at past origins.

python -m benchmarks.totals corn.csv --by state --y yield
"""

import argparse
import warnings

import pandas as pd

import bayes_agri as ba

_FEWEST_READINGS = 15


def backtest(
    wide: pd.DataFrame, origins: list[int], years: int, horizon: int, method: str
) -> pd.DataFrame:
    """A row for each origin, method and time ahead. `wide` has a column for each series."""
    tables = []
    for origin in origins:
        past = wide.loc[origin - years + 1 if years else None : origin]
        ahead = wide.reindex(range(origin, origin + horizon + 1))
        names = wide.columns[ahead.notna().all() & (past.count() >= _FEWEST_READINGS)]
        series = {name: past[name].dropna() for name in names}
        fits = ba.fit_many(ba.Structural(), series, method=method, horizon=horizon)
        total, each = fits.sum(), fits.table()
        came = wide.stack().reindex(pd.MultiIndex.from_frame(each[["time", "series"]])).to_numpy()
        own = ((each["lower"] <= came) & (came <= each["upper"])).groupby(each["method"]).mean()
        actual = total["time"].map(ahead[fits.names].sum(axis=1))
        tables.append(total.assign(origin=origin, actual=actual, own=total["method"].map(own)))
    return pd.concat(tables, ignore_index=True)


def coverage(table: pd.DataFrame) -> pd.DataFrame:
    actual = table["actual"]
    scores = {
        "the sum covers": actual.between(table["lower"], table["upper"]),
        "independent draws cover": actual.between(
            table["independent_lower"], table["independent_upper"]
        ),
        "single series cover": table["own"],
        "width, as a share of the sum": (table["upper"] - table["lower"]) / actual,
    }
    by_method = pd.DataFrame(scores).groupby(table["method"])
    return by_method.mean().assign(forecasts=by_method.size())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--by", required=True)
    parser.add_argument("--y", required=True)
    parser.add_argument("--years", type=int, default=30, help="before each origin; 0 for all")
    parser.add_argument("--origins", type=int, default=12, help="a horizon apart, from the end")
    parser.add_argument("--horizon", type=int, default=5)
    parser.add_argument("--method", default="both")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ba.FitWarning)
    wide = ba.read(arguments.file).pivot(columns=arguments.by, values=arguments.y)
    origins = [wide.index.max() - arguments.horizon * (k + 1) for k in range(arguments.origins)]
    table = backtest(wide, origins, arguments.years, arguments.horizon, arguments.method)
    print(f"Origins {min(origins)} to {max(origins)}.")
    print(coverage(table).round(3).T.to_string())


if __name__ == "__main__":
    main()
