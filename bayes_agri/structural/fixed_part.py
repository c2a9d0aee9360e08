"""Least squares on everything with a flat prior, which checks a model and scales its priors."""

from collections.abc import Sequence

import numpy as np

from bayes_agri.kalman.transition import BlockDiagonal
from bayes_agri.series.readings import Readings
from bayes_agri.structural import checks
from bayes_agri.structural.block import Block
from bayes_agri.structural.components.trend import Trend
from bayes_agri.structural.spread import spread_of_changes
from bayes_agri.structural.weights import Weights


def start_effects(blocks: Sequence[Block], length: int) -> np.ndarray:
    """The effect (length, m) of each first state on each reading."""
    effects = np.concatenate([block.design for block in blocks])[None]
    power = BlockDiagonal(tuple(block.transition for block in blocks)).dense()
    while len(effects) < length:
        effects, power = np.vstack([effects, effects @ power]), power @ power
    return effects[:length]


def fixed_effects(blocks: Sequence[Block], weights: Weights, readings: Readings) -> np.ndarray:
    """The effect (times, c) on each reading of each diffuse state, then of each flat weight."""
    starts = start_effects([block for block in blocks if block.diffuse], len(readings.timeline))
    return np.hstack([starts, weights.matrix([*weights.flat, *weights.moving], readings)])


def residuals_of(
    values: np.ndarray, blocks: Sequence[Block], weights: Weights, readings: Readings
) -> np.ndarray:
    """What least squares on everything with a flat prior leaves, once shown to be unique."""
    diffuse, terms = [block for block in blocks if block.diffuse], [*weights.flat, *weights.moving]
    owners = [block.outputs[0] for block in diffuse for _ in block.design]
    seen = ~np.isnan(values)
    fixed = fixed_effects(blocks, weights, readings)[seen]
    checks.require_identified(fixed, [*owners, *(term.name for term in terms)], len(owners))
    basis, residuals = np.linalg.qr(fixed)[0], values - np.nanmean(values)
    residuals[seen] -= basis @ (basis.T @ residuals[seen])
    checks.require_noise(readings.name, values[seen], residuals[seen])
    return residuals


def spreads_of(
    values: np.ndarray, residuals: np.ndarray, trend: Trend, lag: int
) -> tuple[float, float]:
    """The spread that scales the priors, and the part of it that fixed effects do not explain."""
    spread = spread_of_changes(values, lag, trend.has_slope)
    if not trend.wanders:
        # All the straying from a rigid trend is noise, however slowly it strays.
        straying = float(np.nanstd(residuals))
        return max(spread, straying), straying
    return spread, min(spread, spread_of_changes(residuals, lag, trend.has_slope))
