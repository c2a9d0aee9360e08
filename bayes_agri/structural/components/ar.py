"""A stationary autoregression, added to the other components."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
from jax import Array
from pydantic import Field

from bayes_agri.errors import InputError
from bayes_agri.inference.formulas import Formula
from bayes_agri.inference.priors import Prior, Slots, each, require_within
from bayes_agri.kalman.transition import Companion
from bayes_agri.markup import text
from bayes_agri.schema import spec
from bayes_agri.sections import Equation
from bayes_agri.statespace.arrays import namespace
from bayes_agri.statespace.component import Component
from bayes_agri.statespace.latex import normal
from bayes_agri.statespace.parameters import Planned, Scales, ShockSlot
from bayes_agri.statespace.stage import Values
from bayes_agri.statespace.system import System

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
    """An autoregression's transition, and a root of its stationary covariance.

    Each value of the start is its best forecast from those before it, plus that forecast's error,
    whose variance is noise² / Π (1 - partial[k]²) over the lags k that it lacks.
    """
    xp, rows = namespace(noise, partials), list[Any]()
    for known, fresh in enumerate(np.eye(len(partials))):
        error = noise / xp.sqrt(xp.prod(1 - xp.array(partials[known:]) ** 2))
        weights = coefficients_of(partials[:known])
        rows.append(
            sum((w * row for w, row in zip(weights, rows[::-1], strict=True)), error * fresh)
        )
    return Companion(xp.array(coefficients_of(partials))), xp.stack(rows)


def _coefficient(names: Sequence[str], place: int, values: Mapping[str, Any]) -> Any:
    return coefficients_of([values[name] for name in names])[place]


@spec
class AR(Component):
    """Deviations that linger: a stationary autoregression.

        a[t+1] = ar[1] a[t] + … + ar[order] a[t-order+1] + sigma_ar * u[t]

    It is estimated through its partial autocorrelations, any of which may lie within ±1
    (Barndorff-Nielsen and Schou 1973).

    Parameters
    ----------
    order : int
        The number of lags, up to 24.
    coefficients : number or list of numbers
        Fixes the autoregression.
    partials : distribution, number, or a list of them
        Priors for the partial autocorrelations: one for all, or one for each.
    noise : distribution, number or Ratio
        The standard deviation of its disturbances.

    Examples
    --------
    >>> fit = ba.fit(ba.Structural(ba.AR(1), irregular=0), ba.datasets.load("nile"), "ml")
    >>> print(round(fit.summary().loc["ar[1]", "estimate"], 1))
    0.5
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "ar"}
    SLOTS = ("partials", "noise")
    SYMBOL = "a"
    name = "ar"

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

    def _names(self) -> tuple[str, ...]:
        stem = "ar" if self.order == 1 else "partial"  # with one lag they are the same thing
        return tuple(f"{stem}[{lag + 1}]" for lag in range(self.order))

    def in_words(self) -> str:
        return f"an autoregression of order {self.order}"

    def system(self, values: Values, x: Mapping[str, Any]) -> System:
        sd, first = values["sigma_ar"], np.eye(self.order)[0]
        transition, root = stationary_start(sd, [values[name] for name in self._names()])
        return System(transition, first, [sd], selection=first, initial=(0, root))

    def parameters(self, scales: Scales) -> list[Planned]:
        noise = scales.noise("sigma_ar", "push to the autoregression, each step", self.noise)
        slots = zip(self._names(), self._partial_slots(), strict=True)
        partials = [
            scales.parameter(
                name, f"the autoregression's partial autocorrelation at lag {lag}", slot,
                default=Prior("Uniform", (-0.99, 0.99)), start=0.4 if lag == 1 else 0.0, step=0.3,
                bounds=(-0.9999, 0.9999), alternatives=(-0.7, 0.9) if lag <= 2 else (),
            )
            for lag, (name, slot) in enumerate(slots, 1)
        ]  # fmt: skip
        return [noise, *partials]

    def equations(self) -> list[Equation]:
        lags = rf"\sum_{{j=1}}^{{{self.order}}} {text('ar')}[j] \, a_{{t+1-j}}"
        return [Equation("ar", rf"a_{{t+1}} = {lags} + u_t, " + normal("u_t", "ar"))]

    def formulas(self) -> list[Formula]:
        return [
            Formula(
                f"ar[{place + 1}]",
                f"the autoregression's coefficient at lag {place + 1}",
                partial(_coefficient, self._names(), place),
            )
            for place in range(self.order if self.order > 1 else 0)
        ]
