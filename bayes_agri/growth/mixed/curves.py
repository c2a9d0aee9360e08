"""The mixed model's curve of one season, or of a treatment's mean over its plots."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_agri.growth.equations import Curve, Values
from bayes_agri.growth.mixed.equations import SIZE, MixedDensity, curve_from, mean_weights
from bayes_agri.growth.season import Season
from bayes_agri.inference.density import named

INTERACTION, PLOT_EFFECT = "interaction_effect", "plot_effect"
_HALVINGS = 18


@dataclass(frozen=True)
class MeanCurve:
    """The mean of several departed curves. It answers as a `Curve` does, with (draws, …)."""

    density: MixedDensity
    coefficients: np.ndarray  # (curves, draws, SIZE)

    @cached_property
    def _plain(self) -> Curve:
        """With the mean of each parameter."""
        form, *parameters = curve_from(self.density.form, self.coefficients)
        return Curve(form, *(np.mean(x, 0) for x in parameters))

    @property
    def asymptote(self) -> np.ndarray:
        return np.asarray(self._plain.asymptote)

    @property
    def rate(self) -> np.ndarray:
        return np.asarray(self._plain.rate)

    @property
    def midpoint(self) -> np.ndarray:
        return np.asarray(self._plain.midpoint)

    def classical(self) -> dict[str, Any]:
        return self._plain.classical()

    def each(self, times: np.ndarray) -> np.ndarray:
        """(curves, draws, times)"""
        steps = self.density.walk.steps(times)
        return np.array(
            [mean_weights(self.density.form, x, times, steps) for x in self.coefficients]
        )

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.asarray(self.each(times).mean(0))

    def reaches(self, share: float) -> np.ndarray:
        return self.weighs(share * self.asymptote)

    def weighs(self, weight: Any) -> np.ndarray:
        """A time at which it comes to that weight, by bisection. NaN if it never does."""
        low, high = (self._plain.reaches(x) for x in (1e-9, 1 - 1e-9))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_below = self.at(middle) < weight
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return np.where(weight < self.asymptote, (low + high) / 2, np.nan)


def mean_curve(
    density: MixedDensity, values: Values, treatment: int, seasons: Sequence[np.ndarray]
) -> MeanCurve:
    """Of a treatment, over `seasons` that are each given by its units.

    In each it has the season's effects, its own in that season, and those of its average block.
    The mean over plots is by Stroud's rule: one plot √3 standard deviations to either side in each
    of the three effects.
    """
    found = []
    for units in seasons:
        centre, plots = density.of_treatment(values, treatment), np.zeros((1, 1, SIZE))
        for term in density.terms:
            if term.name == PLOT_EFFECT:
                axes = np.sqrt(3) * term.root(values).swapaxes(-1, -2) @ np.eye(3, SIZE)
                plots = np.concatenate([axes, -axes], -2).reshape(-1, 6, SIZE).swapaxes(0, 1)
                continue
            own = units & (density.treatments == treatment) if term.name == INTERACTION else units
            if own.any():
                centre = centre + term.effects(values, np, np.unique(term.levels[own])).mean(-2)
        found.append(centre + plots)
    return MeanCurve(density, np.concatenate(found))


@dataclass(frozen=True)
class MixedSeason(Season):
    """`place` is that of its treatment."""

    density: MixedDensity
    units: np.ndarray  # all of its season, whatever their treatment

    def curve(self, values: Values) -> Any:
        return mean_curve(self.density, values, self.place, [self.units])

    def scatter(self, times: np.ndarray) -> np.ndarray:
        """With that between plots."""
        plots = self.curve(named(self.density, self.estimate.draws)).each(times)
        return np.asarray(np.hypot(super().scatter(times), plots.std(0)))
