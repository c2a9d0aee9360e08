"""The likelihood of any system with constant matrices, as that of its reduced form, an ARMA.

Let Δ(B) be the lag polynomial of the d diffuse states, and φ(B) that of the s others. By the
Cayley-Hamilton theorem, φ(B) Δ(B) y[t] is free of the first state from t = d + s on, and is a
moving average of the disturbances. The s values Δ(B) y[t] before those keep the proper part of the
start, and so make it exact (Ansley 1979). Lags of the series are one more filter, and a gap is a
pulse regressor with a flat weight. Every entry of the system may depend on parameters.
"""

import math
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_agri.inference.density import STATIC
from bayes_agri.kalman import moving_average
from bayes_agri.kalman.algebra import Tensor, product, triangular_factor
from bayes_agri.kalman.coefficients import Coefficients
from bayes_agri.kalman.differenced import lagged
from bayes_agri.kalman.matrices import WeightPrior
from bayes_agri.kalman.moving_average import Head, Regression
from bayes_agri.statespace.arrays import is_traced, is_zero, namespace, side_by_side
from bayes_agri.statespace.likelihoods.kalman import Gaps, Likelihood, has_few_gaps
from bayes_agri.statespace.likelihoods.polynomials import (
    conditioning,
    effects_of,
    factors_of,
    filtered,
)
from bayes_agri.statespace.system import System

# Where only the readings have noise, the log-likelihood is off by about 1e-17 times the condition
# number. The first bound is enough for sampling, and the second for finding a mode.
_MOST_CONDITIONING, _SHARP = 1e11, 1e9
_MOST_PROPER_STATES = 6  # their roots may worsen that number at will


def _log_determinant(matrix: Tensor) -> Tensor:
    if not is_traced(matrix):
        return np.linalg.slogdet(matrix)[1]
    if len(matrix) == 2:
        return jnp.log(jnp.abs(matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]))
    return jnp.log((triangular_factor(matrix) * np.eye(len(matrix))).sum(1)).sum()


def _band(averages: Array, variances: Array, noises: Array | None) -> Array:
    """Of moving `averages` (g, m + 1) of disturbances with those `variances`. If the first one's
    variance changes, `noises` has it at each time."""
    terms = averages[:, None] * lagged(averages)
    lags = (variances[:, None, None] * terms).sum((0, 2))
    if noises is None:
        return lags
    order = len(lags) - 1
    each = (noises[order - j : len(noises) - j, None] * terms[0, :, j] for j in range(order + 1))
    return sum(each, lags)


