"""The trend: a level, perhaps with a slope, either of which may wander."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import ClassVar, NamedTuple

import numpy as np

from bayes_agri.errors import InputError, unknown
from bayes_agri.inference.priors import NoiseSlot
from bayes_agri.kalman.transition import Dense
from bayes_agri.schema import spec
from bayes_agri.structural.component import Block, Noise, Output, StateComponent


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
}


@spec
class Trend(StateComponent):
    """level[t+1] = level[t] + slope[t] + noise, and slope[t+1] = slope[t] + noise.

    `kind` is "none" (a constant), "level" (no slope), "drift" (a steady slope), "smooth" (no
    level noise), "linear" (both noises) or "fixed" (a straight line). `level` and `slope` are
    the noises' standard deviations: a number fixes one, and a distribution is its prior.
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "trend"}
    SLOTS: ClassVar[tuple[str, ...]] = ("level", "slope")

    kind: str = "linear"
    _: KW_ONLY
    level: NoiseSlot = None
    slope: NoiseSlot = None

    def __post_init__(self) -> None:
        if self.kind not in _KINDS:
            raise unknown("kind of trend", self.kind, _KINDS)
        for slot in self.SLOTS:
            if slot not in _KINDS[self.kind].moving and getattr(self, slot) not in (None, 0.0):
                raise InputError(
                    f"A '{self.kind}' trend has no {slot} noise to set. "
                    f"Leave '{slot}' out, or use a 'linear' trend."
                )

    @property
    def has_slope(self) -> bool:
        return _KINDS[self.kind].has_slope

    @property
    def wanders(self) -> bool:
        return any(getattr(self, slot) != 0.0 for slot in _KINDS[self.kind].moving)

    @property
    def size(self) -> int:
        return 1 + self.has_slope

    def in_words(self) -> str:
        return _KINDS[self.kind].words

    def block(self) -> Block:
        states = np.eye(self.size)
        outputs = [Output("trend", states[0], carries_level=True)]
        outputs += [Output("slope", row) for row in states[1:]]
        return Block(
            transition=Dense(np.triu(np.ones_like(states))),
            design=states[0],
            selection=states[:, [self.SLOTS.index(slot) for slot in _KINDS[self.kind].moving]],
            differences=np.array([1.0, -2.0, 1.0] if self.has_slope else [1.0, -1.0]),
            outputs=tuple(outputs),
        )

    def noises(self, steps_a_year: float) -> list[Noise]:
        # The slope's scale was studied for a yearly linear trend. Elsewhere a heavy tail lets
        # clear data overrule it.
        family = "HalfNormal" if self.kind == "linear" and steps_a_year == 1 else "HalfCauchy"
        share = 0.05 / steps_a_year
        noises = {
            "level": Noise("sigma_level", "lasting change in the level, each step",
                           self.level, "HalfNormal", 1.0, 0.5 / steps_a_year**0.5),
            "slope": Noise("sigma_slope", "lasting change in the slope, each step",
                           self.slope, family, share, share),
        }  # fmt: skip
        return [noises[slot] for slot in _KINDS[self.kind].moving]
