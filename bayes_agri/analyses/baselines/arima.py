"""ARIMA(p, d, q) with a constant: by conditional least squares, and as a density on our filter.

The d-th differences less `constant` follow (1 - ar(B)) w = (1 - ma(B)) e.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from scipy.optimize import least_squares

from bayes_agri.errors import InputError
from bayes_agri.inference.density import REAL, STATIC, Parameter, named
from bayes_agri.inference.formulas import Formula
from bayes_agri.inference.priors import Prior
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.filter import kalman_filter
from bayes_agri.kalman.one_step import one_step_errors
from bayes_agri.statespace.system import System
from bayes_agri.structural.components.ar import coefficients_of, stationary_start

_EDGE = 0.9999


class Order(NamedTuple):
    p: int
    d: int
    q: int

    def __str__(self) -> str:
        return f"ARIMA({self.p},{self.d},{self.q})"

    @property
    def names(self) -> list[str]:
        return [
            "constant",
            *(f"{x}[{i + 1}]" for x, n in (("ar", self.p), ("ma", self.q)) for i in range(n)),
        ]


class Conditional(NamedTuple):
    estimates: np.ndarray  # in the order of `Order.names`
    errors: np.ndarray  # their standard errors
    sigma: float  # from the sum of squares over the residuals less the parameters
    residuals: np.ndarray  # NaN at gaps and during start-up
    forecasts: np.ndarray  # one step ahead, for each time and the next


def _one_step(values: np.ndarray, order: Order, coefficients: np.ndarray) -> np.ndarray:
    """Errors before the start are zero, and a gap takes its forecast's place."""
    (constant,), ar, ma = np.split(coefficients, [1, 1 + order.p])
    differences = np.atleast_1d(np.poly(np.ones(order.d)))[1:]
    levels, forecasts = np.append(values, np.nan), np.full(len(values) + 1, np.nan)
    past, errors = np.zeros(order.p), np.zeros(order.q)
    for time in range(order.d, len(levels)):
        carried = constant - differences @ levels[time - order.d : time][::-1]
        forecasts[time] = carried + ar @ past - ma @ errors
        levels[time] = forecasts[time] if np.isnan(levels[time]) else levels[time]
        past = np.append(levels[time] - carried, past)[: order.p]
        errors = np.append(levels[time] - forecasts[time], errors)[: order.q]
    return forecasts


def conditional_least_squares(values: np.ndarray, order: Order) -> Conditional:
    """`values` start with a reading. The search runs over the stationary, invertible models."""
    changes = np.diff(values, order.d)
    seen = ~np.isnan(values) & (np.arange(len(values)) >= order.d)
    if np.isnan(values[: order.d]).any() or (~np.isnan(changes)).sum() < len(order.names) + 3:
        raise InputError(
            f"{order} needs more readings in a row than the series has. Use a lower order."
        )
    centre, unit = np.nanmean(changes), np.nanstd(changes) or 1.0

    def coefficients(point: np.ndarray) -> np.ndarray:
        constant, ar, ma = np.split(point, [1, 1 + order.p])
        return np.array(
            [centre + unit * constant[0], *coefficients_of(list(ar)), *coefficients_of(list(ma))]
        )

    def residuals(found: np.ndarray) -> np.ndarray:
        return (values - _one_step(values, order, found)[:-1])[seen]

    limits = np.append(np.inf, np.full(order.p + order.q, _EDGE))
    searches = [
        least_squares(
            lambda x: residuals(coefficients(x)) / unit,
            np.append(0.0, [start] * (len(limits) - 1)),
            bounds=(-limits, limits),
        )
        for start in (0.0, 0.6)
    ]
    found = coefficients(min(searches, key=lambda search: search.cost).x)
    sigma = float(np.sqrt((residuals(found) ** 2).sum() / (seen.sum() - len(found))))
    sizes = np.append(unit, np.ones(len(found) - 1))
    slopes = (
        np.array([residuals(found + x) - residuals(found - x) for x in 1e-6 * np.diag(sizes)])
        / 2e-6
    )
    errors = sigma * sizes * np.sqrt(np.diag(np.linalg.pinv(slopes @ slopes.T)))
    forecasts = _one_step(values, order, found)
    return Conditional(found, errors, sigma, values - forecasts[:-1], forecasts)


