"""The structural model as a user states it."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, replace
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field, PlainValidator

from bayes_agri import registry
from bayes_agri.errors import InputError
from bayes_agri.inference.priors import NoiseSlot, Slot, require_within, without_prior
from bayes_agri.schema import build_tagged, spec
from bayes_agri.sections import Equations
from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import Logit, Scale
from bayes_agri.statespace.component import Component, Sum
from bayes_agri.statespace.counts.observations import NegativeBinomial, observation_of
from bayes_agri.statespace.horseshoe import Horseshoe
from bayes_agri.statespace.model import StateSpaceModel
from bayes_agri.statespace.problem import StateSpaceProblem
from bayes_agri.structural.binding import prepare
from bayes_agri.structural.components.indicators import Indicators
from bayes_agri.structural.components.lags import Lags
from bayes_agri.structural.components.regression import Regression
from bayes_agri.structural.components.seasonal import Seasonal
from bayes_agri.structural.components.trend import FADING, Trend
from bayes_agri.structural.equations import NoiseOptions, in_latex, of_kind
from bayes_agri.structural.measurement import (
    bounds_of,
    is_open,
    require_compatible,
)

COMPONENTS: dict[str, type[Component]] = registry.load_all(registry.COMPONENTS)


def _component(given: object) -> Component:
    if isinstance(given, type) and issubclass(given, Component):
        raise InputError(f"{given.__name__} is a class. Make one of it: {given.__name__}().")
    if isinstance(given, Component):
        return given
    return build_tagged(COMPONENTS, "type", given, "[[model.components]]")


def _components(given: object) -> tuple[Component, ...]:
    if isinstance(given, Component | Sum | type):
        given = given.parts if isinstance(given, Sum) else [given]
    if not isinstance(given, list | tuple):
        raise InputError(
            'The components must be a sum such as Trend("linear") + Seasonal(4), or in a model '
            f"file a list of [[model.components]], and not {given!r}."
        )
    parts = [_component(part) for part in given]
    for kind in COMPONENTS.values():
        if not kind.REPEATS and len(of_kind(parts, kind)) > 1:
            raise InputError(f"A model takes one {kind.__name__}. Remove the others.")
    trends = of_kind(parts, Trend) or [Trend("none")]
    return (*trends, *(part for part in parts if not isinstance(part, Trend)))


@spec
class Structural(StateSpaceModel):
    """A series as the sum of its components and an irregular noise (Harvey 1989).

        y[t] = trend[t] + seasonal[t] + cycle[t] + ar[t] + Σ_j weight[j] x[j, t] + irregular[t]

    Each component's docstring has its equations, and `equations` gives those of one model.
    Any parameter takes a NumPyro distribution as its prior, in the data's units, or a number to
    fix it. Left out, its prior is scaled to the data.

    Parameters
    ----------
    components : Component, or a sum or list of them
        Such as `Trend("linear") + Seasonal(4)`. Without a `Trend` the level is constant, unless a
        component of your own has one. Left out, they are `Trend() + Seasonal()`.
    y : str
        The series' column, where there are several.
    irregular : distribution or number
        The standard deviation of the irregular noise.
    log, sqrt : bool
        Model the series' logarithm or square root. Forecasts come back on the original scale.
    noise_by_season : bool
        Give each season an irregular noise of its own.
    student_t : bool
        Give that noise heavy tails, of `df` degrees of freedom: 4 unless given.
    tune_in : int
        How many first times start the filter, with their errors left out of the likelihood.
    growing_noise : bool, optional
        Let every noise change by the share `noise_growth` each year.
    adaptive : bool, optional
        Give the one-step errors Student-t tails, of 2 / `tail_weight` degrees of freedom, and a
        scale that follows the recent ones as fast as `adaptation` says.
    observation : Poisson, NegativeBinomial or Binomial
        For counts. The sum above is then the log of their rate, or the logit of their share.
    se : str
        The column of each reading's known standard error, whose variance adds to the irregular's.
    bounds : (low, high)
        Model logit((y - low) / (high - low)), so that every forecast stays between the two.

    Notes
    -----
    If a yearly model leaves its trend as `Trend()`, its posterior has a "fading" trend, adaptive
    errors and growing noise. With `adaptive=False` it has the Gaussian local linear trend, which
    is what ML fits in either case. For counts, `Trend()` is "drift" if they are yearly, and
    otherwise "level".

    Examples
    --------
    >>> model = ba.Structural(ba.Trend("drift", level=dist.HalfNormal(100)))
    >>> fit = ba.fit(model, ba.datasets.load("india_wheat"), "map")
    >>> fit.forecast(3).table().shape
    (3, 4)
    """

    TAG: ClassVar[Mapping[str, str]] = {"family": "structural"}

    components: Annotated[Any, PlainValidator(_components)] = (Trend(), Seasonal())
    _: KW_ONLY
    y: str | None = None
    irregular: NoiseSlot = None
    log: bool = False
    sqrt: bool = False
    noise_by_season: bool = False
    student_t: bool = False
    df: Slot = None
    tune_in: Annotated[int, Field(ge=0)] | None = None
    growing_noise: bool | None = None
    noise_growth: Slot = None
    adaptive: bool | None = None
    tail_weight: Slot = None
    adaptation: Slot = None
    observation: Annotated[Any, PlainValidator(observation_of)] = None
    se: str | None = None
    bounds: Annotated[Any, PlainValidator(bounds_of)] = None

    def __post_init__(self) -> None:
        require_compatible(self)
        self._scale()
        self._check_adaptive()
        if self.df is not None and not self.student_t:
            raise InputError("'df' is for Student-t readings. Set 'student_t' too.")
        if self.tune_in and self.student_t:
            raise InputError(
                "A tune-in would leave the first Student-t readings without a scale. Drop one of "
                "'tune_in' and 'student_t'."
            )
        require_within(self.df, "df", 0, math.inf)
        if isinstance(self.noise_growth, float):
            require_within(self.noise_growth, "noise_growth", -1, 1)
        if self.grows and any(isinstance(part, Lags | Indicators) for part in self.components):
            raise InputError("Growing noise does not go with lags or indicators. Try the log.")
        if self.tune_in and self.components[0].is_several:
            raise InputError("A tune-in needs one kind of trend. Name one, such as 'linear'.")
        if len(self._horseshoes()) > 1:
            raise InputError(
                "All Horseshoe weights share one scale, so give them the same 'expected'."
            )

    @property
    def grows(self) -> bool:
        return bool(self.growing_noise) or self.noise_growth is not None

    @property
    def adapts(self) -> bool:
        return bool(self.adaptive) or (self.tail_weight, self.adaptation) != (None, None)

    def _scale(self, known: np.ndarray | None = None) -> Scale:
        """The `known` readings say how far to move one that lies on a bound."""
        if self.bounds:
            return Logit.between(self.bounds, np.zeros(0) if known is None else known)
        return self.observation.link if self.observation else super()._scale()

    def _check_adaptive(self) -> None:
        require_within(self.tail_weight, "tail_weight", 0, 1)
        require_within(self.adaptation or None, "adaptation", 0, 1)  # it may be fixed at 0
        if self.adapts and self.adaptive is False:
            raise InputError("'tail_weight' and 'adaptation' are for adaptive errors. Remove them.")
        if self.adapts and (self.student_t or of_kind(self.components, Indicators)):
            raise InputError(
                "Adaptive errors go with neither Student-t readings nor indicators. Keep one."
            )

    def from_format(self, version: int) -> "Structural":
        is_open = self.components[0] == Trend() and not self.adapts
        return replace(self, adaptive=False) if version == 1 and is_open else self

    def _horseshoes(self) -> set[Horseshoe]:
        weights = (part.weight for part in of_kind(self.components, Regression))
        return {weight for weight in weights if isinstance(weight, Horseshoe)}

    def classical(self) -> "Structural":
        """The model that ML fits: this one without its priors, and with Gaussian errors of a
        steady size, unless their growth is fixed."""
        parts = tuple(part.classical() for part in self.components)
        irregular, observation = without_prior(self.irregular), self.observation
        if observation and is_open(self.components[0]):  # counts have a default of their own
            parts = (self.components[0].without_priors(), *parts[1:])
        return replace(
            self, components=parts, irregular=irregular, student_t=False, df=None,
            growing_noise=None, noise_growth=without_prior(self.noise_growth),
            adaptive=None, tail_weight=None, adaptation=None,
            observation=observation and observation.classical(),
        )  # fmt: skip

    def counterpart(self) -> str:
        """How ML's model differs from this one, other than by ignoring priors."""
        found = {
            "a slope that does not fade": self.components[0].kind == FADING,
            "Gaussian errors in place of adaptive ones": self.adapts,
            "Gaussian readings in place of Student-t ones": self.student_t,
            "unshrunk weights in place of the horseshoe": self._horseshoes(),
            "noise that does not grow": self.grows and not self.classical().grows,
            "one trend in place of the average": self.components[0].kind == "auto",
        }
        *first, last = [words for words, applies in found.items() if applies] or [""]
        swaps = f"{', '.join(first)} and {last}" if first else last
        return f"ML fits the classical counterpart, with {swaps}." if swaps else ""

    def in_words(self) -> str:
        parts = ", ".join(filter(None, (part.in_words() for part in self.components)))
        words = f"{parts}, and {'Student-t' if self.student_t else 'irregular'} noise"
        if self.observation and self._has_no_irregular:
            words = parts
        if self.noise_by_season:
            words += " that differs by season"
        if self.grows:
            words += ", where every noise may grow with time"
        if self.adapts:
            words += ", with errors that may be wild and come in calm and rough spells"
        if self.observation:
            words += f", for {self.observation.WORDS}"
        if self.se:
            words += f", beside the known errors in '{self.se}'"
        words += self._scale_in_words()
        if self.bounds:
            words += " between {:g} and {:g}".format(*self.bounds)
        return f"{words}, after a tune-in of {self.tune_in}" if self.tune_in else words

    @property
    def _has_no_irregular(self) -> bool:
        """A negative binomial's dispersion does the irregular's job, unless that is asked for."""
        is_left = self.irregular is None and not self.noise_by_season
        return self.irregular == 0.0 or (is_left and isinstance(self.observation, NegativeBinomial))

    def stated(self) -> dict[str, Any]:
        own = {"irregular": self.irregular, "df": self.df, "noise_growth": self.noise_growth}
        own |= {"tail_weight": self.tail_weight, "adaptation": self.adaptation}
        found = {name: slot for name, slot in own.items() if slot is not None}
        found |= self.observation.stated() if self.observation else {}
        return found | {x: slot for part in self.components for x, slot in part.stated().items()}

    def _noise(self) -> NoiseOptions:
        return NoiseOptions(
            self.irregular, self.noise_by_season, self.student_t, self.df, self.tune_in or 0,
            self.grows, self.noise_growth, self.adapts, self.tail_weight, self.adaptation,
            self.se, self.observation and self.observation.equation(), self._has_no_irregular,
        )  # fmt: skip

    def equations(self, readings: Readings | None = None) -> Equations:
        found = in_latex(self.components, self._noise(), self._scale().name, readings)
        if not self.components[0].is_several:
            return found
        kinds = " The kinds of trend are this one, and this without its slope or one of its noises."
        return replace(found, caption=found.caption + kinds)

    def prepare(self, table: pd.DataFrame, basis: int | None = None) -> StateSpaceProblem:
        return prepare(self, table, basis)

    def _require_one_density(self) -> None:
        if self.components[0].is_several:
            raise InputError("Several trends have no one density. Name one, such as 'linear'.")
