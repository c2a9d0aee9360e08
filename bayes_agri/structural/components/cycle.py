"""A cycle: a damped wave of estimated length, kept going by noise."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import numpy as np

from bayes_agri.inference.priors import Prior, Slot, require_within
from bayes_agri.kalman.transition import Rotations
from bayes_agri.markup import text
from bayes_agri.schema import spec
from bayes_agri.sections import Equation
from bayes_agri.statespace.arrays import namespace
from bayes_agri.statespace.component import Component
from bayes_agri.statespace.latex import normal
from bayes_agri.statespace.parameters import Planned, Scales, ShockSlot
from bayes_agri.statespace.stage import Values
from bayes_agri.statespace.system import System

_TRIED_PERIODS = 8


@spec
class Cycle(Component):
    """A stationary cycle (Harvey 1989, section 2.3.3). With lambda = 2 pi / period:

        psi[t+1]  = damping * (psi[t] cos lambda + psi*[t] sin lambda) + sigma_cycle * u[t]
        psi*[t+1] = damping * (psi*[t] cos lambda - psi[t] sin lambda) + sigma_cycle * v[t]

    Parameters
    ----------
    period : distribution or number
        The cycle's length in steps, above 2.
    damping : distribution or number
        The share of the cycle that lasts a step, between 0 and 1.
    noise : distribution, number or Ratio
        The standard deviation of its disturbances.

    Examples
    --------
    >>> model = ba.Structural(ba.Trend("level") + ba.Cycle(dist.Uniform(8, 20)))
    >>> model.in_words()
    'a wandering level, a cycle, and irregular noise'
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "cycle"}
    SLOTS = ("period", "damping", "noise")
    SYMBOL = r"\psi"
    name = "cycle"

    period: Slot = None
    _: KW_ONLY
    damping: Slot = None
    noise: ShockSlot = None

    def __post_init__(self) -> None:
        require_within(self.period, "period", 2, math.inf)
        require_within(self.damping, "damping", 0, 1)

    def in_words(self) -> str:
        return "a cycle"

    def system(self, values: Values, x: Mapping[str, Any]) -> System:
        xp, damping, sd = namespace(dict(values)), values["damping_cycle"], values["sigma_cycle"]
        angle = xp.atleast_1d(2 * math.pi / values["period_cycle"])
        return System(
            transition=Rotations(damping * xp.cos(angle), damping * xp.sin(angle)),
            design=[1, 0],
            shock_sd=[sd, sd],
            initial=(0, sd / xp.sqrt(1 - damping**2)),
        )

    def parameters(self, scales: Scales) -> list[Planned]:
        shortest = max(2.5, 1.5 * scales.steps_a_year)
        longest = max(scales.length / 2, 2 * shortest)
        tried = np.geomspace(shortest, longest, _TRIED_PERIODS).tolist()
        start = tried[3 * scales.place % _TRIED_PERIODS]  # two that began alike would stay alike
        return [
            scales.noise(
                "sigma_cycle", "push to the cycle, each step", self.noise, typical_share=0.3
            ),
            scales.parameter(
                "period_cycle", "the cycle's length, in steps", self.period,
                default=Prior("LogUniform", (shortest, longest)), start=start, step=start / 4,
                bounds=(2.001, 1e5), alternatives=tried,
            ),
            scales.parameter(
                "damping_cycle", "share of the cycle that lasts a step", self.damping,
                default=Prior("Uniform", (0.5, 0.99)), start=0.85, step=0.1, bounds=(0.01, 0.9999),
            ),
        ]  # fmt: skip

    def equations(self) -> list[Equation]:
        first = r"\psi_{t+1} = \rho (\psi_t \cos\lambda + \psi^*_t \sin\lambda) + \kappa_t, "
        second = r"\psi^*_{t+1} = \rho (\psi^*_t \cos\lambda - \psi_t \sin\lambda) + \kappa^*_t, "
        named = rf"\rho = {text('damping_cycle')}, \quad \lambda = 2 \pi / {text('period_cycle')}"
        return [
            Equation("cycle", first + normal(r"\kappa_t", "cycle")),
            Equation("cycle", second + normal(r"\kappa^*_t", "cycle")),
            Equation("cycle", named),
        ]
