"""Whether the chains can be trusted, and what to do if not.

R-hat and the effective sample sizes are rank-normalised, after Vehtari and others (2021). They
equal ArviZ's, which the tests check. Importing ArviZ takes longer than a whole fit does.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayes_agri.inference.density import UNSAMPLED, Density, choice_columns, column_names
from bayes_agri.inference.estimate import Estimate


@functools.lru_cache(4)
def _scores_by_rank(count: int) -> np.ndarray:
    """At every half rank, as ties share their average one."""
    return ndtri((np.arange(2 * count + 1) / 2 - 0.375) / (count + 0.25))


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    _, place, ties = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    return _scores_by_rank(draws.size)[2 * np.cumsum(ties) - ties + 1][place].reshape(draws.shape)


def _rhat(chains: np.ndarray) -> float:
    """√(((n - 1) W / n + B / n) / W), for the variances W within chains and B between."""
    within, length = chains.var(axis=1, ddof=1).mean(), chains.shape[1]
    return float(np.sqrt((length - 1) / length + chains.mean(1).var(ddof=1) / within))


def _ess(chains: np.ndarray) -> float:
    """The draws' number over 1 + 2 Σ rho[k], with the sum cut by Geyer's (1992) rule."""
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


def convergence(draws: np.ndarray) -> tuple[float, float, float]:
    """R-hat, bulk ESS and tail ESS of (chains, draws). NaN where the draws do not vary."""
    half = draws.shape[1] // 2
    split = np.vstack([draws[:, :half], draws[:, -half:]])
    with np.errstate(invalid="ignore", divide="ignore"):
        scores, folded = _normal_scores(split), _normal_scores(np.abs(split - np.median(split)))
        tails = [_ess((split <= end).astype(float)) for end in np.quantile(draws, [0.05, 0.95])]
        return float(np.maximum(_rhat(scores), _rhat(folded))), _ess(scores), float(np.min(tails))


MOST_RHAT = 1.01
LEAST_ESS = 400
_FEW_DIVERGENCES = 10
_MOST_OF_A_SIGNAL = 32


@dataclass(frozen=True)
class SamplerDiagnostics:
    table: pd.DataFrame  # a row for each sampled parameter: rhat, ess_bulk, ess_tail
    divergences: int

    @property
    def max_rhat(self) -> float:
        return float(self.table["rhat"].max(skipna=False))

    @property
    def min_ess(self) -> float:
        """The least bulk effective sample size."""
        return float(self.table["ess_bulk"].min(skipna=False))

    @property
    def is_good(self) -> bool:
        return not self.advice()

    @property
    def is_nearly_good(self) -> bool:
        """Whether its only fault is a few divergences, which smaller steps usually cure."""
        return 0 < self.divergences <= _FEW_DIVERGENCES and replace(self, divergences=0).is_good

    def advice(self) -> tuple[str, ...]:
        faults = []
        # A chain that never moved gives NaN, which must count as a failure.
        figures, names = self.table.to_numpy(), self.table.index
        rhat = np.nan_to_num(figures[:, 0], nan=np.inf, posinf=np.inf)
        ess = np.nan_to_num(figures[:, 1:]).min(1)
        if self.divergences:
            faults.append(
                f"{self.divergences} of its steps diverged, so it may have missed part of the "
                "posterior. Raise target_accept towards 0.999, or use a simpler model."
            )
        if (rhat > MOST_RHAT).any():
            faults.append(
                f"The chains disagree about {names[rhat.argmax()]} (R-hat {rhat.max():.3f}, above "
                f"{MOST_RHAT}). Raise warmup and draws, or give it a tighter prior."
            )
        if (ess < LEAST_ESS).any():
            faults.append(
                f"{names[ess.argmin()]} has only {ess.min():.0f} effective draws, below "
                f"{LEAST_ESS}. Raise draws."
            )
        lead = "The sampler did not converge, even on a more careful run."
        return (" ".join([lead, *faults]),) if faults else ()


def diagnose_sampler(estimate: Estimate, density: Density) -> SamplerDiagnostics:
    """Discrete latents are only labels, and what they switch off is zero: neither is compared."""
    labels = np.count_nonzero(estimate.draws, 0) == 0
    labels[choice_columns(density)] = True
    end = len(labels)
    for latent in reversed(density.latents):
        if latent.transform == UNSAMPLED:  # a signal's neighbours move alike, so a few will do
            own = end - latent.size + np.flatnonzero(~labels[end - latent.size : end])
            labels[own] = True
            labels[own[:: -1 - len(own) // _MOST_OF_A_SIGNAL]] = False
        end -= latent.size
    rows = [
        convergence(draws) for draws in np.delete(np.moveaxis(estimate.values, -1, 0), labels, 0)
    ]
    index = pd.Index(np.delete(np.array(column_names(density), object), labels), name="parameter")
    table = pd.DataFrame(rows, index, ["rhat", "ess_bulk", "ess_tail"], dtype=float)
    return SamplerDiagnostics(table, int(np.sum(estimate.sample_stats.get("diverging", 0))))
