"""Conditional least squares, and the kernel adjustment of its nonlinear term."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_agri.autoreg.equations import Terms
from bayes_agri.inference.density import Parameter
from bayes_agri.inference.estimate import Estimate

_BANDWIDTHS = np.geomspace(0.02, 10, 28)  # in standard deviations of the readings
_MOST_LEFT_OUT = 300  # terms on which a bandwidth is scored, as the work grows with their square


class LeastSquares(NamedTuple):
    coefficients: np.ndarray
    unscaled: np.ndarray  # their covariance over sigma², and zero for one that is held
    free: np.ndarray


def least_squares(terms: Terms, parameters: Sequence[Parameter]) -> LeastSquares:
    """A fixed coefficient is held, and so is one at the bound that it would pass."""
    free = np.array([p.fixed is None for p in parameters])
    found = np.array([p.fixed or 0.0 for p in parameters])
    lower, upper = np.array([p.bounds for p in parameters]).T
    while True:
        columns = terms.columns[:, free]
        sizes = np.maximum(np.linalg.norm(columns, axis=0), 1e-150)
        inverse = np.linalg.pinv(columns / sizes) / sizes[:, None]
        found[free] = inverse @ (terms.y - terms.columns[:, ~free] @ found[~free])
        if not (outside := (found < lower) | (found > upper)).any():
            break
        found, free = np.clip(found, lower, upper), free & ~outside
    unscaled = np.zeros((len(free), len(free)))
    unscaled[np.ix_(free, free)] = inverse @ inverse.T
    return LeastSquares(found, unscaled, free)


def maximum_likelihood(
    terms: Terms, coefficients: Sequence[Parameter], noise: Parameter, seed: int
) -> Estimate:
    """As in any regression, the standard errors divide the squares by the degrees of freedom."""
    fit, count = least_squares(terms, coefficients), len(terms)
    squares = float(((terms.y - terms.columns @ fit.coefficients) ** 2).sum())
    sigma = noise.fixed or np.sqrt(squares / count)
    covariance = np.pad(fit.unscaled, (0, 1)) * (
        sigma**2 if noise.fixed else squares / (count - fit.free.sum())
    )
    covariance[-1, -1] = sigma**2 / (2 * count)
    estimated = np.array([p.fixed is None for p in (*coefficients, noise)])
    at_edge = estimated & ~np.append(fit.free, True)
    covariance[at_edge], covariance[:, at_edge] = np.nan, np.nan
    warning = (
        "Least squares puts beta at the end of its range, where there is no standard error. "
        "The series may have a trend: remove that first, or use a structural model."
    )
    return Estimate(
        "ml",
        seed,
        np.append(fit.coefficients, sigma)[estimated][None, None],
        True,
        (warning,) if at_edge.any() else (),
        log_likelihood=float(-count * np.log(2 * np.pi * sigma**2) / 2 - squares / sigma**2 / 2),
        covariance=covariance[np.ix_(estimated, estimated)],
    )


@dataclass(frozen=True)
class Kernel:
    """The factor ξ(x) by which g best fits the terms near x (Kiaei, Mortazavi and Veylaki, 2017).

        ξ(x) = Σ K[t] g[t] r[t] / Σ K[t] g[t]²

    K is a Gaussian kernel about x, and r is the reading less its linear part.
    """

    terms: Terms
    coefficients: np.ndarray
    bandwidth: float

    def factor(self, x: np.ndarray, without: np.ndarray | None = None) -> np.ndarray:
        """`without` is a term to leave out for each x. Where all weights underflow, ξ is 1."""
        terms = self.terms
        g = terms.columns[:, -1] * self.coefficients[-1]
        rest = terms.y - terms.columns[:, :-1] @ self.coefficients[:-1]
        weights = np.exp(-0.5 * ((x[:, None] - terms.x) / self.bandwidth) ** 2)
        if without is not None:
            weights[np.arange(len(x)), without] = 0.0
        below = weights @ g**2
        return np.divide(weights @ (g * rest), below, out=np.ones(len(x)), where=below > 1e-300)

    def expected(
        self, columns: np.ndarray, x: np.ndarray, without: np.ndarray | None = None
    ) -> np.ndarray:
        g = columns[:, -1] * self.coefficients[-1]
        return columns @ self.coefficients + g * (self.factor(x, without) - 1)

    def left_out_error(self) -> float:
        """The mean squared error with each term left out of its own ξ."""
        count = len(self.terms)
        rows = np.linspace(0, count - 1, min(count, _MOST_LEFT_OUT)).round().astype(int)
        scored = self.terms[rows]
        return float(np.mean((scored.y - self.expected(scored.columns, scored.x, rows)) ** 2))


def adjusted(terms: Terms, coefficients: np.ndarray, bandwidth: float | None) -> Kernel:
    """Without a bandwidth, takes the one whose left-out error is least."""
    if bandwidth:
        return Kernel(terms, coefficients, bandwidth)
    spread = terms.x.std() or terms.y.std() or 1.0
    candidates = (Kernel(terms, coefficients, float(h)) for h in spread * _BANDWIDTHS)
    return min(candidates, key=Kernel.left_out_error)
