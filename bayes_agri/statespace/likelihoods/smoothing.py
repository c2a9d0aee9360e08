"""What the smoother gives, from the reduced form of a trend and a dummy seasonal, in O(m) a step.

With Δ the differencing and C the covariance of the differences, the readings have the precision
Q = Δ' C⁻¹ Δ, and Q y is the smoother's u. Q is a limit of inverse Toeplitz matrices, so its first
column q and its last column r determine it (Gohberg and Semencul 1972). For a shock whose shape
x[s] starts at time s, the score is x[s]' Q y, and the information is

    x[t]' Q x[t] = Σ_{s ≥ t} ((x[s]' r)² - (x[s + 1]' q)²) / q[0].

For a pulse, a step and a ramp, each such product is a column's entry, its sum from there on, or the
sum of those. A pulse's are also those of leaving a reading out.
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.linalg import toeplitz as toeplitz_matrix
from scipy.signal import lfilter

from bayes_agri.inference.density import STATIC
from bayes_agri.kalman import moving_average, toeplitz
from bayes_agri.kalman.algebra import product
from bayes_agri.kalman.coefficients import directions, integrate, integrate_squares
from bayes_agri.kalman.draws import Normals, propagate
from bayes_agri.kalman.matrices import WeightPrior
from bayes_agri.kalman.one_step import recursive_errors
from bayes_agri.statespace.likelihoods.arma import Arma
from bayes_agri.statespace.likelihoods.polynomials import effects_of, factors_of, filtered
from bayes_agri.statespace.system import System

# A reading is needed to identify a coefficient if it keeps less of its precision than this.
_INDISPENSABLE = 1e-6


def _running_sums(rows: Array) -> Array:
    return lax.scan(lambda total, row: (total + row,) * 2, jnp.zeros_like(rows[0]), rows)[1]


def _by_shape(backwards: Array) -> Array:
    """(n, 3, c): each column's product with a step, a ramp and a pulse, the last time first."""

    def step(sums: Any, row: Array) -> tuple[Any, Array]:
        sums = (sums[0] + row, sums[1] + sums[0] + row)
        return sums, jnp.stack([*sums, row])

    return lax.scan(step, (jnp.zeros_like(backwards[0]),) * 2, backwards)[1]


def _polynomial(system: System) -> np.ndarray:
    return np.asarray(factors_of(system.operator, np.ones(system.operator.size, bool))[0])


