"""What is compared between treatments, and the tables of their means and contrasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from bayes_agri.growth.trials.design import Design

FIGURES = ["estimate", "sd", "lower", "upper"]


class Quantity(NamedTuple):
    name: str
    at: float = np.nan  # the time of a "mean_weight", or the weight of a "time_to_weight"

    def of(self, curve: Any) -> np.ndarray:
        """(n,), where each parameter of `curve` is (n, 1). NaN for a weight never reached."""
        if self.name == "mean_weight":
            return np.asarray(curve.at(np.array([self.at]))[:, 0])
        if self.name == "time_to_weight":
            return np.asarray(curve.weighs(self.at)[:, 0])
        return np.asarray(getattr(curve, self.name)[:, 0])


def quantities_for(times: Sequence[float], weights: Sequence[float]) -> list[Quantity]:
    return [
        *map(Quantity, ("asymptote", "rate", "midpoint")),
        *(Quantity("mean_weight", time) for time in dict.fromkeys(times)),
        *(Quantity("time_to_weight", weight) for weight in dict.fromkeys(weights)),
    ]


class Means(Protocol):
    """What is known of one quantity's mean in each treatment."""

    def combined(self, weights: np.ndarray, level: float) -> list[float]:
        """Of that weighted sum of the means: the `FIGURES`, and the chance that it is above 0."""


@dataclass(frozen=True)
class Drawn:
    """`Means` from a posterior. The estimate is the median, as a young trial's tails are long."""

    draws: np.ndarray  # (treatments, draws)

    def combined(self, weights: np.ndarray, level: float) -> list[float]:
        sums = weights[weights != 0] @ self.draws[weights != 0]
        if np.isnan(sums).mean() > (1 - level) / 2:  # too often, a curve never has that weight
            return [np.nan] * 5
        sums = sums[~np.isnan(sums)]
        lower, median, upper = np.quantile(sums, [(1 - level) / 2, 0.5, (1 + level) / 2])
        return [median, sums.std(), lower, upper, (sums > 0).mean()]


def pairs_of(design: Design, against: object) -> list[tuple[int, int]]:
    """Each treatment with the control, or without one each with every earlier one."""
    places = range(len(design.treatment_labels))
    if against is None:
        return [(later, earlier) for earlier, later in combinations(places, 2)]
    control = design.treatment(against)
    return [(place, control) for place in places if place != control]


def mean_table(
    design: Design, means: Sequence[tuple[Quantity, Means]], level: float
) -> pd.DataFrame:
    labels = design.treatment_labels
    rows = [
        [label, quantity.name, *own.combined(weights, level)[:4], quantity.at]
        for label, weights in zip(labels, np.eye(len(labels)), strict=True)
        for quantity, own in means
    ]
    return pd.DataFrame(rows, columns=["treatment", "quantity", *FIGURES, "at"])


def contrast_table(
    design: Design, means: Sequence[tuple[Quantity, Means]], against: object, level: float
) -> pd.DataFrame:
    labels = design.treatment_labels
    alone = np.eye(len(labels))
    rows = [
        [
            labels[a],
            labels[b],
            quantity.name,
            *own.combined(alone[a] - alone[b], level),
            quantity.at,
        ]
        for a, b in pairs_of(design, against)
        for quantity, own in means
    ]
    return pd.DataFrame(
        rows, columns=["treatment", "against", "quantity", *FIGURES, "chance_higher", "at"]
    )