def _partials(stem: str, count: int) -> list[str]:
    name = f"{stem}_partial" if count > 1 else stem
    return [f"{name}[{lag + 1}]" for lag in range(count)]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ArimaDensity:
    """The states are the last d values, the constant, and those of a pure autoregression."""

    parameters: tuple[Parameter, ...]
    readings: Tensor  # (n + 1, 1), over the unit, with the next time as a gap
    unit: float
    order: Order = field(metadata=STATIC)

    latents = ()
    coordinates = None

    @classmethod
    def of(cls, values: np.ndarray, order: Order, start: Conditional) -> "ArimaDensity":
        changes = np.diff(values, order.d)
        unit = float(np.nanstd(changes))
        constant = Prior("Normal", (float(np.nanmean(changes)), 5 * unit))
        parameters = [
            Parameter.of(
                "constant", "", None, constant, start.estimates[0], unit / len(values) ** 0.5, REAL
            )
        ]
        parameters += [
            Parameter.of(name, "", None, Prior("Uniform", (-0.99, 0.99)), 0.0, 0.3, (-_EDGE, _EDGE))
            for name in (*_partials("ar", order.p), *_partials("ma", order.q))
        ]
        parameters.append(
            Parameter.sd("sigma", "", None, Prior("HalfNormal", (2 * unit,)), start.sigma)
        )
        return cls(tuple(parameters), np.append(values, np.nan)[:, None] / unit, unit, order)

    def starts(self) -> np.ndarray:
        usual = np.array([parameter.start for parameter in self.parameters])
        return np.array(
            [[usual[0], *[x] * (len(usual) - 2), usual[-1]] for x in (0.0, 0.6, -0.5, 0.97)]
        )

    def formulas(self) -> list[Formula]:
        def coefficient(stem: str, count: int, lag: int) -> Formula:
            return Formula(
                f"{stem}[{lag + 1}]",
                "",
                lambda x: coefficients_of([x[n] for n in _partials(stem, count)])[lag],
            )

        own = [
            coefficient(x, n, lag)
            for x, n in (("ar", self.order.p), ("ma", self.order.q))
            for lag in range(n)
        ]
        return [
            Formula("constant", "", lambda x: x["constant"]),
            *own,
            Formula("sigma", "", lambda x: x["sigma"]),
        ]

    def system(self, values: Any) -> System:
        (p, d, q), sigma = self.order, values["sigma"] / self.unit
        size = max(p, q + 1)
        moving, root = stationary_start(
            sigma, [values[name] for name in _partials("ar", p)] + [0.0] * (size - p)
        )
        ma = [-x for x in coefficients_of([values[name] for name in _partials("ma", q)])]
        design = jnp.array(
            [*-np.atleast_1d(np.poly(np.ones(d)))[1:], 1.0, 1.0, *ma, *[0.0] * (size - q - 1)]
        )
        eye = np.eye(len(design))
        levels = [design, *eye][:d]
        rows = [*levels, eye[d], jnp.pad(moving.first_row, (d + 1, 0)), *eye[d + 1 : -1]]
        mean = eye[d] * values["constant"] / self.unit
        start = [*["diffuse"] * d, *[(0.0, 0.0)] * (size + 1)]
        system = System(jnp.stack(rows), design, [sigma], selection=eye[d + 1], initial=start)
        initial = system.initial._replace(mean=mean, root=jnp.pad(root, ((d + 1, 0), (0, 0))))
        return system.replace(initial=initial)

    def __call__(self) -> None:
        """The likelihood of the differences, given the first d readings."""
        system = self.system({parameter.name: parameter.sample() for parameter in self.parameters})
        diffuse = kalman_filter(*system.matrices(self.readings)).log_likelihood
        count = (~jnp.isnan(self.readings)).sum() - self.order.d
        constant = self.order.d * np.log(2 * np.pi) / 2 - count * jnp.log(self.unit)
        numpyro.factor("readings", diffuse + constant)


def one_step_misses(density: ArimaDensity, draw: Array) -> tuple[Array, Array]:
    """Each reading less its forecast from earlier ones, and that forecast's standard deviation.

    The next time is read as zero, so the last miss is minus its forecast.
    """
    system = density.system(named(density, draw))
    errors, variances = one_step_errors(*system.matrices(density.readings.at[-1].set(0.0)))
    sds = density.unit * jnp.sqrt(variances[:, 0])
    return errors[:, 0] * sds, sds
