"""A count model bound to its data. Given a draw of θ it is Gaussian, and shares those results."""

import functools
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.forecasts.stepwise import OneStep
from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.censored import Censored
from bayes_agri.inference.convergence import SamplerDiagnostics
from bayes_agri.inference.estimate import Estimate, Method, random_stream
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.nuts import Sampler
from bayes_agri.inference.prior_predictive import PriorPredictive
from bayes_agri.inference.protocols import Pointwise, Prediction, Request
from bayes_agri.progress import Progress
from bayes_agri.series.future import Future, extended
from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import Logit
from bayes_agri.statespace import kernels
from bayes_agri.statespace.counts.density import (
    DISPERSION,
    LEAST_PRECISION,
    CountDensity,
    signal_mode,
)
from bayes_agri.statespace.counts.laws import LEAST_DISPERSION, Law
from bayes_agri.statespace.counts.links import Link
from bayes_agri.statespace.counts.mixture import HELD, CountMixture
from bayes_agri.statespace.counts.quadrature import (
    mixed_cdf,
    mixed_log_pmf,
    quantile_residuals,
    uniforms,
)
from bayes_agri.statespace.counts.sampler import sample_counts
from bayes_agri.statespace.density import StateSpaceDensity
from bayes_agri.statespace.draws import coefficient_count
from bayes_agri.statespace.prediction import for_scenarios
from bayes_agri.statespace.problem import StateSpaceProblem

_MOST_CELLS = 50_000  # draws by times, of a chance that takes a quadrature

_OUTBREAK = 10  # times all the other counts together


class _Normal(NamedTuple):
    """Of θ (draws, times), on the link's scale."""

    mean: np.ndarray
    sd: np.ndarray


