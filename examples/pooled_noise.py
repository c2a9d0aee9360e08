"""Twelve farms with twelve harvests each, whose noises are pooled in your own NumPyro model.

Alone, so few harvests say little of a farm's noise. Here each farm's noise comes from one
lognormal distribution, whose centre and spread all the farms inform. The farms are simulated.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from numpyro.infer import MCMC, NUTS

import bayes_agri as ba

FARMS, YEARS = 12, 12
rng = np.random.default_rng(0)
true_noise = 0.5 * np.exp(rng.normal(0, 0.25, FARMS))
levels = 6 + np.cumsum(rng.normal(0, 0.15, (FARMS, YEARS)), axis=1)
yields = levels + true_noise[:, None] * rng.normal(size=(FARMS, YEARS))  # in t/ha
yields[0, 4] = np.nan  # a lost record

local_level = ba.Structural(ba.Trend("level"))


def farms(y):
    typical = numpyro.sample("typical_noise", dist.LogNormal(0, 1))
    spread = numpyro.sample("spread", dist.HalfNormal(0.5))
    sigma_level = numpyro.sample("sigma_level", dist.HalfNormal(0.5))
    with numpyro.plate("farm", len(y)):
        score = numpyro.sample("score", dist.Normal())
        noise = numpyro.deterministic("noise", typical * jnp.exp(spread * score))

    def one_farm(sigma, series):
        # The farms share their years, so any one of them can stand for the data.
        system = local_level.system(
            {"sigma_irregular": sigma, "sigma_level": sigma_level}, yields[0]
        )
        return ba.log_likelihood(system, series)

    numpyro.factor("yields", jax.vmap(one_farm)(noise, y).sum())


with jax.enable_x64(True):
    kernel = NUTS(farms, target_accept_prob=0.9)
    mcmc = MCMC(kernel, num_warmup=500, num_samples=1000, progress_bar=False)
    mcmc.run(jax.random.key(0), yields)
    draws = np.asarray(mcmc.get_samples()["noise"])

alone = [ba.fit(local_level, series, "ml").summary()["estimate"].iloc[0] for series in yields]
lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
table = pd.DataFrame(
    {"true": true_noise, "ML alone": alone, "pooled": draws.mean(0), "lower": lower, "upper": upper}
)
print(table.rename_axis("farm").round(2))
