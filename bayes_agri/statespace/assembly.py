"""Puts a model's parts and its readings together: checks them, scales them and sets the priors."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayes_agri import limits
from bayes_agri.inference.formulas import Formula
from bayes_agri.inference.priors import Prior
from bayes_agri.kalman.matrices import WeightPrior
from bayes_agri.kalman.transition import powers
from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import Scale
from bayes_agri.statespace import checks
from bayes_agri.statespace.block import Block
from bayes_agri.statespace.density import StateSpaceDensity, Ties
from bayes_agri.statespace.likelihoods import LIKELIHOODS, Likelihood, form_for
from bayes_agri.statespace.likelihoods.smoothing import Smoothing
from bayes_agri.statespace.parameters import IRREGULAR, Planned, Scales
from bayes_agri.statespace.regression import Term, Weights, effect_name
from bayes_agri.statespace.scaling import Bound, Coefficient, Measured, Standardiser, spreads_of
from bayes_agri.statespace.system import System
from bayes_agri.statespace.tune_in import tune_in_density

_MANY_STATES, _MOST_AHEAD = 10, 256
_ALWAYS_REPORTED = ("irregular", "signal", "reading")


class Recipe(NamedTuple):
    """What a family makes of a model."""

    blocks: Sequence[Block]
    observation: Callable[[Measured], Bound]
    terms: Sequence[Term] = ()
    wrappers: Sequence[Callable[[Measured], Bound]] = ()
    start: int = 0  # the first time that those two let the model describe
    feeds_back: bool = False  # then a regressor acts later even where its own time has no reading
    tune_in: int = 0
    noise_grows: bool = False
    is_noisy: bool = False  # whether the readings have a noise that no parameter sets
    # How the series' sizes are measured.
    is_centred: bool = False  # only a model with a diffuse level may be shifted
    drifts: bool = False
    wanders: bool = True
    # From the spreads of the readings, and the times in the basis, to those that scale the priors.
    rescaled: Callable[[tuple[float, float], np.ndarray], tuple[float, float]] | None = None


@dataclass(frozen=True)
class Assembly:
    """A model's density, with all that takes its results back to the user's units."""

    density: StateSpaceDensity
    standardiser: Standardiser
    weights: Weights
    planned: Sequence[Planned]
    formulas: Sequence[Formula]
    coefficients: Sequence[Coefficient]  # in the order of the system's weights
    first_counted: int  # the first time after the tune-in
    notes: Sequence[str]

    @property
    def period(self) -> int:
        return max((block.repeats_after for block in self.density.blocks), default=1)

    @property
    def diffuse(self) -> int:
        """How many states and weights have a flat prior."""
        flat = sum(coefficient.prior is None for coefficient in self.coefficients)
        return _diffuse_states(self.density.blocks) + len(self.weights.moving) + flat

    def unreduced(self) -> "Assembly":
        """With a weight for each smooth term, so that two futures can share their draws."""
        whole = functools.partial(self.weights.arrays, self.density.unit, reduces=False)
        sources: Any = [*self.standardiser.sources, whole]
        return replace(self, standardiser=replace(self.standardiser, sources=sources))

    def over(
        self, readings: Readings, least: int = 0, for_one_draw: bool = False
    ) -> StateSpaceDensity:
        """The general filter's density over other times, padded to at least `least` of them.

        Its shape does not depend on the gaps.
        """
        data = self.standardiser.data(readings)
        general = replace(self.density, data=data, form=Likelihood(), tune_in=None)
        return general.padded(least, for_one_draw)


def for_many_draws(general: StateSpaceDensity, draws: int, ahead: int = 0) -> StateSpaceDensity:
    """With a form that smooths, and forecasts `ahead` steps, faster than the filter, if any."""
    states = sum(block.size for block in general.blocks)
    if draws == 1 or states < _MANY_STATES or not general.features <= Smoothing.HANDLES:
        return general
    form = Smoothing.of(summed(tuple(general.blocks)), general.data.y, general.features)
    if form is None or form.gaps.pulses.shape[1] > 2 * states or ahead > _MOST_AHEAD:
        return general
    return replace(general, form=replace(form, ahead=16 * math.ceil(ahead / 16)))


def _diffuse_states(blocks: Sequence[Block]) -> int:
    return sum(block.outline.template.initial.diffuse.shape[1] for block in blocks)


def flat_effects(block: Block, readings: Readings) -> np.ndarray:
    """The effect (times, c) on each reading of a block's diffuse states and flat weights."""
    system, length = block.known(readings), len(readings.timeline)
    effects = np.zeros((length, 0))
    if system.initial.diffuse.size:
        effects = powers(system.design, system.operator, length) @ system.initial.diffuse
    if not system.weight_names:
        return effects
    return np.hstack([effects, system.regressors[:, system.weight_prior.inverse_sd == 0]])


