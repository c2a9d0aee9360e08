"""Counts, known errors and bounds: their speed, and counts' forecasts of whole seasons.

    python -m benchmarks.counts speed polio.csv
    python -m benchmarks.counts seasons traps.csv

The first table has a time, then the count, and then regressors. The second has a date, then the
count, and then its exposure.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from numpyro.infer import MCMC, NUTS

import bayes_agri as ba
from bayes_agri.evaluation.scores import scores
from bayes_agri.inference.convergence import convergence
from bayes_agri.runtime import in_parallel, on_one_core
from benchmarks.peers.common import median_seconds, timed

_SEASONS = 12


def _stock(priors: list[Any], x: np.ndarray, y: np.ndarray, is_centred: bool) -> MCMC:
    """Poisson regression with AR(1) errors, by a default `MCMC` over all the states."""

    def model() -> None:
        sigma, ar = (numpyro.sample(f"p{i}", own) for i, own in enumerate(priors))
        flat = dist.ImproperUniform(dist.constraints.real, (), (x.shape[1],))
        weights, first = numpyro.sample("weights", flat), 1 / jnp.sqrt(1 - ar**2)
        if is_centred:
            states = numpyro.sample("states", dist.ImproperUniform(flat.support, (), y.shape))
            shocks = jnp.append(states[0] / first, states[1:] - ar * states[:-1])
            numpyro.factor("ar", dist.Normal(0, sigma).log_prob(shocks).sum() - jnp.log(first))
        else:
            shocks = sigma * numpyro.sample("shocks", dist.Normal().expand(y.shape))
            shocks = shocks.at[0].multiply(first)
            states = jax.lax.scan(lambda a, e: (ar * a + e,) * 2, 0.0, shocks)[1]
        numpyro.sample("y", dist.Poisson(jnp.exp(x @ weights + states)), obs=y)

    settings = {"num_warmup": 500, "num_samples": 1000, "num_chains": 4}
    return MCMC(NUTS(model), chain_method="sequential", progress_bar=False, **settings)


def _rate(run: Callable[[int], np.ndarray]) -> pd.Series:
    """Medians over warm runs. `run` gives the draws (parameters, chains, draws)."""
    run(0)
    rows = []
    for seed in (1, 2, 3):
        seconds, draws = timed(lambda seed=seed: run(seed))
        ess = min(convergence(own)[1] for own in draws)
        rows.append([seconds, ess, ess / seconds, *draws.mean((1, 2))])
    return pd.DataFrame(rows, columns=["s", "ESS", "ESS a second", "sigma_ar", "ar"]).median()


def speed(table: pd.DataFrame) -> None:
    count, *columns = table.columns
    parts = ba.Trend("none") + ba.Regression(columns) + ba.AR(1)
    model = ba.Structural(parts, y=count, irregular=0, observation=ba.Poisson())

    def ours(seed: int) -> np.ndarray:
        fit = ba.fit(model, table, seed=seed, progress=False)
        fit.summary()
        assert fit.converged
        return np.moveaxis(fit._fitted.estimate.values[..., :2], -1, 0)

    found = {"bayes-agri": _rate(ours)}
    priors = [x.prior.distribution() for x in model.prepare(table).density.parameters if x.prior]
    x = np.column_stack([np.ones(len(table)), (table[columns] - table[columns].mean()).to_numpy()])
    for name, is_centred in (("stock, non-centred", False), ("stock, centred", True)):
        mcmc = _stock(priors, x / np.sqrt((x**2).mean(0)), table[count].to_numpy(), is_centred)

        @jax.jit  # or each run would compile again
        def theirs(key: jax.Array, mcmc: MCMC = mcmc) -> jax.Array:
            mcmc.run(key)
            return jnp.array([mcmc.get_samples(group_by_chain=True)[x] for x in ("p0", "p1")])

        with jax.enable_x64(True):
            found[name] = _rate(lambda seed, run=theirs: np.asarray(run(jax.random.key(seed))))
    print(pd.DataFrame(found).T.to_string(float_format="{:,.3f}".format), flush=True)
    _known_errors_and_bounds()


def _known_errors_and_bounds() -> None:
    wheat = ba.datasets.load("india_wheat").iloc[:, 0]
    data = pd.DataFrame({"y": wheat, "se": wheat * np.linspace(0.05, 0.02, len(wheat))})
    options: dict[str, Any] = {"plain": {}, "se": {"se": "se"}}
    options["bounds"] = {"bounds": (0, 1.5 * wheat.max())}
    for trend in ("level", "linear", None):
        seconds = {}
        for name, own in options.items():
            model = ba.Structural(ba.Trend(trend), y="y", **own)
            seconds[name] = median_seconds(lambda m=model: ba.fit(m, data, progress=False), 5)
        ratios = ", ".join(
            f"{x} {seconds[x] / seconds['plain']:.2f} times" for x in ("se", "bounds")
        )
        print(f"{trend or 'default'}: {seconds['plain']:.2f} s; {ratios}", flush=True)


def _season_scores(model: Any, table: pd.DataFrame, year: int, method: str) -> pd.DataFrame:
    """Of all a year's counts, from the earlier years' alone. Its exposures are taken as known."""
    known, is_later = table[table.index.year <= year].astype(float), table.index.year == year
    actual = table[is_later].iloc[:, 0]
    known.loc[actual.index, actual.name] = np.nan
    if not model.observation:  # a Gaussian model can allow for the exposure only through the rate
        known = known.iloc[:, [0]].div(known.iloc[:, 1] if model.y == "rate" else 1, axis=0)
        known.columns = [model.y]
    with on_one_core():
        fit = ba.fit(model, known, method, progress=False)
        steps = round((actual.index[-1] - known.iloc[:, 0].last_valid_index()).days / 7)
        forecast = fit.forecast(steps)._shown
        mixture = forecast.mixture.at(forecast.timeline.index.get_indexer(actual.index))
    sizes = table[is_later].iloc[:, 1].to_numpy() if model.y == "rate" else 1.0
    found = scores(mixture, actual.to_numpy(float) / sizes, 0.95)
    inside = (found["lower"] * sizes <= actual) & (actual <= found["upper"] * sizes)
    own = {"CRPS": found["crps"] * sizes, "cover": inside, "converged": fit.converged}
    return pd.DataFrame(own, dtype=float)


def seasons(table: pd.DataFrame, method: str, only: list[str] | None) -> None:
    count, exposure = table.columns[:2]
    parts = ba.Trend("level") + ba.Seasonal()
    models = {
        "Poisson": ba.Structural(y=count, observation=ba.Poisson(exposure)),
        "negative binomial": ba.Structural(y=count, observation=ba.NegativeBinomial(exposure)),
        "Gaussian": ba.Structural(parts, y=count),
        "square root": ba.Structural(parts, y=count, sqrt=True),
        "Gaussian, of the rate": ba.Structural(parts, y="rate"),
        "square root, of the rate": ba.Structural(parts, y="rate", sqrt=True),
    }
    years = table.index.year.unique()[-_SEASONS:]
    for name in only or models:
        model = models[name]
        rows = pd.concat(in_parallel(lambda x, m=model: _season_scores(m, table, x, method), years))
        print(f"{name:26}", len(rows), rows.mean().round(3).to_dict(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("speed", "seasons"))
    parser.add_argument("file")
    parser.add_argument("--method", default="nuts")
    parser.add_argument("--only", action="append", help="a model of the seasons; may be repeated")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    table = ba.read(options.file)
    speed(table) if options.part == "speed" else seasons(table, options.method, options.only)


if __name__ == "__main__":
    main()
