"""Simulation-based calibration of every family: `python -m benchmarks.calibration`.

If the posterior is right, the true value's rank among its draws is uniform. The same check must
fail when the data come from another likelihood. It exits with 1 unless both hold.
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bayes_agri as ba
from bayes_agri.runtime import in_parallel, on_one_core
from benchmarks.simulators import SIMULATORS, Simulator

SAMPLER = ba.Sampler(chains=2)
_WRONG = 1.5
_FALSE_ALARM = 0.01  # for each family


def _rank(draws: np.ndarray, truth: float, rng: np.random.Generator) -> float:
    """Between 0 and 1, with ties broken at random."""
    ties = np.isclose(draws, truth, 0, 1e-12)
    return (((draws < truth) & ~ties).sum() + rng.random() * (ties.sum() + 1)) / (len(draws) + 1)


def _ranks_of(simulator: Simulator, seed: int, wrong: float) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    data, truth = simulator.draw(rng, wrong)
    with on_one_core():
        try:
            fit = ba.fit(simulator.model, data, seed=seed, sampler=SAMPLER, progress=False)
        except ba.InputError:
            return {}  # leaving data out for their own look keeps the ranks uniform
        draws = fit._fitted.posterior_draws | {
            "next": fit.forecast(**simulator.forecast).draws[:, 0]
        }
        for name in truth.keys() - draws.keys():
            draws[name] = fit._fitted.components[name].means[:, -1]
    return {x: _rank(draws[x], truth[x], rng) for x in truth} | {"converged": fit.converged}


def ranks(family: str, count: int, wrong: float = 1.0) -> pd.DataFrame:
    rows = in_parallel(lambda seed: _ranks_of(SIMULATORS[family], seed, wrong), range(count))
    return pd.DataFrame(filter(None, rows))


def p_values(found: pd.DataFrame) -> pd.Series:
    """Kolmogorov-Smirnov, of the ranks for a bias and of their folds for a wrong width, with
    Bonferroni's allowance for all of a family's tests."""
    found = found.drop(columns="converged")

    def least(own: pd.Series) -> float:
        return min(stats.kstest(x, "uniform").pvalue for x in (own, (2 * own - 1).abs()))

    return (found.apply(least) * 2 * found.shape[1]).clip(upper=1.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=200)
    parser.add_argument("--wrong-series", type=int, default=60)
    parser.add_argument("--family", choices=SIMULATORS, action="append")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    is_sound = True
    for family in options.family or SIMULATORS:
        for wrong, count in ((1.0, options.series), (_WRONG, options.wrong_series)):
            found = ranks(family, count, wrong)
            p = p_values(found)
            is_uniform = p.min() > _FALSE_ALARM
            is_sound &= is_uniform == (wrong == 1)
            covered = found[p.index].apply(lambda x: x.between(0.025, 0.975)).to_numpy().mean()
            print(
                f"{family}, {'right' if wrong == 1 else 'wrong'} likelihood: "
                f"{'uniform' if is_uniform else 'NOT uniform'}, p = {p.min():.2g} ({p.idxmin()}). "
                f"{len(found)} series, {found['converged'].sum()} converged; 95% intervals "
                f"cover {covered:.1%} of {len(p)} quantities.",
                flush=True,
            )
    sys.exit(not is_sound)


if __name__ == "__main__":
    main()
