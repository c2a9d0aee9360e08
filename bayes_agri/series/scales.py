"""The scale on which a series is modelled, and the way back to the user's."""

from typing import Protocol

import numpy as np
from scipy.special import ndtr

from bayes_agri.errors import InputError
from bayes_agri.series.readings import Readings


class Scale(Protocol):
    """The transform from the readings to what is modelled, and back."""

    name: str  # empty for the series' own scale

    def forward(self, readings: Readings) -> np.ndarray: ...

    def back(self, values: np.ndarray) -> np.ndarray: ...

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation, on the way back, of a normal variable."""

    def log_jacobian(self, readings: Readings) -> np.ndarray: ...


class Plain:
    name = ""

    def forward(self, readings: Readings) -> np.ndarray:
        return readings.values

    def back(self, values: np.ndarray) -> np.ndarray:
        return values

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return mean, sd

    def log_jacobian(self, readings: Readings) -> np.ndarray:
        return np.zeros_like(readings.values)


class NotNegative(Plain):
    """A value below zero stands for zero. The moments are those before that cut."""

    def back(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(values, 0.0)


class Log:
    name = "log"

    def __reduce__(self) -> str:
        """Unpickled, it is `LOG` itself, which is told from the others by identity."""
        return "LOG"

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


class SquareRoot:
    """A root below zero stands for a reading of zero, so no forecast is negative."""

    name = "square-root"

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


SQUARE_ROOT: Scale = SquareRoot()
PLAIN: Scale = Plain()
NOT_NEGATIVE: Scale = NotNegative()
LOG: Scale = Log()
