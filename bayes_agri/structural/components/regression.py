"""Regressors: plain, lagged or categorical, with weights that are fixed or move."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator

from bayes_agri.errors import InputError, listed
from bayes_agri.inference.priors import checked_slot, without_prior
from bayes_agri.schema import Tagged, build_tagged, one_or_many, spec
from bayes_agri.series.readings import Readings
from bayes_agri.structural.components.base import Component
from bayes_agri.structural.ratios import ShockSlot


@spec
class Horseshoe(Tagged):
    """A prior for many candidate regressors, of which about `expected` matter.

    It pulls small weights to zero and leaves large ones nearly alone.
    """

    TAG: ClassVar[Mapping[str, str]] = {"prior": "Horseshoe"}

    expected: Annotated[float, Field(gt=0)] | None = None


@dataclass(frozen=True)
class Term:
    """One column of the regression."""

    name: str
    cause: str  # shared by the lags of one regressor
    values: Callable[[Readings], np.ndarray]
    slot: Any
    column: str = ""
    lag: int = 0
    centred: bool = True
    moving: bool = False  # then `slot` is for the noise of its weight
    standardised: bool = False


class Regressors(Component):
    """A component that adds columns to the regression."""

    def terms(self, readings: Readings) -> list[Term]:
        raise NotImplementedError

    def candidates(self) -> Sequence["Regressors"]:
        """This component in the pieces that backward elimination may drop one by one."""
        return [self]


def _weight(value: object) -> object:
    if isinstance(value, Horseshoe) or (
        isinstance(value, Mapping) and value.get("prior") == "Horseshoe"
    ):
        return build_tagged({"Horseshoe": Horseshoe}, "prior", value, "Horseshoe")
    return checked_slot(value)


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

    `weight` is the change in the series for one unit of the column. Left out, it has a flat
    prior; any distribution or a `Horseshoe` replaces that, and a number fixes it. `lag` is the
    number of steps after which the column acts, or a list of them. A column of words, or with
    `categorical` any column, gets a weight for each category but the first. With `moving`, the
    weight is a random walk whose steps have the standard deviation `noise`. With `standardise`,
    the column counts in standard deviations from its average.
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "regression"}
    SLOTS: ClassVar[tuple[str, ...]] = ("weight", "noise")

    columns: Columns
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

    def first_step(self, readings: Readings) -> int:
        return max(self.lag)

    def optional_noises(self) -> tuple[str, ...]:
        return ("noise",) * self.moves

    def in_words(self) -> str:
        lags = "" if tuple(self.lag) == (0,) else f" at lag {', '.join(map(str, self.lag))}"
        kind = "moving effect" if self.moves and self.noise != 0.0 else "effect"
        return f"the {kind} of {'standardised ' * self.standardise}{', '.join(self.columns)}{lags}"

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
                    name=f"{cause}(-{lag})" if lag else cause,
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
