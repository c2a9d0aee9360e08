"""Refuses data from which a state-space model cannot be estimated, naming the cause."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import jax
import numpy as np

from bayes_agri.errors import InputError, listed
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.block import Block
from bayes_agri.statespace.initial import NotStationary
from bayes_agri.statespace.parameters import IRREGULAR, Planned
from bayes_agri.statespace.system import System

# A column is taken for a mix of others if less than this share of it is left over.
_COLLINEAR = 1e-6
_LEAST_OF_A_COLUMN = 4
_TRIED_DRAWS = 20
_ROUNDING = 16 * np.finfo(float).eps


def require_enough(
    readings: Readings, name: str, given: int, unknowns: int, parameters: int
) -> None:
    """`given` of the readings come before the first time that the model can describe."""
    count, spare = int((~np.isnan(readings.columns[name])).sum()), max(3, parameters + 1)
    how_read = readings.remarks.get("column_notes", {}).get(name, "")
    if count < given + unknowns + spare:
        raise InputError(
            f"Too few readings: '{name}' has {count}, and this model needs at least "
            f"{given + unknowns + spare} ({given + unknowns} to fix its starting values and "
            f"weights, and {spare} more for its other parameters). Use a simpler model "
            f"or more data. {how_read}".strip()
        )


def is_constant(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= _ROUNDING * np.abs(values).max())


def require_variation(readings: Readings) -> None:
    for name, column in {readings.name: readings.values, **readings.indicators}.items():
        values = column[~np.isnan(column)]
        if len(values) < _LEAST_OF_A_COLUMN:
            require_enough(readings, name, 0, 1, 1)
        if is_constant(values):
            raise InputError(
                f"'{name}' is constant: every reading is {values[0]:g}, so there is nothing "
                "to model. Check that it is the right column."
            )


def require_identified(columns: np.ndarray, blocks: Sequence[Block], terms: Sequence[str]) -> None:
    """No column may be a mix of earlier ones. The first belong to `blocks`, one entry for each,
    and the rest to the regressors in `terms`."""
    lengths = np.linalg.norm(columns, axis=0)
    factor = np.asarray(np.linalg.qr(columns / np.where(lengths > 0, lengths, 1.0), mode="r"))
    dependent = np.flatnonzero(~(np.abs(np.diag(factor)) >= _COLLINEAR))
    if not len(dependent):
        return
    first = int(dependent[0])
    owners = [*(f"the {x.label}" for x in blocks), *(listed([x]) for x in terms)]
    mix = np.linalg.solve(factor[:first, :first], factor[:first, first])
    others = dict.fromkeys(owners[i] for i in np.flatnonzero(np.abs(mix) > 100 * _COLLINEAR))
    if first >= len(blocks):
        raise InputError(
            f"The regressor {owners[first]} is collinear with {' and '.join(others)}, so their "
            f"effects cannot be told apart. Remove {owners[first]}."
        )
    if any(block.component.is_own for block in blocks[: first + 1]):
        others.pop(owners[first], None)
        fault = f"does what {' and '.join(others)} does" if others else "adds nothing to the others"
        raise InputError(
            f"In {blocks[first].component.in_words()}, a diffuse state or flat weight {fault}, so "
            "the readings cannot determine it. Remove it, or give it a proper start: "
            "initial='stationary' or (mean, sd). This was judged at the priors' medians."
        )
    raise InputError(
        f"The {blocks[first].label} cannot be estimated: some season has no reading, or the period "
        "shares a wave with another seasonal's. Use a shorter period, or fewer harmonics."
    )


def require_known(
    column: str, values: np.ndarray, lag: int, needed: np.ndarray, readings: Readings
) -> None:
    """`values` are the column's, `lag` steps late."""
    if (lacking := np.isnan(values) & needed).any():
        at, labels = int(lacking.argmax()), readings.timeline.labels
        fix = "Fill it in, or leave that reading empty too."
        raise InputError(
            f"The regressor '{column}' has no value at {labels[at - lag]}, which the "
            f"model needs for {labels[at]}. {fix if readings.observed[at] else 'Fill it in.'}"
        )


