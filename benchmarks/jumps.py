"""How often a jump is found and dated, against the kernel test and `ruptures`; and two checks.

Each series has 40 readings about a rising line. Needs the extra `benchmarks`.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import ruptures

import bayes_agri as ba
from bayes_agri.analyses.baselines.comparison import BaselineOptions
from bayes_agri.analyses.baselines.kernel import noise_variance
from bayes_agri.inference import nuts
from bayes_agri.progress import silent

LENGTH, SIZE = 40, 4.0
# One short run a series: a chance needs far fewer draws than a default fit has.
QUICK = ba.Sampler(chains=2, draws=250, warmup=150, target_accept=0.85)


def simulate(rng: np.random.Generator, case: str) -> tuple[np.ndarray, int]:
    steps, at = np.arange(LENGTH), int(rng.integers(8, LENGTH - 8))
    shock = {"none": 0, "outlier": steps == at, "step": steps >= at}[case] * rng.choice(
        [-SIZE, SIZE]
    )
    return 20 + rng.uniform(0.1, 0.5) * steps + rng.normal(size=LENGTH) + shock, at


def posterior(values: np.ndarray, seed: int) -> tuple[bool, int]:
    problem = ba.Jumps().prepare(pd.DataFrame({"y": values}))
    events = problem.events(nuts.one_run(problem.density, QUICK, seed, 1, silent), 0.95)
    return events.probability_any > 0.5, int(events.chances["level"].argmax())


def kernel(values: np.ndarray, seed: int) -> tuple[bool, int]:
    jumps = BaselineOptions().kernel(values, LENGTH).jumps
    return any(abs(x.size) > x.critical_size for x in jumps), jumps[0].place


def pelt(values: np.ndarray, seed: int) -> tuple[bool, int]:
    """Piecewise lines, with BIC's penalty for a break's three parameters."""
    signal = np.column_stack([values, np.ones(LENGTH), np.arange(LENGTH)])
    settings = {"model": "linear", "min_size": 3, "jump": 1}
    breaks = ruptures.Pelt(**settings).fit_predict(
        signal, 3 * np.log(LENGTH) * noise_variance(values, 2)
    )
    return len(breaks) > 1, ruptures.Dynp(**settings).fit_predict(signal, 1)[0]


def detection(series: int, study_seed: int) -> None:
    rng, rows = np.random.default_rng(study_seed), []
    for seed in range(series):
        for case in ("none", "outlier", "step"):
            values, at = simulate(rng, case)
            for method in (posterior, kernel, pelt):
                flagged, time = method(values, seed)
                rows.append((method.__name__, f"flags {case}", flagged))
                rows += [(method.__name__, "dates step", abs(time - at) <= 1)] * (case == "step")
    table = pd.DataFrame(rows, columns=["method", "measure", "hit"])
    print((100 * table.pivot_table("hit", "method", "measure")).round(1).to_string())


def seeds() -> None:
    """Two steps, a change of slope and an outlier, with default settings."""
    steps = np.arange(LENGTH)
    values = 0.2 * steps + 4 * (steps >= 10) - 4 * (steps >= 20) + 0.5 * np.maximum(steps - 28, 0)
    values += np.random.default_rng(0).normal(size=LENGTH) - 5 * (steps == 15)
    found = [ba.jump_analysis(ba.fit(ba.Jumps(), values, seed=seed)) for seed in range(5)]
    for name in ("jump_chances", "jump_counts"):
        print(
            f"Five seeds, {name}: within {np.ptp([x.table(name) for x in found], axis=0).max():.3f}"
        )
    print(found[0])


def nile() -> None:
    print(ba.jump_analysis(ba.fit(ba.Jumps(), ba.datasets.load("nile"))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["detection", "seeds", "nile"])
    parser.add_argument("--series", type=int, default=200, help="of each kind")
    parser.add_argument("--seed", type=int, default=0, help="of the simulated series")
    given = parser.parse_args()
    warnings.simplefilter("ignore", ba.FitWarning)
    if given.study == "detection":
        detection(given.series, given.seed)
    else:
        {"seeds": seeds, "nile": nile}[given.study]()


if __name__ == "__main__":
    main()
