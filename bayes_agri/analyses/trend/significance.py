"""Whether a quantity differs from a value: a t-test at a mode, and a chance from a posterior."""

import numpy as np
from scipy.special import stdtr, stdtrit

from bayes_agri.inference.mixture import Mixture


def reach(degrees: int, level: float) -> float:
    """Half an interval's width, in standard errors."""
    return float(stdtrit(degrees, (1 + level) / 2))


def estimated(quantity: Mixture, degrees: int, level: float) -> dict[str, np.ndarray]:
    """A single row is a mode's, whose interval is Student's so that it agrees with the test."""
    mean, sd = quantity.moments()
    if len(quantity.means) > 1:
        lower, upper = quantity.interval(level)
    else:
        lower, upper = mean + np.array([[-1.0], [1.0]]) * reach(degrees, level) * sd
    return {"estimate": mean, "sd": sd, "lower": lower, "upper": upper}


def tested(
    quantity: Mixture, degrees: int, level: float, value: float = 0.0
) -> dict[str, np.ndarray]:
    """With `t`, `df` and `p_value`, or `chance_above`. NaN where the fit has no doubt."""
    found = estimated(quantity, degrees, level)
    t = (found["estimate"] - value) / np.where(found["sd"] > 0, found["sd"], np.nan)
    if len(quantity.means) > 1:
        above = (quantity.means > value).mean(0)
        return found | {"chance_above": np.where(np.isnan(t), np.nan, above)}
    return found | {"t": t, "df": np.full(len(t), degrees), "p_value": 2 * stdtr(degrees, -abs(t))}
