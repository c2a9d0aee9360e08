"""The likelihood of a regression with moving-average errors, and its gradient in one backward pass.

The rows of the `body` have a banded covariance C. A model with stationary states has a few more
rows, the `Head`, whose covariance is their own (Ansley 1979). They are taken last, given the body:

    V = Σ - K C⁻¹ K',    error = head - K C⁻¹ body.

With u the inverse of the whole covariance times the residual, the score in that covariance is
(E u u' - its inverse) / 2. The mean is over the coefficients that are integrated out.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_agri.kalman import banded, toeplitz
from bayes_agri.kalman.algebra import Tensor, cholesky_factor, product, triangular_inverse
from bayes_agri.kalman.coefficients import Coefficients, directions, integrate, prior_change
from bayes_agri.kalman.matrices import WeightPrior


class Head(NamedTuple):
    rows: Tensor  # (s, c + 1)
    variance: Tensor  # (s, s); Σ
    cross: Tensor  # (s, m); K, their covariance with the body's first rows


class Regression(NamedTuple):
    band: Tensor  # (m + 1,) autocovariances; or (n, m + 1), of each row with those after it
    body: Tensor  # (n, c + 1); the regressors, and last the readings
    count: Tensor  # how many of those rows hold data
    prior: WeightPrior  # (c,)
    head: Head | None = None


class _Fitted(NamedTuple):
    log_likelihood: Array
    coefficients: Coefficients
    body: toeplitz.Whitened  # K' comes first among its columns
    head: Array | None = None  # its whitened errors
    root: Array | None = None  # of V⁻¹


def _fitted(given: Regression) -> _Fitted:
    band, body, count, prior, head = given
    whitened = toeplitz.whitened if band.ndim == 1 else banded.whitened
    if head is None:
        rows = whitened(band, body, count)
        log_integral, found = integrate(rows.errors * jnp.sqrt(rows.precision)[:, None], prior)
        return _Fitted(rows.volume / 2 + log_integral, found, rows)
    size = len(head.rows)
    cross = jnp.pad(head.cross.T, ((0, len(body)), (0, 0)))[: len(body)]
    rows = whitened(band, jnp.hstack([cross, body]), count)
    explained = product(rows.weighted[:, :size].T, rows.errors)
    factor = cholesky_factor(head.variance - explained[:, :size])
    root = triangular_inverse(factor)
    first = product(root.T, head.rows - explained[:, size:])
    later = rows.errors[:, size:] * jnp.sqrt(rows.precision)[:, None]
    log_integral, found = integrate(jnp.vstack([first, later]), prior)
    volume = rows.volume / 2 - jnp.log((factor * np.eye(size)).sum(1)).sum()
    return _Fitted(volume + log_integral, found, rows, first, root)


def coefficients(given: Regression) -> Coefficients:
    """Their normal distribution, given the readings."""
    return _fitted(given).coefficients


@jax.custom_jvp
def log_likelihood(given: Regression) -> Array:
    """With the coefficients integrated out, and without the factors of 2π."""
    return _fitted(given).log_likelihood


def _scores(given: Regression, rows: toeplitz.Whitened, mixer: Array, signs: Any) -> Any:
    """U = C⁻¹ columns `mixer`, and the score in the band, where U diag(signs) U' adds to -C⁻¹."""
    if given.band.ndim == 2:
        solved, sums = banded.scores(rows, mixer, signs)
        return solved, sums * np.append(0.5, np.ones(sums.shape[1] - 1))
    solved, ends = toeplitz.solved(rows, mixer, given.count)
    both = jnp.hstack([solved, ends]), jnp.hstack([solved * signs, ends[:, ::-1]])
    return solved, toeplitz.lagged_sums(*both, len(given.band))


@log_likelihood.defjvp
def _derivative(primals: tuple[Regression], tangents: tuple[Any]) -> tuple[Array, Array]:
    (given,), (moved,) = primals, tangents
    fitted = _fitted(given)
    mixer, root = directions(fitted.coefficients), fitted.root
    change, width = prior_change(fitted.coefficients, given.prior, moved.prior), len(mixer)
    if root is None:
        solved, in_band = _scores(given, fitted.body, mixer, 1.0)
    else:
        of_head = product(root, product(fitted.head, mixer))
        both = jnp.block([[-of_head, root], [mixer, jnp.zeros((width, len(root)))]])
        # The last columns, C⁻¹ K' root, are part of the whole inverse, and so count against.
        signs = np.repeat([1.0, -1.0], [width, len(root)])
        solved, in_band = _scores(given, fitted.body, both, signs)
        own, order = jnp.hstack([of_head, -root]), moved.head.cross.shape[1]
        first = jnp.pad(solved * signs, ((0, order), (0, 0)))[:order]
        change += (product(own, first.T) * moved.head.cross).sum()
        change += (product(own * signs, own.T) * moved.head.variance).sum() / 2
        change -= (product(of_head, mixer.T) * moved.head.rows).sum()
    change += (in_band * moved.band).sum()
    return fitted.log_likelihood, change - (product(solved[:, :width], mixer.T) * moved.body).sum()
