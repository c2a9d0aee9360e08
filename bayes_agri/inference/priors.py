"""A prior as a name and float arguments, so that files can hold it and programs can share it."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np
import numpyro.distributions as dist
from pydantic import PlainValidator
from scipy import special

from bayes_agri.errors import InputError, unknown
from bayes_agri.runtime import double_precision
from bayes_agri.schema import Described

_ROOT = math.sqrt(2 * math.pi)


class Common(NamedTuple):
    """Each takes the prior's arguments last."""

    draw: Callable[..., np.ndarray]
    pdf: Callable[..., np.ndarray]  # within the prior's bounds


def _normal(x: np.ndarray, loc: float, scale: float) -> np.ndarray:
    return np.exp(-(((x - loc) / scale) ** 2) / 2) / (_ROOT * scale)


def _gamma(x: np.ndarray, shape: float, rate: float) -> np.ndarray:
    return rate * np.exp(special.xlogy(shape - 1, rate * x) - rate * x - special.gammaln(shape))


def _beta(x: np.ndarray, a: float, b: float) -> np.ndarray:
    return np.exp(special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b))


def _log_normal(x: np.ndarray, loc: float, scale: float) -> np.ndarray:
    x = np.maximum(x, 1e-300)
    return _normal(np.log(x), loc, scale) / x


COMMON = {
    "Beta": Common(lambda rng, n, a, b: rng.beta(a, b, n), _beta),
    "Gamma": Common(lambda rng, n, shape, rate: rng.gamma(shape, 1 / rate, n), _gamma),
    "LogNormal": Common(lambda rng, n, loc, scale: rng.lognormal(loc, scale, n), _log_normal),
    "HalfCauchy": Common(
        lambda rng, n, scale: scale * np.abs(rng.standard_cauchy(n)),
        lambda x, scale: 2 / (math.pi * scale * (1 + (x / scale) ** 2)),
    ),
    "HalfNormal": Common(
        lambda rng, n, scale: np.abs(rng.normal(0.0, scale, n)),
        lambda x, scale: 2 * _normal(x, 0.0, scale),
    ),
    "Normal": Common(lambda rng, n, loc, scale: rng.normal(loc, scale, n), _normal),
    "Uniform": Common(
        lambda rng, n, low, high: rng.uniform(low, high, n),
        lambda x, low, high: np.full(np.shape(x), 1 / (high - low)),
    ),
}


_POSITIVE, _REAL = (0.0, math.inf), (-math.inf, math.inf)
# NumPyro's name: its arguments, and its support. No support means from `low` to `high`.
_LISTED: dict[str, tuple[tuple[str, ...], tuple[float, float] | None]] = {
    "Beta": (("concentration1", "concentration0"), (0.0, 1.0)),
    "Cauchy": (("loc", "scale"), _REAL),
    "Laplace": (("loc", "scale"), _REAL),
    "LogUniform": (("low", "high"), None),
    "StudentT": (("df", "loc", "scale"), _REAL),
    "Exponential": (("rate",), _POSITIVE),
    "Gamma": (("concentration", "rate"), _POSITIVE),
    "HalfCauchy": (("scale",), _POSITIVE),
    "HalfNormal": (("scale",), _POSITIVE),
    "InverseGamma": (("concentration", "rate"), _POSITIVE),
    "LogNormal": (("loc", "scale"), _POSITIVE),
    "Normal": (("loc", "scale"), _REAL),
    "TruncatedNormal": (("loc", "scale", "low", "high"), None),
    "Uniform": (("low", "high"), None),
}
_QUANTILES: dict[str, Callable[..., np.ndarray]] = {
    "Beta": lambda p, a, b: special.betaincinv(a, b, p),
    "Cauchy": lambda p, loc, scale: loc + scale * np.tan(np.pi * (p - 0.5)),
    "Laplace": lambda p, loc, scale: loc - scale * np.sign(p - 0.5) * np.log1p(-2 * abs(p - 0.5)),
    "LogUniform": lambda p, low, high: low * (high / low) ** p,
    "StudentT": lambda p, df, loc, scale: loc + scale * special.stdtrit(df, p),
    "Exponential": lambda p, rate: -np.log1p(-p) / rate,
    "Gamma": lambda p, shape, rate: special.gammaincinv(shape, p) / rate,
    "HalfCauchy": lambda p, scale: scale * np.tan(np.pi * p / 2),
    "HalfNormal": lambda p, scale: scale * special.ndtri((1 + p) / 2),
    "InverseGamma": lambda p, shape, rate: rate / special.gammainccinv(shape, p),
    "LogNormal": lambda p, loc, scale: np.exp(loc + scale * special.ndtri(p)),
    "Normal": lambda p, loc, scale: loc + scale * special.ndtri(p),
    "TruncatedNormal": lambda p, loc, scale, low, high: (
        loc
        + scale
        * special.ndtri(
            (1 - p) * special.ndtr((low - loc) / scale) + p * special.ndtr((high - loc) / scale)
        )
    ),
    "Uniform": lambda p, low, high: low + p * (high - low),
}
_LEVEL_AT_ZERO = ("Exponential", "HalfCauchy", "HalfNormal")


