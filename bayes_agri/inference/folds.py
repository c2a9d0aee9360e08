"""What a family hands to a backtest: the data as they stood at one time, and what came after."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_agri.inference.mixture import Mixture


class History(NamedTuple):
    """One run of readings, as simple forecasts see it."""

    times: np.ndarray  # up to the origin, rising
    values: np.ndarray
    ahead: np.ndarray  # the times of its cases
    period: int = 1
    scatter: float = 0.0  # the variance of a reading about its time's value, where that is a mean


class Fold(NamedTuple):
    origin: str
    is_usual: bool  # whether it has readings enough to be tried unasked
    table: pd.DataFrame  # with everything after the origin left empty
    cases: pd.DataFrame  # a row for each later reading, strand after strand: horizon, time, actual
    modelled: np.ndarray  # those readings on the model's scale
    log_jacobian: np.ndarray  # of that change of scale
    histories: Sequence[History]
    prepare: Callable[[Any], Any]  # from a model to its problem at this origin
    forecast: Callable[[Any, Any], Mixture]  # from that problem and an estimate; a column a case
