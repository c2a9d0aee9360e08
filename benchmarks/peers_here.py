"""The same models in statsmodels, and in NumPyro as its documentation would have one write them."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.infer import MCMC, NUTS
from statsmodels.tsa.statespace.structural import UnobservedComponents

from benchmarks.workloads import Workload

_VAGUE = 1e6


def statsmodels_model(workload: Workload) -> UnobservedComponents:
    values = workload.data.to_numpy(float)
    return UnobservedComponents(
        values[:, 0],
        {"level": "llevel", "linear": "lltrend"}[workload.trend],
        seasonal=workload.period,
        exog=values[:, 1:] if workload.regressors else None,
        mle_regression=False,
        use_exact_diffuse=True,
    )


def stock_numpyro(workload: Workload) -> Callable[[int], dict[str, np.ndarray]]:
    """A default `MCMC`, with our priors, on a plain dense scan filter with a vague start."""
    peer = statsmodels_model(workload)
    peer.update(peer.start_params)
    transition, selection, readings = peer["transition"], peer["selection"], peer.endog[:, 0]
    designs = np.broadcast_to(np.atleast_3d(peer["design"])[0].T, (len(readings), peer.k_states))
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

        start = (jnp.zeros(peer.k_states), _VAGUE * readings.var() * jnp.eye(peer.k_states))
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
