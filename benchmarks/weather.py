"""Forecasts of a season's yield from its weather, and what the joint model costs.

    python -m benchmarks.weather forecasts corn.csv --by state --area acres --months May-Jul
    python -m benchmarks.weather time corn.csv --by state --months May-Jul
    python -m benchmarks.weather size

The table has a row for each region and `year`, with `yield` and columns such as tavg_07 and
prcp_07. Each year is forecast from the years before it and from its own weather, as far as that
stage knows it. `--cases` names a table of the regions and years to score; by default all are.
"""

import argparse
import subprocess
import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd

import bayes_agri as ba
from bayes_agri.evaluation.scores import scores
from bayes_agri.runtime import in_parallel, on_one_core
from bayes_agri.weather.seasons import months_of, season_of, stage_name
from bayes_agri.weather.variables import warmth_and_rain
from benchmarks.peers.common import median_seconds, timed


def _model(table: pd.DataFrame, months: str, kind: str = "smooth") -> Any:
    columns = [x for x, month in months_of(table).items() if month in season_of(months)]
    parts = {"smooth": [ba.Smooth(columns, warmth_and_rain(columns))], "none": []}
    return ba.Structural([ba.Trend("drift"), *parts.get(kind, [ba.Regression(columns)])], y="yield")


def _scored(forecast: Any, actual: np.ndarray, **labels: Any) -> pd.DataFrame:
    found = scores(forecast._shown.mixture, actual, 0.95)
    covers = (found["lower"] <= actual) & (actual <= found["upper"])
    figures = {"CRPS": found["crps"], "MAPE": 100 * abs(found["mean"] / actual - 1)}
    return pd.DataFrame(labels | figures | {"cover": 100.0 * covers})


def _together(past: pd.DataFrame, now: pd.DataFrame, options: Any) -> pd.DataFrame:
    by, rows = options.by, []
    fit = ba.fit(ba.Joint(_model(past, options.months), by), past, progress=False)
    for month in (0, *season_of(options.months)):
        forecast = fit.forecast(1, now, as_of=stage_name(month))
        known = now.set_index(by).reindex(forecast.table()[by])
        own = _scored(forecast, known["yield"].fillna(1).to_numpy(), stage=stage_name(month))
        if options.area:
            total = forecast.sum(known[options.area].fillna(0)).iloc[0]
            actual = (known["yield"] * known[options.area]).sum()
            own["total covered"] = 100.0 * (total["lower"] <= actual <= total["upper"])
        rows.append(own[known["is_case"].eq(True).to_numpy()])
    return pd.concat(rows).assign(model="joint", converged=100.0 * fit.converged)


def _apart(past: pd.DataFrame, now: pd.DataFrame, options: Any) -> pd.DataFrame:
    model, rows = _model(past, options.months, options.model), []
    for region, row in now[now["is_case"]].groupby(options.by):
        own = past[past[options.by] == region].set_index("year")
        fit, future = ba.fit(model, own, progress=False), row.set_index("year")
        forecast = fit.forecast(1, None if options.model == "none" else future)
        rows.append(_scored(forecast, row["yield"].to_numpy(), converged=100.0 * fit.converged))
    return pd.concat(rows).assign(model=options.model, stage="all")


def _table(options: Any) -> pd.DataFrame:
    table, keys = pd.read_csv(options.file), [options.by, "year"]
    cases = pd.read_csv(options.cases) if options.cases else table
    table = table[table[options.by].isin(cases[options.by])]
    return table.assign(is_case=table.set_index(keys).index.isin(cases.set_index(keys).index))


def forecasts(options: Any) -> None:
    table, (first, last) = _table(options), options.years

    def scored(case: tuple[int, int]) -> pd.DataFrame:
        (length, year), years = case, table["year"]
        past, now = table[years.between(year - length, year - 1)], table[years == year]
        with on_one_core():
            rows = (_together if options.model == "joint" else _apart)(past, now, options)
        return rows.assign(past=length, year=year)

    cases = [(length, year) for length in options.past for year in range(first, last + 1)]
    rows, keys = pd.concat(in_parallel(scored, cases)), ["model", "past", "stage"]
    found = rows.drop(columns="year").groupby(keys, sort=False).mean()
    if "total covered" in found:
        yearly = rows.groupby([*keys, "year"], sort=False)["total covered"].first() / 100
        found["total covered"] = yearly.groupby(keys, sort=False).sum()
    print(f"{len(rows) // len(found)} forecasts of {last - first + 1} years")
    print(found.round(3).to_string())


