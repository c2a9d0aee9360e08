"""The semi-parametric autoregression: its mean, its Gaussian process, and its density.

    y[t] = μ + Σ_l β[l] y[t-l] + θ g(y[t-d] / scale) + h(y[t-d]) + ε[t],    ε[t] ~ N(0, sigma²)

g is a known shape, and d the delay. Kiaei, Mortazavi and Veylaki (2017) estimate the correction h
with a kernel (see `classical`). Here it is a Gaussian process with the covariance

    amplitude² exp(-(x - x')² / (2 length²)),

written as h(x) = Σ_k w[k] φ_k(x), for sines φ_k and independent normal weights w[k] whose
variances are the covariance's spectrum (Solin and Särkkä, 2020). The weights are integrated out.
The likelihood is conditional on the readings that serve only as lags.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from jax.scipy.linalg import solve_triangular

from bayes_agri.errors import InputError, listed, unknown
from bayes_agri.inference.density import Latent, Parameter
from bayes_agri.schema import Described


@dataclass(frozen=True, repr=False)
class Shape(Described):
    """The function g: a listed one, or a user's own."""

    name: str
    function: Callable[[np.ndarray], Any]
    latex: str = ""  # of x; empty for a user's own
    is_held: bool = True  # level beyond the readings' range, where it could otherwise explode

    @property
    def is_own(self) -> bool:
        return SHAPES.get(self.name) != self

    def __call__(self, x: np.ndarray) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):
                values = np.broadcast_to(np.asarray(self.function(x), float), x.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The function g failed on an array ({error}). It must take one array, and give "
                "a number for each entry, as in g=lambda x: np.exp(-x). The model adds theta."
            ) from None
        if not (np.abs(values) < 1e100).all():
            raise InputError(
                f"The function g is too large, or no number, at {x[~(np.abs(values) < 1e100)][0]:g}"
                ". Use another g, or another 'scale'."
            )
        return values

    def described(self) -> Any:
        return {"function": self.name, "unlisted": True} if self.is_own else self.name

    def __repr__(self) -> str:
        return repr(self.name)


# Named, as a lambda cannot be pickled.
def _exponential(x: np.ndarray) -> np.ndarray:
    return np.exp(-x)


def _gaussian(x: np.ndarray) -> np.ndarray:
    return np.exp(-(x**2))


def _hump(x: np.ndarray) -> np.ndarray:
    return x * np.exp(-(x**2))


def _saturating(x: np.ndarray) -> np.ndarray:
    return x / (1 + np.abs(x))


def _linear(x: np.ndarray) -> np.ndarray:
    return x


SHAPES = {
    shape.name: shape
    for shape in (
        Shape("exponential", _exponential, "e^{-x}"),
        Shape("gaussian", _gaussian, "e^{-x^2}", is_held=False),
        Shape("hump", _hump, "x e^{-x^2}", is_held=False),
        Shape("saturating", _saturating, r"\frac{x}{1 + |x|}", is_held=False),
        Shape("linear", _linear, "x", is_held=False),
    )
}


def checked_shape(given: object) -> Shape:
    if isinstance(given, Shape):
        return given
    if callable(given):
        return Shape(getattr(given, "__name__", type(given).__name__), given)
    if isinstance(given, Mapping):
        raise InputError(f"A file cannot hold your own g. Choose from {listed(SHAPES)}.")
    if not isinstance(given, str) or given not in SHAPES:
        raise unknown("g", given, SHAPES)
    return SHAPES[given]


def beta_names(lags: tuple[int, ...]) -> list[str]:
    return [f"beta[{lag}]" for lag in lags] if len(lags) > 1 else ["beta"]


@dataclass(frozen=True)
class MeanEquation:
    """Which earlier readings a reading depends on, and how."""

    lags: tuple[int, ...]
    delay: int
    shape: Shape
    scale: float
    span: tuple[float, float]  # the least and the greatest reading

    @property
    def order(self) -> int:
        return max(*self.lags, self.delay)

    @property
    def names(self) -> list[str]:
        return ["mu", *beta_names(self.lags), "theta"]

    def bend(self, x: np.ndarray) -> np.ndarray:
        """g without its factor theta."""
        return self.shape((np.clip(x, *self.span) if self.shape.is_held else x) / self.scale)

    def columns(self, past: np.ndarray) -> np.ndarray:
        """A column for each of `names`. `past` is (rows, order), the latest reading first."""
        linear = past[:, np.array(self.lags) - 1]
        return np.column_stack([np.ones(len(past)), linear, self.bend(past[:, self.delay - 1])])


@dataclass(frozen=True)
class Terms:
    """A row for each reading whose lags are all known."""

    times: np.ndarray  # positions in the series
    y: np.ndarray
    x: np.ndarray  # the reading that g takes
    last: np.ndarray  # the latest reading before
    columns: np.ndarray

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | np.ndarray) -> "Terms":
        return replace(self, **{name: values[rows] for name, values in vars(self).items()})


def terms_of(values: np.ndarray, equation: MeanEquation) -> Terms:
    """The series as a regression on its own past."""
    times = np.arange(equation.order, len(values))
    past = values[times[:, None] - np.arange(1, equation.order + 1)]
    needed = past[:, np.array([*equation.lags, equation.delay]) - 1]
    known = ~np.isnan(values[times] + needed.sum(1))
    times, past = times[known], past[known]
    latest = past[np.arange(len(past)), np.isnan(past).argmin(1)]
    return Terms(times, values[times], past[:, equation.delay - 1], latest, equation.columns(past))


SINES = 24
_MARGIN = 2.0  # the domain's width over that of the readings


