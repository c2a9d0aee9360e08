"""The structural model as a user states it."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, replace
from typing import Annotated, Any, ClassVar

import pandas as pd
from pydantic import Field, PlainValidator

from bayes_agri.errors import InputError
from bayes_agri.inference.family import run_density
from bayes_agri.inference.priors import NoiseSlot, Slot, require_within, without_prior
from bayes_agri.schema import build_tagged, spec
from bayes_agri.series.readings import Readings, regular_readings
from bayes_agri.series.scales import LOG, PLAIN, SQUARE_ROOT
from bayes_agri.series.table import holds_categories, value_column
from bayes_agri.structural.assembly import assemble, of_kind
from bayes_agri.structural.components.ar import AR
from bayes_agri.structural.components.base import Component, Sum
from bayes_agri.structural.components.cycle import Cycle
from bayes_agri.structural.components.indicators import Indicators
from bayes_agri.structural.components.interventions import Pulse, Ramp, Step
from bayes_agri.structural.components.lags import Lags
from bayes_agri.structural.components.regression import Horseshoe, Regression
from bayes_agri.structural.components.seasonal import Seasonal
from bayes_agri.structural.components.trend import Trend
from bayes_agri.structural.irregular import NoiseOptions
from bayes_agri.structural.problem import StructuralProblem

COMPONENTS: dict[str, type[Component]] = {
    kind.TAG["type"]: kind
    for kind in (Trend, Seasonal, Cycle, AR, Lags, Regression, Pulse, Step, Ramp, Indicators)
}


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
class Structural:
    """reading = the sum of the components + irregular noise.

    `components` is a sum such as `Trend("linear") + Seasonal(4)`; without a `Trend` the level is
    constant. `y` names the series' column, where there are several. `irregular` is the noise's
    standard deviation: a number fixes it, and a distribution is its prior. `noise_by_season` gives
    each season its own. With `student_t` the noise has heavy tails, of `df` degrees of freedom
    (4 unless given). With `log` or `sqrt` the model is of the series' logarithm or square root, and
    forecasts come back on the original scale. The first `tune_in` times start the filter, but their
    errors are left out of the likelihood.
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
        if len(self._horseshoes()) > 1:
            raise InputError(
                "All Horseshoe weights share one scale, so give them the same 'expected'."
            )

    def _horseshoes(self) -> set[Horseshoe]:
        weights = (part.weight for part in of_kind(self.components, Regression))
        return {weight for weight in weights if isinstance(weight, Horseshoe)}

    def classical(self) -> "Structural":
        """The model that ML fits: this one without its priors, and with Gaussian readings."""
        parts = tuple(part.classical() for part in self.components)
        irregular = without_prior(self.irregular)
        return replace(self, components=parts, irregular=irregular, student_t=False, df=None)

    def counterpart(self) -> str:
        """How ML's model differs from this one, other than by ignoring priors."""
        swaps = ["Gaussian readings in place of Student-t ones"] * self.student_t
        swaps += ["unshrunk weights in place of the horseshoe"] * len(self._horseshoes())
        return f"ML fits the classical counterpart, with {' and '.join(swaps)}." if swaps else ""

    def in_words(self) -> str:
        parts = ", ".join(part.in_words() for part in self.components)
        noise = f"{'Student-t' if self.student_t else 'irregular'} noise"
        noise += " that differs by season" * self.noise_by_season
        scale = ", on the log scale" * self.log + ", on the square-root scale" * self.sqrt
        tune_in = f", after a tune-in of {self.tune_in}" * bool(self.tune_in)
        return f"{parts}, and {noise}{scale}{tune_in}"

    def time_column(self, frame: pd.DataFrame) -> None:
        return None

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
        readings = self._readings(table)
        resolved = [part.resolve(readings) for part in self.components]
        notes = [note for _, note in resolved if note]
        model = replace(
            self, y=readings.name, components=tuple(part for part, _ in resolved if part)
        )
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
        noise = NoiseOptions(
            model.irregular, self.noise_by_season, self.student_t, self.df, self.tune_in or 0
        )
        basis = basis or readings.span.stop
        assembly = assemble(model.components, noise, readings, scale, basis)
        if readings.observed[: (start := assembly.standardiser.start)].any():
            notes.append(
                f"The model starts at {readings.timeline.labels[start]}, as it needs earlier "
                "values for its lags."
            )
        return StructuralProblem(model, readings, scale, assembly, basis, tuple(notes))

    def numpyro_model(self, data: Any) -> None:
        """The NumPyro model that every fit uses, for your own kernel or SVI: pass it the data."""
        run_density(self, data)