def _transposed(system: System, rows: Array) -> Array:
    """Δ' `rows`, the last time first."""
    padded = jnp.pad(rows[::-1], ((0, system.operator.size), (0, 0)))
    return jnp.asarray(filtered([_polynomial(system)], padded, from_rest=True))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Smoothing(Arma):
    ahead: int = field(default=0, metadata=STATIC)  # how many steps it forecasts

    HANDLES = frozenset(["regressors", "own regressors", "offset", "changing offset"])

    @classmethod
    def of(cls, known: System, y: np.ndarray, features: frozenset[str]) -> "Smoothing | None":
        form = Arma.of(known, y, features)
        return cls(form.gaps, True) if form and form.is_sharp else None

    def shock_scores(self, system: System, y: Array) -> tuple[Array, Array, Array, Array]:
        """The log-likelihood. Then, each (n, 3) for a step, a ramp and a pulse: the scores, the
        informations, and what those would be if the coefficients were known."""
        ends = np.arange(len(y))[:, None] == jnp.array([0, self.gaps.end - 1])
        columns = jnp.hstack([ends, self.columns(system, y)])
        (lags, body, count, prior, _), constant = self.reduced(system, columns)
        solved = toeplitz.solution(lags, body, count)
        log_integral, found = integrate_squares(product(body[:, 2:].T, solved[:, 2:]), prior)
        nothing = WeightPrior(jnp.zeros(0), jnp.zeros(0))
        volume = moving_average.log_likelihood(
            moving_average.Regression(lags, np.zeros((len(body), 1)), count, nothing)
        )
        mixed = jnp.hstack([solved[:, :2], product(solved[:, 2:], directions(found))])
        sums = _by_shape(backwards := _transposed(system, mixed))
        of_first = jnp.pad(sums[:-1, :, 0], ((1, 0), (0, 0)))
        given = _running_sums(sums[..., 1] ** 2 - of_first**2) / backwards[-1, 0]
        informations = given - (sums[..., 2:-1] ** 2).sum(-1)
        return constant + volume + log_integral, sums[::-1, :, -1], informations[::-1], given[::-1]

    def deletion_residuals(self, system: System, y: Array) -> tuple[Array, Array]:
        scores, precision, given = (x[:, 2:] for x in self.shock_scores(system, y)[1:])
        is_known = (precision > _INDISPENSABLE * given) & ~jnp.isnan(y)
        precision = jnp.where(is_known, precision, jnp.nan)
        return scores / precision, 1 / jnp.sqrt(precision)

    def one_step_errors(self, system: System, y: Array) -> tuple[Array, Array]:
        lags, body, count, prior, _ = self.reduced(system, self.columns(system, y))[0]
        rows = toeplitz.whitened(lags, body, count)
        errors, variances = recursive_errors(rows.errors, rows.precision, prior)
        first = ((system.operator.size, 0), (0, 0))
        errors, variances = (
            jnp.pad(x[:, None], first, constant_values=jnp.nan) for x in (errors, variances)
        )
        return errors, variances

    def predicted_signal(self, system: System, y: Array) -> tuple[Array, Array]:
        """With zeros for the future readings, whitening leaves errors L⁻¹ Δ (0 - forecast) in their
        rows. Δ⁻¹ L takes those back, and the future's own innovations too."""
        lags, body, count, prior, _ = self.reduced(system, self.columns(system, y))[0]
        body, ahead, size = jnp.pad(body, ((0, self.ahead), (0, 0))), self.ahead, len(lags) - 1
        rows = toeplitz.whitened(lags, body, jnp.asarray(len(body)))
        weights = jnp.where(np.arange(len(body)) < count, jnp.sqrt(rows.precision), 0.0)
        mixer = directions(integrate(rows.errors * weights[:, None], prior)[1])
        errors, precision, gains = (
            lax.dynamic_slice_in_dim(x, jnp.asarray(count, int), ahead)
            for x in (rows.errors, rows.precision, rows.gains)
        )
        # Rows that are read one place short each start a place later, which makes L'.
        banded = jnp.pad(jnp.hstack([jnp.ones((ahead, 1)), gains]), ((0, 0), (0, ahead)))
        upper = banded.ravel()[: ahead * (ahead + size)].reshape(ahead, -1)[:, :ahead]
        impulse = lfilter([1.0], _polynomial(system), np.eye(1, ahead)[0])
        carried = toeplitz_matrix(impulse, np.zeros(ahead)) @ upper.T
        mixed = carried @ errors @ mixer
        variance = carried**2 @ (1 / precision) + (mixed[:, :-1] ** 2).sum(1) - system.noise_sd**2
        found = jnp.stack([-mixed[:, -1], variance])
        found = lax.dynamic_update_slice_in_dim(
            jnp.zeros((2, len(y) + ahead)), found, jnp.asarray(self.gaps.end, int), 1
        )[:, : len(y), None]
        return found[0] - jnp.reshape(system.offset, (-1, 1)), jnp.maximum(found[1], 0.0)

    def draw_states(self, system: System, y: Array, normals: Normals) -> Array:
        """Durbin and Koopman's simulation smoother, on the disturbances. The gaps are drawn with
        the weights, from the start's 2 m normals. The first m readings then give the first state.
        """
        matrices, columns = system.matrices(y)[0], self.columns(system, y)
        size, pulses = system.operator.size, self.gaps.pulses.shape[1]
        regression = self.reduced(system, columns)[0]
        spare = jnp.append(normals.start, normals.coefficients[:size])[:pulses]
        drawn = moving_average.coefficients(regression).draw(
            jnp.append(spare, normals.coefficients[size:])
        )
        filled, shocks = columns @ jnp.append(-drawn, 1.0), system.selection * system.shock_sd

        def states_from(start: Any, steps: Array) -> Array:
            return propagate(matrices, (steps @ shocks.T).at[0].set(start))

        def retreat(later: Array, score: Array) -> tuple[Array, Array]:
            now = system.operator.apply_transposed(later[:, None], 0)[:, 0] + system.design * score
            return now, product(now, shocks)

        noise = system.noise_sd * normals.noise[:, 0]
        simulated = states_from(0.0, normals.shocks) @ system.design + noise
        left = filtered([_polynomial(system)], (filled - simulated)[:, None])
        scores = _transposed(system, toeplitz.solution(regression.band, left, regression.count))
        steps = normals.shocks + lax.scan(retreat, jnp.zeros(size), scores[:, 0])[1][::-1]
        signal = filled - noise - system.noise_sd**2 * scores[::-1, 0]
        unexplained = (signal - states_from(0.0, steps) @ system.design)[:size]
        start = np.linalg.inv(effects_of(system.operator, system.design)) @ unexplained
        return jnp.hstack([states_from(start, steps), jnp.tile(drawn[pulses:], (len(y), 1))])