class Basis(NamedTuple):
    """The sines φ_k(x) = sin(ω[k] (x - centre + L)) / √L, with ω[k] = πk / (2L) and L = `reach`."""

    centre: float
    reach: float  # half the domain

    @classmethod
    def over(cls, least: float, most: float) -> "Basis":
        return cls((least + most) / 2, _MARGIN * (most - least) / 2)

    @property
    def frequencies(self) -> np.ndarray:
        return np.pi * np.arange(1, SINES + 1) / (2 * self.reach)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """(len(x), SINES). Zero outside the domain, where sines would mirror the inside."""
        offset = x[:, None] - self.centre
        sines = np.sin((offset + self.reach) * self.frequencies) / np.sqrt(self.reach)
        return np.where(np.abs(offset) < self.reach, sines, 0.0)


def weight_sds(frequencies: Any, amplitude: Any, length: Any, xp: Any = np) -> Any:
    """The prior standard deviations of the sines' weights: √S(ω), for the spectrum

        S(ω) = amplitude² √(2π) length exp(-(length ω)² / 2).

    It is worked out in logs, as a root of zero has no gradient.
    """
    log_spectrum = xp.log(np.sqrt(2 * np.pi) * length) - (length * frequencies) ** 2 / 2
    return amplitude * xp.exp(log_spectrum / 2)


def conditional(
    gram: np.ndarray, moments: np.ndarray, sds: np.ndarray, sigma: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A regression whose weights are `sds` times standard normals, for each row of `sds`.

    From X'X and X'y, gives the standard normals' posterior mean, the Cholesky factor of their
    precision, and what the regression adds to the log-likelihood of pure noise.
    """
    scaled = sds / sigma[:, None]
    precision = np.eye(len(gram)) + scaled[:, :, None] * gram * scaled[:, None, :]
    pull = scaled * moments / sigma[:, None]
    mean = np.linalg.solve(precision, pull[..., None])[..., 0]
    factor = np.linalg.cholesky(precision)
    gain = (mean * pull).sum(1) / 2 - np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(1)
    return mean, factor, gain


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class AutoregDensity:
    """It holds only sums of products, so that series of every length share one program."""

    coefficients: tuple[Parameter, ...]
    spreads: tuple[Parameter, ...]  # sigma, and any process's amplitude and length
    products: np.ndarray  # Z'Z, where Z is the columns and then the readings
    crossed: np.ndarray  # sines' Z
    gram: np.ndarray  # sines' sines
    frequencies: np.ndarray
    count: float

    @classmethod
    def of(
        cls,
        coefficients: tuple[Parameter, ...],
        spreads: tuple[Parameter, ...],
        terms: Terms,
        basis: Basis,
    ) -> "AutoregDensity":
        both, sines = np.column_stack([terms.columns, terms.y]), basis(terms.x)
        sums = (both.T @ both, sines.T @ both, sines.T @ sines)
        return cls(coefficients, spreads, *sums, basis.frequencies, float(len(terms)))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.coefficients, *self.spreads)

    @property
    def latents(self) -> tuple[Latent, ...]:
        return ()

    @property
    def has_process(self) -> bool:
        return len(self.spreads) > 1

    @property
    def coordinates(self) -> "Whitened | None":
        normal = (p.name for p in self.coefficients if p.prior and p.prior.name == "Normal")
        return Whitened(names) if (names := tuple(normal)) else None

    def weighted(self, values: Mapping[str, Any]) -> tuple[Array, Array]:
        """Z' C⁻¹ Z and log det C, where C is the covariance of the process plus the noise."""
        sigma = values["sigma"]
        products, log_determinant = jnp.asarray(self.products), 2 * self.count * jnp.log(sigma)
        if self.has_process:
            sds = weight_sds(self.frequencies, values["amplitude"], values["length"], jnp) / sigma
            factor = jnp.linalg.cholesky(jnp.eye(len(sds)) + jnp.outer(sds, sds) * self.gram)
            explained = solve_triangular(factor, sds[:, None] * self.crossed, lower=True)
            products -= explained.T @ explained
            log_determinant += 2 * jnp.log(jnp.diag(factor)).sum()
        return products / sigma**2, log_determinant

    def __call__(self) -> None:
        values = {parameter.name: parameter.sample() for parameter in self.parameters}
        products, log_determinant = self.weighted(values)
        error = jnp.array([*(-values[p.name] for p in self.coefficients), 1.0])
        deviance = self.count * np.log(2 * np.pi) + log_determinant + error @ products @ error
        numpyro.factor("readings", -deviance / 2)


@dataclass(frozen=True)
class Whitened:
    """Coefficients with normal priors, which are exactly normal given the other parameters.

    The process can stand in for mu and theta, so their spread grows with its amplitude. Counting
    them in units of that spread removes the funnel.
    """

    names: tuple[str, ...]

    def __call__(self, density: Any, values: Mapping[str, Any]) -> tuple[dict[str, Any], Array]:
        own = np.array([p.name in self.names for p in density.coefficients] + [False])
        priors = [p.prior.arguments for p in density.coefficients if p.name in self.names]
        centres, sds = jnp.array(priors).T
        rows = density.weighted(values)[0][own]
        rest = [-values[p.name] for p in density.coefficients if p.name not in self.names]
        pull = rows[:, ~own] @ jnp.array([*rest, 1.0]) + centres / sds**2
        factor = jnp.linalg.cholesky(rows[:, own] + jnp.diag(sds**-2))
        normals = jnp.array([values[name] for name in self.names])
        found = solve_triangular(factor.T, solve_triangular(factor, pull, lower=True) + normals)
        return dict(zip(self.names, found, strict=True)), -jnp.log(jnp.diag(factor)).sum()
