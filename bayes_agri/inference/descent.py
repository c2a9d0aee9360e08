"""BFGS within bounds, for a handful of parameters.

SciPy's L-BFGS-B wakes BLAS threads at every step. For problems this small that takes longer than
the likelihood does, and several times longer on a busy machine.
"""

from collections.abc import Callable

import numpy as np

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]

_FLAT = 1e-4
_MOST_STEPS = 500
_MOST_SHORTENINGS = 30


def descend(
    objective: Objective, point: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[float, np.ndarray]:
    """A local minimum and its place. The objective gives a gradient too, and may be infinite."""
    value, gradient = objective(point)
    identity = np.eye(len(point))
    inverse = identity / max(1.0, 2 * np.abs(gradient).max())
    for _ in range(_MOST_STEPS):
        movable = np.where(gradient > 0, point > lower, point < upper)
        if np.abs(gradient * movable).max() < _FLAT:
            break
        step = -(inverse @ (gradient * movable)) * movable
        step /= max(1.0, np.abs(step).max() / max(1.0, np.abs(point).max()))
        for _ in range(_MOST_SHORTENINGS):
            trial = np.minimum(np.maximum(point + step, lower), upper)
            trial_value, trial_gradient = objective(trial)
            expected = gradient @ (trial - point)
            if trial_value < value + 1e-4 * min(expected, 0.0):
                break
            step *= 0.3
        else:
            break
        moved, turned = trial - point, (trial_gradient - gradient) * movable
        point, value, gradient = trial, trial_value, trial_gradient
        if (curvature := moved @ turned) > 0:
            projector = identity - moved[:, None] * turned / curvature
            inverse = projector @ inverse @ projector.T + moved[:, None] * moved / curvature
        else:
            inverse = 2 * inverse  # still getting steeper, so stride out
    return value, point
