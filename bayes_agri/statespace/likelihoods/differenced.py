"""The likelihood of the differenced series, for a model whose states can be differenced away.

The lag polynomial that removes the diffuse start leaves a moving average, whose likelihood equals
the diffuse one up to a known constant (Harvey 1989, section 3.4.3; Francke, Koopman and de Vos
2010). A gap gets a pulse regressor with a flat weight, which takes its time out exactly.
"""

import functools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_agri.inference.density import STATIC
from bayes_agri.kalman import circular, differenced
from bayes_agri.kalman.coefficients import Coefficients
from bayes_agri.kalman.matrices import WeightPrior
from bayes_agri.kalman.transition import BlockDiagonal, Companion, Dense, Transition, powers
from bayes_agri.statespace.arrays import is_zero, side_by_side
from bayes_agri.statespace.likelihoods.kalman import Likelihood, gap_columns
from bayes_agri.statespace.system import System

# Rounding grows like length⁴ when a linear trend's noises are zero. With this many readings for
# each state it is about 1e-8 in the log-likelihood. Without a slope it grows only like length²,
# and needs no limit.
_MOST_READINGS_A_STATE = 500
_MOST_GROWING_CELLS = 256  # growing noise costs a circle a transform, of length² for each column


class LagPolynomial(NamedTuple):
    coefficients: np.ndarray
    period: int  # a multiple of that of each of its roots


def lag_polynomial(transition: Transition) -> LagPolynomial | None:
    """det(I - T B), for levels, slopes and dummy seasonals. None for any other transition."""
    if isinstance(transition, BlockDiagonal):
        parts = [x for block in transition.blocks if (x := lag_polynomial(block))]
        if len(parts) < len(transition.blocks):
            return None
        whole = functools.reduce(np.convolve, (x.coefficients for x in parts), np.ones(1))
        return LagPolynomial(whole, math.lcm(*(x.period for x in parts)))
    size = transition.size
    if isinstance(transition, Companion) and (transition.first_row == -1).all():
        return LagPolynomial(np.ones(size + 1), size + 1)
    if (
        isinstance(transition, Dense)
        and size < 3
        and (np.tril(transition.matrix) == np.eye(size)).all()
    ):
        return LagPolynomial(np.array([[1.0], [1.0, -1.0], [1.0, -2.0, 1.0]][size]), 1)
    return None


def _differenced(columns: np.ndarray, polynomial: np.ndarray) -> np.ndarray:
    result = np.zeros_like(columns)
    for lag in np.flatnonzero(polynomial):
        result[lag:] += polynomial[lag] * columns[: len(columns) - lag]
    return result


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Differenced(Likelihood):
    """By the Schur recursion, in O(m) a step."""

    series: differenced.Differenced  # whose prior is that of the gaps' pulses alone
    first: float  # the time of its first row
    polynomial: tuple[float, ...] = field(metadata=STATIC)

    HANDLES = frozenset(["regressors", "offset", "changing offset", "growing noise"])

    @classmethod
    def of(cls, known: System, y: np.ndarray, features: frozenset[str]) -> "Differenced | None":
        found, readings, states = lag_polynomial(known.operator), y[:, 0], known.operator.size
        if found is None or not states:
            return None
        observed, polynomial = np.flatnonzero(~np.isnan(readings)), found.coefficients
        span = slice(observed[0], observed[-1] + 1)
        values = readings[span]
        gaps = np.flatnonzero(np.isnan(values))
        pulses = gap_columns(len(gaps))
        has_slope = abs(polynomial @ np.arange(states + 1)) < 0.5  # so that it removes a line too
        is_too_long = has_slope and len(values) > _MOST_READINGS_A_STATE * states
        if pulses > max(4, 3 * states) or is_too_long:
            return None

        regressors = np.broadcast_to(known.regressors, (len(y), known.regressors.shape[-1]))
        columns = np.hstack([np.zeros((len(values), pulses)), regressors[span], values[:, None]])
        columns[gaps] = np.eye(columns.shape[1])[: len(gaps)]
        spare = np.arange(pulses) >= len(gaps)  # empty columns with a proper prior change nothing

        # Differenced, each noise is a moving average: its response to one shock, differenced too.
        effects = powers(known.design, known.operator, span.start + states)
        responses = _differenced(effects[:states] @ known.selection, polynomial)
        averages = [polynomial, *np.pad(responses, ((0, 1), (0, 0))).T]
        volume = np.linalg.slogdet(effects[span.start :])[1]

        # As long as the whole series, wherever its readings begin and end.
        empty = np.zeros((len(readings) - len(values), columns.shape[1]))
        series = differenced.Differenced(
            columns=np.concatenate([_differenced(columns, polynomial)[states:], empty]),
            count=float(len(values) - states),
            averages=np.array(averages),
            prior=WeightPrior(np.zeros(pulses), spare.astype(float)),
            constant=float(-0.5 * len(observed) * math.log(2 * math.pi) - volume),
        )
        return Differenced(series, float(span.start + states), tuple(polynomial.tolist()))

    def _less(self, offset: Array, steps: int) -> Array:
        """The differenced columns, with the offset taken from the readings."""
        order, columns = len(self.polynomial) - 1, self.series.columns
        offset = jnp.pad(jnp.broadcast_to(offset, (steps,)), (0, steps))
        start = jnp.asarray(self.first).astype(int) - order
        offset = lax.dynamic_slice_in_dim(offset, start, steps)
        change = sum(
            c * offset[order - lag : steps - lag] for lag, c in enumerate(self.polynomial) if c
        )
        return columns - jnp.outer(change, np.eye(columns.shape[1])[-1])

    def at(self, system: System, y: Array) -> tuple[differenced.Differenced, Array]:
        """The differenced series under `system`, and the variance of each of its noises."""
        prior = WeightPrior(*map(side_by_side, self.series.prior, system.weight_prior))
        series = self.series._replace(prior=prior)
        if not is_zero(system.offset):
            series = series._replace(columns=self._less(system.offset, len(y)))
        if growth := system.growth:
            series = differenced.steadied(
                series, growth.rate, growth.rate * (self.first - growth.middle)
            )
        return series, jnp.append(system.noise_sd, system.shock_sd) ** 2

    def log_likelihood(self, system: System, y: Array) -> Array:
        return differenced.differenced_likelihood(*self.at(system, y))

    def coefficients(self, system: System, y: Array) -> Coefficients:
        return differenced.differenced_coefficients(*self.at(system, y))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Circular(Likelihood):
    """In the frequency domain, with no loop over time."""

    differenced: Differenced
    circle: circular.Circle

    HANDLES = frozenset(["regressors", "growing noise"])

    @classmethod
    def of(cls, known: System, y: np.ndarray, features: frozenset[str]) -> "Circular | None":
        form, grows = Differenced.of(known, y, features), "growing noise" in features
        if form is None or (grows and form.series.columns.size > _MOST_GROWING_CELLS):
            return None
        period = (lag_polynomial(known.operator) or (None, 1))[1]
        circle = circular.circle_of(form.series, period, grows)
        return circle and cls(form, circle)

    def log_likelihood(self, system: System, y: Array) -> Array:
        return circular.circular_likelihood(self.circle, *self.differenced.at(system, y))

    def coefficients(self, system: System, y: Array) -> Coefficients:
        return circular.circular_coefficients(self.circle, *self.differenced.at(system, y))