@dataclass(frozen=True)
class CountProblem(StateSpaceProblem):
    scale: Link

    integrates_latents = True

    @property
    def density(self) -> CountDensity:  # type: ignore[override]
        return self.assembly.density  # type: ignore[return-value]

    @property
    def taken_as_known(self) -> list[str]:
        return [*self.readings.regressors, *self.readings.sizes]

    @property
    def warnings(self) -> list[str]:  # type: ignore[override]
        """A run of equal counts, or one ten times its neighbours, is no sign of a slip."""
        found = [*self.readings.warnings, *self.confounding_warnings()]
        counts, labels = np.nan_to_num(self.readings.values), self.readings.timeline.labels
        top = int(counts.argmax())
        is_alone = counts[top] >= _OUTBREAK * (1 + counts.sum() - counts[top])
        if not is_alone or self.is_explained(top):
            return found
        outbreak = (
            f"Nearly all that was counted is the {counts[top]:g} at {labels[top]}, so the data "
            "cannot tell how large the next outbreak may be. To forecast the other times, add "
            f"--pulse {shlex.quote(labels[top])} (ba.Pulse in Python)."
        )
        return [*found, outbreak]

    def target(self, request: Request) -> Future:
        future = super().target(request)
        for name, sizes in future.sizes.items() if isinstance(self.scale, Logit) else ():
            if (is_odd := sizes % 1 > 0).any():
                raise InputError(
                    f"The future's '{name}' is {sizes[is_odd][0]:g} at "
                    f"{future.timeline.labels[is_odd.argmax()]}. Trials are whole numbers."
                )
        return future

    def forecast_notes(self, future: Future) -> list[str]:
        readings, unknown = self.readings, np.full(len(future.timeline), np.nan)
        return [
            f"Where the future has no '{name}', the forecast is for that of the last reading, "
            f"{sizes[readings.span.stop - 1]:.6g}. Give others with --future (future= in Python)."
            for name, sizes in readings.sizes.items()
            if np.isnan(future.sizes.get(name, unknown)).any()
        ]

    def numpyro_model(self) -> None:
        self.density.exact()

    def mode(self, method: Method, seed: int) -> Estimate:
        found = super().mode(method, seed)
        signal = over_draws(signal_mode, self.density, found.draws)
        return replace(found, values=np.hstack([found.draws, signal, [[1.0]]])[None])

    def posterior(
        self, sampler: Sampler, seed: int, progress: Progress
    ) -> tuple[Estimate, SamplerDiagnostics]:
        return sample_counts(self.density, coefficient_count(self.density), sampler, seed, progress)

    def carry_over(self, estimate: Estimate) -> None:
        """A draw holds θ for its own times alone, so new readings take a new fit."""

    def _law(self, draws: np.ndarray, readings: Readings) -> Law:
        """For arrays (draws, times)."""
        dispersion = self._named(draws)[DISPERSION] if self.scale.kind.HAS_DISPERSION else 0.0
        column = np.full((len(draws), 1), dispersion + LEAST_DISPERSION)
        return replace(self.scale.law(readings), dispersion=column)

    def sampler_name(self, estimate: Estimate) -> str:
        return "Hamiltonian Monte Carlo for the signal, within a Metropolis sampler"

    def predict(self, estimate: Estimate, future: Future) -> tuple[Prediction, Prediction]:
        """The signal is the expected count, without the irregular."""
        estimate = for_scenarios(estimate, future)
        reading, signal = super().predict(estimate, future)
        law = self._law(estimate.draws, extended(self.readings, future))
        law = law.at(slice(self.readings.span.stop, None))

        own: Any = reading.mixture
        mixture = CountMixture(own.means, own.sds, self.scale, law=law)

        @functools.cache
        def counts() -> np.ndarray:
            signals = self.scale.of(mixture.held.bounded(reading.paths()))
            streams = (random_stream(estimate.seed, "counts", x) for x in range(len(law.size)))
            return np.hstack(
                [law.at([x]).draw(rng, signals[:, [x]]) for x, rng in enumerate(streams)]
            )

        own = signal.mixture
        expected = Mixture(own.means, own.sds, Logit(0.0, law.size))
        if not isinstance(self.scale, Logit):
            expected = Censored.of(own.means + np.log(law.size), own.sds, HELD)
        return (
            replace(reading, mixture=mixture, paths=counts),
            replace(
                signal, mixture=expected, paths=lambda: expected.bounded(law.size * signal.paths())
            ),
        )

    def simulate_prior(self, prior: Estimate) -> PriorPredictive:
        shared = {x.name: getattr(self.density, x.name) for x in fields(StateSpaceDensity)}
        assembly = replace(self.assembly, density=StateSpaceDensity(**shared))
        found = StateSpaceProblem.simulate_prior(replace(self, assembly=assembly), prior)
        law = self._law(prior.draws[: len(found.series)], self.readings)
        law = law.at(found.x - self.readings.timeline.steps[0])
        rng = random_stream(prior.seed, "counts")
        return found._replace(series=law.draw(rng, self.scale.of(found.series)))

    def for_filtering(self, draws: np.ndarray) -> CountDensity:
        """A draw of θ would give away the reading that is to be foreseen. So this has sites, which
        are at the mode of θ for the draws' median."""
        density: Any = super().for_filtering(draws)
        return replace(
            density, around=over_draws(signal_mode, density, np.median(draws, 0)[None])[0]
        )

    def _without_own(self, draws: np.ndarray, is_one_step: bool) -> _Normal:
        """θ given the earlier counts, or given all others, in the approximating model."""
        density, unit = self.for_filtering(draws), self.density.unit
        law, counts = self._law(draws, self.readings), self.on_timeline(density.counts[None])
        around = self.on_timeline(density.around[None])
        score, information = law.slopes(counts, around)
        variance = 1 / np.maximum(information, LEAST_PRECISION)
        if is_one_step:
            errors, total, _ = map(self.on_timeline, over_draws(kernels.one_step, density, draws))
            mean = around + score * variance - unit * errors * np.sqrt(total)
        else:
            mean, sd, *_ = map(self.on_timeline, over_draws(kernels.left_out, density, draws))
            mean, total = unit * mean + density.centre, sd**2
        return _Normal(mean, np.sqrt(np.maximum(unit**2 * total - variance, 0.0)))

    def _scored(self, draws: np.ndarray, signal: _Normal) -> OneStep:
        counts, is_known = self.readings.values, ~np.isnan(signal.mean + signal.sd).all(0)
        law, own = self._law(draws, self.readings).at(is_known), [x[:, is_known] for x in signal]
        log_pmf = mixed_log_pmf(law, counts[is_known], *own)
        below = mixed_cdf(law, counts[is_known] - 1, *own)
        found = np.full((3, *signal.mean.shape), np.nan)
        found[:, :, is_known] = (
            quantile_residuals(below, log_pmf, uniforms(counts)[is_known]),
            own[1] ** 2 + law.empirical(law.mean(own[0]))[1],
            log_pmf,
        )
        return OneStep(*found)

    def one_step(self, draws: np.ndarray) -> OneStep:
        return self._scored(draws, self._without_own(draws, is_one_step=True))

    def irregular_scores(self, point: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        return self._scored(point, self._without_own(point, is_one_step=False)).standardised

    def pointwise(self, estimate: Estimate, components: Mapping[str, Mixture]) -> Pointwise:
        """Each count given θ at the other times, with its own θ integrated out."""
        draws, unit, seen = estimate.draws, self.density.unit, self.readings.observed
        means, sds, _, passing = map(
            self.on_timeline, over_draws(kernels.left_out, self.general, draws)
        )
        law, is_alone = self._law(draws, self.readings), np.isnan(sds)
        means = np.where(is_alone, components["signal"].means, unit * means + self.density.centre)
        sds = unit * np.where(is_alone, passing, sds)
        found = np.full(means.shape, np.nan)
        found[:, seen] = mixed_log_pmf(
            law.at(seen), self.readings.values[seen], means[:, seen], sds[:, seen]
        )
        rng = random_stream(estimate.seed, "replicated noise")
        signals = means + sds * rng.standard_normal(means.shape)
        return Pointwise(np.where(is_alone, np.nan, found), law.draw(rng, signals))

    @property
    def threshold_range(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def chances_beyond(
        self, draws: np.ndarray, signal: np.ndarray, sd: Any, threshold: float, below: bool
    ) -> np.ndarray:
        some = slice(None, None, 1 + len(draws) // max(_MOST_CELLS // signal.shape[1], 200))
        spread = np.hypot(np.hypot(*self.passing_noise(draws[some])), sd)
        count = np.ceil(threshold) - 1 if below else threshold
        under = mixed_cdf(self._law(draws[some], self.readings), count, signal[some], spread)
        return under if below else 1 - under

    def log_jacobian(self, estimate: Estimate) -> float:
        return 0.0

    def likelihood_scope(self, log_jacobian: float) -> str:
        return ", and only among models of counts"

    @property
    def scoring(self) -> str:
        return "A count's error is its randomised quantile residual, which is normal likewise."

    @property
    def remedy(self) -> str:
        if self.scale.kind is Law:
            return "--observation negative-binomial"
        return "a regressor for what makes the counts extreme"
