"""Speed as ratios to peers in one run: `python -m benchmarks.speed [PART ...] [--only W1]`.

Each peer is installed in an environment of its own, under .peers, the first time it is needed.
"""

import argparse
import pickle
import statistics
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import bayes_agri as ba
from bayes_agri.inference.convergence import convergence
from bayes_agri.inference.density import log_density
from benchmarks import many_series
from benchmarks.peers import ask
from benchmarks.peers.common import median_seconds, timed
from benchmarks.processes import FIRST_POSTERIOR, process
from benchmarks.stock import stock_numpyro
from benchmarks.workloads import Workload, workloads

Figures = dict[str, float]

_DRAWS = 4000
# Two chains a peer. Its time for our number of draws is worked out from these.
_PEER_RUNS = {"pybuc": (500, 1000), "dynamax": (200, 400), "pymc_extras": (200, 400)}


def least_ess(draws: np.ndarray) -> float:
    """Of (chains, draws, parameters)."""
    return min(convergence(x)[1] for x in np.moveaxis(np.array(draws), -1, 0))


def _gradient(workload: Workload) -> float:
    density, count = (
        workload.model.prepare(workload.data).density,
        10 if workload.is_large else 1000,
    )
    units = np.array([parameter.unit for parameter in density.parameters])
    points = units * np.random.default_rng(0).uniform(0.5, 1.5, (count, len(units)))
    one = jax.value_and_grad(partial(log_density, with_prior=False), 1, has_aux=True)
    loop = jax.jit(lambda density, points: jax.lax.map(partial(one, density), points))
    with jax.enable_x64(True):
        arguments = jax.device_put((density, points))
        return median_seconds(lambda: jax.block_until_ready(loop(*arguments)), 15) / count


def fits(workload: Workload, found: Figures) -> Figures:
    def fit(method: str, seed: int = 0) -> ba.Fit:
        fitted = ba.fit(workload.model, workload.data, method, seed=seed, progress=False)
        fitted.summary()
        return fitted

    repeats = 1 if workload.is_large else 15
    gradient, ml = _gradient(workload), median_seconds(partial(fit, "ml"), repeats)
    theirs = ask("statsmodels", workload.question() | {"repeats": repeats})
    ba.fit(workload.model, workload.data, sampler=ba.Sampler(chains=2, draws=10, warmup=20))
    runs = [timed(partial(fit, "nuts", seed)) for seed in range(min(repeats, 7))]
    nuts = statistics.median(seconds for seconds, _ in runs)
    ess = statistics.median(least_ess(x._fitted.estimate.values) for _, x in runs)
    return {
        "gradient, µs": 1e6 * gradient,
        "  times faster than statsmodels": theirs["gradient"] / gradient,
        "warm ML fit, ms": 1e3 * ml,
        "  times faster than statsmodels' fit": theirs["ml"] / ml,
        "warm posterior, s": nuts,
        "  times statsmodels' ML fit": nuts / theirs["ml"],
        "ESS": ess,
        "ESS a second": ess / nuts,
        "statsmodels' peak memory, MB": theirs["megabytes"],
    }


def stock(workload: Workload, found: Figures) -> Figures:
    with jax.enable_x64(True):
        run = stock_numpyro(workload)
        run(0)
        seconds, draws = timed(partial(run, 1))
    return {
        "ESS a second, times stock NumPyro": found["ESS a second"]
        * seconds
        / least_ess(np.dstack([*draws.values()]))
    }


def peers(workload: Workload, found: Figures) -> Figures:
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "case").write_bytes(pickle.dumps((workload.model, workload.data)))
        cold = float(process(["-c", FIRST_POSTERIOR], Path(name)).words[-1])
    figures, warm_rates, cold_rates = {"first posterior, empty cache, s": cold}, [], []
    for peer, (warmup, draws) in _PEER_RUNS.items():
        settings = {"warmup": warmup, "draws": draws, "chains": 2}
        theirs = ask(peer, workload.question() | workload.matrices() | settings)
        ess, longer = least_ess(theirs["draws"]), _DRAWS / (2 * draws)
        warm_rates.append(ess / theirs["sampling"])
        cold_rates.append(longer * ess / (theirs["compiling"] + longer * theirs["sampling"]))
        figures |= {
            f"{peer}: ESS a second": warm_rates[-1],
            f"{peer}: cold": cold_rates[-1],
            f"{peer}: peak memory, MB": theirs["megabytes"],
        }
        figures |= (
            {f"{peer}: gradient, µs": 1e6 * theirs["gradient"]} if "gradient" in theirs else {}
        )
    return figures | {
        "ESS a second, times the best Bayesian peer": found["ESS a second"] / max(warm_rates),
        "  both cold": found["ESS"] / cold / max(cold_rates),
    }


