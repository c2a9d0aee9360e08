"""What the optimiser or the sampler found."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from bayes_agri.sections import Role

Method = Literal["ml", "map", "nuts"]
METHOD_NAMES = {"ml": "maximum likelihood", "map": "the posterior mode", "nuts": "the posterior"}
SHORT_NAMES: dict[Method, str] = {"ml": "ML", "map": "MAP", "nuts": "Posterior"}
NOT_CONVERGED = "The fit did not converge: do not rely on these figures."

# Paths drawn at a mode, to match a default posterior's number.
MODE_PATHS = 4000


@dataclass(frozen=True)
class Estimate:
    """The values that a method found, in the user's units, and how far they can be trusted."""

    method: Method
    seed: int
    values: np.ndarray  # (chains, draws, free parameters and latents); a mode is a single draw
    converged: bool
    warnings: tuple[str, ...] = ()
    log_likelihood: float = np.nan  # at a mode
    covariance: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # NaN on a boundary
    sample_stats: Mapping[str, np.ndarray] = field(default_factory=dict)  # each (chains, draws)
    attempts: int = 1
    kept: float = 1.0  # the share of the draws that still count after updates

    @property
    def is_posterior(self) -> bool:
        return self.method == "nuts"

    @property
    def role(self) -> Role:
        """How its results are drawn on a chart."""
        return "posterior" if self.is_posterior else "mode"

    @property
    def draws(self) -> np.ndarray:
        """(draws, free parameters), chain after chain."""
        chains, draws, size = self.values.shape
        return self.values.reshape(chains * draws, size)

    @property
    def point(self) -> np.ndarray:
        """(1, free parameters): the mode, or each one's posterior median."""
        return np.median(self.draws, axis=0, keepdims=True)

    def thinned(self, most: int) -> np.ndarray:
        """Evenly spaced draws, for work that is too slow to do for all."""
        count = len(self.draws)
        return self.draws[np.linspace(0, count - 1, min(most, count)).astype(int)]


def random_stream(seed: int, purpose: str, part: int = 0) -> np.random.Generator:
    """Numbers that depend on the seed and their purpose alone, whatever was drawn before."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), part])
