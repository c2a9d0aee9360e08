"""Checks of a joint model: of its data, its future, its priors and its residuals."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from bayes_agri.diagnostics import checks
from bayes_agri.diagnostics.exploration import after_modelling
from bayes_agri.diagnostics.statistics import Test
from bayes_agri.errors import listed
from bayes_agri.forecasts.plausibility import regressor_warnings
from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.density import named
from bayes_agri.inference.estimate import Estimate, random_stream
from bayes_agri.inference.prior_predictive import PriorPredictive
from bayes_agri.joint.equations import REGIONAL, JointDensity, Roots
from bayes_agri.joint.future import JointFuture
from bayes_agri.joint.panel import Panel
from bayes_agri.sections import Band, Chart, Finding, Mark, Points
from bayes_agri.sections import Panel as Axes
from bayes_agri.series.future import Future
from bayes_agri.series.missing_codes import is_likely_code, likely_code_warnings
from bayes_agri.series.remarks import warnings_in
from bayes_agri.series.typos import likely_typos, typo_warning

_MOST_TOLD = 5  # warnings of one kind
_STALE = 3  # years


def data_warnings(panel: Panel) -> list[str]:
    """One wrong value reaches every region's forecast."""
    typos = [
        f"In '{key}': {typo_warning(panel.name, row[at], panel.years.labels[at], usual, meant)}"
        for key, row in zip(panel.keys, panel.grid, strict=True)
        for at, usual, meant in likely_typos(np.where(is_likely_code(row), np.nan, row))[:1]
        if meant is not None
    ]
    columns = {name: grid.ravel() for name, grid in panel.grids.items()}
    codes = likely_code_warnings(columns, panel.remarks)
    return [*warnings_in(panel.remarks), *codes, *typos[:_MOST_TOLD]]


def future_notes(panel: Panel, future: JointFuture) -> list[str]:
    if not future.horizon:
        return []
    regions, notes = np.unique(future.timeline.regions), []
    if future.left_out:
        notes.append(
            f"Not forecast, as no future value is given for them: {listed(future.left_out)}. With "
            '--unknown history (unknown="history" in Python) they would be.'
        )
    if panel.origin < panel.span.stop:
        notes.append(
            f"Most regions lack {panel.years.labels[panel.origin]}, so the forecast starts there. "
            f"Those that have it keep their reading: "
            f"{listed(panel.keys[panel.seen[:, panel.origin]], 6)}."
        )
    known = [x for name, x in future.regressors.items() if name not in future.unknown]
    values = np.reshape(known, (len(known), len(regions), future.horizon))
    if len(lacks := np.flatnonzero(np.isnan(values[..., 0]).any(0))):
        notes.append(
            f"Some values that most regions have for that year are lacking in "
            f"{listed(panel.keys[regions[lacks]], 6)}, as when a month misses a day."
        )
    is_stale = ~panel.seen[regions, : panel.span.stop][:, -_STALE:].any(1)
    if is_stale.any():
        notes.append(
            f"Forecast with the rest, though without a reading in the last {_STALE} years: "
            f"{listed(panel.keys[regions[is_stale]])}."
        )
    return notes


def future_warnings(panel: Panel, future: JointFuture) -> list[str]:
    """Of values far outside the range of a region, whose own record must be long enough to tell."""
    cells, found = future.timeline, list[str]()
    drawn = future.scenarios.values if future.scenarios else {}
    ahead = {x: np.median(drawn[x], 0) if x in drawn else v for x, v in future.regressors.items()}
    for region in np.unique(cells.regions):
        if panel.seen[region].sum() >= 10 and len(found) < _MOST_TOLD:
            own = Future(cells.years, {x: v[cells.regions == region] for x, v in ahead.items()})
            told = regressor_warnings(panel.region(region), own)
            found += [f"In '{panel.keys[region]}': {warning}" for warning in told[:1]]
    return found


def _roots_of_one(shared: tuple[JointDensity, Any], draw: Any) -> Roots:
    density, region = shared
    roots = density.roots(named(density, draw))
    return roots._replace(noise=roots.noise[region], columns=roots.columns[region])


