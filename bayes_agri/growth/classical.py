"""The classical procedures, step by step: Gauss-Newton, Glejser's weights, and AR(1) errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from bayes_agri.diagnostics.statistics import Test
from bayes_agri.growth.equations import FORMS, Curve

TOLERANCE = 0.0005
PAPERS_NAMES = ("alpha", "beta", "rho")
_MOST_ITERATIONS, _MOST_HALVINGS = 200, 40
_LEAST_SPREAD = 0.01  # of the largest
_MOST_CORRELATION = 0.99

Whitener = Callable[[np.ndarray], np.ndarray]  # along the last axis


@dataclass(frozen=True)
class Parameters:
    """A curve as a vector: alpha, beta and rho, or its own parameters."""

    form: str
    names: tuple[str, ...]

    @classmethod
    def of(cls, curve: Curve) -> "Parameters":
        is_papers = (
            curve.form == "logistic" and abs(curve.rate * curve.midpoint) < 200 and curve.rate < 200
        )
        return cls(
            curve.form,
            PAPERS_NAMES if is_papers else Curve._fields[1 : 4 + FORMS[curve.form].has_shape],
        )

    def vector(self, curve: Curve) -> np.ndarray:
        known = curve.classical() if self.names == PAPERS_NAMES else curve._asdict()
        return np.array([known[name] for name in self.names], float)

    def curve(self, vector: np.ndarray) -> Curve:
        """NaN outside the parameters' range."""
        with np.errstate(invalid="ignore", divide="ignore"):
            if self.names == PAPERS_NAMES:
                alpha, beta, rho = vector
                vector = np.array([1 / alpha, -np.log(rho), np.log(alpha / beta) / np.log(rho)])
        is_valid = (np.delete(vector, 2) > 0).all() and np.isfinite(vector).all()
        return Curve(self.form, *(vector if is_valid else vector * np.nan))

    def slopes(self, vector: np.ndarray, of: Callable[[Curve], np.ndarray]) -> np.ndarray:
        """(parameters, …), by central differences."""
        rate = self.curve(vector).rate
        sizes = {"rho": vector[2] * min(rate, 1.0), "midpoint": 1 / rate}
        steps = 1e-5 * np.diag([sizes.get(n, x) for n, x in zip(self.names, vector, strict=True)])
        return np.array(
            [
                (of(self.curve(vector + x)) - of(self.curve(vector - x))) / (2 * x.sum())
                for x in steps
            ]
        )


@dataclass(frozen=True)
class GaussNewton:
    """A least-squares fit, with its trace."""

    curve: Curve
    trace: pd.DataFrame  # a row an iteration: the parameters, the variance and its relative change
    covariance: pd.DataFrame
    asymptote_sd: float
    count: int
    converged: bool

    @property
    def estimates(self) -> pd.Series:
        return self.trace.iloc[-1][self.covariance.index]

    @property
    def variance(self) -> float:
        """The sum of squares over the readings less the parameters."""
        return float(self.trace["variance"].iloc[-1])


