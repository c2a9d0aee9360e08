"""Refuses data from which a structural model cannot be estimated, naming the cause."""

from collections.abc import Sequence

import numpy as np

from bayes_agri.errors import InputError, listed
from bayes_agri.series.readings import Readings

# A column is taken for a mix of others if less than this share of it is left over.
_COLLINEAR = 1e-6
_ROUNDING = 16 * np.finfo(float).eps


def require_enough(readings: Readings, unknowns: int, noises: int) -> None:
    needed = unknowns + max(3, noises + 1)
    if readings.count < needed:
        raise InputError(
            f"Too few readings: '{readings.name}' has {readings.count}, and this model needs at "
            f"least {needed} ({unknowns} to fix its starting values and weights, and "
            f"{needed - unknowns} more to measure its noise). Use a simpler model or more data."
        )


def is_constant(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= _ROUNDING * np.abs(values).max())


def require_variation(readings: Readings) -> None:
    values = readings.values[readings.observed]
    if is_constant(values):
        raise InputError(
            f"'{readings.name}' is constant: every reading is {values[0]:g}, so there is nothing "
            "to model. Check that it is the right column."
        )
    for name, regressor in readings.regressors.items():
        if is_constant(regressor[readings.observed]):
            raise InputError(
                f"The regressor '{name}' is constant wherever '{readings.name}' has a reading, so "
                "it is collinear with the level and its effect cannot be measured. Remove it."
            )


def require_identified(columns: np.ndarray, owners: Sequence[str], states: int) -> None:
    """No column may be a mix of earlier ones. The first `states` belong to components."""
    lengths = np.linalg.norm(columns, axis=0)
    factor = np.asarray(np.linalg.qr(columns / np.where(lengths > 0, lengths, 1.0), mode="r"))
    dependent = np.flatnonzero(np.abs(np.diag(factor)) < _COLLINEAR)
    if not len(dependent):
        return
    first = int(dependent[0])
    if first < states:
        raise InputError(
            f"The gaps leave too few readings to estimate the {owners[first]}: some season has "
            "none, or none is read twice. Use a shorter period, or leave the seasonal out."
        )
    mix = np.linalg.solve(factor[:first, :first], factor[:first, first])
    involved = np.flatnonzero(np.abs(mix) > 100 * _COLLINEAR).tolist()
    others = dict.fromkeys(
        f"the {owners[i]}" if i < states else listed([owners[i]]) for i in involved
    )
    raise InputError(
        f"The regressor '{owners[first]}' is collinear with {' and '.join(others)}, so their "
        f"effects cannot be told apart. Remove '{owners[first]}'."
    )


def require_noise(name: str, values: np.ndarray, residuals: np.ndarray) -> None:
    if np.abs(residuals).max() <= max(1e-11 * np.ptp(values), _ROUNDING * np.abs(values).max()):
        raise InputError(
            f"'{name}' has no noise: a fixed trend, pattern or regressor gives every reading "
            "exactly, so no uncertainty can be estimated. Check that it holds measurements."
        )
