"""The linear Gaussian state-space system that every kernel in this package takes."""

from typing import NamedTuple

from jax import Array

from bayes_agri.kalman.transition import Transition


class WeightPrior(NamedTuple):
    """Independent normal priors on fixed weights."""

    mean: Array  # (k,)
    inverse_sd: Array  # (k,); zero for a flat prior


class System(NamedTuple):
    """n steps of p readings, from m states, g shocks and k fixed weights.

        reading[t] = design[t] @ state[t] + regressors[t] @ weights + noise_sd[t] * e[t]
        state[t+1] = transition @ state[t] + selection @ (shock_sd * u[t])
        state[0]   = initial_mean + initial_root @ z + diffuse @ delta

    e, u and z are independent standard normals, and delta has a flat prior. Readings are an
    (n, p) array in which NaN is a gap. Any entry of the system may depend on parameters.
    """

    design: Array  # (n, p, m)
    noise_sd: Array  # (n, p)
    transition: Transition  # (m, m)
    selection: Array  # (m, g)
    shock_sd: Array  # (g,)
    initial_mean: Array  # (m,)
    initial_root: Array  # (m, j)
    diffuse: Array  # (m, d)
    regressors: Array  # (n, p, k)
    weight_prior: WeightPrior
