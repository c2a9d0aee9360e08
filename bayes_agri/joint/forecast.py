"""Every region's forecast from joint draws of the states, and the total over the regions.

h years after the last reading, a trend is level + h slope + Σ_j (u[j] + (h - j) v[j]), for the
level's and the slope's noises u and v in the years j = 1 … h.
"""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_agri.inference.estimate import random_stream
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.protocols import Prediction
from bayes_agri.joint.future import JointFuture
from bayes_agri.joint.states import States
from bayes_agri.statespace.stage import Values

_NEXT_TO_NONE = 1e-9  # the sd of what is known


@dataclass(frozen=True)
class JointPrediction(Prediction):
    future: JointFuture = field(kw_only=True)


def on_grid(future: JointFuture) -> dict[str, np.ndarray]:
    """Each regressor (regions, years ahead), with NaN for a region that is left out."""
    cells, found = future.timeline, {}
    for name, values in future.regressors.items():
        found[name] = np.full((len(cells.keys), future.horizon), np.nan)
        found[name][cells.regions, cells.places] = values
    return found


def years_on(problem: Any, horizon: int) -> np.ndarray:
    """Of each year to forecast, from the last with a reading. The first is 1, or else 0."""
    return np.arange(horizon) + 1 + problem.readings.origin - problem.readings.span.stop


def _means(problem: Any, states: States, growth: np.ndarray, future: JointFuture) -> np.ndarray:
    """(draws, regions, years ahead), standardised. The draws take the scenarios in turn."""
    means = states.level[..., None] + states.slope[..., None] * years_on(problem, future.horizon)
    sizes = problem.standardiser.sizes.scatters[:, None]
    for place in range(future.count):
        columns = problem.standardiser.columns(on_grid(future.in_scenario(place)), future.horizon)
        rows = slice(place, None, future.count)
        weights = states.weights[rows, :, int(problem.density.has_slope) :].swapaxes(0, 1)
        plain, smooth = (
            (own @ x.swapaxes(1, 2)).swapaxes(0, 1)
            for own, x in zip(np.split(weights, [columns[0].shape[-1]], -1), columns, strict=True)
        )
        means[rows] += plain + sizes * growth[rows, None] * smooth
    return means


def predictions(
    problem: Any, values: Values, states: States, future: JointFuture, seed: int
) -> tuple[Prediction, Prediction]:
    """Of a new reading and its signal. Given the states, each is normal."""
    grid, own, cells, count = (
        problem.density.grid,
        problem.standardiser,
        future.timeline,
        len(states.level),
    )
    steps = years_on(problem, future.horizon)
    rates = np.broadcast_to(values.get("noise_growth", 0.0), count)
    growth = np.exp(np.outer(rates, grid.last / 2 + steps))[:, None]
    since = steps - steps[:, None]
    lasting = {"level": 1.0 * (since >= 0), "slope": np.maximum(since, 0)}
    # Each noise: its reach from year to year, its size in each region, and whether they share it.
    ones, passing = np.ones(len(grid.y)), np.eye(len(steps))
    noises = {x: (reach, ones, False) for x, reach in lasting.items()}
    noises |= {f"common_{x}": (reach, ones, True) for x, reach in lasting.items()}
    noises |= {
        "shock": (passing, grid.loadings[:, 1], True),
        "irregular": (passing, grid.scatters, False),
    }
    sds = {
        name: np.reshape(values[f"sigma_{name}"], (-1, 1, 1))
        / grid.unit
        * growth
        * ((steps > 0) | (name == "irregular"))
        for name in noises
        if f"sigma_{name}" in values
    }
    means, units = _means(problem, states, growth[:, 0], future), own.units[cells.regions]
    means = means[:, cells.regions, cells.places] * units + own.centres[cells.regions]

    # In a year that is still coming in, the shock is partly known, and some readings wholly.
    is_now = steps[cells.places] == 0
    shocks = states.shock[:, [int(grid.last)]] * grid.loadings[cells.regions, 1] * units * is_now
    last = problem.readings.grid[cells.regions, problem.readings.span.stop - 1]
    is_read = is_now & ~np.isnan(last)
    readings = np.where(is_read, problem.scale.of(np.where(is_read, last, 1.0)), means + shocks)

    def prediction(names: list[str], means: np.ndarray, units: np.ndarray) -> Prediction:
        variance = np.zeros(means.shape)
        for name in names:
            reach, sizes, _ = noises[name]
            variance += (sds[name] ** 2 @ reach**2)[:, 0, cells.places] * sizes[cells.regions] ** 2

        @functools.cache
        def paths() -> np.ndarray:
            drawn = means.copy()
            for name in names:
                reach, sizes, is_shared = noises[name]
                shape = (len(steps), count, 1 if is_shared else len(ones))
                # Time comes first, so that a longer horizon only extends the same paths.
                normals = np.moveaxis(
                    random_stream(seed, f"future {name}").standard_normal(shape), 0, -1
                )
                moved = (sds[name] * normals) @ reach * sizes[:, None]
                drawn += moved[:, cells.regions, cells.places] * units
            return problem.scale.back(drawn)  # type: ignore[no-any-return]

        mixture = Mixture(
            means,
            np.sqrt(variance) * units + _NEXT_TO_NONE * own.units[cells.regions],
            problem.scale,
        )
        return JointPrediction(cells, mixture, paths, future=future)

    of_signal = [name for name in sds if name not in ("shock", "irregular")]
    return prediction(list(sds), readings, units * ~is_read), prediction(of_signal, means, units)


def total(prediction: Prediction, weights: np.ndarray) -> Prediction:
    """Σ_i weights[i] y[i, t], along each joint path."""
    cells, paths = prediction.timeline, prediction.paths()
    sums = (paths * weights[cells.regions]).reshape(len(paths), -1, len(cells.years)).sum(1)
    return Prediction(cells.years, Mixture(sums), lambda: sums)
