"""A structural model bound to its data: turns estimates into results in the user's units."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayes_agri import limits
from bayes_agri.forecasts.stepwise import OneStep, Stepwise
from bayes_agri.inference.batches import affordable, over_draws
from bayes_agri.inference.density import column_names, named
from bayes_agri.inference.estimate import Estimate, Method, random_stream
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.optimise import find_mode
from bayes_agri.inference.prior_predictive import PriorPredictive
from bayes_agri.inference.priors import Prior
from bayes_agri.inference.protocols import Derived, Pointwise, Prediction
from bayes_agri.series.future import Future, extended
from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import LOG, Scale
from bayes_agri.structural import derived, kernels
from bayes_agri.structural.assembly import Assembly
from bayes_agri.structural.confounding import indicator_warnings, moving_weight_warnings
from bayes_agri.structural.density import StructuralDensity
from bayes_agri.structural.imagining import simulate_prior
from bayes_agri.structural.paths import draw_paths

_MOST_PATH_CELLS = 20_000_000


@dataclass(frozen=True)
class StructuralProblem(Stepwise):
    model: Any
    readings: Readings
    scale: Scale
    assembly: Assembly
    basis: int
    notes: tuple[str, ...]

    takes_pulses = True

    @property
    def density(self) -> StructuralDensity:  # type: ignore[override]
        return self.assembly.density

    @property
    def period(self) -> int:
        return max(self.assembly.periods) if max(self.assembly.periods) > 1 else super().period

    @property
    def warnings(self) -> list[str]:  # type: ignore[override]
        return [
            *super().warnings,
            *moving_weight_warnings(self.assembly.standardiser.weights, self.readings),
            *indicator_warnings(self.scale.forward(self.readings), self.readings),
        ]

    def is_explained(self, place: int) -> bool:
        """By a pulse or a step, or by a regressor that moves as unusually then."""
        for term in self.assembly.standardiser.weights.terms:
            values = term.values(self.readings)[: self.readings.span.stop]
            for sizes in (values - np.nanmedian(values), np.diff(values, prepend=values[0])):
                sizes = np.nan_to_num(np.abs(sizes))
                if place < len(sizes) and sizes[place] > 3 * np.quantile(sizes, 0.8):
                    return True
        return False

    @property
    def drawn_times(self) -> int:
        return self.steps if self.density.latents else 0

    @property
    def steps(self) -> int:
        """The modelled times. A density has empty ones after them."""
        return len(self.readings.timeline) - self.assembly.standardiser.start

    @functools.cached_property
    def general(self) -> StructuralDensity:
        return self.assembly.over(self.readings)

    def general_for(self, draws: np.ndarray) -> StructuralDensity:
        return self.general if len(draws) > 1 else self.assembly.over(self.readings, 0, True)

    def starts(self) -> np.ndarray:
        """Everything at its usual value; each noise in turn dominating; and each alternative."""
        free = [plan for plan in self.assembly.planned if plan.parameter.fixed is None]
        usual = np.array([plan.parameter.start for plan in free])
        quiet = np.where([plan.dominant is not None for plan in free], 0.1 * usual, usual)
        rows = [usual]
        for place, plan in zip(np.eye(len(free), dtype=bool), free, strict=True):
            rows += [] if plan.dominant is None else [np.where(place, plan.dominant, quiet)]
            rows += [np.where(place, value, usual) for value in plan.alternatives]
        return np.array(rows)

    def with_priors(self, priors: Mapping[str, Prior | None]) -> Self:
        own = tuple(p.with_prior(priors.get(p.name)) for p in self.density.parameters)
        density = replace(self.density, parameters=own)
        return replace(self, assembly=replace(self.assembly, density=density))

    def mode(self, method: Method, seed: int) -> Estimate:
        return find_mode(self.density, self.starts(), method, seed)

    def derive(self, estimate: Estimate) -> list[Derived]:
        return derived.derive(self.assembly, self.readings, estimate)

    def components(self, estimate: Estimate, *, joint: bool = False) -> dict[str, Mixture]:
        """On the model's scale. A fixed weight's effect counts from the regressor's average.

        A posterior's rows are joint paths. A very long series has no room for those, unless they
        are asked for, and its parameters are so sure that a few draws' exact moments do as well.
        """
        fits_in = len(estimate.draws) * self.steps <= _MOST_PATH_CELLS
        if estimate.is_posterior and (joint or fits_in or self.density.latents):
            limits.check_draws(len(estimate.draws), self.steps)
            paths = draw_paths(self.general, estimate.draws, estimate)
            moments = {name: (path, None) for name, path in paths.items()}
        else:
            if estimate.is_posterior:
                estimate = replace(estimate, values=estimate.thinned(affordable(self.steps))[None])
            moments = over_draws(kernels.component_moments, self.general, estimate.draws)
        found = {
            name: self.in_user_units(name, *moments[name])
            for name in (*self.density.state_names, *self.density.further_outputs)
            if name in moments
        }
        signal, weights = found.pop("signal"), self.assembly.standardiser.weights
        known = found | derived.weights(self.assembly, estimate)
        blank = np.zeros(len(self.readings.timeline))
        for term in weights.terms:
            deviations = weights.deviations(term, self.readings)
            found[f"effect[{term.name}]"] = known[f"weight[{term.name}]"].times(deviations)
            blank += 0 * deviations
        # What includes the regression is unknown wherever a regressor is.
        signal = signal.times(1.0, blank)
        if "latent" in found:
            found["latent"] = found["latent"].times(1.0, blank)
        values = self.scale.forward(self.readings)
        irregular = signal.times(-1.0, values)
        return found | {"irregular": irregular, "signal": signal}

    def predict(self, estimate: Estimate, future: Future) -> tuple[Prediction, Prediction]:
        density = self.assembly.over(
            extended(self.readings, future), self.steps, not estimate.is_posterior
        )
        first = self.readings.span.stop - self.assembly.standardiser.start
        ahead = slice(first, first + len(future.timeline))
        draws = self._with_scales(estimate, density, first)
        centre, unit = self.assembly.standardiser.centres[0], density.unit
        means, sds = over_draws(kernels.forecast_moments, density, draws, keep=ahead)
        # Under a log, Student-t noise leaves a reading without a mean; with lags, the signal too.
        wild = self.scale is LOG and density.irregular.heavy_tailed

        @functools.cache
        def paths() -> dict[str, np.ndarray]:
            found = draw_paths(density, draws, estimate, ahead)
            return {name: found[name] * unit + centre for name in ("signal", "reading")}

        def prediction(row: int, name: str, has_mean: bool) -> Prediction:
            mean, sd = means[:, row] * unit + centre, sds[:, row] * unit
            mixture = Mixture(mean, sd, self.scale, has_mean)
            return Prediction(future.timeline, mixture, lambda: self.scale.back(paths()[name]))

        return prediction(1, "reading", not wild), prediction(
            0, "signal", not (wild and density.past)
        )

    def simulate_prior(self, prior: Estimate) -> PriorPredictive:
        return simulate_prior(self, prior)

    def pointwise(self, estimate: Estimate, components: Mapping[str, Mixture]) -> Pointwise:
        """Each reading's density, and a draw of it, from p(reading | all others, parameters).

        A path that has seen the reading would hug it, which the weights of a leave-one-out check
        cannot undo. Only a reading that alone fixes a weight is drawn about such a path.
        """
        found = over_draws(kernels.left_out, self.general, estimate.draws)
        errors, sds, passing = (self.density.unit * self.on_timeline(x) for x in found)
        densities = -0.5 * (errors / sds) ** 2 - np.log(np.sqrt(2 * np.pi) * sds)
        normals = random_stream(estimate.seed, "replicated noise").standard_normal(sds.shape)
        given_others = self.scale.forward(self.readings) - errors + sds * normals
        about_path = components["signal"].means + passing * normals
        return Pointwise(
            densities + self.scale.log_jacobian(self.readings),
            self.scale.back(np.where(np.isnan(sds), about_path, given_others)),
        )

    def log_jacobian(self, estimate: Estimate) -> float:
        """Takes the log-likelihood at a mode from the model's scale to the readings'.

        The readings that start the filter have no density, and so no part in it. NaN where a
        reading has none on that scale, as a zero under the square root.
        """
        if not self.scale.name:
            return 0.0
        is_counted = ~np.isnan(self.one_step(estimate.point).standardised[0])
        return float(self.scale.log_jacobian(self.readings)[is_counted].sum())

    def one_step(self, draws: np.ndarray) -> OneStep:
        found = over_draws(kernels.one_step, self.general_for(draws), draws)
        errors, variances = map(self.on_timeline, found)
        counted = np.where(np.arange(errors.shape[1]) < self.assembly.first_counted, np.nan, 1.0)
        return OneStep.gaussian(errors * counted, variances * counted * self.density.unit**2)

    def carry_over(self, estimate: Estimate) -> np.ndarray | None:
        """The draws of a fit to fewer times, with any latents that the new times need."""
        return self._with_scales(estimate, self.density, None)

    def on_timeline(self, values: np.ndarray) -> np.ndarray:
        """From a density's times to the readings', along the second axis."""
        values = values[:, : self.steps]
        before = np.full((len(values), self.assembly.standardiser.start, *values.shape[2:]), np.nan)
        return np.concatenate([before, values], axis=1) if before.size else values

    def carried_on(
        self, estimate: Estimate, future: Future
    ) -> tuple["StructuralProblem", Estimate]:
        """Over the future and all the data's own times, whether or not the regressors are known."""
        readings, end = self.readings, self.readings.span.stop
        ahead = readings.timeline.part(end, max(len(future.timeline), len(readings.timeline) - end))
        known = {name: np.full(len(ahead), np.nan) for name in readings.regressors}
        for name, values in known.items():
            for given in (readings.regressors[name][end:], future.regressors.get(name, values)):
                values[: len(given)] = given
        longer = replace(self, readings=extended(readings, Future(ahead, known)))
        draws = self._with_scales(estimate, longer.general, None)
        return longer, replace(
            estimate, values=draws.reshape(*estimate.values.shape[:2], draws.shape[1])
        )

    def in_user_units(self, name: str, means: np.ndarray, sds: np.ndarray | None) -> Mixture:
        """A standardised output over the modelled times, as one over all times."""
        has_level = name in ("trend", "signal", "latent")
        standardised = Mixture(
            self.on_timeline(means), None if sds is None else self.on_timeline(sds)
        )
        return standardised.times(
            self.density.unit, has_level * self.assembly.standardiser.centres[0]
        )

    def _with_scales(
        self, estimate: Estimate, density: StructuralDensity, keep: int | None
    ) -> np.ndarray:
        """The draws with `keep` of their Student-t scales, and the rest drawn from their prior."""
        if not density.irregular.heavy_tailed:
            return estimate.draws
        wanted, times = len(column_names(density)), len(density.columns.readings)
        draws = estimate.draws if keep is None else estimate.draws[:, : wanted - times + keep]
        half = named(density, draws)["df"] / 2
        fresh = random_stream(estimate.seed, "scales", draws.shape[1]).gamma(
            half, 1 / half, (wanted - draws.shape[1], len(draws))
        )
        return np.hstack([draws, 1 / fresh.T])