def _head(rows: Array, early: Array, averages: Array, variances: Array, start: Array) -> Head:
    """`early` (g, m + 1) is the response of the head's rows to each disturbance, `variances`
    (g, m) are those at the times m - 1 … 0, and `start` is the rows' root from the first state."""
    size, order = len(rows), early.shape[1] - 1
    loadings = jnp.stack(
        [jnp.pad(early, ((0, 0), (size - 1 - row, 0)))[:, :order] for row in range(size)]
    )
    weighted, of_body = (loadings * variances)[:, None], lagged(averages)[:, 1:, :order]
    variance = (weighted * loadings).sum((2, 3)) + product(start, start.T)
    return Head(rows, variance, (weighted * of_body.swapaxes(0, 1)).sum((2, 3)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Arma(Likelihood):
    """By the Schur recursion, in O(m) a step; or in O(m²) if the readings' noise changes."""

    gaps: Gaps
    is_sharp: bool = field(metadata=STATIC)

    HANDLES = frozenset(
        [
            *("general transition", "free transition", "free design", "free selection"),
            *("proper start", "shifting start", "fading slope", "growing noise"),
            *(
                "regressors",
                "own regressors",
                "offset",
                "changing offset",
                "lags",
                "changing noise",
            ),
        ]
    )

    @classmethod
    def of(cls, known: System, y: np.ndarray, features: frozenset[str]) -> "Arma | None":
        size, is_diffuse = known.operator.size, known.initial.diffuse.any(1)
        proper = size - is_diffuse.sum()
        if not size or proper > _MOST_PROPER_STATES or not has_few_gaps(y, size):
            return None
        gaps = Gaps.of(y)
        condition = conditioning(factors_of(known.operator, is_diffuse)[0], int(gaps.end))
        if condition > _MOST_CONDITIONING or gaps.end <= size:
            return None
        return cls(gaps, bool(condition < _SHARP and not proper))

    def for_modes(self) -> Likelihood:
        """A mode may lie where all lasting noises are zero and a free root meets a unit root."""
        return Arma(self.gaps, True) if self.is_sharp else Likelihood()

    def columns(self, system: System, y: Array) -> Array:
        """The pulses, the regressors and the readings, less their lags and the offset."""
        series = jnp.hstack([self.gaps.pulses, jnp.where(jnp.isnan(y), 0.0, y)])
        if system.past is not None:
            coefficients, before = system.past
            before = jnp.pad(before[::-1, None], ((0, 0), (series.shape[1] - 1, 0)))
            series = filtered([jnp.append(1.0, -coefficients)], jnp.vstack([before, series]))
        regressors = jnp.broadcast_to(system.regressors, (len(y), len(system.weight_names)))
        return jnp.column_stack([series[:, :-1], regressors, series[:, -1] - system.offset])

    def reduced(self, system: System, columns: Array) -> tuple[Regression, Tensor]:
        """The regression, and what its log-likelihood lacks of the diffuse one."""
        (mean, root, diffuse, *_), size = system.initial, system.operator.size
        is_diffuse, order = diffuse.any(1), diffuse.shape[1]
        differences, ar = (factors_of(system.operator, x) for x in (is_diffuse, ~is_diffuse))
        effects = effects_of(system.operator, system.design)
        constant = -0.5 * math.log(2 * math.pi) * self.gaps.readings
        constant -= _log_determinant(product(effects[:order], diffuse)) if order else 0.0

        # A column for the readings' noise, and one for each shock, which arrives a step later.
        of_shocks = product(effects, system.selection)
        responses = namespace(of_shocks).pad(of_shocks, ((1, 0), (1, 0)))
        responses += np.eye(responses.size, 1).reshape(responses.shape)
        early = filtered(differences, responses, from_rest=True)
        averages = filtered(ar, early, from_rest=True)
        rows = filtered(differences, columns)
        head, body = rows[: size - order], filtered(ar, rows)
        start = filtered(differences, product(effects, side_by_side(root, mean[:, None])))
        if not is_zero(mean):
            head -= jnp.outer(start[:, -1], np.eye(head.shape[1])[-1])
        shock_sd = system.shock_sd
        if growth := system.growth:  # then each row is divided by the noises' size at its time
            shrunk = 1 / growth.factors(len(columns))[:, None]
            older = jnp.exp(-growth.rate * np.arange(size + 1))[:, None]
            early, averages, start = early * older, averages * older, start * older[order:size]
            head, body = head * shrunk[order:size], body * shrunk[size:]
            shock_sd, end = shock_sd / older[1], self.gaps.end
            constant -= growth.rate * (end - order) * ((order + end - 1) / 2 - growth.middle)

        noises = system.noise_sd**2 if system.noise_sd.ndim else None
        variances = jnp.append(system.noise_sd if noises is None else 0.0, shock_sd) ** 2
        prior = WeightPrior(*map(side_by_side, self.gaps.prior, system.weight_prior))
        found = Regression(_band(averages.T, variances, noises), body, self.gaps.end - size, prior)
        if order == size:
            return found, constant
        first = variances[:, None]
        if noises is not None:
            first += np.eye(len(variances), 1) * noises[:size][::-1]
        return found._replace(head=_head(head, early.T, averages.T, first, start[:, :-1])), constant

    def log_likelihood(self, system: System, y: Array) -> Array:
        regression, constant = self.reduced(system, self.columns(system, y))
        return constant + moving_average.log_likelihood(jax.tree.map(jnp.asarray, regression))

    def coefficients(self, system: System, y: Array) -> Coefficients:
        return moving_average.coefficients(self.reduced(system, self.columns(system, y))[0])