def fixed_effects(
    blocks: Sequence[Block], weights: Weights, readings: Readings
) -> list[np.ndarray]:
    """Those of each block, and last those of the regressors whose weights have a flat prior."""
    own = [flat_effects(block, readings) for block in blocks]
    return [*own, weights.matrix([*weights.flat, *weights.moving], readings)]


def _residuals(
    values: np.ndarray, recipe: Recipe, weights: Weights, readings: Readings
) -> np.ndarray:
    """What least squares on everything with a flat prior leaves, once shown to be unique."""
    effects, seen = fixed_effects(recipe.blocks, weights, readings), ~np.isnan(values)
    owners = [block for block, own in zip(recipe.blocks, effects, strict=False) for _ in own.T]
    fixed = np.hstack(effects)[seen]
    checks.require_identified(fixed, owners, [x.name for x in (*weights.flat, *weights.moving)])
    basis = np.linalg.qr(fixed)[0]
    residuals = values - (np.nanmean(values) if recipe.is_centred else 0.0)
    residuals[seen] -= basis @ (basis.T @ residuals[seen])
    if not recipe.rescaled:
        checks.require_noise(readings.name, values[seen], residuals[seen])
    return residuals


def _require_enough(recipe: Recipe, readings: Readings, start: int, parameters: int) -> None:
    own = sum((x.outline.template.weight_prior.inverse_sd == 0).sum() for x in recipe.blocks)
    unknowns = _diffuse_states(recipe.blocks) + own
    unknowns += sum(term.slot is None or term.moving for term in recipe.terms)
    given = int(readings.observed[:start].sum())
    checks.require_enough(readings, readings.name, given, unknowns, parameters)


def measure(
    recipe: Recipe, readings: Readings, scale: Scale, basis: int
) -> tuple[Measured, Weights]:
    """Checks the readings against the model, and measures their sizes over the first `basis`."""
    blocks, terms, times = recipe.blocks, recipe.terms, np.arange(len(readings.timeline))
    start = max([recipe.start, *(block.first_step(readings) for block in blocks)])
    moving = sum(term.moving for term in terms)
    limits.check_states(sum(x.size for x in blocks) + moving, len(terms) - moving, len(times))
    _require_enough(recipe, readings, start, 0)
    checks.require_variation(readings)

    read = np.any([~np.isnan(x) for x in (readings.values, *readings.indicators.values())], axis=0)
    needed = (times <= times[read][-1] if recipe.feeds_back else read) & (times >= start)
    for block in blocks:
        checks.require_usable(block, readings, needed)
    in_basis = (times >= start) & (times < basis) & readings.observed
    weights = Weights.of(terms, readings, needed, in_basis)
    values = np.where(in_basis, scale.forward(readings) - weights.fixed_effect(readings), np.nan)

    period = max((block.repeats_after for block in blocks), default=1)
    residuals = _residuals(values, recipe, weights, readings)
    spreads = spreads_of(values, residuals, period, recipe.drifts, recipe.wanders)
    spreads = recipe.rescaled(spreads, in_basis) if recipe.rescaled else spreads
    pace = max(period, readings.timeline.calendar.per_year)
    scales = Scales(*spreads, pace, basis - start, recipe.noise_grows)
    others = {name: np.where(times < basis, x, np.nan) for name, x in readings.indicators.items()}
    centre = np.nanmean(values) if recipe.is_centred else 0.0
    standardiser = Standardiser(
        scale,
        start,
        centres=np.array([centre, *map(np.nanmean, others.values())]),
        units=np.array([scales.spread, *map(np.nanstd, others.values())]),
    )
    return Measured(readings, standardiser, scales, period, values, others), weights


def _weight_prior(block: Block, mean: float, inverse_sd: float) -> Prior | str | None:
    if not inverse_sd:
        return None
    if names := [x for x in block.outline.values if "weight_prior" in block.outline.places(x)]:
        return f"normal, as set by {', '.join(map(block.named, names))}"
    return Prior("Normal", (float(mean), float(1 / inverse_sd)))


def _bound(block: Block, measured: Measured) -> Bound:
    template, unit = block.outline.template, measured.scales.spread
    coefficients = [
        Coefficient(
            block.named(f"weight[{name}]"),
            f"change in {measured.series} for one unit of {name}",
            _weight_prior(block, mean, inverse_sd),
            unit,
        )
        for name, mean, inverse_sd in zip(
            template.weight_names, *template.weight_prior, strict=True
        )
    ]
    planned = block.parameters(measured.scales, measured.readings)
    return Bound(block, planned, block.formulas(), coefficients)


