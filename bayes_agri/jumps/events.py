"""What a fit says of jumps: the chance of each at each time, and the events that stand out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.density import named
from bayes_agri.inference.estimate import Estimate
from bayes_agri.jumps.equations import (
    KINDS,
    SHOCKS,
    JumpsDensity,
    conditionals,
    shock_sizes,
    unpacked,
)
from bayes_agri.jumps.profile import searched_p_value
from bayes_agri.series.timeline import Timeline

_WORTH_NAMING = 0.05
_REACH = {"level": 0.08, "slope": 0.2, "outlier": 0.0}  # of the series' length, either way
_COLUMNS = ["time", "kind", "probability", "size", "size_sd", "lower", "upper"]


@dataclass(frozen=True)
class Events:
    found: pd.DataFrame  # the most probable first
    chances: pd.DataFrame | None = None  # a row a time, a column a kind
    counts: pd.DataFrame | None = None  # of level jumps and slope changes together
    by_wandering: pd.DataFrame | None = None

    @property
    def probability_any(self) -> float | None:
        return None if self.counts is None else float(1 - self.counts["probability"].iloc[0])


def _sized(size: float, sd: float, level: float) -> dict[str, float]:
    reach = sd * ndtri((1 + level) / 2)
    return {"size": size, "size_sd": sd, "lower": size - reach, "upper": size + reach}


def _peaks(kind: str, moments: np.ndarray, labels: list[str], level: float) -> list[dict[str, Any]]:
    """Each peak gathers the times near it, until they hold one whole event."""
    left, times, rows = moments[0].copy(), np.arange(len(labels)), list[dict[str, Any]]()
    while left.any():
        peak = int(left.argmax())
        near = times[(np.abs(times - peak) <= np.ceil(_REACH[kind] * len(labels))) & (left > 0)]
        members, total = list[int](), 0.0
        for time in near[np.argsort(-left[near], kind="stable")]:
            if not members or total + left[time] <= 1.02:
                members, total = [*members, time], total + left[time]
        if total < _WORTH_NAMING and (rows or kind != "level"):
            break
        credible = members[: np.searchsorted(np.cumsum(left[members]), level * total) + 1]
        size, square = moments[1:, peak] / moments[0, peak]
        row = {"time": labels[peak], "kind": kind, "probability": min(left[peak], 1.0)}
        row |= _sized(size, np.sqrt(max(square - size**2, 0.0)), level)
        rows.append(
            row
            | {"probability_near": min(total, 1.0), "dates": [labels[x] for x in sorted(credible)]}
        )
        left[members] = 0.0
    return rows


def _by_wandering(noise: np.ndarray, any_jump: np.ndarray) -> pd.DataFrame | None:
    if not np.ptp(noise):
        return None
    thirds = np.array_split(np.argsort(noise), 3)
    rows = [(noise[x].min(), noise[x].max(), any_jump[x].mean()) for x in thirds]
    return pd.DataFrame(rows, columns=["least_noise", "most_noise", "probability_any"])


def posterior_events(
    density: JumpsDensity, estimate: Estimate, timeline: Timeline, level: float
) -> Events:
    """`timeline` holds the modelled times."""
    moments, counts = over_draws(conditionals, density, estimate.draws)
    moments = (
        moments.mean(0)[:, 1:].reshape(3, -1, len(KINDS))[:, : len(timeline)]
        * (density.unit ** np.arange(3))[:, None, None]
    )
    rows = [
        row
        for at, kind in enumerate(KINDS)
        for row in _peaks(kind, moments[..., at], timeline.labels, level)
    ]
    found = pd.DataFrame(rows, columns=[*_COLUMNS, "probability_near", "dates"])
    values = named(density, estimate.draws)
    return Events(
        found.sort_values("probability", ascending=False, ignore_index=True),
        pd.DataFrame(np.minimum(moments[0], 1.0), timeline.index, KINDS),
        pd.DataFrame({"probability": counts.mean(0)}).rename_axis("jumps"),
        _by_wandering(
            np.ravel(values.get("sigma_level", values.get("sigma_slope", 0.0))), 1 - counts[:, 0]
        ),
    )


def profiled_events(
    density: JumpsDensity, estimate: Estimate, timeline: Timeline, level: float
) -> Events:
    """In the order in which they were found."""
    times, kinds = unpacked(named(density, estimate.draws[0])[SHOCKS].astype(int))
    sizes, sds = (x[0] * density.unit for x in over_draws(shock_sizes, density, estimate.draws))
    p_values = searched_p_value(sizes / sds, int((density.chances[1:] > 0).sum()))
    rows = [
        {"time": timeline.labels[time], "kind": KINDS[kind], "probability": np.nan, "p_value": p}
        | _sized(size, sd, level)
        for time, kind, size, sd, p in zip(times, kinds, sizes, sds, p_values, strict=True)
        if time >= 0
    ]
    return Events(pd.DataFrame(rows, columns=[*_COLUMNS, "p_value"]))
