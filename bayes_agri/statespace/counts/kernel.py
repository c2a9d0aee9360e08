"""The compiled part of the sampler for counts: Metropolis within Gibbs, on the exact posterior.

The simulation smoother of the approximating model makes θ a function of the parameters ψ and of
standard normals z. The posterior of those is

    p(ψ, z | y) ∝ p(ψ) g(ỹ | ψ) N(z; 0, I) w(θ(ψ, z)),

with g and w as in `density.py`. The better the approximation, the nearer ψ and z are to being
independent. A sweep draws ψ given z by Metropolis-Hastings, and then z given ψ by Hamiltonian Monte
Carlo in which the normal part is solved exactly (Beskos and others 2011).
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_agri.inference.batches import Layout
from bayes_agri.inference.density import free_parameters, named
from bayes_agri.inference.kernel import MOST_ROWS
from bayes_agri.inference.prng import key_from
from bayes_agri.inference.proposals import Proposal
from bayes_agri.inference.transforms import Transform
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.runtime import shared_program
from bayes_agri.statespace.counts.density import CountDensity, Sites, Whitened

STATS = ("lp", "acceptance_rate", "signal_acceptance_rate")


class Target(NamedTuple):
    density: CountDensity
    transforms: tuple[Transform, ...]
    proposal: Proposal
    sites: Sites
    centre: Tensor  # (n,); a typical θ
    information: Tensor  # (n,); Fisher's there, at the dispersion that the sites were made for
    leaps: float  # of one Hamiltonian trajectory
    sweeps: float  # for each draw

    def parameters(self, position: Array) -> tuple[Array, Any]:
        """Their values, and the log of the prior density of `position`."""
        values, total = jnp.zeros(0), 0.0
        free = free_parameters(self.density)
        for u, transform, parameter in zip(position, self.transforms, free, strict=True):
            value, log_slope = transform(u)
            prior: Any = parameter.prior
            values = jnp.append(values, value)
            total += log_slope + prior.distribution().log_prob(value)
        return values, total


class _Point(NamedTuple):
    position: Array
    parameters: Array
    whitened: Whitened
    log_marginal: Array  # the part of the log density that is free of z
    signal: Array
    log_weight: Array


def _point(target: Target, position: Array, normals: Array) -> _Point:
    density, (parameters, log_prior) = target.density, target.parameters(position)
    values, sites = named(density, parameters), target.sites
    if density.kind.HAS_DISPERSION:
        share = density.law(values).information(target.centre) / target.information
        sites = sites._replace(precision=sites.precision * share)
    whitened = density.whitened(values, sites)
    signal = density.signal(whitened, normals)
    log_weight = density.log_weight(values, sites, signal)
    return _Point(position, parameters, whitened, log_prior + whitened.constant, signal, log_weight)


def _accepts(key: Array, log_ratio: Array) -> tuple[Array, Array]:
    """Whether, and with what chance. A ratio that is not finite is refused."""
    chance = jnp.where(jnp.isfinite(log_ratio), jnp.exp(jnp.minimum(log_ratio, 0.0)), 0.0)
    return jax.random.uniform(key) < chance, chance


def _chosen(is_new: Array, new: Any, old: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(is_new, a, b), new, old)


def _move_signal(
    target: Target, point: _Point, z: Array, key: Array
) -> tuple[_Point, Array, Array]:
    """Each leap turns (z, v) by half an angle, kicks v by the gradient of log w, and turns again.
    A quarter turn in all would give an independent draw if w were constant."""
    density, whitened = target.density, point.whitened
    values, sites = named(density, point.parameters), whitened.sites
    of_velocity, of_angle, of_choice = jax.random.split(key, 3)
    velocity = jax.random.normal(of_velocity, z.shape)
    angle = np.pi / 2 * jax.random.uniform(of_angle, minval=0.8, maxval=1.3) / target.leaps
    cosine, sine = jnp.cos(angle / 2), jnp.sin(angle / 2)

    def turned(z: Array, v: Array) -> tuple[Array, Array]:
        return cosine * z + sine * v, cosine * v - sine * z

    def leap(_: Any, state: tuple[Array, Array]) -> tuple[Array, Array]:
        z, v = turned(*state)
        signal = density.signal(whitened, z)
        slopes = density.law(values).slopes(density.counts, signal)[0]
        slopes = jnp.where(density.seen, slopes - sites.precision * (sites.readings - signal), 0.0)
        return turned(z, v - angle * density.unit * whitened.smoother.pull_back(slopes))

    moved, last = lax.fori_loop(0, jnp.asarray(target.leaps).astype(int), leap, (z, velocity))
    signal = density.signal(whitened, moved)
    log_weight = density.log_weight(values, sites, signal)
    lost = (moved**2 + last**2 - z**2 - velocity**2).sum() / 2
    is_taken, chance = _accepts(of_choice, log_weight - point.log_weight - lost)
    old = (z, point.signal, point.log_weight)
    z, signal, log_weight = _chosen(is_taken, (moved, signal, log_weight), old)
    return point._replace(signal=signal, log_weight=log_weight), z, chance


class _Carry(NamedTuple):
    point: _Point
    z: Array
    key: Array
    done: Array  # sweeps; -1 while the point is still to be worked out
    rows: Array


def _sweep(target: Target, carry: _Carry) -> _Carry:
    """The first only works out where the chain stands, which saves compiling the filter twice."""
    old, is_first = carry.point, carry.done < 0
    key, of_proposal, of_choice, of_signal = jax.random.split(key_from(carry.key), 4)
    position, log_ratio = target.proposal(old.position, of_proposal)
    new = _point(target, jnp.where(is_first, old.position, position), carry.z)
    log_ratio += new.log_marginal + new.log_weight - old.log_marginal - old.log_weight
    is_taken, chance = _accepts(of_choice, log_ratio)
    is_lost = ~jnp.isfinite(old.log_marginal + old.log_weight) & target.proposal.allows(position)
    point = _chosen(is_taken | is_first | is_lost, new, old)
    moved, z, of_move = _move_signal(target, point, carry.z, of_signal)
    point, z = (
        point._replace(
            signal=jnp.where(is_first, point.signal, moved.signal),
            log_weight=jnp.where(is_first, point.log_weight, moved.log_weight),
        ),
        jnp.where(is_first, carry.z, z),
    )
    stats = jnp.array([point.log_marginal + point.log_weight - (z**2).sum() / 2, chance, of_move])
    row = jnp.concatenate([point.position, point.parameters, point.signal, stats])
    place = jnp.maximum(carry.done, 0) // jnp.asarray(target.sweeps).astype(int)
    key = jnp.where(is_first, carry.key, jax.random.key_data(key))
    return _Carry(point, z, key, carry.done + 1, carry.rows.at[place].set(row))


def _advance(layout: Layout, shared: Array, state: Array) -> Array:
    """`state` is the number of draws, a key, the position and z. Returns the last three, and then
    a row a draw: the position, the parameters, θ and `STATS`."""
    target: Target = layout.unpacked(shared)
    count, key, position, z = jnp.split(state, [1, 3, 3 + len(target.transforms)])
    shapes = jax.eval_shape(_point, target, position, z)
    blank = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), shapes)
    rows = jnp.zeros((MOST_ROWS, 2 * len(position) + len(blank.signal) + len(STATS)))
    first = _Carry(blank._replace(position=position), z, key, jnp.array(-1), rows)
    last = lax.while_loop(
        lambda x: x.done < count[0] * target.sweeps, functools.partial(_sweep, target), first
    )
    return jnp.concatenate([last.key, last.point.position, last.z, last.rows.ravel()])


@shared_program
def program(layout: Layout, is_batched: bool = False) -> Any:
    """`_advance` for one layout. A batched one takes a first axis of chains on both arguments."""
    advance = functools.partial(_advance, layout)
    return jax.vmap(advance) if is_batched else advance
