"""Puts components and readings together: checks them, standardises them, and sets the priors."""

import functools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from bayes_agri import limits
from bayes_agri.errors import InputError
from bayes_agri.inference.formulas import Formula
from bayes_agri.kalman.algebra import block_diagonal
from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import Scale
from bayes_agri.structural import checks
from bayes_agri.structural.block import Block
from bayes_agri.structural.components.base import Component, Planned, Scales, StateComponent
from bayes_agri.structural.components.indicators import Indicators
from bayes_agri.structural.components.lags import Lags
from bayes_agri.structural.components.regression import Regressors, Term
from bayes_agri.structural.components.trend import Trend
from bayes_agri.structural.density import Past, StructuralDensity
from bayes_agri.structural.fixed_part import fixed_effects, residuals_of, spreads_of, start_effects
from bayes_agri.structural.irregular import NoiseOptions, irregular_parameters, noise_period
from bayes_agri.structural.latents import Irregular, Shrinkage, shrinkage_for
from bayes_agri.structural.measurement import Measurement
from bayes_agri.structural.ratios import IRREGULAR, Ties
from bayes_agri.structural.room import with_room
from bayes_agri.structural.shock_scale import NoiseGrowth, growth_parameter
from bayes_agri.structural.short_form import ShortForm, short_form
from bayes_agri.structural.standardiser import Standardiser
from bayes_agri.structural.tune_in import tune_in_density
from bayes_agri.structural.weights import Weights

Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Assembly:
    density: StructuralDensity
    standardiser: Standardiser
    planned: Sequence[Planned]
    formulas: Sequence[Formula]
    periods: Sequence[int]  # of each component's block; 1 for all but seasonals
    diffuse: int  # the coefficients that have a flat prior
    first_counted: int  # the first time after the tune-in

    def over(
        self, readings: Readings, least: int = 0, for_one_draw: bool = False
    ) -> StructuralDensity:
        """The general filter's density over other times, with room for `least` modelled ones.

        Its shape does not depend on the gaps.
        """
        irregular = replace(self.density.irregular, seasons=self.standardiser.seasons(readings))
        columns = self.standardiser.columns(readings)
        general = replace(
            self.density, columns=columns, irregular=irregular, short_form=None, tune_in=None
        )
        return with_room(general, least, for_one_draw)


def of_kind(components: Sequence[Component], kind: type[Kind]) -> list[Kind]:
    return [part for part in components if isinstance(part, kind)]


def _tagged(components: Sequence[Component]) -> list[tuple[StateComponent, str]]:
    parts = of_kind(components, StateComponent)
    totals, seen, tagged = Counter(map(type, parts)), Counter[type](), []
    for part in parts:
        seen[type(part)] += 1
        tagged.append((part, part.tag(seen[type(part)]) if totals[type(part)] > 1 else ""))
    return tagged


def _short_form(density: StructuralDensity, parts: Sequence[StateComponent]) -> ShortForm | None:
    polynomials = [part.differences() for part in parts]
    readings, integrated, explicit, moving = density.columns
    varying = density.irregular.heavy_tailed or len(density.irregular.names) > 1 or moving.size
    if varying or density.irregular_is_state or any(p is None for p in polynomials):
        return None
    return short_form(
        readings[:, 0],
        integrated,
        explicit,
        density.weight_prior,
        functools.reduce(np.convolve, polynomials),  # type: ignore[arg-type]
        start_effects(density.blocks, len(readings)),
        block_diagonal(block.selection for block in density.blocks),
        math.lcm(*(part.repeats_after for part in parts)),
        density.shock_scale is not None,
    )


def _require_consistent(planned: Sequence[Planned]) -> None:
    for name, count in Counter(plan.parameter.name for plan in planned).items():
        if count > 1:
            raise InputError(
                f"Two parts of the model are the same, and both have '{name}'. Keep one."
            )
    own = [plan.parameter for plan in planned if plan.ratio is None]
    if len(own) < len(planned) and (own[0].name != IRREGULAR or own[0].fixed == 0.0):
        raise InputError(
            "A Ratio is to the one variance of the irregular noise, so that noise cannot be zero "
            "or differ by season. Give standard deviations instead."
        )
    if all(parameter.fixed == 0.0 for parameter in own if parameter.is_sd):
        raise InputError("Every noise in the model is fixed at zero. Leave 'irregular' free.")


