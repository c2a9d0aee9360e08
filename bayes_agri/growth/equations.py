"""The growth model: its curves, its errors, and the density that they make.

Reading i of season j, at time t, is

    y = f_j(t) + s_j(t) e,    e ~ N(0, 1).

With z = k (t - m), for the asymptote A, the rate k and the midpoint m, the curve f is

    logistic    A / (1 + exp(-z))
    Gompertz    A exp(-exp(-z))
    Richards    A (1 + shape exp(-z))^(-1 / shape)    (Richards, 1959)

The spread s is sigma, times 1 + b (2t - first - last) / (last - first) if it is linear, or times
(f(t) / G)^p if it is a power, where G is the readings' geometric mean.

The errors are independent, or AR(1) in their order with the coefficient λ. Two of one plot, a
time d apart, have the correlation (1 - nugget) λ^(d / usual gap). Pooled seasons have

    (log k_j, m_j, log A_j) ~ N((log k, m, log A), Σ).

The logistic curve as 1 / (alpha + beta rho^t), the linear spread and the AR(1) errors are those of
the US Department of Agriculture's report on within-year growth models. `xp` is NumPy or jax.numpy.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array, lax
from scipy.special import expit

from bayes_agri.growth.samples import Grid, Sizes
from bayes_agri.inference.density import STATIC, Coordinates, Latent, Parameter, named
from bayes_agri.inference.transforms import correlation_root


class Form(NamedTuple):
    """A curve as the share of its final weight, against z = rate * (time - midpoint)."""

    words: str
    latex: str  # the mean weight, with {j} where a season's subscript goes
    share: Callable[[Any, Any, Any], Any]  # of z, the shape and xp
    inverse: Callable[[float, Any], Any]  # z, of a share and the shape
    slopes: Callable[[Any, Any], Any]  # of the log share in z and in the log shape, at those two
    has_shape: bool = False


def _richards_slopes(z: Any, shape: Any) -> tuple[Any, Any]:
    behind = np.log(shape) - z
    return expit(behind) / shape, (np.logaddexp(0.0, behind) - expit(behind)) / shape


# Each z is held above the point at which its exponential would overflow.
FORMS = {
    "logistic": Form(
        "a logistic curve",
        r"\frac{A{j}}{1 + e^{-k{j} (t - m{j})}}",
        lambda z, _, xp: 1 / (1 + xp.exp(-xp.maximum(z, -300.0))),
        lambda share, _: np.log(share / (1 - share)),
        lambda z, _: (expit(-z), 0.0),
    ),
    "gompertz": Form(
        "a Gompertz curve",
        r"A{j} \exp\left(-e^{-k{j} (t - m{j})}\right)",
        lambda z, _, xp: xp.exp(-xp.exp(-xp.maximum(z, -5.7))),
        lambda share, _: -np.log(-np.log(share)),
        lambda z, _: (np.exp(-np.maximum(z, -5.7)), 0.0),
    ),
    "richards": Form(
        "a Richards curve",
        r"A{j} \left(1 + \nu e^{-k{j} (t - m{j})}\right)^{-1/\nu}",
        lambda z, shape, xp: xp.exp(-xp.logaddexp(0.0, xp.log(shape) - z) / shape),
        lambda share, shape: -np.log(np.expm1(-shape * np.log(share)) / shape),
        _richards_slopes,
        has_shape=True,
    ),
}


class Curve(NamedTuple):
    """Its parameters broadcast against each other, and against times."""

    form: str
    asymptote: Any
    rate: Any
    midpoint: Any
    shape: Any = 1.0

    def share(self, times: Any, xp: Any = np) -> Any:
        return FORMS[self.form].share(self.rate * (times - self.midpoint), self.shape, xp)

    def at(self, times: Any, xp: Any = np) -> Any:
        return self.asymptote * self.share(times, xp)

    def reaches(self, share: Any) -> Any:
        """The time at which it has that share of its final weight."""
        return self.midpoint + FORMS[self.form].inverse(share, self.shape) / self.rate

    def weighs(self, weight: float) -> Any:
        """The time at which it has that weight. NaN if it never does."""
        return self.reaches(np.where(weight < self.asymptote, weight / self.asymptote, np.nan))

    def classical(self) -> dict[str, Any]:
        """Of (alpha + beta rho^t)^(-1/shape), or for Gompertz's asymptote * exp(-beta rho^t)."""
        rho, offset = np.exp(-self.rate), self.rate * self.midpoint
        if self.form == "gompertz":
            return {"beta": np.exp(offset), "rho": rho}
        alpha = self.asymptote**-self.shape
        return {"alpha": alpha, "beta": alpha * self.shape * np.exp(offset), "rho": rho}


# Both are shares of the heaviest mean. Without them the likelihood has no limit, as the spread
# vanishes at a young plant, or as the curve meets every reading.
_LIGHTEST, LEAST_SIGMA = 1e-4, 1e-6


