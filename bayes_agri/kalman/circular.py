"""The likelihood of the differenced series in the frequency domain, with no loop over time.

A few missing rows join the series' end to its start, with a change of sign. The covariance of a
moving average is then skew-circulant, and the Hartley transform at the frequencies
ω[k] = (2k + 1) π / n makes it diagonal, with the spectrum

    S[k] = Σ_i variance[i] |Σ_j θ[i, j] exp(√-1 ω[k] j)|².

So the likelihood is that of a regression with the weights 1 / S, and a flat coefficient for each
missing row. Only those rows are left to the Schur recursion. Unlike Whittle's, it is exact.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_agri.kalman import toeplitz
from bayes_agri.kalman.algebra import Tensor, cholesky_factor, each_row, log_sum, product
from bayes_agri.kalman.coefficients import Coefficients, directions, integrate, prior_change
from bayes_agri.kalman.differenced import Differenced, autocovariances
from bayes_agri.kalman.matrices import WeightPrior

_LEAST_KEPT = 1e-6  # of a column's sum of squares, once the columns before it have had their part


class Circle(NamedTuple):
    """The last axis is the waves, with zeros after them."""

    basis: Tensor  # (m + c + 1, w); the missing rows, and then the form's columns unless they vary
    spectra: Tensor  # of each noise; or if the columns vary, of each autocovariance
    transform: Tensor | None  # (rows, w); from a column that varies to its waves
    missing: Tensor  # how many of the m rows are in use
    length: Tensor  # round the circle


def hartley(rows: np.ndarray) -> np.ndarray:
    """The Hartley transform of each row, at frequencies half a step from the usual ones."""
    length = rows.shape[1]
    found = np.fft.fft(rows * np.exp(-1j * np.pi * np.arange(length) / length), norm="ortho")
    return found.real - found.imag


def is_well_conditioned(basis: np.ndarray, spectrum: np.ndarray) -> bool:
    """Sums of squares lose digits where columns are nearly alike. The two extremes are that only
    the irregular noise counts, and that the differences are white."""
    basis = basis[basis.any(1)]
    if len(basis) > basis.shape[1]:
        return False
    return all(
        (np.diag(np.linalg.qr(x.T, "r")) ** 2 > _LEAST_KEPT * (x**2).sum(1)).all()
        for x in (basis, basis / np.sqrt(spectrum))
    )


def circle_of(form: Differenced, period: int, varies: bool) -> Circle | None:
    """The transformed data, or None where sums of squares would lose too many digits.

    `varies` says that the form's columns depend on a parameter, as under growing noise.
    """
    count, order = int(form.count), form.averages.shape[1] - 1
    # On a multiple of this, no wave has a season's frequency, where its variance could be zero.
    unit = period & -period
    length, padded_length = (x + -x % unit for x in (count + order, len(form.columns) + order))
    missing, most = length - count, max(2, order + unit - 1)
    if count < most:
        return None
    rows = np.zeros((most + form.columns.shape[1], length))
    rows[:missing, :missing], rows[most:, missing:] = np.eye(missing), form.columns[:count].T
    angles = np.outer(np.arange(order + 1), (2 * np.arange(length) + 1) * np.pi / length)
    basis, spectra = hartley(rows), np.abs(form.averages @ np.exp(1j * angles)) ** 2
    if not is_well_conditioned(basis, spectra[0]):
        return None

    def padded(rows: np.ndarray) -> np.ndarray:
        return np.hstack([rows, np.zeros((len(rows), padded_length - length))])

    transform = None
    if varies:
        transform = padded(hartley(np.eye(len(form.columns), length, missing)))
        basis, spectra = basis[:most], np.vstack([np.ones(length), 2 * np.cos(angles[1:])])
    return Circle(padded(basis), padded(spectra), transform, float(missing), float(length))


class _Fitted(NamedTuple):
    log_likelihood: Array
    coefficients: Coefficients
    weights: Array
    of_missing: toeplitz.Whitened


def _fitted(spectrum: Array, columns: Array, circle: Circle, prior: WeightPrior) -> _Fitted:
    is_used, most = jnp.arange(len(spectrum)) < circle.length, len(circle.basis)
    most -= len(columns) * (circle.transform is None)
    usual = spectrum.sum() / circle.length
    spectrum = jnp.where(is_used, spectrum, usual)
    weights, pulses = 1 / spectrum, circle.basis[:most]
    sums = each_row(lambda x: jnp.append(pulses @ (x * weights), columns @ (x * weights)), columns)
    lags = pulses @ (pulses[0] * weights)
    of_missing = toeplitz.whitened(lags, sums[:, :most].T, circle.missing)
    squares = sums[:, most:] - product(of_missing.weighted.T, of_missing.errors)
    volume = of_missing.volume - log_sum(spectrum / usual) - circle.length * jnp.log(usual)
    if len(columns) == 1:
        found = Coefficients(jnp.zeros(0), jnp.zeros((0, 0)))
        return _Fitted((volume - squares[0, 0]) / 2, found, weights, of_missing)
    log_integral, found = integrate(cholesky_factor(squares), prior)
    return _Fitted(volume / 2 + log_integral, found, weights, of_missing)


@jax.custom_jvp
def _log_likelihood(spectrum: Array, columns: Array, circle: Circle, prior: WeightPrior) -> Array:
    return _fitted(spectrum, columns, circle, prior).log_likelihood


@_log_likelihood.defjvp
def _derivative(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """The score in S[k] is (E r[k]² / S[k] - 1) / (2 S[k]), for the residual r[k]."""
    (_, columns, circle, prior), (of_spectrum, of_columns, _, of_prior) = primals, tangents
    value, found, weights, of_missing = _fitted(*primals)
    mixer, most = directions(found), len(of_missing.errors)
    filled, ends = toeplitz.solved(of_missing, mixer, circle.missing)
    pulses = circle.basis[:most]
    residuals = each_row(
        lambda x: x[most:] @ columns - x[:most] @ pulses, jnp.vstack([filled, mixer]).T
    )
    diagonals = toeplitz.lagged_sums(ends, ends[:, ::-1], most)
    squares = (residuals**2).sum(0) - 2 * pulses[0] * (diagonals @ pulses)
    is_used = jnp.arange(len(weights)) < circle.length
    in_spectrum = jnp.where(is_used, weights * (weights * squares - 1) / 2, 0.0)
    change = (in_spectrum * of_spectrum).sum() + prior_change(found, prior, of_prior)
    return value, change - (product(mixer, residuals) * weights * of_columns).sum()


def _inputs(circle: Circle, form: Differenced, variances: Array) -> tuple[Any, ...]:
    if (transform := circle.transform) is None:
        columns = circle.basis[-form.columns.shape[1] :]
        return variances @ circle.spectra, columns, circle, form.prior
    spectrum = autocovariances(form.averages, variances) @ circle.spectra
    return spectrum, each_row(lambda x: x @ transform, form.columns.T), circle, form.prior


def circular_likelihood(circle: Circle, form: Differenced, variances: Array) -> Array:
    """The diffuse log-likelihood."""
    return form.constant + _log_likelihood(*_inputs(circle, form, variances))


def circular_coefficients(circle: Circle, form: Differenced, variances: Array) -> Coefficients:
    """The regression weights' normal distribution, given the readings."""
    return _fitted(*_inputs(circle, form, variances)).coefficients
