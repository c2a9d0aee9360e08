"""The trend: a level, perhaps with a slope, either of which may wander."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, replace
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from bayes_agri.errors import InputError, unknown
from bayes_agri.inference.density import Parameter
from bayes_agri.inference.priors import Prior, Slot, require_within
from bayes_agri.kalman.transition import Dense
from bayes_agri.schema import spec
from bayes_agri.series.readings import Readings
from bayes_agri.structural.block import Block
from bayes_agri.structural.components.base import Planned, Scales, StateComponent
from bayes_agri.structural.ratios import ShockSlot


class _Kind(NamedTuple):
    has_slope: bool
    moving: tuple[str, ...]
    words: str


_KINDS = {
    "none": _Kind(False, (), "a constant level"),
    "level": _Kind(False, ("level",), "a wandering level"),
    "drift": _Kind(True, ("level",), "a wandering level with a steady slope"),
    "smooth": _Kind(True, ("slope",), "a smooth trend"),
    "linear": _Kind(True, ("level", "slope"), "a trend with a wandering level and slope"),
    "fixed": _Kind(True, (), "a straight line"),
    "auto": _Kind(True, ("level", "slope"), "an average over kinds of trend"),
    "best": _Kind(True, ("level", "slope"), "the kind of trend with the lowest AIC"),
}
CANDIDATES = ("level", "drift", "smooth", "linear")  # of "auto" and "best"


@spec
class Trend(StateComponent):
    """level[t+1] = level[t] + slope[t] + noise, and slope[t+1] = slope[t] + noise.

    `kind` is "none" (a constant), "level" (no slope), "drift" (a steady slope), "smooth" (no
    level noise), "linear" (both noises) or "fixed" (a straight line). "auto" averages over
    "level", "drift", "smooth" and "linear" by how well each foresaw the series, and "best" takes
    the one with the lowest AIC. Left out, the kind is "linear", and `Structural` may let its noise
    grow.

    `level` and `slope` are the noises' standard deviations: a number fixes one, and a distribution
    is its prior. With `damped`, only the share `damping` of the slope lasts from one step to
    the next.
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "trend"}
    SLOTS: ClassVar[tuple[str, ...]] = ("level", "slope", "damping")
    REPEATS: ClassVar[bool] = False

    kind: str | None = None
    _: KW_ONLY
    level: ShockSlot = None
    slope: ShockSlot = None
    damped: bool = False
    damping: Slot = None

    def __post_init__(self) -> None:
        if self.kind not in (None, *_KINDS):
            raise unknown("kind of trend", self.kind, _KINDS)
        if self.is_damped and not self.has_slope:
            raise InputError(f"A '{self.kind}' trend has no slope to damp. Use a 'linear' one.")
        is_set = any(not isinstance(x, Prior | None) for x in (self.level, self.slope))
        if self.is_several and (self.is_damped or is_set):
            raise InputError(
                f"The trend '{self.kind}' takes priors, but no damping, fixed noise or ratio. "
                "Name one kind, such as 'linear'."
            )
        require_within(self.damping, "damping", 0, 1)
        for slot in ("level", "slope"):
            if slot not in self._kind.moving and getattr(self, slot) not in (None, 0.0):
                raise InputError(
                    f"A '{self.kind}' trend has no {slot} noise to set. "
                    f"Leave '{slot}' out, or use a 'linear' trend."
                )

    @property
    def _kind(self) -> _Kind:
        return _KINDS[self.kind or "linear"]

    @property
    def is_several(self) -> bool:
        return self.kind in ("auto", "best")

    @property
    def has_slope(self) -> bool:
        return self._kind.has_slope

    @property
    def wanders(self) -> bool:
        return any(getattr(self, slot) != 0.0 for slot in self._kind.moving)

    @property
    def size(self) -> int:
        return 1 + self.has_slope

    @property
    def is_damped(self) -> bool:
        return self.damped or self.damping is not None

    def classical(self) -> "Trend":
        kind = "best" if self.is_several else self.named().kind
        return replace(super().classical(), kind=kind, damped=self.is_damped)

    def named(self) -> "Trend":
        return self if self.kind else replace(self, kind="linear")

    def resolve(self, readings: Readings) -> tuple["Trend", str]:
        return self.named(), ""

    def as_kind(self, kind: str) -> "Trend":
        """With the priors of those noises that `kind` has."""
        return Trend(kind, **{slot: getattr(self, slot) for slot in _KINDS[kind].moving})

    def first_step(self, readings: Readings) -> int:
        # Damping would shrink a diffuse slope over leading gaps, and the likelihood would reward
        # it.
        return readings.span.start if self.is_damped else 0

    def optional_noises(self) -> tuple[str, ...]:
        return self._kind.moving[::-1]

    def in_words(self) -> str:
        if self.is_several:
            return self._kind.words
        moving = tuple(slot for slot in self._kind.moving if getattr(self, slot) != 0.0)
        same = next(
            k for k in _KINDS.values() if (k.has_slope, k.moving) == (self.has_slope, moving)
        )
        return same.words + " (damped)" * self.is_damped

    def block(self, tag: str) -> Block:
        states, moving = np.eye(self.size), self._kind.moving
        return Block(
            transition=Dense(np.triu(np.ones_like(states))),
            design=states[0],
            selection=states[:, [self.SLOTS.index(slot) for slot in moving]],
            loadings=states,
            shocks=tuple(f"sigma_{slot}" for slot in moving),
            outputs=("trend", "slope")[: self.size],
            vary=_damped if self.is_damped else None,
            inputs=("damping",) * self.is_damped,
        )

    def differences(self) -> np.ndarray | None:
        if self.is_damped:
            return None
        return np.array([1.0, -2.0, 1.0] if self.has_slope else [1.0, -1.0])

    def parameters(self, tag: str, scales: Scales) -> list[Planned]:
        pace = scales.steps_a_year
        level = scales.noise(
            "sigma_level", "lasting change in the level, each step", self.level,
            prior_share=2.0, typical_share=0.5 / pace**0.5,
        )  # fmt: skip
        # The slope's scale was studied for a yearly linear trend. Elsewhere a heavy tail lets
        # clear data overrule it.
        slope = scales.noise(
            "sigma_slope", "lasting change in the slope, each step", self.slope,
            prior_share=(0.03 if scales.noise_grows else 0.05) / pace, typical_share=0.05 / pace,
            family="HalfNormal" if self.named().kind == "linear" and pace == 1 else "HalfCauchy",
        )  # fmt: skip
        planned = [{"level": level, "slope": slope}[slot] for slot in self._kind.moving]
        if self.is_damped:
            damping = Parameter.of(
                "damping", "share of the slope that lasts a step", self.damping,
                Prior("Uniform", (0.8 ** (1 / pace), 1.0)), 0.9 ** (1 / pace), 0.1, (0.01, 1.0),
            )  # fmt: skip
            planned.append(Planned(damping, alternatives=(0.5, 0.995)))
        return planned


def _damped(noise: Any, inputs: list[Any]) -> tuple[Dense, None]:
    return Dense(jnp.array([[1.0, 1.0], [0.0, inputs[0]]])), None