def gauss_newton(
    times: np.ndarray, values: np.ndarray, start: Curve, whiten: Whitener = np.asarray
) -> GaussNewton:
    """Nonlinear least squares by the steps (J'J)⁻¹ J'r, with the covariance s² (J'J)⁻¹.

    It stops when s² changes by less than 0.0005 of itself. A step that harms is halved. `whiten`
    is applied to the residuals r and their Jacobian J, for weighted or generalised least squares.
    """
    form = Parameters.of(start)
    vector, count = form.vector(start), len(whiten(values))
    spare = count - len(vector) if count > len(vector) else np.nan

    def residuals(vector: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return whiten(values - form.curve(vector).at(times))

    def solver(vector: np.ndarray) -> np.ndarray:
        """The pseudo-inverse of the Jacobian, whose columns may differ in size by many powers."""
        slopes = np.nan_to_num(whiten(form.slopes(vector, lambda curve: curve.at(times))))
        sizes = np.linalg.norm(slopes, axis=1, keepdims=True)
        return np.linalg.pinv((slopes / np.where(sizes > 0, sizes, 1.0)).T) / np.where(
            sizes > 0, sizes, np.nan
        )

    square = (residuals(vector) ** 2).sum()
    rows, change = [[*vector, square / spare, np.nan]], np.inf
    while change >= TOLERANCE and len(rows) <= _MOST_ITERATIONS:
        step, before = np.nan_to_num(solver(vector) @ residuals(vector)), square
        for share in 0.5 ** np.arange(_MOST_HALVINGS):
            if (proposed := (residuals(vector + share * step) ** 2).sum()) <= square:
                vector, square = vector + share * step, proposed
                break
        change = 1 - square / before if before else 0.0
        rows.append([*vector, square / spare, change])
    root = solver(vector) * np.sqrt(square / spare)
    return GaussNewton(
        form.curve(vector),
        pd.DataFrame(rows, columns=[*form.names, "variance", "change"]).rename_axis("iteration"),
        pd.DataFrame(root @ root.T, pd.Index(form.names, name="parameter"), form.names),
        float(np.linalg.norm(root[0]) / (vector[0] ** 2 if form.names == PAPERS_NAMES else 1.0)),
        count,
        bool(change < TOLERANCE),
    )


def straight_line(times: np.ndarray, values: np.ndarray) -> Sequence[Test]:
    """The intercept and the slope, each with its t-test's p-value."""
    centred, spare = times - times.mean(), len(times) - 2
    slope = centred @ values / (centred @ centred)
    variance = ((values - values.mean() - slope * centred) ** 2).sum() / spare
    estimates = np.array([values.mean() - slope * times.mean(), slope])
    errors = np.sqrt(variance * np.array([(times**2).mean(), 1.0]) / (centred @ centred))
    p_values = 2 * stdtr(spare, -np.abs(estimates) / np.where(errors > 0, errors, np.nan))
    return [Test(float(x), spare, float(p)) for x, p in zip(estimates, p_values, strict=True)]


class Glejser(NamedTuple):
    tau_0: float
    tau_1: float
    p_value: float  # of the slope, in the line with an intercept
    spread: np.ndarray  # at each reading


def glejser(times: np.ndarray, residuals: np.ndarray) -> Glejser:
    """Glejser's (1969) regression of the residuals' sizes: |r| = tau_0 + tau_1 t.

    The line goes through zero unless its intercept is significant.
    """
    sizes = np.abs(residuals)
    intercept, slope = straight_line(times, sizes)
    tau_0, tau_1 = intercept.statistic, slope.statistic
    if not intercept.p_value < 0.05 and times.min() > 0:
        tau_0, tau_1 = 0.0, float(times @ sizes / (times @ times))
    line = tau_0 + tau_1 * times
    return Glejser(tau_0, tau_1, slope.p_value, np.maximum(line, _LEAST_SPREAD * line.max() or 1.0))


class VonNeumann(NamedTuple):
    ratio: float
    mean: float
    variance: float

    @property
    def limits(self) -> tuple[float, float]:
        """Between which 95% of ratios lie, where the errors are independent."""
        reach = 1.96 * self.variance**0.5
        return self.mean - reach, self.mean + reach

    @property
    def p_value(self) -> float:
        return float(2 * ndtr(-abs(self.ratio - self.mean) / self.variance**0.5))


def von_neumann(errors: np.ndarray) -> VonNeumann:
    """Von Neumann's (1941) ratio: the mean squared successive difference over the variance.

    Without correlation, its mean is 2n / (n - 1) and its variance 4n²(n - 2) / ((n + 1)(n - 1)³).
    """
    n = len(errors)
    ratio = (np.diff(errors) ** 2).mean() / (errors.var() or np.nan)
    return VonNeumann(float(ratio), 2 * n / (n - 1), 4 * n**2 * (n - 2) / ((n + 1) * (n - 1) ** 3))


def serial_correlation(errors: np.ndarray) -> float:
    """The regression of each error on the one before, through the origin."""
    return float(errors[1:] @ errors[:-1] / (errors[:-1] @ errors[:-1] or 1.0))


def generalised(spread: np.ndarray, correlation: float, keep_first: bool) -> Whitener:
    """Whitens AR(1) errors: v[t] = e[t] - λ e[t-1], for e = residual / spread.

    With `keep_first`, v[1] = √(1 - λ²) e[1] (Prais and Winsten, 1954). Otherwise it is dropped.
    """
    correlation = float(np.clip(correlation, -_MOST_CORRELATION, _MOST_CORRELATION))

    def whiten(rows: np.ndarray) -> np.ndarray:
        rows = rows / spread
        first = np.sqrt(1 - correlation**2) * rows[..., : int(keep_first)]
        return np.concatenate([first, rows[..., 1:] - correlation * rows[..., :-1]], -1)

    return whiten
