"""A chronology's response to each month's climate, and whether that has moved.

Beside the plain correlations stands a regression on all the months at once:

    index = a line in time + Σ weight[k] climate[k] + AR(1) errors,    weight ~ N(0, λ sigma²)

Given λ and the errors' correlation, it is conjugate under the prior 1 / sigma, and those two are
summed over a grid. A response has moved if its weight has a line in time of its own. One solve
gives that Bayes factor for every month, as for a jump (de Jong and Penzer, 1998).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve, toeplitz
from scipy.special import expit, logsumexp, ndtri, softmax

from bayes_agri.errors import InputError
from bayes_agri.inference.blas import one_thread
from bayes_agri.inference.mixture import Mixture
from bayes_agri.weather.seasons import column_month, season_of

_USUAL = (*((1, month) for month in range(6, 13)), *((0, month) for month in range(1, 10)))
_FEWEST_YEARS, _FEWEST_TO_MOVE = 15, 30
_SHRINKAGES, _CORRELATIONS = np.geomspace(0.003, 1.0, 12), np.linspace(-0.3, 0.9, 9)
_VAGUE = 100.0  # the variance of the line's two weights, in sigma²
_CHANGE = 1.0  # the same, of a weight's change from the first year to the last
_ROWS = 400


class Term(NamedTuple):
    variable: str
    month: int
    lag: int  # calendar years before the ring's


def _wanted(months: Any) -> list[tuple[int, int]]:
    """Lags and months, in the order of time: a season, after the same one a year before."""
    if months is None:
        return list(_USUAL)
    season = season_of(months)
    return [(lag + (month > season[-1]), month) for lag in (1, 0) for month in season]


def climate_for(
    monthly: pd.DataFrame, years: np.ndarray, months: Any
) -> tuple[list[Term], np.ndarray]:
    """From a row for each calendar year, with columns such as rain_07, to (years, terms)."""
    named = {own: name for name in monthly if (own := column_month(str(name)))}
    terms = [
        Term(variable, month, lag)
        for variable in dict.fromkeys(variable for variable, _ in named)
        for lag, month in _wanted(months)
        if (variable, month) in named
    ]
    columns = [monthly[named[x.variable, x.month]].reindex(years - x.lag) for x in terms]
    return terms, np.reshape(columns, (len(terms), len(years))).T


def correlations(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Pearson's, of each column with `y`, over the years that both have."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return pd.DataFrame(x).corrwith(pd.Series(y)).to_numpy()


def _classical(x: np.ndarray, y: np.ndarray, level: float) -> dict[str, np.ndarray]:
    """Fisher's interval, with Bartlett's (1935) effective years for two autocorrelated series."""
    found, years = correlations(x, y), (~np.isnan(x + y[:, None])).sum(0)
    own = np.array([correlations(column[1:, None], column[:-1])[0] for column in x.T])
    both = np.clip(np.nan_to_num(own * correlations(y[1:, None], y[:-1])), 0.0, 0.9)
    reach = ndtri((1 + level) / 2) / np.sqrt(np.maximum(years * (1 - both) / (1 + both) - 3, 1))
    lower, upper = np.tanh(np.arctanh(0.999999 * found) + np.outer([-1, 1], reach))
    return {
        "years": years,
        "correlation": found,
        "correlation_lower": lower,
        "correlation_upper": upper,
    }


@one_thread()
def _regression(
    years: np.ndarray, x: np.ndarray, y: np.ndarray, level: float
) -> dict[str, np.ndarray]:
    """`x` is standardised, and has no gaps."""
    count, along = len(y), (years - years.mean()) / np.ptp(years)
    y, moving, lags = y - y.mean(), x * along[:, None], years - years[0]
    line, found = _VAGUE * (1 + np.outer(along, along)), []
    for correlation in _CORRELATIONS:
        errors = toeplitz(correlation ** np.arange(lags[-1] + 1))[np.ix_(lags, lags)]
        for shrinkage in _SHRINKAGES:
            factor = cho_factor(errors + line + shrinkage * x @ x.T)
            of_y, of_x, of_moving = (cho_solve(factor, own) for own in (y, x, moving))
            squares, wider = y @ of_y, 1 + _CHANGE * (moving * of_moving).sum(0)
            gained = _CHANGE * (moving.T @ of_y) ** 2 / (wider * squares)
            left = shrinkage - shrinkage**2 * (x * of_x).sum(0)
            found.append(
                (
                    -np.log(np.diag(factor[0])).sum() - count / 2 * np.log(squares),
                    shrinkage * x.T @ of_y,
                    np.sqrt(np.maximum(left, 0.0) * squares / (count - 2)),
                    -np.log(wider) / 2 - count / 2 * np.log1p(-gained),
                )
            )
    logs, means, sds, factors = map(np.array, zip(*found, strict=True))
    chances = softmax(logs)
    rows = np.searchsorted(chances.cumsum(), (np.arange(_ROWS) + 0.5) / _ROWS)
    columns = Mixture(means[rows], sds[rows]).columns(level)
    # Beforehand, the odds are about even that any one of the responses has moved.
    moved = expit(logsumexp(factors, 0, chances[:, None]) - np.log(x.shape[1]))
    moved = moved if count >= _FEWEST_TO_MOVE else np.full(len(moved), np.nan)
    return {"estimate": columns.pop("mean"), **columns, "chance_moved": moved}


@dataclass(frozen=True)
class Response:
    years: np.ndarray  # those that have both a chronology and a climate
    climate: np.ndarray  # (years, terms)
    standard: np.ndarray
    table: pd.DataFrame  # a row for each term

    @classmethod
    def of(
        cls, chronology: pd.DataFrame, monthly: pd.DataFrame, months: Any, level: float
    ) -> "Response":
        years, standard, residual = (
            chronology[x].to_numpy() for x in ("time", "standard", "residual")
        )
        terms, climate = climate_for(monthly, years, months)
        climate[np.isnan(standard)] = np.nan
        frame = pd.DataFrame(climate)
        is_used = ((frame.count() >= _FEWEST_YEARS) & (frame.nunique() > 1)).to_numpy()
        terms, climate = (
            [x for x, used in zip(terms, is_used, strict=True) if used],
            climate[:, is_used],
        )
        kept = 2 * np.isnan(climate).sum(1) < len(terms)
        if kept.sum() < _FEWEST_YEARS:
            raise InputError(
                f"The chronology ({years[0]} to {years[-1]}) and the weather "
                f"({monthly.index.min()} to {monthly.index.max()}) share fewer than "
                f"{_FEWEST_YEARS} years of these months. Check the years of both."
            )
        is_early = years <= np.median(years[kept])
        scores = np.nan_to_num((climate - np.nanmean(climate, 0)) / np.nanstd(climate, 0))
        regression = _regression(years[kept], scores[kept], standard[kept], level)
        moved = regression.pop("chance_moved")
        table = pd.DataFrame(terms).assign(
            **_classical(climate, standard, level),
            residual_correlation=correlations(climate, residual),
            **regression,
            early=correlations(climate[is_early], standard[is_early]),
            late=correlations(climate[~is_early], standard[~is_early]),
            chance_moved=moved,
        )
        return cls(years[kept], climate[kept], standard[kept], table)
