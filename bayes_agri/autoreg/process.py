"""The Gaussian process that corrects g, as a sum of sines (Solin and Särkkä, 2020)."""

from typing import Any, NamedTuple

import numpy as np

SIZE = 24
_MARGIN = 2.0  # the domain's width over that of the readings


class Basis(NamedTuple):
    centre: float
    reach: float  # half the domain

    @classmethod
    def over(cls, least: float, most: float) -> "Basis":
        return cls((least + most) / 2, _MARGIN * (most - least) / 2)

    @property
    def frequencies(self) -> np.ndarray:
        return np.pi * np.arange(1, SIZE + 1) / (2 * self.reach)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """(len(x), SIZE). Zero outside the domain, where sines would mirror the inside."""
        offset = x[:, None] - self.centre
        sines = np.sin((offset + self.reach) * self.frequencies) / np.sqrt(self.reach)
        return np.where(np.abs(offset) < self.reach, sines, 0.0)


def weight_sds(frequencies: Any, amplitude: Any, length: Any, xp: Any = np) -> Any:
    """The root of the squared-exponential spectrum. In logs, as a root of zero has no gradient."""
    log_spectrum = xp.log(np.sqrt(2 * np.pi) * length) - (length * frequencies) ** 2 / 2
    return amplitude * xp.exp(log_spectrum / 2)


def conditional(
    gram: np.ndarray, moments: np.ndarray, sds: np.ndarray, sigma: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A regression whose weights are `sds` times standard normals, for each row of `sds`.

    From X'X and X'y, gives the standard normals' posterior mean, the Cholesky factor of their
    precision, and what the regression adds to the log-likelihood of pure noise.
    """
    scaled = sds / sigma[:, None]
    precision = np.eye(len(gram)) + scaled[:, :, None] * gram * scaled[:, None, :]
    pull = scaled * moments / sigma[:, None]
    mean = np.linalg.solve(precision, pull[..., None])[..., 0]
    factor = np.linalg.cholesky(precision)
    gain = (mean * pull).sum(1) / 2 - np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(1)
    return mean, factor, gain
