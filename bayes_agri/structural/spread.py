"""The size of a series' changes, to which default priors are scaled."""

import numpy as np


def spread_of_changes(values: np.ndarray, lag: int, drifts: bool) -> float:
    """The standard deviation of the differences at `lag`.

    Across a gap, the nearest pair that exists is scaled by its distance. A model that `drifts`
    explains the average change itself; for one that does not, that change is noise too.
    """
    times = np.flatnonzero(~np.isnan(values))
    times = times[np.argsort(times % lag, kind="stable")]
    paired = np.diff(times % lag) == 0
    if paired.sum() < 2:  # the series is shorter than a long trigonometric period
        return spread_of_changes(values, 1, drifts)
    changes, distances = np.diff(values[times])[paired], np.diff(times)[paired] / lag
    about_drift = changes - distances * changes.sum() / distances.sum()
    variance = (about_drift**2 / distances).sum() / (len(changes) - 1)
    return float(np.sqrt(variance if drifts else max(variance, (changes**2 / distances).mean())))
