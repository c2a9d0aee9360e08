"""The pooled default's forecast of a season that it has not seen, beside the past harvests.

    python -m benchmarks.growth_seasons simulated --sets 200
    python -m benchmarks.growth_seasons real soybean.csv --season Year Variety --cuts 35 45 60
    python -m benchmarks.growth_seasons exact soybean.csv --season Year Variety --cuts 45
    python -m benchmarks.growth_seasons speed soybean.csv --season Year Variety --plot Plot

Simulated seasons are Gompertz or Richards curves with weather of their own, and the model is the
default logistic one. A real table needs `Time` and `weight`, and each value of its first season
column is left out in turn. Width is that of the log interval, over the t interval's of the past
harvests' logs.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter

import bayes_agri as ba
from bayes_agri.growth.equations import Curve
from bayes_agri.inference.convergence import diagnose_sampler
from bayes_agri.inference.nuts import one_run
from bayes_agri.progress import silent
from bayes_agri.runtime import on_one_core
from benchmarks.peers.common import timed

SHARES = (1 / 3, 1 / 2, 2 / 3, 5 / 6)  # of the season, at each cut-off
_DAYS = np.arange(101.0)


def in_processes(work: Any, seeds: range) -> list[Any]:
    """These fits are in NumPy, whose threads would wait for each other."""
    with ProcessPoolExecutor(
        None, get_context("spawn"), warnings.simplefilter, ("ignore",)
    ) as pool:
        return list(pool.map(work, seeds))


def _weather(rng: np.random.Generator, sd: float) -> np.ndarray:
    """A daily factor, in spells of about ten days."""
    return np.exp(sd * lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=140))[-100:])


def simulate(rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
    """Four to eight past seasons and then one more, whose true mean on day 100 comes too.

    Weather speeds development up, and multiplies each day's gain.
    """
    form, shape = ("gompertz", 1.0) if rng.random() < 0.5 else ("richards", rng.uniform(0.2, 3))
    rate = rng.uniform(0.05, 0.08) * (1 if form == "gompertz" else 1 + 0.8 * shape)
    sds = rng.uniform([0.05, 0.03, 1, 0, 0], [0.25, 0.15, 5, 0.25, 0.35])
    visits = np.linspace(10, 100, rng.integers(9, 15)).round().astype(int)
    days, scatter, seasons = np.repeat(visits, rng.integers(3, 9)), rng.uniform(0.08, 0.25), []
    midpoint = rng.uniform(38, 52)
    for season in range(rng.integers(5, 10)):
        size, pace, delay = rng.normal(0, sds[:3])
        curve = Curve(form, 20 * np.exp(size), rate * np.exp(pace), midpoint + delay, shape)
        grown = 1e-3 + curve.at(np.append(0, _weather(rng, sds[3]).cumsum()))
        means = grown[0] + np.append(0, (np.diff(grown) * _weather(rng, sds[4])).cumsum())
        plants = means[days] * rng.lognormal(-(scatter**2) / 2, scatter, len(days))
        seasons.append(pd.DataFrame({"season": season, "Time": days, "weight": plants}))
    return pd.concat(seasons, ignore_index=True), means[-1]


def _crps(draws: np.ndarray, actual: float) -> float:
    draws = np.sort(draws)
    return float(np.abs(draws - actual).mean() - (draws * np.linspace(-1, 1, len(draws))).mean())


def _scored(fit: Any, label: Any, at: float, actual: float, error: float, past: Any) -> Any:
    """`error` is the standard error of `actual`, and `past` holds the other harvests."""
    mean = fit.forecast(at=at, season=label).signal.draws[:, 0]
    shares = (np.arange(len(mean)) + 0.5) / len(mean)
    noisy = mean + error * np.random.default_rng(0).permutation(stats.norm.ppf(shares))
    lower, upper = np.quantile(noisy, [0.025, 0.975])
    law, more = stats.t(len(past) - 1), np.sqrt(1 + 1 / len(past))
    width = np.ptp(np.log(np.quantile(mean, [0.025, 0.975])))
    return {
        "covers": 100.0 * (lower <= actual <= upper),
        "log width": width,
        "width": width / (2 * law.ppf(0.975) * more * np.log(past).std()),
        "CRPS": _crps(noisy, actual),
        "past CRPS": _crps(past.mean() + more * past.std() * law.ppf(shares), actual),
        "past error": abs(past.mean() - actual),
        "converged": 100.0 * fit.converged,
    }


def _harvests(table: pd.DataFrame, season: list[str]) -> pd.DataFrame:
    last = table[table["Time"] == table.groupby(season)["Time"].transform("max")]
    found = last.groupby(season).agg(
        at=("Time", "max"), mean=("weight", "mean"), se=("weight", "sem")
    )
    return found.fillna(0.0)


def _simulated(seed: int, sampler: Any = None) -> list[Any]:
    table, truth = simulate(np.random.default_rng(seed))
    new, rows = table["season"].max(), []
    past = _harvests(table[table["season"] < new], ["season"])["mean"]
    for share in SHARES:
        known = table[(table["season"] < new) | (table["Time"] <= 100 * share)]
        with on_one_core():
            fit = ba.fit(ba.Growth(season="season"), known, sampler=sampler, progress=False)
        rows.append({"cut": round(share, 2)} | _scored(fit, new, 100, truth, 0.0, past))
    return rows


def real(table: pd.DataFrame, season: list[str], cuts: list[float]) -> list[Any]:
    harvests, rows = _harvests(table, season), []
    for left_out in table[season[0]].unique():
        is_own = harvests.index.get_level_values(0) == left_out
        for cut in cuts:
            known = table[(table[season[0]] != left_out) | (table["Time"] <= cut)]
            fit = ba.fit(ba.Growth(y="weight", time="Time", season=season), known, progress=False)
            for label, row in harvests[is_own].iterrows():
                scored = _scored(fit, label, *row, harvests.loc[~is_own, "mean"])
                rows.append({"cut": cut, "season": label} | scored)
    return rows


def against_nuts(table: pd.DataFrame, season: list[str], cut: float) -> pd.DataFrame:
    """With the last of the first season column cut: the posterior's quantiles of those seasons'
    log weights, less those of NUTS on the exact density, in its standard deviations."""
    is_young = table[season[0]] == table[season[0]].max()
    known = table[~is_young | (table["Time"] <= cut)]
    fit = ba.fit(ba.Growth(y="weight", time="Time", season=season), known)._fitted
    problem: Any = fit.problem
    exact = one_run(problem.density, ba.Sampler(target_accept=0.99), 0, 1, silent)
    times, shares = np.array([cut, table["Time"].max(), np.inf]), [0.025, 0.5, 0.975]
    ours, theirs = (
        np.log(problem.seasons(x)[problem.readings.season()].mean(times).means)
        for x in (fit.estimate, exact)
    )
    checked = diagnose_sampler(exact, problem.density)
    print(f"NUTS: R-hat {checked.max_rhat:.3f}, {checked.divergences} divergences")
    gaps = np.quantile(ours, shares, 0) - np.quantile(theirs, shares, 0)
    return pd.DataFrame(gaps / theirs.std(0), shares, times)


def summary(rows: list[Any]) -> str:
    table = pd.DataFrame(rows).drop(columns="season", errors="ignore")
    how = {x: "median" if "width" in x else "mean" for x in table.columns.drop("cut")}
    table = pd.concat([table, table.assign(cut="all")])
    return table.groupby("cut", sort=False).agg(how).round(2).to_string()


def speed(table: pd.DataFrame, season: list[str], plot: str | None) -> None:
    """Against NUTS on the model without departures, and then the trial of the last column."""
    named: dict[str, Any] = {"y": "weight", "time": "Time"}
    models = {
        "default": ba.Growth(season=season, **named),
        "departure=0": ba.Growth(season=season, departure=0, **named),
        "trial": ba.Growth(season=season[:-1], treatment=season[-1], plot=plot, **named),
    }
    for name, model in models.items():
        first, *later = (
            timed(partial(ba.fit, model, table, seed=x, progress=False))[0] for x in range(4)
        )
        print(f"{name}: {first:.1f} s, and then {np.median(later):.1f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["simulated", "real", "exact", "speed"])
    parser.add_argument("file", nargs="?")
    parser.add_argument("--season", nargs="+")
    parser.add_argument("--plot")
    parser.add_argument("--cuts", type=float, nargs="+")
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1000)
    given = parser.parse_args()
    warnings.simplefilter("ignore", ba.FitWarning)
    if given.study == "speed":
        speed(pd.read_csv(given.file), given.season, given.plot)
        return
    if given.study == "exact":
        for cut in given.cuts:
            print(against_nuts(pd.read_csv(given.file), given.season, cut).round(2), flush=True)
        return
    if given.study == "real":
        rows = real(pd.read_csv(given.file), given.season, given.cuts)
        print(pd.DataFrame(rows).round(2).to_string())
    else:
        seeds = range(given.first_seed, given.first_seed + given.sets)
        rows = [row for own in in_processes(_simulated, seeds) for row in own]
    print(summary(rows))


if __name__ == "__main__":
    main()
