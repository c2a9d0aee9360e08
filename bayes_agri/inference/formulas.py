"""Functions of the parameters, with their uncertainty."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayes_agri.inference.density import Density, free_parameters, named
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.protocols import IMPLIED, Derived

# From each parameter's draws (draws,), or its fixed value, to (draws,) or (draws, columns).
Function = Callable[[Mapping[str, Any]], Any]

_LARGEST = 1e140  # so that squares do not overflow


class Formula(NamedTuple):
    """A reported function of the parameters."""

    name: str
    meaning: str
    of: Function

    def derived(self, density: Density, estimate: Estimate) -> Derived:
        return Derived(self.name, self.meaning, IMPLIED, evaluated(self.of, density, estimate))


def evaluated(function: Function, density: Density, estimate: Estimate) -> Mixture:
    """Draw by draw, or at a mode with the delta method's standard error. NaN where it overflows."""

    def at(draws: np.ndarray) -> np.ndarray:
        found = np.asarray(function(named(density, draws)), float)
        found = found if found.ndim == 2 else found.reshape(-1, 1)
        return np.broadcast_to(found, (len(draws), found.shape[1]))

    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        values = at(estimate.draws)
        values = np.where((np.abs(values) < _LARGEST).all(0), values, np.nan)
        if estimate.is_posterior:
            return Mixture(values)
        sizes = np.array([p.unit for p in free_parameters(density)])
        sizes = np.pad(sizes, (0, estimate.draws.shape[1] - len(sizes)), constant_values=1.0)
        steps = np.diag(np.maximum(1e-6 * sizes, 1e-11 * np.abs(estimate.draws[0])))
        slopes = (at(estimate.draws + steps) - at(estimate.draws - steps)).T / (2 * np.diag(steps))
        variance = ((slopes @ np.nan_to_num(estimate.covariance)) * slopes).sum(1)
        unknown = (slopes[:, np.isnan(np.diag(estimate.covariance))] != 0).any(1)
        return Mixture(values, np.sqrt(np.where(unknown, np.nan, variance)) + 0 * values)
