"""dynamax's Kalman filter with a vague start, under NumPyro's NUTS, a chain to a core."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from common import answer, median_seconds, timed
from dynamax.linear_gaussian_ssm.inference import lgssm_filter, make_lgssm_params
from numpyro.infer.hmc import hmc
from numpyro.infer.util import initialize_model

_VAGUE = 1e6


def measure(question: dict[str, Any]) -> dict[str, Any]:
    transition, selection, designs = (
        np.array(question[x]) for x in ("transition", "selection", "designs")
    )
    readings, size, priors = (
        np.array(question["values"])[:, :1],
        len(transition),
        question["priors"],
    )

    def model() -> None:
        sds = [numpyro.sample(name, getattr(dist, kind)(scale)) for name, kind, scale in priors]
        variances = jnp.array(sds) ** 2
        system = make_lgssm_params(
            jnp.zeros(size),
            _VAGUE * readings.var() * jnp.eye(size),
            jnp.asarray(transition),
            (selection * variances[1:]) @ selection.T,
            jnp.asarray(designs[:, None]),
            variances[:1, None],
            emissions_bias=jnp.zeros(1),
            emissions_input_weights=jnp.zeros((1, 0)),
        )
        numpyro.factor("readings", lgssm_filter(system, jnp.asarray(readings)).marginal_loglik)

    start = dict(zip([name for name, *_ in priors], question["point"], strict=True))
    strategy = numpyro.infer.init_to_value(values=start)
    preparing, (first, potential, *_) = timed(
        lambda: initialize_model(jax.random.key(0), model, init_strategy=strategy)
    )

    # As one program, or NumPyro's MCMC would compile anew at each run.
    def chain(key: jax.Array) -> jax.Array:
        begin, step = hmc(potential)

        def advance(state: Any, _: None) -> tuple[Any, jax.Array]:
            state = step(state)
            return state, jnp.exp(jnp.array(list(state.z.values())))

        length = question["warmup"] + question["draws"]
        state = begin(first, question["warmup"], rng_key=key)
        return jax.lax.scan(advance, state, length=length)[1][question["warmup"] :]

    keys = list(jax.random.split(jax.random.key(0)))
    compiling, run = timed(lambda: jax.jit(chain).lower(keys[0]).compile())
    with ThreadPoolExecutor(2) as pool:
        sampling, draws = timed(
            lambda: np.array(list(pool.map(lambda x: np.asarray(run(x)), keys)))
        )
    slope = jax.jit(jax.value_and_grad(potential))
    gradient = median_seconds(lambda: jax.block_until_ready(slope(first.z)), 21)
    return {
        "compiling": preparing + compiling,
        "sampling": sampling,
        "draws": draws,
        "gradient": gradient,
    }


if __name__ == "__main__":
    numpyro.enable_x64()
    answer(measure)
