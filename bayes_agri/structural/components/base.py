"""What the parts of a structural model have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.inference.density import Parameter
from bayes_agri.inference.formulas import Formula
from bayes_agri.inference.priors import Prior, without_prior
from bayes_agri.schema import Tagged
from bayes_agri.series.readings import Readings
from bayes_agri.structural.block import Block
from bayes_agri.structural.ratios import Ratio


class Planned(NamedTuple):
    """A parameter, and where else the optimiser should try it."""

    parameter: Parameter
    dominant: float | None = None  # a noise's size when it explains nearly everything
    alternatives: Sequence[float] = ()
    ratio: float | None = None  # where given, the noise follows the irregular and is no parameter


class Scales(NamedTuple):
    """What default priors and starting values are scaled to."""

    spread: float  # of the series' changes
    unexplained: float  # the part of that which fixed effects leave
    steps_a_year: float
    length: int
    noise_grows: bool

    def noise(
        self,
        name: str,
        meaning: str,
        slot: float | Prior | Ratio | None,
        *,
        prior_share: float = 1.0,
        typical_share: float = 0.5,
        family: str = "HalfNormal",
        per: float = 1.0,
    ) -> Planned:
        """A standard deviation. `per` is the size of what its shock is multiplied by."""
        default, size = Prior(family, (prior_share * self.spread / per,)), self.unexplained / per
        own, ratio = (None, slot.ratio) if isinstance(slot, Ratio) else (slot, None)
        parameter = Parameter.sd(name, meaning, own, default, typical_share * size)
        return Planned(parameter, dominant=max(2 * typical_share, 0.5) * size, ratio=ratio)


class Component(Tagged):
    """Components add up with `+`."""

    TAG: ClassVar[Mapping[str, str]]
    SLOTS: ClassVar[tuple[str, ...]]
    REPEATS: ClassVar[bool] = True  # whether a model may have several

    def __add__(self, other: "Component | Sum") -> "Sum":
        return Sum((self,)) + other

    def resolve(self, readings: Readings) -> tuple[Self | None, str]:
        """This component with its open choices made from the data, and a note on what they were."""
        return self, ""

    def classical(self: Any) -> Any:
        return replace(self, **{name: without_prior(getattr(self, name)) for name in self.SLOTS})

    def first_step(self, readings: Readings) -> int:
        """The first time that a model with this component can describe."""
        return 0

    def optional_noises(self) -> tuple[str, ...]:
        """The slots that, fixed at zero, leave a deterministic version of the component."""
        return ()

    def in_words(self) -> str:
        raise NotImplementedError


class StateComponent(Component):
    """A component with a block of states. `tag` ends its names where a model has two of a kind."""

    @property
    def repeats_after(self) -> int:
        """The lag at which readings are alike, and so at which the series' spread is measured."""
        return 1

    def tag(self, place: int) -> str:
        return f"_{place}"

    def block(self, tag: str) -> Block:
        raise NotImplementedError

    def parameters(self, tag: str, scales: Scales) -> list[Planned]:
        raise NotImplementedError

    def formulas(self, tag: str) -> list[Formula]:
        return []

    def differences(self) -> np.ndarray | None:
        """The lag polynomial that removes the block's start, where the short form may use one."""
        return None


@dataclass(frozen=True)
class Sum:
    parts: tuple[Component, ...]

    def __add__(self, other: "Component | Sum") -> "Sum":
        if not isinstance(other, Component | Sum):
            raise InputError(f"Only components such as Trend can be added up, not {other!r}.")
        return Sum(self.parts + (other.parts if isinstance(other, Sum) else (other,)))
