"""ML and MAP: climb from several starts, settle exactly on a boundary, measure the curvature."""

import numpy as np

from bayes_agri.inference.density import Density, free_parameters
from bayes_agri.inference.estimate import METHOD_NAMES, Estimate, Method
from bayes_agri.inference.surface import Surface

_NEGLIGIBLE = 1e-9  # in log-likelihood
_STILL_CLIMBING = 1e-6  # a Newton step that promises more than this has not converged


def _moved(point: np.ndarray, axis: int, value: float) -> np.ndarray:
    moved = point.copy()
    moved[axis] = value
    return moved


def _settle(surface: Surface, height: float, point: np.ndarray) -> np.ndarray:
    """Put at exactly zero what belongs there, and free what only came to rest there.

    Zero is a stationary point of a standard deviation even where the variance wants to grow, so
    the slope just beside it decides.
    """
    for _ in range(len(point) + 1):
        for axis in np.flatnonzero(surface.signed).tolist():
            at_zero = surface(_moved(point, axis, 0.0))[0]
            if at_zero <= height + _NEGLIGIBLE:
                height, point = at_zero, _moved(point, axis, 0.0)
        zeros = np.flatnonzero(surface.signed & (point == 0)).tolist()
        beside = surface.at([_moved(point, axis, 1e-7) for axis in zeros]).gradients
        rising = [axis for axis, slopes in zip(zeros, beside, strict=True) if slopes[axis] < 0]
        starts = [_moved(point, axis, size) for axis in rising for size in (1e-4, 1e-2)]
        best = surface.climb(starts) if starts else (height, point)
        if best[0] > height - 10 * _NEGLIGIBLE:
            break
        height, point = best
    return point


def _polish(surface: Surface, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Newton steps. Returns the point, its covariance, and whether it is a maximum.

    The covariance is NaN for a coordinate that is on a boundary or has no effect.
    """
    for _ in range(30):
        (height, gradient), (inside, hessian) = surface(point), surface.curvature(point)
        covariance = np.full((len(point), len(point)), np.nan)
        if not np.isfinite(height) or (np.linalg.eigvalsh(hessian) <= 0).any():
            slopes = gradient * np.where(surface.signed, point, 1.0)
            return (
                point,
                covariance,
                bool(np.isfinite(height) and (abs(slopes[inside]) < 1e-3).all()),
            )
        covariance[np.ix_(inside, inside)] = np.linalg.inv(hessian)
        step = -np.nan_to_num(covariance) @ gradient
        promised = -gradient @ step / 2
        for share in 0.5 ** np.arange(8):
            trial = np.clip(point + share * step, surface.lower, surface.upper)
            if surface(trial)[0] <= height + _NEGLIGIBLE:
                point = trial
                break
        else:
            break
        if promised < _NEGLIGIBLE and surface.interior(point)[inside].all():
            break
    return point, covariance, bool(promised < _STILL_CLIMBING)


def _doubts(
    method: Method, names: np.ndarray, surface: Surface, point: np.ndarray, errors: np.ndarray
) -> list[str]:
    who, doubts = METHOD_NAMES[method].capitalize(), []
    zero, inside = surface.signed & (point == 0), surface.interior(point)
    if zero.any():
        doubts.append(
            f"{who} puts {' and '.join(names[zero])} at exactly zero, where there is no standard "
            "error. Its intervals take that zero as certain, so they may be too narrow; the "
            "posterior's do not."
        )
    if (edge := ~inside & ~zero).any():
        doubts.append(
            f"{who} puts {' and '.join(names[edge])} at the end of the allowed range, where there "
            "is no standard error. Try the model without that part, or use the full posterior."
        )
    if (flat := inside & np.isnan(errors)).any():
        doubts.append(
            f"{who} has no standard error for {' and '.join(names[flat])}, which the data do not "
            "determine. Use a simpler model, or the full posterior."
        )
    return doubts


def find_mode(density: Density, starts: np.ndarray, method: Method, seed: int) -> Estimate:
    """Maximise the likelihood ("ml") or the posterior density ("map"). Needs 64-bit JAX."""
    surface = Surface(density, with_prior=method == "map")
    point, covariance, converged = np.zeros(0), np.zeros((0, 0)), True
    if len(surface.units):
        best = surface.climb(starts / surface.units)
        point, covariance, converged = _polish(surface, _settle(surface, *best))
    values = point * surface.units
    names = np.array([parameter.name for parameter in free_parameters(density)])
    doubts = _doubts(method, names, surface, point, np.diag(covariance))
    if not converged:
        doubts.append(
            f"The search for {METHOD_NAMES[method]} did not converge, so do not rely on it. "
            "Use a simpler model, or fix a parameter."
        )
    return Estimate(
        method,
        seed,
        values[None, None],
        converged,
        tuple(doubts),
        log_likelihood=float(surface.at([point]).log_likelihoods[0]),
        covariance=covariance * np.outer(surface.units, surface.units),
    )
