"""A structural model with shocks at unknown times.

    y[t] = the structural model's right side + Σ_k delta[k] h[kind[k]](t - tau[k])

    a jump in level     h(d) = 1 from d = 0 on
    a change of slope   h(d) = d + 1 from d = 0 on
    an outlier          h(d) = 1 at d = 0 alone

The sum runs over a few slots. Each is empty (0), or holds one shock as 1 + 3 * tau + kind. A size
delta has a normal prior, and the filter integrates it out. One backward pass weighs a shock of each
kind at every time (de Jong and Penzer 1998), so the first slot is summed out of the density, and
Gibbs steps move them all.
"""

from dataclasses import dataclass, field, replace
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array, lax

from bayes_agri.inference.density import CHOICE, STATIC, Latent, named
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.coefficients import Coefficients
from bayes_agri.kalman.matrices import WeightPrior
from bayes_agri.kalman.smoother import shock_scores
from bayes_agri.sections import Equation
from bayes_agri.statespace.density import StateSpaceDensity
from bayes_agri.statespace.likelihoods.smoothing import Smoothing
from bayes_agri.statespace.stage import Data, Stage, Values
from bayes_agri.statespace.system import System

KINDS = ("level", "slope", "outlier")
SHOCKS, EFFECT = "shock", "effect[jumps]"
_SPARE = "spare"  # NUTS needs something to move, even where every parameter is fixed

# States that stay at zero. A push to them is a step, a ramp or a pulse in any model.
_PROBE = System(
    transition=[[1, 1, 0], [0, 1, 0], [0, 0, 0]],
    design=[1, 0, 1],
    selection=np.zeros((3, 0)),
    initial=(0, 0),
)
_PUSHES = np.array([[1.0, 1.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])


def unpacked(shocks: Any) -> tuple[Any, Any]:
    """The time and the kind of each. An empty slot's time is -1."""
    return divmod(shocks - 1, len(KINDS))


def in_latex() -> list[Equation]:
    return [
        Equation(
            "jumps", r"J_t = \sum_k \delta_k \, h_k(t - \tau_k), \quad \delta_k \sim N(0, s_k^2)"
        ),
        Equation("in level", r"h(d) = [d \ge 0]"),
        Equation("in slope", r"h(d) = \max(0, d + 1)"),
        Equation("outlier", r"h(d) = [d = 0]"),
    ]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Shocks(Stage):
    """A regressor for each slot. With `probes`, also states to push on in search of one more."""

    inverse_sd: Tensor  # (3,); of each kind's standardised size; zero for a flat prior
    slots: int = field(metadata=STATIC)
    probes: bool = field(default=False, metadata=STATIC)

    def apply(self, total: System, values: Values, data: Data) -> System:
        times, kinds = unpacked(jnp.asarray(values[SHOCKS]))
        since, is_kind = jnp.arange(len(data.y))[:, None] - times, kinds == np.arange(3)[:, None]
        shapes = jnp.where(is_kind[0], 1.0, jnp.where(is_kind[1], since + 1.0, since == 0))
        # An empty column with a proper prior changes nothing.
        inverse_sd = jnp.where(times < 0, 1.0, (is_kind * self.inverse_sd[:, None]).sum(0))
        shocks = System(
            regressors=shapes * (since >= 0) * (times >= 0),
            weight_prior=WeightPrior(np.zeros(len(times)), inverse_sd),
        )
        total += shocks.replace({EFFECT: shocks.reading})
        return total + _PROBE if self.probes else total

    def latents(self, steps: int) -> tuple[Latent, ...]:
        return (Latent(SHOCKS, "jumps at unknown times", self.slots, transform=CHOICE),)

    @property
    def outputs(self) -> dict[str, bool]:
        return {EFFECT: False}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class JumpsDensity(StateSpaceDensity):
    """Its `Shocks` follow the blocks among the summands."""

    chances: Tensor  # (1 + 3 n,); a slot's prior over being empty, and then over each shock
    log_calm: Tensor  # what the log prior gains where every slot is empty
    given: Tensor | None = None  # shocks that are taken as known, as ML takes them

    def __call__(self) -> None:
        values = self.sampled()
        if self.given is not None:
            numpyro.factor("readings", self.log_likelihood(values | {SHOCKS: self.given}))
            return
        if any(latent.name == _SPARE for latent in self.latents):
            numpyro.sample(_SPARE, dist.Normal().expand([1]))
        shocks = numpyro.param(SHOCKS, jnp.zeros(self.slots))
        without, log_weights = self.scan(values, shocks[1:])[:2]
        numpyro.factor("readings", without + jax.nn.logsumexp(log_weights) + self.log_jacobian)

    @property
    def _shocks(self) -> Shocks:
        return cast(Shocks, self.summands[len(self.blocks)])

    @property
    def slots(self) -> int:
        return self._shocks.slots

    @property
    def inverse_sd(self) -> Tensor:
        return self._shocks.inverse_sd

    @property
    def latents(self) -> tuple[Latent, ...]:
        found = super().latents
        is_still = len(found) == 1 and all(p.fixed is not None for p in self.parameters)
        return (
            (*found, Latent(_SPARE, "jumps", 1, transform="line"))
            if is_still and self.given is None
            else found
        )

    @property
    def sizes(self) -> slice:
        """Where the shocks are among the weights: after any baselines and the blocks' own."""
        first = self.data.y.shape[1] - 1
        first += sum(len(block.outline.template.weight_names) for block in self.blocks)
        return slice(first, first + self.slots)

    def coefficients(self, values: Values) -> Coefficients:
        """Of all the weights that are integrated out, the shocks among them."""
        return super().weights(values)

    def weights(self, values: Values) -> Coefficients:
        mean, root = self.coefficients(values)
        kept = np.delete(np.arange(len(mean)), self.sizes)
        return Coefficients(mean[kept], jnp.linalg.cholesky(root[kept] @ root[kept].T))

    def _shock_scores(self, values: Values) -> tuple[Array, Array, Array]:
        if isinstance(self.form, Smoothing):
            return self.form.shock_scores(self.system(values, for_form=True), self.data.y)[:3]
        probing = [replace(x, probes=True) if isinstance(x, Shocks) else x for x in self.summands]
        system, readings = self.with_summands(*probing).build(values)[:2]
        first = sum(block.size for block in self.blocks)
        directions = np.pad(_PUSHES, ((first, system.transition.size - first - 3), (0, 0)))
        return shock_scores(system, readings, jnp.asarray(directions))

    def scan(self, values: Values, others: Array) -> tuple[Array, Array, Array, Array]:
        """Given the `others`: the log-likelihood, and for each thing that one more slot may hold,
        its log prior times Bayes factor, its score s and its information i.

        With a prior variance v for its size, the log Bayes factor is
        (v s² / (1 + v i) - log(1 + v i)) / 2.
        """
        without, scores, informations = self._shock_scores({**values, SHOCKS: others})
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
        chance = jax.nn.softmax(log_weights)
        posterior_variance = variance / (1 + variance * information)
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
    return mean[density.sizes], jnp.linalg.norm(root[density.sizes], axis=1)
