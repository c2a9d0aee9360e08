"""Weighted least squares in NumPy, for all seasons at once.

It finds the starting values, chooses the spread and shapes the sampler's coordinates, with nothing
to compile. A row of `theta` is a season's log rate, midpoint, log asymptote and log shape.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayes_agri.growth.equations import FORMS, LEAST_SIGMA, SPREADS, Curve
from bayes_agri.growth.samples import Grid, Sizes

NAMES = ("rate", "midpoint", "asymptote", "shape")
IN_LOGS = np.array([True, False, True, True])
_MOST_STEPS, _ROUNDS, _TRIED_SPREADS = 300, 3, 31


def to_theta(values: np.ndarray) -> np.ndarray:
    """From the rate, midpoint, asymptote and shape to a row of `theta`."""
    return np.where(IN_LOGS, np.log(np.where(IN_LOGS, values, 1.0)), values)


def from_theta(theta: np.ndarray) -> np.ndarray:
    return np.where(IN_LOGS, np.exp(theta * IN_LOGS), theta)


def curve_of(form: str, theta: np.ndarray) -> Curve:
    rate, midpoint, asymptote, shape = np.moveaxis(from_theta(theta), -1, 0)[..., None]
    return Curve(form, asymptote, rate, midpoint, shape)


class NormalPrior(NamedTuple):
    """Independent normals over a row of `theta`."""

    centre: np.ndarray
    sd: np.ndarray


class InitialFit(NamedTuple):
    """A least-squares fit, with the spread that suits its residuals."""

    theta: np.ndarray  # (seasons, 4)
    weights: np.ndarray  # (seasons, width)
    spread: float  # the spread's own parameter
    sigma: float
    log_likelihood: float  # up to a constant


@dataclass(frozen=True)
class Fitter:
    """Least squares on one grid, with the parameters in `fixed` held."""

    form: str
    grid: Grid
    sizes: Sizes
    fixed: Mapping[str, float] = field(default_factory=dict)

    @property
    def free(self) -> np.ndarray:
        is_used = np.array([True, True, True, FORMS[self.form].has_shape])
        return is_used & [name not in self.fixed for name in NAMES]

    def reach(self, slack: float = 1.0) -> np.ndarray:
        """(2, 4): how far a fit may run off. Beyond this, one curve is as good as another."""
        top, span, times = self.sizes.top, self.sizes.span, np.unique(self.grid.times)
        far, shortest = 20 * slack * span, max(np.diff(times).min(), 1e-4 * span)
        least = [1e-3 / span / slack, times[0] - far, 1e-3 * top / slack, 1e-3 / slack]
        return np.array(
            [least, [100 * slack / shortest, times[-1] + far, 1e3 * top * slack, 100 * slack]]
        )

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        return (self.grid.values - curve_of(self.form, theta).at(self.grid.times)) * self.grid.seen

    def slopes(self, of: Callable[[np.ndarray], np.ndarray], theta: np.ndarray) -> np.ndarray:
        """(4, seasons, …), by central differences."""
        sizes = 1e-6 * np.where(IN_LOGS, 1.0, self.sizes.span)
        steps = np.diag(sizes)[:, None]
        return ((of(theta + steps) - of(theta - steps)).T / (2 * sizes)).T

    def normal_equations(
        self, theta: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The information (seasons, 4, 4) and the score (seasons, 4), for a unit variance."""
        slopes = -self.slopes(self.residuals, theta)
        weighted = slopes * weights
        return np.einsum("ajw,bjw->jab", weighted, slopes), (weighted * self.residuals(theta)).sum(
            2
        ).T

    def start(self) -> np.ndarray:
        """The best of a grid of rates and midpoints, for all the seasons as one."""
        seen, sizes = self.grid.seen > 0, self.sizes
        times, places = np.unique(self.grid.times[seen], return_inverse=True)
        counts, sums = np.bincount(places), np.bincount(places, self.grid.values[seen])
        tried = {
            "rate": np.geomspace(1, 60, 10) / sizes.span,
            "midpoint": sizes.first + sizes.span * np.linspace(-0.5, 1.3, 28),
        }
        rates, midpoints = (
            x.ravel() for x in np.meshgrid(*(self.fixed.get(n, x) for n, x in tried.items()))
        )
        shape = self.fixed.get("shape", 1.0)
        shares = Curve(self.form, 1.0, rates[:, None], midpoints[:, None], shape).share(times)
        squares, products = np.maximum(shares**2 @ counts, 1e-300), shares @ sums
        asymptotes = np.clip(products / squares, 0.1 * sizes.top, 10 * sizes.top)
        asymptotes = (
            np.full_like(asymptotes, self.fixed["asymptote"])
            if "asymptote" in self.fixed
            else asymptotes
        )
        best = np.argmin(asymptotes * (asymptotes * squares - 2 * products))
        row = to_theta(np.array([rates[best], midpoints[best], asymptotes[best], shape]))
        return np.tile(row, (len(seen), 1))

    def minimise(
        self,
        theta: np.ndarray,
        weights: np.ndarray,
        centre: np.ndarray | float = 0.0,
        penalty: np.ndarray | float = 0.0,
    ) -> np.ndarray:
        """Levenberg and Marquardt's search, with each season pulled to `centre` by `penalty`."""

        def cost(theta: np.ndarray) -> np.ndarray:
            return (weights * self.residuals(theta) ** 2).sum(1) + (
                penalty * (theta - centre) ** 2
            ).sum(1)

        lower, upper = np.where(self.free, to_theta(self.reach(1.001)), [[-np.inf], [np.inf]])
        loss, damping, eye = cost(theta), np.full(len(theta), 1e-3), np.eye(len(NAMES))
        for _ in range(_MOST_STEPS):
            information, score = self.normal_equations(theta, weights)
            information, score = information + penalty * eye, score - penalty * (theta - centre)
            size = np.sqrt(np.diagonal(information, 0, 1, 2))
            movable = self.free & np.where(score > 0, theta < upper, theta > lower) & (size > 0)
            unit = movable / np.where(movable, size, 1.0)
            scaled = information * unit[:, None] * unit[..., None] + damping[:, None, None] * eye
            step = unit * np.linalg.solve(scaled, (unit * score)[..., None])[..., 0]
            proposed = np.clip(theta + step, lower, upper)
            gain = loss - cost(proposed)
            better = gain > 0
            theta, loss = np.where(better[:, None], proposed, theta), loss - gain * better
            damping = np.clip(damping * np.where(better, 0.1, 10), 1e-13, 1e13)
            if ((np.abs(gain) <= 1e-11 * loss) | (damping > 1e8)).all():
                break
        return theta

    def weighed(self, theta: np.ndarray, kind: str) -> InitialFit:
        """With the spread of that kind which suits the residuals best."""
        spread, seen = SPREADS[kind], self.grid.seen
        tried = np.linspace(*spread.bounds, _TRIED_SPREADS if spread.parameter else 1)
        tried = np.array([self.fixed["spread"]]) if "spread" in self.fixed else tried
        means = curve_of(self.form, theta).at(self.grid.times)
        logs = spread.log_factor(tried[:, None, None], means[None], self.grid.times, self.sizes, np)
        weights = np.exp(-2 * logs) * seen
        variances = (weights * self.residuals(theta) ** 2).sum((1, 2)) / seen.sum()
        variances += (LEAST_SIGMA * self.sizes.top) ** 2
        log_likelihoods = -(logs * seen).sum((1, 2)) - seen.sum() / 2 * np.log(variances)
        best = int(np.argmax(log_likelihoods))
        return InitialFit(
            theta, weights[best], tried[best], np.sqrt(variances[best]), log_likelihoods[best]
        )

    def fit(
        self, kind: str, theta: np.ndarray, normal_prior: NormalPrior | None = None
    ) -> InitialFit:
        """Several seasons are pulled towards their own average, and one towards its prior."""
        count, pooled = self.grid.seen.sum(), len(theta) > 1
        spare = count / max(count - self.free.sum() * len(theta), count / 3)
        initial_fit = self.weighed(theta, "constant")
        for _ in range(_ROUNDS + pooled if normal_prior or kind != "constant" else 1):
            theta = initial_fit.theta
            if normal_prior:
                centre = theta[self.grid.seen.any(1)].mean(0) if pooled else normal_prior.centre
                theta = self.minimise(
                    theta,
                    initial_fit.weights,
                    centre,
                    spare * (initial_fit.sigma / normal_prior.sd) ** 2,
                )
            else:
                theta = self.minimise(theta, initial_fit.weights)
            initial_fit = self.weighed(theta, kind)
        return initial_fit
