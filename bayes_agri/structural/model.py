"""The structural model as a user states it."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, fields, replace
from typing import Annotated, Any, ClassVar

import pandas as pd
from pydantic import Field, PlainValidator

from bayes_agri import registry
from bayes_agri.errors import InputError
from bayes_agri.inference.priors import NoiseSlot, Slot, require_within, without_prior
from bayes_agri.inference.protocols import Model
from bayes_agri.schema import build_tagged, spec
from bayes_agri.series.readings import Readings, regular_readings
from bayes_agri.series.scales import LOG, PLAIN, SQUARE_ROOT, Scale
from bayes_agri.series.table import holds_categories, value_column
from bayes_agri.structural.assembly import Assembly, assemble, of_kind
from bayes_agri.structural.averaging import AveragedDensity, AveragedProblem, lowest_aic
from bayes_agri.structural.components.base import Component, Sum
from bayes_agri.structural.components.indicators import Indicators
from bayes_agri.structural.components.lags import Lags
from bayes_agri.structural.components.regression import Horseshoe, Regression
from bayes_agri.structural.components.seasonal import Seasonal
from bayes_agri.structural.components.trend import CANDIDATES, Trend
from bayes_agri.structural.irregular import NoiseOptions
from bayes_agri.structural.off_season import in_season, without_off_season
from bayes_agri.structural.problem import StructuralProblem

COMPONENTS: dict[str, type[Component]] = registry.load_all(registry.COMPONENTS)


def _components(given: object) -> tuple[Component, ...]:
    if isinstance(given, Component | Sum):
        given = (Sum(()) + given).parts
    if not isinstance(given, list | tuple):
        raise InputError(
            'The components must be a sum such as Trend("linear") + Seasonal(4), or in a model '
            f"file a list of [[model.components]], and not {given!r}."
        )
    parts = [build_tagged(COMPONENTS, "type", part, "[[model.components]]") for part in given]
    for kind in COMPONENTS.values():
        if not kind.REPEATS and len(of_kind(parts, kind)) > 1:
            raise InputError(f"A model takes one {kind.__name__}. Remove the others.")
    trends = of_kind(parts, Trend) or [Trend("none")]
    return (*trends, *(part for part in parts if not isinstance(part, Trend)))


@spec
class Structural(Model):
    """reading = the sum of the components + irregular noise.

    `components` is a sum such as `Trend("linear") + Seasonal(4)`; without a `Trend` the level is
    constant. `y` names the series' column, where there are several. `irregular` is the noise's
    standard deviation: a number fixes it, and a distribution is its prior. `noise_by_season` gives
    each season its own. With `student_t` the noise has heavy tails, of `df` degrees of freedom
    (4 unless given). With `log` or `sqrt` the model is of the series' logarithm or square root, and
    forecasts come back on the original scale. The first `tune_in` times start the filter, but their
    errors are left out of the likelihood.

    With `growing_noise`, every noise changes by the share `noise_growth` each year. The posterior
    of a yearly series has that unasked if the model is just `Trend()` or `Trend("auto")`.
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
    growing_noise: bool = False
    noise_growth: Slot = None

    def __post_init__(self) -> None:
        if self.log and self.sqrt:
            raise InputError("A model takes either the log or the square root. Choose one.")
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
        return self.growing_noise or self.noise_growth is not None

    def _is_left_open(self, parts: tuple[Component, ...]) -> bool:
        """Whether the user has said nothing of the model, of which `parts` remain for the data."""
        is_bare = len(parts) == 1 and self.components[0] in (Trend(), Trend("auto"))
        options = {field.name: field.default for field in fields(self)[1:] if field.name != "y"}
        return is_bare and all(getattr(self, name) is usual for name, usual in options.items())

    def _horseshoes(self) -> set[Horseshoe]:
        weights = (part.weight for part in of_kind(self.components, Regression))
        return {weight for weight in weights if isinstance(weight, Horseshoe)}

    def classical(self) -> "Structural":
        """The model that ML fits: this one without its priors, and with Gaussian readings of a
        steady noise, unless its growth is fixed."""
        parts = tuple(part.classical() for part in self.components)
        irregular = without_prior(self.irregular)
        return replace(
            self, components=parts, irregular=irregular, student_t=False, df=None,
            growing_noise=False, noise_growth=without_prior(self.noise_growth),
        )  # fmt: skip

    def counterpart(self) -> str:
        """How ML's model differs from this one, other than by ignoring priors."""
        swaps = ["Gaussian readings in place of Student-t ones"] * self.student_t
        swaps += ["unshrunk weights in place of the horseshoe"] * len(self._horseshoes())
        swaps += ["noise that does not grow"] * (self.grows and not self.classical().grows)
        swaps += ["one trend in place of the average"] * (self.components[0].kind == "auto")
        return f"ML fits the classical counterpart, with {' and '.join(swaps)}." if swaps else ""

    def in_words(self) -> str:
        parts = ", ".join(part.in_words() for part in self.components)
        noise = f"{'Student-t' if self.student_t else 'irregular'} noise"
        noise += " that differs by season" * self.noise_by_season
        noise += ", where every noise may grow with time" * self.grows
        scale = ", on the log scale" * self.log + ", on the square-root scale" * self.sqrt
        tune_in = f", after a tune-in of {self.tune_in}" * bool(self.tune_in)
        return f"{parts}, and {noise}{scale}{tune_in}"

    def _readings(self, table: pd.DataFrame) -> Readings:
        delays: dict[str, int] = {}
        categorical = []
        for part in of_kind(self.components, Regression):
            for name in part.columns:
                delays[name] = min(*part.lag, delays.get(name, max(part.lag)))
                categorical += [name] * (part.categorical or holds_categories(table, name))
        indicators = [
            name for part in of_kind(self.components, Indicators) for name in part.columns
        ]
        name = value_column(table, [*delays, *indicators]) if self.y is None else self.y
        return regular_readings(table, name, delays, categorical, indicators)

    def prepare(self, table: pd.DataFrame, basis: int | None = None) -> StructuralProblem:
        """Check the data against the model, and bind the two. `fit` calls this."""
        readings = without_off_season(self._readings(table), self.components)
        resolved = [part.resolve(readings) for part in self.components]
        notes = [note for _, note in resolved if note]
        parts = tuple(part for part, _ in resolved if part)
        grows = readings.timeline.calendar.per_year == 1 and self._is_left_open(parts)
        grows = grows or self.growing_noise
        model = replace(self, y=readings.name, components=parts, growing_noise=grows)
        correlated = any(part.correlated for part in of_kind(self.components, Indicators))
        if correlated and not of_kind(self.components, Lags) and self.irregular is None:
            if self.student_t or self.noise_by_season:
                raise InputError(
                    "Correlated indicators take the place of the irregular noise, so "
                    "it can have no options."
                )
            model = replace(model, irregular=0.0)
            notes.append(
                "Fixed sigma_irregular at zero, as correlated measurement errors absorb it."
            )
        scale = LOG if self.log else SQUARE_ROOT if self.sqrt else PLAIN
        return model._bound(readings, scale, basis or readings.span.stop, notes)

    def _with_trend(self, kind: str) -> "Structural":
        trend, *others = self.components
        return replace(self, components=(trend.as_kind(kind), *others))

    def _assembled(
        self,
        readings: Readings,
        scale: Scale,
        basis: int,
        like: tuple[Component, ...] | None = None,
    ) -> Assembly:
        noise = NoiseOptions(
            self.irregular, self.noise_by_season, self.student_t, self.df, self.tune_in or 0,
            self.grows, self.noise_growth,
        )  # fmt: skip
        parts = in_season(self.components, readings)
        return assemble(parts, noise, readings, scale, basis, like and in_season(like, readings))

    def _bound(
        self, readings: Readings, scale: Scale, basis: int, notes: list[str]
    ) -> StructuralProblem:
        if (kind := self.components[0].kind) == "best":
            plain = self.classical()
            tried = {x: plain._with_trend(x)._bound(readings, scale, basis, []) for x in CANDIDATES}
            best = lowest_aic(tried)
            note = f"By ML, the trend '{best}' has the lowest AIC."
            return self._with_trend(best)._bound(readings, scale, basis, [*notes, note])
        assembly = self._assembled(readings, scale, basis)
        if readings.observed[: (start := assembly.standardiser.start)].any():
            notes.append(
                f"The model starts at {readings.timeline.labels[start]}, as it needs earlier "
                "values for its lags."
            )
        if kind != "auto":
            return StructuralProblem(self, readings, scale, assembly, basis, tuple(notes))
        models = map(self._with_trend, CANDIDATES)
        kinds = tuple(x._assembled(readings, scale, basis, self.components).density for x in models)
        assembly = replace(assembly, density=AveragedDensity.of(assembly.density))
        return AveragedProblem(self, readings, scale, assembly, basis, tuple(notes), kinds)

    def numpyro_model(self, data: Any) -> None:
        """The NumPyro model that every fit uses, for your own kernel or SVI: pass it the data."""
        if self.components[0].is_several:
            raise InputError("Several trends have no one density. Name one, such as 'linear'.")
        super().numpyro_model(data)
