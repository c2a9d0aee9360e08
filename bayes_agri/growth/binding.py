"""Binds a growth model to its samples: the choices left to the data, the notes and warnings."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError, listed
from bayes_agri.growth import checks
from bayes_agri.growth.assembly import Assembly, Stated, assemble, choose_spread
from bayes_agri.growth.choice import BEST, choose_curve
from bayes_agri.growth.equations import SPREADS
from bayes_agri.growth.mixed.assembly import assemble_mixed
from bayes_agri.growth.mixed.problem import MixedProblem
from bayes_agri.growth.problem import GrowthProblem, by_season
from bayes_agri.growth.samples import Samples
from bayes_agri.growth.typos import typo_warnings

_FEW_SEASONS = 3


def _width(count: int) -> int:
    """Rounded up, so that seasons of about one length share a compiled program."""
    step = 2 ** max(2, count.bit_length() - 4)
    return step * -(-count // step)


def _trial_remarks(model: Stated, samples: Samples) -> tuple[list[str], list[str]]:
    """Notes and warnings. Treatments borrow nothing, so one with no curve is refused."""
    if (design := samples.design) is None:
        return [], []
    times, seen = samples.clock.times, ~np.isnan(samples.values)
    for place, label in enumerate(design.treatment_labels):
        count = len(np.unique(times[seen & (design.treatments == place)]))
        if count < checks.FEWEST_TIMES:
            raise InputError(
                f"Treatment '{label}' has weighings at {count} of the {checks.FEWEST_TIMES} times "
                "that a curve needs. Add weighings, check its spelling, or remove its rows."
            )
        own = [
            checks.obstacle(samples, j)
            for j in np.unique(samples.seasons[design.treatments == place])
        ]
        if all(reason and "distinct" not in reason for reason in own):
            raise InputError(
                f"'{samples.name}' of treatment '{label}' {own[0]}, so it has no curve to compare. "
                "Remove its rows."
            )
    notes = []
    if not design.is_repeated(times, seen):
        notes.append("Each plot counts as harvested once, so each treatment has one curve.")
    elif not model.plot:
        notes.append(f"Each treatment's weighings in one {model.block} count as one plot.")
    return notes, design.warnings(times, seen)


def _warnings(model: Stated, samples: Samples, assemblies: list[Assembly]) -> list[str]:
    warnings = checks.clock_warnings(samples, bool(model.ar) and not model.plot)
    warnings += by_season(
        [
            (samples.labels[x.seasons[0]] if model.separate else "", text)
            for x in assemblies
            for text in checks.curve_warnings(x, samples)
        ]
    )
    fitted = {season for x in assemblies for season in x.seasons}
    if skipped := [label for j, label in enumerate(samples.labels) if j not in fitted]:
        warnings.append(
            f"Alone, {listed(skipped)} cannot be fitted, for want of rising weighings at three "
            "times."
        )
    return warnings


def bind(model: Stated, samples: Samples, table: pd.DataFrame, longest: int) -> GrowthProblem:
    """`longest` is the most readings in a season that the compiled program must take."""
    notes, of_trial = _trial_remarks(model, samples)
    checks.require_growth(samples)
    seasons, width = tuple(range(len(samples.labels))), _width(longest)
    whole, seen = samples.grid(seasons, width), ~np.isnan(samples.values)
    model = replace(model, y=samples.name, time=table.index.name)
    if samples.design and not samples.design.is_repeated(samples.clock.times, seen):
        model = replace(model, ar=None, correlation=None, nugget=None)
    choice = choose_curve(model, samples) if model.curve == BEST else None
    if choice:
        model = replace(model, curve=choice.best)
        notes.append(choice.note)
    if model.spread is None:
        kind, reason = choose_spread(model, whole)
        model = replace(model, spread=kind)
        notes.append(f"Chose {SPREADS[kind].words}, as {reason}.")
    if samples.clock.zeros is not None and model.origin is None:
        whose = " of each season" if model.season else ""
        notes.append(f"Days count from the first date{whose}.")
    ties = bool(model.lingers and (whole.linked * (whole.gaps == 0)).any())
    has_nugget = ties or model.nugget is not None

    is_mixed = model.is_mixed and len(seasons) > 1
    if is_mixed:
        assemblies = [assemble_mixed(model, samples, width, has_nugget)]
    else:
        alone = [(j,) for j in seasons if not checks.obstacle(samples, j)]
        groups = alone if model.separate else [seasons]
        assemblies = [assemble(model, x, samples.grid(x, width), has_nugget) for x in groups]
    warnings = [*samples.warnings, *typo_warnings(samples), *of_trial]
    warnings += checks.unused_column_warnings(samples, table) + _warnings(
        model, samples, assemblies
    )
    finished = int((checks.shares_reached(assemblies[0]) > checks.FINISHED).sum())
    if len(assemblies[0].seasons) > finished and 0 < finished < _FEW_SEASONS and not samples.design:
        notes.append(
            "Few seasons are finished, so how much seasons differ rests largely on its prior."
        )
    kind_of_problem = MixedProblem if is_mixed else GrowthProblem
    return kind_of_problem(model, samples, assemblies, tuple(notes), tuple(warnings), choice)
