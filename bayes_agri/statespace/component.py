"""A part of a model that users and the package both write, and add up with `+`."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.inference.formulas import Formula
from bayes_agri.inference.priors import checked_slot, without_prior
from bayes_agri.schema import Described, Tagged, describe, describe_fields, one_or_many
from bayes_agri.sections import Equation
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.parameters import Planned, Scales
from bayes_agri.statespace.stage import Values
from bayes_agri.statespace.system import System

_NAME = re.compile(r"[^\W\d]\w*(\[[^\[\]/]+\])?")
_RESERVED = ("chain", "draw", "readings")  # by ArviZ, and by the likelihood's own site


class Inputs(NamedTuple):
    """The columns that a component reads, besides the series."""

    delays: Mapping[str, int]  # for each regressor, the fewest steps after which it acts
    categorical: Sequence[str] = ()
    indicators: Sequence[str] = ()


class Component(Tagged, Described):
    """A part of a structural model, which adds to the others with `+`.

    For one of your own, use `Component.of`, or subclass this: set `name` and `priors`, and write
    `system`. The built-in components are such subclasses.

    Attributes
    ----------
    name : str
        Labels the component's signal in `Fit.components` and in the report.
    priors : {name: distribution, number or None}
        Its parameters. A number fixes one. None gives a standard deviation the default prior,
        which is scaled to the data.
    columns : list of str
        The columns of the data that `system` reads. A forecast needs their future values.

    Examples
    --------
    Fruit trees bear heavily one year and lightly the next:

    >>> class Bearing(ba.Component):
    ...     name = "bearing"
    ...     priors = {"swing": dist.Uniform(-0.99, 0), "sigma_bearing": None}
    ...
    ...     def system(self, values, x):
    ...         return ba.System(
    ...             transition=[[values["swing"]]], design=[1],
    ...             shock_sd=[values["sigma_bearing"]], initial="stationary",
    ...         )
    >>> model = ba.Structural(ba.Trend("drift") + Bearing())
    >>> fit = ba.fit(model, ba.datasets.load("india_wheat"), "ml")
    >>> fit.components()["component"].unique().tolist()
    ['trend', 'slope', 'bearing', 'irregular', 'signal']
    """

    name: str = ""
    priors: Mapping[str, Any] = {}
    columns: Sequence[str] = ()

    SLOTS: ClassVar[tuple[str, ...]] = ()  # the fields that take a prior, which ML goes without
    REPEATS: ClassVar[bool] = True  # whether a model may have several
    SYMBOL: ClassVar[str] = ""  # of its signal in `equations`, in LaTeX and without the time

    @staticmethod
    def of(
        name: str, fn: Callable[..., System], priors: Mapping[str, Any], columns: Any = ()
    ) -> "Component":
        """A component from a function that writes its matrices.

        Parameters
        ----------
        name : str
            Labels it in `Fit.components` and in the report.
        fn : fn(values) or fn(values, x)
            Gives a `System`, as the method `system` does.
        priors : {name: distribution, number or None}
        columns : str or list of str
            The columns of the data that `x` holds.

        Examples
        --------
        >>> def spells(p):
        ...     return ba.System([[p["phi"]]], [1], [p["sigma_spells"]], initial="stationary")
        >>> priors = {"phi": dist.Uniform(0, 0.95), "sigma_spells": dist.HalfNormal(100)}
        >>> model = ba.Structural(ba.Trend("level") + ba.Component.of("spells", spells, priors))
        >>> ba.fit(model, ba.datasets.load("nile"), "ml").summary().index.tolist()
        ['sigma_irregular', 'sigma_level', 'phi', 'sigma_spells']
        """
        return FromFunction(
            checked_name(name),
            checked_function(fn),
            checked_priors(priors),
            checked_columns(columns),
        )

    def system(self, values: Values, x: Mapping[str, Any]) -> System:
        """The component's matrices, in the series' units.

        `values` holds its parameters by name. `x` holds its `columns`, and "time": the steps since
        the series' first time. They run over the past and the future, so an entry for one time may
        use only that row and earlier ones. JAX traces both: use `jax.numpy`, and no `if` on them.
        """
        raise InputError(
            f"The component {type(self).__name__} needs a method system(self, values, x), which "
            "returns a ba.System."
        )

    def parameters(self, scales: Scales) -> list[Planned]:
        """Its parameters, from `priors`. For meanings in the report, or priors that depend on the
        data, return a list of `scales.noise(name, meaning, prior)` and
        `scales.parameter(name, meaning, prior)` instead."""
        return [scales.parameter(name, "", x) for name, x in checked_priors(self.priors).items()]

    def in_words(self) -> str:
        """The component in a phrase, for the report."""
        return f"the component '{self.label}'"

    def equations(self) -> Sequence[Equation | str] | None:
        """Lines of LaTeX, for the report. None writes out its matrices."""
        return None

    def __add__(self, other: "Component | Sum") -> "Sum":
        return Sum((self,)) + other

    @property
    def label(self) -> str:
        return self.name or type(self).__name__.lower()

    @property
    def is_own(self) -> bool:
        """Whether it is a user's, which no file can hold."""
        return not (self.TAG and type(self).__module__.startswith("bayes_agri."))

    def described(self) -> Any:
        if not self.is_own:
            return describe_fields(self)
        priors = {name: describe(slot) for name, slot in checked_priors(self.priors).items()}
        return {"type": "own", "name": self.label, "priors": priors, "unlisted": True}

    def stated(self) -> dict[str, Any]:
        """The priors and fixed values that the user gave."""
        slots = {f"{self.label}: {name}": getattr(self, name) for name in self.SLOTS}
        return {
            x: slot for x, slot in (slots | checked_priors(self.priors)).items() if slot is not None
        }

    def inputs(self, table: pd.DataFrame) -> Inputs:
        return Inputs(dict.fromkeys(checked_columns(self.columns), 0))

    def resolve(self, readings: Readings) -> tuple[Self | None, str]:
        """This component with its open choices made from the data, and a note on what they were."""
        return self, ""

    def classical(self) -> Any:
        """As ML fits it."""
        return self.without_priors()

    def without_priors(self: Any) -> Any:
        """The same matrices, with no prior in its `SLOTS`."""
        slots = {name: without_prior(getattr(self, name)) for name in self.SLOTS}
        return replace(self, **slots) if slots else self

    def first_step(self, readings: Readings) -> int:
        """The first time that a model with this component can describe."""
        return 0

    def optional_noises(self) -> tuple[str, ...]:
        """The slots that, fixed at zero, leave a deterministic version of the component."""
        return ()

    def formulas(self) -> list[Formula]:
        """Functions of its parameters to report."""
        return []

    def typical(self) -> dict[str, float]:
        """Values at which the data's sizes are measured, where not at the parameters' starts."""
        return {}

    @property
    def repeats_after(self) -> int:
        """The lag at which readings are alike, and so at which the series' spread is measured."""
        return 1

    @property
    def features(self) -> frozenset[str]:
        """What a form of the likelihood may know of it, besides what its matrices show."""
        return frozenset()

    def suffix(self, place: int) -> str:
        """What ends its names, where a model has several of its kind."""
        return f"_{place}"


