"""The laws of a count y given its signal θ. The densities work in NumPy and in JAX."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import jax.scipy.special
import numpy as np
from scipy import special

from bayes_agri.statespace.arrays import is_traced, namespace

LEAST_DISPERSION = 1e-8
_HIGHEST_MEAN = 1e17  # NumPy draws no Poisson count from much more
_STIRLING = 1000.0  # a shape beyond which a difference of log gammas loses its digits


def _log_gamma(x: Any) -> Any:
    return (jax.scipy.special if is_traced(x) else special).gammaln(x)


def _softplus(x: Any) -> Any:
    xp = namespace(x)
    return xp.maximum(x, 0.0) + xp.log1p(xp.exp(-xp.abs(x)))


def _logistic(x: Any) -> Any:
    return (jax.scipy.special if is_traced(x) else special).expit(x)


@dataclass(frozen=True)
class Law:
    """y ~ Poisson(size exp θ). Another law is a subclass, whose log density is concave in θ.

    `size` is the exposure or the number of trials. Both fields broadcast against θ.
    """

    size: Any
    dispersion: Any = LEAST_DISPERSION

    HAS_DISPERSION: ClassVar[bool] = False

    def mean(self, signal: Any) -> Any:
        xp = namespace(signal)
        return self.size * xp.exp(xp.minimum(signal, 300.0))

    def log_constant(self, y: Any) -> Any:
        """The part of log p(y | θ) that is free of θ and of the dispersion."""
        return y * namespace(self.size).log(self.size) - _log_gamma(y + 1)

    def log_of_dispersion(self, y: Any) -> Any:
        """The part that is free of θ alone."""
        return 0.0

    def log_kernel(self, y: Any, signal: Any) -> Any:
        return y * signal - self.mean(signal)

    def slopes(self, y: Any, signal: Any) -> tuple[Any, Any]:
        """The score l' and the observed information -l'', of l = log p(y | θ) in θ."""
        mean = self.mean(signal)
        return y - mean, mean

    def information(self, signal: Any) -> Any:
        """Fisher's: the mean of -l''."""
        return self.slopes(self.mean(signal), signal)[1]

    def empirical(self, y: Any) -> tuple[Any, Any]:
        """The θ that y suggests and its sampling variance, with half a count added."""
        return np.log((y + 0.5) / self.size), 1 / (y + 0.5)

    def cdf(self, y: np.ndarray, signal: np.ndarray) -> np.ndarray:
        """For a whole y within the law's range, and below its top."""
        return special.gammaincc(y + 1, self.mean(signal))

    def draw(self, rng: np.random.Generator, signal: np.ndarray) -> np.ndarray:
        return _poisson(rng, self.mean(signal))

    def variance(self, mean: np.ndarray, square: np.ndarray) -> np.ndarray:
        """E var(y | θ), from the mean of E(y | θ) and of its square."""
        return mean

    @property
    def top(self) -> Any:
        return np.inf

    def at(self, columns: Any) -> Self:
        return replace(self, size=self.size[columns])


def _poisson(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    return np.where(mean < _HIGHEST_MEAN, rng.poisson(np.fmin(mean, _HIGHEST_MEAN)), mean)


@dataclass(frozen=True)
class NegativeBinomialLaw(Law):
    """With the mean μ = size exp θ, and the variance μ + dispersion μ²."""

    HAS_DISPERSION = True

    def log_of_dispersion(self, y: Any) -> Any:
        xp, shape = namespace(y, self.dispersion), 1 / self.dispersion
        exact = _log_gamma(y + shape) - _log_gamma(shape) - y * xp.log(shape)
        series = (y + shape - 0.5) * xp.log1p(y / shape) - y - y / (12 * shape * (y + shape))
        return xp.where(shape < _STIRLING, exact, series)

    def log_kernel(self, y: Any, signal: Any) -> Any:
        excess = self.dispersion * self.mean(signal)
        return y * signal - (y + 1 / self.dispersion) * namespace(excess).log1p(excess)

    def slopes(self, y: Any, signal: Any) -> tuple[Any, Any]:
        mean = self.mean(signal)
        shrink = 1 / (1 + self.dispersion * mean)
        return (y - mean) * shrink, (1 + self.dispersion * y) * (mean * shrink) * shrink

    def empirical(self, y: Any) -> tuple[Any, Any]:
        signal, variance = super().empirical(y)
        return signal, variance + self.dispersion

    def cdf(self, y: np.ndarray, signal: np.ndarray) -> np.ndarray:
        excess = self.dispersion * self.mean(signal)
        return special.betainc(1 / self.dispersion, y + 1, 1 / (1 + excess))

    def draw(self, rng: np.random.Generator, signal: np.ndarray) -> np.ndarray:
        mean = self.mean(signal)
        return _poisson(rng, mean * rng.gamma(1 / self.dispersion, self.dispersion, mean.shape))

    def variance(self, mean: np.ndarray, square: np.ndarray) -> np.ndarray:
        return mean + self.dispersion * square


@dataclass(frozen=True)
class BinomialLaw(Law):
    """y ~ Binomial(size, 1 / (1 + exp(-θ)))."""

    def mean(self, signal: Any) -> Any:
        return self.size * _logistic(signal)

    def log_constant(self, y: Any) -> Any:
        return _log_gamma(self.size + 1) - _log_gamma(y + 1) - _log_gamma(self.size - y + 1)

    def log_kernel(self, y: Any, signal: Any) -> Any:
        return y * signal - self.size * _softplus(signal)

    def slopes(self, y: Any, signal: Any) -> tuple[Any, Any]:
        up, down = _logistic(signal), _logistic(-signal)
        return y * down - (self.size - y) * up, self.size * up * down

    def empirical(self, y: Any) -> tuple[Any, Any]:
        hits, misses = y + 0.5, self.size - y + 0.5
        return np.log(hits / misses), 1 / hits + 1 / misses

    def cdf(self, y: np.ndarray, signal: np.ndarray) -> np.ndarray:
        return special.betainc(self.size - y, y + 1, _logistic(-signal))

    def draw(self, rng: np.random.Generator, signal: np.ndarray) -> np.ndarray:
        drawn = rng.binomial(np.asarray(self.size, np.int64), _logistic(np.nan_to_num(signal)))
        return np.where(np.isnan(signal), np.nan, drawn)

    def variance(self, mean: np.ndarray, square: np.ndarray) -> np.ndarray:
        return mean - square / self.size

    @property
    def top(self) -> Any:
        return self.size
