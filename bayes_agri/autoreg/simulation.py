"""Forecasts by simulation: beyond the delay, g is taken of readings that are themselves unknown."""

from collections.abc import Callable

import numpy as np

from bayes_agri.autoreg.terms import Equation
from bayes_agri.errors import InputError
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.protocols import Prediction
from bayes_agri.series.timeline import Timeline

# From each path's columns and its argument of g, to its next reading's mean.
Expectation = Callable[[np.ndarray, np.ndarray], np.ndarray]


def simulate(
    values: np.ndarray,
    equation: Equation,
    expected: Expectation,
    sigma: np.ndarray,
    ahead: Timeline,
    rng: np.random.Generator,
) -> tuple[Prediction, Prediction]:
    """A new reading and its mean given the past, with a path for each entry of `sigma`.

    Paths start at the last unbroken run of readings. A later gap is drawn from what came before.
    """
    order, horizon = equation.order, len(ahead)
    whole = ~np.isnan(np.lib.stride_tricks.sliding_window_view(values, order)).any(1)
    if not whole.any():
        raise InputError(f"A forecast needs {order} readings in a row. Use shorter lags.")
    start = int(np.flatnonzero(whole)[-1])
    known = np.append(values[start:], np.full(horizon, np.nan))
    paths = np.tile(known, (len(sigma), 1))
    means = paths.copy()
    for time in np.flatnonzero(np.isnan(known)):
        past = paths[:, time - order : time][:, ::-1]
        means[:, time] = expected(equation.columns(past), past[:, equation.delay - 1])
        paths[:, time] = means[:, time] + sigma * rng.standard_normal(len(sigma))
        if not np.abs(paths[:, time]).max() < 1e90:
            raise InputError("The forecast grows without limit. Use a shorter horizon.")
    paths, means = paths[:, -horizon:], means[:, -horizon:]
    sds = np.broadcast_to(sigma[:, None], means.shape)
    return (
        Prediction(ahead, Mixture(means, sds), lambda: paths),
        Prediction(ahead, Mixture(means), lambda: means),
    )
