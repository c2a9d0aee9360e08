"""Does the correction find a bend that g lacks, and is it harmless where there is none?

Run `python -m benchmarks.autoreg [SERIES]`. Each rule is fitted to the start of a simulated series
and scored, one step ahead, on the 500 readings that follow.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import bayes_agri as ba
from bayes_agri.autoreg.equations import terms_of

BETA, SIGMA, LATER, BURN_IN = 0.4, 0.4, 500, 50


def bent(x):
    return 2 - 2 * np.exp(-x) + 0.7 * np.sin(2 * x)


def straight(x):
    return 1.2 + 0.2 * x


def simulated(function, count, seed):
    y = np.full(count + BURN_IN, 3.0)
    noise = np.random.default_rng(seed).normal(0, SIGMA, len(y))
    for t in range(2, len(y)):
        y[t] = BETA * y[t - 1] + function(y[t - 2]) + noise[t]
    return y[BURN_IN:]


def scores(function, count, seed):
    y = simulated(function, count + LATER, seed)
    fit = ba.fit(ba.Autoreg(), y[:count], seed=seed, sampler=ba.Sampler(chains=2), progress=False)
    problem, estimate = fit._fitted.problem, fit._fitted.estimate
    seen, later = problem.terms, terms_of(y[count - 2 :], problem.equation)
    line = np.linalg.lstsq(np.column_stack([seen.columns[:, :2], seen.x]), seen.y)[0]
    posterior = problem.combined(estimate, later.columns, later.x)
    forecasts = {
        "linear AR": np.column_stack([later.columns[:, :2], later.x]) @ line,
        "least squares": later.columns @ problem.least_squares,
        "kernel": problem.kernel.expected(later.columns, later.x),
        "posterior": posterior.means.mean(0),
    }
    truth = BETA * later.last + function(later.x)
    lower, upper = posterior.interval(0.95)
    errors = {rule: np.mean((later.y - x) ** 2) for rule, x in forecasts.items()}
    return {
        **{f"MSE, {rule}": error for rule, error in errors.items()},
        **{f"distance, {r}": np.sqrt(np.mean((truth - x) ** 2)) for r, x in forecasts.items()},
        "kernel beats least squares": errors["kernel"] < errors["least squares"],
        "posterior beats least squares": errors["posterior"] < errors["least squares"],
        "95% band holds the truth": np.mean((lower <= truth) & (truth <= upper)),
        "converged": fit.converged,
    }


def main(series):
    warnings.simplefilter("ignore", ba.FitWarning)
    studies = {
        f"{function.__name__}, {count}": pd.DataFrame(
            [scores(function, count, seed) for seed in range(series)]
        ).mean()
        for function in (bent, straight)
        for count in (35, 200)
    }
    print(f"Means over {series} series. The true model's MSE is {SIGMA**2:.2f}.")
    print("A distance is the root mean square gap from the true conditional mean.")
    print(pd.DataFrame(studies).round(3).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 8)
