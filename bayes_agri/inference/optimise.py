"""ML and MAP: minimise from several starts, settle on a boundary, measure the curvature."""

import numpy as np

from bayes_agri.inference.density import Density, free_parameters
from bayes_agri.inference.estimate import METHOD_NAMES, Estimate, Method
from bayes_agri.inference.objective import Objective

_NEGLIGIBLE = 1e-9  # in log-likelihood
_STILL_FALLING = 1e-6  # a Newton step that promises more than this has not converged


def _moved(point: np.ndarray, axis: int, value: float) -> np.ndarray:
    moved = point.copy()
    moved[axis] = value
    return moved


def _settle(objective: Objective, loss: float, point: np.ndarray) -> np.ndarray:
    """Put at exactly zero what belongs there, and free what only came to rest there.

    Zero is a stationary point of a standard deviation even where the variance wants to grow, so
    the slope just beside it decides.
    """
    for _ in range(len(point) + 1):
        for axis in np.flatnonzero(objective.signed).tolist():
            at_zero = objective(_moved(point, axis, 0.0))[0]
            if at_zero <= loss + _NEGLIGIBLE:
                loss, point = at_zero, _moved(point, axis, 0.0)
        zeros = np.flatnonzero(objective.signed & (point == 0)).tolist()
        beside = objective.at([_moved(point, axis, 1e-7) for axis in zeros]).gradients
        rising = [axis for axis, slopes in zip(zeros, beside, strict=True) if slopes[axis] < 0]
        starts = [_moved(point, axis, size) for axis in rising for size in (1e-4, 1e-2)]
        best = objective.minimise(starts) if starts else (loss, point)
        if best[0] > loss - 10 * _NEGLIGIBLE:
            break
        loss, point = best
    return point


def _polish(objective: Objective, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Newton steps. Returns the point, its covariance, and whether it is a maximum.

    The covariance is NaN for a coordinate that is on a boundary or has no effect.
    """
    for _ in range(30):
        (loss, gradient), (inside, hessian) = objective(point), objective.curvature(point)
        covariance = np.full((len(point), len(point)), np.nan)
        if not np.isfinite(loss) or (np.linalg.eigvalsh(hessian) <= 0).any():
            slopes = gradient * np.where(objective.signed, point, 1.0)
            return (
                point,
                covariance,
                bool(np.isfinite(loss) and (abs(slopes[inside]) < 1e-3).all()),
            )
        covariance[np.ix_(inside, inside)] = np.linalg.inv(hessian)
        step = -np.nan_to_num(covariance) @ gradient
        promised = -gradient @ step / 2
        for share in 0.5 ** np.arange(8):
            trial = np.clip(point + share * step, objective.lower, objective.upper)
            if objective(trial)[0] <= loss + _NEGLIGIBLE:
                point = trial
                break
        else:
            break
        if promised < _NEGLIGIBLE and objective.interior(point)[inside].all():
            break
    return point, covariance, bool(promised < _STILL_FALLING)


def _warnings(
    method: Method, names: np.ndarray, objective: Objective, point: np.ndarray, errors: np.ndarray
) -> list[str]:
    who, warnings = METHOD_NAMES[method].capitalize(), []
    zero, inside = objective.signed & (point == 0), objective.interior(point)
    if zero.any():
        warnings.append(
            f"{who} puts {' and '.join(names[zero])} at exactly zero, where there is no standard "
            "error. Its intervals take that zero as certain, so they may be too narrow; the "
            "posterior's do not."
        )
    if (edge := ~inside & ~zero).any():
        warnings.append(
            f"{who} puts {' and '.join(names[edge])} at the end of the allowed range, where there "
            "is no standard error. Try the model without that part, or use the full posterior."
        )
    if (flat := inside & np.isnan(errors)).any():
        warnings.append(
            f"{who} has no standard error for {' and '.join(names[flat])}, which the data do not "
            "determine. Use a simpler model, or the full posterior."
        )
    return warnings


def find_mode(density: Density, starts: np.ndarray, method: Method, seed: int) -> Estimate:
    """Maximise the likelihood ("ml") or the posterior density ("map"). Needs 64-bit JAX."""
    objective = Objective(density, with_prior=method == "map")
    point, covariance, converged = np.zeros(0), np.zeros((0, 0)), True
    if len(objective.units):
        best = objective.minimise(starts / objective.units)
        point, covariance, converged = _polish(objective, _settle(objective, *best))
    values = point * objective.units
    names = np.array([parameter.name for parameter in free_parameters(density)])
    warnings = _warnings(method, names, objective, point, np.diag(covariance))
    if not converged:
        warnings.append(
            f"The search for {METHOD_NAMES[method]} did not converge, so do not rely on it. "
            "Use a simpler model, or fix a parameter."
        )
    return Estimate(
        method,
        seed,
        values[None, None],
        converged,
        tuple(warnings),
        log_likelihood=float(objective.at([point]).log_likelihoods[0]),
        covariance=covariance * np.outer(objective.units, objective.units),
    )
