"""NUTS chains that compile once for each shape of problem, and advance in short, stoppable runs."""

import functools
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import ParamInfo

from bayes_agri.inference.density import (
    Density,
    choice_columns,
    column_names,
    log_density,
    named,
    packed,
)
from bayes_agri.inference.links import Link

MOST_TREE_DEPTH = 10
STATS = ("diverging", "energy", "lp", "acceptance_rate", "n_steps", "step_size")

_MOST_ITERATIONS_A_RUN = 500
_SECONDS_A_RUN = 0.1
_MOST_DENSE = 20  # warm-up is too short to learn the correlations of more coordinates

Chain = tuple[HMCState, Any]  # NUTS's state, and the discrete latents or None


class Target(NamedTuple):
    density: Density
    links: tuple[Link, ...]
    acceptance: float
    choices: Any = None  # the discrete latents, as they stand

    def parameters(self, position: Array) -> tuple[Array, Array]:
        pieces = jnp.split(position, np.cumsum([link.count for link in self.links])[:-1])
        values, slopes = zip(*map(Link.__call__, self.links, pieces), strict=True)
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


def _kernel(target: Target, start: Any, key: Array, warmup: int) -> tuple[HMCState, Any]:
    # NumPyro's two kernels share state through a closure, so each trace must make its own pair.
    initialise, step = hmc(potential_fn_gen=lambda x: target._replace(choices=x).potential)
    state = initialise(
        start,
        warmup,
        step_size=0.1,
        dense_mass=sum(link.count for link in target.links) <= _MOST_DENSE,
        target_accept_prob=target.acceptance,
        max_tree_depth=MOST_TREE_DEPTH,
        rng_key=key,
        model_args=(target.choices,),
    )
    return state, step


@functools.partial(jax.jit, static_argnums=3)
def _begin(target: Target, position: Array, key: Array, warmup: int) -> HMCState:
    return _kernel(target, position, jax.random.wrap_key_data(key, impl="threefry2x32"), warmup)[0]


def _after_gibbs(target: Target, state: HMCState) -> Chain:
    """New discrete latents, and the potential and its gradient that go with them."""
    key, own = jax.random.split(state.rng_key)
    density: Any = target.density
    choices = density.gibbs(named(density, target.parameters(state.z)[0]), own)
    energy, gradient = jax.value_and_grad(target._replace(choices=choices).potential)(state.z)
    return state._replace(rng_key=key, potential_energy=energy, z_grad=gradient), choices


@functools.partial(jax.jit, static_argnums=3)
def _advance(target: Target, chain: Chain, count: Array, warmup: int) -> tuple[Chain, Array]:
    """Take `count` iterations. Each fills a row with the parameters and then `STATS`."""
    state = chain[0]
    known = ParamInfo(state.z, state.potential_energy, state.z_grad)
    _, step = _kernel(target, known, state.rng_key, warmup)
    folded = np.concatenate(
        [[link.kind in ("fold", "stretch")] * link.count for link in target.links]
    )

    def iterate(row: Array, carry: tuple[Chain, Array]) -> tuple[Chain, Array]:
        state, choices = carry[0]
        state = step(state, model_args=(choices,))
        # Were a coordinate to change sign in warm-up, the mass matrix would span both mirror
        # images. Later flips must stay, or the chain would not be reversible.
        sign = jnp.where(folded & (state.z < 0) & (state.i < warmup), -1.0, 1.0)
        state = state._replace(z=sign * state.z, z_grad=sign * state.z_grad)
        stats = (
            state.diverging,
            state.energy,
            -state.potential_energy,
            state.accept_prob,
            state.num_steps,
            state.adapt_state.step_size,
        )
        if choices is not None:
            state, choices = _after_gibbs(target._replace(choices=choices), state)
        draw = target._replace(choices=choices).parameters(state.z)[0]
        record = jnp.append(draw, jnp.array(stats, float))
        return (state, choices), carry[1].at[row].set(record)

    rows = jnp.zeros((_MOST_ITERATIONS_A_RUN, len(column_names(target.density)) + len(STATS)))
    return lax.fori_loop(0, count, iterate, (chain, rows))


def begin(target: Target, position: np.ndarray, key: np.ndarray, warmup: int) -> Chain:
    """A chain's first state. The first call for a shape of problem compiles both programs."""
    return _advance(target, (_begin(target, position, key, warmup), target.choices), 0, warmup)[0]


def run(
    target: Target,
    state: Chain,
    warmup: int,
    iterations: int,
    advanced: Callable[[int], None],
    stop: threading.Event,
) -> np.ndarray:
    """The rows of the `iterations` after warm-up. How the work is cut up does not change them."""
    parts, left, count = [], warmup + iterations, 10
    while left and not stop.is_set():
        count, started = min(count, left), time.perf_counter()
        state, rows = _advance(target, state, count, warmup)
        parts.append(np.asarray(rows)[:count])
        left -= count
        advanced(count)
        affordable = count * _SECONDS_A_RUN / max(time.perf_counter() - started, 1e-6)
        count = int(np.clip(affordable, 1, _MOST_ITERATIONS_A_RUN))
    return np.concatenate(parts)[warmup:]
