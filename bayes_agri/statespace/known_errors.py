"""Readings that come with their standard errors, as a survey publishes them."""

from dataclasses import dataclass, field, replace

import jax
import numpy as np

from bayes_agri.inference.density import STATIC
from bayes_agri.series.future import Future
from bayes_agri.series.readings import Readings, refuse_rows
from bayes_agri.series.scales import Scale
from bayes_agri.statespace.arrays import in_quadrature
from bayes_agri.statespace.scaling import Bound, Measured
from bayes_agri.statespace.stage import Data, Stage, Values
from bayes_agri.statespace.system import System

_RECENT = 5  # readings


def on_scale(readings: Readings, column: str, scale: Scale) -> np.ndarray:
    """The standard errors on the model's scale, by the delta method: se / y under the log.

    A time without a reading is taken to be at the last one's value. Without an error either, it
    gets the root mean square of the recent ones.
    """
    errors, seen = readings.sizes[column], readings.observed
    values = scale.back(scale.forward(readings))  # off any bound
    values = np.where(seen, values, values[seen][-1])
    if scale.name:
        values = np.where(values == scale.reach[0], errors / 4, values)  # a zero's root has √se
    found = errors * np.exp(scale.log_jacobian(replace(readings, values=values)))
    return np.where(found > 0, found, np.sqrt(np.mean(found[seen][-_RECENT:] ** 2)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LastErrors(Stage):
    """Adds errors of the sizes `x["se"]`. It comes last, as they do not grow with the noises."""

    def apply(self, total: System, values: Values, data: Data) -> System:
        total = total.without_growth(len(data.y))
        return total.replace(noise_sd=in_quadrature(total.noise_sd, data.x["se"] / data.unit))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class KnownErrors(LastErrors):
    """y[t] = signal[t] + irregular[t] + se[t] e[t], with e standard normal."""

    column: str = field(metadata=STATIC)
    follows_growth: bool = field(metadata=STATIC)

    @property
    def features(self) -> frozenset[str]:
        return frozenset(["changing shocks" if self.follows_growth else "changing noise"])

    def notes(self, readings: Readings, future: Future) -> list[str]:
        given = future.sizes.get(self.column, np.full(len(future.timeline), np.nan))
        if not np.isnan(given).any():
            return []
        return [
            f"Where the future has no '{self.column}', the forecast allows for an error like those "
            f"of the last {_RECENT} readings."
        ]


def known_errors(column: str, follows_growth: bool, measured: Measured) -> Bound:
    readings, scale = measured.readings, measured.standardiser.scale
    refuse_rows(
        readings,
        column,
        readings.observed & ~(readings.sizes[column] > 0),
        "Each reading needs a standard error above zero. An index's base year may have none: give "
        "it one like its neighbours', or leave that reading empty.",
    )
    return Bound(
        KnownErrors(column, follows_growth), arrays=lambda x: {"se": on_scale(x, column, scale)}
    )
