"""The priors that make real series likeliest under the yearly default (empirical Bayes):

    python -m benchmarks.learn_priors yields.csv [more.csv ...]

It takes the windows of the choosing half, and M3's, each divided by its root mean square change.
A round of EM weights draws from the priors by each window's likelihood, and fits the priors anew
to all the weighted draws.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import softmax

import bayes_agri as ba
from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.density import column_names, log_density
from bayes_agri.series.table import as_table
from bayes_agri.statespace.scaling import spread_of_changes
from benchmarks.windows import m3_windows, windows_of

_SHARE, _SIZE = {"floc": 0, "fscale": 1}, {"floc": 0}
# Each family, what is held fixed in fitting it, and vague arguments to start from.
FAMILIES: dict[str, tuple[Any, dict[str, int], tuple[float, ...]]] = {
    "sigma_irregular": (stats.gamma, _SIZE, (1.5, 0, 0.4)),
    "tail_weight": (stats.beta, _SHARE, (1.5, 1.5, 0, 1)),
    "adaptation": (stats.beta, _SHARE, (1, 2, 0, 1)),
    "sigma_level": (stats.gamma, _SIZE, (1.5, 0, 0.4)),
    "sigma_slope": (stats.lognorm, _SIZE, (1.5, 0, 0.03)),
    "damping": (stats.beta, _SHARE, (24, 1, 0, 1)),
    "noise_growth": (stats.norm, {}, (0.01, 0.02)),
}
_DRAWS = 2000


def _log_likelihood(density: Any, draw: Any) -> Any:
    return log_density(density, draw, with_prior=False)[1]


def _density(past: np.ndarray) -> Any:
    scaled = past / spread_of_changes(past, 1, drifts=False)
    return ba.Structural().prepare(as_table(scaled)).density


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", type=Path)
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--windows", type=int, default=800, help="drawn anew for each round")
    options, rng = parser.parse_args(), np.random.default_rng(0)
    windows = [x for path in options.tables for x in windows_of(path)] + m3_windows()
    densities = [_density(x.past) for x in windows if x.half == "choose"]
    names = column_names(densities[0])
    priors = {name: FAMILIES[name][0](*FAMILIES[name][2]) for name in names}
    for _ in range(options.rounds):
        draws = np.column_stack([priors[x].rvs(_DRAWS, random_state=rng) for x in names])
        picked = rng.permutation(len(densities))[: options.windows]
        logs = np.array([over_draws(_log_likelihood, densities[i], draws) for i in picked])
        weights = softmax(np.nan_to_num(logs, nan=-np.inf), axis=1).mean(0)
        pooled = rng.choice(draws, 20 * _DRAWS, p=weights)
        for name, own in zip(names, pooled.T, strict=True):
            family, fixed, _ = FAMILIES[name]
            priors[name] = family(*family.fit(own, **fixed))
    for name, prior in priors.items():
        print(name, prior.dist.name, np.round(prior.args, 3).tolist(), f"mean {prior.mean():.3f}")


if __name__ == "__main__":
    main()