def _require_enough(
    components: Sequence[Component],
    terms: Sequence[Term],
    readings: Readings,
    start: int,
    parameters: int,
) -> None:
    blocks = [part.block("") for part in of_kind(components, StateComponent)]
    unknowns = _diffuse_states(blocks) + sum(term.slot is None or term.moving for term in terms)
    given = int(readings.observed[:start].sum())
    checks.require_enough(readings, readings.name, given, unknowns, parameters)


def _diffuse_states(blocks: Sequence[Block]) -> int:
    return sum(len(block.design) for block in blocks if block.diffuse)


class _Scaled(NamedTuple):
    standardiser: Standardiser
    scales: Scales
    values: np.ndarray  # the series on the model's scale, less fixed effects; NaN outside the basis
    indicators: dict[str, np.ndarray]  # likewise

    @property
    def series_sd(self) -> float:
        return float(np.nanstd(self.values)) / self.scales.spread


def _scaled(
    components: Sequence[Component],
    options: NoiseOptions,
    readings: Readings,
    scale: Scale,
    basis: int,
) -> _Scaled:
    """Checks the readings against the model, and measures the sizes to scale by."""
    terms = [term for part in of_kind(components, Regressors) for term in part.terms(readings)]
    start = max(part.first_step(readings) for part in components)
    states = sum(len(part.block("").design) for part in of_kind(components, StateComponent))
    moving = sum(term.moving for term in terms)
    limits.check_states(states + moving, len(terms) - moving, len(readings.timeline))
    _require_enough(components, terms, readings, start, 0)
    checks.require_variation(readings)

    times = np.arange(len(readings.timeline))
    read = np.any([~np.isnan(x) for x in (readings.values, *readings.indicators.values())], axis=0)
    # With lags, a regressor acts on later readings even where its own time has none.
    needed = times <= times[read][-1] if of_kind(components, Lags) else read
    in_basis = (times >= start) & (times < basis) & readings.observed
    weights = Weights.of(terms, readings, needed & (times >= start), in_basis)
    values = np.where(in_basis, scale.forward(readings) - weights.fixed_effect(readings), np.nan)

    parts = _tagged(components)
    period = max(part.repeats_after for part, _ in parts)
    residuals = residuals_of(values, [part.block(tag) for part, tag in parts], weights, readings)
    spreads = spreads_of(values, residuals, of_kind(components, Trend)[0], period)
    pace = max(period, readings.timeline.calendar.per_year)
    scales = Scales(*spreads, pace, basis - start, options.grows)
    others = {name: np.where(times < basis, x, np.nan) for name, x in readings.indicators.items()}
    standardiser = Standardiser(
        scale,
        start,
        centres=np.array([np.nanmean(x) for x in (values, *others.values())]),
        units=np.array([scales.spread, *map(np.nanstd, others.values())]),
        weights=weights,
        noise_period=noise_period(options, period, readings),
    )
    return _Scaled(standardiser, scales, values, others)


def _parameters(
    components: Sequence[Component], options: NoiseOptions, readings: Readings, scaled: _Scaled
) -> list[Planned]:
    """The irregular noises come first."""
    standardiser, scales, values, others = scaled
    weights, seasons = standardiser.weights, readings.timeline.seasons(standardiser.noise_period)[0]
    planned = irregular_parameters(options, seasons, scales)
    for part, tag in _tagged(components):
        planned += part.parameters(tag, scales)
    for lags in of_kind(components, Lags):
        planned += lags.parameters()
    for indicators in of_kind(components, Indicators):
        planned += indicators.parameters(readings.name, values, others, scales)
    # A weight with a prior of its own needs no readings to be estimated.
    free = sum(plan.parameter.fixed is None and plan.ratio is None for plan in planned)
    free += len(weights.moving)
    planned += [growth_parameter(options.growth, scales)] if options.grows else []
    planned += weights.parameters(scales, f"{standardiser.scale.name} {readings.name}".strip())
    _require_consistent(planned)
    _require_enough(components, weights.terms, readings, standardiser.start, free)
    return planned


