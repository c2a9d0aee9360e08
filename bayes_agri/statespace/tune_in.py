"""The tune-in: first readings that start the filter, but do not count in the likelihood.

The likelihood of the other readings given these is that of all over that of these alone, so both
ways of evaluating a likelihood serve it unchanged.
"""

from dataclasses import replace

import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.statespace.density import StateSpaceDensity

# A reading tells of a new coefficient if earlier ones leave more than this share of its row.
_NEW = 1e-6


def start_up(fixed: np.ndarray) -> np.ndarray:
    """Which rows of `fixed` (n, c) are no mix of earlier ones."""
    left, lengths = fixed.copy(), np.linalg.norm(fixed, axis=1)
    found = np.zeros(len(fixed), bool)
    for _ in range(fixed.shape[1]):
        sizes = np.linalg.norm(left, axis=1)
        first = int(np.argmax(sizes > _NEW * lengths))
        found[first], direction = True, left[first] / (sizes[first] or 1.0)
        left -= np.outer(left @ direction, direction)
    return found


def tune_in_density(density: StateSpaceDensity, steps: int, fixed: np.ndarray) -> StateSpaceDensity:
    """Of the first `steps` times, and of any later reading that is the first to tell of a weight.

    `fixed` (n, c) holds the effect of each coefficient with a flat prior on each reading.
    """
    readings = density.data.y
    seen = ~np.isnan(readings)
    given = seen & (seen.cumsum(0) == 1)  # an indicator's first reading fixes its baseline
    given[:steps] = seen[:steps]
    given[:, 0] |= start_up(fixed * seen[:, :1])
    left, free = (seen & ~given)[:, 0].sum(), sum(p.fixed is None for p in density.parameters)
    if left < (needed := max(3, free + 1)):
        raise InputError(
            f"The tune-in leaves {left} of the {seen[:, 0].sum()} readings to estimate from, and "
            f"this model needs at least {needed}. Use a shorter tune-in."
        )
    length = np.flatnonzero(given.any(1))[-1] + 1
    x = {name: own[:length] for name, own in density.data.x.items()}
    data = density.data._replace(y=np.where(given, readings, np.nan)[:length], x=x)
    return replace(density, parameters=(), data=data)
