"""A stationary autoregression, added to the other components."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from functools import partial
from typing import Annotated, Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field

from bayes_agri.errors import InputError
from bayes_agri.inference.density import Parameter
from bayes_agri.inference.formulas import Formula
from bayes_agri.inference.priors import Prior, Slots, each, require_within
from bayes_agri.kalman.transition import Companion
from bayes_agri.schema import spec
from bayes_agri.structural.block import Block
from bayes_agri.structural.components.base import Planned, Scales, StateComponent
from bayes_agri.structural.ratios import ShockSlot

Order = Annotated[int, Field(ge=1, le=24)]


def coefficients_of(partials: Sequence[Any]) -> list[Any]:
    """Durbin and Levinson's recursion. Partials within ±1 give exactly the stationary models."""
    found: list[Any] = []
    for last in partials:
        found = [a - last * b for a, b in zip(found, found[::-1], strict=True)] + [last]
    return found


def _partials_of(coefficients: Sequence[float]) -> list[float]:
    found, partials = np.array(coefficients), list[float]()
    while len(found):
        last, rest = float(found[-1]), found[:-1]
        if abs(last) >= 1:
            raise InputError(f"The AR coefficients {list(coefficients)} are not stationary.")
        found, partials = (rest + last * rest[::-1]) / (1 - last**2), [last, *partials]
    return partials


def stationary_start(noise: Any, partials: list[Any]) -> tuple[Companion, Array]:
    """Each value of the start is its best forecast from those before it, plus that one's error."""
    rows: list[Array] = []
    for known, fresh in enumerate(jnp.eye(len(partials))):
        error = noise / jnp.sqrt(jnp.prod(1 - jnp.array(partials[known:]) ** 2))
        weights = coefficients_of(partials[:known])
        rows.append(
            sum((w * row for w, row in zip(weights, rows[::-1], strict=True)), error * fresh)
        )
    return Companion(jnp.array(coefficients_of(partials))), jnp.stack(rows)


def _coefficient(names: Sequence[str], place: int, values: Mapping[str, Any]) -> Any:
    return coefficients_of([values[name] for name in names])[place]


@spec
class AR(StateComponent):
    """Deviations that linger: an autoregression of the given `order`.

    Numbers in `coefficients` fix it. Otherwise its partial autocorrelations are estimated, and
    `partials` takes their priors: one for all, or a list.
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "ar"}
    SLOTS: ClassVar[tuple[str, ...]] = ("partials", "noise")

    order: Order = 1
    _: KW_ONLY
    coefficients: Slots = None
    partials: Slots = None
    noise: ShockSlot = None

    def __post_init__(self) -> None:
        for slot in self._partial_slots():
            require_within(slot, "partials", -1, 1)

    def _partial_slots(self) -> Sequence[Any]:
        if self.coefficients is None:
            return each(self.partials, self.order, "partials")
        fixed = each(self.coefficients, self.order, "coefficients")
        if self.partials is not None or not all(isinstance(slot, float) for slot in fixed):
            raise InputError("An AR takes numbers in 'coefficients', or else priors in 'partials'.")
        return _partials_of(fixed)

    def _names(self, tag: str) -> tuple[str, ...]:
        stem = "ar" if self.order == 1 else "partial"  # with one lag they are the same thing
        return tuple(f"{stem}{tag}[{lag + 1}]" for lag in range(self.order))

    def in_words(self) -> str:
        return f"an autoregression of order {self.order}"

    def block(self, tag: str) -> Block:
        first = np.eye(self.order)[0]
        return Block(
            transition=Companion(np.zeros(self.order)),
            design=first,
            selection=first[:, None],
            loadings=first[None],
            shocks=(f"sigma_ar{tag}",),
            outputs=(f"ar{tag}",),
            diffuse=False,
            vary=stationary_start,
            inputs=self._names(tag),
        )

    def parameters(self, tag: str, scales: Scales) -> list[Planned]:
        planned = [
            scales.noise(f"sigma_ar{tag}", "push to the autoregression, each step", self.noise)
        ]
        for lag, (name, slot) in enumerate(
            zip(self._names(tag), self._partial_slots(), strict=True), 1
        ):
            meaning = f"the autoregression's partial autocorrelation at lag {lag}"
            default, start = Prior("Uniform", (-0.99, 0.99)), 0.4 if lag == 1 else 0.0
            parameter = Parameter.of(name, meaning, slot, default, start, 0.3, (-0.9999, 0.9999))
            planned.append(Planned(parameter, alternatives=(-0.7, 0.9) if lag <= 2 else ()))
        return planned

    def formulas(self, tag: str) -> list[Formula]:
        return [
            Formula(
                f"ar{tag}[{place + 1}]",
                f"the autoregression's coefficient at lag {place + 1}",
                partial(_coefficient, self._names(tag), place),
            )
            for place in range(self.order if self.order > 1 else 0)
        ]
