"""The compiled part of the sampler: NumPyro's NUTS, for as many iterations as it is asked.

The mass matrix is a change of coordinates made outside, and the chain's state is one vector. So the
loop holds no matrix routine, XLA makes one kernel of it, and warm-up needs no program of its own.
"""

import functools
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.infer.hmc_util import (
    IntegratorState,
    build_tree,
    dual_averaging,
    euclidean_kinetic_energy,
    velocity_verlet,
)

from bayes_agri.inference.batches import Layout
from bayes_agri.inference.density import (
    ChoosingDensity,
    Density,
    choice_columns,
    column_names,
    log_density,
    named,
    packed,
)
from bayes_agri.inference.prng import key_from
from bayes_agri.inference.transforms import Transform
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.runtime import shared_program

MOST_TREE_DEPTH = 10
MOST_ROWS = 500  # of one call
STATS = ("diverging", "energy", "lp", "acceptance_rate", "n_steps", "step_size")
_UNKNOWN = 1e30  # a potential from which any step is a gain


class Target(NamedTuple):
    density: Density
    transforms: tuple[Transform, ...]
    acceptance: float
    choices: Any = None  # the discrete latents, as they stand

    def parameters(self, position: Array) -> tuple[Array, Array]:
        pieces = jnp.split(
            position, np.cumsum([transform.count for transform in self.transforms])[:-1]
        )
        values, slopes = zip(*map(Transform.__call__, self.transforms, pieces), strict=True)
        draw, log_jacobian = jnp.concatenate(values), jnp.concatenate(slopes).sum()
        if self.choices is not None:
            first = choice_columns(self.density).start
            draw = jnp.concatenate([draw[:first], self.choices, draw[first:]])
        if self.density.coordinates is None:
            return draw, log_jacobian
        given = named(self.density, draw)
        changed, log_determinant = self.density.coordinates(self.density, given)
        return packed(self.density, given | changed), log_jacobian + log_determinant

    def potential(self, position: Array) -> Array:
        values, log_jacobian = self.parameters(position)
        return -log_density(self.density, values, with_prior=True)[0] - log_jacobian


class Metric(NamedTuple):
    """position = root @ z, and NUTS moves in z with unit mass."""

    root: Tensor  # (d, d), or its diagonal

    def __call__(self, z: Array) -> Array:
        return self.root * z if self.root.ndim == 1 else (self.root * z).sum(1)


class Chain(NamedTuple):
    """NumPy or JAX arrays, with any leading axes."""

    z: Tensor
    choices: Tensor  # the discrete latents, which may be none
    key: Tensor  # (2,)
    tuning: Tensor  # (5,); of dual averaging: the log step, its average, and what it needs
    adapts: Tensor  # (1,)

    def vector(self, xp: Any = np) -> Tensor:
        return xp.concatenate(self, -1)

    @classmethod
    def of(cls, vector: Tensor, size: int) -> "Chain":
        return cls(
            vector[..., :size],
            vector[..., size:-8],
            *(vector[..., a:b] for a, b in ((-8, -6), (-6, -1), (-1, None))),
        )


class _Carry(NamedTuple):
    chain: Chain
    potential: Array
    gradient: Array
    is_stale: Array  # whether those two are still to be found
    done: Array
    rows: Array


def _iteration(target: Target, metric: Metric, carry: _Carry) -> _Carry:
    """From a stale state, a step without momentum stays put and finds the potential there. That
    saves compiling the gradient a second time."""
    chain, is_stale = carry.chain, carry.is_stale
    has_choices = target.choices is not None
    target = target._replace(choices=chain.choices) if has_choices else target
    key, of_momentum, of_tree, of_choices = jax.random.split(key_from(chain.key), 4)
    momentum = jax.random.normal(of_momentum, chain.z.shape)
    start = IntegratorState(
        chain.z,
        jnp.where(is_stale, 0.0, momentum),
        jnp.where(is_stale, _UNKNOWN, carry.potential),
        jnp.where(is_stale, 0.0, carry.gradient),
    )
    leap = velocity_verlet(lambda z: target.potential(metric(z)), euclidean_kinetic_energy)[1]
    step = jnp.exp(chain.tuning[0])
    tree = build_tree(
        leap, euclidean_kinetic_energy, start, jnp.ones_like(chain.z), step, of_tree,
        max_tree_depth=MOST_TREE_DEPTH,
    )  # fmt: skip
    accepted, position = tree.sum_accept_probs / tree.num_proposals, metric(tree.z_proposal)
    tuned = jnp.stack(dual_averaging()[1](target.acceptance - accepted, tuple(chain.tuning)))
    chain = chain._replace(
        z=tree.z_proposal,
        key=jnp.where(is_stale, chain.key, jax.random.key_data(key)),
        tuning=jnp.where(is_stale | (chain.adapts == 0), chain.tuning, tuned),
    )
    draw = target.parameters(position)[0]
    if has_choices:
        density = cast(ChoosingDensity, target.density)
        gibbs = functools.partial(density.gibbs, named(density, draw), of_choices)
        chain = chain._replace(choices=lax.cond(is_stale, lambda: chain.choices, gibbs))
        draw = draw.at[choice_columns(density)].set(chain.choices)
    energy, potential = tree.z_proposal_energy, tree.z_proposal_pe
    stats = jnp.array(
        [tree.diverging, energy, -potential, accepted, tree.num_proposals, step], float
    )
    rows = carry.rows.at[carry.done].set(jnp.concatenate([position, draw, stats]))
    is_next_stale = has_choices & ~is_stale
    return _Carry(
        chain, potential, tree.z_proposal_grad, is_next_stale, carry.done + ~is_stale, rows
    )


def _advance(layout: Layout, shared: Array, state: Array) -> Array:
    """`shared` is a target and a metric. `state` is the number of iterations, and then a chain.

    Returns the chain, and after it a row an iteration: the position, the draw, and `STATS`.
    """
    target, metric = layout.unpacked(shared)
    chain = Chain.of(state[1:], len(metric.root))
    width = len(chain.z) + len(column_names(target.density)) + len(STATS)
    first = _Carry(
        chain,
        jnp.zeros(()),
        0 * chain.z,
        jnp.array(True),
        jnp.array(0),
        jnp.zeros((MOST_ROWS, width)),
    )
    last = lax.while_loop(
        lambda x: x.done < state[0], functools.partial(_iteration, target, metric), first
    )
    return jnp.append(last.chain.vector(jnp), last.rows)


@shared_program
def program(layout: Layout, is_batched: bool = False) -> Any:
    """`_advance` for one layout. A batched one takes a first axis of chains on both arguments."""
    advance = functools.partial(_advance, layout)
    return jax.vmap(advance) if is_batched else advance
