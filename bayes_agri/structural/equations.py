"""The structural time series model (Harvey 1989; Durbin and Koopman 2012, chapter 3).

    y[t] = mu[t] + gamma[t] + psi[t] + a[t] + Σ_j beta[j] x[j, t] + epsilon[t]

    trend       mu[t+1]    = mu[t] + nu[t] + xi[t]
                nu[t+1]    = damping nu[t] + zeta[t]
    seasonal    gamma[t+1] = -(gamma[t] + … + gamma[t-s+2]) + omega[t], or a sum of waves
    cycle       psi[t+1]   = rho (psi[t] cos lambda + psi*[t] sin lambda) + kappa[t], and so psi*
    AR          a[t+1]     = phi[1] a[t] + … + phi[p] a[t-p+1] + eta[t]

The disturbances are independent and normal. The trend, the seasonals and any weight without a prior
start diffuse, and the cycle and the AR start stationary. Each component's file has its matrices.
y may be the series' log or square root, and these options change the whole:

    Student-t       epsilon[t] = sigma sqrt(lambda[t]) e[t], lambda[t] ~ InverseGamma(df/2, df/2)
    adaptive        Student-t innovations, whose scale follows them; see kalman/adaptive.py
    growing noise   each standard deviation is sigma * exp(noise_growth * years from mid-series)
    lags            y[t] = lag[1] y[t-1] + … + lag[p] y[t-p] + the right side above
    indicators      y[t] above is latent; the series and each indicator measure it with an error
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from bayes_agri.inference.priors import Prior
from bayes_agri.kalman.adaptive import PERSISTENCE
from bayes_agri.markup import text
from bayes_agri.sections import Equation, Equations
from bayes_agri.series.readings import Readings
from bayes_agri.statespace import latex
from bayes_agri.statespace.assembly import Recipe
from bayes_agri.statespace.block import Block, blocks_of
from bayes_agri.statespace.component import Component
from bayes_agri.statespace.observations.adaptive import ADAPTATION, TAIL_WEIGHT, adaptive
from bayes_agri.statespace.observations.gaussian import Observation, irregular_noises
from bayes_agri.statespace.observations.student_t import StudentT, degrees_of_freedom
from bayes_agri.statespace.regression import Regressors
from bayes_agri.statespace.scaling import Bound, Measured, Wrapper
from bayes_agri.statespace.stage import Data, Stage, Values
from bayes_agri.statespace.system import Growth, System
from bayes_agri.structural.components.trend import OwnTrend, Trend

Kind = TypeVar("Kind")

NOISE_GROWTH = "noise_growth"
_USUAL_GROWTH, _GROWTH_SD = 0.01, 0.02
_STUDIED_YEARS = 40


class NoiseOptions(NamedTuple):
    """What a structural model says besides its components."""

    irregular: Any
    by_season: bool
    student_t: bool
    df: Any
    tune_in: int
    grows: bool
    growth: Any
    adapts: bool
    tail_weight: Any
    adaptation: Any
    se: str | None = None
    law: Equation | None = None  # of a count, whose signal the components then give
    has_no_irregular: bool = False


def of_kind(components: Sequence[Component], kind: type[Kind]) -> list[Kind]:
    return [part for part in components if isinstance(part, kind)]


def with_states(components: Sequence[Component]) -> list[Component]:
    return [part for part in components if not isinstance(part, Regressors | Wrapper | OwnTrend)]


def _wrappers(components: Sequence[Component]) -> list[Wrapper]:
    return sorted(of_kind(components, Wrapper), key=lambda part: part.DEPTH)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class NoiseGrowth(Stage):
    """Noises that all grow, or shrink, by the same share each year."""

    middle: float  # the step at which the noises have their stated sizes
    years_a_step: float

    def apply(self, total: System, values: Values, data: Data) -> System:
        return total.replace(growth=Growth(values[NOISE_GROWTH] * self.years_a_step, self.middle))

    @property
    def features(self) -> frozenset[str]:
        return frozenset(["growing noise"])


def _growth(slot: Any, measured: Measured) -> Bound:
    """Over a series longer than those studied, the prior allows no more growth in all."""
    scales = measured.scales
    share = min(1.0, _STUDIED_YEARS * scales.steps_a_year / scales.length)
    meaning = "yearly growth of every noise, as a share; each sigma is its size in mid-series"
    default = Prior("Normal", (_USUAL_GROWTH * share, _GROWTH_SD * share))
    plan = scales.parameter(
        NOISE_GROWTH, meaning, slot, default=default, start=0.0, step=_GROWTH_SD * share
    )
    first, last = np.flatnonzero(~np.isnan(measured.values))[[0, -1]] - measured.standardiser.start
    stage = NoiseGrowth(float(first + last) / 2, 1 / scales.steps_a_year)
    return Bound(stage, [plan._replace(needs_reading=False)])


def _observation(options: NoiseOptions, measured: Measured) -> Bound:
    readings, _, scales, period, *_ = measured
    noises = irregular_noises(options.irregular, options.by_season, period, readings, scales)
    names = tuple(plan.parameter.name for plan in noises)
    if options.adapts:
        return adaptive(noises, options.tail_weight, options.adaptation, scales)
    if options.student_t:
        return Bound(StudentT(names), [*noises, degrees_of_freedom(options.df, scales)])
    return Bound(Observation(names), noises)


def recipe_for(
    components: Sequence[Component], options: NoiseOptions, readings: Readings, basis: int
) -> Recipe:
    """The model's parts, ready to be bound to the readings. The trend comes first.

    Terms are scaled to the first `basis` times.
    """
    early = replace(
        readings, values=np.where(np.arange(len(readings.values)) < basis, readings.values, np.nan)
    )
    trend, wrappers = of_kind(components, Trend)[0], _wrappers(components)
    binders: list[Callable[[Measured], Bound]] = [part.bound for part in wrappers]
    return Recipe(
        blocks_of(with_states(components), readings),
        partial(_observation, options),
        terms=[term for part in of_kind(components, Regressors) for term in part.terms(early)],
        wrappers=[*binders, partial(_growth, options.growth)] if options.grows else binders,
        start=max(part.first_step(readings) for part in components),
        feeds_back=any(part.FEEDS_BACK for part in wrappers),
        tune_in=options.tune_in,
        noise_grows=options.grows,
        is_centred=trend.size > 0,
        drifts=trend.has_slope,
        wanders=trend.wanders,
    )


def _noise_equations(options: NoiseOptions) -> list[Equation]:
    sigma = rf"\sigma_{{{text('irregular')}{', s(t)' if options.by_season else ''}}}"
    law = rf"{sigma} \, t_{{{text('df')}}}" if options.student_t else f"N(0, {sigma}^2)"
    rows = [Equation("irregular", rf"\varepsilon_t \sim {law}")]
    if options.law and options.has_no_irregular:
        rows = []
    if options.se:
        rows.append(Equation("known error", rf"e_t \sim N(0, {text(options.se)}_t^2)"))
    if options.grows:
        growth = rf"\sigma(t) = \sigma \exp({text(NOISE_GROWTH)} \cdot d_t)"
        rows.append(Equation("every noise", growth))
    return [*rows, *_adaptive_equations()] if options.adapts else rows


def _adaptive_equations() -> list[Equation]:
    law = rf"z_t \sim \sqrt{{1 - 2/k}} \; t_k, \quad k = 2 / {text(TAIL_WEIGHT)}"
    score = r"\left( \frac{(k + 1) z_t^2}{k - 2 + z_t^2} - 1 \right)"
    return [
        Equation("innovation", rf"v_t = \sqrt{{S_t + h_t c_t}} \; z_t, \quad {law}"),
        Equation("update", r"m_t = h_t \, \frac{k - 2 + z_t^2}{k - 1}"),
        Equation(
            "scale",
            rf"\log(h_{{t+1}}) = {PERSISTENCE} \log(h_t) + {text(ADAPTATION)} {score}, \; h_1 = 1",
        ),
    ]


def _mark(block: Block) -> str:
    return f"^{{({block.suffix[1:]})}}" if block.suffix else ""


def _suffixed(row: Equation, block: Block, symbol: str) -> Equation:
    """For one of several components of a kind, whose signal and parameters are told apart."""
    line = re.sub(
        rf"(?<![a-zA-Z]){re.escape(symbol)}(?=_)", lambda _: symbol + _mark(block), row.latex
    )
    for name in {x.removeprefix("sigma_") for x in block.outline.values}:
        line = line.replace(text(name), text(block.named(name)))
    return Equation(block.named(row.label), line)


def in_latex(
    components: Sequence[Component], options: NoiseOptions, scale: str, readings: Readings | None
) -> Equations:
    """The model's equations, as its report states them."""
    terms, rows = [], []
    for block in blocks_of(with_states(components), readings):
        symbol = block.component.SYMBOL or text(block.component.label)
        terms.append(f"{symbol}{_mark(block)}_t")
        if (written := block.component.equations()) is None:
            rows += latex.written_out(block, terms[-1], block.label, text(block.label))
        else:
            rows += [_suffixed(row, block, symbol) for row in latex.stated(written)]
    for regressors in of_kind(components, Regressors):
        terms += regressors.summands()
        rows += latex.stated(regressors.equations() or [])
    left, wrappers = latex.reading(scale), _wrappers(components)
    terms += [] if options.law and options.has_no_irregular else [r"\varepsilon_t"]
    right = " + ".join([*terms, "e_t"] if options.se else terms)
    opening = [Equation("reading", f"{left} = {right}")]
    if options.law:
        opening = [options.law, Equation("link", rf"\theta_t = {right}")]
    for wrapper in wrappers:
        opening = wrapper.wrapped(opening, left)
    caption = (
        "y is the series, and x a regressor. The disturbances are independent. Unless a start is "
        "stated, cycles and autoregressions start stationary, and all else diffuse."
    )
    if scale == "logit" and not options.law:
        caption += " a and b are the bounds."
    if options.se and scale:
        caption += f" Each known error is taken to the {scale} scale by its slope at the reading."
    if options.by_season:
        caption += " s(t) is the season."
    if options.grows:
        caption += " d is the number of years from the middle of the series."
    if options.adapts:
        caption += (
            " The last three lines change the Kalman filter of that Gaussian model. v is its "
            "one-step error, c the variance of the disturbances that reach a reading at once, and "
            "S the rest of v's variance. The filter is updated with m c in place of c."
        )
    return latex.numbered(caption, [*opening, *rows, *_noise_equations(options)])
