"""Every family on a GPU against the CPU's answers, and many series timed on both: `make gpu-check`.

With no GPU, the CPU runs the GPU's programs in its place, and only the CPU is timed. Each part has
a process and a time limit of its own, so the whole takes under eight minutes.
"""

import os
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd

import bayes_agri as ba
from bayes_agri.inference.fitted import Fitted, fit_mode, prepare_for
from bayes_agri.inference.nuts import one_run
from bayes_agri.inference.protocols import table_for
from bayes_agri.progress import silent
from bayes_agri.runtime import side_by_side
from benchmarks.many_series import made_up_series

_SECONDS = {"families": 200, "cpu": 80, "gpu": 180, "cpu alone": 260}
_COUNTS = {"cpu": (1, 100, 1000), "gpu": (1, 100, 1000, 10_000)}
_CLOSE = 1e-3  # in standard deviations of what is compared


def _lingering(p: Any) -> ba.System:
    return ba.System(p["phi"], 1, p["sigma"], offset=p["mean"], initial="stationary")


def cases() -> dict[str, tuple[Any, Any, dict[str, int]]]:
    nile, ahead = ba.datasets.load("nile")[:40], {"horizon": 3}
    priors = {"phi": dist.Uniform(-1, 1), "sigma": None, "mean": dist.Normal(1000, 300)}
    halves = pd.concat({"a": nile, "b": nile.set_axis(nile.index[::-1])}, names=["half"])
    return {
        "structural": (ba.Structural(), nile, ahead),
        "counts": (ba.Structural(observation=ba.NegativeBinomial()), nile // 100, ahead),
        "statespace": (ba.StateSpace(_lingering, priors), nile, ahead),
        "joint": (ba.Joint(ba.Structural(), "half"), halves, ahead),
        "jumps": (ba.Jumps(ba.Trend("level"), most=1), nile, ahead),
        "growth": (ba.Growth(), ba.datasets.load("grapes"), {"at": 120}),
        "autoreg": (ba.Autoreg(), ba.datasets.load("pine_rings"), ahead),
    }


def platform() -> str:
    return "cpu" if jax.default_backend() == "cpu" else "gpu"


@contextmanager
def _on(device: str, is_batched: bool) -> Iterator[None]:
    with jax.enable_x64(True), jax.default_device(device), side_by_side(is_batched):
        yield


def _answers(family: str, device: str, is_batched: bool) -> dict[str, tuple[np.ndarray, Any]]:
    """Each with the size in which a difference counts. The chains are short, as rounding that
    differs in the last digit grows from step to step."""
    model, data, wanted = cases()[family]
    table, batching = table_for(model, data), "vmap" if is_batched else "threads"
    sampler = ba.Sampler(chains=2, draws=10, warmup=20, batching=batching)  # type: ignore[arg-type]
    with _on(device, is_batched):
        problem = prepare_for(model, table, "nuts")
        if family in ("counts", "joint"):  # they have a sampler of their own
            posterior = Fitted(problem, *problem.posterior(sampler, 0, silent))
        else:
            posterior = Fitted(problem, one_run(problem.density, sampler, 0, 1, silent))
        mode = fit_mode(prepare_for(model, table, "ml"))
        forecast = ba.Fit(posterior).forecast(**wanted).table()
    draws = posterior.estimate.draws
    return {
        "ML": (np.array(mode.estimate.log_likelihood), 1.0),
        "draws": (draws, draws.std(0) + 1e-300),
        "forecast": (forecast["mean"].to_numpy(), forecast["sd"].to_numpy()),
    }


def check(family: str) -> None:
    expected, found = _answers(family, "cpu", False), _answers(family, platform(), True)
    apart = {x: np.max(abs(found[x][0] - own) / size) for x, (own, size) in expected.items()}
    is_close = all(x < _CLOSE for x in apart.values())
    shown = ", ".join(f"{name} {x:.0e}" for name, x in apart.items())
    print(f"{family:12}{'agrees' if is_close else 'DIFFERS'}: {shown}", flush=True)
    sys.exit(not is_close)


def time_many(device: str) -> None:
    """With a linear trend. A thousand of the default model would take two cores six minutes."""
    model = ba.Structural(ba.Trend("linear"))
    for count in _COUNTS[device]:
        series, started = made_up_series(count), time.perf_counter()
        with jax.default_device(device):
            ba.fit_many(model, series, horizon=5, progress=False).table()
        print(
            f"{count:>6,} series on the {device}: {time.perf_counter() - started:.1f} s", flush=True
        )


def _succeed(jobs: list[list[str]], seconds: float, may_run_out: bool = False) -> bool:
    """Whether all of these processes, which share the machine, end well and in time.

    A timing `may_run_out`: it has then printed what it could, and says where it stopped.
    """
    shared = os.environ | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    command, end = [sys.executable, "-m", "benchmarks.gpu_check"], time.monotonic() + seconds
    started = [subprocess.Popen([*command, *job], env=shared) for job in jobs]
    stopped = []
    for job, process in zip(jobs, started, strict=True):
        try:
            process.wait(max(end - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            process.kill()
            stopped += [process] if may_run_out else []
            print(f"'{' '.join(job)}' was stopped at its limit of {seconds} s.", flush=True)
    return not any(process.wait() and process not in stopped for process in started)


def main() -> None:
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    has_gpu = platform() == "gpu"
    print(jax.devices()[0].device_kind if has_gpu else "No GPU: the CPU stands in.", flush=True)
    agree = _succeed([["check", family] for family in cases()], _SECONDS["families"])
    limits = {"cpu": "cpu", "gpu": "gpu"} if has_gpu else {"cpu": "cpu alone"}
    ran = [_succeed([["time", x]], _SECONDS[limit], True) for x, limit in limits.items()]
    sys.exit(not (agree and all(ran)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"check": check, "time": time_many}[sys.argv[1]](sys.argv[2]) if sys.argv[1:] else main()