class Spread(NamedTuple):
    """How a reading's standard deviation changes along the curve."""

    words: str
    latex: str  # the standard deviation at time t
    symbols: str  # what those in `latex` stand for
    log_factor: Callable[..., Any]  # of the parameter, the means, the times, the sizes and xp
    parameter: str = ""
    meaning: str = ""
    bounds: tuple[float, float] = (0.0, 0.0)
    usual: tuple[float, float] = (0.0, 0.0)  # the centre and spread of its default prior
    sigma_at: str = ""


def _linear(slope: Any, means: Any, times: Any, sizes: Sizes, xp: Any) -> Any:
    along = 2 * (times - sizes.middle) / sizes.span
    return xp.log(xp.maximum(1 + slope * along, 1 - xp.abs(slope))) + 0 * means


def _power(power: Any, means: Any, times: Any, sizes: Sizes, xp: Any) -> Any:
    return power / 2 * xp.log((means**2 + (_LIGHTEST * sizes.top) ** 2) / sizes.usual**2)


SPREADS = {
    "constant": Spread(
        "a constant spread",
        r"\sigma",
        "\N{GREEK SMALL LETTER SIGMA} is sigma",
        lambda _, means, *rest: 0 * means,
    ),
    "linear": Spread(
        "a spread that changes in a straight line",
        r"\sigma \left(1 + b \frac{2t - t_{\min} - t_{\max}}{t_{\max} - t_{\min}}\right)",
        "\N{GREEK SMALL LETTER SIGMA} is sigma, and b is spread_slope",
        _linear,
        "spread_slope",
        "share by which the spread is above sigma at the last time, and below it at the first",
        (-0.98, 0.98),
        (0.5, 0.5),
        ", at the middle time",
    ),
    "power": Spread(
        "a spread that is a power of the mean",
        r"\sigma \left(f{j}(t) / G\right)^p",
        "\N{GREEK SMALL LETTER SIGMA} is sigma, p is spread_power, and G is the weighings' "
        "geometric mean",
        _power,
        "spread_power",
        "power of the mean that the spread follows: 0 is constant, 1 a fixed percentage",
        (0.0, 1.5),
        (0.75, 0.3),
        ", at the weighings' geometric mean",
    ),
}


def chained(errors: Array, carried: Array) -> tuple[Array, Array]:
    """Innovations and their variances, for e[i] = c[i] e[i-1] + v[i] with Var e = 1.

    They are e[i] - c[i] e[i-1] and 1 - c[i]², where c is `carried`.
    """
    return errors - carried * jnp.roll(errors, 1, axis=1), 1 - carried**2


def chained_with_nugget(errors: Array, carried: Array, nugget: Any) -> tuple[Array, Array]:
    """Innovations and their variances, where the share `nugget` of Var e = 1 is white noise.

    The rest is an AR(1) state with the coefficients `carried`, so this is a scalar Kalman filter.
    """

    def step(state: tuple[Array, Array], inputs: tuple[Array, Array]) -> tuple[Any, Any]:
        (mean, variance), (error, kept) = state, inputs
        mean, variance = kept * mean, kept**2 * variance + (1 - kept**2) * (1 - nugget)
        gain = variance / (variance + nugget)
        return (mean + gain * (error - mean), gain * nugget), (error - mean, variance + nugget)

    nothing = jnp.zeros(len(errors))
    innovations, variances = lax.scan(step, (nothing, nothing), (errors.T, carried.T))[1]
    return innovations.T, variances.T


def given_the_others(
    innovations: Array, variances: Array, carried: Array, nugget: Any
) -> tuple[Array, Array]:
    """Deletion residuals e[i] - E(e[i] | all other errors), and their variances.

    They are u[i] / D[i] and 1 / D[i], for the smoothing errors u and their variances D of one pass
    back (de Jong, 1989).
    """

    def step(later: tuple[Array, Array], inputs: tuple[Array, ...]) -> tuple[Any, Any]:
        (score, information), (innovation, variance, kept) = later, inputs
        gain = 1 - nugget / variance
        own, precision = innovation / variance - gain * score, 1 / variance + gain**2 * information
        information = 1 / variance + (1 - gain) ** 2 * information
        return (kept * (score + own), kept**2 * information), (own / precision, 1 / precision)

    nothing, inputs = jnp.zeros(len(innovations)), (innovations.T, variances.T, carried.T)
    errors, spreads = lax.scan(step, (nothing, nothing), inputs, reverse=True)[1]
    return errors.T, spreads.T


Values = Mapping[str, Any]

EFFECTS = "season_effect"
# The asymptote comes last, so that the sampler's coordinates can bend it alone.
VARYING = ("rate", "midpoint", "asymptote")
PARTIALS = tuple(
    f"partial_correlation[{VARYING[a]}, {VARYING[b]}]" for a, b in ((0, 1), (0, 2), (1, 2))
)