@jax.tree_util.register_dataclass
@dataclass(frozen=True, repr=False)
class Prior(Described):
    """A pytree whose arguments are leaves: priors that differ only in them share a program."""

    name: str = field(metadata={"static": True})
    arguments: tuple[float, ...] = ()
    unlisted: Any = None  # any other NumPyro distribution, kept whole
    limits: tuple[float, float] = field(default=_REAL, metadata={"static": True})  # of that one

    def distribution(self) -> dist.Distribution:
        if self.unlisted is not None:
            return self.unlisted
        arguments = dict(zip(_LISTED[self.name][0], self.arguments, strict=True))
        return getattr(dist, self.name)(**arguments, validate_args=False)

    @property
    def bounds(self) -> tuple[float, float]:
        if self.unlisted is None:
            return _LISTED[self.name][1] or (self.arguments[-2], self.arguments[-1])
        return self.limits

    @property
    def level_at_zero(self) -> bool:
        """Whether it starts at zero with a density that neither vanishes nor blows up."""
        return self.unlisted is None and self.name in _LEVEL_AT_ZERO

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        if self.unlisted is None and self.name in COMMON:
            return COMMON[self.name].draw(rng, count, *self.arguments)
        with double_precision():
            return np.asarray(_draw(self, rng.integers(2**32, size=2, dtype=np.uint32), count))

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        """Exact for a listed prior, and otherwise from draws."""
        if self.unlisted is None:
            with np.errstate(divide="ignore", over="ignore"):  # a vague one reaches infinity
                return _QUANTILES[self.name](shares, *self.arguments)
        return np.quantile(self.draw(np.random.default_rng(0), 4000), shares)

    def pdf(self, values: np.ndarray) -> np.ndarray:
        lower, upper = self.bounds
        with double_precision(), np.errstate(over="ignore"):
            if self.unlisted is None and self.name in COMMON:
                density = COMMON[self.name].pdf(values, *self.arguments)
            else:
                density = np.exp(np.asarray(_log_pdf(self, values)))
        return np.where((values >= lower) & (values <= upper), density, 0.0)

    def described(self) -> dict[str, Any]:
        if self.unlisted is not None:
            return {"prior": self.name, "unlisted": True}
        return {"prior": self.name, **dict(zip(_LISTED[self.name][0], self.arguments, strict=True))}

    def __repr__(self) -> str:
        if self.unlisted is not None:
            return self.name
        return f"{self.name}({', '.join(f'{argument:.4g}' for argument in self.arguments)})"


@functools.partial(jax.jit, static_argnums=2)
def _draw(prior: Prior, key: jax.Array, count: int) -> jax.Array:
    return prior.distribution().sample(jax.random.wrap_key_data(key, impl="threefry2x32"), (count,))


@jax.jit
def _log_pdf(prior: Prior, values: jax.Array) -> jax.Array:
    return prior.distribution().log_prob(values)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _from_table(table: Mapping[str, Any]) -> Prior:
    arguments = dict(table)
    name = arguments.pop("prior", None)
    if name is None:
        raise InputError('A prior needs its name, as in { prior = "HalfNormal", scale = 2.0 }.')
    if not isinstance(name, str) or name not in _LISTED:
        raise unknown("prior", name, _LISTED)
    keys = _LISTED[name][0]
    for key in arguments.keys() - keys:
        raise unknown(f"{name} argument", key, keys)
    for key in keys:
        positive = key not in ("loc", "low", "high") or name == "LogUniform"
        if not _is_number(arguments.get(key)) or (positive and arguments[key] <= 0):
            kind = "a number above zero" if positive else "a finite number"
            raise InputError(f"The prior {name} needs '{key}' to be {kind}.")
    prior = Prior(name, tuple(float(arguments[key]) for key in keys))
    if prior.bounds[0] >= prior.bounds[1]:
        raise InputError(f"The prior {prior} needs 'low' to be below 'high'.")
    return prior


