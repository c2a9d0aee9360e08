"""How often a trial's 95% contrasts leave out zero where no treatment has any effect.

    python -m benchmarks.growth_trials --trials 300

Each trial has 2 to 4 treatments of 3 to 8 plots, half of them in blocks, with unequal replication
and some plots that drop out. Plots and visits differ, and the true curve is one of the three.
"""

import argparse
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayes_agri as ba
from bayes_agri.growth.equations import Curve
from bayes_agri.growth.trials.classical import classical_analysis
from bayes_agri.growth.trials.contrasts import contrast_table, quantities_for
from bayes_agri.runtime import on_one_core
from benchmarks.growth_seasons import in_processes

_TIMES = [50, 90]
_FORMS = (("logistic", 0.12, 1.0), ("gompertz", 0.07, 1.0), ("richards", 0.16, 2.0))


def simulate(rng: np.random.Generator, is_once: bool) -> pd.DataFrame:
    """With `is_once`, each weighing is of a plot of its own."""
    form, rate, shape = _FORMS[rng.integers(3)]
    days, blocks = np.linspace(15, 95, rng.integers(7, 12)).round(), rng.integers(4, 9)
    sds, scatter = rng.uniform([0.05, 0.02, 0.5], [0.2, 0.1, 3]), rng.uniform(0.05, 0.2)
    has_blocks, visits, rows = rng.random() < 0.5, rng.lognormal(0, 0.03, len(days)), []
    of_blocks = has_blocks * rng.normal(0, sds, (blocks, 3))
    for treatment in "ABCD"[: rng.integers(2, 5)]:
        for block in range(blocks - (rng.random() < 0.3)):
            own = of_blocks[block] + rng.normal(0, sds, (len(days) if is_once else 1, 3))
            curve = Curve(
                form, 20 * np.exp(own[:, 0]), rate * np.exp(own[:, 1]), 48 + own[:, 2], shape
            )
            weights = visits * (0.01 + curve.at(days)) * rng.lognormal(0, scatter, len(days))
            plot = [f"{treatment}{block}-{day * is_once:g}" for day in days]
            kept = rng.integers(3, len(days)) if rng.random() < 0.1 and block else None
            columns = {"treatment": treatment, "plot": plot, "day": days, "weight": weights}
            rows.append(pd.DataFrame(columns | ({"block": block} if has_blocks else {}))[:kept])
    return pd.concat(rows, ignore_index=True)


def _tried(seed: int, is_once: bool, sampler: Any = None) -> pd.DataFrame:
    table = simulate(np.random.default_rng(seed), is_once)
    block = "block" if "block" in table else None
    models = {"posterior": ba.Growth(y="weight", treatment="treatment", plot="plot", block=block)}
    if not is_once:
        models["plots ignored"] = ba.Growth(y="weight", treatment="treatment")
    with on_one_core():
        fits = {
            x: ba.fit(model, table, sampler=sampler, progress=False) for x, model in models.items()
        }
    found = [
        ba.contrasts(fit, at=_TIMES, against="A")
        .table()
        .assign(analysis=name, converged=fit.converged)
        for name, fit in fits.items()
    ]
    problem: Any = fits["posterior"]._fitted.problem
    means = classical_analysis(problem, quantities_for(_TIMES, [])).means
    classical = contrast_table(problem.readings.design, means, "A", 0.95)
    rows = pd.concat([*found, classical.assign(analysis="classical", converged=True)])
    rows = rows.dropna(subset="lower").assign(converged=lambda x: 100.0 * x["converged"])
    return rows.assign(excludes=100.0 * ((rows["lower"] > 0) | (rows["upper"] < 0)))


def summary(tables: list[pd.DataFrame]) -> str:
    rows = pd.concat(tables)
    found = rows.pivot_table("excludes", "analysis", "quantity")
    overall = rows.groupby("analysis").agg(
        all=("excludes", "mean"), contrasts=("excludes", "size"), converged=("converged", "mean")
    )
    return found.join(overall).round(1).to_string()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--once", action="store_true", help="each plot is harvested once")
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.trials)
    print(summary(in_processes(partial(_tried, is_once=given.once), seeds)))


if __name__ == "__main__":
    main()