def prior_series(problem: Any, prior: Estimate) -> PriorPredictive:
    """Of the region with the most readings."""
    panel, density, own = problem.readings, problem.density, problem.standardiser
    grid, rng = density.grid, random_stream(prior.seed, "imagined")
    region = int(grid.seen.sum(1).argmax())
    seen, flat = grid.seen[region] > 0, grid.flat.shape[-1]
    regional = np.sqrt(1 + REGIONAL**2 * (grid.loadings[region, 2:] ** 2).sum())
    roots = over_draws(_roots_of_one, (density, region), prior.draws)
    weights = np.hypot(roots.common_weights, regional * roots.weights)[:, None, flat:]
    parts = [roots.trend[:, :-1], roots.common_trend[:, :-1], roots.columns[..., flat:] * weights]
    lasting = np.concatenate(parts, -1)
    drawn = np.einsum("dtk,dk->dt", lasting, rng.standard_normal(lasting.shape[::2]))
    drawn += rng.normal(0.0, np.hypot(roots.noise, grid.loadings[region, 1] * roots.shock))
    basis = np.linalg.qr(np.column_stack([np.ones(len(seen)), grid.flat[region]])[seen])[0]
    drawn = drawn[:, seen] + (grid.y[region] - drawn)[:, seen] @ basis @ basis.T
    return PriorPredictive(
        panel.years.steps[panel.seen[region]],
        problem.scale.back(drawn * own.units[region] + own.centres[region]),
        panel.grid[region, panel.seen[region]],
        f"This is '{panel.keys[region]}'. Its average level and slope are as in the data.",
        panel.years.part(panel.span.start, panel.span.stop - panel.span.start),
    )


def _unequal(errors: np.ndarray, groups: np.ndarray) -> Test:
    """Whether their absolute sizes differ between the groups: the score form of Levene's test."""
    sizes = pd.Series(np.abs(errors) - np.abs(errors).mean()).groupby(groups)
    statistic = float((sizes.sum() ** 2 / sizes.size()).sum() / np.abs(errors).var())
    return Test(statistic, len(sizes) - 1, float(chdtrc(len(sizes) - 1, statistic)))


def diagnose(problem: Any, estimate: Estimate) -> Finding:
    """Of each reading against its forecast from all the others, at the parameters' medians."""
    panel, cells = problem.readings, problem.readings.timeline
    found = np.divide(*problem.left_out(estimate.point))[0]
    known = ~np.isnan(found)
    errors, regions, places = found[known], cells.regions[known], cells.places[known]
    worst = np.flatnonzero(known)[np.abs(errors).argmax()]
    largest = float(abs(found[worst]))
    rarity = min(2 * ndtr(-largest) * len(errors), 1.0)
    is_late = places > np.median(places)
    listed_checks = [
        checks.normality_check(
            errors, "The errors do not look normal, so a rare bad year may be worse than is said."
        ),
        checks.judged(
            "largest", "Largest error", Test(largest, p_value=rarity),
            "No reading stands out.", f"A reading stands out: {cells.labels[worst]}. Check it.",
        ),
        checks.judged(
            "heteroscedasticity", "Late against early errors", _unequal(errors, is_late),
            "The errors are as large late as early.",
            "The errors' size has changed, so intervals may mislead. Try --log, or fewer years.",
        ),
        checks.judged(
            "regions", "Errors' size by region", _unequal(errors, regions),
            "Each region's errors are of the size that is expected.",
            "Some regions' intervals are too wide, and others' too narrow. See the residuals.",
        ),
    ]  # fmt: skip
    if estimate.method == "ml":
        unknowns = estimate.values.size + len(panel.keys) + problem.density.grid.flat.shape[-1]
        alike = "of the same regions, years, scale and plain regressors"
        listed_checks += checks.information_criteria(
            estimate.log_likelihood, unknowns, int(panel.seen.sum()), alike
        )
    steps = panel.years.steps[places]
    band = Band(np.array([steps.min(), steps.max()]), np.full(2, -1.96), np.full(2, 1.96), "prior")
    marks: list[Mark] = [
        band,
        Points(steps[:: 1 + len(steps) // 3000], errors[:: 1 + len(steps) // 3000], estimate.role),
    ]
    years = panel.years.part(panel.span.start, panel.span.stop - panel.span.start)
    chart = Chart(
        "Grey is what a correct model gives, 19 times in 20.",
        [Axes("Standardised errors of all regions", marks, years)],
    )
    text = (
        "Each reading is set against its forecast from all the others. If the model is right, "
        "those errors are standard normal. They are not independent, so each p is approximate."
    )
    caption = "The same errors. Normal ones follow the line."
    residuals = pd.DataFrame({"reading": panel.values, "standardised": found}, cells.index)
    charts = [chart, replace(after_modelling(errors, estimate.role), caption=caption)]
    return checks.diagnosis([text], listed_checks, charts, {"residuals": residuals})