def time_ratio(options: Any) -> None:
    """Warm, and up to the forecast. One by one, the regions share the cores."""
    table, year, by = _table(options), options.years[1], options.by
    past, now = table[table["year"].between(year - 30, year - 1)], table[table["year"] == year]
    quiet: dict[str, Any] = {"progress": False}

    def apart(kind: str) -> None:
        def one(region: Any) -> None:
            with on_one_core():
                own, ahead = (x[x[by] == region].set_index("year") for x in (past, now))
                ba.fit(_model(table, options.months, kind), own, **quiet).forecast(1, ahead).table()

        in_parallel(one, now[by].tolist())

    joint = ba.Joint(_model(table, options.months), by)
    runs = {
        "joint": lambda: ba.fit(joint, past, **quiet).forecast(1, now).table(),
        "one by one, smooth": lambda: apart("smooth"),
        "one by one, flat weights": lambda: apart("flat"),
    }
    seconds = {}
    for name, run in runs.items():
        first, seconds[name] = timed(run)[0], median_seconds(run, 2)
        ratio = seconds["joint"] / seconds[name]
        print(f"{name}: {seconds[name]:.1f} s, first {first:.1f} s; the joint takes {ratio:.2f}")


def made_up_panel(regions: int, years: int = 30) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([range(regions), range(1991, 1991 + years)])
    names = [f"{name}_{month:02}" for name in ("tavg", "rain") for month in (5, 6, 7)]
    z = 0.7 * (rng.normal(size=(years, 6)) + rng.normal(size=(regions, years, 6)))
    crop = 0.3 * (z[..., 5] - z[..., 2]) - 0.1 * z[..., 2] ** 2 + 0.1 * np.arange(years)
    crop += rng.normal(0, 0.2, years) + rng.normal(rng.normal(7, 1, (regions, 1)), 0.3, crop.shape)
    weather = z.reshape(-1, 6) * np.repeat([1.5, 15], 3) + np.repeat([20, 90], 3)
    table = pd.DataFrame(weather, index.set_names(["region", "year"]), names)
    return table.assign(**{"yield": crop.ravel()}).reset_index()


def size(options: Any) -> None:
    """Each size in a process of its own, from the fit to the total with no weather known."""
    if not options.regions:
        for regions in (30, 100, 300):
            command = [sys.executable, "-m", "benchmarks.weather", "size", f"--regions={regions}"]
            subprocess.run(command, check=True)
        return
    import resource

    table = made_up_panel(options.regions)
    model = ba.Joint(_model(table, "May-Jul"), "region")

    def run() -> Any:
        fit = ba.fit(model, table, progress=False)
        fit.forecast(1, unknown="history").sum()
        return fit._fitted.estimate

    (first, _), (later, estimate) = timed(run), timed(run)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(
        f"{options.regions} regions: {later:.1f} s, first {first:.1f} s, {memory:,.0f} MB at most, "
        f"converged: {estimate.converged}, at attempt {estimate.attempts}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    studies = {"forecasts": forecasts, "time": time_ratio, "size": size}
    parser.add_argument("study", choices=studies)
    parser.add_argument("file", nargs="?")
    for name in ("by", "area", "months", "cases"):
        parser.add_argument(f"--{name}")
    parser.add_argument("--model", choices=["joint", "smooth", "flat", "none"], default="joint")
    parser.add_argument("--years", type=int, nargs=2, default=[2000, 2019])
    parser.add_argument("--past", type=int, nargs="+", default=[30, 15])
    parser.add_argument("--regions", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    studies[options.study](options)


if __name__ == "__main__":
    main()
