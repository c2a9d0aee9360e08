"""Time and peak memory of a fresh process."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

# A bare launcher keeps our own peak out of the child's.
_LAUNCHER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
# Prints the seconds that the model and data in the file "case" take.
FIRST_POSTERIOR = (
    "import pickle, time, bayes_agri as ba; model, data = pickle.load(open('case', 'rb')); "
    "fit = ba.fit; started = time.perf_counter(); fit(model, data).summary(); "
    "print(time.perf_counter() - started)"
)


class Process(NamedTuple):
    seconds: float
    megabytes: float
    words: list[str]  # what it printed


def process(arguments: list[str], folder: Path) -> Process:
    """Python with `arguments`, in `folder`, which holds its compile cache too."""
    environment = os.environ | {"BAYES_AGRI_CACHE": str(folder / "cache")}
    environment["PYTHONPATH"] = str(Path(__file__).parents[1])
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # or every run would compile its imports
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *arguments],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    )
    *words, peak = done.stdout.split()
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return Process(time.perf_counter() - started, int(peak) / per_megabyte, words)
