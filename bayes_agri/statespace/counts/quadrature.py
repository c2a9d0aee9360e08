"""The law of a count whose signal is normal, θ ~ N(mean, sd²), by quadrature."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, roots_hermitenorm, roots_legendre

from bayes_agri.statespace.counts.laws import Law

_REACH = 6.0  # standard deviations
_NEWTON_STEPS = 60
_TINY = 1e-12


def mixed_cdf(law: Law, count: Any, mean: np.ndarray, sd: Any) -> np.ndarray:
    """P(y ≤ count) = ∫ F(count | θ) N(θ; mean, sd²) dθ.

    F falls from 1 to 0 about the θ that the count suggests. Gauss-Legendre nodes lie where that
    fall and the normal overlap, and so resolve whichever is the narrower.
    """
    whole, sd = np.clip(np.floor(count), 0, law.top - 1), np.maximum(sd, _TINY)
    centre, variance = law.empirical(whole + 0.5)
    reach = _REACH * (np.sqrt(variance) + 1.5 * variance)  # a small count's tail is exponential
    low, high = (np.clip((centre + x - mean) / sd, -_REACH, _REACH) for x in (-reach, reach))
    half, total = (high - low) / 2, ndtr(low)
    for node, weight in zip(*roots_legendre(32), strict=True):
        z = low + half * (1 + node)
        total += (
            weight * half * law.cdf(whole, mean + sd * z) * np.exp(-z * z / 2) / 2.5066282746310
        )
    return np.where(count < 0, 0.0, np.where(count >= law.top, 1.0, np.minimum(total, 1.0)))


def mixed_log_pmf(law: Law, count: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """log ∫ p(count | θ) N(θ; mean, sd²) dθ, by Gauss-Hermite nodes about the integrand's mode
    (Liu and Pierce 1994)."""
    prior, (own, variance) = np.maximum(sd, _TINY) ** -2.0, law.empirical(count)
    gap = (own - mean) / (1 + prior * variance)  # of θ from its mean
    for _ in range(_NEWTON_STEPS):
        score, information = law.slopes(count, mean + gap)
        step = (score - prior * gap) / (information + prior)
        gap = gap + np.clip(step, -1.0, 1.0)
        if not (step**2 * (information + prior) > 1e-4).any():
            break
    width, total = (information + prior) ** -0.5, 0.0
    peak = law.log_kernel(count, mean + gap) - prior * gap**2 / 2
    for node, weight in zip(*roots_hermitenorm(15), strict=True):
        at = gap + width * node
        height = law.log_kernel(count, mean + at) - prior * at**2 / 2 - peak
        total += weight * np.exp(height + node**2 / 2)
    peak += law.log_constant(count) + law.log_of_dispersion(count)
    return peak + np.log(total * width * np.sqrt(prior / (2 * np.pi)))


def uniforms(*arrays: np.ndarray) -> np.ndarray:
    """Random numbers that these arrays alone decide, one for each entry of the last."""
    words = np.nan_to_num(np.concatenate(arrays, None)).astype(np.float32).view(np.uint32)
    return np.random.default_rng(words).random(arrays[-1].shape)


def quantile_residuals(below: np.ndarray, log_pmf: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Φ⁻¹(P(Y < y) + u P(Y = y)) for uniform `shares` u, which is standard normal where the model
    is right (Dunn and Smyth 1996)."""
    return ndtri(np.clip(below + shares * np.exp(log_pmf), 1e-9, 1 - 1e-9))
