"""What every part of a structural model has in common."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.inference.priors import Prior
from bayes_agri.kalman.transition import Transition
from bayes_agri.series.readings import Readings


class Noise(NamedTuple):
    """A standard deviation, and how to treat it by default, as shares of the series' spread."""

    name: str
    meaning: str
    slot: float | Prior | None
    prior_family: str
    prior_share: float
    typical_share: float


class Output(NamedTuple):
    """A weighted sum of a block's states that is reported as a component."""

    name: str
    loading: np.ndarray  # (m,)
    carries_level: bool = False


class Block(NamedTuple):
    """A component's own corner of the system. All its states start diffuse."""

    transition: Transition
    design: np.ndarray  # (m,)
    selection: np.ndarray  # (m, g); a column for each of the component's noises
    differences: np.ndarray  # the lag polynomial that removes the start
    outputs: tuple[Output, ...]


class Component:
    """Components add up with `+`."""

    TAG: ClassVar[Mapping[str, str]]
    SLOTS: ClassVar[tuple[str, ...]]

    def __add__(self, other: "Component | Sum") -> "Sum":
        return Sum((self,)) + other

    def resolve(self, readings: Readings) -> tuple[Self | None, str]:
        """This component with its open choices made from the data, and a note on what they were."""
        return self, ""

    def classical(self: Any) -> Any:
        return replace(self, **{name: without_prior(getattr(self, name)) for name in self.SLOTS})

    def in_words(self) -> str:
        raise NotImplementedError


class StateComponent(Component):
    """A component that has states."""

    @property
    def size(self) -> int:
        raise NotImplementedError

    @property
    def repeats_after(self) -> int:
        """The lag at which readings are alike, and so at which the series' spread is measured."""
        return 1

    def block(self) -> Block:
        raise NotImplementedError

    def noises(self, steps_a_year: float) -> list[Noise]:
        raise NotImplementedError


@dataclass(frozen=True)
class Sum:
    parts: tuple[Component, ...]

    def __add__(self, other: "Component | Sum") -> "Sum":
        if not isinstance(other, Component | Sum):
            raise InputError(f"Only components such as Trend can be added up, not {other!r}.")
        return Sum(self.parts + (other.parts if isinstance(other, Sum) else (other,)))


def without_prior(slot: float | Prior | None) -> float | None:
    return None if isinstance(slot, Prior) else slot
