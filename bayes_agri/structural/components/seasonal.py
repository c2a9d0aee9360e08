"""A repeating pattern: one effect for each season, or a sum of waves."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field

from bayes_agri.errors import InputError
from bayes_agri.kalman.transition import BlockDiagonal, Companion, Diagonal, Rotations, Transition
from bayes_agri.schema import spec
from bayes_agri.series.readings import Readings
from bayes_agri.structural.block import Block
from bayes_agri.structural.components.base import Planned, Scales, StateComponent
from bayes_agri.structural.ratios import ShockSlot

_MOST_STATES = 366
_LONGEST_CHOSEN_PERIOD = 52
_USUAL_HARMONICS = 6

Period = Annotated[
    float, Field(ge=2, le=1e6), AfterValidator(lambda x: int(x) if x == int(x) else x)
]


@spec
class Seasonal(StateComponent):
    """A pattern that repeats every `period` steps, and may change slowly.

    Left out, the period is the number of steps in a year, and yearly data get no seasonal.
    `kind` is "dummy", with an effect for each season, or "trigonometric", with `harmonics` waves.
    Giving harmonics, or a period such as 52.18, chooses the second. `noise` is the standard
    deviation of the change; 0 gives a fixed pattern.
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "seasonal"}
    SLOTS: ClassVar[tuple[str, ...]] = ("noise",)

    period: Period | None = None
    _: KW_ONLY
    kind: Literal["dummy", "trigonometric"] | None = None
    harmonics: Annotated[int, Field(ge=1, le=_MOST_STATES // 2)] | None = None
    noise: ShockSlot = None

    def __post_init__(self) -> None:
        if self.kind == "dummy" and self._needs_waves:
            raise InputError("A dummy seasonal needs a whole period, and takes no harmonics.")
        if self.period and (self.harmonics or 1) > self.period / 2:
            raise InputError(
                f"A period of {self.period} has at most {int(self.period // 2)} harmonics."
            )
        if not self.has_waves and self.repeats_after > _MOST_STATES:
            raise InputError(
                f"'period' is {self.period}, but a dummy seasonal takes at most {_MOST_STATES}. "
                "For a longer one, give a number of harmonics."
            )

    @property
    def _needs_waves(self) -> bool:
        return self.harmonics is not None or isinstance(self.period, float)

    @property
    def has_waves(self) -> bool:
        return self.kind == "trigonometric" or self._needs_waves

    @property
    def repeats_after(self) -> int:
        return round(self.period or 1)

    @property
    def _waves(self) -> int:
        return self.harmonics or min(int((self.period or 2) // 2), _USUAL_HARMONICS)

    def resolve(self, readings: Readings) -> tuple[Self | None, str]:
        year = readings.timeline.calendar.per_year
        period = round(year, 4) if self.has_waves else round(year)
        if self.period is not None:
            return self, ""
        if period < 2:
            return None, ""
        if recorded := readings.remarks.get("recorded_months"):
            return replace(self, period=recorded["period"]), ""
        if period > _LONGEST_CHOSEN_PERIOD and not self.has_waves:
            return None, (
                f"A year has {period} steps, too many for an effect each, so the model has no "
                "seasonal pattern. If the series follows the seasons, use --harmonics 3."
            )
        if readings.count < 2 * period + 3:
            return None, (
                "The series is too short to learn a seasonal pattern from, so the model has "
                f"none. To fit one anyway, use --seasonal {period:g}."
            )
        step = readings.timeline.step_name
        return replace(self, period=period), f"Chose a seasonal pattern of {period:g} {step}s."

    def needs_every_season(self, per_year: float) -> bool:
        """Whether it gives each step of the year an effect of its own."""
        return self.period in (None, per_year) and (self.harmonics or per_year) >= per_year // 2

    def optional_noises(self) -> tuple[str, ...]:
        return self.SLOTS

    def in_words(self) -> str:
        waves = f" ({self._waves} wave{'s' * (self._waves > 1)})" * self.has_waves
        return f"a {'fixed ' * (self.noise == 0.0)}seasonal pattern of period {self.period}{waves}"

    def tag(self, place: int) -> str:
        return f"_{self.period}"

    def block(self, tag: str) -> Block:
        transition: Transition
        if self.has_waves:
            # A wave of two steps only changes sign, and so needs no second state.
            flips = int(2 * self._waves == self.period)
            angles = 2 * np.pi * np.arange(1, self._waves - flips + 1) / (self.period or 2)
            turning = (Rotations(np.cos(angles), np.sin(angles)),) if len(angles) else ()
            transition = BlockDiagonal(turning + (Diagonal(-np.ones(1)),) * flips)
            design = np.repeat([1.0, 0.0, 1.0], [len(angles), len(angles), flips])
            selection = np.eye(len(design))
        else:
            transition = Companion(-np.ones(self.repeats_after - 1))
            design = np.eye(transition.size)[0]
            selection = design[:, None]
        shocks = (f"sigma_seasonal{tag}",) * selection.shape[1]
        return Block(transition, design, selection, design[None], shocks, (f"seasonal{tag}",))

    def differences(self) -> np.ndarray | None:
        return None if self.has_waves else np.ones(self.repeats_after)

    def parameters(self, tag: str, scales: Scales) -> list[Planned]:
        # Each wave's shocks pile up over a whole period, so each must be smaller.
        share = (self._waves * self.repeats_after / 2) ** -0.5 if self.has_waves else 1.0
        noise = scales.noise(
            f"sigma_seasonal{tag}", "change in the seasonal pattern, each step", self.noise,
            prior_share=0.3 * share, typical_share=0.2 * share,
        )  # fmt: skip
        return [noise]
