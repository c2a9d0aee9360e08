"""Speed as ratios to peers in one run: `python -m benchmarks.speed [--skip-stock]`."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import arviz as az
import jax
import numpy as np
import pandas as pd

import bayes_agri as ba
from bayes_agri.inference.density import log_density
from benchmarks.peers_here import statsmodels_model, stock_numpyro
from benchmarks.workloads import Workload, workloads

_GRADIENTS = 1000


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def medians(*works: Callable[[int], object], repeats: int) -> list[float]:
    """Warm median times. The works take turns, so that a busy spell slows them alike."""
    rounds = [[seconds(partial(work, seed)) for work in works] for seed in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def gradient(workload: Workload) -> dict[str, float]:
    density, peer = workload.model.prepare(workload.data).density, statsmodels_model(workload)
    units = np.array([parameter.unit for parameter in density.parameters])
    points = units * np.random.default_rng(0).uniform(0.5, 1.5, (_GRADIENTS, len(units)))
    one = jax.value_and_grad(partial(log_density, with_prior=False), 1, has_aux=True)
    loop = jax.jit(lambda density, points: jax.lax.map(partial(one, density), points))
    with jax.enable_x64(True):
        ours, theirs = medians(
            lambda _: jax.block_until_ready(loop(density, points)),
            lambda _: [(peer.loglike(p**2), peer.score(p**2)) for p in points[:10]],
            repeats=9,
        )
    ours, theirs = ours / _GRADIENTS, theirs / 10
    return {"gradient, µs": 1e6 * ours, "  times faster than statsmodels": theirs / ours}


def least_ess(draws: dict[str, np.ndarray]) -> float:
    return min(float(az.ess(np.asarray(values))) for values in draws.values())


def fits(workload: Workload, stock: bool) -> dict[str, float]:
    posteriors = []

    def posterior(seed: int) -> None:
        posteriors.append(ba.fit(workload.model, workload.data, seed=seed, progress=False))
        posteriors[-1].summary()

    def classical(_: int) -> None:
        statsmodels_model(workload).fit(disp=False)

    ml, peer = medians(
        lambda _: ba.fit(workload.model, workload.data, "ml", progress=False).summary(),
        classical,
        repeats=21,
    )
    nuts, peer_again = medians(posterior, classical, repeats=9)
    groups = [fit.to_arviz(0).posterior for fit in posteriors[1:]]
    flat = [{k: v for k, v in group.data_vars.items() if v.ndim == 2} for group in groups]
    rate = statistics.median(map(least_ess, flat)) / nuts
    found = {
        "warm ML fit, ms": 1e3 * ml,
        "  times statsmodels' fit": ml / peer,
        "warm posterior, s": nuts,
        "  times statsmodels' ML fit": nuts / peer_again,
        "ESS a second": rate,
    }
    if stock:
        with jax.enable_x64(True):
            run, draws = stock_numpyro(workload), {}
            run(0)
            taken = seconds(lambda: draws.update(run(1)))
        found["  times stock NumPyro"] = rate / (least_ess(draws) / taken)
    return found


def process(arguments: list[str], folder: Path) -> tuple[float, float]:
    """Seconds and peak megabytes. A bare launcher keeps our own peak out of the child's."""
    environment = os.environ | {"BAYES_AGRI_CACHE": str(folder / "cache")}
    launcher = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    launcher += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-S", "-c", launcher, sys.executable, *arguments],
        cwd=folder,
        env=environment,
        capture_output=True,
        check=True,
    )
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return time.perf_counter() - started, int(done.stdout.split()[-1]) / per_megabyte


def command(workload: Workload) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        workload.data.to_csv(folder / "data.csv")
        ours = ["-m", "bayes_agri", "forecast", "data.csv", "--out", "out", *workload.flags]
        first, peak = process(ours, folder)
        again, imports = medians(
            lambda _: process(ours, folder),
            lambda _: process(["-c", "import jax, numpyro, arviz, matplotlib.pyplot"], folder),
            repeats=3,
        )
    return {
        "command, first run, s": first,
        "command, second run, s": again,
        "  times the imports": again / imports,
        "command, peak memory, MB": peak,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--skip-stock", action="store_true", help="leave out the slowest peer")
    stock = not parser.parse_args().skip_stock
    warnings.simplefilter("ignore")
    results = {}
    for workload in workloads():
        print(f"Measuring {workload.name} ...", file=sys.stderr)
        results[workload.name] = gradient(workload) | fits(workload, stock) | command(workload)
    print(*(f"{name} {version(name)}" for name in ("jax", "numpyro", "statsmodels")), sep=", ")
    print(pd.DataFrame(results).to_string(float_format="{:,.2f}".format))


if __name__ == "__main__":
    main()
