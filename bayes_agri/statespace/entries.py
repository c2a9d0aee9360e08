"""Reads the entries of a system as a user writes them, and names any of the wrong shape."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.matrices import WeightPrior
from bayes_agri.kalman.transition import TRANSITIONS, Dense, Transition, Varying
from bayes_agri.statespace.arrays import as_array, is_traced, namespace


def _wrong(name: str, entry: Tensor, wanted: str) -> InputError:
    found = f"has shape {entry.shape}" if entry.ndim else "is a single number"
    return InputError(f"'{name}' {found}, but must be {wanted}.")


def _counted(count: int, noun: str) -> str:
    return f"the {noun}" if count == 1 else f"each of the {count} {noun}s"


def transition_of(given: Any) -> Transition:
    if isinstance(given, TRANSITIONS):
        return given
    matrix = as_array(given, "transition")
    if matrix.ndim < 2 and matrix.size < 2:
        matrix = matrix.reshape(matrix.size, matrix.size)
    if matrix.ndim not in (2, 3) or matrix.shape[-1] != matrix.shape[-2]:
        raise _wrong("transition", matrix, "square, with a row and a column for each state")
    return Dense(matrix) if matrix.ndim == 2 else Varying(matrix)


def row_of(given: Any, size: int, name: str, noun: str = "state") -> Tensor:
    """(size,), or (times, size)."""
    row = as_array(given, name)
    if (row.ndim == 0 and size == 1) or row.shape == (1, size):
        return row.reshape(size)
    if row.ndim not in (1, 2) or row.shape[-1] != size:
        wanted = f"({size},): an entry for {_counted(size, noun)}, or (times, {size})"
        raise _wrong(name, row, wanted)
    return row


def number_of(given: Any, name: str) -> Tensor:
    """(), or (times,)."""
    number = as_array(given, name)
    if number.size == 1:
        return number.reshape(())
    if number.ndim != 1:
        raise _wrong(name, number, "one number, or one for each time")
    return number


def not_negative(sd: Tensor, name: str) -> Tensor:
    if not is_traced(sd) and (sd < 0).any():
        raise InputError(f"'{name}' is a standard deviation, but holds {sd.min():g}, below zero.")
    return sd


def shocks_of(sd: Any, selection: Any, scale: Any, size: int) -> tuple[Tensor, Tensor, Tensor]:
    """The shocks' standard deviations (g,), the selection (m, g), and any scale (times, g)."""
    if selection is None:
        matrix, noun = np.eye(size), "state (or give 'selection', for fewer shocks)"
        if (sds := as_array(sd, "shock_sd")).shape[-1:] != (size,) and (sds.ndim or size != 1):
            raise _wrong("shock_sd", sds, f"({size},): an entry for each {noun}")
    else:
        matrix = as_array(selection, "selection")
        matrix = matrix[:, None] if matrix.ndim == 1 else matrix
        if matrix.ndim != 2 or len(matrix) != size:
            raise _wrong("selection", matrix, f"({size}, shocks): a row for each state")
    count = matrix.shape[1]
    sds, factors = not_negative(row_of(sd, count, "shock_sd", "shock"), "shock_sd"), None
    if scale is not None:
        factors = as_array(scale, "shock_scale")
        factors = factors[:, None] * np.ones(count) if factors.ndim == 1 else factors
        if factors.shape[1:] != (count,):
            raise _wrong("shock_scale", factors, f"(times,) or (times, {count})")
    if sds.ndim == 2:
        return np.ones(count), matrix, sds if factors is None else sds * factors
    return sds, matrix, factors


def regressors_of(given: Any, prior: Any) -> tuple[Tensor, tuple[str, ...], WeightPrior]:
    """The columns (times, k), their names, and their weights' prior."""
    columns, names = np.zeros(0), tuple[str, ...]()
    if isinstance(given, Mapping):
        columns, names = as_array(list(given.values()), "regressors").T, tuple(map(str, given))
    elif given is not None:
        columns = as_array(given, "regressors")
        columns = columns[:, None] if columns.ndim == 1 else columns
        names = tuple(str(place + 1) for place in range(columns.shape[-1] if columns.ndim else 1))
    if names and columns.ndim != 2:
        raise _wrong("regressors", columns, "(times, regressors), or map names to columns")
    if isinstance(prior, WeightPrior):
        return columns, names, prior
    if prior is None:
        return columns, names, WeightPrior(*np.zeros((2, len(names))))
    if not isinstance(prior, tuple | list) or len(prior) != 2:
        raise InputError("'weight_prior' must be a pair (mean, sd).")
    mean, sd = (as_array(entry, "weight_prior") for entry in prior)
    for entry in (mean, sd):
        if entry.shape not in ((), (len(names),)):
            raise _wrong("weight_prior", entry, f"one number, or {len(names)}: one for each weight")
    if not is_traced(sd) and (sd <= 0).any():
        raise InputError("A weight's prior needs an sd above zero. A known effect is an 'offset'.")
    ones = namespace(mean, sd).ones(len(names))
    return columns, names, WeightPrior(mean * ones, ones / sd)
