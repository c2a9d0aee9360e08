"""Regressors: plain, lagged or categorical, with weights that are fixed or move."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, field, replace
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, PlainValidator

from bayes_agri.errors import InputError, listed
from bayes_agri.inference.priors import checked_slot, without_prior
from bayes_agri.markup import text
from bayes_agri.schema import build_tagged, one_or_many, spec
from bayes_agri.sections import Equation
from bayes_agri.series.readings import Readings
from bayes_agri.series.table import holds_categories
from bayes_agri.statespace.component import Inputs
from bayes_agri.statespace.horseshoe import Horseshoe
from bayes_agri.statespace.latex import normal
from bayes_agri.statespace.parameters import ShockSlot
from bayes_agri.statespace.regression import Regressors, Term

_MOST_SUMMANDS = 3  # that an equation writes out


def _weight(value: object) -> object:
    if isinstance(value, Horseshoe) or (
        isinstance(value, Mapping) and value.get("prior") == "Horseshoe"
    ):
        return build_tagged({"Horseshoe": Horseshoe}, "prior", value, "Horseshoe")
    return checked_slot(value)


def _lagged(name: str, lag: int) -> str:
    return f"{name}(-{lag})" if lag else name


def _column(name: str, lag: int, category: int | None, readings: Readings) -> np.ndarray:
    values = readings.regressors[name]
    if category is not None:
        values = np.where(np.isnan(values), np.nan, values == category)
    return np.append(np.full(lag, np.nan), values)[: len(values)]


Columns = Annotated[Sequence[str], BeforeValidator(one_or_many), Field(min_length=1)]
Delays = Annotated[
    Sequence[Annotated[int, Field(ge=0, le=1000)]],
    BeforeValidator(one_or_many),
    Field(min_length=1),
]


@spec
class Regression(Regressors):
    """The effect of one column, or of each of a list of them.

        y[t] = the other components + Σ_j weight[j] x[j, t - lag] + noise

    A weight with a flat or normal prior is integrated out by the filter (de Jong 1991). A forecast
    needs the columns' future values.

    Parameters
    ----------
    columns : str or list of str
    weight : distribution, number or Horseshoe
        The change in the series for one unit of the column. Left out, its prior is flat.
    lag : int or list of int
        The steps after which the column acts.
    categorical : bool
        A weight for each category but the first. A column of words gets that unasked.
    moving : bool
        Make the weight a random walk.
    noise : distribution, number or Ratio
        The standard deviation of that walk's steps.
    standardise : bool
        Count the column in standard deviations from its average.

    Examples
    --------
    >>> parts = ba.Trend("level") + ba.Seasonal(12, noise=0) + ba.Regression("law")
    >>> model = ba.Structural(parts, y="drivers", log=True)
    >>> fit = ba.fit(model, ba.datasets.load("seatbelts"), "ml")
    >>> print(round(fit.summary().loc["weight[law]", "estimate"], 2))
    -0.24
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "regression"}
    SLOTS = ("weight", "noise")

    columns: Columns = field()
    _: KW_ONLY
    weight: Annotated[Any, PlainValidator(_weight)] = None
    lag: Delays = (0,)
    categorical: bool = False
    moving: bool = False
    noise: ShockSlot = None
    standardise: bool = False

    def __post_init__(self) -> None:
        if self.moves and self.weight is not None:
            raise InputError(
                f"The weight of {listed(self.columns)} moves, so it starts from a flat prior. "
                "Leave 'weight' out, and set 'noise' if you wish."
            )

    @property
    def moves(self) -> bool:
        return self.moving or self.noise is not None

    def classical(self) -> "Regression":
        weight = self.weight if isinstance(self.weight, float) else None
        return replace(self, weight=weight, noise=without_prior(self.noise), moving=self.moves)

    def inputs(self, table: pd.DataFrame) -> Inputs:
        worded = [x for x in self.columns if self.categorical or holds_categories(table, x)]
        return Inputs(dict.fromkeys(self.columns, min(self.lag)), worded)

    def summands(self) -> list[str]:
        time = ", t" if self.moves else ""
        if len(self.columns) * len(self.lag) > _MOST_SUMMANDS:
            return [rf"\sum_j \beta_{{j{time}}} \, x_{{j,t}}"]
        return [
            rf"\beta_{{{text(_lagged(name, lag))}{time}}} \, x_{{{text(name)}, t{-lag or ''}}}"
            for name in self.columns
            for lag in self.lag
        ]

    def equations(self) -> list[Equation]:
        if isinstance(self.weight, Horseshoe):
            spread = r"(\tau^{-2} \lambda_j^{-2} + c^{-2})^{-1}"
            return [Equation("horseshoe", rf"\beta_j \sim N(0, {spread})")]
        walk = r"\beta_{j,t+1} = \beta_{j,t} + \tau_{j,t}, " + normal(r"\tau_{j,t}", "weight")
        return [Equation("moving weight", walk)] if self.moves else []

    def first_step(self, readings: Readings) -> int:
        return max(self.lag)

    def optional_noises(self) -> tuple[str, ...]:
        return ("noise",) if self.moves else ()

    def in_words(self) -> str:
        lags = "" if tuple(self.lag) == (0,) else f" at lag {', '.join(map(str, self.lag))}"
        kind = "moving effect" if self.moves and self.noise != 0.0 else "effect"
        columns = ("standardised " if self.standardise else "") + ", ".join(self.columns)
        return f"the {kind} of {columns}{lags}"

    def candidates(self) -> Sequence["Regression"]:
        if isinstance(self.weight, Horseshoe):
            return [self]
        return [
            replace(self, columns=(name,), lag=(lag,)) for name in self.columns for lag in self.lag
        ]

    def terms(self, readings: Readings) -> list[Term]:
        terms = []
        for name in self.columns:
            levels = readings.categories.get(name)
            causes: dict[int | None, str] = {None: name}
            if levels and len(levels) > 1:
                causes = {place: f"{name}={level}" for place, level in enumerate(levels) if place}
            terms += [
                Term(
                    name=_lagged(cause, lag),
                    cause=cause,
                    values=partial(_column, name, lag, category),
                    slot=self.noise if self.moves else self.weight,
                    column=name,
                    lag=lag,
                    centred=self.standardise or not (self.moves or levels),
                    moving=self.moves,
                    standardised=self.standardise,
                )
                for category, cause in causes.items()
                for lag in self.lag
            ]
        return terms
