"""The default priors in NumPy. Compiling NumPyro's would take longer than a short series' fit."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_ROOT = math.sqrt(2 * math.pi)


class Common(NamedTuple):
    """Each takes the prior's arguments last."""

    draw: Callable[..., np.ndarray]
    pdf: Callable[..., np.ndarray]  # within the prior's bounds


def _normal(x: np.ndarray, loc: float, scale: float) -> np.ndarray:
    return np.exp(-(((x - loc) / scale) ** 2) / 2) / (_ROOT * scale)


COMMON = {
    "HalfCauchy": Common(
        lambda rng, n, scale: scale * np.abs(rng.standard_cauchy(n)),
        lambda x, scale: 2 / (math.pi * scale * (1 + (x / scale) ** 2)),
    ),
    "HalfNormal": Common(
        lambda rng, n, scale: np.abs(rng.normal(0.0, scale, n)),
        lambda x, scale: 2 * _normal(x, 0.0, scale),
    ),
    "Normal": Common(lambda rng, n, loc, scale: rng.normal(loc, scale, n), _normal),
    "Uniform": Common(
        lambda rng, n, low, high: rng.uniform(low, high, n),
        lambda x, low, high: np.full(np.shape(x), 1 / (high - low)),
    ),
}
