"""A state-space model that a user writes."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, replace
from typing import Annotated, Any, ClassVar, NoReturn

import pandas as pd
from pydantic import PlainValidator

from bayes_agri.errors import InputError
from bayes_agri.schema import Described, describe_fields, spec
from bayes_agri.sections import Equations
from bayes_agri.series.readings import Readings
from bayes_agri.statespace import latex
from bayes_agri.statespace.assembly import Recipe, assemble, measure
from bayes_agri.statespace.block import Block
from bayes_agri.statespace.component import (
    FromFunction,
    checked_columns,
    checked_function,
    checked_priors,
)
from bayes_agri.statespace.model import StateSpaceModel, readings_for
from bayes_agri.statespace.observations.gaussian import Observation
from bayes_agri.statespace.outline import outline_of
from bayes_agri.statespace.problem import StateSpaceProblem
from bayes_agri.statespace.scaling import Bound


class _Whole(FromFunction):
    def in_words(self) -> str:
        name = getattr(self.fn, "__name__", "")
        return f"the system '{name}'" if name.isidentifier() else "your own system"


@spec
class StateSpace(StateSpaceModel, Described):
    """A linear Gaussian state-space model of your own.

        y[t]       = design @ state[t] + offset + noise_sd * e[t]
        state[t+1] = transition @ state[t] + selection @ (shock_sd * u[t])

    It is fitted, forecast, checked, backtested, saved and reported as a built-in model is. A fault
    in the function is named before anything compiles.

    Parameters
    ----------
    fn : fn(values) or fn(values, x)
        Gives the `System`, in the series' units. `values` holds each parameter by name. `x` holds
        the `columns`, and "time": the steps since the series' first time. JAX traces both, so use
        `jax.numpy` on them, and no `if`.
    priors : {name: distribution, number or None}
        A NumPyro distribution for each parameter, or a number to fix it. None gives a standard
        deviation a default prior that is scaled to the data. ML takes only each prior's range,
        and its quantiles as starting values.
    y : str
        The series' column, where there are several.
    columns : str or list of str
        The other columns that `fn` reads. A forecast needs their future values.
    log, sqrt : bool
        Model the series' logarithm or square root. Forecasts come back on the original scale.
    latex : str or list of str
        The equations for the report to show, in place of the matrices.

    Notes
    -----
    No file can hold a function, so open a saved fit with `ba.load(path, model=model)`.

    Examples
    --------
    An ARMA(1, 1) about a mean:

    >>> def arma(p):
    ...     return ba.System(
    ...         transition=[[p["phi"], 1], [0, 0]], selection=[1, p["theta"]], design=[1, 0],
    ...         shock_sd=[p["sigma"]], offset=p["mean"], initial="stationary",
    ...     )
    >>> priors = {"phi": dist.Uniform(-1, 1), "theta": dist.Uniform(-1, 1),
    ...           "sigma": dist.HalfNormal(300), "mean": dist.Normal(1000, 300)}
    >>> fit = ba.fit(ba.StateSpace(arma, priors), ba.datasets.load("nile"), "ml")
    >>> fit.summary()["estimate"].round(2)[["phi", "theta"]].tolist()
    [0.86, -0.52]
    """

    TAG: ClassVar[Mapping[str, str]] = {"family": "statespace"}

    fn: Annotated[Any, PlainValidator(checked_function)]
    priors: Annotated[Any, PlainValidator(checked_priors)]
    y: str | None = None
    columns: Annotated[Any, PlainValidator(checked_columns)] = ()
    _: KW_ONLY
    log: bool = False
    sqrt: bool = False
    latex: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        self._scale()
        self._component()
        latex.stated(self.latex or ())

    def __add__(self, other: object) -> NoReturn:
        raise InputError(
            "A StateSpace is a whole model. For a part that adds to a Trend, use "
            "ba.Component.of(name, fn, priors)."
        )

    def _component(self) -> _Whole:
        return _Whole("system", self.fn, self.priors, self.columns)

    def described(self) -> dict[str, Any]:
        own = self._component().described()
        fields = describe_fields(replace(self, latex=None))  # which has no say in a fit
        return fields | {"fn": {"unlisted": True}, "priors": own["priors"]}

    def classical(self) -> "StateSpace":
        """The model that ML fits: this one, of whose priors it reads only ranges and starts."""
        return self

    def in_words(self) -> str:
        return self._component().in_words() + self._scale_in_words()

    def stated(self) -> dict[str, Any]:
        return self._component().stated()

    def _block(self, readings: Readings | None) -> Block:
        return Block(outline_of(self._component(), readings), is_whole=True)

    def equations(self, readings: Readings | None = None) -> Equations:
        if self.latex:
            return Equations("As its author states it.", latex.stated(self.latex))
        left = latex.reading(self._scale().name)
        rows = latex.written_out(self._block(readings), left, "reading")
        caption = "y is the series, and alpha the state. The disturbances are independent."
        return latex.numbered(caption, rows)

    def prepare(self, table: pd.DataFrame, basis: int | None = None) -> StateSpaceProblem:
        readings = readings_for([self._component()], table, self.y)
        basis = basis or readings.span.stop
        recipe = Recipe([self._block(readings)], lambda measured: Bound(Observation()))
        assembly = assemble(recipe, *measure(recipe, readings, self._scale(), basis))
        model, notes = replace(self, y=readings.name), tuple(assembly.notes)
        return StateSpaceProblem(model, readings, self._scale(), assembly, basis, notes)
