"""Binds a `Structural` to its data: fills in what it left open, and assembles its parts."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.forecasts import plausibility
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.assembly import Assembly, Recipe, assemble, flat_effects, measure
from bayes_agri.statespace.block import blocks_of
from bayes_agri.statespace.component import Component
from bayes_agri.statespace.counts.problem import CountProblem
from bayes_agri.statespace.model import readings_for
from bayes_agri.statespace.problem import StateSpaceProblem
from bayes_agri.structural.averaging import AveragedProblem, averaged, lowest_aic
from bayes_agri.structural.components.indicators import Indicators
from bayes_agri.structural.components.lags import Lags
from bayes_agri.structural.components.trend import CANDIDATES, FADING, OwnTrend, Trend
from bayes_agri.structural.defaults import Choices, for_yearly, learnt_priors
from bayes_agri.structural.equations import of_kind, recipe_for, with_states
from bayes_agri.structural.measurement import (
    for_counts,
    measured_by,
)
from bayes_agri.structural.off_season import in_season, without_off_season


def _with_one_level(parts: tuple[Component, ...], readings: Readings) -> tuple[Component, ...]:
    """Without the constant level, if a user's component has a diffuse level of its own."""
    own = [part for part in with_states(parts) if part.is_own and not part.columns]
    if not own or parts[0] != Trend("none"):
        return parts
    effects = np.hstack([flat_effects(block, readings) for block in blocks_of(own, readings)])
    if not (effects.size and np.isfinite(effects).all()):
        return parts
    constant = effects @ np.linalg.lstsq(effects, np.ones(len(effects)))[0]
    return (OwnTrend("none"), *parts[1:]) if np.allclose(constant, 1.0) else parts


def _chosen(
    model: Any, parts: Sequence[Component], readings: Readings
) -> tuple[Choices, list[str]]:
    """What is left open, for data of which the components `parts` remain."""
    asked = Choices(model.components[0], model.adapts or model.adaptive, model.growing_noise)
    if readings.timeline.calendar.per_year != 1 or model.observation:
        return asked._replace(growing_noise=model.growing_noise or None), []
    options = [x for x in fields(model)[1:] if x.name not in ("y", *Choices._fields)]
    has_options = any(getattr(model, x.name) is not x.default for x in options)
    chosen, notes = for_yearly(asked, parts[1:], has_options, model.student_t, bool(model.se))
    return chosen, [] if model.grows and chosen.trend == asked.trend else notes


def prepare(model: Any, table: pd.DataFrame, basis: int | None) -> StateSpaceProblem:
    """For `Structural.prepare`."""
    sizes = model.observation.columns if model.observation else [model.se] if model.se else []
    readings = readings_for(model.components, table, model.y, sizes)
    readings = without_off_season(readings, model.components)
    asked = for_counts(model.components, readings) if model.observation else model.components
    resolved = [part.resolve(readings) for part in asked]
    parts = _with_one_level(tuple(part for part, _ in resolved if part), readings)
    (trend, adapts, grows), notes = _chosen(model, parts, readings)
    notes = [*(note for _, note in resolved if note), *notes]
    if trend.kind == FADING:
        parts, grows = (trend, *parts[1:]), grows or None
    filled = replace(
        model, y=readings.name, components=parts, adaptive=adapts or None, growing_noise=grows
    )
    if model._has_no_irregular and model.irregular is None:
        filled = replace(filled, irregular=0.0)
        notes.append("Fixed sigma_irregular at zero, as the dispersion does its job.")
    correlated = any(part.correlated for part in of_kind(model.components, Indicators))
    if correlated and not of_kind(model.components, Lags) and model.irregular is None:
        if model.student_t or model.noise_by_season:
            raise InputError(
                "Correlated indicators take the place of the irregular noise, so "
                "it can have no options."
            )
        filled = replace(filled, irregular=0.0)
        notes.append("Fixed sigma_irregular at zero, as correlated measurement errors absorb it.")
    return _bound(filled, readings, basis or readings.span.stop, notes)


def _with_trend(model: Any, kind: str) -> Any:
    trend, *others = model.components
    return replace(model, components=(trend.as_kind(kind), *others))


def _recipe(model: Any, parts: Sequence[Component], readings: Readings, basis: int) -> Recipe:
    recipe = recipe_for(in_season(parts, readings), model._noise(), readings, basis)
    return measured_by(model, recipe, readings)


def _assembled(
    model: Any, readings: Readings, basis: int, like: tuple[Component, ...] | None = None
) -> Assembly:
    """Priors and units are scaled to the first `basis` times, so an update leaves them alone.

    The units are those of the model `like`, if one is given.
    """
    recipe = _recipe(model, model.components, readings, basis)
    scaled = _recipe(model, like, readings, basis) if like else recipe
    measured, weights = measure(scaled, readings, model._scale(readings.values[:basis]), basis)
    if model.components[0].kind == FADING and measured.scales.steps_a_year == 1:
        scales = measured.scales._replace(learnt=learnt_priors(measured))
        measured = measured._replace(scales=scales)
    assembly = assemble(recipe, measured, weights)
    return model.observation.finished(assembly, readings) if model.observation else assembly


def _bound(model: Any, readings: Readings, basis: int, notes: list[str]) -> StateSpaceProblem:
    if (kind := model.components[0].kind) == "best":
        plain = model.classical()
        tried = {x: _bound(_with_trend(plain, x), readings, basis, []) for x in CANDIDATES}
        best = lowest_aic(tried)
        note = f"By ML, the trend '{best}' has the lowest AIC."
        return _bound(_with_trend(model, best), readings, basis, [*notes, note])
    # A fading slope is measured and checked as if it were diffuse, as ML's is.
    like = (Trend("linear"), *model.components[1:]) if kind == FADING else None
    assembly = _assembled(model, readings, basis, like)
    if readings.observed[: (start := assembly.standardiser.start)].any():
        notes.append(
            f"The model starts at {readings.timeline.labels[start]}, as it needs earlier "
            "values for its lags."
        )
    scale = assembly.standardiser.scale
    notes += [*assembly.notes, *(scale.notes(readings) if model.bounds else ())]
    notes += [] if scale.name else plausibility.bound_notes(readings)
    advice = () if scale.name or model.se else tuple(plausibility.scale_warnings(readings))
    if kind != "auto":
        problem: Any = CountProblem if model.observation else StateSpaceProblem
        return problem(model, readings, scale, assembly, basis, tuple(notes), advice=advice)
    models = [_with_trend(model, x) for x in CANDIDATES]
    kinds = tuple(_assembled(x, readings, basis, model.components).density for x in models)
    assembly = replace(assembly, density=averaged(assembly.density))
    return AveragedProblem(
        model, readings, scale, assembly, basis, tuple(notes), kinds, advice=advice
    )
