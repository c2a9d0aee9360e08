"""A second posterior fit of 300 readings, against a stock NumPyro `MCMC` on the same model."""

import warnings

import jax
import numpy as np
from numpyro.infer import MCMC, NUTS

import bayes_agri as ba
from benchmarks.growth_coverage import simulate
from benchmarks.peers.common import median_seconds
from benchmarks.speed import least_ess


def compare(model: ba.Growth, series: object) -> str:
    density, found = model.prepare(series.to_frame()).density, {}
    # The peer's model is prepared once, and its chains run in turn, as they do by default.
    stock = MCMC(
        NUTS(density.__call__),
        num_warmup=500,
        num_samples=1000,
        num_chains=4,
        chain_method="sequential",
        progress_bar=False,
    )

    def ours() -> None:
        found["fit"] = ba.fit(model, series, progress=False)
        found["fit"].summary()

    def theirs() -> None:
        with jax.enable_x64(True):
            stock.run(jax.random.key(0))
            found["stock"] = jax.tree.map(np.asarray, stock.get_samples(group_by_chain=True))

    own, peer = median_seconds(ours, 3), median_seconds(theirs, 3)
    draws = np.dstack(list(found["stock"].values()))
    sizes = found["fit"]._fitted.sampler_diagnostics.min_ess, least_ess(draws)
    return (
        f"{own:.2f} s against {peer:.1f} s, or 1/{peer / own:.0f}; ESS {sizes[0]:,.0f} against "
        f"{sizes[1]:,.0f}"
    )


def main() -> None:
    warnings.simplefilter("ignore")
    series = simulate(np.random.default_rng(0), 300)[0]
    for model in (ba.Growth(spread="constant"), ba.Growth(spread="power", ar=1), ba.Growth()):
        print(f"{model.in_words()}: {compare(model, series)}")


if __name__ == "__main__":
    main()
