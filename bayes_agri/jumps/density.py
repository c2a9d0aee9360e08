"""A structural model with shocks at unknown times.

The model has a few slots. Each is empty (0), or holds one shock as 1 + 3 * time + kind. The first
is summed out, and Gibbs steps move them all.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array, lax

from bayes_agri.inference.density import CHOICE, STATIC, Latent, named
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.coefficients import Coefficients
from bayes_agri.kalman.filter import kalman_filter
from bayes_agri.kalman.gradient import log_likelihood
from bayes_agri.kalman.shocks import shock_scores
from bayes_agri.kalman.system import WeightPrior
from bayes_agri.kalman.transition import Dense
from bayes_agri.structural.block import Block
from bayes_agri.structural.density import Built, StructuralDensity
from bayes_agri.structural.layout import Linear, Values

KINDS = ("level", "slope", "outlier")
SHOCKS, EFFECT = "shock", "effect[jumps]"
_SPARE = "spare"  # NUTS needs something to move, even where every parameter is fixed

# States that stay at zero. A push to them is a step, a ramp or a pulse in any model.
_PROBE = Block(
    transition=Dense(np.array([[1.0, 1.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 0.0]])),
    design=np.array([1.0, 0.0, 1.0]),
    selection=np.zeros((3, 0)),
    loadings=np.zeros((0, 3)),
    shocks=(),
    outputs=(),
    diffuse=False,
)
_PUSHES = np.array([[1.0, 1.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])


def unpacked(shocks: Any) -> tuple[Any, Any]:
    """The time and the kind of each. An empty slot's time is -1."""
    return divmod(shocks - 1, len(KINDS))


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class JumpsDensity(StructuralDensity):
    chances: Tensor  # (1 + 3 n,); a slot's prior over being empty, and then over each shock
    log_calm: Tensor  # what the log prior gains where every slot is empty
    inverse_sd: Tensor  # (3,); of each kind's standardised size; zero for a flat prior
    slots: int = field(metadata=STATIC)
    given: Tensor | None = None  # shocks that are taken as known, as ML takes them

    further_outputs = (EFFECT, *StructuralDensity.further_outputs)

    def __call__(self) -> None:
        values = self.sampled()
        if self.given is not None:
            numpyro.factor(
                "readings",
                log_likelihood(*self.build(values | {SHOCKS: self.given})[:2]) + self.log_jacobian,
            )
            return
        if len(self.latents) > 1 and self.latents[1].name == _SPARE:
            numpyro.sample(_SPARE, dist.Normal().expand([1]))
        shocks = numpyro.param(SHOCKS, jnp.zeros(self.slots))
        without, log_weights = self.scan(values, shocks[1:])[:2]
        numpyro.factor("readings", without + jax.nn.logsumexp(log_weights) + self.log_jacobian)

    @property
    def latents(self) -> tuple[Latent, ...]:
        others = StructuralDensity.latents.fget(self)  # type: ignore[attr-defined]
        is_still = not others and all(p.fixed is not None for p in self.parameters)
        spare = (Latent(_SPARE, "jumps", 1, transform="line"),) * (is_still and self.given is None)
        return (
            Latent(SHOCKS, "jumps at unknown times", self.slots, transform=CHOICE),
            *spare,
            *others,
        )

    def build(self, values: Values) -> Built:
        times, kinds = unpacked(jnp.asarray(values[SHOCKS]))
        since, is_kind = (
            jnp.arange(len(self.columns.readings))[:, None] - times,
            kinds == np.arange(3)[:, None],
        )
        shapes = jnp.where(is_kind[0], 1.0, jnp.where(is_kind[1], since + 1.0, since == 0))
        shocks = shapes * (since >= 0) * (times >= 0)
        # An empty column with a proper prior changes nothing.
        inverse_sd = jnp.where(times < 0, 1.0, (is_kind * self.inverse_sd[:, None]).sum(0))
        prior = WeightPrior(
            jnp.append(0 * inverse_sd, self.weight_prior.mean),
            jnp.append(inverse_sd, self.weight_prior.inverse_sd),
        )
        columns = self.columns._replace(integrated=jnp.hstack([shocks, self.columns.integrated]))
        built = StructuralDensity.build(replace(self, columns=columns, weight_prior=prior), values)
        padding = ((0, 0), (self._baselines, self.columns.integrated.shape[1]))
        nothing = Linear(*map(jnp.zeros_like, built.outputs["signal"]))
        return built._replace(
            outputs=built.outputs | {EFFECT: nothing._replace(weights=jnp.pad(shocks, padding))}
        )

    @property
    def _baselines(self) -> int:
        return self.columns.readings.shape[1] - 1

    def coefficients(self, values: Values) -> Coefficients:
        """Of the indicators' baselines, the shocks and the integrated weights."""
        count = self._baselines + self.slots + self.columns.integrated.shape[1]
        return kalman_filter(*self.build(values)[:2]).coefficients.last(count)

    def weights(self, values: Values) -> Coefficients:
        mean, root = self.coefficients(values)
        kept = np.delete(np.arange(len(mean)), self._baselines + np.arange(self.slots))
        return Coefficients(mean[kept], jnp.linalg.cholesky(root[kept] @ root[kept].T))

    def scan(self, values: Values, others: Array) -> tuple[Array, Array, Array, Array]:
        """Given the `others`: the log-likelihood, and for each thing that one more slot may hold,
        its log prior times Bayes factor, its score and its information."""
        own = len(self.blocks) - self.columns.moving.shape[1]
        probed = replace(self, blocks=(*self.blocks[:own], _PROBE, *self.blocks[own:]))
        system, readings = probed.build({**values, SHOCKS: others})[:2]
        first = sum(len(block.design) for block in self.blocks[:own])
        directions = np.pad(_PUSHES, ((first, system.transition.size - first - 3), (0, 0)))
        without, scores, informations = shock_scores(system, readings, jnp.asarray(directions))
        informations = jnp.maximum(informations, 0.0)
        variance = jnp.where(self.inverse_sd > 0, self.inverse_sd, 1.0) ** -2
        spread = 1 + variance * informations
        calm = jnp.where(others.any(), 0.0, self.log_calm)
        factors = jnp.append(calm, (variance * scores**2 / spread - jnp.log(spread)) / 2)
        places = jnp.arange(len(factors))
        is_open = (self.chances > 0) & ((places == 0) | (places[:, None] != others).all(1))
        log_weights = jnp.where(is_open, factors + jnp.log(self.chances + ~is_open), -jnp.inf)
        return without, log_weights, jnp.append(0.0, scores), jnp.append(0.0, informations)

    def gibbs(self, values: Values, key: Array) -> Array:
        """Draws each slot in turn, given the others."""

        def step(shocks: Array, key: Array) -> tuple[Array, None]:
            drawn = jax.random.categorical(key, self.scan(values, shocks[1:])[1])
            return jnp.append(shocks[1:], drawn.astype(float)), None

        return lax.scan(step, values[SHOCKS], jax.random.split(key, self.slots))[0]


