"""Carries out a model file. Every command ends here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from bayes_agri.api.growth import growth_procedures
from bayes_agri.api.inputs import future_table
from bayes_agri.api.jumps import jump_procedures
from bayes_agri.errors import InputError
from bayes_agri.evaluation.analysis import Analysis, analyse
from bayes_agri.evaluation.backtest import Record, backtest, for_backtest
from bayes_agri.evaluation.schedule import Schedule, scenario_plans, schedule_of
from bayes_agri.evaluation.verdict import backtest_finding
from bayes_agri.inference.estimate import Method
from bayes_agri.inference.family import Model, Observations, Request
from bayes_agri.io.model_file import ModelFile
from bayes_agri.progress import Progress, silent
from bayes_agri.series.future import Future, future_of
from bayes_agri.series.labels import labels_of
from bayes_agri.series.names import find_name, require_column
from bayes_agri.series.readings import Readings
from bayes_agri.structural.em import em_finding, expectation_maximisation
from bayes_agri.structural.problem import StructuralProblem
from bayes_agri.structural.selection import select, selection_finding
from bayes_agri.structural.trends.section import trend_finding
from bayes_agri.structural.trends.tables import Trends

Futures = Mapping[str, pd.DataFrame | None]  # by their files' paths
Adapter = Callable[[Model], Model]


@dataclass(frozen=True)
class Outcome:
    analysis: Analysis
    notes: list[str]
    trends: Mapping[Method, Trends]
    written: Sequence[Path] = ()  # outside the usual results


def _scale(
    given: float | str | None, tables: Sequence[pd.DataFrame | None]
) -> float | pd.Series | None:
    """A number, or a column of the data that the first future file carries on."""
    if not isinstance(given, str):
        return given
    require_column(tables[0], given)
    found = [(table, find_name(table, given)) for table in tables if table is not None]
    parts = [table[name].dropna().rename(given) for table, name in found if name]
    joined = pd.concat(part.set_axis(labels_of(part.index)) for part in parts)
    return joined[~joined.index.duplicated(keep="last")]


def future_paths(job: ModelFile) -> list[str]:
    """The future file, and each scenario's."""
    return [
        *filter(None, [job.forecast.future]),
        *(job.plan.scenarios.values() if job.plan else ()),
    ]


def _scheduler(
    job: ModelFile, table: pd.DataFrame, base: pd.DataFrame | None, futures: Futures
) -> Callable[[Readings], Schedule] | None:
    if (planning := job.plan) is None:
        return None
    scenarios = {name: futures[path] for name, path in planning.scenarios.items()}
    plans = scenario_plans(base, scenarios)
    scale = _scale(planning.scale_by, [table, next(iter(plans.values()))])
    horizon = job.forecast.horizon

    def schedule(readings: Readings) -> Schedule:
        # A future file may be there for the scale alone, or for regressors that selection dropped.
        used = (
            plans
            if readings.regressors or not (job.fit.select or isinstance(planning.scale_by, str))
            else dict.fromkeys(plans)
        )
        return schedule_of(readings, planning, horizon, used, scale)

    return schedule


def _backtest(
    job: ModelFile, table: pd.DataFrame, progress: Progress, adapted: Adapter | None
) -> Record | None:
    if job.backtest is None:
        return None
    if adapted:
        raise InputError(
            "Pooled priors have seen the later readings, so a backtest cannot use them."
        )

    def selected(model: Any, early: pd.DataFrame) -> Model:
        return select(model, early, job.fit.threshold, silent).model

    return backtest(
        job.model,
        table,
        replace(job.backtest, horizon=job.backtest.horizon or job.forecast.horizon or None),
        ("ml", "map", "nuts") if job.fit.method == "both" else (job.fit.method,),
        level=job.forecast.level,
        seed=job.fit.seed,
        sampler=for_backtest(job.sampler),
        progress=progress,
        choose=selected if job.fit.select else None,
    )


