"""The parameters with their default priors, and the checks that the data can determine them."""

from typing import Any

import numpy as np

from bayes_agri.autoreg.classical import least_squares
from bayes_agri.autoreg.equations import MeanEquation, Terms
from bayes_agri.errors import InputError
from bayes_agri.inference.density import ABOVE_ZERO, REAL, Parameter
from bayes_agri.inference.priors import Prior, each

Stated = Any  # an `Autoreg`, whose module imports this one

_NEARLY_CONSTANT, _CONSTANT = 0.05, 1e-6  # the range of a listed shape, whose height is about 1


def _variation(equation: MeanEquation, terms: Terms) -> float:
    bend = terms.columns[:, -1]
    has_height = not equation.shape.is_own and equation.shape.name != "linear"
    return float(np.ptp(bend) / (1.0 if has_height else np.abs(bend).max() or 1.0))


def scale_warnings(model: Stated, equation: MeanEquation, terms: Terms) -> list[str]:
    """A warning if g hardly varies over the readings, as when they are in another unit."""
    variation = _variation(equation, terms)
    if variation >= _NEARLY_CONSTANT or isinstance(model.theta, float):
        return []
    outcome = "is fixed at 0" if variation < _CONSTANT and not model.theta else "means little"
    if model.log or model.sqrt:
        return [
            f"With scale {equation.scale:g}, g is nearly constant over the rings, so theta "
            f"{outcome}. It takes their {'logs' if model.log else 'square roots'}, so set --scale "
            f"(scale= in Python) near the usual size of those, {np.abs(terms.x).mean():.3g}."
        ]
    return [
        f"With scale {equation.scale:g}, g is nearly constant over the rings, so theta "
        f"{outcome}. Set --scale (scale= in Python) to 100 for hundredths of a millimetre, or "
        f"else near a usual width, {np.abs(terms.x).mean():.3g}."
    ]


def coefficients_of(model: Stated, equation: MeanEquation, terms: Terms) -> tuple[Parameter, ...]:
    """mu, each beta and theta, with default priors scaled to the readings."""
    spread, bend = float(terms.y.std()), terms.columns[:, -1]
    is_constant = _variation(equation, terms) < _CONSTANT
    theta_sd = 2 * spread / (1.0 if is_constant else float(bend.std()))
    mu_sd = float(2 * (abs(terms.y.mean()) + spread) + theta_sd * abs(bend.mean()))
    # With several lags, stationarity puts no simple bound on any one of them.
    is_single = len(equation.lags) == 1
    beta_prior = Prior("Uniform", (-1.0, 1.0)) if is_single else Prior("Normal", (0.0, 1.0))
    slots = each(model.beta, len(equation.lags), "beta")
    betas = (
        Parameter.of(
            name, f"the weight of the ring at lag {lag}", slot, beta_prior,
            0.0, 0.3, (-1.0, 1.0) if is_single else REAL,
        )
        for name, lag, slot in zip(equation.names[1:-1], equation.lags, slots, strict=True)
    )  # fmt: skip
    theta = 0.0 if is_constant and model.theta is None else model.theta
    return (
        Parameter.of(
            "mu", "the constant", model.mu, Prior("Normal", (0.0, mu_sd)),
            terms.y.mean() / 2, spread, REAL,
        ),
        *betas,
        Parameter.of(
            "theta", f"the size of g, the nonlinear term at lag {equation.delay}", theta,
            Prior("Normal", (0.0, theta_sd)), 0.0, theta_sd / 4, REAL,
        ),
    )  # fmt: skip


def spreads_of(
    model: Stated, coefficients: tuple[Parameter, ...], equation: MeanEquation, terms: Terms
) -> tuple[Parameter, ...]:
    """sigma, and any process's amplitude and length. Refuses data that cannot determine them."""
    spread = float(terms.y.std())
    fit = least_squares(terms, coefficients)
    error = float(np.sqrt(np.mean((terms.y - terms.columns @ fit.coefficients) ** 2)))
    columns = terms.columns[:, [p.fixed is None for p in coefficients]]
    sizes = np.maximum(np.linalg.norm(columns, axis=0), 1e-150)
    if columns.size and np.linalg.matrix_rank(columns / sizes, 1e-9) < columns.shape[1]:
        raise InputError(
            "The constant, the lags and g cannot be told apart in these rings. "
            "Use another g or delay, or fix theta at 0."
        )
    if error < 1e-6 * spread:
        raise InputError(
            "Each ring follows exactly from the ones before, so there is no noise to model. "
            "Check that the column holds measurements."
        )
    noise = Prior("HalfNormal", (2 * spread,))
    sigma = Parameter.sd("sigma", "each ring's own noise", model.sigma, noise, error)
    if model.parametric:
        return (sigma,)
    length = (equation.span[1] - equation.span[0]) / 5
    return (
        sigma,
        Parameter.sd(
            "amplitude", "the usual size of the correction to g", model.amplitude,
            Prior("HalfNormal", (error,)), error / 2,
        ),
        Parameter.of(
            "length", "the difference in width over which the correction changes",
            model.length, Prior("LogNormal", (float(np.log(length)), 0.5)),
            length, length, ABOVE_ZERO,
        ),
    )  # fmt: skip
