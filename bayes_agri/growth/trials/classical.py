"""The classical analysis of a trial: a curve for each plot, and then analysis of variance.

This is the standard two-stage method (Davidian and Giltinan, 1995). Where each plot is harvested
once, each treatment has one curve through its plots' means, and errors come by the delta method.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from scipy.special import fdtrc, stdtr, stdtrit

from bayes_agri.growth.checks import FEWEST_TIMES
from bayes_agri.growth.initial_fit import Fitter, InitialFit, curve_of
from bayes_agri.growth.problem import GrowthProblem
from bayes_agri.growth.samples import Grid, Samples, sizes_of
from bayes_agri.growth.trials.contrasts import Quantity
from bayes_agri.growth.trials.design import Design

_LEAST_SHARE = 0.6  # of its final weight, that a plot must reach to be fitted alone


@dataclass(frozen=True)
class Estimated:
    """`Means` with Student's t distribution. The chance is one less a one-sided p-value."""

    means: np.ndarray
    covariance: np.ndarray
    degrees: int
    estimable: np.ndarray  # (treatments, …): a weighted sum is, where it is orthogonal to these

    def combined(self, weights: np.ndarray, level: float) -> list[float]:
        if self.degrees < 1 or np.abs(weights @ self.estimable).max(initial=0.0) > 1e-6:
            return [np.nan] * 5
        estimate = weights @ self.means
        sd = np.sqrt(weights @ self.covariance @ weights)
        reach = sd * stdtrit(self.degrees, (1 + level) / 2)
        chance = stdtr(self.degrees, estimate / (sd or np.nan))
        return [estimate, sd, estimate - reach, estimate + reach, chance]

    def test(self) -> list[float]:
        """Of equal means: F, its two degrees of freedom, and the p-value."""
        steps = np.diff(np.eye(len(self.means)), axis=0)
        if np.isnan([self.combined(x, 0.5) for x in steps]).any():
            return [np.nan, len(steps), self.degrees, np.nan]
        gaps = steps @ self.means
        ratio = gaps @ np.linalg.pinv(steps @ self.covariance @ steps.T) @ gaps / len(steps)
        return [ratio, len(steps), self.degrees, fdtrc(len(steps), self.degrees, ratio)]


class Classical(NamedTuple):
    means: list[tuple[Quantity, Estimated]]
    words: str  # how they were found

    def tests(self) -> pd.DataFrame:
        rows = [["ml", quantity.name, *own.test(), quantity.at] for quantity, own in self.means]
        return pd.DataFrame(
            rows, columns=["method", "quantity", "f", "df", "df_error", "p_value", "at"]
        )


def anova(values: np.ndarray, treatments: np.ndarray, count: int, blocks: np.ndarray) -> Estimated:
    """Least-squares means of `count` treatments, for values = treatment + block + error."""
    kept = np.isfinite(values)
    if not kept.any():
        return Estimated(np.zeros(count), np.zeros((count, count)), 0, np.eye(count))
    of_blocks = pd.get_dummies(blocks[kept]).to_numpy(float)
    columns = np.hstack([np.eye(count)[treatments[kept]], of_blocks - 1 / of_blocks.shape[1]])
    solver = np.linalg.pinv(columns, 1e-10)
    estimates, unknown = solver @ values[kept], np.eye(columns.shape[1]) - solver @ columns
    degrees = len(columns) - round(np.trace(solver @ columns))
    variance = ((values[kept] - columns @ estimates) ** 2).sum() / max(degrees, 1)
    covariance = variance * solver[:count] @ solver[:count].T
    return Estimated(estimates[:count], covariance, degrees, unknown[:count])


def _alone(problem: GrowthProblem, grid: Grid) -> tuple[Fitter, InitialFit]:
    """Each row of the grid by weighted least squares, with one spread and one shape for all."""
    model, assemblies = problem.model, problem.assemblies
    shape = np.exp(np.median([x.initial_fit.theta[0, 3] for x in assemblies]))
    fixed = {**assemblies[0].fitter.fixed, "shape": float(shape)}
    fitter = Fitter(model.curve, grid, sizes_of(grid), fixed)
    return fitter, fitter.fit(model.spread, fitter.start())


