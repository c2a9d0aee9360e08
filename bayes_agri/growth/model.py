"""The growth model as a user states it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, replace
from typing import Annotated, Any, ClassVar

import pandas as pd
from pydantic import BeforeValidator, Field

from bayes_agri.errors import InputError, listed, unknown
from bayes_agri.growth import checks
from bayes_agri.growth.assembly import assemble, choose_spread
from bayes_agri.growth.clock import CALENDAR_NAMES, find_clock
from bayes_agri.growth.equations import FORMS, SPREADS
from bayes_agri.growth.problem import GrowthProblem, by_season
from bayes_agri.growth.samples import Samples, samples_of
from bayes_agri.growth.typos import typo_warnings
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
from bayes_agri.sections import Equation, Equations
from bayes_agri.series.labels import TimeLabel
from bayes_agri.series.table import value_column

_SLOTS = (
    "asymptote", "rate", "midpoint", "shape", "sigma", "spread_slope", "spread_power",
    "correlation", "nugget", "between",
)  # fmt: skip
_FEW_SEASONS = 3


def _width(count: int) -> int:
    """Rounded up, so that seasons of about one length share a compiled program."""
    step = 2 ** max(2, count.bit_length() - 4)
    return step * math.ceil(count / step)


@spec
class Growth(Model):
    """A growth curve through weights sampled in a season, to forecast the harvest.

        y = f(t) + s(t) e,    e ~ N(0, 1),    z = rate (t - midpoint)

        logistic    f = asymptote / (1 + exp(-z))
        gompertz    f = asymptote exp(-exp(-z))
        richards    f = asymptote (1 + shape exp(-z))^(-1 / shape)

    Pooled seasons draw their log asymptote, log rate and midpoint from one normal distribution.
    The model extends the US Department of Agriculture's within-year growth model, and the last
    curve is Richards's (1959). The data have a row for each weighing, and times may repeat.

    Parameters
    ----------
    curve : {"logistic", "gompertz", "richards"}
        The form of f.
    y, time : str, optional
        The columns of the weights and the times, where they cannot be found.
    origin : float or str, optional
        Time zero: a number, a date, a month and day such as "05-15", or a column of those.
    spread : {"constant", "linear", "power"}, optional
        s is constant, a line in time, or a power of the mean. Left out, the data choose.
    ar : {0, 1}, optional
        With 1, each error follows the one before.
    plot : str, optional
        A column of plots. The errors of one plot follow each other over time.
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

    def __post_init__(self) -> None:
        if self.curve not in FORMS:
            raise unknown("curve", self.curve, FORMS)
        if self.spread not in (None, *SPREADS):
            raise unknown("kind of spread", self.spread, SPREADS)
        needs = {
            "shape": (FORMS[self.curve].has_shape, "a Richards curve"),
            "spread_slope": (self.spread == "linear", 'spread="linear"'),
            "spread_power": (self.spread == "power", 'spread="power"'),
            "correlation": (self.ar or self.plot, "ar=1 or a plot column"),
            "nugget": (self.plot, "a plot column"),
            "between": (self.season, "a season column"),
        }
        for name, (is_met, what) in needs.items():
            if getattr(self, name) is not None and not is_met:
                raise InputError(f"'{name}' needs {what}. Add that, or leave '{name}' out.")
        for name in ("asymptote", "rate"):
            slot = getattr(self, name)  # a prior that reaches below zero is cut off there
            require_within(slot if isinstance(slot, float) else None, name, 0, math.inf)
        ranges = {"shape": (0, math.inf), "spread_slope": (-1, 1), "nugget": (0, 1)}
        for name, ends in (ranges | {"correlation": (0 if self.plot else -1, 1)}).items():
            require_within(getattr(self, name), name, *ends)
        for slot in each(self.between, 3, "between"):
            noise_slot(slot)

    def classical(self) -> "Growth":
        """The model that ML fits: this one without its priors, and each season alone."""
        slots = {name: without_prior(getattr(self, name)) for name in _SLOTS}
        return replace(self, separate=bool(self.season), **slots)

    def counterpart(self) -> str:
        is_pooled = self.season and not self.separate
        return "ML fits the classical counterpart: each season alone." if is_pooled else ""

    def in_words(self) -> str:
        words = FORMS[self.curve].words
        if self.season:
            words += (
                f" for each {' and '.join(self.season)}, {'alone' if self.separate else 'pooled'}"
            )
        words += f", with {SPREADS[self.spread].words}" if self.spread else ""
        if self.plot:
            return f"{words}, and errors that linger within each {self.plot}"
        return words + (", and AR(1) errors" if self.ar else "")

    def equations(self) -> Equations:
        """The model in LaTeX, for a paper's methods section."""
        j, i = ("_j", "_{i,j}") if self.season else ("", "_i")
        form, spread = FORMS[self.curve], SPREADS.get(self.spread or "")
        rows = [
            Equation("reading", f"y{i} = f{j}(t{i}) + s{j}(t{i}) \\, \\varepsilon{i}"),
            Equation("curve", f"f{j}(t) = {form.latex}".replace("{j}", j)),
        ]
        words = [
            f"y is {self.y or 'a weight'}, read at time t"
            + (f" in {' and '.join(self.season)} j" if self.season else ""),
            "A is asymptote, k is rate, and m is midpoint",
        ]
        if form.has_shape:
            words.append("\N{GREEK SMALL LETTER NU} is shape")
        if spread:
            rows.append(Equation("spread", f"s{j}(t) = {spread.latex}".replace("{j}", j)))
        words.append(spread.symbols if spread else "the data choose the form of the spread s")
        rows.append(Equation("error", rf"\varepsilon{i} \sim N(0, 1)"))
        for row, symbols in filter(None, [self._correlation_equation(), self._pooling_equation()]):
            rows.append(row)
            words.append(symbols)
        if self.season and self.separate:
            words.append("each season has all its parameters to itself")
        return Equations(f"Here {'; '.join(words)}.", rows)

    def _correlation_equation(self) -> tuple[Equation, str] | None:
        """With what its symbols are. None where the errors are independent."""
        if self.plot:
            latex = r"(1 - \eta) \, \lambda^{|t - t'| / d}"
            return (
                Equation("correlation", rf"\mathrm{{Corr}}(\varepsilon, \varepsilon') = {latex}"),
                f"ε and ε' are two errors of one {self.plot}, and any others are independent; "
                "λ is plot_correlation, d is the median time between its readings, and η is "
                "nugget, or 0 where there is none",
            )
        if self.ar:
            j = ",j" if self.season else ""
            now, before = (rf"\varepsilon_{{{i}{j}}}" for i in ("i", "i-1"))
            latex = rf"{now} = \lambda {before} + v, \quad v \sim N(0, 1 - \lambda^2)"
            return Equation("correlation", latex), "λ is ar[1], with the readings in order of time"
        return None

    def _pooling_equation(self) -> tuple[Equation, str] | None:
        if not self.season or self.separate:
            return None
        latex = r"(\log A_j, \log k_j, m_j) \sim N\left((\log A, \log k, m), \Sigma\right)"
        return (
            Equation("seasons", latex),
            "A, k and m without j are typical_asymptote, typical_rate and typical_midpoint; Σ has "
            "the standard deviations sigma_asymptote, sigma_rate and sigma_midpoint, and from six "
            "seasons on, correlations",
        )

    def stated(self) -> dict[str, Any]:
        slots = {name: getattr(self, name) for name in _SLOTS if name != "between"}
        names = ("sigma_asymptote", "sigma_rate", "sigma_midpoint")
        slots |= dict(zip(names, each(self.between, len(names), "between"), strict=True))
        return {name: slot for name, slot in slots.items() if slot is not None}

    def _labelling(self) -> list[str]:
        return [*(self.season or ()), *filter(None, [self.plot, self.origin])]

    def time_column(self, frame: pd.DataFrame) -> str | None:
        return self.time or find_clock(frame, [*self._labelling(), *filter(None, [self.y])])

    def samples(self, table: pd.DataFrame, name: str | None = None) -> Samples:
        years = [column for column in table if column.lower() in CALENDAR_NAMES]
        name = name or self.y or value_column(table, [*self._labelling(), *years])
        return samples_of(table, name, self.season or (), self.plot, self.origin)

    def prepare(self, table: pd.DataFrame, basis: int | None = None) -> GrowthProblem:
        """Check the data against the model, and bind the two. `fit` calls this."""
        samples = self.samples(table)
        longest = max(len(samples.rows(season)) for season in range(len(samples.labels)))
        return self.bound(samples, table, longest)

    def bound(self, samples: Samples, table: pd.DataFrame, longest: int) -> GrowthProblem:
        """`longest` is the most readings in a season that the compiled program must take."""
        checks.require_growth(samples)
        seasons, width, notes = tuple(range(len(samples.labels))), _width(longest), []
        whole = samples.grid(seasons, width)
        model = replace(self, y=samples.name, time=table.index.name)
        if self.spread is None:
            kind, reason = choose_spread(self, whole)
            model = replace(model, spread=kind)
            notes.append(f"Chose {SPREADS[kind].words}, as {reason}.")
        if samples.clock.zeros is not None and self.origin is None:
            whose = " of each season" if samples.has_seasons else ""
            notes.append(f"Days count from the first date{whose}.")
        ties = bool(self.plot and (whole.linked * (whole.gaps == 0)).any())
        obstacles = {
            season: checks.obstacle(samples, season) for season in seasons if self.separate
        }
        groups = (
            [(j,) for j, reason in obstacles.items() if not reason] if self.separate else [seasons]
        )
        assemblies = [
            assemble(model, x, samples.grid(x, width), ties or self.nugget is not None)
            for x in groups
        ]

        warnings = (
            samples.warnings
            + typo_warnings(samples)
            + checks.unused_column_warnings(samples, table)
        )
        warnings += checks.clock_warnings(samples, bool(self.ar) and not self.plot)
        warnings += by_season(
            [
                (samples.labels[x.seasons[0]] if self.separate else "", text)
                for x in assemblies
                for text in checks.curve_warnings(x)
            ]
        )
        if skipped := [samples.labels[j] for j, reason in obstacles.items() if reason]:
            warnings.append(
                f"Alone, {listed(skipped)} cannot be fitted, for want of rising readings at "
                "three times."
            )
        finished = int((checks.shares_reached(assemblies[0]) > checks.FINISHED).sum())
        if len(groups[0]) > finished and 0 < finished < _FEW_SEASONS:
            notes.append(
                "Few seasons are finished, so how much seasons differ rests largely on its prior."
            )
        return GrowthProblem(model, samples, assemblies, tuple(notes), tuple(warnings))
