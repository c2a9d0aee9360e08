"""Chooses how to evaluate the likelihood, and sets up the short form where that is the way."""

import math
from typing import NamedTuple

import numpy as np

from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.circular import Circle, circle_of, circular_coefficients, circular_likelihood
from bayes_agri.kalman.coefficients import Coefficients
from bayes_agri.kalman.differenced import (
    Differenced,
    differenced_coefficients,
    differenced_likelihood,
)
from bayes_agri.kalman.system import WeightPrior

# Rounding in the short form grows like length⁴ when a linear trend's noises are zero. With this
# many readings for each state it is about 1e-8 in the log-likelihood. Without a slope it grows
# only like length², and needs no limit.
_MOST_READINGS_A_STATE = 500
_MOST_GROWING_CELLS = 256  # growing noise costs a circle a transform, of length² for each column


class ShortForm(NamedTuple):
    form: Differenced
    explicit: Tensor  # (n - d, j); the differenced regressors whose weights are parameters
    first: float  # the time of the first row
    circle: Circle | None = None

    def log_likelihood(self, variances: Tensor) -> Tensor:
        if self.circle:
            return circular_likelihood(self.circle, self.form, variances)
        return differenced_likelihood(self.form, variances)

    def coefficients(self, variances: Tensor) -> Coefficients:
        if self.circle:
            return circular_coefficients(self.circle, self.form, variances)
        return differenced_coefficients(self.form, variances)


def _gap_columns(gaps: int) -> int:
    """Rounded up, so that series with a similar number of gaps share a compiled program."""
    return 0 if not gaps else max(4, 2 ** math.ceil(math.log2(gaps)))


def _differenced(columns: np.ndarray, polynomial: np.ndarray) -> np.ndarray:
    result = np.zeros_like(columns)
    for lag in np.flatnonzero(polynomial):
        result[lag:] += polynomial[lag] * columns[: len(columns) - lag]
    return result


def short_form(
    readings: np.ndarray,
    regressors: np.ndarray,
    explicit: np.ndarray,
    prior: WeightPrior,
    differences: np.ndarray,
    start_effects: np.ndarray,
    selection: np.ndarray,
    period: int,
    grows: bool,
) -> ShortForm | None:
    """The differenced series, or None where the general filter is faster or more accurate.

    `start_effects` (n, m) holds the effect of each first state on each reading. A gap gets a
    pulse regressor with a flat weight, which takes its time out of the likelihood exactly.
    """
    observed = np.flatnonzero(~np.isnan(readings))
    span, states = slice(observed[0], observed[-1] + 1), len(differences) - 1
    values = readings[span]
    gaps = np.flatnonzero(np.isnan(values))
    pulses = _gap_columns(len(gaps))
    has_slope = abs(differences @ np.arange(states + 1)) < 0.5  # so that it removes a line too
    is_too_long = has_slope and len(values) > _MOST_READINGS_A_STATE * states
    if pulses > max(4, 3 * states) or is_too_long:
        return None
    columns = np.hstack([np.zeros((len(values), pulses)), regressors[span], values[:, None]])
    columns[gaps] = np.eye(columns.shape[1])[: len(gaps)]
    spare = np.arange(pulses) >= len(gaps)  # empty columns with a proper prior change nothing

    # Differenced, each noise is a moving average: its response to one shock, differenced too.
    responses = _differenced(start_effects[:states] @ selection, differences)
    averages = [differences, *np.pad(responses, ((0, 1), (0, 0))).T]
    volume = np.linalg.slogdet(start_effects[span][:states])[1]

    def in_full(rows: np.ndarray) -> np.ndarray:
        """Differenced, and as long as the whole series, wherever its readings begin and end."""
        empty = np.zeros((len(readings) - len(rows), rows.shape[1]))
        return np.concatenate([_differenced(rows, differences)[states:], empty])

    form = Differenced(
        columns=in_full(columns),
        count=float(len(values) - states),
        averages=np.array(averages),
        prior=WeightPrior(
            np.append(np.zeros(pulses), prior.mean), np.append(spare, prior.inverse_sd)
        ),
        constant=float(-0.5 * len(observed) * math.log(2 * math.pi) - volume),
    )
    suits_circle = not explicit.size and not (grows and form.columns.size > _MOST_GROWING_CELLS)
    circle = circle_of(form, period, grows) if suits_circle else None
    return ShortForm(form, in_full(explicit[span]), float(span.start + states), circle)