def _by_plot(problem: GrowthProblem, design: Design, quantities: Sequence[Quantity]) -> Classical:
    samples = problem.readings
    plots = pd.Series(samples.values).dropna().groupby(pd.Series(samples.plots)).groups.values()
    rows = [samples.in_order(np.asarray(own)) for own in plots]
    grid, firsts = samples.grid_of(rows, max(map(len, rows))), [own[0] for own in rows]
    fitter, found = _alone(problem, grid)
    curves = curve_of(fitter.form, found.theta)
    shares = np.where(grid.seen > 0, curves.share(grid.times), np.nan)
    is_fitted = (np.nanmax(shares, 1) > _LEAST_SHARE) & (np.nanmin(shares, 1) < _LEAST_SHARE)
    times = [np.unique(samples.clock.times[own]) for own in rows]
    is_fitted &= [len(own) >= FEWEST_TIMES for own in times]
    is_fitted &= is_fitted.mean() >= 0.5  # or those that are would be the earliest alone

    def known(quantity: Quantity) -> np.ndarray:
        """A weight within a plot's own times needs no plateau."""
        is_within = [len(x) >= FEWEST_TIMES and x[0] <= quantity.at <= x[-1] for x in times]
        is_known = is_fitted | (np.array(is_within) & (quantity.name == "mean_weight"))
        return np.where(is_known, quantity.of(curves), np.nan)

    blocks = (design.seasons if design.blocks is None else design.blocks)[firsts]
    layout = (design.treatments[firsts], len(design.treatment_labels), blocks)
    means = [(x, anova(known(x), *layout)) for x in quantities]
    words = "The classical analysis fits each plot alone, then runs an analysis of variance."
    if not is_fitted.all():
        words += (
            f" It leaves out {(~is_fitted).sum()} of the {len(rows)} plots, whose weighings stop "
            "too early or are too few to fix a curve, except for a weight within their own times."
        )
    return Classical(means, words)


def _plot_means(samples: Samples) -> Samples:
    """With each plot's mean in place of its first reading, and no others."""
    readings = pd.Series(samples.values)
    is_first = readings.notna() & ~pd.Series(samples.plots).where(readings.notna()).duplicated()
    means = readings.groupby(samples.plots).transform("mean").where(is_first).to_numpy()
    return replace(samples, frame=samples.frame.assign(**{samples.name: means}))


def _by_treatment(
    problem: GrowthProblem, design: Design, quantities: Sequence[Quantity]
) -> Classical:
    samples = problem.readings if design.plots is None else _plot_means(problem.readings)
    rows = map(samples.rows, range(len(samples.labels)))
    kept = [x for x in rows if len(np.unique(samples.clock.times[x])) >= FEWEST_TIMES]
    count, words = (
        len(design.treatment_labels),
        "The classical analysis fits one curve to each treatment",
    )
    words += ", and takes no account of blocks." if design.blocks is not None else "."
    if not kept:
        nothing = Estimated(np.zeros(count), np.zeros((count, count)), 0, np.eye(count))
        return Classical([(x, nothing) for x in quantities], words)
    grid = samples.grid_of(kept, max(map(len, kept)))
    fitter, found = _alone(problem, grid)
    free, degrees = fitter.free, int(grid.seen.sum() - len(kept) * fitter.free.sum())
    information = fitter.normal_equations(found.theta, found.weights)[0][:, free][..., free]
    covariances = (
        found.sigma**2 * grid.seen.sum() / max(degrees, 1) * np.linalg.pinv(information, 0)
    )
    belongs = np.eye(count)[:, design.treatments[[own[0] for own in kept]]]
    averages, means = belongs / np.maximum(belongs.sum(1, keepdims=True), 1), []
    for quantity in quantities:

        def value(theta: np.ndarray, quantity: Quantity = quantity) -> np.ndarray:
            own = quantity.of(curve_of(fitter.form, theta.reshape(-1, 4)))
            return own.reshape(theta.shape[:-1])

        values, slopes = value(found.theta), fitter.slopes(value, found.theta)[free]
        variances = np.einsum("aj,jab,bj->j", slopes, covariances, slopes)
        lacks = ~belongs.any(1) | (belongs @ ~np.isfinite(values + variances) > 0)
        covariance = averages * np.nan_to_num(np.abs(variances)) @ averages.T
        means.append(
            (
                quantity,
                Estimated(
                    averages @ np.nan_to_num(values), covariance, degrees, np.diag(1.0 * lacks)
                ),
            )
        )
    return Classical(means, words)


def classical_analysis(problem: GrowthProblem, quantities: Sequence[Quantity]) -> Classical:
    samples, design = problem.readings, cast(Design, problem.readings.design)
    is_repeated = design.is_repeated(samples.clock.times, ~np.isnan(samples.values))
    return (_by_plot if is_repeated else _by_treatment)(problem, design, quantities)
