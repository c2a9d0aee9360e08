"""What a family of models supplies. Nothing else in the shared layers knows a family."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from bayes_agri.inference.density import Density
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.marginals import Marginals
from bayes_agri.inference.sections import Section
from bayes_agri.series.readings import Future, Readings
from bayes_agri.series.scales import Scale
from bayes_agri.series.timeline import Timeline


@dataclass(frozen=True)
class Derived:
    """A reported quantity that the sampler does not move, such as a weight integrated out."""

    variable: str
    dimension: str
    label: str
    meaning: str
    prior: Any  # a Prior, a number where fixed, or None where flat
    marginals: Marginals  # one column

    @property
    def name(self) -> str:
        return f"{self.variable}[{self.label}]"


@dataclass(frozen=True)
class Prediction:
    """One quantity over future times."""

    timeline: Timeline
    marginals: Marginals
    paths: Callable[[], np.ndarray]  # joint draws (draws, times), in the user's units


class Problem(Protocol):
    """A model bound to checked, standardised data. Everything it returns is in the user's units."""

    @property
    def model(self) -> "Model":
        """The model with every choice that was left to the data filled in."""

    @property
    def readings(self) -> Readings: ...

    @property
    def scale(self) -> Scale: ...

    @property
    def density(self) -> Density: ...

    @property
    def notes(self) -> Sequence[str]:
        """What was chosen for the user."""

    def starts(self) -> np.ndarray:
        """Where the optimiser begins: (starts, free parameters)."""

    def derive(self, estimate: Estimate) -> Sequence[Derived]: ...

    def components(self, estimate: Estimate) -> Mapping[str, Marginals]: ...

    def predict(self, estimate: Estimate, future: Future) -> tuple[Prediction, Prediction]:
        """A new reading, and the signal beneath it."""

    def replicate(self, estimate: Estimate, components: Mapping[str, Marginals]) -> np.ndarray:
        """Posterior predictive readings, (draws, times)."""

    def pointwise(self, estimate: Estimate) -> np.ndarray:
        """log p(reading | all others, parameters), (draws, times); NaN where there is none."""

    def sections(self, components: pd.DataFrame, estimate: Estimate, level: float) -> list[Section]:
        """The family's own part of the report."""


@runtime_checkable
class Model(Protocol):
    def prepare(self, table: pd.DataFrame) -> Problem: ...

    def classical(self) -> "Model":
        """The model that ML fits: this one without its priors."""

    def in_words(self) -> str: ...
