"""An average over kinds of trend, each weighted by how well it foresaw the series.

Every kind is sampled on its own. A linear trend with some noises at zero, and a switch for its
slope, can be any of them. So the mixed draws are those of one model, with all its results.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from scipy.special import logsumexp, softmax

from bayes_agri.inference.density import CHOICE, Latent, column_names, free_parameters
from bayes_agri.inference.estimate import Estimate, random_stream
from bayes_agri.inference.fitted import fit_mode
from bayes_agri.inference.nuts import Sampler, sample
from bayes_agri.inference.prior_predictive import PriorPredictive
from bayes_agri.kalman.transition import Dense
from bayes_agri.progress import Progress
from bayes_agri.statespace.density import StateSpaceDensity
from bayes_agri.statespace.problem import StateSpaceProblem
from bayes_agri.statespace.stage import Data, Stage, Values
from bayes_agri.statespace.system import System
from bayes_agri.structural.components.trend import CANDIDATES

KIND = "trend_kind"
_SCORED_DRAWS = 500
_RESAMPLES = 1000


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TrendSwitch(Stage):
    """Follows a linear trend, and switches its slope off in the draws of a plain level."""

    def apply(self, total: System, values: Values, data: Data) -> System:
        slopes = jnp.where(values[KIND][0] == CANDIDATES.index("level"), 0.0, 1.0)
        slope = total.outputs["slope"]
        return total.replace(
            total.outputs | {"slope": slope._replace(states=slopes * slope.states)},
            operator=Dense(jnp.array([[1.0, slopes], [0.0, slopes]])),
            # A first slope that reaches no reading needs a proper prior, which alters nothing else.
            initial=total.initial._replace(inverse_sd=jnp.array([0.0, 1 - slopes])),
        )

    def latents(self, steps: int) -> tuple[Latent, ...]:
        return (Latent(KIND, "an average over trends", 1, transform=CHOICE),)

    def sample(self, values: Values, steps: int) -> dict[str, Any]:
        return {KIND: numpyro.param(KIND, jnp.zeros(1))}


def averaged(linear: StateSpaceDensity) -> StateSpaceDensity:
    """The density that holds every kind, from that of the linear trend."""
    trend, *others = linear.summands
    return linear.with_summands(trend, TrendSwitch(), *others)


def record_weights(log_scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Pseudo-BMA+ weights from log scores (kinds, times): the mean of softmax(Σ_t z[t] score[t])
    over Bayesian bootstrap weights z (Yao, Vehtari, Simpson and Gelman 2018). That keeps a lead
    that may be luck small.
    """
    counted = rng.standard_exponential((_RESAMPLES, log_scores.shape[1]))
    return softmax(counted / counted.mean(1, keepdims=True) @ log_scores.T, axis=1).mean(0)


def lowest_aic(problems: Mapping[str, StateSpaceProblem]) -> str:
    """Kinds need different numbers of readings to start, so the times that all foresee count."""
    modes = [fit_mode(problem).estimate for problem in problems.values()]
    pairs = zip(problems.values(), modes, strict=True)
    scores = np.vstack([problem.one_step(mode.draws).log_density for problem, mode in pairs])
    merits = scores[:, ~np.isnan(scores).any(0)].sum(1) - [len(x.covariance) for x in modes]
    return max(zip([x.converged for x in modes], merits, problems, strict=True))[2]


@dataclass(frozen=True)
class AveragedProblem(StateSpaceProblem):
    kinds: tuple[StateSpaceDensity, ...]  # of the candidates

    def carry_over(self, estimate: Estimate) -> None:
        """New readings change each kind's record, so the average is fitted again."""

    def _kind_by_kind(self, settings: Sampler, seed: int, progress: Progress) -> list[Estimate]:
        """Each kind's posterior under the same priors, with its draws in this model's columns."""
        shared, columns = {p.name: p for p in self.density.parameters}, column_names(self.density)
        found = []
        for place, density in enumerate(self.kinds):
            own = replace(density, parameters=tuple(shared[p.name] for p in density.parameters))
            estimate = sample(own, settings, seed, progress)[0]
            values = np.zeros((settings.chains, settings.draws, len(columns)))
            values[..., [columns.index(name) for name in column_names(own)]] = estimate.values
            values[..., len(free_parameters(self.density))] = place
            found.append(replace(estimate, values=values))
        return found

    def _record(self, estimate: Estimate) -> np.ndarray:
        """Each time's log score one step ahead, less what fitting the parameters to it gained."""
        scores = self.one_step(estimate.thinned(_SCORED_DRAWS)).log_density
        return logsumexp(scores, axis=0) - np.log(len(scores)) - scores.var(0)

    def posterior(self, settings: Sampler, seed: int, progress: Progress) -> tuple[Estimate, None]:
        each, rng = self._kind_by_kind(settings, seed, progress), random_stream(seed, "trends")
        records = np.array([self._record(estimate) for estimate in each])
        weights = record_weights(records[:, ~np.isnan(records).any(0)], rng)
        count = settings.chains * settings.draws
        kinds = np.searchsorted(np.cumsum(weights)[:-1], (rng.permutation(count) + 0.5) / count)
        picks = (kinds.reshape(settings.chains, -1), *np.ogrid[: settings.chains, : settings.draws])
        used = {CANDIDATES[kind]: each[kind] for kind in np.unique(kinds)}
        mixed = replace(
            each[-1],
            values=np.array([x.values for x in each])[picks],
            sample_stats={
                name: np.array([x.sample_stats[name] for x in each])[picks]
                for name in each[-1].sample_stats
            },
            converged=all(x.converged for x in used.values()),
            warnings=tuple(
                f"For the trend '{k}': {w}" for k, x in used.items() for w in x.warnings
            ),
            attempts=max(x.attempts for x in used.values()),
        )
        return mixed, None

    def simulate_prior(self, prior: Estimate) -> PriorPredictive:
        values, free = prior.values.copy(), free_parameters(self.density)
        values[..., len(free)] = kinds = np.arange(values.shape[1]) % len(CANDIDATES)
        for place, density in enumerate(self.kinds):
            values[:, kinds == place, : len(free)] *= [
                p.name in column_names(density) for p in free
            ]
        return super().simulate_prior(replace(prior, values=values))
