"""A chronology's response to each month's climate, and whether that has moved."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayes_agri.errors import InputError, listed
from bayes_agri.inference.estimate import random_stream
from bayes_agri.inference.mixture import Mixture
from bayes_agri.rings.regression import regression
from bayes_agri.weather.seasons import column_month, season_of

_USUAL = (*((1, month) for month in range(6, 13)), *((0, month) for month in range(1, 10)))
_FEWEST_YEARS, _FEWEST_TO_MOVE = 15, 30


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
        return np.array([pd.Series(own).corr(pd.Series(y), min_periods=5) for own in x.T])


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


def _posterior(
    years: np.ndarray, climate: np.ndarray, standard: np.ndarray, seed: int, level: float
) -> pd.DataFrame:
    scores = np.nan_to_num((climate - np.nanmean(climate, 0)) / np.nanstd(climate, 0))
    found = regression(years, scores, standard, random_stream(seed, "response"))
    table = pd.DataFrame(Mixture(found.means, found.sds).columns(level))
    moved = found.moved if len(years) >= _FEWEST_TO_MOVE else np.nan
    return table.rename(columns={"mean": "estimate"}).assign(chance_moved=moved)


def _gap_warnings(terms: pd.DataFrame, is_used: np.ndarray, climate: np.ndarray) -> list[str]:
    found = []
    if not is_used.all():
        found.append(
            f"Some or all months of {listed(terms['variable'][~is_used].unique())} have too few "
            "years, or never vary. They are left out of the posterior's response."
        )
    if (share := np.isnan(climate).mean()) > 0.05:
        found.append(
            f"{share:.0%} of the months lack their weather, as any does that lacks a day. The "
            "posterior's response takes them as average, which blurs it. Fill the gaps if you can."
        )
    return found


@dataclass(frozen=True)
class Response:
    years: np.ndarray  # those that have both a chronology and a climate
    climate: np.ndarray  # (years, terms)
    standard: np.ndarray
    table: pd.DataFrame  # a row for each term
    warnings: list[str]

    @classmethod
    def of(
        cls, chronology: pd.DataFrame, monthly: pd.DataFrame, months: Any, seed: int, level: float
    ) -> "Response":
        years, standard, residual = (
            chronology[x].to_numpy() for x in ("time", "standard", "residual")
        )
        terms, climate = climate_for(monthly, years, months)
        climate[np.isnan(standard)] = np.nan
        frame, table = pd.DataFrame(climate), pd.DataFrame(terms)
        fewest = max(_FEWEST_YEARS, frame.count().max() / 2)
        is_used = ((frame.count() >= fewest) & (frame.nunique() > 1)).to_numpy()
        kept = 4 * (~np.isnan(climate[:, is_used])).sum(1) > is_used.sum()
        if kept.sum() < _FEWEST_YEARS:
            raise InputError(
                f"The chronology ({years[0]} to {years[-1]}) and the weather "
                f"({monthly.index.min()} to {monthly.index.max()}) share fewer than "
                f"{_FEWEST_YEARS} years of these months. Check the years of both."
            )
        used, is_early = climate[kept][:, is_used], years <= np.median(years[kept])
        posterior = _posterior(years[kept], used, standard[kept], seed, level)
        warnings = _gap_warnings(table, is_used, used)
        table = table.assign(
            **_classical(climate, standard, level),
            residual_correlation=correlations(climate, residual),
            early=correlations(climate[is_early], standard[is_early]),
            late=correlations(climate[~is_early], standard[~is_early]),
        ).join(posterior.set_axis(np.flatnonzero(is_used)))
        return cls(years[kept], climate[kept], standard[kept], table, warnings)
