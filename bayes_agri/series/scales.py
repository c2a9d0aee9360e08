"""The scale on which a series is modelled, and the way back to the user's."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtr, roots_hermitenorm

from bayes_agri.errors import InputError
from bayes_agri.series.readings import Readings

_WIDEST_MARGIN = 0.005  # of the range, for a reading on a bound
_NODES, _WEIGHTS = roots_hermitenorm(48)


class Scale:
    """The transform from the readings to what is modelled, and back. This one changes nothing."""

    name = ""  # empty for the series' own scale
    ratio = ""  # what the exponential of an effect is called, where that is reported

    @property
    def unit(self) -> str:
        """Of what `back` gives, where that is not the readings' own."""
        return ""

    @property
    def reach(self) -> tuple[float, float]:
        """The range of the readings."""
        return (0.0 if self.name else -math.inf), math.inf

    def of(self, values: np.ndarray) -> np.ndarray:
        """Any values on the model's scale. One beyond the `reach` counts as at its end."""
        return values

    def forward(self, readings: Readings) -> np.ndarray:
        """The readings on the model's scale, once checked."""
        return readings.values

    def back(self, values: np.ndarray) -> np.ndarray:
        return values

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation, on the way back, of a normal variable."""
        return mean, sd

    def log_jacobian(self, readings: Readings) -> np.ndarray:
        return np.zeros_like(readings.values)

    def scored(self, readings: Readings) -> np.ndarray:
        """The readings as a forecast's `cdf` and `log_density` take them."""
        return self.forward(readings)

    def shown(self, readings: Readings) -> np.ndarray:
        """The readings as they are drawn beside a trend that was taken `back`."""
        return readings.values

    def notes(self, readings: Readings) -> list[str]:
        """What it had to change in them."""
        return []


class NotNegative(Scale):
    """A value below zero stands for zero. The moments are those before that cut."""

    def back(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(values, 0.0)


class Log(Scale):
    name = "log"

    def __reduce__(self) -> str:
        """Unpickled, it is `LOG` itself, which is told from the others by identity."""
        return "LOG"

    def of(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0.0))

    def forward(self, readings: Readings) -> np.ndarray:
        if (outside := readings.values <= 0).any():
            at = int(outside.argmax())
            raise InputError(
                f"Cannot take the log of '{readings.name}': it is {readings.values[at]:g} at "
                f"{readings.timeline.labels[at]}, and a log needs values above zero. "
                "Model it without the log, or leave that reading empty if it stands for a gap."
            )
        return np.log(readings.values)

    def back(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(values)

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(over="ignore"):
            expected = np.exp(mean + sd**2 / 2)
            return expected, expected * np.sqrt(np.expm1(sd**2))

    def log_jacobian(self, readings: Readings) -> np.ndarray:
        return -np.log(readings.values)


class SquareRoot(Scale):
    """A root below zero stands for a reading of zero, so no forecast is negative."""

    name = "square-root"

    def of(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(values, 0.0))

    def forward(self, readings: Readings) -> np.ndarray:
        if (outside := readings.values < 0).any():
            at = int(outside.argmax())
            raise InputError(
                f"Cannot take the square root of '{readings.name}': it is {readings.values[at]:g} "
                f"at {readings.timeline.labels[at]}. Model it on its own scale."
            )
        return np.sqrt(readings.values)

    def back(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(values, 0.0) ** 2

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = mean / np.maximum(sd, 1e-150)
        above, edge = ndtr(z), sd * np.exp(-0.5 * np.minimum(abs(z), 40) ** 2) / np.sqrt(2 * np.pi)
        second = (mean**2 + sd**2) * above + mean * edge
        fourth = (mean**4 + 6 * (mean * sd) ** 2 + 3 * sd**4) * above
        fourth = fourth + (mean**3 + 5 * mean * sd**2) * edge
        # Far from zero, the difference below would lose its digits.
        variance = np.where(z > 8, 4 * (mean * sd) ** 2 + 2 * sd**4, fourth - second**2)
        return np.maximum(second, 0.0), np.sqrt(np.maximum(variance, 0.0))

    def log_jacobian(self, readings: Readings) -> np.ndarray:
        """NaN at zero, where there is no density."""
        return -np.log(2 * np.sqrt(np.where(readings.values > 0, readings.values, np.nan)))


@dataclass(frozen=True)
class Logit(Scale):
    """logit((y - low) / (high - low)). A reading on a bound is moved inside by `margin`."""

    low: float = 0.0
    high: Any = 1.0  # or one for each time
    margin: float = _WIDEST_MARGIN  # a share of the range

    name = "logit"
    ratio = "odds ratio"

    @classmethod
    def between(cls, bounds: tuple[float, float], values: np.ndarray) -> "Logit":
        """The margin is half the way to the nearest of the `values` that is on no bound."""
        low, high = bounds
        gaps = np.minimum(values - low, high - values) / (high - low)
        return cls(low, high, float(np.min(gaps[gaps > 0] / 2, initial=_WIDEST_MARGIN)))

    @property
    def reach(self) -> tuple[float, float]:
        return self.low, float(np.max(self.high))

    def _shares(self, values: np.ndarray) -> np.ndarray:
        return (values - self.low) / (self.high - self.low)

    def of(self, values: np.ndarray) -> np.ndarray:
        return logit(np.clip(self._shares(values), 0.0, 1.0))

    def forward(self, readings: Readings) -> np.ndarray:
        shares = self._shares(readings.values)
        if (outside := (shares < 0) | (shares > 1)).any():
            at = int(outside.argmax())
            raise InputError(
                f"'{readings.name}' is {readings.values[at]:.10g} at "
                f"{readings.timeline.labels[at]}, outside the bounds {self.low:g} to "
                f"{self.high:g}. Correct that reading, or the bounds."
            )
        return logit(shares + self.margin * (1.0 * (shares == 0) - (shares == 1)))

    def back(self, values: np.ndarray) -> np.ndarray:
        return self.low + (self.high - self.low) * expit(values)

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By Gauss-Hermite quadrature, about the median."""
        median, first, second = self.back(mean), 0.0, 0.0
        for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
            if weight > 1e-12:
                gap = self.back(mean + node * sd) - median
                first, second = first + weight * gap, second + weight * gap**2
        return median + first, np.sqrt(np.maximum(second - first**2, 0.0))

    def log_jacobian(self, readings: Readings) -> np.ndarray:
        """NaN on a bound, where there is no density."""
        shares = self._shares(readings.values)
        slopes = shares * (1 - shares) * (self.high - self.low)
        return -np.log(np.where(slopes > 0, slopes, np.nan))

    def notes(self, readings: Readings) -> list[str]:
        if not (on := np.isin(readings.values, self.reach)).any():
            return []
        return [
            f"The logit has no value on a bound. So the readings on one ({on.sum()}, the first at "
            f"{readings.timeline.labels[int(on.argmax())]}) were moved inside by "
            f"{self.margin * (self.high - self.low):.3g}: half the way to the nearest other "
            f"reading, and at most {_WIDEST_MARGIN:.1%} of the range."
        ]


SQUARE_ROOT: Scale = SquareRoot()
PLAIN = Scale()
NOT_NEGATIVE: Scale = NotNegative()
LOG: Scale = Log()
