"""This checkout's speed beside another's: python -m benchmarks.other_commit PATH

Make the other with `git worktree add PATH COMMIT`. Each runs in a process of its own, through the
public interface, and they take turns, so that a busy spell slows both alike. A figure is this
checkout's time over the other's: the median of the turns, with its quartiles.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

TURNS = {"first ML": 1, "first posterior": 1, "ML": 40, "posterior": 11, "forecast": 11}


def cases() -> dict[str, tuple[Any, Any]]:
    import numpyro.distributions as dist

    import bayes_agri as ba

    nile, wheat, gas, belts = map(ba.datasets.load, ("nile", "india_wheat", "uk_gas", "seatbelts"))
    level, monthly = ba.Trend("level"), ba.Trend("level") + ba.Seasonal(12)
    laplace = ba.Step(1899, weight=dist.Laplace(0, 300))
    return {
        "local level": (ba.Structural(level), nile),
        "yearly default": (ba.Structural(), wheat),
        "quarterly": (ba.Structural(ba.Trend("linear") + ba.Seasonal(4), log=True), gas[:48]),
        "monthly": (ba.Structural(monthly + ba.Pulse("1983-02"), y="drivers", log=True), belts),
        "sampled weight": (ba.Structural(level + laplace), nile),
        "damped": (ba.Structural(ba.Trend("linear", damped=True)), wheat),
        "AR(1)": (ba.Structural(ba.Trend("fixed") + ba.AR(1)), wheat),
        "lag": (ba.Structural(ba.Trend("fixed") + ba.Lags(1)), wheat),
    }


def serve() -> None:
    """Answers each line, of a case, a job and a seed, with the seconds that it took."""
    import bayes_agri as ba

    warnings.simplefilter("ignore")
    known, fits = cases(), {}
    for line in sys.stdin:
        case, job, seed = line.strip().split("\t")
        started = time.perf_counter()
        if job == "forecast":
            fits[case].forecast(5).table()
        else:
            method = "ml" if job.endswith("ML") else "nuts"
            fits[case] = ba.fit(*known[case], method, seed=int(seed), progress=False)
            fits[case].summary()
        print(time.perf_counter() - started, flush=True)


def worker(checkout: Path) -> "subprocess.Popen[str]":
    return subprocess.Popen(
        [sys.executable, __file__, "--serve"],
        env=os.environ | {"PYTHONPATH": str(checkout), "BAYES_AGRI_CACHE": ""},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def seconds(process: Any, *job: object) -> float:
    print(*job, sep="\t", file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--only", action="append", help="a case; may be repeated")
    options = parser.parse_args()
    with worker(Path(__file__).parents[1]) as ours, worker(options.other) as theirs:
        for case in options.only or cases():
            for job, turns in TURNS.items():
                pairs = np.array(
                    [[seconds(x, case, job, seed) for x in (ours, theirs)] for seed in range(turns)]
                )
                low, ratio, high = np.quantile(pairs[:, 0] / pairs[:, 1], [0.25, 0.5, 0.75])
                spread = f"({low:.2f} to {high:.2f})" if turns > 1 else ""
                took = f"{1e3 * np.median(pairs[:, 0]):,.1f} ms"
                print(f"{case:15}{job:16}{took:>12}{ratio:6.2f} {spread}", flush=True)


if __name__ == "__main__":
    serve() if "--serve" in sys.argv else main()
