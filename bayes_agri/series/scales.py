"""The scale on which a series is modelled, and the way back to the user's."""

from typing import Protocol

import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.series.readings import Readings


class Scale(Protocol):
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


class Log:
    name = "log"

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


PLAIN: Scale = Plain()
LOG: Scale = Log()