def _require_unread_gaps(block: Block, system: System, name: str, readings: Readings) -> None:
    """A gap in a column is filled for the function's sake, and no later row may rest on that."""
    column = readings.regressors[name]
    if not (gaps := np.isnan(column)).any():
        return
    for other in (np.nanmin(column), np.nanmax(column)):
        columns = {**readings.regressors, name: np.where(gaps, other, column)}
        changed = block.known(replace(readings, regressors=columns))
        for own, new in zip(*map(jax.tree.leaves, (system, changed)), strict=True):
            if own.shape[:1] == gaps.shape and not np.allclose(
                own[~gaps], new[~gaps], 1e-9, 0, True
            ):
                raise InputError(
                    f"In {block.component.in_words()}: later times read '{name}' where it has no "
                    f"value, first at {readings.timeline.labels[int(gaps.argmax())]}. Fill it in."
                )


def require_usable(block: Block, readings: Readings, needed: np.ndarray) -> None:
    """Its columns must be known where they are `needed`, and its system must be finite."""
    if not (block.component.is_own or block.columns):
        return
    if block.outline.template.lengths().keys() & {"transition", "shock_sd"}:
        needed = np.arange(len(needed)) <= np.flatnonzero(needed)[-1]  # gaps move the states too
    for name in block.columns:
        require_known(name, readings.regressors[name], 0, needed, readings)
    system = block.known(readings)
    for name in block.columns:
        _require_unread_gaps(block, system, name, readings)
    for name, entry in system.named_entries().items():
        if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(entry)):
            raise InputError(
                f"In {block.component.in_words()}: '{name}' is infinite or no number, on these "
                "data and at the priors' medians. Check for a division by zero, or the log or root "
                "of a negative number."
            )
    if block.is_whole and not (np.any(system.noise_sd) or system.shock_sd.any()):
        raise InputError("Every noise in the model is zero. Give 'noise_sd' or 'shock_sd' a size.")


def require_consistent(planned: Sequence[Planned], blocks: Sequence[Block], is_noisy: bool) -> None:
    """`is_noisy` says that the readings have a noise which no parameter sets."""
    has_own = any(block.component.is_own for block in blocks)
    for name, count in Counter(plan.parameter.name for plan in planned).items():
        if count > 1 and has_own:
            raise InputError(
                f"Two parts of the model both have a parameter '{name}'. Rename yours."
            )
        if count > 1:
            raise InputError(
                f"Two parts of the model are the same, and both have '{name}'. Keep one."
            )
    own = [plan.parameter for plan in planned if plan.ratio is None]
    if len(own) < len(planned) and (not own or own[0].name != IRREGULAR or own[0].fixed == 0.0):
        raise InputError(
            "A Ratio is to the one variance of the irregular noise, so that noise cannot be zero "
            "or differ by season. Give standard deviations instead."
        )
    if not (has_own or is_noisy) and all(
        parameter.fixed == 0.0 for parameter in own if parameter.is_sd
    ):
        raise InputError("Every noise in the model is fixed at zero. Leave 'irregular' free.")


def require_distinct(names: Iterable[str]) -> None:
    """Of the components that a fit reports, or of its weights."""
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"Two parts of the model are both called '{name}'. Rename yours.")


def stationarity_notes(block: Block, planned: Sequence[Planned], readings: Readings) -> list[str]:
    """Says so if the priors reach values at which a "stationary" start has no meaning."""
    if not (block.component.is_own and block.outline.has_free_transition):
        return []
    priors = {x.parameter.name: x.parameter.prior for x in planned}
    free = {name: prior for name in block.outline.values if (prior := priors[block.named(name)])}
    rng = np.random.default_rng(0)
    shares = (np.arange(_TRIED_DRAWS) + 0.5) / _TRIED_DRAWS
    draws = np.array([rng.permutation(prior.quantiles(shares)) for prior in free.values()]).T
    try:
        for row in draws if block.outline.template.initial.root.size else ():
            block.known(readings, dict(zip(free, row, strict=True)))
    except NotStationary:
        return [
            f"The priors of {block.component.in_words()} allow values at which it is not "
            "stationary. Its start is, so the fit leaves those values out."
        ]
    return []


def require_noise(name: str, values: np.ndarray, residuals: np.ndarray) -> None:
    if np.abs(residuals).max() <= max(1e-11 * np.ptp(values), _ROUNDING * np.abs(values).max()):
        raise InputError(
            f"'{name}' has no noise: a fixed trend, pattern or regressor gives every reading "
            "exactly, so no uncertainty can be estimated. Check that it holds measurements."
        )
