"""The likelihood of a system with known matrices and a diffuse start, in the frequency domain.

Join the series' end to its start, with a change of sign. The states of that circular model differ
from the true ones only by where they begin, which a flat prior cannot tell. So the series is a
regression on the first state's effects Z Tᵗ, with errors that are independent in each of the waves
ω[k] = (2k + 1) π / n, and have there the variance

    S[k] = noise_sd² + Σ_i shock_sd[i]² |Z (exp(√-1 ω[k]) I - T)⁻¹ R[:, i]|².

This is exact. Nothing is differenced, so it keeps its digits where unit roots lie close together,
as those of a trend and of a year's waves in weekly data do.
"""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_agri.kalman.algebra import Tensor, log_sum
from bayes_agri.kalman.circular import hartley, is_well_conditioned
from bayes_agri.kalman.coefficients import (
    Coefficients,
    integrate_squares,
    prior_normaliser,
    prior_squares,
)
from bayes_agri.kalman.matrices import WeightPrior
from bayes_agri.kalman.transition import powers
from bayes_agri.kalman.waves import MOST_ADDED, angles_of, length_clear_of, log_integral
from bayes_agri.statespace.arrays import side_by_side
from bayes_agri.statespace.likelihoods.kalman import Gaps, Likelihood, has_few_gaps
from bayes_agri.statespace.system import System

_MOST_CELLS = 4_000_000  # of the columns' products


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Spectral(Likelihood):
    """With no loop over time, in O(m²) a wave. The last axes are the waves, and then empty ones."""

    products: Tensor  # (c², w); of the columns: the first state, pulses, regressors and readings
    spectra: Tensor  # (1 + g, w); of each noise, at a variance of 1
    repeats: Tensor  # (w,); 2 for a wave with a mirror image, and 1 for the wave at π
    prior: WeightPrior  # of the pulses
    constant: float

    HANDLES = frozenset(["regressors", "general transition"])

    @classmethod
    def of(cls, known: System, y: np.ndarray, features: frozenset[str]) -> "Spectral | None":
        size, transition = known.operator.size, known.transition
        if not size or not has_few_gaps(y, size):
            return None
        roots, most = np.linalg.eigvals(transition), (len(y) + MOST_ADDED + 1) // 2
        length = length_clear_of(roots, int(np.flatnonzero(~np.isnan(y[:, 0]))[-1]) + 1)
        if length is None or np.abs(roots).max() > 1 + 1 / length:
            return None
        y = np.vstack([y, np.full((MOST_ADDED, 1), np.nan)])[:length]
        gaps, regressors = Gaps.of(y, length), np.atleast_2d(known.regressors)
        regressors = regressors[np.minimum(np.arange(length), len(regressors) - 1)]
        effects, readings = powers(known.design, known.operator, length), np.nan_to_num(y)
        width = size + gaps.pulses.shape[1] + regressors.shape[1] + 1
        if width**2 * most > _MOST_CELLS:
            return None

        # A flat prior lets the first state's part be taken from the others, which saves digits.
        basis, factor = np.linalg.qr(effects)
        others = np.hstack([gaps.pulses, regressors, readings])
        waves = hartley(np.hstack([basis, others - basis @ (basis.T @ others)]).T)
        turned = (
            np.exp(1j * angles_of(length)[: (length + 1) // 2])[:, None, None] * np.eye(size)
            - transition
        )
        responses = np.linalg.solve(turned.swapaxes(1, 2), known.design + 0j) @ known.selection
        spectra = np.vstack([np.ones(len(turned)), np.abs(responses.T) ** 2])
        total = spectra.sum(0)
        if not is_well_conditioned(waves, np.append(total, total[: length // 2][::-1])):
            return None

        products = (waves[:, None] * waves).reshape(-1, length)
        repeats = np.where(np.arange(len(turned)) < length // 2, 2.0, 1.0)
        products = (products + products[:, ::-1])[:, : len(turned)] * repeats / 2
        constant = -0.5 * math.log(2 * math.pi) * gaps.readings - np.linalg.slogdet(factor)[1]
        empty = (0, most - len(turned))
        products, spectra = (np.pad(x, ((0, 0), empty)) for x in (products, spectra))
        return cls(products, spectra, np.pad(repeats, empty), gaps.prior, float(constant))

    def _at(self, system: System) -> tuple[Array, Array, WeightPrior]:
        spectrum = jnp.append(system.noise_sd, system.shock_sd) ** 2 @ self.spectra
        spectrum = jnp.where(self.repeats > 0, spectrum, 1.0)
        squares = (self.products @ (1 / spectrum)).reshape(math.isqrt(len(self.products)), -1)
        return spectrum, squares, WeightPrior(*map(side_by_side, self.prior, system.weight_prior))

    def log_likelihood(self, system: System, y: Array) -> Array:
        spectrum, squares, prior = self._at(system)
        volume = log_sum(jnp.where(self.repeats > 1, spectrum**2, spectrum))
        found = log_integral(squares + prior_squares(prior, len(squares))) + prior_normaliser(prior)
        return self.constant - volume / 2 + found

    def coefficients(self, system: System, y: Array) -> Coefficients:
        return integrate_squares(*self._at(system)[1:])[1]
