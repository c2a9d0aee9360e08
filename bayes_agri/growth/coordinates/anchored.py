"""One season's curve, by its weights at two anchor times and by how much it bends between them.

Before the plateau, the asymptote, the rate and the midpoint lie along a thin, curved ridge. The
likelihood is nearly normal in these instead: the log weight at the later anchor, the log of the
gain in log weight between the two, and the bend, which is zero for a curve with no plateau.
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_agri.growth.coordinates.linearised import Linearised, drawn, linearised, whitener
from bayes_agri.growth.equations import VARYING, Curve, GrowthDensity, Values
from bayes_agri.growth.initial_fit import Fitter, InitialFit, NormalPrior, curve_of, to_theta
from bayes_agri.inference.density import STATIC
from bayes_agri.kalman.algebra import Tensor

_SOFTNESS = 1.0  # the width, in standard deviations, over which the bend is eased onto its bound


def _exponent(form: str, shape: Any) -> Any:
    """Gompertz's curve is the limit of Richards' as the shape vanishes."""
    return {"gompertz": 1e-12, "logistic": 1.0}.get(form, shape)


def _through(form: str, anchors: Any, point: Any, shape: Any, xp: Any) -> tuple[Curve, Any]:
    """The curve at a point of these coordinates, and the log of the map's determinant."""
    (level, log_gain, bend), exponent = point, _exponent(form, shape)
    gain = exponent * xp.exp(log_gain)
    rate, eased = (bend + gain) / (anchors[1] - anchors[0]), -xp.expm1(-gain) / exponent
    behind = xp.log(eased) - bend - xp.log(-xp.expm1(-bend))  # -z at the later anchor
    log_share = -xp.log1p(exponent * xp.exp(behind)) / exponent
    curve = Curve(form, xp.exp(level - log_share), rate, anchors[1] + behind / rate, shape)
    return curve, level + log_gain - (1 + exponent) * log_share - xp.log(eased * rate)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Anchored:
    linear: Linearised
    anchors: Tensor  # (2,)
    point: Tensor  # (4,); the initial fit in these coordinates, and its shape
    prior: Tensor  # (3, 5); what the priors add to the linearised products
    own: tuple[str, ...] = field(metadata=STATIC)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.own, *self.linear.names)

    def __call__(self, density: GrowthDensity, values: Values) -> tuple[dict[str, Any], Array]:
        found, log_determinant, products = self.linear(density, values)
        if not self.own:
            return found, log_determinant
        shape, precision = values.get("shape", 1.0), products[..., 0] + self.prior
        inverse, more = whitener(precision)
        pull = precision[:, 4] + precision[:, 3] * (self.point[3] - shape)
        point = self.point[:3] + drawn(inverse, pull, jnp.array([values[name] for name in VARYING]))
        width = _SOFTNESS * inverse[2, 2]
        bend = width * jax.nn.softplus(point[2] / width)
        more += jax.nn.log_sigmoid(point[2] / width)
        rest = point[:2] + (bend - point[2]) * inverse[2, :2] / inverse[2, 2]
        curve, last = _through(density.form, self.anchors, (*rest, bend), shape, jnp)
        return found | {
            name: getattr(curve, name) for name in VARYING
        }, log_determinant + more + last


def _anchors(curve: Curve, times: np.ndarray, weights: np.ndarray, span: float) -> np.ndarray:
    """Either side of where the readings tell most about the rise."""
    shares = curve.share(times)
    say = weights * (shares**2 * (1 - shares) + 1e-300)
    middle = np.clip(np.average(times, weights=say), curve.reaches(1e-4), curve.reaches(0.9))
    reach = 1.4 * np.sqrt(np.average((times - middle) ** 2, weights=say))
    reach = max(reach, min(0.5 / curve.rate, span / 4))
    return np.clip(middle + np.array([-reach, reach]), curve.reaches(1e-6), curve.reaches(0.95))


def anchored(
    fitter: Fitter,
    initial_fit: InitialFit,
    normal_prior: NormalPrior,
    sigma: tuple[str, ...],
    own: tuple[str, ...],
) -> Anchored:
    form, *parameters = curve_of(fitter.form, initial_fit.theta[0])
    curve = Curve(form, *(float(np.ravel(x)[0]) for x in parameters))
    anchors = _anchors(curve, fitter.grid.times[0], initial_fit.weights[0], fitter.sizes.span)
    early, late = np.log(curve.at(anchors))
    bend = curve.rate * np.ptp(anchors) - _exponent(form, curve.shape) * (late - early)
    point = np.array([late, np.log(late - early), max(bend, 1e-9), curve.shape])

    def theta(point: np.ndarray) -> np.ndarray:
        found = _through(form, anchors, point[:3], point[3], np)[0]
        return to_theta(np.array([found.rate, found.midpoint, found.asymptote, found.shape]))

    steps = 1e-5 * np.diag([1.0, 1.0, *point[2:]])
    slopes = np.array([(theta(point + x) - theta(point - x)) / (2 * x.sum()) for x in steps])
    prior = np.vstack([slopes, normal_prior.centre - initial_fit.theta[0]]) / normal_prior.sd
    return Anchored(
        linearised(fitter, initial_fit, slopes, sigma), anchors, point, prior[:3] @ prior.T, own
    )
