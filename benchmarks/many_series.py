"""The time and the memory that many short yearly series take, with their posteriors.

python -m benchmarks.many_series --count 1000
"""

import argparse
import os
import sys
import threading
import time
import warnings
from contextlib import suppress
from unittest import mock

import numpy as np
import pandas as pd
import psutil

import bayes_agri as ba
from bayes_agri.many import workers

_LAST_YEAR = 2020


def made_up_series(count: int, seed: int = 0) -> dict[str, pd.Series]:
    """Yields of 20 to 60 years, with a wandering level and slope. The first are the same for any
    `count`."""
    rng, series = np.random.default_rng(seed), {}
    for place in range(count):
        years, size = rng.integers(20, 61), np.exp(rng.normal(4, 1))
        noise, level, slope = np.exp(rng.normal(np.log([0.08, 0.03, 0.002]), 0.5))
        steps = 0.02 + np.cumsum(rng.normal(0, slope, years)) + rng.normal(0, level, years)
        values = size * (1 + np.cumsum(steps) + rng.normal(0, noise, years))
        index = pd.RangeIndex(_LAST_YEAR - years + 1, _LAST_YEAR + 1, name="year")
        series[f"series {place + 1}"] = pd.Series(values, index, name="yield")
    return series


def measure(count: int = 1000, trend: str | None = None) -> dict[str, float]:
    """Seconds with compilation; and all processes' megabytes, each hundredth series and at most."""
    series, process, over = made_up_series(count), psutil.Process(), threading.Event()
    model, memory, peaks = ba.Structural(ba.Trend(trend)) if trend else ba.Structural(), {}, []

    def megabytes() -> float:
        with suppress(psutil.NoSuchProcess):
            return sum(x.memory_info().rss for x in (process, *process.children())) / 1e6
        return megabytes()  # the second process has just ended

    def watch() -> None:
        while not over.wait(0.5):
            peaks.append(megabytes())

    def counted(progress: object, stage: str, done: int, total: int) -> None:
        if done and done % 100 == 0:
            memory[f"MB after {done}"] = megabytes()
            seconds = time.perf_counter() - started
            print(f"{done} done, {seconds:.0f} s, {megabytes():.0f} MB", file=sys.stderr)

    threading.Thread(target=watch, daemon=True).start()
    started, busy = time.perf_counter(), sum(os.times()[:4])
    with mock.patch.object(workers, "counted", counted), warnings.catch_warnings():
        warnings.simplefilter("ignore", ba.FitWarning)
        fits = ba.fit_many(model, series, horizon=5, progress=False)
        fits.table()
    seconds, busy = time.perf_counter() - started, sum(os.times()[:4]) - busy
    over.set()
    return {
        "seconds": seconds,
        "processor seconds": busy,
        "fitted": len(fits),
        "converged": int((fits.table("overview")["status"] == "fitted").sum()),
        **memory,
        "MB at most": max(peaks),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--trend", help="with steady noise; default: the default model")
    for name, value in measure(**vars(parser.parse_args())).items():
        print(f"{name:>20} {value:8,.0f}")


if __name__ == "__main__":
    main()