def _tied_formula(plan: Planned, factor: float) -> Formula:
    meaning = f"{plan.parameter.meaning}; its variance is {plan.ratio:g} of the irregular's"
    return Formula(plan.parameter.name, meaning, lambda values: factor * values[IRREGULAR])


@functools.lru_cache(64)
def summed(blocks: tuple[Block, ...]) -> System:
    """The blocks' system, at typical values."""
    return functools.reduce(
        operator.add, (x.outline.template.replace({}) for x in blocks), System()
    )


def _finished(
    density: StateSpaceDensity, units: np.ndarray, log_flat: float, prior: WeightPrior
) -> StateSpaceDensity:
    """With its form, and its Jacobian: each reading divides the density by its unit, and each
    flat coefficient multiplies it by its own. `prior` tells which weights are flat."""
    (y, x, *_), features, known = density.data, density.features, None
    if any(features <= form.HANDLES for form in LIKELIHOODS):
        known = summed(tuple(density.blocks))
        if "integrated" in x:
            columns = np.hstack([x[name] for name in ("smooth", "integrated") if name in x])
            known = known.replace(regressors=columns, weight_prior=prior)
    log_jacobian = float(log_flat - (~np.isnan(y)).sum(0) @ np.log(units))
    return replace(density, log_jacobian=log_jacobian, form=form_for(features, known, y))


def assemble(recipe: Recipe, measured: Measured, weights: Weights) -> Assembly:
    """The order of the parameters, states and weights is part of the format of a saved fit."""
    readings, unit = measured.readings, measured.scales.spread
    observation = recipe.observation(measured)
    blocks = [_bound(block, measured) for block in recipe.blocks]
    wrappers = [bind(measured) for bind in recipe.wrappers]
    regression = [weights.bound(measured)] if weights.terms else []
    parts = [observation, *blocks, *wrappers, *regression]

    planned = [plan for part in parts for plan in part.planned]
    checks.require_consistent(planned, recipe.blocks, recipe.is_noisy)
    tied = [plan for plan in planned if plan.ratio is not None]
    planned = [plan for plan in planned if plan.ratio is None]
    free = sum(x.parameter.fixed is None and x.needs_reading for x in planned) + len(weights.moving)
    _require_enough(recipe, readings, measured.standardiser.start, free)
    ties = Ties(np.sqrt([p.ratio or 0.0 for p in tied]), tuple(p.parameter.name for p in tied))
    formulas = [
        *map(_tied_formula, tied, ties.factors),
        *(x for own in parts for x in own.formulas),
    ]
    # A wrapper's weights come before those of what it wraps.
    coefficients = [x for part in (*wrappers, *blocks, *regression) for x in part.coefficients]

    sources = [
        *(x.arrays or x.stage.arrays for x in parts),
        functools.partial(weights.arrays, unit),
    ]
    standardiser = replace(measured.standardiser, sources=sources)
    density = StateSpaceDensity(
        tuple(plan.parameter for plan in planned),
        tuple(part.stage for part in (*blocks, *regression)),
        observation.stage,
        tuple(part.stage for part in wrappers),
        ties,
        standardiser.data(readings),
    )
    outputs = [name for stage in density.stages for name in stage.outputs]
    checks.require_distinct([*outputs, *set(map(effect_name, weights.terms)), *_ALWAYS_REPORTED])
    checks.require_distinct([*(x.parameter.name for x in planned), *(x.name for x in coefficients)])

    sizes = [unit] * _diffuse_states(recipe.blocks) + [
        unit / weights.units[x.name] for x in weights.moving
    ]
    log_flat = np.log([*sizes, *(x.factor for x in coefficients if x.prior is None)]).sum()
    is_proper = np.array(
        [x.prior is not None for own in regression for x in own.coefficients], float
    )
    start, prior = standardiser.start, WeightPrior(0 * is_proper, is_proper)
    first_counted = max(start, readings.span.start) + recipe.tune_in
    if recipe.tune_in:
        fixed = np.hstack(fixed_effects(recipe.blocks, weights, readings))[start:]
        head = tune_in_density(density, first_counted - start, fixed)
        density = replace(density, tune_in=_finished(head, standardiser.units, log_flat, prior))
    density = _finished(density.padded(), standardiser.units, log_flat, prior)
    notes = [
        x for own in blocks for x in checks.stationarity_notes(own.stage, own.planned, readings)
    ]
    return Assembly(
        density, standardiser, weights, planned, formulas, coefficients, first_counted, notes
    )