def between_seasons(values: Values) -> list[list[Any]]:
    """The rows of a root of the covariance of the log rate, the midpoint and the log asymptote."""
    rows = correlation_root([values.get(name, 0.0) for name in PARTIALS], len(VARYING))
    return [[values[f"sigma_{n}"] * x for x in row] for n, row in zip(VARYING, rows, strict=True)]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class GrowthDensity:
    """Methods that take `xp` work in NumPy too, on values that have an axis of draws first."""

    parameters: tuple[Parameter, ...]
    grid: Grid
    sizes: Sizes
    form: str = field(metadata=STATIC)
    spread: str = field(metadata=STATIC)
    coordinates: Coordinates | None = None

    def __call__(self) -> None:
        values = {parameter.name: parameter.sample() for parameter in self.parameters}
        for latent in self.latents:
            values[latent.name] = numpyro.sample(latent.name, dist.Normal().expand([latent.size]))
        errors, log_sd = self.errors(values)
        innovations, variances = self.one_step(values, errors)
        terms = innovations**2 / variances + jnp.log(2 * math.pi * variances) + 2 * log_sd
        numpyro.factor("readings", -0.5 * (terms * self.grid.seen).sum())

    @property
    def latents(self) -> tuple[Latent, ...]:
        size = len(VARYING) * len(self.grid.times)
        if size == len(VARYING):
            return ()
        return (Latent(EFFECTS, "pooled seasons", size, transform="line"),)

    def curves(self, values: Values, xp: Any = jnp) -> Curve:
        """Each parameter has a last axis of seasons."""

        def column(value: Any) -> Any:
            return xp.asarray(value)[..., None]

        shape = column(values.get("shape", 1.0))
        if not self.latents:
            rate, midpoint, asymptote = (column(values[name]) for name in VARYING)
            return Curve(self.form, asymptote, rate, midpoint, shape)
        normals = xp.split(values[EFFECTS], len(VARYING), -1)
        rate, midpoint, asymptote = (
            sum(column(entry) * z for entry, z in zip(row[: place + 1], normals, strict=False))
            for place, row in enumerate(between_seasons(values))
        )
        return Curve(
            self.form,
            column(values["typical_asymptote"]) * xp.exp(asymptote),
            column(values["typical_rate"]) * xp.exp(rate),
            column(values["typical_midpoint"]) + midpoint,
            shape,
        )

    def log_sd(self, values: Values, means: Any, times: Any, xp: Any = jnp) -> Any:
        spread = SPREADS[self.spread]
        sigma, own = (
            xp.asarray(values.get(name, 0.0))[..., None] for name in ("sigma", spread.parameter)
        )
        sigma = xp.hypot(sigma, LEAST_SIGMA * self.sizes.top)
        return xp.log(sigma) + spread.log_factor(own, means, times, self.sizes, xp)

    def means(self, values: Values) -> Any:
        """At each reading of the grid."""
        form, *rest = self.curves(values)
        return Curve(form, *(x[:, None] for x in rest)).at(self.grid.times, jnp)  # type: ignore[index]

    def errors(self, values: Values) -> tuple[Array, Array]:
        """Each reading's gap to its curve over its standard deviation, and the log of that."""
        means = self.means(values)
        log_sd = self.log_sd(values, means, self.grid.times)
        return (self.grid.values - means) * jnp.exp(-log_sd), log_sd

    def is_correlated(self, values: Values) -> bool:
        return "plot_correlation" in values or "ar[1]" in values

    def carried(self, values: Values, xp: Any = jnp, grid: Grid | None = None) -> Any:
        """The share of the error before that each error keeps."""
        grid = grid or self.grid
        if "plot_correlation" in values:
            steps = grid.gaps / self.sizes.gap
            return grid.linked * xp.exp(xp.log(values["plot_correlation"]) * steps)
        return grid.linked * values.get("ar[1]", 0.0)

    def one_step(self, values: Values, errors: Array) -> tuple[Array, Array]:
        """The innovations of the standardised `errors`, and their variances."""
        if "nugget" in values:
            return chained_with_nugget(errors, self.carried(values), values["nugget"])
        if self.is_correlated(values):
            return chained(errors, self.carried(values))
        return errors, jnp.ones(())


def standardised_errors(density: GrowthDensity, draw: Array) -> Array:
    """Innovations over their standard deviations, (seasons, width)."""
    values = named(density, draw)
    innovations, variances = density.one_step(values, density.errors(values)[0])
    return innovations / jnp.sqrt(variances)


def carried_shares(density: GrowthDensity, draw: Array) -> Array:
    """Each error's autoregressive coefficient, (seasons, width)."""
    return density.carried(named(density, draw))


def own_shares(density: GrowthDensity, draw: Array) -> Array:
    """Each error's nugget, (seasons, width)."""
    return density.grid.seen * named(density, draw).get("nugget", 0.0)


def left_out(density: GrowthDensity, draw: Array) -> Array:
    """log p(reading | all the others)."""
    values = named(density, draw)
    errors, log_sd = density.errors(values)
    innovations, variances = jnp.broadcast_arrays(*density.one_step(values, errors))
    errors, variances = given_the_others(
        innovations, variances, density.carried(values), values.get("nugget", 0.0)
    )
    return -0.5 * (errors**2 / variances + jnp.log(2 * math.pi * variances)) - log_sd
