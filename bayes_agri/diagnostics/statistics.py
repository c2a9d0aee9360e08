"""Test statistics of errors that should be independent standard normals, each with its p-value."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtr, kolmogorov, ndtr

CUSUM_LIMIT = 0.948  # Brown, Durbin and Evans's 5% point


class Test(NamedTuple):
    """A statistic, with its degrees of freedom and its p-value where it has them."""

    statistic: float
    df: float = np.nan
    p_value: float = np.nan


def chi_squared(statistic: float, df: float) -> Test:
    return Test(float(statistic), df, float(chdtrc(df, statistic)))


def _two_sided(z: float) -> float:
    return float(2 * ndtr(-abs(z)))


def autocorrelations(errors: np.ndarray, lags: int) -> np.ndarray:
    """At lags 1 to `lags`, along the last axis."""
    centred = errors - errors.mean(-1, keepdims=True)
    sums = [(centred[..., lag:] * centred[..., :-lag]).sum(-1) for lag in range(1, lags + 1)]
    return np.stack(sums, -1) / (centred**2).sum(-1, keepdims=True)


def shape(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Skewness and kurtosis, along the last axis."""
    scaled = (errors - errors.mean(-1, keepdims=True)) / errors.std(-1, keepdims=True)
    squares = scaled**2  # NumPy's other powers take far longer
    return (squares * scaled).mean(-1), (squares**2).mean(-1)


def variance_ratio(errors: np.ndarray) -> np.ndarray:
    """The last third's sum of squares over the first third's."""
    third = round(errors.shape[-1] / 3)
    return (errors[..., -third:] ** 2).sum(-1) / (errors[..., :third] ** 2).sum(-1)


def autocorrelation(errors: np.ndarray, lag: int) -> Test:
    """r(lag), against a normal of variance 1 / n."""
    found = float(autocorrelations(errors, lag)[-1])
    return Test(found, p_value=_two_sided(found * np.sqrt(len(errors))))


def durbin_watson(errors: np.ndarray) -> Test:
    """DW = Σ (e[t] - e[t-1])² / Σ e², against N(2, 4 / n) (Durbin and Watson, 1950)."""
    found = float((np.diff(errors) ** 2).sum() / (errors**2).sum())
    return Test(found, p_value=_two_sided((1 - found / 2) * np.sqrt(len(errors))))


def ljung_box(errors: np.ndarray, lags: int, parameters: int) -> Test:
    """Q = n (n + 2) Σ r(k)² / (n - k), against χ² (Ljung and Box, 1978).

    One of the `parameters` only sets the scale, and so costs no degree of freedom.
    """
    count = len(errors)
    terms = autocorrelations(errors, lags) ** 2 / (count - np.arange(1, lags + 1))
    return chi_squared(count * (count + 2) * terms.sum(), lags - max(parameters - 1, 0))


def heteroscedasticity(errors: np.ndarray) -> Test:
    """Harvey's H: the `variance_ratio`, against F(n / 3, n / 3) on both sides."""
    ratio, third = float(variance_ratio(errors)), round(len(errors) / 3)
    below = float(fdtr(third, third, ratio))
    return Test(ratio, third, 2 * min(below, 1 - below))


def skewness(errors: np.ndarray) -> Test:
    """n skewness² / 6, against χ²(1)."""
    return chi_squared(len(errors) * shape(errors)[0] ** 2 / 6, 1)


def kurtosis(errors: np.ndarray) -> Test:
    """n (kurtosis - 3)² / 24, against χ²(1)."""
    return chi_squared(len(errors) * (shape(errors)[1] - 3) ** 2 / 24, 1)


def bowman_shenton(errors: np.ndarray) -> Test:
    """The sum of the two tests above, against χ²(2) (Bowman and Shenton, 1975)."""
    return chi_squared(skewness(errors).statistic + kurtosis(errors).statistic, 2)


