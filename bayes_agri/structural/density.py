"""The structural family's NumPyro model, on standardised arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpyro
from jax import Array
from jax.typing import ArrayLike

from bayes_agri.inference.density import Parameter
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.coefficients import Coefficients
from bayes_agri.kalman.differenced import Differenced, differenced_likelihood
from bayes_agri.kalman.filter import kalman_filter
from bayes_agri.kalman.gradient import log_likelihood
from bayes_agri.kalman.system import System, WeightPrior
from bayes_agri.kalman.transition import Transition


class States(NamedTuple):
    """The components' blocks, joined."""

    transition: Transition
    design: Tensor  # (m,)
    selection: Tensor  # (m, g)
    loadings: Tensor  # (outputs, m)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class StructuralDensity:
    parameters: tuple[Parameter, ...]  # the irregular noise, then one for each shock
    states: States
    readings: Tensor  # (n,)
    regressors: Tensor  # (n, k)
    weight_prior: WeightPrior
    unit: float  # of the standardised readings, in the user's units
    log_jacobian: float  # takes the log-likelihood to the user's units
    short_form: Differenced | None

    def __call__(self) -> None:
        values = {parameter.name: parameter.sample() for parameter in self.parameters}
        numpyro.factor("readings", self._log_likelihood(values) + self.log_jacobian)

    def _noise_levels(self, values: Mapping[str, ArrayLike]) -> Array:
        return jnp.array([values[parameter.name] for parameter in self.parameters]) / self.unit

    def _log_likelihood(self, values: Mapping[str, ArrayLike]) -> Array:
        if self.short_form is None:
            return log_likelihood(self.system(values), self.readings[:, None])
        return differenced_likelihood(self.short_form, self._noise_levels(values) ** 2)[0]

    def weights(self, values: Mapping[str, ArrayLike]) -> Coefficients:
        """The distribution of the weights that the likelihood integrates out."""
        if self.short_form is None:
            found = kalman_filter(self.system(values), self.readings[:, None]).coefficients
        else:
            found = differenced_likelihood(self.short_form, self._noise_levels(values) ** 2)[1]
        return found.last(self.regressors.shape[1])

    def system(self, values: Mapping[str, ArrayLike]) -> System:
        levels = self._noise_levels(values)
        steps, size = len(self.readings), self.states.transition.size
        return System(
            design=jnp.broadcast_to(self.states.design, (steps, 1, size)),
            noise_sd=jnp.full((steps, 1), levels[0]),
            transition=self.states.transition,
            selection=self.states.selection,
            shock_sd=levels[1:],
            initial_mean=jnp.zeros(size),
            initial_root=jnp.zeros((size, 0)),
            diffuse=jnp.eye(size),
            regressors=self.regressors[:, None],
            weight_prior=self.weight_prior,
        )
