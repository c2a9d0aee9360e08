"""A joint model bound to its panel: turns estimates into results in the user's units."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from bayes_agri import limits
from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.blas import one_thread
from bayes_agri.inference.convergence import SamplerDiagnostics
from bayes_agri.inference.density import free_parameters, named
from bayes_agri.inference.estimate import MODE_PATHS, Estimate, Method, random_stream
from bayes_agri.inference.independent import sample_independently
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.nuts import Sampler
from bayes_agri.inference.optimise import find_mode
from bayes_agri.inference.prior_predictive import PriorPredictive
from bayes_agri.inference.priors import Prior
from bayes_agri.inference.protocols import (
    Derived,
    Fold,
    Pointwise,
    Prediction,
    Problem,
    Request,
    VarianceParts,
)
from bayes_agri.joint import checks, forecast
from bayes_agri.joint.binding import Standardiser
from bayes_agri.joint.equations import JointDensity
from bayes_agri.joint.folds import panel_folds, with_new_rows
from bayes_agri.joint.future import JointFuture, joint_future, weights_of
from bayes_agri.joint.panel import Panel
from bayes_agri.joint.states import MANY, States, draw_states, left_out
from bayes_agri.progress import Progress
from bayes_agri.series.scales import Scale
from bayes_agri.weather.curves import Responses

_MOST_CELLS = 5_000_000  # draws by readings, beyond which components come from fewer draws
_FEWEST_DRAWS, _FOR_MEANS = 200, 50


@dataclass(frozen=True)
class JointProblem(Problem):
    model: Any
    readings: Panel
    scale: Scale
    density: JointDensity
    standardiser: Standardiser
    notes: tuple[str, ...]

    @property
    def by(self) -> str:  # type: ignore[override]
        return self.readings.heading

    @property
    def basis(self) -> int:  # type: ignore[override]
        return self.readings.span.stop

    @functools.cached_property
    def warnings(self) -> list[str]:  # type: ignore[override]
        return checks.data_warnings(self.readings)

    @property
    def drawn_times(self) -> int:
        grid = self.density.grid
        return len(grid.y) * (grid.flat.shape[-1] + grid.pieces.shape[-1] + 2)

    @property
    def taken_as_known(self) -> tuple[str, ...]:
        return self.readings.regressors

    def with_priors(self, priors: Mapping[str, Prior | None]) -> Self:
        own = tuple(p.with_prior(priors.get(p.name)) for p in self.density.parameters)
        return replace(self, density=replace(self.density, parameters=own))

    @one_thread()
    def mode(self, method: Method, seed: int) -> Estimate:
        start = np.array([[parameter.start for parameter in free_parameters(self.density)]])
        return find_mode(self.density, start, method, seed)

    @one_thread()
    def posterior(
        self, sampler: Sampler, seed: int, progress: Progress
    ) -> tuple[Estimate, SamplerDiagnostics]:
        return sample_independently(self.density, sampler, seed, progress)

    @functools.cached_property
    def _kept(self) -> dict[bytes, States]:
        return {}

    def _has_room(self, draws: int) -> bool:
        return draws * self.density.grid.y.size <= _MOST_CELLS

    def states(self, estimate: Estimate) -> tuple[np.ndarray, States]:
        """The draws, with a mode's repeated, and a draw of the states for each. Those of the first
        estimate are kept, as every result needs them."""
        draws = estimate.draws
        draws = np.repeat(draws, MODE_PATHS, 0) if len(draws) == 1 else draws
        if (key := estimate.values.tobytes() + str(estimate.seed).encode()) in self._kept:
            return draws, self._kept[key]
        found = draw_states(self.density, draws, estimate.seed, self._has_room(len(draws)))
        if not self._kept:
            self._kept[key] = found
        return draws, found

    def target(self, request: Request) -> JointFuture:
        return joint_future(self.readings, request)

    def predict(self, estimate: Estimate, future: JointFuture) -> tuple[Prediction, Prediction]:
        draws, states = self.states(estimate)
        limits.check_draws(len(draws), len(future.timeline))
        return forecast.predictions(self, named(self.density, draws), states, future, estimate.seed)

    def variance_parts(
        self, estimate: Estimate, reading: Prediction, signal: Prediction
    ) -> VarianceParts:
        """A long run of one draw gives its exact mean, which only the parameters move."""
        draws = np.unique(estimate.thinned(_FOR_MEANS), axis=0)
        repeated = replace(estimate, values=np.repeat(draws, MANY, 0)[None])
        future = cast(forecast.JointPrediction, signal).future.in_scenario(0)
        means = self.predict(repeated, future)[1].mixture.means
        return VarianceParts.of(reading, signal, means.reshape(len(draws), MANY, -1).mean(1).var(0))

    def total(self, prediction: Prediction, weights: Any) -> Prediction:
        regions = prediction.timeline.regions
        return forecast.total(prediction, weights_of(self.readings, weights, regions))

    def forecast_notes(self, future: JointFuture) -> list[str]:
        return checks.future_notes(self.readings, future)

    def derive(self, estimate: Estimate) -> list[Derived]:
        """What is common to all regions, for a typical one."""
        states, own = self.states(estimate)[1], self.standardiser
        series, unit = f"{self.scale.name} {self.readings.name}".strip(), own.sizes.unit
        flat = (
            {"drift": (f"steady yearly change in {series}", 1.0)} if self.density.has_slope else {}
        )
        for name, scores in own.plain.items():
            flat[f"weight[{name}]"] = (f"change in {series} for one unit of {name}", scores.spread)
        found = [
            Derived(name, meaning, None, Mixture(states.common[:, [place]] * unit / spread))
            for place, (name, (meaning, spread)) in enumerate(flat.items())
        ]
        for place, piece in enumerate(own.basis.pieces if own.basis else (), len(flat)):
            if piece.is_first:
                meaning = (
                    f"change in {series} for one standard deviation of {piece.name}, mid-series"
                )
                prior = f"normal about zero, with the sd sigma_{'bend' if piece.bends else 'line'}"
                mixture = Mixture(states.common[:, [place]] * unit)
                found.append(Derived(f"weight[{piece.name}]", meaning, prior, mixture))
        return found

    def _growth(self, draws: np.ndarray, times: np.ndarray) -> np.ndarray:
        """(draws, times)"""
        rates = np.broadcast_to(named(self.density, draws).get("noise_growth", 0.0), len(draws))
        return np.exp(np.outer(rates, times))

    def components(self, estimate: Estimate) -> dict[str, Mixture]:
        """The signal is the trend and the effects. The shock passes, as the irregular does."""
        (draws, states), grid, own = self.states(estimate), self.density.grid, self.standardiser
        if states.trend is None:
            count = max(_FEWEST_DRAWS, _MOST_CELLS // grid.y.size)
            draws = draws[np.linspace(0, len(draws) - 1, count).astype(int)]
            states = draw_states(self.density, draws, estimate.seed, with_trend=True)
        panel, cells, first = self.readings, self.readings.timeline, int(self.density.has_slope)
        regions, years = cells.regions, cells.places - panel.span.start
        past = {name: panel.grids[name][:, panel.span] for name in panel.regressors}
        plain, pieces = own.columns(past, panel.span.stop - panel.span.start)
        weights = states.weights.swapaxes(0, 1)

        def effect(columns: np.ndarray, start: int) -> np.ndarray:
            found = weights[..., start : start + columns.shape[-1]] @ columns.swapaxes(1, 2)
            return found[regions, :, years].T

        size = self._growth(draws, grid.times)[:, years] * grid.scatters[regions]
        effects = effect(plain, first) + size * effect(
            np.nan_to_num(pieces), first + plain.shape[-1]
        )
        units = own.units[regions]
        trend = states.trend[:, regions, years] * units + own.centres[regions]
        found = {"trend": trend} | ({"effects": effects * units} if panel.regressors else {})
        signal = trend + effects * units
        found["shock"] = states.shock[:, years] * grid.loadings[regions, 1] * units
        found["irregular"] = self.scale.of(panel.values) - signal - found["shock"]
        return {name: Mixture(values) for name, values in (found | {"signal": signal}).items()}

    @one_thread()
    def left_out(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(draws, cells), on the model's scale: each reading less its mean given all the others,
        and that difference's sd."""
        cells = self.readings.timeline
        distinct, places = np.unique(draws, axis=0, return_inverse=True)
        errors, sds = (
            x[:, cells.regions, cells.places - self.readings.span.start][places.ravel()]
            * self.standardiser.units[cells.regions]
            for x in over_draws(left_out, self.density, distinct)
        )
        return errors, sds

    def log_jacobians(self) -> np.ndarray:
        """(regions, years), from the model's scale to the readings'."""
        panel = self.readings
        return np.array([self.scale.log_jacobian(panel.region(x)) for x in range(len(panel.keys))])

    def pointwise(self, estimate: Estimate, components: Mapping[str, Mixture]) -> Pointwise:
        (errors, sds), cells = self.left_out(estimate.draws), self.readings.timeline
        densities = -0.5 * (errors / sds) ** 2 - np.log(np.sqrt(2 * np.pi) * sds)
        noise = random_stream(estimate.seed, "replicated noise").standard_normal(sds.shape)
        replicated = self.scale.of(self.readings.values) + np.nan_to_num(sds * noise - errors)
        log_jacobians = self.log_jacobians()[cells.regions, cells.places]
        return Pointwise(densities + log_jacobians, self.scale.back(replicated))

    def responses(self, estimate: Estimate) -> Responses | None:
        """The common ones, in a region of average weather and size, in the last year."""
        if not (basis := self.standardiser.basis):
            return None
        (draws, states), panel, typical, past = self.states(estimate), self.readings, {}, {}
        for name, own in basis.scores.items():
            is_known = np.isfinite(own.spread)
            centre, spread = (
                np.median(x[is_known]) if is_known.any() else x.max() for x in own[:2]
            )
            typical[name] = own._replace(centre=centre, spread=spread)
            scores = own(panel.grids[name])[panel.seen]
            past[name] = typical[name].back(scores) if is_known.any() else scores
            past[name] = np.maximum(past[name], -np.inf if (panel.grids[name] < 0).any() else 0.0)
        size = self.standardiser.sizes.unit * self._growth(draws, self._last_time)
        remark = (
            "They are what all regions share, in a typical region and at today's size. Each region "
            "has its own normal weather, and departs a little from these."
        )
        weights = size * states.common[:, -len(basis.pieces) :]
        return Responses(basis._replace(scores=typical), weights, past, remark)

    @property
    def _last_time(self) -> np.ndarray:
        return np.array([self.density.grid.last / 2])

    def smooth_effects(
        self, estimate: Estimate, target: JointFuture
    ) -> tuple[np.ndarray, np.ndarray]:
        (draws, states), cells, own = self.states(estimate), target.timeline, self.standardiser
        pieces = own.columns(forecast.on_grid(target), target.horizon)[1]
        regions = cells.regions[cells.places == 0]
        sizes = (
            self._growth(draws, self._last_time + forecast.years_on(self, 1))
            * (own.units * own.sizes.scatters)[regions]
        )
        return pieces[regions, 0], states.weights[:, regions, -pieces.shape[-1] :] * sizes[
            ..., None
        ]

    def simulate_prior(self, prior: Estimate) -> PriorPredictive:
        return checks.prior_series(self, prior)

    def folds(self, horizon: int | None) -> Iterator[Fold]:
        return panel_folds(self, horizon or 1)

    def joined(self, rows: Any) -> pd.DataFrame:
        return with_new_rows(self.readings, rows)
