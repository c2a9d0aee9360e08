"""Each kind of model, as a multiple of statsmodels' ML fit of the nearest one, in the same run:

    python -m benchmarks.models [--only cycle] [--cold]

A time is the median of the turns, in which the two sides alternate. A posterior has the default
4,000 draws and its summary. "Results" are its forecast and its components.
"""

import argparse
import pickle
import tempfile
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import numpyro.distributions as dist
import pandas as pd
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_agri as ba
from benchmarks.peers.common import timed
from benchmarks.processes import FIRST_POSTERIOR, process

_TURNS = 3


class Row(NamedTuple):
    model: Any
    nearest: dict[str, Any]  # statsmodels' options
    series: list[pd.DataFrame]


def arma(p: Any) -> ba.System:
    return ba.System(
        transition=[[p["phi"], 1], [0, 0]], design=[1, 0], shock_sd=[p["sigma"]],
        selection=[[1], [p["theta"]]], initial="stationary", offset=p["mean"],
    )  # fmt: skip


def rows() -> dict[str, Row]:
    wheat, nile, heat = map(ba.datasets.load, ("india_wheat", "nile", "de_bilt"))
    gas, belts = (
        np.log(ba.datasets.load("uk_gas")),
        np.log(ba.datasets.load("seatbelts").iloc[:, :1]),
    )
    years, long, quarters = [wheat, heat[:75]], [nile, heat[:60]], [gas[:52], gas[:100]]
    linear, trend, of = ba.Trend("linear"), {"level": "lltrend"}, ba.Structural
    cycle = {"level": "llevel", "cycle": True, "damped_cycle": True, "stochastic_cycle": True}
    priors = dict.fromkeys(["phi", "theta"], dist.Uniform(-1, 1))
    own = ba.StateSpace(arma, priors | {"sigma": None, "mean": dist.Normal(0, 1000)})
    return {
        "linear": Row(of(linear), trend, years),
        "seasonal": Row(of(linear + ba.Seasonal(4)), trend | {"seasonal": 4}, quarters),
        "default": Row(of(), trend, years),
        "damped": Row(of(ba.Trend("linear", damped=True)), trend, years),
        "AR": Row(
            of(ba.Trend("drift") + ba.AR(2)), {"level": "lldtrend", "autoregressive": 2}, years
        ),
        "cycle": Row(of(ba.Trend("level") + ba.Cycle()), cycle, long),
        "waves": Row(
            of(linear + ba.Seasonal(12, harmonics=4)),
            trend | {"freq_seasonal": [{"period": 12, "harmonics": 4}]},
            [belts[:168], belts],
        ),
        "lag": Row(
            of(linear + ba.Seasonal(4) + ba.Lags(1)),
            trend | {"seasonal": 4, "autoregressive": 1},
            quarters,
        ),
        "Student-t": Row(of(linear, student_t=True), trend, years),
        "jumps": Row(ba.Jumps(linear), trend, years),
        "own": Row(own, {"level": "dconstant", "autoregressive": 1}, long),
    }


def _turn(row: Row, data: pd.DataFrame, seed: int) -> list[float]:
    def theirs() -> None:
        values = data.to_numpy(float)[:, 0]
        UnobservedComponents(values, use_exact_diffuse=True, **row.nearest).fit(disp=False)

    def ours() -> ba.Fit:
        fit = ba.fit(row.model, data, seed=seed, progress=False)
        fit.summary()
        return fit

    unit, (seconds, fit) = np.median([timed(theirs)[0] for _ in range(3)]), timed(ours)
    results = timed(lambda: (fit.forecast().table(), fit.components()))[0]
    return [seconds, seconds / unit, results, fit.converged]


def _first_posterior(row: Row) -> float:
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "case").write_bytes(pickle.dumps((row.model, row.series[0])))
        return float(process(["-c", FIRST_POSTERIOR], Path(name)).words[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=rows(), help="may be repeated")
    parser.add_argument("--cold", action="store_true", help="time first posteriors instead")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print("JAX", version("jax"))
    for name in options.only or rows():
        row = rows()[name]
        if options.cold:
            print(f"{name:10} first posterior {_first_posterior(row):5.1f} s", flush=True)
            continue
        for data in row.series:
            turns = np.array(list(map(partial(_turn, row, data), range(_TURNS + 1))))[1:]
            seconds, ratio, results, _ = np.median(turns, 0)
            print(
                f"{name:10}{len(data):4} readings {seconds:6.2f} s {ratio:6.1f} times; results "
                f"{results:5.2f} s; {turns[:, 3].sum():.0f} of {_TURNS} converged",
                flush=True,
            )


if __name__ == "__main__":
    from benchmarks.models import main as by_its_name  # so that another process can find `arma`

    by_its_name()
