"""The semi-parametric autoregression as a user states it."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, replace
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, PlainValidator

from bayes_agri.autoreg.cores import holds_several_cores, series_of
from bayes_agri.autoreg.density import AutoregDensity
from bayes_agri.autoreg.parameters import coefficients_of, scale_warnings, spreads_of
from bayes_agri.autoreg.problem import AutoregProblem
from bayes_agri.autoreg.process import Basis
from bayes_agri.autoreg.shapes import SHAPES, checked_shape
from bayes_agri.autoreg.terms import Equation, terms_of
from bayes_agri.errors import InputError
from bayes_agri.inference.priors import NoiseSlot, Slot, Slots, each, require_within, without_prior
from bayes_agri.inference.protocols import Model
from bayes_agri.schema import one_or_many, spec

_SPARE_TERMS = 3  # beyond one for each coefficient

Lag = Annotated[int, Field(ge=1, le=1000)]
Size = Annotated[float, Field(gt=0, allow_inf_nan=False)]


@spec
class Autoreg(Model):
    """y[t] = mu + beta y[t-1] + g(y[t-2]) + a correction to g + noise.

    g(x) is theta times a shape of x / `scale`: "exponential", "gaussian", "hump", "saturating",
    "linear", or your own function of an array. `lags` lists the linear lags, and `delay` is the
    lag that g takes. `y` names the series' column; `mean` averages all columns instead, as is
    done unasked for the cores of a ring file.

    The posterior's correction is a Gaussian process with an `amplitude` and a `length`, unless
    the model is `parametric`. ML is conditional least squares without it. `bandwidth` is that of
    the kernel adjustment which is shown beside them, and is cross-validated unless given.
    """

    TAG: ClassVar[Mapping[str, str]] = {"family": "autoreg"}

    g: Annotated[Any, PlainValidator(checked_shape)] = SHAPES["exponential"]
    _: KW_ONLY
    y: str | None = None
    mean: bool = False
    lags: Annotated[tuple[Lag, ...], BeforeValidator(one_or_many), Field(min_length=1)] = (1,)
    delay: Lag = 2
    scale: Size = 1.0
    bandwidth: Size | None = None
    parametric: bool = False
    mu: Slot = None
    beta: Slots = None
    theta: Slot = None
    sigma: NoiseSlot = None
    amplitude: NoiseSlot = None
    length: Slot = None

    def __post_init__(self) -> None:
        if self.mean and self.y is not None:
            raise InputError("Give either 'y' for one core, or 'mean' for the mean of all.")
        if len(set(self.lags)) < len(self.lags):
            raise InputError(f"'lags' is {list(self.lags)}. Give each lag once.")
        if self.parametric and (self.amplitude is not None or self.length is not None):
            raise InputError("A parametric model has no 'amplitude' or 'length'. Leave them out.")
        if len(betas := each(self.beta, len(self.lags), "beta")) == 1:
            require_within(betas[0], "beta", -1, 1)
        require_within(self.sigma, "sigma", 0, math.inf)
        require_within(self.length, "length", 0, math.inf)

    def classical(self) -> "Autoreg":
        """The model that ML fits: this one without its priors or its Gaussian process."""
        slots = {n: without_prior(getattr(self, n)) for n in ("mu", "beta", "theta", "sigma")}
        return replace(self, parametric=True, amplitude=None, length=None, **slots)

    def counterpart(self) -> str:
        return (
            "ML fits the classical counterpart: conditional least squares, with no Gaussian "
            "process."
        ) * (not self.parametric)

    def in_words(self) -> str:
        lags = f"lag{'s' * (len(self.lags) > 1)} {', '.join(map(str, self.lags))}"
        g = "your own function" if self.g.is_own else f"the {self.g.name} function"
        correction = " with a Gaussian-process correction" * (not self.parametric)
        return f"a linear term at {lags}, {g} at lag {self.delay}{correction}, and noise"

    def prepare(self, table: pd.DataFrame, basis: int | None = None) -> AutoregProblem:
        """Check the data against the model, and bind the two. `fit` calls this."""
        is_mean = self.mean or (self.y is None and holds_several_cores(table))
        readings, notes = series_of(table, self.y, is_mean)
        span = (float(np.nanmin(readings.values)), float(np.nanmax(readings.values)))
        equation = Equation(self.lags, self.delay, self.g, self.scale, span)
        terms = terms_of(readings.values, equation)
        if len(terms) < (needed := len(equation.names) + _SPARE_TERMS):
            raise InputError(
                f"Only {len(terms)} readings of '{readings.name}' have all their lags, and the "
                f"model needs {needed}. Use a longer series, or fewer lags."
            )
        if not np.ptp(terms.y):
            raise InputError(f"'{readings.name}' does not vary, so there is nothing to model.")
        if lost := int(readings.observed[equation.order :].sum()) - len(terms):
            notes.append(f"Readings that follow a gap too closely to be fitted: {lost}.")
        coefficients = coefficients_of(self, equation, terms)
        spreads, sines = spreads_of(self, coefficients, equation, terms), Basis.over(*span)
        return AutoregProblem(
            replace(self, mean=True) if is_mean else replace(self, y=readings.name),
            readings,
            equation,
            terms,
            sines,
            AutoregDensity.of(coefficients, spreads, terms, sines),
            tuple(notes),
            tuple(scale_warnings(self, equation, terms)),
        )
