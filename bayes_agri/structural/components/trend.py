"""The trend: a level, perhaps with a slope, either of which may wander."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayes_agri.errors import InputError, unknown
from bayes_agri.inference.priors import Prior, Slot, require_within
from bayes_agri.markup import text
from bayes_agri.schema import spec
from bayes_agri.sections import Equation
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.component import Component
from bayes_agri.statespace.latex import normal
from bayes_agri.statespace.parameters import Planned, Scales, ShockSlot
from bayes_agri.statespace.stage import Values
from bayes_agri.statespace.system import System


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
    "fading": _Kind(True, ("level", "slope"), "a wandering level with a slope that fades"),
    "fixed": _Kind(True, (), "a straight line"),
    "auto": _Kind(True, ("level", "slope"), "an average over kinds of trend"),
    "best": _Kind(True, ("level", "slope"), "the kind of trend with the lowest AIC"),
}
FADING, _ROUNDING = "fading", 1e-14
CANDIDATES = ("level", "drift", "smooth", "linear")  # of "auto" and "best"


@spec
class Trend(Component):
    """The trend: a level and perhaps a slope, either of which may wander (Harvey 1989, chapter 2).

        level[t+1] = level[t] + slope[t] + sigma_level * u[t]
        slope[t+1] = damping * slope[t] + sigma_slope * v[t]

    Both start diffuse, except that a fading slope is stationary. A model takes one trend.

    Parameters
    ----------
    kind : str
        "none" (a constant), "level" (no slope), "drift" (a steady slope), "smooth" (no level
        noise), "linear" (both noises), "fixed" (a straight line) or "fading" (both noises, and a
        damped slope that is stationary; ML fits "linear" for it). "auto" averages over "level",
        "drift", "smooth" and "linear" by how well each foresaw the series, and "best" takes the
        one with the lowest AIC. Left out, it is "fading" in a yearly `Structural`, and otherwise
        "linear".
    level, slope : distribution, number or Ratio
        The two standard deviations: a number fixes one, and a distribution is its prior.
    damped : bool
        Estimate `damping`, which is otherwise 1.
    damping : distribution or number
        Between 0 and 1. Giving it makes the trend damped.

    Examples
    --------
    >>> fit = ba.fit(ba.Structural(ba.Trend("level")), ba.datasets.load("nile"), "ml")
    >>> fit.summary()["estimate"].round(1).to_dict()
    {'sigma_irregular': 122.9, 'sigma_level': 38.3}
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "trend"}
    SLOTS = ("level", "slope", "damping")
    REPEATS = False
    SYMBOL = r"\mu"
    name = "trend"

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
        if self.kind == FADING and self.slope == 0.0:
            raise InputError("A fading slope needs a noise. For a steady one, use a 'drift' trend.")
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
        return self.damped or self.damping is not None or self.kind == FADING

    @property
    def features(self) -> frozenset[str]:
        return frozenset(["fading slope"] if self.kind == FADING else [])

    def without_priors(self) -> "Trend":
        return replace(super().without_priors(), damped=self.is_damped)

    def classical(self) -> "Trend":
        if self.kind == FADING:  # its slope's start is a prior
            return replace(self.without_priors(), kind="linear", damped=False)
        return replace(self.without_priors(), kind="best" if self.is_several else self.named().kind)

    def named(self) -> "Trend":
        return self if self.kind else replace(self, kind="linear")

    def resolve(self, readings: Readings) -> tuple["Trend", str]:
        return self.named(), ""

    def as_kind(self, kind: str) -> "Trend":
        """With the priors of those noises that `kind` has."""
        return Trend(kind, **{slot: getattr(self, slot) for slot in _KINDS[kind].moving})

    def optional_noises(self) -> tuple[str, ...]:
        return self._kind.moving[::-1]

    def in_words(self) -> str:
        if self.is_several or (self.kind == FADING and self.level != 0.0):
            return self._kind.words
        moving = tuple(slot for slot in self._kind.moving if getattr(self, slot) != 0.0)
        same = next(
            k for k in _KINDS.values() if (k.has_slope, k.moving) == (self.has_slope, moving)
        )
        return f"{same.words} (damped)" if self.is_damped else same.words

    def typical(self) -> dict[str, float]:
        return {"damping": 1.0} if self.is_damped and self.kind != FADING else {}

    def system(self, values: Values, x: Mapping[str, Any]) -> System:
        moving = self._kind.moving
        damping = values["damping"] if self.is_damped else 1.0
        initial: Any = "diffuse"
        if self.kind == FADING:
            lost = 1 - damping**2 + _ROUNDING  # a sampled damping may round to 1
            initial = ["diffuse", (0.0, values["sigma_slope"] / lost**0.5)]
        return System(
            transition=[[1, 1], [0, damping]] if self.has_slope else [[1]],
            design=[1, 0][: self.size],
            shock_sd=[values[f"sigma_{slot}"] for slot in moving],
            selection=np.eye(self.size)[:, [self.SLOTS.index(slot) for slot in moving]],
            initial=initial,
            outputs={"slope": [0, 1]} if self.has_slope else None,
        )

    def parameters(self, scales: Scales) -> list[Planned]:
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
        if not self.is_damped:
            return planned
        meaning = "share of the slope that lasts a step"
        if self.kind == FADING:
            damping = scales.parameter(
                "damping", meaning, self.damping, default=Prior("Beta", (34.0 * pace, 1.5)),
                start=0.95 ** (1 / pace), step=0.03 / pace, bounds=(0.01, 1 - 1e-6),
            )  # fmt: skip
            return [*planned, damping._replace(needs_reading=False)]
        damping = scales.parameter(
            "damping", meaning, self.damping,
            default=Prior("Uniform", (0.8 ** (1 / pace), 1.0)), start=0.9 ** (1 / pace), step=0.1,
            bounds=(0.01, 1.0), alternatives=(0.5, 0.995),
        )  # fmt: skip
        return [*planned, damping]

    def equations(self) -> list[Equation]:
        def noise(symbol: str, slot: str) -> str:
            is_moving = slot in self._kind.moving and getattr(self, slot) != 0.0
            return f" + {symbol}, {normal(symbol, slot)}" if is_moving else ""

        level = r"\mu_{t+1} = \mu_t + \nu_t" if self.has_slope else r"\mu_{t+1} = \mu_t"
        damping = text("damping") + r" \cdot " if self.is_damped else ""
        rows = [
            Equation("level", level + noise(r"\xi_t", "level")),
            Equation("slope", rf"\nu_{{t+1}} = {damping}\nu_t" + noise(r"\zeta_t", "slope")),
        ]
        if self.kind == FADING:
            variance = rf"\sigma_{{{text('slope')}}}^2 / (1 - {text('damping')}^2)"
            return [*rows, Equation("first slope", rf"\nu_1 \sim N(0, {variance})")]
        return rows[: self.size]


@spec
class OwnTrend(Trend):
    """Takes the place of the constant level, where a user's component has a level already."""

    @property
    def size(self) -> int:
        return 0

    @property
    def wanders(self) -> bool:
        return True

    def in_words(self) -> str:
        return ""
