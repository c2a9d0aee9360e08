"""Memory and mapped regions over many different models in one process, on Linux:

python -m benchmarks.memory --models 200
"""

import argparse
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import psutil

import bayes_agri as ba


def _fading(damping: float, p: Any) -> ba.System:
    return ba.System(damping, 1, p["shock"], p["noise"], initial="stationary", offset=1000.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=200)
    count, nile = parser.parse_args().models, ba.datasets.load("nile")[:30]
    warnings.simplefilter("ignore")
    for place in range(1, count + 1):
        model = ba.StateSpace(partial(_fading, place / (count + 1)), {"shock": None, "noise": None})
        ba.fit(model, nile, "ml" if place % 10 else "nuts", progress=False).forecast(3).table()
        if place % 20 == 0:
            regions = len(Path("/proc/self/maps").read_text().splitlines())
            megabytes = psutil.Process().memory_info().rss / 1e6
            print(f"{place:4} models {megabytes:6,.0f} MB {regions:7,} regions", flush=True)


if __name__ == "__main__":
    main()
