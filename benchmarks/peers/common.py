"""What the scripts of peers share. A question holds a workload, its priors and the run's length."""

import json
import resource
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def median_seconds(work: Callable[[], Any], repeats: int) -> float:
    work()
    return sorted(timed(work)[0] for _ in range(repeats))[repeats // 2]


def answer(measure: Callable[[dict[str, Any]], dict[str, Any]]) -> None:
    warnings.simplefilter("ignore")
    found = measure(json.load(sys.stdin))
    try:  # a new process starts with its parent's ru_maxrss, but not with this
        with open("/proc/self/status") as status:  # noqa: PTH123
            peak = next(int(line.split()[1]) for line in status if "VmHWM" in line) / 2**10
    except OSError:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"\n{json.dumps(found | {'megabytes': peak}, default=lambda x: x.tolist())}")
