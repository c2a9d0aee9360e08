"""What a fit says of jumps: ML's search for them, and the posterior's chance of each."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.density import named
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.optimise import find_mode
from bayes_agri.jumps.equations import (
    KINDS,
    SHOCKS,
    JumpsDensity,
    conditionals,
    scan_once,
    shock_sizes,
    unpacked,
)
from bayes_agri.series.timeline import Timeline

SIGNIFICANT = 0.05
_TRIED = 4  # of the best shocks at each starting value, refitted in full


def searched_p_value(z: np.ndarray, candidates: int) -> np.ndarray:
    """Allowing, after Bonferroni, for the number of shocks that were looked at."""
    return np.minimum(2 * ndtr(-np.abs(z)) * candidates, 1.0)


def _fitted(density: JumpsDensity, starts: np.ndarray, shocks: np.ndarray, seed: int) -> Estimate:
    mode = find_mode(replace(density, given=shocks), starts, "ml", seed)
    covariance = np.pad(mode.covariance, (0, len(shocks)), constant_values=np.nan)
    return replace(mode, values=np.append(mode.values, shocks)[None, None], covariance=covariance)


def profiled(density: JumpsDensity, starts: np.ndarray, seed: int) -> Estimate:
    """The best jump is always kept. Further shocks, outliers too, are if they are significant."""
    shocks, allowed = np.zeros(density.slots), np.append(False, density.chances[1:] > 0)
    best, is_jump = _fitted(density, starts, shocks, seed), unpacked(np.arange(len(allowed)))[1] < 2
    for slot in range(density.slots):
        wanted = allowed & is_jump if not slot and (allowed & is_jump).any() else allowed
        tried: set[int] = set()
        for draw in (best.draws[0], *(np.append(start, shocks) for start in starts)):
            score, information = (x[0] for x in over_draws(scan_once, density, draw[None]))
            usable = wanted & (information > 1e-8 * information.max())
            gains = np.where(usable, score**2 / np.where(usable, information, 1.0), -1.0)
            tried |= {int(x) for x in np.argsort(-gains)[:_TRIED] if usable[x]}
        trials = []
        for shock in sorted(tried):
            trial = _fitted(
                density, starts, np.where(np.arange(len(shocks)) == slot, shock, shocks), seed
            )
            size, sd = (x[0, slot] for x in over_draws(shock_sizes, density, trial.draws))
            # Integrating the size out adds the log of its standard error, which has units.
            trials.append((trial.log_likelihood - np.log(sd), size / sd, trial))
        if not (trials := [trial for trial in trials if np.isfinite(trial[0])]):
            break
        _, z, trial = max(trials, key=lambda trial: trial[0])
        if slot and searched_p_value(z, allowed.sum()) >= SIGNIFICANT:
            break
        best, shocks = trial, trial.draws[0, -len(shocks) :]
    return best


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
