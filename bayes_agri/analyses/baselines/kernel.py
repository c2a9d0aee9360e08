"""Jumps by one-sided kernel smoothers, as in the study of India's oilseed yields.

A jump's size is the gap between a local line from the right and one from the left, which is w'y
for known weights w. Its critical size is z s |w|, where s² is `noise_variance`, and z allows for
a search over n places at 5%. Times and bandwidths are in steps.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

ALPHA = 0.05
FEWEST_READINGS = 8
_MOST_JUMPS, _LEAST_BANDWIDTH = 8, 3


def local_lines(
    offsets: np.ndarray, bandwidth: float, used: np.ndarray | bool = True
) -> np.ndarray:
    """Weights (2, points, readings) that give a local line's level and slope at each point.

    The line is by least squares under Epanechnikov's kernel, 1 - (offset / bandwidth)² (Fan, 1992).
    `offsets` are the readings' times less the points'. NaN where fewer than two readings count.
    """
    kernel = np.maximum(1 - (offsets / bandwidth) ** 2, 0.0) * used
    sums = [(kernel * offsets**power).sum(-1, keepdims=True) for power in range(3)]
    enough = (kernel > 0).sum(-1, keepdims=True) >= 2
    determinant = np.where(enough, sums[0] * sums[2] - sums[1] ** 2, np.nan)
    return (
        kernel * np.array([sums[2] - offsets * sums[1], offsets * sums[0] - sums[1]]) / determinant
    )


def smoothed(times: np.ndarray, values: np.ndarray, at: np.ndarray, bandwidth: float) -> np.ndarray:
    """The local linear smoother, `at` some times."""
    return local_lines(times - at[:, None], bandwidth)[0] @ values


def left_out_errors(times: np.ndarray, values: np.ndarray) -> dict[int, float]:
    """The mean squared leave-one-out error, for each bandwidth from 3 steps to half the series."""
    offsets, longest = times - times[:, None], int(np.ptp(times) + 1) // 2
    tried = np.unique(np.geomspace(_LEAST_BANDWIDTH, longest, 400 if longest < 80 else 40).round())
    errors = {
        int(k): np.mean((values - local_lines(offsets, k, offsets != 0)[0] @ values) ** 2)
        for k in tried
    }
    return {k: float(error) for k, error in errors.items() if np.isfinite(error)}


def noise_variance(values: np.ndarray, trim: int) -> float:
    """Wu and Chu's: half the mean squared change, without the `trim` least and greatest."""
    squares = np.sort(np.diff(values) ** 2)
    return float(squares[trim : len(squares) - trim].mean() / 2)


def f_statistics(times: np.ndarray, values: np.ndarray, bandwidth: float) -> np.ndarray:
    """At each reading but the last: a line that may break after it, against one that may not."""
    found = np.full(len(times) - 1, np.nan)
    for place, offsets in enumerate(times - times[:-1, None]):
        root, after = np.sqrt(np.maximum(1 - (offsets / bandwidth) ** 2, 0.0)), offsets > 0
        if min(np.count_nonzero(root * after), np.count_nonzero(root * ~after)) >= 2:
            design = root[:, None] * np.column_stack([offsets**0, offsets, after, after * offsets])
            whole, broken = (
                ((root * values - x @ np.linalg.lstsq(x, root * values)[0]) ** 2).sum()
                for x in (design[:, :2], design)
            )
            found[place] = (whole - broken) * (bandwidth - 1) / max(broken, 1e-300)
    return found


class KernelJump(NamedTuple):
    place: int  # of the first reading after it
    kind: str
    size: float
    critical_size: float
    is_kept: bool

    def effect(self, times: np.ndarray, at: np.ndarray) -> np.ndarray:
        since = at - times[self.place - 1 : self.place + 1].mean()
        return self.is_kept * self.size * (since > 0) * (since if self.kind == "slope" else 1.0)


@dataclass(frozen=True)
class KernelFit:
    """The smoother of a series less its jumps, and those jumps."""

    times: np.ndarray
    values: np.ndarray
    bandwidth: float
    jumps: list[KernelJump]
    gaps: np.ndarray  # in level, before each reading but the first

    def at(self, times: np.ndarray, with_jumps: bool) -> np.ndarray:
        def effects(at: np.ndarray) -> np.ndarray:
            return sum((x.effect(self.times, at) for x in self.jumps if with_jumps), 0.0 * at)

        return smoothed(
            self.times, self.values - effects(self.times), times, self.bandwidth
        ) + effects(times)


def kernel_fit(
    times: np.ndarray,
    values: np.ndarray,
    bandwidth: float,
    locator: str,
    trim: int,
    count: int | None,
) -> KernelFit:
    """Level jumps first, then slopes. Each is removed before the next is sought, while they are
    significant. `count` level jumps are kept whatever their size, and then no others; by default
    the largest is."""
    middles = (times[1:] + times[:-1]) / 2
    offsets = times - middles[:, None]
    inside = (middles >= times[0] - 1 + bandwidth) & (middles <= times[-1] + 1 - bandwidth)
    weights = local_lines(offsets, bandwidth, offsets > 0) - local_lines(
        offsets, bandwidth, offsets < 0
    )
    weights = np.where(inside[:, None], weights, np.nan)
    reach = -ndtri((1 - (1 - ALPHA) ** (1 / len(times))) / 2) * np.sqrt(
        noise_variance(values, trim)
    )
    jumps, left = list[KernelJump](), values
    for kind, own in zip(("level", "slope"), weights, strict=True):
        is_open = ~np.isnan(own).any(1)
        for found in range(max(_MOST_JUMPS, count or 0)):
            gaps = own @ left
            evidence = (
                f_statistics(times, left, bandwidth)
                if locator == "f" and kind == "level"
                else np.abs(gaps)
            )
            if not (is_open := is_open & ~np.isnan(evidence)).any():
                break
            at = int(np.argmax(np.where(is_open, evidence, -1.0)))
            critical = float(reach * np.linalg.norm(own[at]))
            is_forced = kind == "level" and found < (1 if count is None else count)
            is_kept = is_forced or (count is None and abs(gaps[at]) > critical)
            jumps.append(KernelJump(at + 1, kind, float(gaps[at]), critical, bool(is_kept)))
            if not is_kept:
                break
            left, is_open[at] = left - jumps[-1].effect(times, times), False
    return KernelFit(times, values, bandwidth, jumps, weights[0] @ values)
