"""Refuses a series that a line and a few jumps give exactly.

The likelihood of such a series has no bound as the noise goes to zero, so there is no posterior,
and a sampler would chase that limit for many minutes.
"""

import numpy as np

from bayes_agri.errors import InputError, listed
from bayes_agri.statespace.problem import StateSpaceProblem

# What an outlier, a jump in level and a change of slope add to the second differences.
_SIGNATURES = ([1.0, -2.0, 1.0], [1.0, -1.0], [1.0])
_ROUNDING = 3e-5  # of the readings' size or range, as six digits leave in second differences


def _shocks(bends: np.ndarray, tolerance: float, most: int) -> list[int] | None:
    """The places of `most` shocks or fewer that make these second differences, if there are any."""
    if not len(left := np.flatnonzero(np.abs(bends) > tolerance)):
        return []
    if len(left) > len(_SIGNATURES[0]) * most:
        return None
    first = int(left[0])
    for signature in _SIGNATURES:
        rest = bends.copy()
        own = rest[first : first + len(signature)]
        own -= bends[first] * np.array(signature[: len(own)])
        is_fitting = len(own) < 2 or (np.abs(own) <= tolerance).all()
        if is_fitting and (later := _shocks(rest, tolerance, most - 1)) is not None:
            return [first, *later]
    return None


def require_noise_between_jumps(problem: StateSpaceProblem, most: int) -> None:
    if isinstance(problem.model.irregular, float) and problem.model.irregular > 0:
        return
    values, period = problem.scale.forward(problem.readings), problem.assembly.period
    tolerance = _ROUNDING * min(
        np.nanmax(values) - np.nanmin(values), 3 * np.nanmedian(np.abs(values))
    )
    changes = np.append(np.full(period, np.nan), values[period:] - values[:-period])
    times = np.flatnonzero(~np.isnan(changes))
    bends = np.diff(changes[times])
    # In seasonal differences, a shock shows again a period later.
    shocks = _shocks(bends, tolerance, most * min(period, 2))
    if shocks and 2 * (np.abs(bends) <= tolerance).sum() >= len(bends):
        at = [problem.readings.timeline.labels[times[place + 1]] for place in shocks]
        raise InputError(
            f"'{problem.readings.name}' has no noise: it follows a fixed line or pattern exactly, "
            f"but for changes at {listed(at)}. Those are its jumps, and there is no uncertainty to "
            "estimate. Check that it holds measurements."
        )
