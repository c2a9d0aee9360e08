"""Counts as a user states them, and their check against the data."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, fields, replace
from functools import partial
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator

from bayes_agri.errors import InputError
from bayes_agri.inference.priors import Prior, Slot, require_within, without_prior
from bayes_agri.markup import text
from bayes_agri.schema import Tagged, build_tagged, spec
from bayes_agri.sections import Equation
from bayes_agri.series.readings import Readings, refuse_rows
from bayes_agri.statespace.assembly import Assembly, Recipe, fixed_effects
from bayes_agri.statespace.counts.density import DISPERSION, LEAST_NOISE, CountDensity
from bayes_agri.statespace.counts.laws import BinomialLaw, Law, NegativeBinomialLaw
from bayes_agri.statespace.counts.links import Link, LogitLink, LogLink
from bayes_agri.statespace.counts.separation import pseudo_counts
from bayes_agri.statespace.known_errors import LastErrors
from bayes_agri.statespace.parameters import Planned, Scales
from bayes_agri.statespace.scaling import Bound, Measured

_MOST_SAMPLING = 0.6  # no Poisson count's empirical log has a larger variance
_MOST_HIDDEN = 0.25  # of the spread that sampling noise may be taken to hide, on the link's scale


class Counts(Tagged):
    """A law for counts, as `Structural` takes it."""

    WORDS: ClassVar[str]

    @property
    def link(self) -> Link:
        raise NotImplementedError

    def equation(self) -> Equation:
        raise NotImplementedError

    def parameters(self, scales: Scales) -> list[Planned]:
        """Those of the law itself, such as a dispersion."""
        return []

    def classical(self) -> Self:
        """As ML fits it: without its priors."""
        return self

    def stated(self) -> dict[str, Any]:
        return {}

    @property
    def columns(self) -> list[str]:
        return [self.link.size] if isinstance(self.link.size, str) else []

    def check(self, readings: Readings) -> None:
        counts, seen = readings.values, readings.observed
        refuse_rows(
            readings,
            readings.name,
            seen & ((counts < 0) | (counts != np.round(counts))),
            "A count must be a whole number, zero or more. For a rate or a share, give the count "
            "itself, with --exposure or --trials.",
        )
        for name in self.columns:
            rule = (
                f"Each count needs its '{name}' above zero. Fill it in, or leave the count empty."
            )
            refuse_rows(readings, name, seen & ~(readings.sizes[name] > 0), rule)

    def recipe(self, gaussian: Recipe, readings: Readings) -> Recipe:
        """The `gaussian` model of θ, with the counts laid over it."""
        self.check(readings)
        return gaussian._replace(
            wrappers=[*gaussian.wrappers, self._bound],
            is_noisy=True,
            rescaled=partial(self._spreads, readings),
        )

    def _bound(self, measured: Measured) -> Bound:
        def arrays(readings: Readings) -> dict[str, np.ndarray]:
            sizes = self.link.law(readings).size
            floor = np.full_like(sizes, LEAST_NOISE)
            return {"count": np.nan_to_num(readings.values), "size": sizes, "se": floor}

        return Bound(LastErrors(), self.parameters(measured.scales), arrays=arrays)

    def _spreads(
        self, readings: Readings, spreads: tuple[float, float], in_basis: np.ndarray
    ) -> tuple[float, float]:
        """The empirical logs' spreads, less their sampling noise. Among small counts that may leave
        nothing, and the priors must then still allow what such counts could hide."""
        variances = self.link.law(readings).empirical(readings.values)[1][in_basis]
        sampling = float(np.minimum(variances, _MOST_SAMPLING).mean())
        least = min(_MOST_HIDDEN, math.sqrt(sampling))
        whole, unexplained = (max(math.sqrt(max(x**2 - sampling, 0.0)), least) for x in spreads)
        return whole, unexplained

    def finished(self, assembly: Assembly, readings: Readings) -> Assembly:
        """With the density of the counts, and with any separation mended."""
        gaussian, seen = assembly.density, readings.observed
        counts, law = readings.values, self.link.law(readings)
        ends = 1.0 * (counts == law.top) - (counts == 0)
        effects = np.hstack(fixed_effects(gaussian.blocks, assembly.weights, readings))
        added = np.zeros(len(counts))
        added[seen] = pseudo_counts(effects[seen], ends[seen])
        standardiser, notes = assembly.standardiser, list(assembly.notes)
        if added.any():
            sources: Any = [*standardiser.sources, partial(_with_added, added)]
            standardiser = replace(standardiser, sources=sources)
            notes.append(_separation_note(added, readings))
        data = replace(gaussian, data=standardiser.data(readings)).padded().data
        shared: Any = {x.name: getattr(gaussian, x.name) for x in fields(gaussian)} | {"data": data}
        centre = float(standardiser.centres[0])
        density = CountDensity(**shared, kind=self.link.kind, times=len(data.y), centre=centre)
        return replace(assembly, density=density, standardiser=standardiser, notes=notes)


def _with_added(added: np.ndarray, readings: Readings) -> dict[str, np.ndarray]:
    length = len(readings.values)
    return {"count": np.nan_to_num(readings.values) + np.pad(added, (0, length))[:length]}


def _separation_note(added: np.ndarray, readings: Readings) -> str:
    times = np.flatnonzero(added)
    what = "zero" if (added >= 0).all() else "zero, or all their trials"
    return (
        f"The counts at {len(times)} of the times, first at {readings.timeline.labels[times[0]]}, "
        f"are {what}, and a season or a weight could explain them by growing without end. So "
        f"{np.abs(added).sum():g} of a count was shared among them, as Jeffreys' prior would. Read "
        "that effect as very large, and its size as unknown."
    )


def _exposed(exposure: str | None) -> str:
    return rf"{text(exposure)}_t \, \exp(\theta_t)" if exposure else r"\exp(\theta_t)"


@spec
class Poisson(Counts):
    """Counts of events, such as insects in traps: y[t] ~ Poisson(exposure[t] exp(θ[t])).

    θ is the sum of the model's components and its irregular noise. That noise lets the counts vary
    more than Poisson counts would, and `irregular=0` removes it.

    Parameters
    ----------
    exposure : str
        The column of what each count was taken from, such as traps, area or population.

    Examples
    --------
    >>> pests = pd.Series([3, 0, 2, 5, 1, 4, 9, 6, 4, 11, 7, 15], range(2012, 2024))
    >>> fit = ba.fit(ba.Structural(observation=ba.Poisson()), pests, "ml")
    >>> bool((fit.forecast(3).draws % 1 == 0).all())
    True
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "poisson"}
    WORDS = "Poisson counts"

    exposure: str | None = None

    @property
    def link(self) -> Link:
        return LogLink(kind=Law, size=self.exposure or 1.0)

    def equation(self) -> Equation:
        return Equation("count", rf"y_t \sim {text('Poisson')}({_exposed(self.exposure)})")


