"""Ring chronologies beside dplPy's, their intervals, and their speed.

    python -m benchmarks.rings peer co021.rwl th001.rwl
    python -m benchmarks.rings five co021.rwl th001.rwl
    python -m benchmarks.rings moved
    python -m benchmarks.rings speed

`peer` hands dplPy the widths as we read them. `five` sets the interval of five cores, drawn at
random, against the chronology of the other trees, and allows for the error of that too.
"""

import argparse
import resource
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import bayes_agri as ba
from benchmarks.peers.common import timed


def _dplpy(rings: pd.DataFrame, **options: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    import dplpy

    indices = dplpy.detrend(rings, fit="Spline", plot=False)
    return indices, dplpy.chron(indices, plot=False, **options)


def peer(path: Path) -> None:
    import dplpy

    rings = ba.read(path)
    ours = ba.chronology(rings, trees="each", progress=False).table().set_index("time")
    indices, theirs = _dplpy(rings, prewhiten=True)
    gaps = [
        (ours[a] - theirs[b]).abs().max() for a, b in (("standard", "std"), ("residual", "res"))
    ]
    print(
        f"{path.name}: standard within {gaps[0]:.1g}, residual within {gaps[1]:.1g}; r̄ "
        f"{ours['rbar'].iloc[0]:.3f} and {dplpy.rwi_stats(indices)['rbar_eff'].item():.3f}"
    )


def five(path: Path, sets: int = 20) -> None:
    rings, rng, tables = ba.read(path), np.random.default_rng(0), []
    trees = ba.chronology(rings, progress=False).table("cores").set_index("core")["tree"]
    for _ in range(sets):
        few = rng.choice(trees.index, 5, replace=False)
        few_table, rest = (
            ba.chronology(rings[own], trees=trees, progress=False).table().set_index("time")
            for own in (few, trees.index[~trees.isin(trees[few])])
        )
        reach = 1.96 * np.hypot(few_table["sd"], rest["sd"]).dropna()
        gaps = rest[["estimate", "standard"]].sub(few_table["estimate"], axis=0).loc[reach.index]
        tables.append(gaps.abs().le(reach, axis=0).assign(trees=few_table["trees"]))
    rows, each = pd.concat(tables), [x["estimate"].mean() for x in tables]
    print(
        f"{path.name}: holds the rest's posterior in {rows['estimate'].mean():.1%} of years "
        f"({min(each):.0%} to {max(each):.0%} by set), their standard chronology in "
        f"{rows['standard'].mean():.1%}; with one tree, "
        f"{rows.query('trees == 1')['estimate'].mean():.1%}",
        flush=True,
    )


def moved(sites: int = 100, years: int = 80) -> None:
    """July's rain acts with a steady weight, or with one that grows from none."""
    rng, months = (
        np.random.default_rng(0),
        pd.period_range("1899-01", periods=12 * (years + 1), freq="M"),
    )
    for name, weight in (("steady", 0.5), ("growing", np.linspace(0, 1.5, years))):
        tables = []
        for _ in range(sites):
            weather = pd.DataFrame(rng.normal(20, 3, (len(months), 2)), months, ["temp", "rain"])
            july = (weather["rain"][months.month == 7].to_numpy()[1:] - 20) / 3
            index = 1 + 0.15 * (weight * july + lfilter([0.9], [1, -0.4], rng.normal(size=years)))
            site = pd.DataFrame({"year": 1900 + np.arange(years), "rwi": index})
            tables.append(ba.chronology(site, y="rwi", weather=weather).table("response"))
        is_july = tables[0].eval("variable == 'rain' and month == 7 and lag == 0")
        chances = np.array([x["chance_moved"] for x in tables])
        some, july = (chances.max(1) > 0.9).mean(), (chances[:, is_july] > 0.9).mean()
        rows, truth = pd.concat(x[is_july] for x in tables), 0.15 * np.mean(weight)
        held = ((rows["lower"] < truth) & (truth < rows["upper"])).mean()
        print(f"{name}: some month has moved at {some:.1%} of sites, and July at {july:.1%}")
        print(f"    July's interval holds its weight at {held:.1%}")


def speed() -> None:
    rng, years = np.random.default_rng(0), pd.RangeIndex(1000, 2000, name="year")
    signal = lfilter([0.25], [1, -0.4], rng.normal(size=(1000, 1)), axis=0)
    ages = 0.3 + np.exp(-np.arange(1000)[:, None] / rng.uniform(50, 200, 100))
    names = [f"T{core // 2}{'AB'[core % 2]}" for core in range(100)]
    rings = pd.DataFrame(ages * np.exp(signal + rng.normal(0, 0.25, (1000, 100))), years, names)
    chronology = ba.chronology
    ours = [timed(lambda: chronology(rings, progress=False))[0] for _ in range(4)]
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    theirs = np.median([timed(lambda: _dplpy(rings, ci=True))[0] for _ in range(4)][1:])
    print(
        f"{np.median(ours[1:]):.1f} s (first {ours[0]:.1f} s), in {memory:.0f} MB; dplPy "
        f"{theirs:.1f} s; {np.median(ours[1:]) / theirs:.1f} times"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    of_files, alone = {"peer": peer, "five": five}, {"moved": moved, "speed": speed}
    parser.add_argument("study", choices=[*of_files, *alone])
    parser.add_argument("files", nargs="*", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if given.study in alone:
        alone[given.study]()
    for path in given.files:
        of_files[given.study](path)


if __name__ == "__main__":
    main()
