"""Burn analysis, the usual practice: the past, restated in proportion to a straight trend."""

import numpy as np

from bayes_agri.inference.mixture import Mixture

MOST_READINGS, _FEWEST = 30, 8


def burn_forecast(values: np.ndarray, target: int, period: int = 1) -> tuple[Mixture, float] | None:
    """y[t] trend[target] / trend[t] for the last readings of the target's season, as equally likely
    values; and the trend at `target`. None with too few, or where the trend reaches zero."""
    times = np.flatnonzero(~np.isnan(values))
    times = times[(target - times) % period == 0][-MOST_READINGS:]
    if len(times) < _FEWEST:
        return None
    trend = np.polynomial.Polynomial.fit(times, values[times], 1)
    past, now = trend(times), float(trend(target))
    if min(past.min(), now) <= 0:
        return None
    return Mixture((values[times] * now / past)[:, None]), now
