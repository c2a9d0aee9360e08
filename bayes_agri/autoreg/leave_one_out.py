"""Each reading's density given all the others, as the other families give it to ArviZ.

A reading v = y[t] is in its own term of the likelihood, and in each later one that has it as a
lag. So p(v | the others, parameters) is the product of those terms, normalised over v. The linear
lags make a normal density in v, and the term that takes g(v) is integrated by the trapezoid rule.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_agri.autoreg.equations import MeanEquation, Terms

_NODES = 64
_REACH = 6.0  # standard deviations of the normal part


class Effect(NamedTuple):
    """What a reading x adds to the mean `delay` steps later: `weights @ basis(x).T`."""

    weights: np.ndarray  # (draws, k)
    basis: Callable[[np.ndarray], np.ndarray]  # from (n,) to (n, k)


def _log_share(*errors: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Each of `errors` is a product (draws, k) @ (k, 1 + nodes) of standardised errors.

    Gives the log of their normal density in the first column over its sum in the others. Single
    precision is much faster, and its rounding is far below the rule's own error.
    """
    squares = sum(np.square(a.astype(np.float32) @ b.astype(np.float32)) for a, b in errors)
    logs = -0.5 * np.asarray(squares)
    logs -= logs.max(1, keepdims=True)
    return logs[:, 0] - np.log(np.exp(np.maximum(logs[:, 1:], -80.0)).sum(1))


def left_out(
    equation: MeanEquation,
    terms: Terms,
    errors: np.ndarray,
    betas: np.ndarray,
    sigma: np.ndarray,
    effect: Effect,
) -> np.ndarray:
    """Log densities (draws, terms), from `errors` of that shape, `betas` (draws, lags) and
    `sigma` (draws,)."""
    column = {time: j for j, time in enumerate(terms.times.tolist())}
    slopes = dict(zip(equation.lags, betas.T, strict=True))
    own = errors.T.copy()
    found = np.empty_like(own)
    for j, time in enumerate(terms.times.tolist()):
        # Moving the reading by d adds d to its own error, and takes beta d from later ones.
        precision, pull = np.ones(len(sigma)), -own[j]
        for lag in equation.lags:
            if lag != equation.delay and time + lag in column:
                precision = precision + slopes[lag] ** 2
                pull = pull + slopes[lag] * own[column[time + lag]]
        centre, sd = pull / precision, sigma / np.sqrt(precision)
        if (later := column.get(time + equation.delay)) is None:
            found[j] = -0.5 * (centre / sd) ** 2 - np.log(np.sqrt(2 * np.pi) * sd)
            continue
        ends = min((centre - _REACH * sd).min(), 0.0), max((centre + _REACH * sd).max(), 0.0)
        nodes, step = np.linspace(*ends, _NODES, retstep=True)
        moves, ones = np.append(0.0, nodes), np.ones(1 + _NODES)
        basis = effect.basis(terms.y[j] + moves)
        normal = np.column_stack([1 / sd, -centre / sd]), np.array([moves, ones])
        weights = np.column_stack([-effect.weights, own[later]]) / sigma[:, None]
        delayed = weights, np.vstack([(basis - basis[0]).T, ones])
        found[j] = _log_share(normal, delayed) - np.log(step)
    return found.T
