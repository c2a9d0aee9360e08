"""The series' own past as an input, so that every other effect builds up over time."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import ClassVar

from bayes_agri.inference.density import REAL, Parameter
from bayes_agri.inference.priors import Prior, Slots, each
from bayes_agri.schema import spec
from bayes_agri.series.readings import Readings
from bayes_agri.structural.components.ar import Order
from bayes_agri.structural.components.base import Component, Planned


@spec
class Lags(Component):
    """x[t] = lag[1] x[t-1] + … + lag[order] x[t-order] + the other components.

    The first `order` readings are taken as given. `coefficients` takes a prior or a number, for
    all lags or in a list for each.
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "lags"}
    SLOTS: ClassVar[tuple[str, ...]] = ("coefficients",)
    REPEATS: ClassVar[bool] = False

    order: Order = 1
    _: KW_ONLY
    coefficients: Slots = None

    def __post_init__(self) -> None:
        each(self.coefficients, self.order, "coefficients")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"lag[{lag + 1}]" for lag in range(self.order))

    def first_step(self, readings: Readings) -> int:
        return readings.span.start + self.order

    def in_words(self) -> str:
        return "a carry-over from the last " + (
            "value" if self.order == 1 else f"{self.order} values"
        )

    def parameters(self) -> list[Planned]:
        slots = each(self.coefficients, self.order, "coefficients")
        return [
            Planned(
                Parameter.of(
                    name, f"share of the value {lag} back that carries over", slot,
                    Prior("Normal", (0.0, 0.5)), 0.0, 0.3, REAL,
                ),
                alternatives=(0.7,) if lag == 1 else (),
            )
            for lag, (name, slot) in enumerate(zip(self.names, slots, strict=True), 1)
        ]  # fmt: skip
