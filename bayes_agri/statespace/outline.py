"""Tries a component's `system` before any fit, to name its faults and learn its structure.

It is evaluated in NumPy on the data and at the parameters' starting values, traced once by JAX, and
evaluated with each parameter in turn set to NaN, which marks the entries that depend on it. Nothing
compiles.
"""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from bayes_agri.errors import InputError, listed
from bayes_agri.runtime import double_precision
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.arrays import is_traced
from bayes_agri.statespace.component import Component, checked_columns
from bayes_agri.statespace.fingerprint import fingerprint, unused_inputs
from bayes_agri.statespace.initial import NotStationary
from bayes_agri.statespace.likelihoods import features_of
from bayes_agri.statespace.parameters import Planned, Scales
from bayes_agri.statespace.system import System

_STEPS = 37  # of the inputs that are made up where there are no data
# Of a trace. No user's own array is this long, so none can be cut to fit and pass unseen.
_TRACED_STEPS = 2503
_TRACING = (jax.errors.JAXTypeError, jax.errors.JAXIndexError)
_NO_COVARIANCE = " It takes standard deviations; a root of a covariance goes in 'selection'."


class _Values(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise InputError(
            f"It reads the parameter '{name}', which has no prior. Add one to its priors, which "
            f"hold {listed(self) or 'nothing'}."
        )


class _Columns(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise InputError(f"It reads x['{name}'], which is not among its columns. Add it to them.")


def system_at(component: Component, values: Mapping[str, Any], x: Mapping[str, Any]) -> System:
    """`component.system`, with any fault told as the component's."""
    try:
        system = component.system(_Values(values), _Columns(x))
        if not isinstance(system, System):
            raise InputError(f"It must return a ba.System, and not a {type(system).__name__}.")
        for name, length in system.lengths().items():
            if length != len(x["time"]):
                raise InputError(
                    f"'{name}' has {length} rows or entries, as if for {length} times. Either its "
                    "shape is wrong, or it holds data of its own, which cannot go on into a "
                    "forecast: take those from x, with columns=."
                    + (_NO_COVARIANCE if name == "shock_sd" else "")
                )
    except _TRACING as error:
        raise InputError(
            f"In {component.in_words()}: JAX cannot trace the function. Use jax.numpy in place of "
            "numpy and math, and jnp.where in place of `if`, on the parameters and on x."
        ) from error
    except InputError as error:
        raise type(error)(f"In {component.in_words()}: {error}") from None
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"In {component.in_words()}: the function fails with {type(error).__name__}: {error} "
            "Write each matrix as a list, and do not fill in a NumPy array. Take any data from x, "
            "with columns=. To index by x['time'], first use .astype(int)."
        ) from error
    return system


def known_system(component: Component, values: Mapping[str, Any], x: Mapping[str, Any]) -> System:
    """In NumPy and 64 bits, even inside a user's own `jit`."""
    with double_precision(), jax.ensure_compile_time_eval(), np.errstate(all="ignore"):
        numbers = {name: np.float64(value) for name, value in values.items()}
        return jax.tree.map(np.asarray, system_at(component, numbers, x))


def filled(column: np.ndarray) -> np.ndarray:
    """A gap gets the last known value, or the first, so that a user's function stays finite."""
    known = np.flatnonzero(~np.isnan(column))
    return column[known[np.maximum(np.searchsorted(known, np.arange(len(column)), "right") - 1, 0)]]


def inputs_for(component: Component, readings: Readings | None) -> dict[str, np.ndarray]:
    """Its x: over the times of `readings`, or else made up."""
    time = np.arange(float(len(readings.timeline) if readings else _STEPS))
    return {"time": time} | {
        name: filled(readings.regressors[name]) if readings else 0.5 + time / 99
        for name in checked_columns(component.columns)
    }


class Entry(NamedTuple):
    """What one number of a system is made of."""

    value: float
    parameters: tuple[str, ...]  # that it depends on
    sign: int  # 1 or -1 if it is the one parameter, or minus that; otherwise 0
    varies: bool  # with time


@dataclass(frozen=True)
class Outline:
    """Equal outlines compute the same, and so share compiled programs."""

    fingerprint: str
    component: Component = field(compare=False)
    values: dict[str, float] = field(compare=False)  # typical ones
    x: dict[str, np.ndarray] = field(compare=False)
    has_data: bool = field(compare=False)  # or else x is made up
    template: System = field(compare=False)  # at those
    features: frozenset[str] = field(compare=False)
    has_free_transition: bool = field(compare=False)

    @functools.cached_property
    def marked(self) -> dict[str, System]:
        """For each parameter, the template with NaN wherever that parameter has a say."""
        return {
            name: known_system(self.component, self.values | {name: np.nan}, self.x)
            for name in self.values
        }

    @functools.cached_property
    def _elsewhere(self) -> tuple[dict[str, float], System]:
        """Near the typical values, where no parameter equals another or a constant by chance."""
        shares = 1 - 1e-4 * np.sqrt(np.arange(2, len(self.values) + 2))
        values = {
            name: (x or 1e-4) * share
            for (name, x), share in zip(self.values.items(), shares, strict=True)
        }
        return values, known_system(self.component, values, self.x)

    def entries(self, pick: Callable[[System], Any], dimensions: int) -> np.ndarray:
        """An `Entry` for each number of `pick(system)`, which has `dimensions` besides time."""
        values, system = self._elsewhere

        def over_time(system: System) -> np.ndarray:
            with double_precision(), jax.ensure_compile_time_eval():
                numbers = np.asarray(pick(system))
            return numbers if numbers.ndim > dimensions else numbers[None]

        numbers, marks = over_time(system), {x: over_time(own) for x, own in self.marked.items()}
        found = np.empty(numbers.shape[1:], object)
        for at in np.ndindex(found.shape):
            own = numbers[:, *at]
            names = tuple(name for name, mark in marks.items() if np.isnan(mark[:, *at]).any())
            signs = [s for s in (1, -1) if len(names) == 1 and (own == s * values[names[0]]).all()]
            varies = bool(np.ptp(own)) if self.has_data else len(own) > 1
            found[at] = Entry(own[0], names, 0 if varies else sum(signs), varies)
        return found

    @functools.cached_property
    def shocks(self) -> tuple[str, ...]:
        """The parameter that is the size of each disturbance, or else ""."""
        entries = self.entries(lambda system: system.shock_sd, 1)
        return tuple(entry.parameters[0] if entry.sign == 1 else "" for entry in entries)

    def shifts_its_start(self) -> bool:
        """Whether a parameter has a say in where the diffuse states lead, as a damping has."""
        reached, other = self.template.initial.diffuse, self._elsewhere[1].transition
        if self.template.operator.steps:
            return True
        for _ in range(len(reached)):
            if ((moved := self.template.transition @ reached) != other @ reached).any():
                return True
            reached = moved
        return False

    def leaks_its_start(self) -> bool:
        """Whether a diffuse state feeds one that is not."""
        is_diffuse = self.template.initial.diffuse.any(1)
        if is_diffuse.all() or not is_diffuse.any():
            return False
        systems = (self.template, self._elsewhere[1])
        return any(x.transition[..., ~is_diffuse, :][..., is_diffuse].any() for x in systems)

    def require_unchanged(self) -> None:
        """A program that was compiled from a changed function would serve later fits too."""
        if _traced(self.component, self.values, self.template).fingerprint != self.fingerprint:
            raise InputError(
                f"In {self.component.in_words()}: the function no longer computes what it did in "
                "the fit, as something outside it has changed, such as a loop's variable. Bind "
                "that to the function, as in `lambda p, k=k: ...`, and fit again."
            )

    def places(self, name: str) -> list[str]:
        """The entries of the system in which the parameter has a say."""
        return [x for x, entry in self.marked[name].named_entries().items() if _has_nan(entry)]

    def is_noise(self, name: str) -> bool:
        """Whether the parameter sets the size of some noise, and nothing else."""
        places = set(self.places(name))
        if not _has_nan(self.marked[name].initial.mean):
            places.discard("initial")  # whose spread follows the noise
        return bool(places) and places <= {"shock_sd", "noise_sd"}


def _has_nan(tree: Any) -> bool:
    return any(np.isnan(leaf).any() for leaf in jax.tree.leaves(tree))


def _require_causal(outline: Outline) -> None:
    """A model's past must not change when future times are added to it, however extreme."""
    steps, swings = len(outline.x["time"]), np.array([-1.0, 2.0, 3.0])
    x = {
        name: np.append(own, own.mean() + swings * (1 + np.ptp(own)))
        for name, own in outline.x.items()
    }
    x["time"] = np.arange(float(steps + len(swings)))
    longer = known_system(outline.component, outline.values, x)
    for own, other in zip(*map(jax.tree.leaves, (outline.template, longer)), strict=True):
        if not np.allclose(
            own, other if own.shape == other.shape else other[:steps], 1e-9, 0, True
        ):
            raise InputError(
                f"In {outline.component.in_words()}: an entry for one time depends on later rows "
                "of x, as their mean or their number does. It would change with the forecast's "
                "length. Work such figures out beforehand, and put them in as numbers."
            )


class _Trace(NamedTuple):
    fingerprint: str
    features: frozenset[str]
    has_free_transition: bool


def _traced(component: Component, values: Mapping[str, float], template: System) -> _Trace:
    seen: dict[str, Any] = {}
    names = list(values)

    def leaves(numbers: list[Any], columns: dict[str, Any]) -> list[Any]:
        system = system_at(component, dict(zip(names, numbers, strict=True)), columns)
        own, structure = jax.tree.flatten(system)
        seen.update(features=features_of(system), free=is_traced(system.operator))
        seen.update(structure=structure, known=[leaf for leaf in own if not is_traced(leaf)])
        if system.initial.diffuse.shape != template.initial.diffuse.shape:
            raise InputError(
                f"In {component.in_words()}: give an infinite initial sd in a plain list, or as "
                "'diffuse', and not inside a JAX array."
            )
        return [leaf for leaf in own if is_traced(leaf)]

    x = dict.fromkeys(["time", *checked_columns(component.columns)], np.zeros(_TRACED_STEPS))
    with double_precision():
        closed = jax.make_jaxpr(leaves)([np.float64(x) for x in values.values()], x)
    for name, is_unused in zip(names, unused_inputs(closed), strict=False):
        if is_unused:
            raise InputError(
                f"In {component.in_words()}: '{name}' has a prior, but the system does not use it. "
                "Check its spelling, or remove it."
            )
    labels = (seen["structure"], names, [*x], component.label)
    return _Trace(fingerprint(closed, seen["known"], labels), seen["features"], seen["free"])


def planned_by(component: Component, scales: Scales) -> list[Planned]:
    planned = component.parameters(scales)
    if not isinstance(planned, list | tuple) or not all(isinstance(x, Planned) for x in planned):
        raise InputError(
            f"In {component.in_words()}: 'parameters' must return a list of scales.noise(...) and "
            "scales.parameter(...). For plain priors, set the attribute 'priors' instead."
        )
    return list(planned)


def _outline(component: Component, readings: Readings | None = None) -> Outline:
    parameters = [plan.parameter for plan in planned_by(component, Scales())]
    values = {p.name: p.start if p.fixed is None else p.fixed for p in parameters}
    values |= component.typical()
    x = inputs_for(component, readings)
    try:
        template = known_system(component, values, x)
    except NotStationary as error:
        where = ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
        raise InputError(f"{error} That is at the priors' medians: {where}.") from None
    mark, features, is_free = _traced(component, values, template)
    outline = Outline(mark, component, values, x, bool(readings), template, features, is_free)
    if template.lengths() or component.columns:
        _require_causal(outline)
    found = {
        "shifting start": is_free and outline.shifts_its_start(),
        "leaking start": outline.leaks_its_start(),
    }
    return replace(outline, features=features | {name for name in found if found[name]})


_remembered = functools.lru_cache(256)(_outline)


def outline_of(component: Component, readings: Readings | None = None) -> Outline:
    """A user's own is tried anew each time, as it may have changed."""
    if component.is_own or component.columns:
        return _outline(component, readings)
    # Priors leave the matrices as they are.
    return replace(_remembered(component.without_priors()), component=component)
