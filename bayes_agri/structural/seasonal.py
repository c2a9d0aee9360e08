"""The dummy seasonal: any `period` effects in a row sum to a small noise."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, replace
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field

from bayes_agri.inference.priors import NoiseSlot
from bayes_agri.kalman.transition import Companion
from bayes_agri.schema import spec
from bayes_agri.series.readings import Readings
from bayes_agri.structural.component import Block, Noise, Output, StateComponent

_LONGEST_PERIOD = 366
_LONGEST_CHOSEN_PERIOD = 52


@spec
class Seasonal(StateComponent):
    """A pattern that repeats every `period` steps, and may change slowly.

    Left out, the period is the number of steps in a year, and yearly data get no seasonal.
    `noise` is the standard deviation of the change; 0 gives fixed seasonal effects.
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "seasonal"}
    SLOTS: ClassVar[tuple[str, ...]] = ("noise",)

    period: Annotated[int, Field(ge=2, le=_LONGEST_PERIOD)] | None = None
    _: KW_ONLY
    noise: NoiseSlot = None

    def resolve(self, readings: Readings) -> tuple[Self | None, str]:
        period = round(readings.timeline.calendar.per_year)
        if self.period is not None:
            return self, ""
        if period < 2:
            return None, ""
        if period > _LONGEST_CHOSEN_PERIOD:
            return None, (
                f"A year has {period} steps, too many for a seasonal pattern, so the model has "
                "none. If the series follows the seasons, use monthly values."
            )
        if readings.count < 2 * period + 3:
            return None, (
                "The series is too short to learn a seasonal pattern from, so the model has "
                f"none. To fit one anyway, use --seasonal {period}."
            )
        step = readings.timeline.step_name
        return replace(self, period=period), f"Chose a seasonal pattern of {period} {step}s."

    @property
    def repeats_after(self) -> int:
        return self.period or 1

    @property
    def size(self) -> int:
        return self.repeats_after - 1

    def in_words(self) -> str:
        return f"a seasonal pattern of period {self.period}"

    def block(self) -> Block:
        first = np.eye(self.size)[0]
        return Block(
            transition=Companion(-np.ones(self.size)),
            design=first,
            selection=first[:, None],
            differences=np.ones(self.size + 1),
            outputs=(Output("seasonal", first),),
        )

    def noises(self, steps_a_year: float) -> list[Noise]:
        meaning = "change in the seasonal pattern, each step"
        return [Noise("sigma_seasonal", meaning, self.noise, "HalfNormal", 0.3, 0.2)]
