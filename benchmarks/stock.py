"""The same models in NumPyro, as its documentation would have one write them."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.infer import MCMC, NUTS

from benchmarks.workloads import Workload

_VAGUE = 1e6


def stock_numpyro(workload: Workload) -> Callable[[int], dict[str, np.ndarray]]:
    """A default `MCMC`, with our priors, on a plain dense scan filter with a vague start."""
    transition, selection, designs = workload.matrices().values()
    readings, states = workload.data.iloc[:, 0].to_numpy(float), len(transition)
    parameters = workload.model.prepare(workload.data).density.parameters

    def model() -> None:
        variances = jnp.array([parameter.sample() for parameter in parameters]) ** 2
        shocks = (selection * variances[1:]) @ selection.T

        def step(state: tuple, inputs: tuple) -> tuple:
            (mean, covariance), (design, reading) = state, inputs
            error, variance = reading - design @ mean, design @ covariance @ design + variances[0]
            gain = covariance @ design / variance
            mean, covariance = mean + gain * error, covariance - variance * jnp.outer(gain, gain)
            state = (transition @ mean, transition @ covariance @ transition.T + shocks)
            return state, -0.5 * (jnp.log(2 * math.pi * variance) + error**2 / variance)

        start = (jnp.zeros(states), _VAGUE * readings.var() * jnp.eye(states))
        numpyro.factor("readings", jax.lax.scan(step, start, (designs, readings))[1].sum())

    mcmc = MCMC(
        NUTS(model),
        num_warmup=500,
        num_samples=1000,
        num_chains=4,
        chain_method="sequential",
        progress_bar=False,
    )

    def run(seed: int) -> dict[str, np.ndarray]:
        mcmc.run(jax.random.key(seed))
        return jax.tree.map(np.asarray, mcmc.get_samples(group_by_chain=True))

    return run
