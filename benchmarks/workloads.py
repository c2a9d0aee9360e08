"""The three series on which speed is measured, as we and as statsmodels state their models."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayes_agri as ba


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
    def flags(self) -> list[str]:
        # No future regressors are known, so that workload's report has no forecast.
        flags = ["--trend", self.trend, *(["--horizon", "0"] if self.regressors else [])]
        return flags + [word for name in self.regressors for word in ("--x", name)]


def workloads() -> list[Workload]:
    belts = ba.datasets.load("seatbelts")
    belts = belts.assign(**np.log(belts[["drivers", "petrol_price"]]))
    return [
        Workload("W1", ba.datasets.load("nile").astype(float), "level"),
        Workload("W2", np.log(ba.datasets.load("uk_gas")[:48]), "linear", 4),
        Workload("W3", belts, "level", 12),
    ]
