"""The structural family's NumPyro model, on standardised arrays."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpyro
from jax import Array

from bayes_agri.inference.density import STATIC, Latent, Parameter
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.coefficients import Coefficients
from bayes_agri.kalman.differenced import steadied
from bayes_agri.kalman.filter import kalman_filter
from bayes_agri.kalman.gradient import log_likelihood
from bayes_agri.kalman.system import System, WeightPrior
from bayes_agri.structural.block import Block
from bayes_agri.structural.latents import Irregular, Shrinkage
from bayes_agri.structural.layout import Linear, Values, joined, with_irregular_state, with_lags
from bayes_agri.structural.measurement import Measurement, measured
from bayes_agri.structural.ratios import Ties
from bayes_agri.structural.shock_scale import NOISE_GROWTH, NoiseGrowth
from bayes_agri.structural.short_form import ShortForm

# One variance that overflowed, however far ahead, would make every time's forecast NaN.
_MOST_LOG_GROWTH = 300.0


class Columns(NamedTuple):
    readings: Tensor  # (n, p); the series, then its indicators
    integrated: Tensor  # (n, k); regressors whose weights the filter integrates out
    explicit: Tensor  # (n, j); regressors whose weights are parameters, over the series' unit
    moving: Tensor  # (n, q); regressors whose weights are states


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Past:
    """The values before the first modelled time, the latest first."""

    mean: Tensor
    sd: Tensor
    names: tuple[str, ...] = field(metadata=STATIC)


class Built(NamedTuple):
    system: System
    readings: Array  # less what the explicit weights explain
    outputs: dict[str, Linear]  # the components, "signal", and "reading" without its own noise
    passing_sd: Array  # (n,); of everything by which a reading differs from the signal


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class StructuralDensity:
    parameters: tuple[Parameter, ...]
    blocks: tuple[Block, ...]
    columns: Columns
    irregular: Irregular
    weight_prior: WeightPrior
    unit: float  # of the standardised readings, in the user's units
    log_jacobian: float  # takes the log-likelihood to the user's units
    explicit_weights: tuple[str, ...] = field(metadata=STATIC)
    shrinkage: Shrinkage | None
    past: Past | None
    measurement: Measurement | None
    ties: Ties
    shock_scale: NoiseGrowth | None
    short_form: ShortForm | None = None
    tune_in: "StructuralDensity | None" = None  # of the readings that the likelihood takes as given

    coordinates = None

    further_outputs: ClassVar[tuple[str, ...]] = ("lags", "latent", "signal")

    def sampled(self) -> dict[str, Any]:
        values = {parameter.name: parameter.sample() for parameter in self.parameters}
        values |= self.shrinkage.sample() if self.shrinkage else {}
        return values | self.irregular.sample(values)

    def __call__(self) -> None:
        values = self.sampled()
        given = self.tune_in._log_likelihood(values) if self.tune_in else 0.0
        numpyro.factor("readings", self._log_likelihood(values) - given)

    @property
    def latents(self) -> tuple[Latent, ...]:
        return (self.shrinkage.latents if self.shrinkage else ()) + self.irregular.latents

    @property
    def state_names(self) -> tuple[str, ...]:
        return tuple(name for block in self.blocks for name in block.outputs)

    @property
    def irregular_is_state(self) -> bool:
        return bool(self.past or self.measurement)

    def _log_likelihood(self, values: Values) -> Array:
        if self.short_form is None:
            return log_likelihood(*self.build(values)[:2]) + self.log_jacobian
        short, variances = self._differenced(self.short_form, values)
        return short.log_likelihood(variances) + self.log_jacobian

    def weights(self, values: Values) -> Coefficients:
        """The distribution of the indicators' baselines and the integrated weights."""
        if self.short_form is None:
            found = kalman_filter(*self.build(values)[:2]).coefficients
        else:
            short, variances = self._differenced(self.short_form, values)
            found = short.coefficients(variances)
        return found.last(self.columns.readings.shape[1] - 1 + self.columns.integrated.shape[1])

    def _explained(self, columns: Array, values: Values) -> Array:
        return (columns * jnp.array([values[name] for name in self.explicit_weights], float)).sum(1)

    def _shrunk(self, prior: WeightPrior, values: Values) -> WeightPrior:
        return self.shrinkage.applied(prior, values) if self.shrinkage else prior

    def _differenced(self, short: ShortForm, values: Values) -> tuple[ShortForm, Array]:
        values = self.ties.completed(values)
        names = [*self.irregular.names, *(name for block in self.blocks for name in block.shocks)]
        form = short.form._replace(prior=self._shrunk(short.form.prior, values))
        if self.explicit_weights:
            form = form._replace(
                columns=jnp.asarray(form.columns)
                .at[:, -1]
                .add(-self._explained(short.explicit, values))
            )
        if self.shock_scale:
            rate = values[NOISE_GROWTH] * self.shock_scale.years_a_step
            form = steadied(
                form, rate, self.shock_scale.log_factor(values[NOISE_GROWTH], short.first)
            )
        sds = jnp.array([values[name] for name in names]) / self.unit
        return short._replace(form=form), sds**2

    def build(self, values: Values) -> Built:
        values = self.ties.completed(values)
        readings, integrated, explicit, moving = self.columns
        regression = Linear(moving, integrated, self._explained(explicit, values))
        layout = joined(self.blocks, values, self.unit, moving, regression)
        levels = self.irregular.levels(values) / self.unit
        shock_scale = None
        if self.shock_scale:
            logs = self.shock_scale.log_factor(values[NOISE_GROWTH], jnp.arange(len(levels)))
            shock_scale = jnp.exp(jnp.clip(logs, -_MOST_LOG_GROWTH, _MOST_LOG_GROWTH))
            levels = levels * shock_scale
            layout = layout._replace(initial_root=layout.initial_root * shock_scale[0])
        if self.irregular_is_state:
            layout = with_irregular_state(layout, levels)
        if self.past:
            coefficients = jnp.array([values[name] for name in self.past.names])
            layout = with_lags(layout, coefficients, self.past.mean, self.past.sd)
        own = jnp.zeros_like(levels) if self.irregular_is_state else levels
        layout, rows, noise_sd, error = measured(layout, self.measurement, values, own)
        baselines = (len(rows) - 1, 0)
        prior = self._shrunk(self.weight_prior, values)
        system = System(
            design=jnp.stack([row.states for row in rows], 1),
            noise_sd=noise_sd,
            transition=layout.transition,
            selection=layout.selection,
            shock_sd=layout.shock_sd,
            initial_mean=layout.initial_mean,
            initial_root=layout.initial_root,
            diffuse=layout.diffuse,
            regressors=jnp.stack([row.weights for row in rows], 1),
            weight_prior=WeightPrior(
                jnp.pad(prior.mean, baselines), jnp.pad(prior.inverse_sd, baselines)
            ),
            shock_scale=shock_scale,
        )
        readings = readings - jnp.stack([row.offset for row in rows], 1)
        return Built(
            system, readings, layout.outputs | {"reading": rows[0]}, jnp.hypot(levels, error)
        )
