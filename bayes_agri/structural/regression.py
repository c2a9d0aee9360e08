"""Regressors with weights that do not change over time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY
from typing import Annotated, ClassVar

from pydantic import BeforeValidator, Field

from bayes_agri.errors import InputError, listed
from bayes_agri.inference.priors import Prior, Slot
from bayes_agri.schema import spec
from bayes_agri.structural.component import Component


def _one_or_many(columns: object) -> object:
    several = isinstance(columns, Iterable) and not isinstance(columns, str)
    return tuple(columns) if several else (columns,)  # type: ignore[arg-type]


@spec
class Regression(Component):
    """The effect of one column, or of each of a list of them.

    `weight` is the change in the series for one unit of the column. Left out, it has a flat
    prior; a `Normal` replaces that, and a number fixes it.
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "regression"}
    SLOTS: ClassVar[tuple[str, ...]] = ("weight",)

    columns: Annotated[Sequence[str], BeforeValidator(_one_or_many), Field(min_length=1)]
    _: KW_ONLY
    weight: Slot = None

    def __post_init__(self) -> None:
        if isinstance(self.weight, Prior) and self.weight.name != "Normal":
            raise InputError(
                f"The weight of {listed(self.columns)} has the prior {self.weight}. "
                "A weight takes a Normal prior, a number, or nothing for a flat prior."
            )

    def in_words(self) -> str:
        return f"the effect of {', '.join(self.columns)}"