def command(workload: Workload, found: Figures) -> Figures:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        workload.data.to_csv(folder / "data.csv")
        ours = ["-m", "bayes_agri", "forecast", "data.csv", "--out", "out", *workload.flags]
        imports = ["-c", "import jax, numpyro, arviz, matplotlib.pyplot"]
        first = process(ours, folder)
        figures = {
            "command, first run, s": first.seconds,
            "command, peak memory, MB": first.megabytes,
        }
        if workload.is_large:
            return figures
        # They take turns, so that a busy spell slows both alike.
        turns = [[process(x, folder).seconds for x in (ours, imports)] for _ in range(3)]
    again, importing = np.median(turns, axis=0)
    return figures | {"command, second run, s": again, "  times the imports": again / importing}


def default() -> Figures:
    """The command with no flags."""
    return command(Workload("wheat", ba.datasets.load("india_wheat"), ""), {})


def backtest() -> Figures:
    series = next(x for x in many_series.made_up_series(200).values() if len(x) == 60)
    single = median_seconds(lambda: ba.fit(ba.Structural(), series, progress=False).summary(), 9)
    whole = median_seconds(lambda: ba.backtest(ba.Structural(), series, 5, 20, progress=False), 3)
    return {"20 origins, s": whole, "  in warm single fits": whole / single}


def many() -> Figures:
    """The peer fits a linear trend to the first ten of our thousand series, with as many draws.

    We fit that model, and then our default one, each in a new process.
    """
    settings, figures = {"warmup": 500, "draws": 1000, "chains": 4}, {}
    series = many_series.made_up_series(10).items()
    each = [Workload(name, x.to_frame(), "linear").question() | settings for name, x in series]
    for trend in ("linear", None):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            ours = fresh.submit(many_series.measure, trend=trend).result()
        figures |= {f"{trend or 'default'}: {name}": value for name, value in ours.items()}
    return figures | {"pymc-extras: seconds for ten": ask("pymc_extras", {"each": each})["seconds"]}


_EACH: dict[str, Callable[[Workload, Figures], Figures]] = {
    "fits": fits,
    "command": command,
    "stock": stock,
    "peers": peers,
}
_ONCE = {"many": many, "backtest": backtest, "default": default}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join([*_EACH, *_ONCE])}; default: all")
    parser.add_argument("--only", action="append", help="a workload; may be repeated")
    options = parser.parse_args()
    parts = set(options.parts or [*_EACH, *_ONCE])
    if unknown := parts - {*_EACH, *_ONCE}:
        parser.error(f"no part is called {unknown.pop()}")
    parts |= {"fits"} if parts & {"stock", "peers"} else set()
    warnings.simplefilter("ignore")
    print(*(f"{name} {version(name)}" for name in ("jax", "numpyro")), sep=", ")
    for name in [x for x in _ONCE if x in parts]:
        print(pd.Series(_ONCE[name]()).to_string(float_format="{:,.1f}".format), flush=True)
    results: dict[str, Figures] = {}
    for workload in [x for x in workloads() if not options.only or x.name in options.only]:
        for name in [x for x in _EACH if x in parts]:
            if not (workload.is_large and name in ("stock", "peers")):  # they would take hours
                found = results.setdefault(workload.name, {})
                found |= _EACH[name](workload, found)
                print(f"{workload.name}, {name}: {found}", file=sys.stderr, flush=True)
    if results:
        print(pd.DataFrame(results).to_string(float_format="{:,.2f}".format, na_rep=""))


if __name__ == "__main__":
    main()