def scan_once(density: JumpsDensity, draw: Array) -> tuple[Array, Array]:
    """The score and information of one more shock, beside all those of the draw."""
    values = named(density, draw)
    return density.scan(values, values[SHOCKS])[2:]


def conditionals(density: JumpsDensity, draw: Array) -> tuple[Array, Array]:
    """For each shock: its chance, and that times its size and its square. And the chance of each
    number of jumps. Each slot in turn is summed out, which is far steadier than counting draws."""
    values, numbers = named(density, draw), jnp.arange(density.slots + 1)
    variance = jnp.append(1.0, jnp.tile(density.inverse_sd**-2, len(density.chances) // 3))
    times, kinds = unpacked(jnp.arange(len(density.chances)))
    is_jump = (times >= 0) & (kinds < 2)

    def step(shocks: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        _, log_weights, score, information = density.scan(values, shocks[1:])  # type: ignore[assignment]
        chance, posterior_variance = (
            jax.nn.softmax(log_weights),
            variance / (1 + variance * information),
        )
        others, more = is_jump[shocks[1:].astype(int)].sum(), (chance * is_jump).sum()
        counts = (numbers == others) * (1 - more) + (numbers == others + 1) * more
        moments = jnp.stack(
            [
                chance,
                chance * posterior_variance * score,
                chance * (posterior_variance + (posterior_variance * score) ** 2),
            ]
        )
        return jnp.roll(shocks, 1), (moments, counts)

    moments, counts = lax.scan(step, values[SHOCKS], length=density.slots)[1]
    return moments.sum(0), counts.mean(0)


def shock_sizes(density: JumpsDensity, draw: Array) -> tuple[Array, Array]:
    """The mean and standard deviation of the size in each slot."""
    mean, root = density.coefficients(named(density, draw))
    own = slice(density.columns.readings.shape[1] - 1, None)
    return mean[own][: density.slots], jnp.linalg.norm(root[own], axis=1)[: density.slots]
