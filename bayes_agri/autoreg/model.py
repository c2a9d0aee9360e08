"""The semi-parametric autoregression as a user states it."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, replace
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, PlainValidator

from bayes_agri import markup
from bayes_agri.autoreg.equations import (
    SHAPES,
    SINES,
    AutoregDensity,
    Basis,
    MeanEquation,
    beta_names,
    checked_shape,
    terms_of,
)
from bayes_agri.autoreg.parameters import coefficients_of, scale_warnings, spreads_of
from bayes_agri.autoreg.problem import AutoregProblem, mean_of
from bayes_agri.errors import InputError, plural
from bayes_agri.inference.priors import NoiseSlot, Slot, Slots, each, require_within, without_prior
from bayes_agri.inference.protocols import Model
from bayes_agri.schema import one_or_many, spec
from bayes_agri.sections import Equation, Equations
from bayes_agri.series.readings import Readings, regular_readings
from bayes_agri.series.scales import LOG, PLAIN, SQUARE_ROOT, Scale
from bayes_agri.series.table import value_column

_SPARE_TERMS = 3  # beyond one for each coefficient
_RAW = (
    "Raw ring widths mostly show the trees' ages, and their mean shifts as cores come and go. For "
    "the site's growth, first make a chronology, with `bayes-agri chronology` (ba.chronology in "
    "Python), and model its table."
)

Lag = Annotated[int, Field(ge=1, le=1000)]
Size = Annotated[float, Field(gt=0, allow_inf_nan=False)]


def holds_several_cores(table: pd.DataFrame) -> bool:
    """Whether the table was read from a ring file, and no one core has been chosen."""
    return bool(table.attrs.get("cores")) and len(table.columns) > 1


def series_of(table: pd.DataFrame, name: str | None, mean: bool) -> tuple[Readings, list[str]]:
    """From its first reading to its last, as a file's other cores may be far longer. With notes."""
    notes = []
    if mean:
        counts = table.count(axis=1)
        if len(table.columns) > 1:
            notes.append(
                f"The widths are the plain mean of {len(table.columns)} cores, of which "
                f"{counts[counts > 0].min()} to {counts.max()} have a ring in any one year."
            )
        table, name = mean_of(table), "mean"
    elif name is None:
        try:
            name = value_column(table, ())
        except InputError as error:
            raise InputError(f"{error} For the mean of all, use --mean (mean=True).") from None
    readings = regular_readings(table, name)
    if np.isnan(readings.values[[0, -1]]).any():
        span = readings.span
        timeline = readings.timeline.part(span.start, span.stop - span.start)
        readings = replace(readings, timeline=timeline, values=readings.values[span])
    return readings, notes


