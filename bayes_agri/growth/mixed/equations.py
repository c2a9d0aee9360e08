"""The nonlinear mixed model of pooled seasons and of trials (Lindstrom and Bates, 1990).

A unit is a season, or in a trial a plot. Its mean weight is a curve f that departs smoothly:

    mean(t) = f(t; rate, midpoint, asymptote) exp(g(t))
    (log rate, midpoint, log asymptote) = treatment + season + the two together + block + plot
    g = the season's departure + a departure common to all seasons

The treatments' values are free, and each other term is normal about zero. A departure is a random
walk, back in time from maturity, whose variance is sigma² times the growth that is still to come:
-log of a typical logistic curve's share of its final weight. So it leaves the asymptote as the
final weight, and lets a young plant say little about that. Whatever part of it a change of rate or
midpoint would mimic is taken out, so that those keep their meaning.

The errors are those of `growth.equations`.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayes_agri.growth.equations import VARYING, Curve, GrowthDensity, Values
from bayes_agri.inference.density import STATIC, Latent
from bayes_agri.inference.transforms import correlation_root
from bayes_agri.kalman.algebra import Tensor

# A unit's coefficients are its log rate, midpoint, log asymptote and log shape, and then those of
# its departure.
_KNOTS = 8
SIZE = 4 + _KNOTS - 2
OF_CURVE, OF_DEPARTURE = np.arange(3), np.arange(4, SIZE)
_LARGEST = 50.0  # of a log, so that a wild draw does not overflow


class Walk(NamedTuple):
    """The clock of the departures, which are straight between its knots."""

    rate: Tensor
    midpoint: Tensor
    knots: Tensor  # the growth still to come, which falls to 0
    basis: Tensor  # (pieces, pieces - 2): orthonormal, and orthogonal to what the curve mimics

    @classmethod
    def along(cls, typical: Curve, first: float) -> "Walk":
        """With knots evenly spaced in time, from the `first` reading until growth nearly ends."""
        start = np.clip(first, typical.reaches(0.001), typical.reaches(0.2))
        times = np.linspace(start, typical.reaches(0.95), _KNOTS)
        shares = np.append(typical.share(times), 1.0)
        z = np.append(typical.rate * (times - typical.midpoint), 0.0)
        mimicked = np.diff([1 - shares, (1 - shares) * z]) / np.sqrt(np.diff(np.log(shares)))
        # With a positive diagonal this is Gram and Schmidt's one basis, as saved draws need.
        axes, sizes = np.linalg.qr(np.hstack([mimicked.T, np.eye(_KNOTS)[:, :-2]]))
        basis = (axes * np.sign(np.diag(sizes)))[:, 2:]
        return cls(typical.rate, typical.midpoint, -np.log(shares), basis)

    def steps(self, times: Any, xp: Any = np) -> Any:
        """What each of a departure's coefficients adds at `times`, on a new last axis."""
        to_come = xp.logaddexp(0.0, self.rate * (self.midpoint - times))[..., None]
        lengths = self.knots[:-1] - self.knots[1:]
        pieces = xp.clip((to_come - self.knots[1:]) / lengths, 0.0, 1.0) * xp.sqrt(lengths)
        return pieces @ self.basis


def curve_from(form: str, coefficients: Any, xp: Any = np) -> Curve:
    """Each parameter gets a last axis, for times."""
    rate, midpoint, asymptote, shape = (coefficients[..., place, None] for place in range(4))
    rate, asymptote, shape = (
        xp.exp(xp.clip(x, -_LARGEST, _LARGEST)) for x in (rate, asymptote, shape)
    )
    return Curve(form, asymptote, rate, midpoint, shape)


def mean_weights(form: str, coefficients: Any, times: Any, steps: Any, xp: Any = np) -> Any:
    """From coefficients (…, SIZE), times (…, n) and the walk's `steps` at them."""
    departure = (steps @ coefficients[..., 4:, None])[..., 0]
    return curve_from(form, coefficients, xp).at(times, xp) * xp.exp(
        xp.minimum(departure, _LARGEST)
    )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Term:
    """A random effect: for each of `count` levels, standard normals that `root` scales."""

    name: str = field(metadata=STATIC)
    sds: tuple[str, ...] = field(metadata=STATIC)  # three of a curve, or a departure's one
    count: int = field(metadata=STATIC)
    levels: Tensor  # each unit's
    partials: tuple[str, ...] = field(default=(), metadata=STATIC)

    @property
    def places(self) -> np.ndarray:
        """Among a unit's coefficients."""
        return OF_CURVE if len(self.sds) == len(VARYING) else OF_DEPARTURE

    def root(self, values: Values, xp: Any = np) -> Any:
        """(…, k, k): a root of the effects' covariance."""
        sds = xp.stack(xp.broadcast_arrays(*(xp.asarray(values[x]) for x in self.sds)), -1)
        if not self.partials:
            return sds[..., None] * np.eye(len(self.places))
        rows = correlation_root([values[x] for x in self.partials], len(self.places))
        entries = xp.broadcast_arrays(*(xp.asarray(x) for row in rows for x in row))
        return sds[..., None] * xp.stack(entries, -1).reshape(*entries[0].shape, len(rows), -1)

    def effects(self, values: Values, xp: Any = np, levels: Any = slice(None)) -> Any:
        """(…, levels, SIZE)"""
        normals = values[self.name].reshape(*values[self.name].shape[:-1], self.count, -1)
        own = normals[..., levels, :] @ self.root(values, xp).swapaxes(-1, -2)
        return own @ np.eye(SIZE)[self.places]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class MixedDensity(GrowthDensity):
    """Its grid has a row for each unit."""

    typical: tuple[tuple[str, ...], ...] = field(metadata=STATIC)  # each treatment's three names
    treatments: Tensor  # each unit's
    terms: tuple[Term, ...]
    walk: Walk
    least_sd: Tensor  # of any reading, from how coarsely they were recorded

    @property
    def latents(self) -> tuple[Latent, ...]:
        owner = "a trial" if len(self.typical) > 1 else "pooled seasons"
        return tuple(
            Latent(x.name, owner, x.count * len(x.places), transform="line") for x in self.terms
        )

    def log_sd(self, values: Values, means: Any, times: Any, xp: Any = jnp) -> Any:
        """Without the least, a zero would have the departures bend the curve to meet it."""
        own = super().log_sd(values, means, times, xp)
        return xp.logaddexp(2 * own, 2 * xp.log(self.least_sd)) / 2

    def of_treatment(self, values: Values, treatment: int, xp: Any = np) -> Any:
        """(…, SIZE): the coefficients of its typical unit."""
        rate, midpoint, asymptote = (values[name] for name in self.typical[treatment])
        own = (xp.log(rate), midpoint, xp.log(asymptote), xp.log(values.get("shape", 1.0)))
        return xp.stack(xp.broadcast_arrays(*map(xp.asarray, own)), -1) @ np.eye(4, SIZE)

    def means(self, values: Values) -> Any:
        typical = [self.of_treatment(values, x, jnp) for x in range(len(self.typical))]
        coefficients = jnp.stack(typical)[self.treatments.astype(int)]
        for term in self.terms:
            coefficients += term.effects(values, jnp)[term.levels.astype(int)]
        times = self.grid.times
        return mean_weights(self.form, coefficients, times, self.walk.steps(times, jnp), jnp)