def recorded_prior(entries: Mapping[str, Any]) -> Prior | None:
    """From a saved fit, whose default priors may be open at one end. None if it is unlisted."""
    if entries.get("unlisted") or not entries["prior"]:
        return None
    return Prior(entries["prior"], tuple(float(entries[x]) for x in _LISTED[entries["prior"]][0]))


def _limits(distribution: dist.Distribution) -> tuple[float, float]:
    support = distribution.support
    found = (
        float(getattr(support, "lower_bound", -math.inf)),
        float(getattr(support, "upper_bound", math.inf)),
    )
    if not isinstance(distribution, dist.TransformedDistribution) or isinstance(
        distribution, dist.FoldedDistribution
    ):
        return found
    # An affine transform declares the whole line, whatever it is applied to.
    with double_precision():
        ends = functools.reduce(
            lambda x, f: f(x), distribution.transforms, np.array(_limits(distribution.base_dist))
        )
    lower, upper = np.sort(np.asarray(ends)).tolist()
    return max(found[0], lower), min(found[1], upper)


def _from_distribution(distribution: dist.Distribution) -> Prior:
    name = type(distribution).__name__
    if distribution.shape() or distribution.support.is_discrete:
        raise InputError(f"The prior {name} must be for a single, continuous number.")
    if isinstance(distribution, dist.ImproperUniform):
        raise InputError("A prior must be proper. Use a wide one, such as HalfCauchy.")
    if name in _LISTED and type(distribution) is getattr(dist, name):
        arguments = {key: float(getattr(distribution, key)) for key in _LISTED[name][0]}
        return _from_table({"prior": name, **arguments})
    # It may hold float32 or integers, which would lose digits or compile a second program.
    widened = jax.tree.map(lambda x: np.asarray(x, np.float64), distribution)
    return Prior(name, unlisted=widened, limits=_limits(widened))


def checked_slot(value: object) -> float | Prior | None:
    if value is None or isinstance(value, Prior):
        return value
    if isinstance(value, dist.Distribution):
        return _from_distribution(value)
    if isinstance(value, Mapping):
        return _from_table(value)
    if not _is_number(value):
        raise InputError(
            f"A parameter takes a number to fix it, or a prior, and not {value!r}. A prior is a "
            "distribution from numpyro.distributions."
        )
    return float(value)  # type: ignore[arg-type]


def noise_slot(value: object) -> float | Prior | None:
    slot = checked_slot(value)
    if isinstance(slot, Prior) and slot.bounds[0] < 0:
        raise InputError(
            f"The prior {slot} allows negative values, but it is for a standard deviation. "
            "Use one on positive values, such as HalfNormal."
        )
    if isinstance(slot, float) and slot < 0:
        raise InputError(f"A standard deviation cannot be fixed at {slot:g}. Use zero or more.")
    return slot


# Left out, a parameter gets its default prior. A distribution replaces that; a number fixes it.
Slot = Annotated[Any, PlainValidator(checked_slot)]
NoiseSlot = Annotated[Any, PlainValidator(noise_slot)]


def require_within(slot: float | Prior | None, name: str, lower: float, upper: float) -> None:
    least, most = slot.bounds if isinstance(slot, Prior) else (slot, slot)
    open_ends = isinstance(slot, float) and slot in (lower, upper)
    if least is not None and most is not None and (least < lower or most > upper or open_ends):
        span = f"above {lower:g}" if upper == math.inf else f"between {lower:g} and {upper:g}"
        raise InputError(f"'{name}' is {slot}, but must stay {span}.")


def _slots(value: object) -> object:
    several = isinstance(value, list | tuple | np.ndarray)
    return tuple(map(checked_slot, value)) if several else checked_slot(value)  # type: ignore[call-overload]


# One slot for all of several parameters, or a list with a slot for each.
Slots = Annotated[Any, PlainValidator(_slots)]


def each(slots: Any, count: int, name: str) -> tuple[Any, ...]:
    if isinstance(slots, tuple) and len(slots) != count:
        raise InputError(f"'{name}' has {len(slots)} entries, but needs {count}.")
    return slots if isinstance(slots, tuple) else (slots,) * count


def without_prior(slot: Any) -> Any:
    if isinstance(slot, tuple):
        return tuple(map(without_prior, slot))
    return None if isinstance(slot, Prior) else slot


def prior_in_words(prior: object) -> str:
    """Of a prior, a fixed number, or None for a flat prior."""
    if prior is None:
        return "flat"
    if isinstance(prior, tuple):
        return "; ".join(prior_in_words(x) if x is not None else "default" for x in prior)
    return f"fixed at {prior:g}" if isinstance(prior, float) else str(prior)
