"""The reduced form of `arma` round a circle, with no loop over time.

The m rows that filtering loses are put back as gaps, and join the series' end to its start. The
moving average is then independent in each wave, as in `kalman.circular`. The head's covariance K
with the body is a few more columns.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_agri.kalman import waves
from bayes_agri.kalman.algebra import Tensor, product
from bayes_agri.kalman.circular import hartley, is_well_conditioned
from bayes_agri.kalman.coefficients import prior_normaliser, prior_squares
from bayes_agri.statespace.arrays import is_zero
from bayes_agri.statespace.likelihoods.arma import Arma
from bayes_agri.statespace.likelihoods.polynomials import factors_of, filtered
from bayes_agri.statespace.system import System

_MOST_COLUMNS = 12  # of states, gaps and regressors; with more, the Schur recursion is faster


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CircularArma(Arma):
    """The last axes are the waves, and then empty ones."""

    missing: Tensor  # (m or more, w); a pulse at each row that closes the circle
    first: Tensor  # (m, w); and at each of the body's first rows
    lagged: Tensor  # (m + 1, c + 1, w); the columns, as they were each number of steps before
    ones: Tensor  # (w,)
    cosines: Tensor  # (m + 1, w); the spectrum of each autocovariance

    HANDLES = Arma.HANDLES - {
        *("growing noise", "own regressors", "changing offset", "lags", "changing noise")
    }

    @classmethod
    def of(cls, known: System, y: np.ndarray, features: frozenset[str]) -> "CircularArma | None":
        if (form := Arma.of(known, y, features)) is None:
            return None
        size, end = known.operator.size, int(form.gaps.end)
        regressors = np.broadcast_to(known.regressors, (len(y), known.regressors.shape[-1]))
        columns = np.hstack([form.gaps.pulses, regressors, np.nan_to_num(y)])[:end].T
        roots = np.linalg.eigvals(known.transition)
        length = waves.length_clear_of(roots, end)
        if length is None or size + len(columns) > _MOST_COLUMNS or end < 2 * size:
            return None
        # Room for the gaps that any length may need lets all lengths share a program.
        is_seasonal = (np.isclose(np.abs(roots), 1) & (np.abs(roots - 1) > 0.01)).any()
        room, missing = max(waves.MOST_ADDED * int(is_seasonal), length - end), size + length - end
        earlier = (columns[:, size - lag : end - lag] for lag in range(size + 1))
        lagged = np.array([hartley(np.pad(x, ((0, 0), (missing, 0)))) for x in earlier])
        polynomial = factors_of(known.operator, np.ones(size, bool))[0]
        if not is_well_conditioned(np.tensordot(polynomial, lagged, 1), np.ones(length)):
            return None
        pulses = hartley(np.eye(missing + size, length))
        cosines = 2 * np.cos(np.outer(np.arange(size + 1), waves.angles_of(length)))
        cosines[0] = 1
        of_gaps = np.pad(pulses[:missing], ((0, size + room - missing), (0, 0)))
        width = len(y) + room + -(len(y) + room) % waves.BLOCK
        padded = (
            np.pad(x, [*[(0, 0)] * (x.ndim - 1), (0, width - length)])
            for x in (of_gaps, pulses[missing:], lagged, hartley(np.ones((1, length)))[0], cosines)
        )
        return cls(form.gaps, form.is_sharp, *padded)

    def log_likelihood(self, system: System, y: Array) -> Array:
        (band, _, _, prior, head), constant = self.reduced(system, self.columns(system, y))
        size, width = system.operator.size, self.lagged.shape[1]
        factors = factors_of(system.operator, np.ones(size, bool))
        polynomial = filtered(factors, np.eye(size + 1, 1), from_rest=True)[:, 0]
        body = (polynomial @ self.lagged.reshape(size + 1, -1)).reshape(width, -1)
        if not is_zero(system.offset):
            body -= jnp.outer(np.eye(width)[-1], system.offset * polynomial.sum() * self.ones)
        added, proper = prior_squares(prior, width), 0
        if head is not None:
            body = jnp.vstack([product(head.cross, self.first), body])
            added = jnp.block([[-head.variance, -head.rows], [-head.rows.T, added]])
            proper = len(head.rows)
        spectrum = jnp.where(self.cosines[0] > 0, band @ self.cosines, 1.0)
        found = waves.log_likelihood(proper, spectrum, jnp.asarray(self.missing), body, added)
        return found + constant + prior_normaliser(prior)
