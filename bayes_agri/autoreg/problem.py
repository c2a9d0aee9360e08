"""An autoregression bound to its data: turns estimates into results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_agri.autoreg import classical
from bayes_agri.autoreg.equations import (
    SINES,
    AutoregDensity,
    Basis,
    MeanEquation,
    Terms,
    conditional,
    weight_sds,
)
from bayes_agri.autoreg.leave_one_out import Effect, left_out
from bayes_agri.errors import InputError
from bayes_agri.forecasts.stepwise import OneStep, Stepwise
from bayes_agri.inference.density import free_parameters, named
from bayes_agri.inference.estimate import MODE_PATHS, Estimate, Method, random_stream
from bayes_agri.inference.formulas import evaluated
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.optimise import find_mode
from bayes_agri.inference.prior_predictive import PriorPredictive
from bayes_agri.inference.priors import Prior
from bayes_agri.inference.protocols import Pointwise, Prediction, VarianceParts
from bayes_agri.series.future import Future
from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import PLAIN, Scale
from bayes_agri.series.table import as_table, numbers
from bayes_agri.series.timeline import Timeline

# From each path's columns and its argument of g, to its next reading's mean.
Expectation = Callable[[np.ndarray, np.ndarray], np.ndarray]


def simulate_paths(
    problem: "AutoregProblem",
    expected: Expectation,
    sigma: np.ndarray,
    ahead: Timeline,
    rng: np.random.Generator,
) -> tuple[Prediction, Prediction]:
    """Forecasts of a reading and of its mean given the past, with a path for each `sigma`.

    They are simulated, because beyond the delay g is taken of readings that are unknown. Paths
    start at the last unbroken run of readings. A later gap is drawn from what came before.
    """
    equation, scale = problem.equation, problem.scale
    values, order, horizon = scale.forward(problem.readings), equation.order, len(ahead)
    whole = ~np.isnan(np.lib.stride_tricks.sliding_window_view(values, order)).any(1)
    if not whole.any():
        raise InputError(f"A forecast needs {order} rings in a row. Use shorter lags.")
    start = int(np.flatnonzero(whole)[-1])
    known = np.append(values[start:], np.full(horizon, np.nan))
    paths = np.tile(known, (len(sigma), 1))
    means = paths.copy()
    for time in np.flatnonzero(np.isnan(known)):
        past = paths[:, time - order : time][:, ::-1]
        means[:, time] = expected(equation.columns(past), past[:, equation.delay - 1])
        paths[:, time] = means[:, time] + sigma * rng.standard_normal(len(sigma))
        if not np.abs(paths[:, time]).max() < 1e90:
            raise InputError("The forecast grows without limit. Use a shorter horizon.")
    paths, means = paths[:, -horizon:], means[:, -horizon:]
    sds = np.broadcast_to(sigma[:, None], means.shape)
    return (
        Prediction(ahead, Mixture(means, sds, scale), lambda: scale.back(paths)),
        Prediction(ahead, Mixture(means, None, scale), lambda: scale.back(means)),
    )


def mean_of(table: pd.DataFrame) -> pd.DataFrame:
    """At each time, the mean of the cores that have a ring then."""
    cores = pd.DataFrame({name: numbers(table, name) for name in table}, table.index)
    mean = cores.mean(axis=1).to_frame("mean")
    mean.attrs = table.attrs
    return mean


@dataclass(frozen=True)
class AutoregProblem(Stepwise):
    """An `Autoreg` bound to a series."""

    model: Any
    readings: Readings
    equation: MeanEquation
    terms: Terms
    sines: Basis
    density: AutoregDensity
    notes: tuple[str, ...]
    own_warnings: tuple[str, ...]
    scale: Scale = PLAIN

    @property
    def basis(self) -> int:  # type: ignore[override]
        return len(self.readings.values)

    @property
    def warnings(self) -> Sequence[str]:  # type: ignore[override]
        weights = np.zeros(self.equation.order)
        weights[np.array(self.equation.lags) - 1] = self.least_squares[1:-1]
        explodes = np.abs(np.roots([1.0, *-weights])).max() > 1 + 1e-9
        warning = "By least squares, the lags make the series explode. Remove its trend, or a lag."
        return [*super().warnings, *self.own_warnings, *([warning] if explodes else [])]

    @cached_property
    def least_squares(self) -> np.ndarray:
        return classical.least_squares(self.terms, self.density.coefficients).coefficients

    @cached_property
    def kernel(self) -> classical.Kernel:
        return classical.adjusted(self.terms, self.least_squares, self.model.bandwidth)

    def with_priors(self, priors: Mapping[str, Prior | None]) -> Self:
        coefficients, spreads = (
            tuple(parameter.with_prior(priors.get(parameter.name)) for parameter in own)
            for own in (self.density.coefficients, self.density.spreads)
        )
        density = replace(self.density, coefficients=coefficients, spreads=spreads)
        return replace(self, density=density)

    def mode(self, method: Method, seed: int) -> Estimate:
        density = self.density
        if density.has_process:
            raise InputError(
                "MAP cannot fit the Gaussian process, whose posterior has no useful mode. Use the "
                "method nuts, or ml, or leave the process out with --parametric (parametric=True)."
            )
        ml = classical.maximum_likelihood(
            self.terms, density.coefficients, density.spreads[0], seed
        )
        if method == "ml":
            return ml
        usual = [parameter.start for parameter in free_parameters(density)]
        return find_mode(density, np.vstack([ml.draws, usual]), method, seed)

    def drawn(self, estimate: Estimate, *names: str) -> np.ndarray:
        """(draws, names), fixed parameters too."""
        values = named(self.density, estimate.draws)
        return np.column_stack([np.broadcast_to(values[n], len(estimate.draws)) for n in names])

    def weights(self, estimate: Estimate) -> np.ndarray:
        """The sines' weights, drawn back for each draw of the parameters."""
        density = self.density
        if not density.has_process:
            return np.zeros((len(estimate.draws), SINES))
        sigma, amplitude, length = self.drawn(estimate, "sigma", "amplitude", "length").T
        coefficients = self.drawn(estimate, *self.equation.names)
        moments = density.crossed[:, -1] - coefficients @ density.crossed[:, :-1].T
        sds = weight_sds(density.frequencies, amplitude[:, None], length[:, None])
        mean, factor, _ = conditional(density.gram, moments, sds, sigma)
        normals = random_stream(estimate.seed, "correction").standard_normal((*mean.shape, 1))
        return sds * (mean + np.linalg.solve(factor.transpose(0, 2, 1), normals)[..., 0])

    def combined(
        self, estimate: Estimate, columns: np.ndarray, x: np.ndarray | None = None
    ) -> Mixture:
        """The coefficients times each row of `columns`, plus the correction at any `x`."""

        def total(values: Mapping[str, Any]) -> np.ndarray:
            coefficients = np.broadcast_arrays(*(values[name] for name in self.equation.names))
            return np.column_stack(coefficients) @ columns.T

        found = evaluated(total, self.density, estimate)
        if x is None or not self.density.has_process:
            return found
        return Mixture(found.means + self.weights(estimate) @ self.sines(x).T)

    def on_timeline(self, values: np.ndarray) -> np.ndarray:
        """From a value for each term to one for each time, along the last axis."""
        spread = np.full((*values.shape[:-1], len(self.readings.values)), np.nan)
        spread[..., self.terms.times] = values
        return spread

    def signal(self, estimate: Estimate) -> Mixture:
        """Each term's mean, given the readings before it."""
        return self.combined(estimate, self.terms.columns, self.terms.x)

    def components(self, estimate: Estimate) -> dict[str, Mixture]:
        terms, signal = self.terms, self.signal(estimate)
        is_g = np.array(self.equation.names) == "theta"
        parts = {
            "linear": self.combined(estimate, terms.columns * ~is_g),
            "nonlinear": self.combined(estimate, terms.columns * is_g, terms.x),
            "irregular": signal.times(-1.0, terms.y),
            "signal": signal,
        }
        return {
            name: Mixture(
                self.on_timeline(x.means), None if x.sds is None else self.on_timeline(x.sds)
            )
            for name, x in parts.items()
        }

    def predict(self, estimate: Estimate, future: Future) -> tuple[Prediction, Prediction]:
        coefficients, weights = self.drawn(estimate, *self.equation.names), self.weights(estimate)

        def expected(columns: np.ndarray, x: np.ndarray) -> np.ndarray:
            correction = (self.sines(x) * weights).sum(1) if self.density.has_process else 0.0
            return (columns * coefficients).sum(1) + correction

        sigma = self.drawn(estimate, "sigma")[:, 0]
        sigma = sigma if estimate.is_posterior else np.repeat(sigma, MODE_PATHS)
        rng = random_stream(estimate.seed, "paths")
        return simulate_paths(self, expected, sigma, future.timeline, rng)

    def joined(self, rows: Any) -> pd.DataFrame:
        return super().joined(mean_of(as_table(rows)) if self.model.mean else rows)

    def simulate(self, estimate: Estimate, components: Mapping[str, Mixture]) -> np.ndarray:
        """Each reading drawn again from the real readings before it."""
        means = components["signal"].means
        normals = random_stream(estimate.seed, "replicated noise").standard_normal(means.shape)
        return self.scale.back(means + self.drawn(estimate, "sigma") * normals)

    def simulate_prior(self, prior: Estimate) -> PriorPredictive:
        terms, rng = self.terms, random_stream(prior.seed, "imagined")
        series = self.drawn(prior, *self.equation.names) @ terms.columns.T
        if self.density.has_process:
            amplitude, length = self.drawn(prior, "amplitude", "length").T[..., None]
            sds = weight_sds(self.density.frequencies, amplitude, length)
            series += (sds * rng.standard_normal(sds.shape)) @ self.sines(terms.x).T
        series += self.drawn(prior, "sigma") * rng.standard_normal(series.shape)
        how, timeline = "Each value follows the real rings before it.", self.readings.timeline
        series, readings = self.scale.back(series), self.readings.values[terms.times]
        return PriorPredictive(timeline.steps[terms.times], series, readings, how, timeline)

    def variance_parts(
        self, estimate: Estimate, reading: Prediction, signal: Prediction
    ) -> VarianceParts:
        """Two paths from one draw share only its parameters. The state is the readings between,
        and the correction to g."""
        again = self.predict(replace(estimate, seed=estimate.seed + 1), Future(signal.timeline, {}))
        first, second = (x.mixture.means - x.mixture.means.mean(0) for x in (signal, again[1]))
        return VarianceParts.of(reading, signal, (first * second).mean(0) * estimate.is_posterior)

    def one_step(self, draws: np.ndarray) -> OneStep:
        estimate = Estimate("nuts", 0, draws[None], True)
        sigma = self.drawn(estimate, "sigma") * np.ones(len(self.terms))
        errors = (self.terms.y - self.signal(estimate).means) / sigma
        return OneStep.gaussian(self.on_timeline(errors), self.on_timeline(sigma**2))

    def pointwise(self, estimate: Estimate, components: Mapping[str, Mixture]) -> Pointwise:
        """Each reading given all the others, and the draw's correction to g."""
        equation, coefficients = self.equation, self.drawn(estimate, *self.equation.names)
        betas, theta = coefficients[:, 1:-1], coefficients[:, -1]
        linear = betas @ (np.array(equation.lags) == equation.delay)
        effect = Effect(
            np.column_stack([linear, theta, self.weights(estimate)]),
            lambda x: np.column_stack([x, equation.bend(x), self.sines(x)]),
        )
        errors, sigma = self.terms.y - self.signal(estimate).means, self.drawn(estimate, "sigma")
        terms = left_out(equation, self.terms, errors, betas, sigma[:, 0], effect)
        terms = self.on_timeline(terms) + self.scale.log_jacobian(self.readings)
        return Pointwise(terms, self.simulate(estimate, components))
