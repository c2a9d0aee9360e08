"""The standard and residual chronologies, and how well the trees agree."""

import warnings

import numpy as np
import pandas as pd
from scipy.linalg import solve_toeplitz
from scipy.stats import rankdata

_BIWEIGHT = 9
_MOST_ORDER = 10
LEAST_OVERLAP = 30  # years, for a correlation to count
WINDOW, _EVERY = 50, 5


def biweight_means(values: np.ndarray) -> np.ndarray:
    """Of each row: Tukey's one-step biweight mean, with the constant 9. NaN for an empty row."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        gaps = values - np.nanmedian(values, 1, keepdims=True)
        u = gaps / (_BIWEIGHT * np.nanmedian(np.abs(gaps), 1, keepdims=True) + 1e-6)
        weights = np.where(np.abs(u) <= 1, (1 - u**2) ** 2, 0.0)
        return np.asarray(np.nansum(weights * values, 1) / weights.sum(1))


def prewhitened(values: np.ndarray) -> np.ndarray:
    """One core's residuals from an autoregression, plus its mean.

    That is fitted by Yule and Walker's equations, with the first order up to 10 at which AIC stops
    falling. A ring that lacks any of its lags is NaN.
    """
    count, mean = int((~np.isnan(values)).sum()), np.nanmean(values)
    centred, most = np.nan_to_num(values - mean), min(_MOST_ORDER, count // 2 - 1)
    sums = np.array(
        [centred[lag:] @ centred[: len(centred) - lag] for lag in range(max(most, 0) + 1)]
    )
    weights, left = np.zeros(0), sums[0]
    for order in range(1, most + 1 if left > 0 else 0):
        longer = solve_toeplitz(sums[:order], sums[1 : order + 1])
        less = sums[0] - longer @ sums[1 : order + 1]
        if less > left * np.exp(-2 / count):
            break
        weights, left = longer, less
    padded = np.append(np.full(len(weights), np.nan), values - mean)
    return np.asarray(mean + np.convolve(padded, np.append(1.0, -weights), "valid"))


def _mean_of_pairs(correlations: np.ndarray) -> float:
    used = correlations[np.triu(np.isfinite(correlations), 1)]
    return float(used.mean()) if len(used) else np.nan


def mean_correlation(trees: np.ndarray) -> float:
    """r̄ of (years, trees): Spearman's, as in dplR, over the pairs that overlap long enough."""
    least = min(LEAST_OVERLAP, 3 * len(trees) // 4)
    return _mean_of_pairs(pd.DataFrame(trees).corr("spearman", least).to_numpy())


def _of_window(trees: np.ndarray) -> float:
    """r̄ of the trees that fill it, which are ranked just once."""
    ranks = rankdata(trees[:, ~np.isnan(trees).any(0)], axis=0) - (len(trees) + 1) / 2
    sizes = np.linalg.norm(ranks, axis=0)
    return _mean_of_pairs(ranks.T @ ranks / np.outer(*[np.where(sizes > 0, sizes, np.nan)] * 2))


def running_correlation(trees: np.ndarray) -> np.ndarray:
    """r̄ of the 50 years about each year. It is worked out every fifth year."""
    starts = np.clip(np.arange(len(trees)) - WINDOW // 2, 0, max(len(trees) - WINDOW, 0))
    starts = np.where(starts == starts[-1], starts, starts // _EVERY * _EVERY)
    found = {x: _of_window(trees[x : x + WINDOW]) for x in np.unique(starts)}
    return pd.Series(starts).map(found).to_numpy(float)


def expressed_signal(trees: np.ndarray, correlation: np.ndarray | float) -> np.ndarray:
    """EPS = n r̄ / (1 + (n - 1) r̄), after Wigley, Briffa and Jones (1984). A negative r̄ gives 0."""
    kept = np.maximum(correlation, 0.0)
    return np.where(trees > 0, trees * kept / (1 + np.maximum(trees - 1, 0) * kept), np.nan)
