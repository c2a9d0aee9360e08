"""The series on which speed is measured, and their models as we and as peers state them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import bayes_agri as ba
from benchmarks.peers.run_statsmodels import model_of


@dataclass(frozen=True)
class Workload:
    name: str
    data: pd.DataFrame  # the series, then any regressors
    trend: str
    period: int | None = None

    @property
    def regressors(self) -> list[str]:
        return list(self.data.columns[1:])

    @property
    def model(self) -> ba.Structural:
        parts = [ba.Trend(self.trend), *([ba.Seasonal(self.period)] if self.period else [])]
        return ba.Structural(parts + [ba.Regression(name) for name in self.regressors])

    @property
    def is_large(self) -> bool:
        return len(self.data) > 500

    def question(self) -> dict[str, Any]:
        """For a peer: the data, the model with our priors, and a point to evaluate it at."""
        parameters = self.model.prepare(self.data).density.parameters
        return {
            "values": self.data.to_numpy(float),
            "trend": self.trend,
            "period": self.period,
            "priors": [(p.name, p.prior.name, *p.prior.arguments) for p in parameters],
            "point": [p.start for p in parameters],
        }

    def matrices(self) -> dict[str, np.ndarray]:
        peer = model_of(self.question())
        peer.update(peer.start_params)
        designs = np.broadcast_to(np.atleast_3d(peer["design"])[0].T, (peer.nobs, peer.k_states))
        return {
            "transition": peer["transition"],
            "selection": peer["selection"],
            "designs": designs,
        }

    @property
    def flags(self) -> list[str]:
        # No future regressors are known, so that workload's report has no forecast.
        flags = ["--trend", self.trend] if self.trend else []
        flags += ["--horizon", "0"] if self.regressors else []
        flags += ["--seasonal", str(self.period)] if self.period else []
        return flags + [word for name in self.regressors for word in ("--x", name)]


def _made_up(length: int, period: int | None = None) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    values = 100 + np.cumsum(rng.normal(0, 0.3, length)) + rng.normal(0, 1, length)
    values += 5 * np.sin(2 * np.pi * np.arange(length) / period) if period else 0.0
    return pd.DataFrame({"y": values}, pd.RangeIndex(1, length + 1, name="time"))


def workloads() -> list[Workload]:
    belts = ba.datasets.load("seatbelts")
    belts = belts.assign(**np.log(belts[["drivers", "petrol_price"]]))
    return [
        Workload("W1", ba.datasets.load("nile").astype(float), "level"),
        Workload("W2", np.log(ba.datasets.load("uk_gas")[:48]), "linear", 4),
        Workload("W3", belts, "level", 12),
        Workload("W4", _made_up(520, 52), "level", 52),
        Workload("W5", _made_up(100_000), "level"),
    ]