@spec
class NegativeBinomial(Counts):
    """Clustered counts, of mean m = exposure[t] exp(θ[t]) and variance m + dispersion m².

    θ is the sum of the model's components. It has no irregular noise unless you give `irregular`,
    as the dispersion does that job.

    Parameters
    ----------
    exposure : str
        The column of what each count was taken from, such as traps, area or population.
    dispersion : distribution or number
        At zero the counts are Poisson. Ecologists' k is one over it.

    Examples
    --------
    >>> ba.Structural(ba.Trend("level"), observation=ba.NegativeBinomial("traps")).in_words()
    'a wandering level, for negative binomial counts, on the log scale'
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "negative-binomial"}
    WORDS = "negative binomial counts"

    exposure: str | None = None
    _: KW_ONLY
    dispersion: Slot = None

    def __post_init__(self) -> None:
        require_within(self.dispersion or None, DISPERSION, 0, math.inf)

    @property
    def link(self) -> Link:
        return LogLink(kind=NegativeBinomialLaw, size=self.exposure or 1.0)

    def parameters(self, scales: Scales) -> list[Planned]:
        """The dispersion's root is like an irregular's standard deviation, and has that prior."""
        usual = (scales.unexplained / 2) ** 2
        plan = scales.parameter(
            DISPERSION, "clustering: a count of mean m has the variance m + dispersion m²",
            self.dispersion, default=Prior("Gamma", (0.5, 0.5 / (2 * scales.spread) ** 2)),
            start=usual, step=usual, bounds=(1e-12, math.inf), alternatives=(4 * usual,),
        )  # fmt: skip
        return [plan]

    def classical(self) -> Self:
        return replace(self, dispersion=without_prior(self.dispersion))

    def stated(self) -> dict[str, Any]:
        return {} if self.dispersion is None else {DISPERSION: self.dispersion}

    def equation(self) -> Equation:
        law = rf"y_t \sim {text('NegativeBinomial')}, \quad m_t = {_exposed(self.exposure)}"
        return Equation("count", rf"{law}, \quad {text('var')} = m_t + {text(DISPERSION)} \, m_t^2")


def _trials(given: object) -> str | int:
    if isinstance(given, str):
        return given
    if isinstance(given, int | float | np.number) and given >= 1 and float(given).is_integer():
        return int(given)
    raise InputError(f"'trials' is {given!r}, but must name a column or be a whole number above 0.")


@spec
class Binomial(Counts):
    """Successes out of trials, such as diseased plants of those inspected:
    y[t] ~ Binomial(trials[t], 1 / (1 + exp(-θ[t]))).

    θ is the sum of the model's components and its irregular noise, which `irregular=0` removes.

    Parameters
    ----------
    trials : str or int
        Their column, or their number if it is always the same.

    Examples
    --------
    >>> diseased = pd.Series([3, 0, 2, 5, 1, 4, 9, 6, 4, 11, 7, 15], range(2012, 2024))
    >>> fit = ba.fit(ba.Structural(observation=ba.Binomial(20)), diseased, "ml")
    >>> bool(fit.forecast(10).draws.max() <= 20)
    True
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "binomial"}
    WORDS = "binomial counts"

    trials: Annotated[Any, PlainValidator(_trials)]

    @property
    def link(self) -> Link:
        size = self.trials if isinstance(self.trials, str) else float(self.trials)
        return LogitLink(kind=BinomialLaw, size=size)

    def check(self, readings: Readings) -> None:
        super().check(readings)
        for name in self.columns:
            rule = "The number of trials must be whole."
            refuse_rows(readings, name, readings.sizes[name] % 1 > 0, rule)
        refuse_rows(
            readings,
            readings.name,
            readings.values > self.link.law(readings).size,
            f"That is more than its trials, {self.trials!r}. Correct one of the two.",
        )

    def equation(self) -> Equation:
        trials = f"{text(self.trials)}_t" if self.columns else self.trials
        law = rf"y_t \sim {text('Binomial')}({trials}, p_t)"
        return Equation("count", rf"{law}, \quad p_t = 1 / (1 + \exp(-\theta_t))")


KINDS: dict[str, type[Counts]] = {x.TAG["type"]: x for x in (Poisson, NegativeBinomial, Binomial)}


def observation_of(given: object) -> Counts | None:
    """From one of `KINDS`, its name, or a model file's table."""
    if isinstance(given, type) and issubclass(given, Counts):
        raise InputError(f"{given.__name__} is a class. Make one of it: {given.__name__}().")
    given = {"type": given} if isinstance(given, str) else given
    return None if given is None else build_tagged(KINDS, "type", given, "[model.observation]")