def _past(components: Sequence[Component], readings: Readings, scaled: _Scaled) -> Past | None:
    """A reading is taken as given. A gap or a latent value gets a prior of the series' spread."""
    standardiser = scaled.standardiser
    for lags in of_kind(components, Lags):
        values = standardiser.scale.forward(readings)[: standardiser.start][::-1][: lags.order]
        values = (values - standardiser.centres[0]) / standardiser.units[0]
        uncertain = np.isnan(values) | bool(readings.indicators)
        return Past(np.nan_to_num(values), scaled.series_sd * uncertain, lags.names)
    return None


def _shrinkage(scaled: _Scaled) -> Shrinkage | None:
    if not (shrunk := scaled.standardiser.weights.shrunk):
        return None
    count = int((~np.isnan(scaled.values)).sum())
    return shrinkage_for(shrunk[0].slot.expected, len(shrunk), count, scaled.series_sd)


def _swell(scaled: _Scaled) -> NoiseGrowth:
    first, last = np.flatnonzero(~np.isnan(scaled.values))[[0, -1]] - scaled.standardiser.start
    return NoiseGrowth(float(first + last) / 2, 1 / scaled.scales.steps_a_year)


def _tied_formula(plan: Planned, factor: float) -> Formula:
    meaning = f"{plan.parameter.meaning}; its variance is {plan.ratio:g} of the irregular's"
    return Formula(plan.parameter.name, meaning, lambda values: factor * values[IRREGULAR])


def assemble(
    components: Sequence[Component],
    options: NoiseOptions,
    readings: Readings,
    scale: Scale,
    basis: int,
    like: Sequence[Component] | None = None,
) -> Assembly:
    """Priors and units are scaled to the first `basis` times, so an update leaves them alone.

    The units are those of the model `like`, if one is given.
    """
    scaled = _scaled(like or components, options, readings, scale, basis)
    planned = _parameters(components, options, readings, scaled)
    standardiser, parts = scaled.standardiser, _tagged(components)
    weights, columns = standardiser.weights, standardiser.columns(readings)
    blocks = [part.block(tag) for part, tag in parts]
    tied = [plan for plan in planned if plan.ratio is not None]
    planned = [plan for plan in planned if plan.ratio is None]
    ties = Ties(np.sqrt([p.ratio or 0.0 for p in tied]), tuple(p.parameter.name for p in tied))
    formulas = list(map(_tied_formula, tied, ties.factors))
    formulas += [formula for part, tag in parts for formula in part.formulas(tag)]
    measurement = None
    for indicators in of_kind(components, Indicators):
        names = (readings.name, *readings.indicators)
        measurement = Measurement(
            standardiser.units, names, indicators.partial_names(readings.name)
        )
        formulas += indicators.formulas(readings.name)
    noises = tuple(plan.parameter.name for plan in planned[: standardiser.noise_period])
    density = StructuralDensity(
        parameters=tuple(plan.parameter for plan in planned),
        blocks=(*blocks, *weights.moving_blocks()),
        columns=columns,
        irregular=Irregular(standardiser.seasons(readings), noises, options.heavy_tailed),
        weight_prior=weights.prior(scaled.scales.spread),
        unit=scaled.scales.spread,
        log_jacobian=0.0,
        explicit_weights=tuple(f"weight[{term.name}]" for term in weights.explicit),
        shrinkage=_shrinkage(scaled),
        past=_past(components, readings, scaled),
        measurement=measurement,
        ties=ties,
        shock_scale=_swell(scaled) if options.grows else None,
    )

    def finished(density: StructuralDensity) -> StructuralDensity:
        jacobian = standardiser.log_jacobian(density.columns.readings, _diffuse_states(blocks))
        short = _short_form(density, [part for part, _ in parts])
        return replace(density, log_jacobian=jacobian, short_form=short)

    start = standardiser.start
    first_counted = max(start, readings.span.start) + options.tune_in
    if options.tune_in:
        fixed = fixed_effects(blocks, weights, readings)[start:]
        head = tune_in_density(density, first_counted - start, fixed)
        density = replace(density, tune_in=finished(head))
    density = finished(with_room(density))
    diffuse = _diffuse_states(density.blocks) + len(weights.flat) + len(readings.indicators)
    periods = [part.repeats_after for part, _ in parts]
    return Assembly(density, standardiser, planned, formulas, periods, diffuse, first_counted)
