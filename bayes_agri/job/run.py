"""Carries out a model file. Every command ends here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.evaluation.results import Results
from bayes_agri.evaluation.task import Task, carry_out
from bayes_agri.inference.priors import Prior
from bayes_agri.job.inputs import future_table
from bayes_agri.job.model_file import ModelFile
from bayes_agri.progress import Progress
from bayes_agri.series.future import Future
from bayes_agri.series.regions import region_keys
from bayes_agri.series.table import numbers

Futures = Mapping[str, pd.DataFrame | None]  # by their files' paths


@dataclass(frozen=True)
class Outcome:
    task: Task
    results: Results
    notes: list[str]
    written: Sequence[Path] = ()  # outside the usual results


def future_paths(job: ModelFile) -> list[str]:
    """The future file, and those that the analyses name."""
    others = [path for analysis in job.asked.values() for path in analysis.paths()]
    return [*filter(None, [job.forecast.future]), *others]


def horizon_of(results: Results) -> int | None:
    return results.target.horizon if isinstance(results.target, Future) else None


def _notes(results: Results, time: str | None, has_weather: bool) -> list[str]:
    readings = results.readings
    timing = f"the times from '{time}'" if time else "the rows as its times"
    notes = [f"Took the series from column '{readings.name}', and {timing}."]
    notes += results.notes
    gaps = np.isnan(readings.values)
    if has_weather:  # it adds rows before and after the readings
        gaps &= np.logical_or.accumulate(~gaps) & np.logical_or.accumulate(~gaps[::-1])[::-1]
    if gaps.any():
        first = readings.timeline.labels[int(gaps.argmax())]
        notes.append(f"Times without a reading stay as gaps: {gaps.sum()}, the first at {first}.")
    return notes


def _weights(job: ModelFile, table: pd.DataFrame) -> Any:
    """For a joint model's total: each region's last value. Later rows can hold a planned one."""
    if not (job.panel and job.panel.joint):
        return None
    if not job.panel.weigh_by:
        return job.panel.sum or None
    rows = table.sort_index(kind="stable")
    values = pd.Series(numbers(rows, job.panel.weigh_by))
    return values.groupby(region_keys(rows, job.model.by)).last()


def outcome_of(
    job: ModelFile,
    table: pd.DataFrame,
    progress: Progress,
    futures: Futures | None = None,
    priors: Mapping[str, Prior] | None = None,
) -> Outcome:
    """Given `futures`, no file is read. `priors` take the place of the model's own."""
    if futures is None:
        futures = {x: future_table(x, job.data, table.index.name) for x in future_paths(job)}
    wanted = job.forecast
    request = wanted.request(futures.get(wanted.future or ""))._replace(
        weights=_weights(job, table)
    )
    task = Task(
        job.model, table, job.methods, request, wanted.level, job.fit.seed, job.sampler, progress,
        job.asked, futures, priors or {},
    )  # fmt: skip
    results = carry_out(task)
    if horizon_of(results) != 0:
        progress("Forecasting", None)
    return Outcome(task, results, _notes(results, table.index.name, bool(job.weather)))
