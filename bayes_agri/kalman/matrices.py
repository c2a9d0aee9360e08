"""The linear Gaussian state-space system that every kernel in this package takes."""

from typing import NamedTuple

import numpy as np

from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.transition import Transition


class WeightPrior(NamedTuple):
    """Independent normal priors on fixed weights."""

    mean: Tensor  # (k,)
    inverse_sd: Tensor  # (k,); zero for a flat prior


class Matrices(NamedTuple):
    """n steps of p readings, from m states, g shocks and k fixed weights.

        reading[t] = design[t] @ state[t] + regressors[t] @ weights + noise_sd[t] * e[t]
        state[t+1] = transition[t] @ state[t] + selection @ (shock_scale[t+1] * shock_sd * u[t])
        state[0]   = initial_mean + initial_root @ z + diffuse @ delta

    e, u and z are independent standard normals, and delta has a flat prior. Readings are an
    (n, p) array in which NaN is a gap. Any entry of the system may depend on parameters.
    """

    design: Tensor  # (n, p, m)
    noise_sd: Tensor  # (n, p)
    transition: Transition  # (m, m)
    selection: Tensor  # (m, g)
    shock_sd: Tensor  # (g,)
    initial_mean: Tensor  # (m,)
    initial_root: Tensor  # (m, j)
    diffuse: Tensor  # (m, d)
    regressors: Tensor  # (n, p, k)
    weight_prior: WeightPrior  # if longer than k, it reaches back over the last of delta
    shock_scale: Tensor | None = None  # (n,) if the readings' noise grows alike, or else (n, g)

    @property
    def times(self) -> Tensor:
        return np.arange(len(self.design))
