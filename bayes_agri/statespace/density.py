"""The NumPyro model of any state-space family, on standardised arrays."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array

from bayes_agri.inference.density import CHOICE, STATIC, Latent, Parameter, named
from bayes_agri.inference.estimate import Estimate
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.coefficients import Coefficients
from bayes_agri.kalman.matrices import Matrices
from bayes_agri.statespace.block import Block
from bayes_agri.statespace.likelihoods import Likelihood
from bayes_agri.statespace.observations.gaussian import Observation
from bayes_agri.statespace.parameters import IRREGULAR
from bayes_agri.statespace.stage import Data, Stage, Values
from bayes_agri.statespace.system import Output, System

_SHORTEST, _SMALLEST_STEP = 32, 16
_FOR_ONE_DRAW = 80  # its empty times cost next to nothing, so all short series share a program
_NOTHING = System()


def padded_length(length: int) -> int:
    """32, 48, 64, and then four sizes to each doubling, so that at most a fifth is empty."""
    step = max(_SMALLEST_STEP, 2 ** (length.bit_length() - 3))
    return max(_SHORTEST, step * math.ceil(length / step))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Ties:
    """Noises whose standard deviation is a fixed multiple of the irregular's."""

    factors: Tensor
    names: tuple[str, ...] = field(metadata=STATIC)

    def completed(self, values: Values) -> dict[str, Any]:
        tied = {name: self.factors[i] * values[IRREGULAR] for i, name in enumerate(self.names)}
        return {**values, **tied}


class Built(NamedTuple):
    """The Gaussian model of one draw, as the kernels take it."""

    matrices: Matrices
    readings: Array  # less the offset
    outputs: dict[str, Output]  # the components, "signal", and "reading" without its own noise
    passing_sd: Array  # (n,); of everything by which a reading differs from the signal
    noise_is_state: bool
    system: System  # from which all these come


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class StateSpaceDensity:
    """The summands add up to a signal, the observation adds its noise, and the wrappers then act
    on the whole. `form` evaluates the likelihood of the system that results."""

    parameters: tuple[Parameter, ...]
    summands: tuple[Stage, ...]
    observation: Observation
    wrappers: tuple[Stage, ...]
    ties: Ties
    data: Data
    log_jacobian: float = 0.0  # takes the log-likelihood to the user's units
    form: Likelihood = field(default_factory=Likelihood)
    tune_in: "StateSpaceDensity | None" = None  # of the readings that are taken as given

    coordinates = None

    def __call__(self) -> None:
        values = self.sampled()
        given = self.tune_in.log_likelihood(values) if self.tune_in else 0.0
        numpyro.factor("readings", self.log_likelihood(values) - given)

    def sampled(self) -> dict[str, Any]:
        values = {parameter.name: parameter.sample() for parameter in self.parameters}
        for stage in self.stages:
            values |= stage.sample(values, len(self.data.y))
        return values

    def at_draw(self, draw: Array) -> tuple["StateSpaceDensity", dict[str, Any]]:
        """The density from which one draw's results come, and the draw's values by name."""
        return self, named(self, draw)

    def system(self, values: Values, for_form: bool = False) -> System:
        total, values = _NOTHING, self.ties.completed(values)
        is_reduced = for_form and type(self.form) is not Likelihood
        for stage in self.stages:
            total = (stage.reduce if is_reduced else stage.apply)(total, values, self.data)
        return total

    def log_likelihood(self, values: Values) -> Array:
        system = self.system(values, for_form=True)
        found = self.observation.log_likelihood(values, system, self.data.y, self.form)
        return found + self.log_jacobian

    def weights(self, values: Values) -> Coefficients:
        """The distribution of the weights that are integrated out."""
        system = self.system(values, for_form=True)
        system, y = self.observation.gaussian(values, system, self.data.y)
        return self.form.coefficients(system, y).last(len(system.weight_names))

    def build(self, values: Values) -> Built:
        system, y = self.observation.gaussian(values, self.system(values), self.data.y)
        (matrices, readings), steps = system.matrices(y), len(y)
        reading = system.reading if y.shape[1] == 1 else Output(*(x[:, 0] for x in system.reading))
        outputs = {"signal": reading} | system.outputs | {"reading": reading}
        is_state = system.passing_sd is not None
        passing = jnp.broadcast_to(
            system.passing_sd if is_state else matrices.noise_sd[:, 0], steps
        )
        return Built(
            matrices,
            readings,
            {x: own.over(steps) for x, own in outputs.items()},
            passing,
            is_state,
            system,
        )

    def with_summands(self, *summands: Stage) -> Self:
        """With other summands. Its form is dropped if it cannot handle them."""
        changed = replace(self, summands=summands)
        is_handled = changed.features == self.features
        return changed if is_handled else replace(changed, form=Likelihood())

    def for_modes(self) -> Self:
        """With the form that ML and MAP need."""
        tune_in = self.tune_in and self.tune_in.for_modes()
        return replace(self, form=self.form.for_modes(), tune_in=tune_in)

    def simulating(
        self, estimate: Estimate, first: int, count: int, keeps_states: bool
    ) -> tuple[Self, np.ndarray]:
        """The density and the draws with which to forecast `count` times from `first` on."""
        observation, draws = self.observation.simulating(self, estimate, first, count, keeps_states)
        return replace(self, observation=observation), draws

    def padded(self, least: int = 0, for_one_draw: bool = False) -> Self:
        """With empty times after the last, so that series of about one length share programs.

        They change no result. Where they would cost latents, there are just the `least` asked for.
        """
        y, x, *sizes = self.data
        length = max(len(y), least)
        if self.observation.PADS:
            length = max(padded_length(length), _FOR_ONE_DRAW if for_one_draw else 0)
        rows = np.minimum(np.arange(length), len(y) - 1)
        y = np.concatenate([y, np.full((length - len(y), y.shape[1]), np.nan)])
        return replace(self, data=Data(y, {name: own[rows] for name, own in x.items()}, *sizes))

    @property
    def stages(self) -> tuple[Stage, ...]:
        return (*self.summands, self.observation, *self.wrappers)

    @property
    def blocks(self) -> list[Block]:
        return [stage for stage in self.summands if isinstance(stage, Block)]

    @property
    def has_noise(self) -> bool:
        """Whether a reading may differ from the signal."""
        own = (np.any(block.outline.template.noise_sd) for block in self.blocks)
        return bool(self.observation.names) or any(own)

    @property
    def features(self) -> frozenset[str]:
        return frozenset().union(*(stage.features for stage in self.stages))

    @property
    def latents(self) -> tuple[Latent, ...]:
        found = [latent for stage in self.stages for latent in stage.latents(len(self.data.y))]
        return tuple(sorted(found, key=lambda latent: latent.transform != CHOICE))

    @property
    def unit(self) -> float:
        return self.data.unit

    @property
    def shocks(self) -> list[str]:
        """The parameter behind each of the summands' disturbances."""
        return [name for stage in self.summands for name in stage.shocks]

    @property
    def outputs(self) -> dict[str, bool]:
        """Each that is reported, with whether it is a fixed sum of states."""
        return {name: x for stage in self.stages for name, x in stage.outputs.items()}

    @property
    def state_names(self) -> tuple[str, ...]:
        return tuple(name for name, is_of_states in self.outputs.items() if is_of_states)

    @property
    def lags(self) -> tuple[str, ...]:
        return tuple(name for stage in self.wrappers for name in stage.lags)
