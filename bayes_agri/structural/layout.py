"""The latent yield as a state-space model, built up in stages inside compiled code."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import block_diag

from bayes_agri.kalman.algebra import product
from bayes_agri.kalman.transition import BlockDiagonal, Diagonal, Feedback, Transition
from bayes_agri.structural.block import Block

Values = Mapping[str, Any]


class Linear(NamedTuple):
    """At each time, `states @ state + weights @ integrated weights + offset`."""

    states: Array  # (n, m)
    weights: Array  # (n, k)
    offset: Array  # (n,)

    def widened(self, size: int) -> "Linear":
        return self._replace(
            states=jnp.pad(self.states, ((0, 0), (0, size - self.states.shape[1])))
        )


class Layout(NamedTuple):
    transition: Transition
    selection: Array
    shock_sd: Array
    initial_mean: Array
    initial_root: Array
    diffuse: Array
    outputs: dict[str, Linear]  # the components, and "signal" and "latent"

    def with_states(
        self, transition: Transition, mean: Array, root: Array, selection: Array
    ) -> "Layout":
        """More states, with a proper start, driven by unit shocks through `selection`."""
        return Layout(
            transition,
            block_diag(self.selection, selection),
            jnp.append(self.shock_sd, jnp.ones(selection.shape[1])),
            jnp.append(self.initial_mean, mean),
            block_diag(self.initial_root, root),
            jnp.pad(self.diffuse, ((0, len(mean)), (0, 0))),
            {name: output.widened(transition.size) for name, output in self.outputs.items()},
        )

    def with_white_noise(self, root: Array) -> "Layout":
        """States that are drawn afresh at every step, with covariance `root @ root.T`."""
        zeros = jnp.zeros(len(root))
        return self.with_states(
            BlockDiagonal((self.transition, Diagonal(zeros))), zeros, root, root
        )


def joined(
    blocks: Sequence[Block], values: Values, unit: float, moving: Array, regression: Linear
) -> Layout:
    """The blocks side by side. The last states are the weights of the `moving` columns (n, q)."""
    transitions, roots, diffuse, levels = [], [], [], []
    for block in blocks:
        size, own = block.transition.size, [values[name] / unit for name in block.shocks]
        transition, root = block.transition, None
        if block.vary:
            transition, root = block.vary(
                own[0] if own else 0.0, [values[name] for name in block.inputs]
            )
        transitions.append(transition)
        roots.append(jnp.zeros((size, 0)) if root is None else root)
        diffuse.append(jnp.eye(size, size * block.diffuse))
        levels += own
    design = jnp.concatenate([block.design for block in blocks])
    steps, size = len(moving), len(design)
    signal = regression._replace(
        states=design + jnp.pad(moving, ((0, 0), (size - moving.shape[1], 0)))
    )
    names = [name for block in blocks for name in block.outputs]
    nothing = Linear(*map(jnp.zeros_like, signal))
    outputs = {
        name: nothing._replace(states=jnp.broadcast_to(loading, (steps, size)))
        for name, loading in zip(
            names, block_diag(*(block.loadings for block in blocks)), strict=True
        )
    }
    return Layout(
        BlockDiagonal(tuple(transitions)),
        block_diag(*(block.selection for block in blocks)),
        jnp.array(levels, float),
        jnp.zeros(size),
        block_diag(*roots),
        block_diag(*diffuse),
        outputs | {"signal": signal, "latent": signal},
    )


def with_irregular_state(layout: Layout, levels: Array) -> Layout:
    """Makes the irregular noise, of sizes `levels` (n,), part of the latent yield itself."""
    layout = layout.with_white_noise(jnp.eye(1))
    latent = layout.outputs["latent"]
    latent = latent._replace(states=latent.states.at[:, -1].set(levels))
    return layout._replace(outputs=layout.outputs | {"latent": latent})


def _fed_back(coefficients: Array, columns: Array) -> Array:
    """What each column (n, c) has built up to, when its past values feed back."""

    def step(past: Array, row: Array) -> tuple[Array, Array]:
        value = row + product(coefficients, past)
        return jnp.concatenate([value[None], past[:-1]]), value

    return lax.scan(step, jnp.zeros((len(coefficients), columns.shape[1])), columns)[1]


def with_lags(layout: Layout, coefficients: Array, start: Array, start_sd: Array) -> Layout:
    """Feeds the latent yield back. The past states leave out the regression, which is fed apart."""
    latent, order = layout.outputs["latent"], len(coefficients)
    direct = jnp.hstack([latent.weights, latent.offset[:, None]])
    built_up = _fed_back(coefficients, direct) - direct
    lagged = jnp.tile(coefficients, (len(direct), 1))
    carried = Linear(
        jnp.hstack([jnp.zeros_like(latent.states), lagged]), built_up[:, :-1], built_up[:, -1]
    )
    transition = Feedback(layout.transition, jnp.hstack([latent.states, lagged]))
    layout = layout.with_states(transition, start, jnp.diag(start_sd), jnp.zeros((order, 0)))
    totals = {
        name: Linear(*map(jnp.add, layout.outputs[name], carried)) for name in ("signal", "latent")
    }
    return layout._replace(outputs=layout.outputs | totals | {"lags": carried})