@dataclass(frozen=True)
class Sum:
    """Components that were added up."""

    parts: tuple[Component, ...]

    def __add__(self, other: "Component | Sum") -> "Sum":
        if not isinstance(other, Component | Sum):
            raise InputError(f"Only components such as Trend can be added up, not {other!r}.")
        return Sum(self.parts + (other.parts if isinstance(other, Sum) else (other,)))


class FromFunction(Component):
    """What `Component.of` makes."""

    def __init__(
        self,
        name: str,
        fn: Callable[..., System],
        priors: Mapping[str, Any],
        columns: Sequence[str],
    ) -> None:
        self.name, self.fn, self.priors, self.columns = name, fn, priors, columns
        wanted = [
            x
            for x in inspect.signature(fn).parameters.values()
            if x.kind <= x.POSITIONAL_OR_KEYWORD
        ]
        if len(wanted) > 1 and all(x.name in priors for x in wanted):
            raise InputError(
                "The function takes the parameters in one mapping, and not one by one: write "
                f"`def fn(p)`, and then p['{wanted[0].name}']."
            )
        # A second argument with a default may be the user's own, unless there are columns to pass.
        self.takes_x = len(wanted) > 1 and bool(
            columns or wanted[1].default is wanted[1].empty or wanted[1].name == "x"
        )
        if columns and not self.takes_x:
            raise InputError("With 'columns', the function takes two arguments: fn(values, x).")

    def system(self, values: Values, x: Mapping[str, Any]) -> System:
        return self.fn(values, x) if self.takes_x else self.fn(values)

    def __repr__(self) -> str:
        return f"Component.of({self.name!r}, ...)"


def checked_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"A component's name comes first, and must be text, not {name!r}.")
    return name


def checked_function(fn: object) -> Any:
    if not callable(fn):
        raise InputError(
            "The model needs a function of the parameters that returns a ba.System, and not a "
            f"{type(fn).__name__}. A file cannot hold one: state this model in Python."
        )
    return fn


def checked_columns(columns: object) -> tuple[str, ...]:
    return tuple(str(name) for name in one_or_many(columns or ()) if name != "time")


def checked_priors(priors: object) -> dict[str, Any]:
    if not isinstance(priors, Mapping):
        raise InputError(
            "'priors' must map each parameter's name to a distribution or a number, as in "
            "{'sigma': dist.HalfNormal(1.0)}."
        )
    found = {}
    for name, slot in priors.items():
        if not isinstance(name, str) or not _NAME.fullmatch(name) or name in _RESERVED:
            raise InputError(
                f"A parameter cannot be called {name!r}. Use a name such as 'sigma' or 'ar[1]'."
            )
        try:
            found[name] = checked_slot(slot)
        except InputError as error:
            raise InputError(f"In the prior of '{name}': {error}") from None
    return found
