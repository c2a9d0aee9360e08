"""What a family of models supplies. Nothing else in the shared layers knows a family."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from bayes_agri.inference.density import Density
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.marginals import Marginals
from bayes_agri.sections import Finding, Section
from bayes_agri.series.future import Future
from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import Scale
from bayes_agri.series.timeline import Timeline

# Stands where a derived quantity's prior would, when other parameters' priors imply it.
IMPLIED = "implied"


@dataclass(frozen=True)
class Derived:
    """A reported quantity that the sampler does not move, such as a weight integrated out."""

    name: str
    meaning: str
    prior: Any  # a Prior, None where flat, or words
    marginals: Marginals  # one column


@dataclass(frozen=True)
class Prediction:
    """One quantity over future times."""

    timeline: Timeline
    marginals: Marginals
    paths: Callable[[], np.ndarray]  # joint draws (draws, times), in the user's units


class OneStep(NamedTuple):
    """Each reading against its forecast from earlier ones, (draws, times), on the model's scale.

    NaN at a gap and during start-up.
    """

    standardised: np.ndarray
    variance: np.ndarray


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
    def basis(self) -> int:
        """How many of the first times the default priors are scaled to."""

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

    def one_step(self, draws: np.ndarray) -> OneStep: ...

    def carried_over(self, estimate: Estimate) -> np.ndarray:
        """The draws of a fit to fewer times, with any latents that the new times need."""

    def diagnose(self, estimate: Estimate, level: float) -> Finding: ...

    def sections(self, components: pd.DataFrame, estimate: Estimate, level: float) -> list[Section]:
        """The family's own part of the report."""

    def findings(self, estimate: Estimate, level: float) -> list[Finding]:
        """The family's own analyses that every report has."""


@runtime_checkable
class Model(Protocol):
    def prepare(self, table: pd.DataFrame, basis: int | None = None) -> Problem: ...

    def classical(self) -> "Model":
        """The model that ML fits: this one without its priors, or what needs one."""

    def counterpart(self) -> str:
        """A note on how that differs, where it is a simpler model; otherwise empty."""

    def in_words(self) -> str: ...
