"""The series as a regression on its own past."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_agri.autoreg.shapes import Shape


@dataclass(frozen=True)
class Equation:
    """Which earlier readings a reading depends on, and how."""

    lags: tuple[int, ...]
    delay: int
    shape: Shape
    scale: float
    span: tuple[float, float]  # the least and the greatest reading

    @property
    def order(self) -> int:
        return max(*self.lags, self.delay)

    @property
    def names(self) -> list[str]:
        betas = [f"beta[{lag}]" for lag in self.lags] if len(self.lags) > 1 else ["beta"]
        return ["mu", *betas, "theta"]

    def bend(self, x: np.ndarray) -> np.ndarray:
        """g without its factor theta."""
        return self.shape((np.clip(x, *self.span) if self.shape.is_held else x) / self.scale)

    def columns(self, past: np.ndarray) -> np.ndarray:
        """A column for each of `names`. `past` is (rows, order), the latest reading first."""
        linear = past[:, np.array(self.lags) - 1]
        return np.column_stack([np.ones(len(past)), linear, self.bend(past[:, self.delay - 1])])


@dataclass(frozen=True)
class Terms:
    """A row for each reading whose lags are all known."""

    times: np.ndarray  # positions in the series
    y: np.ndarray
    x: np.ndarray  # the reading that g takes
    last: np.ndarray  # the latest reading before
    columns: np.ndarray

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | np.ndarray) -> "Terms":
        return replace(self, **{name: values[rows] for name, values in vars(self).items()})


def terms_of(values: np.ndarray, equation: Equation) -> Terms:
    times = np.arange(equation.order, len(values))
    past = values[times[:, None] - np.arange(1, equation.order + 1)]
    needed = past[:, np.array([*equation.lags, equation.delay]) - 1]
    known = ~np.isnan(values[times] + needed.sum(1))
    times, past = times[known], past[known]
    latest = past[np.arange(len(past)), np.isnan(past).argmin(1)]
    return Terms(times, values[times], past[:, equation.delay - 1], latest, equation.columns(past))
