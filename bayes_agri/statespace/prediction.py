"""A state-space model's forecast: of a new reading, and of the signal beneath it."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.estimate import MODE_PATHS, Estimate
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.protocols import Prediction
from bayes_agri.series.future import Future, extended
from bayes_agri.series.readings import Readings
from bayes_agri.statespace import kernels
from bayes_agri.statespace.assembly import Assembly, for_many_draws
from bayes_agri.statespace.draws import draw_paths
from bayes_agri.statespace.scenarios import InScenarios, in_turn
from bayes_agri.weather.unknown import weather_variance


def for_scenarios(estimate: Estimate, future: Future) -> Estimate:
    """A mode is repeated, so that its rows can take the scenarios in turn as a posterior's do."""
    if not future.scenarios or len(estimate.draws) > 1:
        return estimate
    return replace(estimate, values=np.repeat(estimate.values, MODE_PATHS, 1))


def predictions(
    assembly: Assembly, readings: Readings, estimate: Estimate, future: Future
) -> tuple[Prediction, Prediction]:
    assembly = assembly.unreduced() if future.is_compared else assembly
    standardiser, horizon = assembly.standardiser, future.horizon
    steps, first = (x - standardiser.start for x in (len(readings.timeline), readings.span.stop))
    ahead, scale = slice(first, first + horizon), standardiser.scale
    density = assembly.over(extended(readings, future), steps, not estimate.is_posterior)
    density, draws = density.simulating(estimate, first, horizon, bool(readings.regressors))
    density = for_many_draws(density, len(draws), horizon)
    centre, unit = standardiser.centres[0], density.unit
    shared = (
        InScenarios.of(density, standardiser, readings, future) if future.scenarios else density
    )

    def rows(draws: np.ndarray) -> np.ndarray:
        return in_turn(draws, future.count) if future.scenarios else draws

    def moments(draws: np.ndarray) -> Any:
        return over_draws(kernels.forecast_moments, shared, rows(draws), keep=ahead)

    @functools.cache
    def paths() -> dict[str, np.ndarray]:
        found = draw_paths(shared, rows(draws), estimate, ahead)
        return {name: found[name] * unit + centre for name in ("signal", "reading")}

    found = moments(draws)
    moved = unit**2 * (found.centre.var(0) - weather_variance(found.centre, future.count))

    def prediction(name: str, means: Any, sds: Any, kind: Callable[..., Mixture]) -> Prediction:
        mixture = kind(means * unit + centre, sds * unit, scale)
        return Prediction(
            future.timeline, mixture, lambda: mixture.bounded(scale.back(paths()[name])), moved
        )

    # With lags, or a simulated future, the signal holds earlier readings' errors too.
    noisy = density.observation.forecast
    of_signal = noisy if density.lags or density.observation.SIMULATES else Mixture
    reading = prediction("reading", found.reading_mean, found.reading_sd, noisy)
    mixture = density.observation.with_exact_tails(
        reading.mixture, density, draws, ahead, lambda x: unit * moments(x).reading_sd
    )
    return (
        replace(reading, mixture=mixture),
        prediction("signal", found.signal_mean, found.signal_sd, of_signal),
    )
