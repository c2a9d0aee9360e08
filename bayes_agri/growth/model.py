"""The growth model as a user states it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, replace
from typing import Annotated, Any, ClassVar

import pandas as pd
from pydantic import BeforeValidator, Field

from bayes_agri.errors import InputError, unknown
from bayes_agri.growth.binding import bind
from bayes_agri.growth.choice import BEST, choose_curve
from bayes_agri.growth.clock import CALENDAR_NAMES, find_clock
from bayes_agri.growth.equations import FORMS, SPREADS
from bayes_agri.growth.latex import equations_of
from bayes_agri.growth.problem import GrowthProblem
from bayes_agri.growth.samples import Samples, samples_of
from bayes_agri.inference.priors import (
    NoiseSlot,
    Slot,
    Slots,
    each,
    noise_slot,
    require_within,
    without_prior,
)
from bayes_agri.inference.protocols import Model
from bayes_agri.schema import one_or_many, spec
from bayes_agri.sections import Equations
from bayes_agri.series.labels import TimeLabel
from bayes_agri.series.names import folded
from bayes_agri.series.table import value_column

_BETWEEN = {
    "between": "sigma",
    "between_blocks": "sigma_block",
    "between_plots": "sigma_plot",
    "interaction": "sigma_interaction",
}
_SLOTS = (
    "asymptote", "rate", "midpoint", "shape", "sigma", "spread_slope", "spread_power",
    "correlation", "nugget", "departure", "common_departure", *_BETWEEN,
)  # fmt: skip


@spec
class Growth(Model):
    """A growth curve through weights sampled in a season, to forecast the harvest.

        y = f(t) + s(t) e,    e ~ N(0, 1),    z = rate (t - midpoint)

        logistic    f = asymptote / (1 + exp(-z))
        gompertz    f = asymptote exp(-exp(-z))
        richards    f = asymptote (1 + shape exp(-z))^(-1 / shape)

    Pooled seasons draw their log asymptote, log rate and midpoint from one normal distribution,
    and each departs smoothly from its curve. In a trial, a plot's three are its treatment's, plus
    its season's, its block's and its own. The model extends the US Department of Agriculture's
    within-year growth model, and the last curve is Richards's (1959).

    The data have a row for each weighing, and times may repeat.

    Parameters
    ----------
    curve : {"logistic", "gompertz", "richards", "best"}
        The form of f. "best" is the one that forecasts the data's own later readings best.
    y, time : str, optional
        The columns of the weights and the times, where they cannot be found.
    origin : float or str, optional
        Time zero: a number, a date, a month and day such as "05-15", or a column of those.
    spread : {"constant", "linear", "power"}, optional
        s is constant, a line in time, or a power of the mean. Left out, the data choose.
    ar : {0, 1}, optional
        With 1, each error follows the one before.
    plot : str, optional
        A column of plots. The errors of one plot follow each other over time. In a trial, each
        plot has its own curve instead, and with ar=1 those errors too.
    season : str or list of str, optional
        The columns that tell seasons or fields apart.
    separate : bool
        Fit each season alone, in place of pooling them.
    asymptote, rate, midpoint, shape : float or distribution, optional
        The curve's parameters. Here and below, a number fixes one, and a distribution is its prior.
    sigma, spread_slope, spread_power : float or distribution, optional
        The size of s, and its slope or power.
    correlation, nugget : float or distribution, optional
        The errors' correlation under `ar` or `plot`, and the share of the variance that a reading
        does not share with its plot.
    between : float, distribution or a list of three, optional
        The standard deviations between seasons of the log asymptote, the log rate and the midpoint.
    treatment : str or list of str, optional
        The columns of a trial's treatments. Several give their combinations. See `contrasts`.
    block : str, optional
        The column of a trial's blocks.
    between_blocks, between_plots, interaction : float, distribution or a list of three, optional
        As `between`, for a trial's blocks and plots, and for how a treatment's effect differs
        between seasons.
    departure, common_departure : float or distribution, optional
        The size of each season's departure from its curve, and of the one that all share. With
        departure=0 there is neither.

    Examples
    --------
    >>> fit = ba.fit(ba.Growth(spread="constant"), ba.datasets.load("grapes"), "ml")
    >>> print(round(fit.summary().loc["asymptote", "estimate"], 2))
    1.85
    """

    TAG: ClassVar[Mapping[str, str]] = {"family": "growth"}

    curve: str = "logistic"
    _: KW_ONLY
    y: str | None = None
    time: str | None = None
    origin: TimeLabel | None = None
    spread: str | None = None
    ar: Annotated[int, Field(ge=0, le=1)] | None = None
    plot: str | None = None
    season: Annotated[Sequence[str], BeforeValidator(one_or_many)] | None = None
    separate: bool = False
    asymptote: Slot = None
    rate: Slot = None
    midpoint: Slot = None
    shape: Slot = None
    sigma: NoiseSlot = None
    spread_slope: Slot = None
    spread_power: Slot = None
    correlation: Slot = None
    nugget: Slot = None
    between: Slots = None
    treatment: Annotated[Sequence[str], BeforeValidator(one_or_many)] | None = None
    block: str | None = None
    between_blocks: Slots = None
    between_plots: Slots = None
    interaction: Slots = None
    departure: NoiseSlot = None
    common_departure: NoiseSlot = None

    def __post_init__(self) -> None:
        if self.curve not in (*FORMS, BEST):
            raise unknown("curve", self.curve, [*FORMS, BEST])
        if self.spread not in (None, *SPREADS):
            raise unknown("kind of spread", self.spread, SPREADS)
        needs = {
            "shape": (self.curve == "richards", "a Richards curve"),
            "spread_slope": (self.spread == "linear", 'spread="linear"'),
            "spread_power": (self.spread == "power", 'spread="power"'),
            "correlation": (self.ar or self.plot, "ar=1 or a plot column"),
            "nugget": (self.plot, "a plot column"),
            "between": (self.season, "a season column"),
            "block": (self.treatment, "a treatment column"),
            "between_blocks": (self.block, "a block column"),
            "between_plots": (self.treatment and (self.plot or self.block), "a trial with plots"),
            "interaction": (self.treatment and self.season, "treatment and season columns"),
            "departure": (self.season or self.treatment, "a season or treatment column"),
            "common_departure": (self.season and self.departure != 0, "seasons that depart"),
        }
        if self.treatment:
            needs["ar"] = (self.plot, "a plot column in a trial")
            named = [*self.treatment, *(self.season or ()), *filter(None, [self.block, self.plot])]
            for name in (
                x for x in self.treatment if list(map(folded, named)).count(folded(x)) > 1
            ):
                raise InputError(
                    f"'{name}' is a treatment, so it cannot be named again. Name it once."
                )
        for name, (is_met, what) in needs.items():
            if getattr(self, name) is not None and not is_met and (name, self.ar) != ("ar", 0):
                raise InputError(f"'{name}' needs {what}. Add that, or leave '{name}' out.")
        for name in ("asymptote", "rate"):
            slot = getattr(self, name)  # a prior that reaches below zero is cut off there
            require_within(slot if isinstance(slot, float) else None, name, 0, math.inf)
        ranges = {"shape": (0, math.inf), "spread_slope": (-1, 1), "nugget": (0, 1)}
        for name, ends in (ranges | {"correlation": (0 if self.plot else -1, 1)}).items():
            require_within(getattr(self, name), name, *ends)
        for name in _BETWEEN:
            for slot in each(getattr(self, name), 3, name):
                noise_slot(slot)

    @property
    def lingers(self) -> bool:
        """Whether one plot's errors follow each other. In a trial, its own curve does that."""
        is_asked = self.ar or self.correlation is not None or self.nugget is not None
        return bool(self.plot and (is_asked or self.separate or not self.treatment))

    @property
    def is_mixed(self) -> bool:
        """Whether it is the model of `growth.mixed`."""
        return not self.separate and bool(self.treatment or (self.season and self.departure != 0))

    def from_format(self, version: int) -> "Growth":
        is_released = version == 1 and self.is_mixed and not self.treatment
        return replace(self, departure=0.0) if is_released and self.departure is None else self

    def classical(self) -> "Growth":
        """The model that ML fits: this one without its priors, and each season alone."""
        slots = {name: without_prior(getattr(self, name)) for name in _SLOTS}
        slots |= {"departure": None, "common_departure": None}
        return replace(self, separate=bool(self.season or self.treatment), **slots)

    def counterpart(self) -> str:
        what = " in each ".join(x for x in ("treatment", "season") if getattr(self, x))
        is_pooled = what and not self.separate
        return f"ML fits the classical counterpart: each {what} alone." if is_pooled else ""

    def in_words(self) -> str:
        words = FORMS[self.curve].words if self.curve in FORMS else "the curve that forecasts best"
        if columns := " and ".join([*(self.treatment or ()), *(self.season or ())]):
            words += f" for each {columns}"
            words += ", alone" if self.separate else "" if self.treatment else ", pooled"
        parts = []
        if (
            self.is_mixed
            and self.treatment
            and (own := list(filter(None, [self.block, self.plot])))
        ):
            parts.append(f"each {' and '.join(own)}'s own effects")
        if self.is_mixed and self.departure != 0:
            parts.append("smooth departures from the curve")
        parts += [SPREADS[self.spread].words] if self.spread else []
        words += f", with {', and '.join(parts)}" if parts else ""
        if self.lingers:
            return f"{words}, and errors that linger within each {self.plot}"
        return words + (", and AR(1) errors" if self.ar else "")

    def equations(self) -> Equations:
        """The model in LaTeX, for a paper's methods section."""
        return equations_of(self)

    def stated(self) -> dict[str, Any]:
        slots = {name: getattr(self, name) for name in _SLOTS if name not in _BETWEEN}
        for slot, stem in _BETWEEN.items():
            names = (f"{stem}_{name}" for name in ("asymptote", "rate", "midpoint"))
            slots |= dict(zip(names, each(getattr(self, slot), 3, slot), strict=True))
        return {name: slot for name, slot in slots.items() if slot is not None}

    def _labelling(self) -> list[str]:
        named = filter(None, [self.block, self.plot, self.origin])
        return [*(self.season or ()), *(self.treatment or ()), *named]

    def time_column(self, frame: pd.DataFrame) -> str | None:
        return self.time or find_clock(frame, [*self._labelling(), *filter(None, [self.y])])

    def samples(self, table: pd.DataFrame, name: str | None = None) -> Samples:
        years = [column for column in table if column.lower() in CALENDAR_NAMES]
        name = name or self.y or value_column(table, [*self._labelling(), *years])
        seasons, treatment = self.season or (), self.treatment or ()
        return samples_of(table, name, seasons, self.plot, self.origin, treatment, self.block)

    def curve_for(self, samples: Samples) -> str:
        """The one that was named, or else the best for these samples."""
        return choose_curve(self, samples).best if self.curve == BEST else self.curve

    def prepare(self, table: pd.DataFrame, basis: int | None = None) -> GrowthProblem:
        """Check the data against the model, and bind the two. `fit` calls this."""
        samples = self.samples(table)
        longest = max(len(samples.rows(season)) for season in range(len(samples.labels)))
        return self.bound(samples, table, longest)

    def bound(self, samples: Samples, table: pd.DataFrame, longest: int) -> GrowthProblem:
        """`longest` is the most readings in a season that the compiled program must take."""
        return bind(self, samples, table, longest)
