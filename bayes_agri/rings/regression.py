"""A chronology's regression on every month's climate at once, by stochastic search.

    index = a line in time + Σ (weight[k] + change[k] time) climate[k] + AR(1) errors

In units of the errors' variance, a weight's prior variance is λ; or λ + 1 for the one in ten that
is large. A change is 0; or for one in thirty, its variance is 1. The weights and that variance are
integrated out. Gibbs steps switch each large weight and each change on or off (George and
McCulloch, 1993), and Metropolis steps move λ and the errors' correlation over a grid.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import expit

from bayes_agri.inference.blas import one_thread

_SHRINKAGES, _CORRELATIONS = np.geomspace(0.001, 0.1, 8), np.linspace(-0.3, 0.9, 9)
_VAGUE = 100.0  # the variance of the line's two weights
_LARGE, _MOVED = 1 / 9, 1 / 29  # odds
_WARMUP, _SWEEPS = 100, 1000


class Posterior(NamedTuple):
    means: np.ndarray  # (sweeps, terms): of each weight, given that sweep's switches
    sds: np.ndarray
    moved: np.ndarray  # each term's chance


@one_thread()
def regression(
    years: np.ndarray, x: np.ndarray, y: np.ndarray, rng: np.random.Generator
) -> Posterior:
    """`x` is standardised, and has no gaps."""
    (count, terms), time = x.shape, (years - years.mean()) / np.ptp(years)
    columns = np.column_stack([x, x * time[:, None], y - y.mean()])
    line, lags = _VAGUE * (1 + np.outer(time, time)), np.abs(years[:, None] - years)
    log_odds, is_on = np.log(np.repeat([_LARGE, _MOVED], terms)), np.zeros(2 * terms, bool)

    def solved(place: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-likelihood; and C' V⁻¹ C, for the columns C and the indices' covariance V."""
        own = columns[:, :-1][:, is_on]
        shared = line + _SHRINKAGES[place[0]] * x @ x.T + own @ own.T
        root = np.linalg.cholesky(_CORRELATIONS[place[1]] ** lags + shared)
        whitened = solve_triangular(root, columns, lower=True)
        products = whitened.T @ whitened
        return -np.log(np.diag(root)).sum() - count / 2 * np.log(products[-1, -1]), products

    place, found = np.array([3, 4]), []
    for _ in range(_WARMUP + _SWEEPS):
        (height, products), other = solved(place), place + rng.integers(-2, 3, 2)
        if 0 <= other[0] < len(_SHRINKAGES) and 0 <= other[1] < len(_CORRELATIONS):
            proposed = solved(other)
            if np.log(rng.random()) < proposed[0] - height:
                place, products = other, proposed[1]
        chances = np.empty(2 * terms)
        for k, threshold in enumerate(rng.random(2 * terms)):
            # A switch adds or removes one column's square in V: Sherman and Morrison's update.
            sign = -1.0 if is_on[k] else 1.0
            wider = 1 + sign * products[k, k]
            left = 1 - sign * products[k, -1] ** 2 / (wider * products[-1, -1])
            chances[k] = expit(log_odds[k] - sign * (np.log(wider) + count * np.log(left)) / 2)
            if (threshold < chances[k]) != is_on[k]:
                products = products - sign * np.outer(products[k], products[k]) / wider
                is_on[k] = not is_on[k]
        priors = _SHRINKAGES[place[0]] + is_on[:terms]
        variances = np.maximum(priors - priors**2 * np.diag(products)[:terms], 0.0)
        sds = np.sqrt(variances * products[-1, -1] / (count - 2))
        found.append((priors * products[:terms, -1], sds, chances[terms:]))
    means, sds, moved = np.array(found[_WARMUP:]).swapaxes(0, 1)
    return Posterior(means, sds, moved.mean(0))
