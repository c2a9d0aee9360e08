"""The sizes of a series, and the way from the user's readings to standardised arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayes_agri.inference.formulas import Formula
from bayes_agri.sections import Equation
from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import Scale
from bayes_agri.statespace.component import Component
from bayes_agri.statespace.parameters import Planned, Scales
from bayes_agri.statespace.stage import Data


def spread_of_changes(values: np.ndarray, lag: int, drifts: bool) -> float:
    """The standard deviation of the differences at `lag`.

    Across a gap, the nearest pair that exists is scaled by its distance. A model that `drifts`
    explains the average change itself; for one that does not, that change is noise too.
    """
    times = np.flatnonzero(~np.isnan(values))
    times = times[np.argsort(times % lag, kind="stable")]
    paired = np.diff(times % lag) == 0
    if paired.sum() < 2:  # the series is shorter than a long trigonometric period
        return spread_of_changes(values, 1, drifts)
    changes, distances = np.diff(values[times])[paired], np.diff(times)[paired] / lag
    about_drift = changes - distances * changes.sum() / distances.sum()
    variance = (about_drift**2 / distances).sum() / (len(changes) - 1)
    return float(np.sqrt(variance if drifts else max(variance, (changes**2 / distances).mean())))


def spreads_of(
    values: np.ndarray, residuals: np.ndarray, lag: int, drifts: bool, wanders: bool
) -> tuple[float, float]:
    """The spread that scales the priors, and the part of it that fixed effects do not explain."""
    spread = spread_of_changes(values, lag, drifts)
    if not wanders:
        # All the straying from a rigid trend is noise, however slowly it strays.
        straying = float(np.nanstd(residuals))
        return max(spread, straying), straying
    return spread, min(spread, spread_of_changes(residuals, lag, drifts))


@dataclass(frozen=True)
class Standardiser:
    """Turns readings, which may run on into the future, into a density's data."""

    scale: Scale
    start: int  # the first time that the model describes
    centres: np.ndarray  # of the series, and then of each indicator
    units: np.ndarray
    sources: Sequence[Callable[[Readings], Mapping[str, np.ndarray]]] = ()  # of `Data.x`

    def data(self, readings: Readings) -> Data:
        values = np.column_stack([self.scale.forward(readings), *readings.indicators.values()])
        x = {
            name: own[self.start :]
            for source in self.sources
            for name, own in source(readings).items()
        }
        y = (values[self.start :] - self.centres) / self.units
        return Data(y, x, float(self.units[0]), float(self.start))


class Measured(NamedTuple):
    """What a part of a model may know of the series, when it is bound to it."""

    readings: Readings
    standardiser: Standardiser
    scales: Scales
    period: int  # the longest of the components'
    values: np.ndarray  # the series on the model's scale, less known effects; NaN outside the basis
    indicators: dict[str, np.ndarray]  # likewise

    @property
    def series_sd(self) -> float:
        """In standardised units."""
        return float(np.nanstd(self.values)) / self.scales.spread

    @property
    def series(self) -> str:
        """Its name on the model's scale."""
        return f"{self.standardiser.scale.name} {self.readings.name}".strip()


class Coefficient(NamedTuple):
    """A weight that the filter integrates out. It is `factor` times the standardised one."""

    name: str
    meaning: str
    prior: Any  # a Prior, None where it is flat, or words
    factor: float
    centre: float = 0.0
    is_reported: bool = True  # a smooth response's are not those of its pieces


class Bound(NamedTuple):
    """A part of a model, bound to the data."""

    stage: Any
    planned: Sequence[Planned] = ()
    formulas: Sequence[Formula] = ()
    coefficients: Sequence[Coefficient] = ()
    arrays: Callable[[Readings], Mapping[str, np.ndarray]] | None = None  # in place of the stage's


class Wrapper(Component):
    """A component that acts on the sum of the others and their noise, as lags do."""

    REPEATS: ClassVar[bool] = False
    DEPTH: ClassVar[int] = 0  # one of greater depth wraps those of less
    FEEDS_BACK: ClassVar[bool] = False  # whether earlier times' signals act on later ones

    def bound(self, measured: Measured) -> Bound:
        """With a `Stage`, whose `apply` gets the system so far."""
        raise NotImplementedError

    def wrapped(self, rows: list[Equation], reading: str) -> list[Equation]:
        """From the equations of the `reading`, whose last is the sum, to those with this too."""
        raise NotImplementedError
