"""A cycle: a damped wave of estimated length, kept going by noise."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_agri.inference.density import Parameter
from bayes_agri.inference.priors import Prior, Slot, require_within
from bayes_agri.kalman.transition import Rotations
from bayes_agri.schema import spec
from bayes_agri.structural.block import Block
from bayes_agri.structural.components.base import Planned, Scales, StateComponent
from bayes_agri.structural.ratios import ShockSlot

_TRIED_PERIODS = 8


def _stationary(noise: Any, inputs: list[Any]) -> tuple[Rotations, Array]:
    period, damping = inputs
    angle = jnp.atleast_1d(2 * math.pi / period)
    transition = Rotations(damping * jnp.cos(angle), damping * jnp.sin(angle))
    return transition, noise / jnp.sqrt(1 - damping**2) * jnp.eye(2)


@spec
class Cycle(StateComponent):
    """A stationary cycle of `period` steps, of which the share `damping` lasts each step."""

    TAG: ClassVar[Mapping[str, str]] = {"type": "cycle"}
    SLOTS: ClassVar[tuple[str, ...]] = ("period", "damping", "noise")

    period: Slot = None
    _: KW_ONLY
    damping: Slot = None
    noise: ShockSlot = None

    def __post_init__(self) -> None:
        require_within(self.period, "period", 2, math.inf)
        require_within(self.damping, "damping", 0, 1)

    def in_words(self) -> str:
        return "a cycle"

    def block(self, tag: str) -> Block:
        first = np.array([1.0, 0.0])
        return Block(
            transition=Rotations(np.zeros(1), np.zeros(1)),
            design=first,
            selection=np.eye(2),
            loadings=first[None],
            shocks=(f"sigma_cycle{tag}",) * 2,
            outputs=(f"cycle{tag}",),
            diffuse=False,
            vary=_stationary,
            inputs=(f"period_cycle{tag}", f"damping_cycle{tag}"),
        )

    def parameters(self, tag: str, scales: Scales) -> list[Planned]:
        shortest = max(2.5, 1.5 * scales.steps_a_year)
        longest = max(scales.length / 2, 2 * shortest)
        tried = np.geomspace(shortest, longest, _TRIED_PERIODS)
        # Two cycles that began alike would stay alike.
        start = tried[(3 * int(tag[1:] or 1)) % _TRIED_PERIODS]
        period = Parameter.of(
            f"period_cycle{tag}", "the cycle's length, in steps", self.period,
            Prior("LogUniform", (shortest, longest)), start, start / 4, (2.001, 1e5),
        )  # fmt: skip
        damping = Parameter.of(
            f"damping_cycle{tag}", "share of the cycle that lasts a step", self.damping,
            Prior("Uniform", (0.5, 0.99)), 0.85, 0.1, (0.01, 0.9999),
        )  # fmt: skip
        noise = scales.noise(
            f"sigma_cycle{tag}", "push to the cycle, each step", self.noise, typical_share=0.3
        )
        return [noise, Planned(period, alternatives=tried.tolist()), Planned(damping)]
