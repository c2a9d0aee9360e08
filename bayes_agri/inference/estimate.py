"""What the optimiser or the sampler found."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

Method = Literal["ml", "map", "nuts"]
METHOD_NAMES = {"ml": "maximum likelihood", "map": "the posterior mode", "nuts": "the posterior"}

# Paths drawn at a mode, to match a default posterior's number.
MODE_PATHS = 4000


@dataclass(frozen=True)
class Estimate:
    method: Method
    seed: int
    values: np.ndarray  # (chains, draws, free parameters); a mode is one draw of one chain
    converged: bool
    warnings: tuple[str, ...] = ()
    log_likelihood: float = np.nan  # at a mode
    standard_errors: tuple[float, ...] = ()  # at a mode; NaN on a boundary
    sample_stats: Mapping[str, np.ndarray] = field(default_factory=dict)  # each (chains, draws)
    attempts: int = 1

    @property
    def is_posterior(self) -> bool:
        return self.method == "nuts"

    @property
    def draws(self) -> np.ndarray:
        """(draws, free parameters), chain after chain."""
        chains, draws, size = self.values.shape
        return self.values.reshape(chains * draws, size)

    @property
    def path_draws(self) -> np.ndarray:
        """One row of parameters for each path to be drawn."""
        return self.draws if self.is_posterior else np.repeat(self.draws, MODE_PATHS, axis=0)


def random_stream(seed: int, purpose: str, part: int = 0) -> np.random.Generator:
    """Numbers that depend on the seed and their purpose alone, whatever was drawn before."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), part])
