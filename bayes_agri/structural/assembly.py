"""Puts components and readings together: checks them, standardises them, and sets the priors."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from bayes_agri.errors import InputError
from bayes_agri.inference.density import Parameter
from bayes_agri.inference.priors import Prior
from bayes_agri.kalman.transition import BlockDiagonal
from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import Scale
from bayes_agri.structural import checks
from bayes_agri.structural.component import Block, Component, Noise, Output, StateComponent
from bayes_agri.structural.density import States, StructuralDensity
from bayes_agri.structural.regression import Regression
from bayes_agri.structural.short_form import short_form
from bayes_agri.structural.spread import spread_of_changes
from bayes_agri.structural.trend import Trend
from bayes_agri.structural.weights import Weights


@dataclass(frozen=True)
class Assembly:
    density: StructuralDensity
    outputs: tuple[Output, ...]
    weights: Weights
    centre: float  # reading = centre + known effects + density.unit * standardised reading


def _joined(blocks: Sequence[Block]) -> States:
    return States(
        transition=BlockDiagonal(tuple(block.transition for block in blocks)),
        design=np.concatenate([block.design for block in blocks]),
        selection=block_diag(*(block.selection for block in blocks)),
        loadings=block_diag(*([output.loading for output in block.outputs] for block in blocks)),
    )


def _start_effects(states: States, length: int) -> np.ndarray:
    """The effect (length, m) of each first state on each reading."""
    effects, power = states.design[None], states.transition.dense()
    while len(effects) < length:
        effects, power = np.vstack([effects, effects @ power]), power @ power
    return effects[:length]


def _noises(
    parts: Sequence[StateComponent], irregular: float | Prior | None, pace: float
) -> list[Noise]:
    meaning = "passing noise in each reading"
    noises = [Noise("sigma_irregular", meaning, irregular, "HalfNormal", 1.0, 0.5)]
    noises += [noise for part in parts for noise in part.noises(pace)]
    if all(noise.slot == 0.0 for noise in noises):
        raise InputError("Every noise in the model is fixed at zero. Leave 'irregular' free.")
    return noises


def _parameter(noise: Noise, spread: float, unexplained: float) -> Parameter:
    unit = noise.typical_share * unexplained
    if isinstance(noise.slot, float):
        return Parameter(noise.name, noise.meaning, unit, fixed=noise.slot)
    default = Prior(noise.prior_family, (noise.prior_share * spread,))
    return Parameter(noise.name, noise.meaning, unit, prior=noise.slot or default)


def _spreads(
    values: np.ndarray, residuals: np.ndarray, trend: Trend, lag: int
) -> tuple[float, float]:
    """The spread that scales the priors, and the part of it that fixed effects do not explain."""
    if not trend.wanders:
        # All the straying from a rigid trend is irregular noise, however slowly it strays.
        straying = float(np.nanstd(residuals))
        return max(spread_of_changes(values, lag, trend.has_slope), straying), straying
    spread = spread_of_changes(values, lag, trend.has_slope)
    return spread, min(spread, spread_of_changes(residuals, lag, trend.has_slope))


def assemble(
    components: Sequence[Component],
    irregular: float | Prior | None,
    readings: Readings,
    scale: Scale,
) -> Assembly:
    parts = [part for part in components if isinstance(part, StateComponent)]
    weights = Weights.of([part for part in components if isinstance(part, Regression)], readings)
    lag = max(part.repeats_after for part in parts)
    noises = _noises(parts, irregular, max(lag, readings.timeline.calendar.per_year))
    owners = [part.TAG["type"] for part in parts for _ in range(part.size)]
    free = sum(not isinstance(noise.slot, float) for noise in noises)
    checks.require_enough(readings, len(owners) + len(weights.units), free)
    checks.require_variation(readings)

    length, seen = len(readings.timeline), readings.observed
    values = scale.forward(readings) - weights.known_effect(readings.regressors, length)
    centre = float(np.nanmean(values))
    regressors = np.nan_to_num(weights.standardised(readings.regressors, length))
    blocks = [part.block() for part in parts]
    states = _joined(blocks)
    effects = _start_effects(states, length)
    fixed_part = np.hstack([effects, regressors])
    checks.require_identified(fixed_part[seen], [*owners, *weights.units], len(owners))
    basis = np.linalg.qr(fixed_part[seen])[0]
    residuals = values - centre
    residuals[seen] -= basis @ (basis.T @ residuals[seen])
    checks.require_noise(readings.name, values[seen], residuals[seen])

    trend = next(part for part in parts if isinstance(part, Trend))
    spread, unexplained = _spreads(values, residuals, trend, lag)
    standardised, prior = (values - centre) / spread, weights.prior(spread)
    flat_units = np.array(list(weights.units.values()))[prior.inverse_sd == 0]
    spare_readings = readings.count - len(owners) - len(flat_units)
    differences = functools.reduce(np.convolve, [block.differences for block in blocks])
    density = StructuralDensity(
        parameters=tuple(_parameter(noise, spread, unexplained) for noise in noises),
        states=states,
        readings=standardised,
        regressors=regressors,
        weight_prior=prior,
        unit=spread,
        log_jacobian=float(-spare_readings * np.log(spread) - np.log(flat_units).sum()),
        short_form=short_form(
            standardised, regressors, prior, differences, effects, states.selection
        ),
    )
    return Assembly(density, tuple(o for block in blocks for o in block.outputs), weights, centre)
