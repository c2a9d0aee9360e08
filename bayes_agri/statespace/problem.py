"""A state-space model bound to its data: turns estimates into results in the user's units."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from bayes_agri import limits
from bayes_agri.forecasts.stepwise import OneStep, Stepwise
from bayes_agri.inference.batches import affordable, over_draws
from bayes_agri.inference.convergence import SamplerDiagnostics
from bayes_agri.inference.density import named
from bayes_agri.inference.estimate import Estimate, Method, random_stream
from bayes_agri.inference.independent import sample_independently
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.nuts import Sampler
from bayes_agri.inference.optimise import find_mode
from bayes_agri.inference.prior_predictive import PriorPredictive
from bayes_agri.inference.priors import Prior
from bayes_agri.inference.protocols import Derived, Pointwise, Prediction
from bayes_agri.progress import Progress
from bayes_agri.sections import Equations
from bayes_agri.series.future import Future, extended, reaching
from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import Logit, Scale
from bayes_agri.statespace import kernels
from bayes_agri.statespace.assembly import Assembly, fixed_effects, for_many_draws
from bayes_agri.statespace.confounding import (
    flat_weight_warnings,
    indicator_warnings,
    interpolation_warnings,
    moving_weight_warnings,
)
from bayes_agri.statespace.density import StateSpaceDensity
from bayes_agri.statespace.draws import (
    derive,
    draw_paths,
    fixed_weights,
    smooth_derived,
    smooth_effects,
    smooth_weights,
)
from bayes_agri.statespace.prediction import for_scenarios, predictions
from bayes_agri.statespace.regression import effect_name, weight_name
from bayes_agri.statespace.tune_in import start_up
from bayes_agri.weather.curves import Responses

_MOST_PATH_CELLS = 20_000_000
_TINY = 1e-150
WITH_LEVEL = ("trend", "signal", "latent")  # the outputs that the series' centre belongs to


@dataclass(frozen=True)
class StateSpaceProblem(Stepwise):
    """Any state-space model with its data. Its assembly knows the model's parts."""

    model: Any
    readings: Readings
    scale: Scale
    assembly: Assembly
    basis: int
    notes: tuple[str, ...]
    advice: tuple[str, ...] = field(default=(), kw_only=True)  # on a model that may suit better

    @property
    def takes_pulses(self) -> bool:  # type: ignore[override]
        return not any(block.is_whole for block in self.density.blocks)

    @property
    def start(self) -> int:
        """The first time that the model describes."""
        return self.assembly.standardiser.start

    @property
    def density(self) -> StateSpaceDensity:  # type: ignore[override]
        return self.assembly.density

    @property
    def period(self) -> int:
        return self.assembly.period if self.assembly.period > 1 else super().period

    @property
    def warnings(self) -> list[str]:  # type: ignore[override]
        return [*super().warnings, *self.confounding_warnings(), *self.advice]

    def confounding_warnings(self) -> list[str]:
        return [
            *moving_weight_warnings(self.assembly.weights, self.readings),
            *flat_weight_warnings(self.assembly.weights, self.readings),
            *indicator_warnings(self.scale.forward(self.readings), self.readings),
        ]

    def is_explained(self, place: int) -> bool:
        """By a pulse or a step, or by a regressor that moves as unusually then."""
        for term in self.assembly.weights.terms:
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
        return len(self.readings.timeline) - self.start

    @functools.cached_property
    def general(self) -> StateSpaceDensity:
        return self.assembly.over(self.readings)

    def forecast_notes(self, future: Future) -> list[str]:
        return [x for stage in self.density.stages for x in stage.notes(self.readings, future)]

    def for_filtering(self, draws: np.ndarray) -> StateSpaceDensity:
        """The general filter's density, for results that leave some of the readings out."""
        return self.assembly.over(self.readings, 0, len(draws) == 1)

    def general_for(self, draws: np.ndarray) -> StateSpaceDensity:
        if len(draws) == 1:
            return self.assembly.over(self.readings, 0, True)
        return for_many_draws(self.general, len(draws))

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
        found = find_mode(self.density.for_modes(), self.starts(), method, seed)
        told = interpolation_warnings(
            self.assembly.weights, self.density.parameters, named(self.density, found.draws[0])
        )
        return replace(found, warnings=(*found.warnings, *told)) if told else found

    def posterior(
        self, sampler: Sampler, seed: int, progress: Progress
    ) -> tuple[Estimate, SamplerDiagnostics | None]:
        """A `Smooth` has many weights, which make the gradients of NUTS dear."""
        if self.assembly.weights.smooth and not self.density.latents:
            found = sample_independently(self.density, sampler, seed, progress)
            if found[0].converged:
                return found
        return super().posterior(sampler, seed, progress)

    def equations(self) -> Equations:
        """Only the data show which entries of a user's own system change with time."""
        return self.model.equations(self.readings)  # type: ignore[no-any-return]

    def derive(self, estimate: Estimate) -> list[Derived]:
        series = f"{self.scale.name} {self.readings.name}".strip()
        smooth = smooth_derived(self.assembly, self._smooth_weights(estimate), series)
        return [*derive(self.assembly, estimate), *smooth]

    def _smooth_weights(self, estimate: Estimate) -> np.ndarray:
        if not self.assembly.weights.smooth:
            return np.zeros((0, 0))
        return smooth_weights(self.assembly, estimate, self.readings)

    def components(self, estimate: Estimate, *, joint: bool = False) -> dict[str, Mixture]:
        """On the model's scale. A fixed weight's effect counts from the regressor's average.

        A posterior's rows are joint paths. A very long series has no memory for those, unless they
        are asked for, and its parameters are so sure that a few draws' exact moments do as well.
        """
        fits_in = len(estimate.draws) * self.steps <= _MOST_PATH_CELLS
        if estimate.is_posterior and (joint or fits_in or self.density.latents):
            limits.check_draws(len(estimate.draws), self.steps)
            paths = draw_paths(self.general_for(estimate.draws), estimate.draws, estimate)
            moments = {name: (path, None) for name, path in paths.items()}
        else:
            if estimate.is_posterior:
                estimate = replace(estimate, values=estimate.thinned(affordable(self.steps))[None])
            moments = over_draws(kernels.component_moments, self.general, estimate.draws)
        found = {
            name: self.in_user_units(name, *moments[name])
            for name in (*self.density.outputs, "signal")
        }
        signal, weights = found.pop("signal"), self.assembly.weights
        known = found | fixed_weights(self.assembly, estimate)
        drawn = self._smooth_weights(estimate)
        curves = smooth_effects(self.assembly, drawn, self.readings, estimate.is_posterior)
        blank = np.zeros(len(self.readings.timeline))
        for term in weights.terms:
            deviations = weights.deviations(term, self.readings)
            name = effect_name(term)
            found[name] = curves.get(name) or known[weight_name(term)].times(deviations)
            blank += 0 * deviations
        for block in self.density.blocks:
            if block.columns:
                own = 0 * np.sum([self.readings.regressors[name] for name in block.columns], 0)
                blank += own
                found |= {
                    x: found[x].times(1.0, own)
                    for x, is_state in block.outputs.items()
                    if not is_state
                }
        # What includes a regressor is unknown wherever that is.
        signal = signal.times(1.0, blank)
        if "latent" in found:
            found["latent"] = found["latent"].times(1.0, blank)
        values = self.scale.forward(self.readings)
        irregular = signal.times(-1.0, values)
        if not self.density.has_noise:  # it would be rounding errors
            irregular = irregular.times(0.0)
        return found | {"irregular": irregular, "signal": signal}

    def predict(self, estimate: Estimate, future: Future) -> tuple[Prediction, Prediction]:
        return predictions(self.assembly, self.readings, for_scenarios(estimate, future), future)

    def responses(self, estimate: Estimate) -> Responses | None:
        if not (terms := self.assembly.weights.smooth):
            return None
        basis, seen = terms[0].slot.basis, self.readings.observed
        past = {name: self.readings.regressors[name][seen] for name in basis.scores}
        return Responses(basis, self._smooth_weights(estimate), past)

    def simulate_prior(self, prior: Estimate) -> PriorPredictive:
        """The start and most weights have flat priors, from which nothing can be drawn. So each
        series is drawn given just the readings that pin those down, and is then moved to share the
        data's own least-squares fit of them. What is left of it comes from the priors alone."""
        density, readings = self.general, self.readings
        prior = replace(prior, values=prior.values[:, : affordable(self.steps)])
        y, seen = density.data.y, ~np.isnan(density.data.y)
        rows = np.flatnonzero(seen[:, 0])
        times = self.start + rows
        fixed = np.hstack(fixed_effects(density.blocks, self.assembly.weights, readings))[times]
        given = seen & (seen.cumsum(0) == 1)  # an indicator's first reading fixes its baseline
        given[:, 0] = False
        given[rows[start_up(fixed)], 0] = True
        draws = prior.draws
        pinned = replace(density, data=density.data._replace(y=np.where(given, y, np.nan)))
        if pinned.observation.SIMULATES:
            pinned, draws = pinned.simulating(prior, 0, self.steps, keeps_states=False)
        paths = draw_paths(pinned, draws, prior)["reading"]
        drawn, basis = np.where(given[:, 0], y[:, 0], paths)[:, rows], np.linalg.qr(fixed)[0]
        drawn += (y[rows, 0] - drawn) @ basis @ basis.T
        how = "What has a flat prior, such as the average level, is as in the data."
        return PriorPredictive(
            readings.timeline.steps[times],
            self.scale.back(drawn * density.unit + self.assembly.standardiser.centres[0]),
            readings.values[times],
            how if fixed.size else "",
            readings.timeline,
        )

    def pointwise(self, estimate: Estimate, components: Mapping[str, Mixture]) -> Pointwise:
        """Each reading's density, and a draw of it, from p(reading | all others, parameters).

        A path that has seen the reading would hug it, which the weights of a leave-one-out check
        cannot undo. Only a reading that alone fixes a weight is drawn about such a path.
        """
        density = for_many_draws(self.general, len(estimate.draws))
        found = over_draws(kernels.left_out, density, estimate.draws)
        means, sds, densities, passing = map(self.on_timeline, found)
        unit, simulate = self.density.unit, self.density.observation.simulate
        rng = random_stream(estimate.seed, "replicated noise")
        normals = self.density.observation.errors(self._named(estimate.draws), rng, sds.shape)
        given_others = simulate(
            unit * means + self.assembly.standardiser.centres[0], unit * sds, normals
        )
        about_path = simulate(components["signal"].means, unit * passing, normals)
        return Pointwise(
            densities - np.log(unit) + self.scale.log_jacobian(self.readings),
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

    def likelihood_scope(self, log_jacobian: float) -> str:
        """With which other models' likelihoods this one's compares, as the end of a sentence."""
        if np.isnan(log_jacobian):
            return f", on the {self.scale.name} scale alone, as some reading has no density off it"
        return ", on any scale: this is on the readings' own" if self.scale.name else ""

    @property
    def scoring(self) -> str:
        """For a report: how the errors become normal scores."""
        return self.density.observation.SCORING

    @property
    def remedy(self) -> str | None:
        """What to try where the errors are not normal, if the usual advice would be refused."""
        return "--student-t" if isinstance(self.scale, Logit) else None

    def _named(self, draws: np.ndarray) -> dict[str, Any]:
        """Each parameter as a column, to go with arrays (draws, times)."""
        return named(self.density, draws[:, None])

    def normal_scores(self, draws: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Of standardised errors (draws, times)."""
        return self.density.observation.normal_scores(self._named(draws), errors)

    def one_step(self, draws: np.ndarray) -> OneStep:
        found = over_draws(kernels.one_step, self.general_for(draws), draws)
        counted = np.where(
            np.arange(len(self.readings.values)) < self.assembly.first_counted, np.nan, 1.0
        )
        errors, variances, densities = (self.on_timeline(x) * counted for x in found)
        scores = self.normal_scores(draws, errors)
        return OneStep(
            scores, variances * self.density.unit**2, densities - np.log(self.density.unit)
        )

    def passing_noise(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(draws, times): the scale of the observation's noise, and the sd of any other noise by
        which a reading differs from the signal."""
        own, other = over_draws(kernels.passing_noise, self.general, draws)
        return self.density.unit * self.on_timeline(own), self.density.unit * self.on_timeline(
            other
        )

    @property
    def threshold_range(self) -> tuple[float, float]:
        return self.scale.reach

    def chances_beyond(
        self, draws: np.ndarray, signal: np.ndarray, sd: Any, threshold: float, below: bool
    ) -> np.ndarray:
        """That a reading passes `threshold`, given a normal signal (draws, times) of that `sd`."""
        own, other = self.passing_noise(draws)
        margin = (signal - self.scale.of(np.array(threshold))) * (-1 if below else 1)
        normal = np.hypot(np.nan_to_num(other), sd)
        values = named(self.general, draws[:, None])
        return self.general.observation.cdf(values, margin, np.maximum(own, _TINY), normal)

    def irregular_scores(self, point: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """Each reading against all the others as a normal score, from its auxiliary residual."""
        return self.normal_scores(point, residuals)

    def carry_over(self, estimate: Estimate) -> np.ndarray | None:
        """The draws of a fit to fewer times, with any latents that the new times need."""
        return self.density.observation.draws_for(self.density, estimate, None)

    def on_timeline(self, values: np.ndarray) -> np.ndarray:
        """From a density's times to the readings', along the second axis."""
        values = values[:, : self.steps]
        before = np.full((len(values), self.start, *values.shape[2:]), np.nan)
        return np.concatenate([before, values], axis=1) if before.size else values

    def carried_on(
        self, estimate: Estimate, future: Future
    ) -> tuple["StateSpaceProblem", Estimate]:
        """Over the future and all the data's own times, whether or not the regressors are known."""
        readings, end = self.readings, self.readings.span.stop
        ahead = readings.timeline.part(end, max(len(future.timeline), len(readings.timeline) - end))
        longer = replace(self, readings=extended(readings, reaching(readings, future, ahead)))
        draws = self.density.observation.draws_for(longer.general, estimate, None)
        if self.density.observation.SIMULATES and estimate.is_posterior:
            density, draws = self.density.simulating(estimate, end - self.start, len(ahead), True)
            longer = replace(longer, assembly=replace(self.assembly, density=density))
        return longer, replace(
            estimate, values=draws.reshape(*estimate.values.shape[:2], draws.shape[1])
        )

    def in_user_units(self, name: str, means: np.ndarray, sds: np.ndarray | None) -> Mixture:
        """A standardised output over the modelled times, as one over all times."""
        has_level = name in WITH_LEVEL
        standardised = Mixture(
            self.on_timeline(means), None if sds is None else self.on_timeline(sds)
        )
        return standardised.times(
            self.density.unit, self.assembly.standardiser.centres[0] if has_level else 0.0
        )
