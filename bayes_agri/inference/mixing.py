"""Rank-normalised R-hat and effective sample sizes, after Vehtari and others (2021).

They equal ArviZ's, which the tests check. Importing ArviZ takes longer than a whole fit does.
"""

import functools

import numpy as np
from scipy.special import ndtri


@functools.lru_cache(4)
def _scores_by_rank(count: int) -> np.ndarray:
    """At every half rank, as ties share their average one."""
    return ndtri((np.arange(2 * count + 1) / 2 - 0.375) / (count + 0.25))


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    _, place, ties = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    return _scores_by_rank(draws.size)[2 * np.cumsum(ties) - ties + 1][place].reshape(draws.shape)


def _rhat(chains: np.ndarray) -> float:
    within, length = chains.var(axis=1, ddof=1).mean(), chains.shape[1]
    return float(np.sqrt((length - 1) / length + chains.mean(1).var(ddof=1) / within))


def _ess(chains: np.ndarray) -> float:
    length = chains.shape[1]
    spectrum = np.abs(np.fft.rfft(chains - chains.mean(1, keepdims=True), 2 * length)) ** 2
    covariances = np.fft.irfft(spectrum.mean(0))[:length] / length
    total = covariances[0] + chains.mean(1).var(ddof=1)
    correlations = 1 - (covariances[0] * length / (length - 1) - covariances) / total
    correlations[0] = 1.0
    # Geyer's rule: sums of neighbouring correlations count while positive, and may only fall.
    pairs = correlations[: (length - 1) // 2 * 2].reshape(-1, 2).sum(1)
    end = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + max(correlations[2 * end], 0)
    return float(chains.size / np.maximum(time, 1 / np.log10(chains.size)))


def mixing(draws: np.ndarray) -> tuple[float, float, float]:
    """R-hat, bulk ESS and tail ESS of (chains, draws). NaN where the draws do not vary."""
    half = draws.shape[1] // 2
    split = np.vstack([draws[:, :half], draws[:, -half:]])
    with np.errstate(invalid="ignore", divide="ignore"):
        scores, folded = _normal_scores(split), _normal_scores(np.abs(split - np.median(split)))
        tails = [_ess((split <= end).astype(float)) for end in np.quantile(draws, [0.05, 0.95])]
        return float(np.maximum(_rhat(scores), _rhat(folded))), _ess(scores), float(np.min(tails))