@spec
class Autoreg(Model):
    """A ring's width from the rings before it: an autoregression with a nonlinear term.

        y[t] = mu + beta y[t-1] + theta g(y[t-2] / scale) + h(y[t-2]) + ε[t]

    The noise ε is N(0, sigma²). The model is that of Kiaei, Mortazavi and Veylaki (2017). The
    posterior takes the correction h as a Gaussian process. ML is conditional least squares
    without it.

    Parameters
    ----------
    g : str or callable
        "exponential", "gaussian", "hump", "saturating", "linear", or your own function of an array.
    y : str, optional
        The series' column.
    mean : bool
        Average all columns instead, as is done unasked for the cores of a ring file.
    lags : int or list of int
        The linear lags.
    delay : int
        The lag that g and h take.
    scale : float
        Divides the argument of g. Use 100 for widths in hundredths of a millimetre.
    bandwidth : float, optional
        That of the kernel adjustment which is shown beside the fits. Left out, cross-validated.
    parametric : bool
        Leave h out.
    mu, beta, theta, sigma : float or distribution, optional
        A number fixes one, and a distribution is its prior. `beta` takes one for all, or a list.
    amplitude, length : float or distribution, optional
        The size of h, and the difference in readings over which it changes.
    log, sqrt : bool
        Take y as the width's logarithm or square root, so that no forecast is negative. Forecasts
        come back as widths. The root allows missing rings, whose width is zero.

    Examples
    --------
    >>> fit = ba.fit(ba.Autoreg(), ba.datasets.load("pine_rings"), "ml")
    >>> print(round(fit.summary().loc["beta", "estimate"], 3))
    0.684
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
    log: bool = False
    sqrt: bool = False

    def __post_init__(self) -> None:
        if self.log and self.sqrt:
            raise InputError("Give either the log or the square root, and not both.")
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

    @property
    def _scale(self) -> Scale:
        return LOG if self.log else SQUARE_ROOT if self.sqrt else PLAIN

    def classical(self) -> "Autoreg":
        """The model that ML fits: this one without its priors or its Gaussian process."""
        slots = {n: without_prior(getattr(self, n)) for n in ("mu", "beta", "theta", "sigma")}
        return replace(self, parametric=True, amplitude=None, length=None, **slots)

    def counterpart(self) -> str:
        if self.parametric:
            return ""
        return (
            "ML fits the classical counterpart: conditional least squares, with no Gaussian "
            "process."
        )

    def in_words(self) -> str:
        lags = f"{plural('lag', len(self.lags))} {', '.join(map(str, self.lags))}"
        g = "your own function" if self.g.is_own else f"the {self.g.name} function"
        correction = "" if self.parametric else " with a Gaussian-process correction"
        scale = f", on the {self._scale.name} scale" if self._scale.name else ""
        return f"a linear term at {lags}, {g} at lag {self.delay}{correction}, and noise{scale}"

    def equations(self) -> Equations:
        """The model in LaTeX, for a paper's methods section."""
        is_single, delayed = len(self.lags) == 1, f"y_{{t-{self.delay}}}"
        betas = [r"\beta"] if is_single else [rf"\beta_{{{lag}}}" for lag in self.lags]
        terms = [f"{beta} y_{{t-{lag}}}" for beta, lag in zip(betas, self.lags, strict=True)]
        scaled = delayed if self.scale == 1 else f"{delayed} / {self.scale:g}"
        terms.append(rf"\theta \, g({scaled})")
        if not self.parametric:
            terms.append(f"h({delayed})")
        rows = [
            Equation("reading", rf"y_t = \mu + {' + '.join(terms)} + \varepsilon_t"),
            Equation("noise", r"\varepsilon_t \sim N(0, \sigma^2)"),
            Equation("shape", f"g(x) = {self.g.latex or markup.text(self.g.name) + '(x)'}"),
        ]
        series = "the mean of the cores" if self.mean else self.y or "the series"
        words = [
            f"y is {series}" + (f", on the {self._scale.name} scale" if self._scale.name else ""),
            f"μ is mu, {'β is beta' if is_single else 'each β is the beta of its lag'}, θ is "
            "theta, and \N{GREEK SMALL LETTER SIGMA} is sigma",
        ]
        if self.g.is_held:
            words.append("g stays level beyond the range of the rings")
        if not self.parametric:
            kernel = r"a^2 \exp\left(-\frac{(x - x')^2}{2 L^2}\right)"
            rows.append(Equation("correction", rf"h \sim \mathrm{{GP}}\left(0, {kernel}\right)"))
            words.append(
                f"a is amplitude and L is length, of a Gaussian process made of {SINES} sines"
            )
        return Equations(f"Here {'; '.join(words)}.", rows)

    def stated(self) -> dict[str, Any]:
        betas = zip(beta_names(self.lags), each(self.beta, len(self.lags), "beta"), strict=True)
        slots = {"mu": self.mu, **dict(betas)}
        slots |= {name: getattr(self, name) for name in ("theta", "sigma", "amplitude", "length")}
        return {name: slot for name, slot in slots.items() if slot is not None}

    def prepare(self, table: pd.DataFrame, basis: int | None = None) -> AutoregProblem:
        """Check the data against the model, and bind the two. `fit` calls this."""
        is_mean = self.mean or (self.y is None and holds_several_cores(table))
        is_raw = bool(table.attrs.get("cores")) or (is_mean and len(table.columns) > 1)
        readings, notes = series_of(table, self.y, is_mean)
        if self.log and (readings.values == 0).any():
            year = readings.timeline.labels[int((readings.values == 0).argmax())]
            raise InputError(
                f"'{readings.name}' is 0 in {year}, as for a missing ring, and zero has no log. "
                "Use --sqrt (sqrt=True in Python)."
            )
        values = self._scale.forward(readings)
        span = (float(np.nanmin(values)), float(np.nanmax(values)))
        equation = MeanEquation(self.lags, self.delay, self.g, self.scale, span)
        terms = terms_of(values, equation)
        if len(terms) < (needed := len(equation.names) + _SPARE_TERMS):
            raise InputError(
                f"Only {len(terms)} rings of '{readings.name}' have all their lags, and the "
                f"model needs {needed}. Use a longer series, or fewer lags."
            )
        if not np.ptp(terms.y):
            raise InputError(f"'{readings.name}' does not vary, so there is nothing to model.")
        if lost := int(readings.observed[equation.order :].sum()) - len(terms):
            notes.append(f"Rings that follow a gap too closely to be fitted: {lost}.")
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
            (*scale_warnings(self, equation, terms), *([_RAW] if is_raw else [])),
            self._scale,
        )
