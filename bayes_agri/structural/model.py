"""The structural model as a user states it."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, replace
from typing import Annotated, Any, ClassVar

import jax.numpy as jnp
import pandas as pd
from pydantic import PlainValidator

from bayes_agri.errors import InputError
from bayes_agri.inference.priors import NoiseSlot
from bayes_agri.schema import build_tagged, spec
from bayes_agri.series.readings import regular_readings
from bayes_agri.series.scales import LOG, PLAIN
from bayes_agri.series.table import as_table, value_column
from bayes_agri.structural.assembly import assemble
from bayes_agri.structural.component import Component, Sum, without_prior
from bayes_agri.structural.problem import StructuralProblem
from bayes_agri.structural.regression import Regression
from bayes_agri.structural.seasonal import Seasonal
from bayes_agri.structural.trend import Trend

COMPONENTS: dict[str, type[Component]] = {
    kind.TAG["type"]: kind for kind in (Trend, Seasonal, Regression)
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
    for kind in (Trend, Seasonal):
        if sum(isinstance(part, kind) for part in parts) > 1:
            raise InputError(f"A model takes one {kind.__name__}. Remove the others.")
    trends = [part for part in parts if isinstance(part, Trend)] or [Trend("none")]
    return (*trends, *(part for part in parts if not isinstance(part, Trend)))


@spec
class Structural:
    """reading = trend + seasonal + regression + irregular noise.

    `components` is a sum such as `Trend("linear") + Seasonal(4)`; without a `Trend` the level is
    constant. `y` names the series' column, where there are several. `irregular` is the noise's
    standard deviation: a number fixes it, and a distribution is its prior. With `log`, the model
    is of the series' logarithm, and forecasts come back on the original scale.
    """

    TAG: ClassVar[Mapping[str, str]] = {"family": "structural"}

    components: Annotated[Any, PlainValidator(_components)] = (Trend(), Seasonal())
    _: KW_ONLY
    y: str | None = None
    irregular: NoiseSlot = None
    log: bool = False

    def __post_init__(self) -> None:
        for name in self._regressors():
            if self._regressors().count(name) > 1:
                raise InputError(f"The regressor '{name}' is in the model twice. Keep one.")

    def _regressors(self) -> list[str]:
        parts = [part for part in self.components if isinstance(part, Regression)]
        return [name for part in parts for name in part.columns]

    def classical(self) -> "Structural":
        """The model that ML fits: this one without its priors."""
        parts = tuple(part.classical() for part in self.components)
        return replace(self, components=parts, irregular=without_prior(self.irregular))

    def in_words(self) -> str:
        parts = ", ".join(part.in_words() for part in self.components)
        return f"{parts}, and irregular noise{', on the log scale' if self.log else ''}"

    def prepare(self, table: pd.DataFrame) -> StructuralProblem:
        """Check the data against the model, and bind the two. `fit` calls this."""
        name = value_column(table, self._regressors()) if self.y is None else self.y
        readings = regular_readings(table, name, self._regressors())
        resolved = [part.resolve(readings) for part in self.components]
        model = replace(self, y=name, components=tuple(part for part, _ in resolved if part))
        scale = LOG if self.log else PLAIN
        assembly = assemble(model.components, self.irregular, readings, scale)
        notes = tuple(note for _, note in resolved if note)
        return StructuralProblem(model, readings, scale, assembly, notes)

    def numpyro_model(self, data: Any) -> None:
        """The NumPyro model that every fit uses, for your own kernel or SVI: pass it the data."""
        if jnp.result_type(float) != "float64":
            raise InputError(
                "The Kalman filter needs 64-bit numbers. Call numpyro.enable_x64() first, "
                "or run inside `with jax.enable_x64(True):`."
            )
        self.prepare(as_table(data)).density()
