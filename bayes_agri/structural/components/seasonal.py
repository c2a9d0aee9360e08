"""A repeating pattern: one effect for each season, or a sum of waves."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field

from bayes_agri.errors import InputError
from bayes_agri.kalman.transition import BlockDiagonal, Companion, Diagonal, Rotations
from bayes_agri.schema import spec
from bayes_agri.sections import Equation
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.component import Component
from bayes_agri.statespace.latex import normal
from bayes_agri.statespace.parameters import Planned, Scales, ShockSlot
from bayes_agri.statespace.stage import Values
from bayes_agri.statespace.system import System

_MOST_STATES = 366
_LONGEST_CHOSEN_PERIOD = 52
_USUAL_HARMONICS = 6

Period = Annotated[
    float, Field(ge=2, le=1e6), AfterValidator(lambda x: int(x) if x == int(x) else x)
]


@spec
class Seasonal(Component):
    """A pattern that repeats every `period` steps, and may change slowly.

    A dummy seasonal's effects add up to nearly zero over a period s:

        gamma[t+1] = -(gamma[t] + … + gamma[t-s+2]) + sigma_seasonal * u[t]

    A trigonometric one is a sum of waves, of which wave j turns by 2 pi j / s each step and gets
    its own disturbances (Durbin and Koopman 2012, section 3.2.2). Both start diffuse.

    Parameters
    ----------
    period : number
        Left out, it is the number of steps in a year, and yearly data get no seasonal.
    kind : "dummy" or "trigonometric"
        Giving `harmonics`, or a period such as 52.18, chooses the second.
    harmonics : int
        The number of waves; up to 6 unless given.
    noise : distribution, number or Ratio
        The standard deviation of the change. 0 gives a fixed pattern.

    Examples
    --------
    >>> model = ba.Structural(ba.Trend("linear") + ba.Seasonal(4), log=True)
    >>> fit = ba.fit(model, ba.datasets.load("uk_gas"), "ml")
    >>> fit.components()["component"].unique().tolist()
    ['trend', 'slope', 'seasonal', 'irregular', 'signal']
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "seasonal"}
    SLOTS = ("noise",)
    SYMBOL = r"\gamma"
    name = "seasonal"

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
        if replace(self, noise=None) == Seasonal() and (waves := self.waves_for(readings)):
            return replace(self, harmonics=waves).resolve(readings)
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
        is_partial = self.has_waves and self.waves_for(readings)
        if readings.count < (6 * self._waves if is_partial else 2 * period) + 3:
            return None, (
                "The series is too short to learn a seasonal pattern from, so the model has "
                f"none. To fit one anyway, use --seasonal {period:g}."
            )
        step = readings.timeline.step_name
        return replace(self, period=period), f"Chose a seasonal pattern of {period:g} {step}s."

    @staticmethod
    def waves_for(readings: Readings) -> int:
        """For weeks of which some are never read, and so can have no effect of their own: the
        less of the year is usually read, the fewer. Zero for any other series."""
        period, times = (
            round(readings.timeline.calendar.per_year),
            np.flatnonzero(readings.observed),
        )
        if not 12 < period <= _LONGEST_CHOSEN_PERIOD or np.ptp(times) < 2 * period:
            return 0
        years = np.bincount(times % period, minlength=period)
        usual = np.mean(2 * years >= years.max())
        return 0 if years.all() else max(1, int(_USUAL_HARMONICS * usual))

    def needs_every_season(self, per_year: float) -> bool:
        """Whether it gives each step of the year an effect of its own."""
        return self.period in (None, per_year) and (self.harmonics or per_year) >= per_year // 2

    def optional_noises(self) -> tuple[str, ...]:
        return self.SLOTS

    def in_words(self) -> str:
        words = f"a {'fixed ' if self.noise == 0.0 else ''}seasonal pattern"
        if self.period is None:
            return f"{words} if a year has several steps"
        waves = f" ({self._waves} {'wave' if self._waves == 1 else 'waves'})"
        return f"{words} of period {self.period}{waves if self.has_waves else ''}"

    def suffix(self, place: int) -> str:
        return f"_{self.period}"

    def system(self, values: Values, x: Mapping[str, Any]) -> System:
        sd = values["sigma_seasonal"]
        if not self.has_waves:
            first = np.eye(1, max(self.repeats_after - 1, 1))[0]
            return System(Companion(-np.ones_like(first)), first, [sd], selection=first)
        # A wave of two steps only changes sign, and so needs no second state.
        flips = int(2 * self._waves == self.period)
        angles = 2 * np.pi * np.arange(1, self._waves - flips + 1) / (self.period or 2)
        turning = BlockDiagonal.of(
            Rotations(np.cos(angles), np.sin(angles)), Diagonal(-np.ones(flips))
        )
        design = np.repeat([1.0, 0.0, 1.0], [len(angles), len(angles), flips])
        return System(turning, design, sd * np.ones_like(design))

    def equations(self) -> list[Equation]:
        period = "s" if self.period is None else f"{self.period:g}"
        shock = r"\omega_{j,t}" if self.has_waves else r"\omega_t"
        noise = "" if self.noise == 0.0 else f" + {shock}, {normal(shock, 'seasonal')}"
        if not self.has_waves:
            last = "s-1" if self.period is None else self.repeats_after - 1
            return [
                Equation(
                    "seasonal",
                    rf"\gamma_{{t+1}} = -\sum_{{j=1}}^{{{last}}} \gamma_{{t+1-j}}{noise}",
                )
            ]
        waves = rf"\sum_{{j=1}}^{{{self._waves}}} g_{{j,t}}, \quad \lambda_j = 2 \pi j / {period}"
        turned = r"g_{j,t+1} = g_{j,t} \cos\lambda_j + g^*_{j,t} \sin\lambda_j"
        other = r"g^*_{j,t+1} = g^*_{j,t} \cos\lambda_j - g_{j,t} \sin\lambda_j"
        return [
            Equation("seasonal", rf"\gamma_t = {waves}"),
            Equation("wave", turned + noise),
            Equation("wave", other + noise.replace(r"\omega_", r"\omega^*_")),
        ]

    def parameters(self, scales: Scales) -> list[Planned]:
        # Each wave's shocks pile up over a whole period, so each must be smaller.
        share = (self._waves * self.repeats_after / 2) ** -0.5 if self.has_waves else 1.0
        noise = scales.noise(
            "sigma_seasonal", "change in the seasonal pattern, each step", self.noise,
            prior_share=0.3 * share, typical_share=0.2 * share,
        )  # fmt: skip
        return [noise]
