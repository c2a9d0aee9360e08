"""The two approximate results of adaptive errors: `python -m benchmarks.adaptive`.

The components' bands are set against the true states of simulated series. The leave-one-out
densities are set against quadrature over the reading that is left out.
"""

import argparse
import warnings
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.special import logsumexp

import bayes_agri as ba
from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.density import log_density
from bayes_agri.runtime import in_parallel, on_one_core

KINDS = ("Gaussian", "wild years", "calm and rough spells")
MODELS = {"default": ba.Structural(), "Gaussian": ba.Structural(adaptive=False)}
_LENGTH = 30
_ANGLES = np.linspace(-6, 6, 241)


def simulated(kind: str, seed: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """A local linear trend whose noises have sizes of their own, and its states."""
    rng = np.random.default_rng(seed)
    irregular, level = rng.normal(size=(2, _LENGTH)) * [[1.0], [rng.uniform(0, 1.2)]]
    if kind == "wild years":
        irregular, level = np.array([irregular, level]) / np.sqrt(
            rng.chisquare(3, (2, _LENGTH)) / 3
        )
    elif kind != "Gaussian":
        sizes = np.exp(np.cumsum(rng.normal(0, 0.25, _LENGTH)))
        irregular, level = sizes * irregular, sizes * level
    slope = rng.normal(0, 0.3) + np.cumsum(rng.normal(0, 0.03, _LENGTH))
    trend = np.cumsum(np.append(0, slope[:-1]) + level)
    return trend + irregular, {"trend": trend, "slope": slope}


def _covered(kind: str, model: ba.Structural, seed: int) -> dict[str, float]:
    y, states = simulated(kind, seed)
    with on_one_core():
        parts = ba.fit(
            model, y, seed=seed, sampler=ba.Sampler(chains=2), progress=False
        ).components()
    bands = {name: parts[parts["component"] == name] for name in states}
    return {
        x: ((own["lower"] < states[x]) & (states[x] < own["upper"])).mean()
        for x, own in bands.items()
    }


def _exact_left_out(density: object, draw: jax.Array) -> jax.Array:
    """log p(y[t] | the others) = log p(y) - log ∫ p(y) dy[t], in standardised units."""
    y = density.data.y

    def at(time: jax.Array, shift: jax.Array) -> jax.Array:
        moved = replace(density, data=density.data._replace(y=jnp.asarray(y).at[time].add(shift)))
        return log_density(moved, draw, with_prior=False)[1]

    def one(time: jax.Array) -> jax.Array:
        logs = jax.lax.map(partial(at, time), 0.3 * np.sinh(_ANGLES))
        widths = 0.3 * np.cosh(_ANGLES) * (_ANGLES[1] - _ANGLES[0])
        return at(time, 0.0) - jax.nn.logsumexp(logs, b=widths)

    return jax.lax.map(one, np.arange(_LENGTH))


def _loo_error(kind: str, seed: int) -> float:
    """Of the sum over the readings, by plain importance sampling from 250 draws."""
    fit = ba.fit(ba.Structural(), simulated(kind, seed)[0], progress=False)._fitted
    every, density = len(fit.estimate.draws) // 250, fit.problem.density
    exact = over_draws(_exact_left_out, density, fit.estimate.draws[::every]) - np.log(density.unit)
    ours = fit.pointwise.log_likelihood[::every]
    return float((logsumexp(-exact, 0) - logsumexp(-ours, 0)).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=100)
    parser.add_argument("--loo-series", type=int, default=10)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for kind in KINDS:
        for name, model in MODELS.items():
            found = pd.DataFrame(in_parallel(partial(_covered, kind, model), range(options.series)))
            print(f"{kind}, {name}: 95% bands cover", found.mean().round(3).to_dict(), flush=True)
        errors = in_parallel(partial(_loo_error, kind), range(options.loo_series))
        print(
            f"{kind}: elpd_loo is off by {np.mean(errors):+.2f}, sd {np.std(errors):.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