def _lacks_regressors(readings: Observations, horizon: int | None) -> bool:
    """Whether a forecast needs values that the data's own later rows do not hold."""
    if not isinstance(readings, Readings) or not readings.regressors:
        return False
    try:
        future_of(readings, horizon)
    except InputError:
        return True
    return False


def _analysis(
    job: ModelFile,
    table: pd.DataFrame,
    progress: Progress,
    futures: Futures,
    adapted: Adapter | None,
) -> Analysis:
    model, procedures, horizon = job.model, [], job.forecast.horizon
    base = futures.get(job.forecast.future or "")
    scheduler = _scheduler(job, table, base, futures)
    of_growth = growth_procedures(job, table, progress)
    if job.trend_table:
        job.trend_table.check(model.prepare(table))
    of_jumps = jump_procedures(job, table, progress)
    record = _backtest(job, table, progress, adapted)
    if record and base is None and _lacks_regressors(model.prepare(table).readings, horizon):
        horizon = 0  # the backtest knew its regressors' later values, and no others were given
    if job.fit.select:
        selection = select(model, table, job.fit.threshold, progress)
        model, procedures = selection.model, [selection_finding(selection)]
        if base is not None and not model.prepare(table).readings.regressors:
            base, horizon = (
                None,
                len(future_of(job.model.prepare(table).readings, horizon, base).timeline),
            )
    analysis = analyse(
        adapted(model) if adapted else model,
        table,
        ("ml", "nuts") if job.fit.method == "both" else (job.fit.method,),
        request=Request(horizon, base, job.forecast.at, job.forecast.season, job.forecast.plants),
        level=job.forecast.level,
        seed=job.fit.seed,
        sampler=job.sampler,
        progress=progress,
        scheduler=scheduler,
    )
    if job.fit.em:
        progress("Running EM", None)
        procedures.append(em_finding(expectation_maximisation(model.classical().prepare(table))))
    analysis = replace(analysis, procedures=[*procedures, *of_growth(), *of_jumps])
    if record is None:
        return analysis
    finding = backtest_finding(record)
    return replace(
        analysis,
        requested={analysis.leading.estimate.method: [finding]},
        doubts=record.doubts,
        lead=[str(finding.section.items[0])],
    )


def horizon_of(analysis: Analysis) -> int | None:
    return len(analysis.target.timeline) if isinstance(analysis.target, Future) else None


def _trends(job: ModelFile, analysis: Analysis) -> dict[Method, Trends]:
    return {
        method: Trends.of(
            cast(StructuralProblem, fit.problem),
            fit.estimate,
            job.trend_table,
            analysis.target,
            analysis.level,
        )
        for method, fit in analysis.fits.items()
        if job.trend_table
    }


def _notes(analysis: Analysis, time: str | None) -> list[str]:
    readings = analysis.readings
    timing = f"the times from '{time}'" if time else "the rows as its times"
    notes = [f"Took the series from column '{readings.name}', and {timing}."]
    notes += analysis.notes
    if (gaps := np.isnan(readings.values)).any():
        first = readings.timeline.labels[int(gaps.argmax())]
        notes.append(f"Times without a reading stay as gaps: {gaps.sum()}, the first at {first}.")
    return notes


def outcome_of(
    job: ModelFile,
    table: pd.DataFrame,
    progress: Progress,
    futures: Futures | None = None,
    adapted: Adapter | None = None,
) -> Outcome:
    """Given `futures`, no file is read. `adapted` changes the model just before it is fitted."""
    if futures is None:
        futures = {x: future_table(x, job.data, table.index.name) for x in future_paths(job)}
    analysis = _analysis(job, table, progress, futures, adapted)
    if trends := _trends(job, analysis):
        progress("Analysing the trend", None)
        requested = {
            method: [
                *analysis.requested.get(method, ()),
                trend_finding(own, trends.get("ml") if method == "nuts" else None),
            ]
            for method, own in trends.items()
        }
        analysis = replace(analysis, requested=requested)
    if horizon_of(analysis) != 0:
        progress("Forecasting", None)
    return Outcome(analysis, _notes(analysis, table.index.name), trends)
