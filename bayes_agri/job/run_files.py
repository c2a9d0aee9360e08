"""Carries out a model file on one series, from the data's file to the folder of results."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_agri.evaluation.results import Results
from bayes_agri.inference.estimate import Method
from bayes_agri.inference.fitted import Fitted
from bayes_agri.job.inputs import future_series, rows_of, series_of
from bayes_agri.job.model_file import ModelFile, model_file_text
from bayes_agri.job.results_folder import ResultsFolder
from bayes_agri.job.run import Outcome, future_paths, horizon_of, outcome_of
from bayes_agri.job.weather import future_of, with_weather
from bayes_agri.progress import Progress
from bayes_agri.report.drawer import Draw, draw_here, drawing_in_subprocess
from bayes_agri.report.exports import csv_tables, summary_json


def _saved_fits(fits: Mapping[Method, Fitted], forecasts: Mapping[Method, Any]) -> dict[str, bytes]:
    from bayes_agri.job.saved_fits import saved_fit

    return {f"{m}.nc": saved_fit(fit, forecasts.get(m)) for m, fit in fits.items()}


def _files(results: Results, notes: list[str], progress: Progress, draw: Draw) -> dict[str, bytes]:
    """Paths for every draw are XLA's work, and the page is Python's, so they share the cores."""
    forecasts = (
        results.forecast_report.predictions
    )  # both threads use them, so they are worked out first
    with ThreadPoolExecutor(1) as worker:
        components = worker.submit(lambda: results.components)
        saved = worker.submit(_saved_fits, results.fits, forecasts)
        progress("Checking the fit", None)
        summary = summary_json(results, notes)
        progress("Drawing the report", None)
        from bayes_agri.report.page import render

        components.result()
        files = {
            "report.html": render(results, notes, draw).encode(),
            "summary.json": summary.encode(),
        }
        progress("Saving the fits", None)
        return files | csv_tables(results) | saved.result()


def result_files(
    job: ModelFile,
    table: pd.DataFrame,
    outcome: Outcome,
    folder: Path,
    progress: Progress,
    draw: Draw = draw_here,
) -> dict[str, bytes]:
    # With every choice written down, the file means the same whatever the defaults become. A
    # backtest, though, must make its choices anew at each origin.
    repeat = replace(
        job,
        data=replace(job.data, time=table.index.name),
        model=job.model if "backtest" in job.asked else outcome.task.problem().model,
        forecast=replace(job.forecast, horizon=horizon_of(outcome.results)),
    )
    files = _files(outcome.results, outcome.notes, progress, draw)
    return files | {"model.toml": model_file_text(repeat, folder).encode()}


def folder_of(job: ModelFile, source: Path | None) -> ResultsFolder | None:
    """The job's results folder, checked, if it has one."""
    if job.output.folder is None:
        return None
    weather = job.weather.file if job.weather else None
    inputs = filter(None, [job.data.file, source and str(source), weather, *future_paths(job)])
    return ResultsFolder(Path(job.output.folder), inputs)


def run(job: ModelFile, progress: Progress, source: Path | None = None) -> Outcome:
    """Fit, forecast and write the results. `source`, the model file, is never overwritten."""
    by = [job.model.by] if job.model.family == "joint" else []
    job, rows, seasons = with_weather(job, rows_of(job.data, job.model), by)
    table, notes, warnings = series_of(rows, job.data, job.model)
    if seasons:
        table = seasons.joined_by(table, *by) if by else seasons.joined(table, {})
    futures = {
        path: future_series(future_of(job, path, seasons), job.data, table.index.name)
        for path in future_paths(job)
    }
    folder = folder_of(job, source)
    with drawing_in_subprocess() if folder else nullcontext(draw_here) as draw:
        outcome = outcome_of(job, table, progress, futures)
        results = replace(outcome.results, own_warnings=[*warnings, *outcome.results.own_warnings])
        outcome = replace(outcome, results=results, notes=[*outcome.notes, *notes])
        if folder:
            files = result_files(job, table, outcome, folder.path, progress, draw)
            outcome = replace(outcome, notes=[*outcome.notes, *folder.write(files)])
    return outcome
