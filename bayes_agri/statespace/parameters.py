"""How a part of a model states its parameters: their priors, and where to start the optimiser."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, PlainValidator

from bayes_agri.errors import InputError
from bayes_agri.inference.density import REAL, Parameter
from bayes_agri.inference.priors import Prior, checked_slot, noise_slot
from bayes_agri.schema import build, spec

IRREGULAR = "sigma_irregular"


@spec
class Ratio:
    """Fixes a noise's variance at `ratio` times the irregular's, which is still estimated.

    This is Harvey's (1989) signal-to-noise ratio, q.

    Examples
    --------
    >>> model = ba.Structural(ba.Trend("level", level=ba.Ratio(0.25)))
    >>> sds = ba.fit(model, ba.datasets.load("nile"), "ml").summary()["estimate"]
    >>> print(round(sds["sigma_level"] / sds["sigma_irregular"], 3))
    0.5
    """

    ratio: Annotated[float, Field(ge=0, allow_inf_nan=False)]


def _shock_slot(value: object) -> object:
    if isinstance(value, Ratio) or (isinstance(value, Mapping) and "ratio" in value):
        ratio = build(Ratio, value, "Ratio")
        return ratio if ratio.ratio else 0.0
    return noise_slot(value)


# The noise that drives a component: what any noise takes, or a `Ratio`.
ShockSlot = Annotated[Any, PlainValidator(_shock_slot)]


def is_fixed(slot: object) -> bool:
    return isinstance(slot, float | Ratio)


class Planned(NamedTuple):
    """A parameter, and where else the optimiser should try it."""

    parameter: Parameter
    dominant: float | None = None  # a noise's size when it explains nearly everything
    alternatives: Sequence[float] = ()
    ratio: float | None = None  # where given, the noise follows the irregular and is no parameter
    needs_reading: bool = True  # whether the data must have a reading to spare for it
    is_open: bool = False  # whether only its use in the system can show if it is a noise


class Scales(NamedTuple):
    """The sizes of a series, to which default priors and starting values are scaled."""

    spread: float = 1.0  # the standard deviation of the series' changes
    unexplained: float = 1.0  # the part of that which fixed effects leave
    steps_a_year: float = 1.0
    length: int = 50
    noise_grows: bool = False
    place: int = 1  # of the component, among those of its kind
    learnt: Mapping[str, Prior] = {}  # default priors of noises, in place of their own

    def noise(
        self,
        name: str,
        meaning: str,
        slot: Any = None,
        *,
        prior_share: float = 1.0,
        typical_share: float = 0.5,
        family: str = "HalfNormal",
        per: float = 1.0,
    ) -> Planned:
        """A standard deviation. `slot` is its prior, a number or a `Ratio`.

        Left out, the prior is `family` with the scale `prior_share * spread / per`, where `per` is
        the size of what its shock is multiplied by.
        """
        default, size = Prior(family, (prior_share * self.spread / per,)), self.unexplained / per
        default, slot = self.learnt.get(name, default), _shock_slot(slot)
        own, ratio = (None, slot.ratio) if isinstance(slot, Ratio) else (slot, None)
        parameter = Parameter.sd(name, meaning, own, default, typical_share * size)
        return Planned(parameter, dominant=max(2 * typical_share, 0.5) * size, ratio=ratio)

    def parameter(
        self,
        name: str,
        meaning: str,
        slot: Any,
        *,
        default: Any = None,
        start: float | None = None,
        step: float | None = None,
        bounds: tuple[float, float] | None = None,
        alternatives: Sequence[float] | None = None,
    ) -> Planned:
        """Any other parameter. `slot` is its prior or a number, or None for the prior `default`.

        ML begins at `start` and at each of the `alternatives`, takes steps of about `step`, and
        stays within `bounds`. Whichever is left out comes from the prior's quantiles and range.
        """
        slot, default = checked_slot(slot), checked_slot(default)
        stated = default if slot is None else slot
        is_open = start is None
        if start is None and isinstance(stated, Prior):
            low, start, high = stated.quantiles(np.array([0.2, 0.5, 0.8])).tolist()
            step, bounds = step or (high - low) / 4, bounds or stated.bounds
            alternatives = (low, high) if alternatives is None else alternatives
        elif start is None:
            start = 1.0 if stated is None else stated
        prior, fixed = (None, stated) if isinstance(stated, float) else (stated, None)
        if stated is None and not is_open:
            raise InputError(f"'{name}' has no prior. Give it a distribution, or a number.")
        parameter = Parameter(
            name, meaning, float(start), float(step or start or 1.0), prior, fixed, bounds or REAL
        )
        return Planned(parameter, alternatives=alternatives or (), is_open=is_open)
