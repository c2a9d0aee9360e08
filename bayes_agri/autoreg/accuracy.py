"""One-step errors in and out of sample, beside those of simpler rules."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayes_agri.autoreg import classical
from bayes_agri.autoreg.equations import Terms, conditional, weight_sds
from bayes_agri.autoreg.problem import AutoregProblem
from bayes_agri.inference.density import Parameter
from bayes_agri.inference.estimate import Estimate, random_stream

_MOST_REFITS = 12
_MOST_DRAWS = 400


def origins(terms: Terms) -> np.ndarray:
    """The terms before which each rule is fitted again, over the last third; and then the end."""
    first = max(len(terms) - len(terms) // 3, terms.columns.shape[1] + 2)
    return np.unique(np.linspace(first, len(terms), _MOST_REFITS + 1).round().astype(int))


def _classical(problem: AutoregProblem, seen: Terms, wanted: Terms) -> dict[str, np.ndarray]:
    def straight(terms: Terms) -> np.ndarray:
        return np.column_stack([terms.columns[:, :-1], terms.x])

    found = classical.least_squares(seen, problem.density.coefficients).coefficients
    kernel = classical.adjusted(seen, found, problem.model.bandwidth)
    return {
        "last value": wanted.last,
        "linear AR": straight(wanted) @ np.linalg.lstsq(straight(seen), seen.y)[0],
        "least squares": wanted.columns @ found,
        "kernel adjustment": kernel.expected(wanted.columns, wanted.x),
    }


def _as_normal(parameter: Parameter, seed: int) -> tuple[float, ...]:
    """The mean and standard deviation of a normal that is like its prior."""
    if parameter.prior is None:
        return parameter.fixed or 0.0, 0.0
    if parameter.prior.name == "Normal":
        return parameter.prior.arguments
    draws = parameter.prior.draw(random_stream(seed, f"prior {parameter.name}"), 4000)
    lower, middle, upper = np.quantile(draws, [0.16, 0.5, 0.84])
    return middle, (upper - lower) / 2


def posterior_forecasts(problem: AutoregProblem, estimate: Estimate) -> np.ndarray:
    """The held-out terms' posterior means given earlier terms alone, without sampling again.

    The coefficients and the correction are solved for at each origin. The draws of sigma, the
    amplitude and the length are weighted to undo what the later terms said of them.
    """
    terms, density, cuts = problem.terms, problem.density, origins(problem.terms)
    kept = slice(None, None, max(1, len(estimate.draws) // _MOST_DRAWS))
    sigma, *others = problem.drawn(estimate, *(p.name for p in density.spreads))[kept].T
    centres, widths = np.array([_as_normal(p, estimate.seed) for p in density.coefficients]).T
    columns, sds = terms.columns, np.tile(widths, (len(sigma), 1))
    if others:
        amplitude, length = (x[:, None] for x in others)
        columns = np.hstack([columns, problem.sines(terms.x)])
        sds = np.hstack([sds, weight_sds(density.frequencies, amplitude, length)])
    usual = terms.columns @ centres

    def given(end: int) -> tuple[np.ndarray, np.ndarray]:
        seen, rest = columns[:end], (terms.y - usual)[:end]
        mean, _, gain = conditional(seen.T @ seen, seen.T @ rest, sds, sigma)
        return sds * mean, gain - end * np.log(sigma) - rest @ rest / (2 * sigma**2)

    of_all, parts = given(len(terms))[1], []
    for start, end in pairwise(cuts):
        weights, likelihood = given(start)
        parts.append(columns[start:end] @ (softmax(likelihood - of_all) @ weights))
    return usual[cuts[0] :] + np.concatenate(parts)


def error_table(problem: AutoregProblem, estimate: Estimate) -> pd.DataFrame:
    """A row a rule: its mean squared errors, and their roots."""
    terms, cuts = problem.terms, origins(problem.terms)
    inside = _classical(problem, terms, terms)
    blocks = [_classical(problem, terms[:start], terms[start:end]) for start, end in pairwise(cuts)]
    outside = {rule: np.concatenate([block[rule] for block in blocks]) for rule in inside}
    if estimate.is_posterior:
        inside["posterior"] = problem.signal(estimate).means.mean(0)
        outside["posterior"] = posterior_forecasts(problem, estimate)
    table = pd.DataFrame(
        {
            "method": ["nuts" if rule == "posterior" else "ml" for rule in inside],
            "mse_in": [np.mean((terms.y - x) ** 2) for x in inside.values()],
            "mse_out": [np.mean((terms.y[cuts[0] :] - x) ** 2) for x in outside.values()],
        },
        pd.Index(list(inside), name="rule"),
    )
    return table.assign(rmse_in=np.sqrt(table["mse_in"]), rmse_out=np.sqrt(table["mse_out"]))