def doornik_hansen_scores(errors: np.ndarray) -> tuple[float, float]:
    """Skewness and kurtosis, each transformed to a standard normal. Needs eight errors."""
    n, (skew, kurt) = float(len(errors)), shape(errors)
    beta = 3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    omega = np.sqrt(2 * (beta - 1)) - 1
    stretched = skew * np.sqrt((omega - 1) * (n + 1) * (n + 3) / (12 * (n - 2)))
    shared = (n + 5) * (n + 7) / (6 * (n - 3) * (n + 1) * (n**2 + 15 * n - 4))
    alpha = shared * ((n - 2) * (n**2 + 27 * n - 70) + skew**2 * (n - 7) * (n**2 + 2 * n - 5))
    gamma = shared * (n**3 + 37 * n**2 + 11 * n - 313) * (kurt - 1 - skew**2)
    of_kurtosis = (np.cbrt(gamma / (2 * alpha)) - 1 + 1 / (9 * alpha)) * np.sqrt(9 * alpha)
    return float(np.arcsinh(stretched) / np.sqrt(np.log(omega) / 2)), float(of_kurtosis)


def doornik_hansen(errors: np.ndarray) -> Test:
    """The sum of the squared scores, against χ²(2) (Doornik and Hansen, 2008)."""
    return chi_squared(np.square(doornik_hansen_scores(errors)).sum(), 2)


def failure(held_out: np.ndarray) -> Test:
    """Chow's (1960) predictive failure: Σ e² over m held-out errors, against χ²(m)."""
    return chi_squared((held_out**2).sum(), len(held_out))


def wald(mean: np.ndarray, covariance: np.ndarray) -> Test:
    """m' V⁻¹ m, against χ²: whether a normal vector's mean is zero."""
    return chi_squared(mean @ np.linalg.lstsq(covariance, mean)[0], len(mean))


def largest(residuals: np.ndarray) -> Test:
    """The residual furthest from zero. For n residuals, its p-value is 1 - (1 - p)^n."""
    known = residuals[~np.isnan(residuals)]
    extreme = float(known[np.abs(known).argmax()])
    return Test(extreme, p_value=1 - (1 - _two_sided(extreme)) ** len(known))


def cusum_path(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The running sum, and its 5% limit on either side of zero."""
    count = len(errors)
    limit = CUSUM_LIMIT * (count + 2 * np.arange(1, count + 1)) / np.sqrt(count)
    return np.cumsum(errors) / errors.std(ddof=1), limit


def cusum(errors: np.ndarray) -> Test:
    """The least a for which the running sum stays within ±a (n + 2t) / √n.

    The p-value is the chance that Brownian motion crosses those lines (Brown, Durbin and Evans,
    1975).
    """
    path, limit = cusum_path(errors)
    reach = float(CUSUM_LIMIT * np.abs(path / limit).max())
    return Test(
        reach, p_value=min(1.0, 2 * float(ndtr(-3 * reach) + np.exp(-4 * reach**2) * ndtr(reach)))
    )


def _small_sample(count: int) -> tuple[float, float]:
    """Edgerton and Wells's scale and shift, which make the squares' gap a Kolmogorov variable."""
    half = count / 2 - 1
    return np.sqrt(half), 0.6701218 / np.sqrt(half) + 0.8858694 / half


def cusum_of_squares_path(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The running share of the squares, what it should be, and the 5% limit of their gap."""
    scale, shift = _small_sample(len(errors))
    expected = np.arange(1, len(errors) + 1) / len(errors)
    return np.cumsum(errors**2) / (errors**2).sum(), expected, (1.3581015 - shift) / scale


def cusum_of_squares(errors: np.ndarray) -> Test:
    """max |Σ_{s≤t} e² / Σ e² - t / n|, with the p-value of Edgerton and Wells (1994)."""
    path, expected, _ = cusum_of_squares_path(errors)
    gap, (scale, shift) = float(np.abs(path - expected).max()), _small_sample(len(errors))
    return Test(gap, p_value=float(kolmogorov(gap * scale + shift)))
