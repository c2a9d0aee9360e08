"""Events at a known time. Their regressors go on into the future by themselves."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import ClassVar

import numpy as np

from bayes_agri.inference.priors import Slot
from bayes_agri.markup import text
from bayes_agri.schema import spec
from bayes_agri.series.labels import TimeLabel
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.regression import Regressors, Term


@spec
class _Intervention(Regressors):
    SLOTS = ("weight",)

    at: TimeLabel
    _: KW_ONLY
    weight: Slot = None

    def _shape(self, since: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def in_words(self) -> str:
        return f"a {self.TAG['type']} at {self.at}"

    def summands(self) -> list[str]:
        shape = self.SYMBOL.replace("AT", text(self.at))
        return [rf"\beta_{{{text(self.TAG['type'])}}} \, {shape}"]

    def terms(self, readings: Readings) -> list[Term]:
        kind = self.TAG["type"]
        at = readings.timeline.position(self.at, kind)
        name = f"{kind} {readings.timeline.labels[at]}"

        def values(readings: Readings) -> np.ndarray:
            return self._shape(np.arange(len(readings.timeline)) - at).astype(float)

        return [Term(name, name, values, self.weight, centred=False)]


@spec
class Pulse(_Intervention):
    """An effect at one time alone, such as a hailstorm: x[t] = 1 at that time, and otherwise 0.

    Parameters
    ----------
    at : time
        That time, as the data write it.
    weight : distribution or number
        Its size. Left out, the prior is flat.

    Examples
    --------
    >>> model = ba.Structural(ba.Trend("level") + ba.Pulse(1913))
    >>> ba.fit(model, ba.datasets.load("nile"), "ml").summary().index[-1]
    'weight[pulse 1913]'
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "pulse"}
    SYMBOL = "[t = AT]"

    def _shape(self, since: np.ndarray) -> np.ndarray:
        return since == 0


@spec
class Step(_Intervention):
    """A lasting shift: x[t] = 1 from one time on, and 0 before.

    Parameters
    ----------
    at : time
        The first time at the new level.
    weight : distribution or number
        Its size. Left out, the prior is flat.

    Examples
    --------
    >>> model = ba.Structural(ba.Trend("level") + ba.Step(1899))
    >>> ba.fit(model, ba.datasets.load("nile"), "ml").summary().index[-1]
    'weight[step 1899]'
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "step"}
    SYMBOL = r"[t \ge AT]"

    def _shape(self, since: np.ndarray) -> np.ndarray:
        return since >= 0


@spec
class Ramp(_Intervention):
    """A lasting change of slope: x[t] = 1, 2, 3, … from one time on, and 0 before.

    Parameters
    ----------
    at : time
        The first time that it affects.
    weight : distribution or number
        Its size. Left out, the prior is flat.

    Examples
    --------
    >>> model = ba.Structural(ba.Trend("level") + ba.Ramp(1899))
    >>> ba.fit(model, ba.datasets.load("nile"), "ml").summary().index[-1]
    'weight[ramp 1899]'
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "ramp"}
    SYMBOL = r"\max(0, t + 1 - AT)"

    def _shape(self, since: np.ndarray) -> np.ndarray:
        return np.maximum(since + 1, 0)
