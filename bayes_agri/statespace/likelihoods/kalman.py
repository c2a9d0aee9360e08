"""The protocol of a form of the likelihood, whose defaults are those of the general filter."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from bayes_agri.errors import InputError
from bayes_agri.inference.protocols import in_64_bits
from bayes_agri.kalman import gradient
from bayes_agri.kalman.adaptive import adaptive_filter
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.coefficients import Coefficients
from bayes_agri.kalman.draws import Normals, draw_states
from bayes_agri.kalman.filter import kalman_filter, predicted_signal
from bayes_agri.kalman.matrices import WeightPrior
from bayes_agri.kalman.one_step import one_step_errors
from bayes_agri.kalman.smoother import deletion_residuals
from bayes_agri.series.readings import regular_readings
from bayes_agri.series.table import as_table
from bayes_agri.statespace.arrays import as_array, is_traced
from bayes_agri.statespace.system import System


def gap_columns(gaps: int) -> int:
    """Rounded up, so that series with a similar number of gaps share a compiled program."""
    return 0 if not gaps else max(4, 2 ** math.ceil(math.log2(gaps)))


class Gaps(NamedTuple):
    """A pulse regressor with a flat weight for each gap, which takes its time out exactly."""

    pulses: Tensor  # (n, p)
    prior: WeightPrior  # spare columns are empty, and with a proper prior they change nothing
    readings: float  # how many there are
    end: float  # of the times that count

    @classmethod
    def of(cls, y: np.ndarray, end: int | None = None) -> "Gaps":
        """Up to the last reading, or up to `end`."""
        seen = ~np.isnan(y[:, 0])
        end = end or int(np.flatnonzero(seen)[-1]) + 1
        gaps = np.flatnonzero(~seen[:end])
        places = np.append(gaps, np.full(gap_columns(len(gaps)) - len(gaps), -1))
        prior = WeightPrior(np.zeros(len(places)), (places < 0).astype(float))
        pulses = (np.arange(len(y))[:, None] == places).astype(float)
        return cls(pulses, prior, float(seen.sum()), float(end))


def has_few_gaps(y: np.ndarray, states: int) -> bool:
    """Whether their pulses cost less than the filter would."""
    seen = np.flatnonzero(~np.isnan(y[:, 0]))
    return gap_columns(int(seen[-1]) + 1 - len(seen)) <= max(4, 3 * states)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Likelihood:
    """The Kalman filter, which handles any system. A faster form is a subclass with a line in
    `LIKELIHOODS`, and is tried only on a model whose features are all in its `HANDLES`."""

    HANDLES: ClassVar[frozenset[str]] = frozenset()

    @classmethod
    def of(cls, known: System, y: np.ndarray, features: frozenset[str]) -> "Likelihood | None":
        """Set up in NumPy, once. None where it would be slower than the filter, or inexact."""
        return cls()

    def for_modes(self) -> "Likelihood":
        """The form for ML and MAP, which need more digits than sampling does."""
        return self

    def log_likelihood(self, system: System, y: Array) -> Array:
        """The diffuse log-likelihood of y (n, p), with every constant."""
        if system.law:
            return adaptive_filter(*system.matrices(y), system.law)[0]
        return gradient.log_likelihood(*system.matrices(y))

    def coefficients(self, system: System, y: Array) -> Coefficients:
        """The distribution of what was integrated out, with the system's weights last."""
        return kalman_filter(*system.matrices(y)).coefficients

    # A form may also stand in for these four of the package `kalman`.

    def one_step_errors(self, system: System, y: Array) -> tuple[Array, Array]:
        return one_step_errors(*system.matrices(y))

    def deletion_residuals(self, system: System, y: Array) -> tuple[Array, Array]:
        return deletion_residuals(*system.matrices(y))

    def predicted_signal(self, system: System, y: Array) -> tuple[Array, Array]:
        return predicted_signal(kalman_filter(*system.matrices(y)))

    def draw_states(self, system: System, y: Array, normals: Normals) -> Array:
        matrices, readings = system.matrices(y)
        return draw_states(matrices, kalman_filter(matrices, readings), normals)


def _on_timeline(y: pd.Series | pd.DataFrame) -> np.ndarray:
    """In the order of its times, with a gap at each time that has no row."""
    table = as_table(y)
    return np.column_stack([regular_readings(table, name).values for name in table])


@jax.jit
def _given_the_first(system: System, y: Array) -> Array:
    whole = Likelihood().log_likelihood(system, y)
    if system.given is None:
        return whole
    return whole - Likelihood().log_likelihood(system, jnp.where(system.given, y, jnp.nan))


def log_likelihood(system: System, y: Any) -> Any:
    """The exact diffuse log-likelihood of a series, by the Kalman filter.

        log L = -1/2 Σ_t (log 2π + log F[t] + v[t]² / F[t])

    v[t] is the innovation and F[t] its variance. Diffuse states and flat weights are integrated
    out, after de Jong (1991), to give the diffuse log-likelihood of Durbin and Koopman (2012,
    section 7.2.2). It works under `jax.jit`, `jax.grad` and `jax.vmap`, in the system and in `y`,
    and so inside a NumPyro model. JAX must then be in 64-bit mode. The system of a model with
    adaptive errors has their likelihood.

    Parameters
    ----------
    system : System
        Your own, or from `model.system(values, data)`.
    y : (times,)
        The readings, with NaN at a gap; a pandas object is put on its times, as in `fit`. For a
        model of the log or the square root, pass that. For one with indicators, pass
        (times, 1 + indicators).

    Returns
    -------
    A number. It is NaN where a traced transition leaves a "stationary" start without a meaning.

    Examples
    --------
    >>> system = ba.System(transition=[[1]], design=[1], shock_sd=[38.33], noise_sd=122.88)
    >>> print(round(float(ba.log_likelihood(system, ba.datasets.load("nile"))), 2))
    -633.46
    """
    if not isinstance(system, System):
        raise InputError(
            f"The first argument must be a ba.System, and not a {type(system).__name__}. A model "
            "gives one with model.system(values, data)."
        )
    with in_64_bits(is_traced(system, y)):
        readings = as_array(_on_timeline(y) if isinstance(y, pd.Series | pd.DataFrame) else y, "y")
        readings = readings[:, None] if readings.ndim == 1 else readings
        width = system.design.shape[1] if system.design.ndim == 3 else 1
        if readings.shape[1:] != (width,) or len(readings) <= system.first:
            wanted = "(times,)" if width == 1 else f"(times, {width})"
            raise InputError(
                f"'y' has shape {np.shape(y)}, but must be {wanted}. For several series, use "
                "jax.vmap."
            )
        for name, length in system.lengths().items():
            if length + system.first != len(readings):
                raise InputError(
                    f"'y' has {len(readings)} times, but the system's '{name}' has "
                    f"{length + system.first}. Give every time, with NaN at a gap."
                )
        found = _given_the_first(system, readings[system.first :])
        return found if is_traced(found) else np.float64(found)
