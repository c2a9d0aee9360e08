"""Draws of the readings' own errors, by the simulation smoother of de Jong and Shephard (1995).

It needs one normal for each time, and none for the states. Once its gains are known, a draw is one
backward pass of vectors, and so is its transpose. It takes one reading a time.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bayes_agri.kalman.algebra import product
from bayes_agri.kalman.coefficients import Coefficients
from bayes_agri.kalman.filter import Filtered
from bayes_agri.kalman.matrices import Matrices
from bayes_agri.kalman.smoother import backward_scores
from bayes_agri.kalman.transition import Transition

_ROUNDING = 1e-14


def smoothed_noise(system: Matrices, filtered: Filtered) -> Array:
    """u (n,). An error of variance h that is part of a reading's noise has the mean h u."""
    errors = product(filtered.errors, filtered.mixer()[:, -1:])
    return backward_scores(system, filtered.gains, errors)[0][:, 0, 0]


class NoiseSmoother(NamedTuple):
    """Draws errors e[t] ~ N(0, h[t]) that are part of the readings' noise, given the readings.

    Backwards in time, with Durbin and Koopman's v, F, K, r and N, and a standard normal z:

        u = v / F - K'r      D = 1 / F + K'NK      c = 1 / h - D      b = (D Z - K'N) / √c
        e = h (u + √c z)     r <- r + Z'u - b'z    N <- Z'Z / F + L'NL + b'b
    """

    transition: Transition
    design: Array  # (n, m)
    gain: Array  # (n, m)
    loading: Array  # (n, m); b
    root: Array  # (n,); √c
    variances: Array  # (n,); h, which is zero at a gap
    weighted: Array  # (n, c + 1); v / F for each coefficient's column, and for the readings
    coefficients: Coefficients

    @classmethod
    def of(cls, system: Matrices, filtered: Filtered, variances: Array) -> "NoiseSmoother":
        retreat = system.transition.apply_transposed
        designs, (gains, precisions) = system.design[:, 0], (x[:, 0] for x in filtered.gains[:2])

        def step(later: Array, inputs: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
            time, design, gain, precision, own = inputs
            information = retreat(retreat(later, time).T, time)
            shared = product(gain, information)
            told = precision + (shared * gain).sum()
            root = jnp.sqrt(jnp.maximum(own - told, _ROUNDING * own))
            loading, half = (told * design - shared) / root, 0.5 * told * design - shared
            information += design[:, None] * half + half[:, None] * design
            return information + loading[:, None] * loading, (loading, root)

        # At a gap there is nothing to draw, and an infinite 1 / h says so.
        own = 1 / jnp.maximum(variances, 1e-200)
        zero = jnp.zeros((system.transition.size,) * 2)
        inputs = (system.times, designs, gains, precisions, own)
        loadings, roots = lax.scan(step, zero, inputs, reverse=True)[1]
        weighted = filtered.errors[:, 0] * precisions[:, None]
        arrays = (designs, gains, loadings, roots, variances, weighted)
        return cls(system.transition, *arrays, filtered.coefficients)

    @property
    def size(self) -> int:
        """How many normals a draw takes: one for each time, and then for each coefficient."""
        return len(self.root) + len(self.coefficients.mean)

    def draw(self, normals: Array) -> Array:
        """e (n,), which is affine in the normals."""
        of_times, of_coefficients = jnp.split(normals, [len(self.root)])
        coefficients = self.coefficients.draw(of_coefficients)
        weighted = self.weighted[:, -1] - (self.weighted[:, :-1] * coefficients).sum(1)

        def step(later: Array, inputs: tuple[Array, ...]) -> tuple[Array, Array]:
            time, design, gain, loading, error, normal = inputs
            score = self.transition.apply_transposed(later[:, None], time)[:, 0]
            own = error - (gain * score).sum()
            return score + design * own - loading * normal, own

        inputs = (self._times, self.design, self.gain, self.loading, weighted, of_times)
        scores = lax.scan(step, jnp.zeros(self.transition.size), inputs, reverse=True)[1]
        return self.variances * (scores + self.root * of_times)

    def pull_back(self, slopes: Array) -> Array:
        """The gradient in the normals, of what has the gradient `slopes` (n,) in the errors."""
        slopes = self.variances * slopes

        def step(earlier: Array, inputs: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
            time, design, gain, loading, slope = inputs
            own = slope + (design * earlier).sum()
            later = self.transition.apply((earlier - gain * own)[:, None], time)[:, 0]
            return later, (own, (loading * earlier).sum())

        inputs = (self._times, self.design, self.gain, self.loading, slopes)
        own, carried = lax.scan(step, jnp.zeros(self.transition.size), inputs)[1]
        of_coefficients = -product(product(own, self.weighted[:, :-1]), self.coefficients.root)
        return jnp.append(self.root * slopes - carried, of_coefficients)

    @property
    def _times(self) -> Array:
        return jnp.arange(len(self.root))
