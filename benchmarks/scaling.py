"""Time and memory at a usual length and at ten times that: python -m benchmarks.scaling

Each case runs in a process of its own. Its time is the processor's, for a second run, so that
neither compiling nor other work on the machine counts.
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_agri as ba

USUAL = {"read": 10_000, "structural": 150, "jumps": 60, "autoreg": 300, "growth": 40}
SAMPLER = ba.Sampler(chains=2, draws=500, warmup=300)


def work_of(case, length, folder):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=length)
    walk = 100 + noise + rng.normal(0, 0.5, length).cumsum()
    if case == "read":
        days = pd.date_range("1900-01-01", periods=length, unit="s").strftime("%d/%m/%Y")
        pd.DataFrame({"date": days, "y": walk}).to_csv(folder / "days.csv", index=False)
        return lambda: ba.read(folder / "days.csv")
    page = folder / "report.html"
    ages = np.linspace(1, 100, length)
    model, data = {
        "structural": (ba.Structural(ba.Trend("linear") + ba.Seasonal(4)), walk),
        "jumps": (ba.Jumps(ba.Trend("level")), walk + 8 * (np.arange(length) > length / 2)),
        "autoreg": (ba.Autoreg(), np.exp(0.3 * noise)),
        "growth": (ba.Growth(), {"day": ages, "y": 50 / (1 + np.exp(5 - ages / 10)) + noise}),
    }[case]
    return lambda: ba.compare(model, data, sampler=SAMPLER, progress=False).report(page)


def measure(case, length):
    warnings.simplefilter("ignore", ba.FitWarning)
    with tempfile.TemporaryDirectory() as folder:
        work = work_of(case, length, Path(folder))
        work()
        start = time.process_time()
        work()
        seconds = time.process_time() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # on Linux
    print(f"| {case} | {length:,} | {seconds:.1f} | {megabytes:,.0f} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(sys.argv[1], int(sys.argv[2]))
    else:
        for case in sys.argv[1:] or USUAL:
            for length in (USUAL[case], 10 * USUAL[case]):
                subprocess.run([sys.executable, "-m", __spec__.name, case, str(length)], check=True)
