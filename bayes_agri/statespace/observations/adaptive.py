"""Innovations with heavy tails, and a scale that follows the recent ones.

`kalman.adaptive` has the equations. The future is simulated in one of two ways:

- By innovations, a step at a time. That is the model's own forecast.
- By disturbances: the immediate ones get simulated sizes, given which the model is Gaussian. The
  doubt about states and weights stays normal, so forecasts are a little wider. But each path has
  one draw of them, which a scenario or a change in the trend needs.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtri, stdtr

from bayes_agri.inference.censored import Censored
from bayes_agri.inference.density import STATIC, Latent, named
from bayes_agri.inference.estimate import MODE_PATHS, Estimate, random_stream
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.priors import Prior
from bayes_agri.kalman.adaptive import (
    Law,
    Simulated,
    Steps,
    adaptive_filter,
    immediate,
    simulated_scales,
)
from bayes_agri.kalman.filter import kalman_filter, predicted_signal
from bayes_agri.kalman.smoother import deletion_residuals
from bayes_agri.series.scales import LOG, Scale
from bayes_agri.statespace.arrays import in_quadrature
from bayes_agri.statespace.likelihoods import Likelihood
from bayes_agri.statespace.observations.gaussian import Ahead, Observation
from bayes_agri.statespace.observations.student_t import student_cdf
from bayes_agri.statespace.parameters import Planned, Scales
from bayes_agri.statespace.scaling import Bound
from bayes_agri.statespace.stage import Data, Values
from bayes_agri.statespace.system import System

TAIL_WEIGHT, ADAPTATION = "tail_weight", "adaptation"
_NORMALS, _MIXING, _UNINFLATED = "future normals", "future mixing", "uninflated"
_BLOCK = 16  # of simulated times, so that most horizons share a program
# Bounds on a simulated innovation's sd, in the series' usual changes, and on a disturbance's m.
# Without them, a forecast's sd would rest on its few wildest paths.
_WIDEST, _MOST_MULTIPLIER = 10.0, 200.0
# The least irregular noise, in the changes that fixed effects leave. Values that were filled in are
# predicted exactly, and with heavy tails for the rest, no noise would have an infinite likelihood.
_FLOOR = 0.01


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Adaptive(Observation):
    """To simulate, it takes the random numbers for `count` times from `first` on, as latents."""

    floor: float = 0.0
    first: float = 0.0
    count: int = field(default=0, metadata=STATIC)
    by_innovations: bool = field(default=False, metadata=STATIC)

    SIMULATES = True
    SCORING = (
        "This model expects some wild errors, so each is first turned into the normal one that "
        "would be as rare."
    )

    def apply(self, total: System, values: Values, data: Data) -> System:
        return super().apply(total, values, data).replace(law=_law(values))

    def noise_sd(self, values: Values, data: Data) -> Any:
        return in_quadrature(super().noise_sd(values, data), self.floor)

    @property
    def features(self) -> frozenset[str]:
        return frozenset(["adaptive errors"])

    def latents(self, steps: int) -> tuple[Latent, ...]:
        names = (_NORMALS, _MIXING) if self.count else ()
        return tuple(Latent(name, "a simulated future", self.count) for name in names)

    def _simulated(self, values: Values, steps: int) -> Simulated:
        places = (np.arange(steps) - self.first).astype(int)
        normals, mixing = (
            values[x][jnp.clip(places, 0, self.count - 1)] for x in (_NORMALS, _MIXING)
        )
        return Simulated((places >= 0) & (places < self.count), normals, mixing, _WIDEST)

    def _steps(self, values: Values, system: System, y: Array, ahead: bool = False) -> Steps:
        """With the offset, and if `ahead` with simulated innovations."""
        simulated = self._simulated(values, len(y)) if ahead else None
        found = adaptive_filter(*system.matrices(y), _law(values), simulated)[1]
        return found._replace(mean=found.mean + system.offset)

    def gaussian(self, values: Values, system: System, y: Array) -> tuple[System, Array]:
        """With each step's immediate disturbances at the size that the filter gave them."""
        steps = self._steps(values, system, y)
        scale, multiplier = steps.scale, steps.multiplier
        if self.count and not self.by_innovations:
            simulated = self._simulated(values, len(y))
            scale = jnp.minimum(simulated_scales(_law(values), scale, simulated), _MOST_MULTIPLIER)
            future = jnp.minimum(scale * simulated.mixing, _MOST_MULTIPLIER)
            multiplier = jnp.where(simulated.is_wanted, future, multiplier)
        return _multiplied(system, scale if _UNINFLATED in values else multiplier), y

    def at_scale(self, values: Values) -> dict[str, Any]:
        return {**values, _UNINFLATED: True}

    def for_residuals(self, values: Values) -> Values:
        """With its disturbances inflated, no reading could look wild."""
        return self.at_scale(values)

    def one_step(
        self, values: Values, system: System, y: Array, form: Likelihood
    ) -> tuple[Array, Array, Array]:
        steps = self._steps(values, system, y)
        errors = (y - steps.mean[:, None]) / jnp.sqrt(steps.variance[:, None])
        variances = steps.variance[:, None] + 0 * y
        return errors, variances, _law(values).of(errors, variances)

    def normal_scores(self, values: Values, errors: np.ndarray) -> np.ndarray:
        degrees, scale = _degrees_and_scale(values)
        return -np.sign(errors) * ndtri(stdtr(degrees, -np.abs(errors) / scale))

    def left_out(
        self, values: Values, system: System, y: Array, form: Likelihood
    ) -> tuple[Array, Array, Array]:
        """An approximation: Student-t about the smoother's mean. Its spread is that with no
        disturbance inflated, as a wild reading would otherwise excuse itself."""
        steps = self._steps(values, system, y)
        errors = deletion_residuals(*_multiplied(system, steps.multiplier).matrices(y))[0]
        sds = deletion_residuals(*_multiplied(system, steps.scale).matrices(y))[1]
        return y - errors, sds, _law(values).of(errors / sds, sds**2)

    def errors(self, values: Values, rng: np.random.Generator, shape: Any) -> np.ndarray:
        degrees, scale = _degrees_and_scale(values)
        return scale * rng.standard_t(degrees, shape)

    def forecast(self, means: np.ndarray, sds: np.ndarray, scale: Scale) -> Mixture:
        return Censored.of(means, sds) if scale is LOG else super().forecast(means, sds, scale)

    def cdf(self, values: Values, margin: np.ndarray, sd: np.ndarray, normal: Any) -> np.ndarray:
        degrees, scale = _degrees_and_scale(values)
        return student_cdf(degrees, margin, scale * sd, normal)

    def simulating(
        self, density: Any, estimate: Estimate, first: int, count: int, keeps_states: bool
    ) -> tuple[Observation, np.ndarray]:
        """Each time has a stream of its own, so a longer horizon only extends the same paths.
        Neighbouring paths have opposite normals, which steadies their mean."""
        count, draws = _BLOCK * math.ceil(count / _BLOCK), estimate.draws
        if len(draws) == 1:
            draws = np.repeat(draws, MODE_PATHS, 0)
        degrees = np.broadcast_to(_degrees_and_scale(named(density, draws))[0], len(draws))
        normals, mixing = np.empty((2, len(draws), count))
        for time in range(count):
            rng = random_stream(estimate.seed, "innovations", time)
            half = rng.standard_normal((len(draws) + 1) // 2)
            normals[:, time] = np.outer(half, [1, -1]).ravel()[: len(draws)]
            mixing[:, time] = (degrees - 2) / rng.chisquare(degrees)
        # A draw's latents come in the order of the stages.
        wrapped = sum(x.size for stage in density.wrappers for x in stage.latents(0))
        before, after = np.hsplit(draws, [draws.shape[1] - wrapped])
        simulating = replace(self, first=float(first), count=count, by_innovations=not keeps_states)
        return simulating, np.hstack([before, normals, mixing, after])

    def ahead(self, values: Values, system: System, y: Array) -> Ahead | None:
        """Given a path so far and the next mixing variance, the next reading is normal."""
        if not self.by_innovations:
            return None
        steps = self._steps(values, system, y, ahead=True)
        scaled = _multiplied(system, steps.scale)
        noise = scaled.noise_sd if scaled.passing_sd is None else scaled.passing_sd
        share = jnp.sqrt(jnp.maximum(1 - noise**2 / steps.variance, 0.0))
        filtered = kalman_filter(*_multiplied(system, steps.multiplier).matrices(y))
        centre = predicted_signal(filtered)[0][:, 0] + system.offset
        return Ahead(steps.mean, steps.sd, steps.mean, share * steps.sd, centre)

    def paths(self, values: Values, system: System, y: Array, normals: Array) -> dict[str, Array]:
        """`normals` split each innovation into the signal's part and the noise."""
        if (found := self.ahead(values, system, y)) is None:
            return {}
        own, share = self._simulated(values, len(y)).normal, found.signal_sd / found.reading_sd
        of_signal = share * own + jnp.sqrt(jnp.maximum(1 - share**2, 0.0)) * normals
        return {
            "reading": found.reading_mean + found.reading_sd * own,
            "signal": found.signal_mean + found.signal_sd * of_signal,
        }


def _law(values: Values) -> Law:
    return Law(values[TAIL_WEIGHT], values[ADAPTATION])


def _degrees_and_scale(values: Values) -> tuple[Any, Any]:
    """Of the Student-t whose variance is 1."""
    return 2 / values[TAIL_WEIGHT], np.sqrt(1 - values[TAIL_WEIGHT])


def _multiplied(system: System, factors: Array) -> System:
    """With the variances of the immediate disturbances multiplied by `factors` (n,)."""
    system, roots = system.without_growth(len(factors)), jnp.sqrt(factors)
    is_immediate = immediate(jnp.atleast_2d(system.design), system.selection)
    own = 1.0 if system.shock_scale is None else system.shock_scale
    return system.replace(
        law=None,
        noise_sd=system.noise_sd * roots,
        shock_scale=own * jnp.where(is_immediate, roots[:, None], 1.0),
        passing_sd=None if system.passing_sd is None else system.passing_sd * roots,
    )


def adaptive(noises: list[Planned], tail_weight: Any, adaptation: Any, scales: Scales) -> Bound:
    """With the irregular's `noises`, and what the user put in the two slots."""
    of_tails = "how common wild errors are: 2 over their degrees of freedom, so 0 is normal"
    of_scale = "how far an error changes the size that is expected of the next ones"
    share = partial(scales.parameter, start=0.3, step=0.2, bounds=(1e-3, 0.99))
    own = [
        share(TAIL_WEIGHT, of_tails, tail_weight, default=Prior("Uniform", (0.05, 0.9))),
        share(ADAPTATION, of_scale, adaptation, default=Prior("Beta", (1.5, 3.0))),
    ]
    names = tuple(plan.parameter.name for plan in noises)
    floor = _FLOOR * scales.unexplained / scales.spread
    stage = Adaptive(names, floor if noises[0].parameter.fixed is None else 0.0)
    return Bound(stage, [*noises, *(plan._replace(needs_reading=False) for plan in own)])
