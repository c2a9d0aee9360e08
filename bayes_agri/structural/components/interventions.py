"""Events at a known time. Their regressors go on into the future by themselves."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import ClassVar

import numpy as np

from bayes_agri.inference.priors import Slot
from bayes_agri.schema import spec
from bayes_agri.series.labels import TimeLabel
from bayes_agri.series.readings import Readings
from bayes_agri.structural.components.regression import Regressors, Term


@spec
class _Intervention(Regressors):
    SLOTS: ClassVar[tuple[str, ...]] = ("weight",)

    at: TimeLabel
    _: KW_ONLY
    weight: Slot = None

    def _shape(self, since: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def in_words(self) -> str:
        return f"a {self.TAG['type']} at {self.at}"

    def terms(self, readings: Readings) -> list[Term]:
        kind = self.TAG["type"]
        at = readings.timeline.position(self.at, kind)
        name = f"{kind} {readings.timeline.labels[at]}"

        def values(readings: Readings) -> np.ndarray:
            return self._shape(np.arange(len(readings.timeline)) - at).astype(float)

        return [Term(name, name, values, self.weight, centred=False)]


@spec
class Pulse(_Intervention):
    """An effect at the time `at` alone, such as a hailstorm."""

    TAG: ClassVar[Mapping[str, str]] = {"type": "pulse"}

    def _shape(self, since: np.ndarray) -> np.ndarray:
        return since == 0


@spec
class Step(_Intervention):
    """A lasting shift. `at` is the first time at the new level."""

    TAG: ClassVar[Mapping[str, str]] = {"type": "step"}

    def _shape(self, since: np.ndarray) -> np.ndarray:
        return since >= 0


@spec
class Ramp(_Intervention):
    """A lasting change of slope. `at` is the first time that it affects."""

    TAG: ClassVar[Mapping[str, str]] = {"type": "ramp"}

    def _shape(self, since: np.ndarray) -> np.ndarray:
        return np.maximum(since + 1, 0)
