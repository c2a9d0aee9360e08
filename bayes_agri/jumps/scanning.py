"""The score and information of every possible shock at once, for a trend and a dummy seasonal.

With Δ the differencing and C the covariance of the differences, the readings have the precision
Q = Δ' C⁻¹ Δ. A shock of shape x has the score x' Q y and the information x' Q x. Q is a limit of
inverse Toeplitz matrices, so its first column q and its last column r determine it (Gohberg and
Semencul 1972). For a shape x[s] that starts at time s,

    x[t]' Q x[t] = Σ_{s ≥ t} ((x[s]' r)² - (x[s + 1]' q)²) / q[0].

For a pulse, a step and a ramp, each such product is a column's entry, its sum from there on, or the
sum of those. So two solves and some running sums take the place of a smoother.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_agri.kalman import moving_average, toeplitz
from bayes_agri.kalman.algebra import product
from bayes_agri.kalman.coefficients import directions, integrate_squares
from bayes_agri.kalman.matrices import WeightPrior
from bayes_agri.statespace.likelihoods.arma import Arma
from bayes_agri.statespace.likelihoods.kalman import Likelihood
from bayes_agri.statespace.likelihoods.polynomials import factors_of, filtered
from bayes_agri.statespace.system import System


def _running_sums(rows: Array) -> Array:
    return lax.scan(lambda total, row: (total + row,) * 2, jnp.zeros_like(rows[0]), rows)[1]


def _by_kind(backwards: Array) -> Array:
    """(n, 3, c): each column's product with a step, a ramp and a pulse, the last time first."""

    def step(sums: Any, row: Array) -> tuple[Any, Array]:
        sums = (sums[0] + row, sums[1] + sums[0] + row)
        return sums, jnp.stack([*sums, row])

    return lax.scan(step, (jnp.zeros_like(backwards[0]),) * 2, backwards)[1]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scanning(Arma):
    HANDLES = frozenset(["regressors", "own regressors", "offset", "changing offset", "lags"])

    @classmethod
    def of(cls, known: System, y: np.ndarray, features: frozenset[str]) -> "Scanning | None":
        form = Arma.of(known, y, features) if features <= cls.HANDLES else None
        return cls(form.gaps, True) if form and form.is_sharp else None

    def for_modes(self) -> Likelihood:
        """Under flat priors, only the smoother tells a shock that adds nothing from rounding."""
        return Arma(self.gaps, self.is_sharp)

    def shock_scores(self, system: System, y: Array) -> tuple[Array, Array, Array]:
        """As `smoother.shock_scores`, for a jump in level, a change of slope and an outlier."""
        times, size = np.arange(len(y)), system.operator.size
        columns = jnp.column_stack(
            [times == 0, times == self.gaps.end - 1, self.columns(system, y)]
        )
        (lags, body, count, prior, _), constant = self.reduced(system, columns)
        solved = toeplitz.solution(lags, body, count)
        log_integral, found = integrate_squares(product(body[:, 2:].T, solved[:, 2:]), prior)
        nothing = WeightPrior(jnp.zeros(0), jnp.zeros(0))
        volume = moving_average.log_likelihood(
            moving_average.Regression(lags, np.zeros((len(body), 1)), count, nothing)
        )

        mixed = jnp.hstack([solved[:, :2], product(solved[:, 2:], directions(found))])
        differences = factors_of(system.operator, np.ones(size, bool))
        backwards = filtered(differences, jnp.pad(mixed[::-1], ((0, size), (0, 0))), from_rest=True)
        sums = _by_kind(backwards)
        of_first = jnp.pad(sums[:-1, :, 0], ((1, 0), (0, 0)))
        given = _running_sums(sums[..., 1] ** 2 - of_first**2) / backwards[-1, 0]
        informations = given - (sums[..., 2:-1] ** 2).sum(-1)
        return constant + volume + log_integral, sums[::-1, :, -1], informations[::-1]
