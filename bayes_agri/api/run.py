"""Carries out a model file. Every command ends here."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bayes_agri import datasets
from bayes_agri.evaluation.analysis import Analysis, analyse
from bayes_agri.inference.estimate import Method
from bayes_agri.io.model_file import Data, ModelFile, model_file_text
from bayes_agri.io.results_folder import check_folder, write_results
from bayes_agri.io.tables import read_columns, with_time
from bayes_agri.progress import Progress
from bayes_agri.report.exports import csv_tables, summary_json
from bayes_agri.series.selection import rows_between, rows_where


@dataclass(frozen=True)
class Outcome:
    analysis: Analysis
    notes: list[str]
    summary: str  # JSON


def _table(data: Data) -> pd.DataFrame:
    frame = (
        read_columns(Path(data.file))
        if data.file
        else datasets.load(data.dataset or "").reset_index()
    )
    return rows_between(with_time(rows_where(frame, data.where), data.time), data.from_, data.to)


def _plan(job: ModelFile, time: str | None) -> pd.DataFrame | None:
    """The future regressors. The file may share the data's layout, or hold just those columns."""
    if job.forecast.future is None:
        return None
    frame = read_columns(Path(job.forecast.future))
    frame = rows_where(frame, {k: v for k, v in job.data.where.items() if k in frame.columns})
    return with_time(frame, time) if time in frame.columns else frame.reset_index(drop=True)


def _notes(job: ModelFile, analysis: Analysis, time: str | None) -> list[str]:
    readings, problem = analysis.readings, analysis.leading.problem
    timing = f"the times from '{time}'" if time else "the rows as its times"
    notes = [f"Took the series from column '{readings.name}', and {timing}."]
    notes += [f"Kept the rows where {name} is {value}." for name, value in job.data.where.items()]
    notes += problem.notes
    if readings.missing:
        first = readings.timeline.labels[int(readings.observed.argmin())]
        notes.append(
            f"Times without a reading stay as gaps: {readings.missing}, the first at {first}."
        )
    return notes + ([datasets.credit(job.data.dataset)] if job.data.dataset else [])


def _files(job: ModelFile, outcome: Outcome, folder: Path, progress: Progress) -> dict[str, bytes]:
    from bayes_agri.io.saved_fits import saved_fit
    from bayes_agri.report.page import render

    analysis = outcome.analysis
    progress("Estimating the components", None)
    files = csv_tables(analysis)
    progress("Drawing the report", None)
    files["report.html"] = render(analysis, outcome.notes).encode()
    progress("Saving the fits", None)
    for method, fit in analysis.fits.items():
        files[f"{method}.nc"] = saved_fit(fit, analysis.predictions.get(method))
    files["model.toml"] = model_file_text(job, folder).encode()
    return files | {"summary.json": outcome.summary.encode()}


def run(job: ModelFile, progress: Progress, source: Path | None = None) -> Outcome:
    """Fit, forecast and write the results. `source`, the model file, is never overwritten."""
    folder = None if job.output.folder is None else Path(job.output.folder)
    table = _table(job.data)
    if folder:
        inputs = [job.data.file, job.forecast.future, source]
        check_folder(folder, [Path(path) for path in inputs if path])
    methods: tuple[Method, ...] = ("ml", "nuts") if job.fit.method == "both" else (job.fit.method,)
    analysis = analyse(
        job.model,
        table,
        methods,
        horizon=job.forecast.horizon,
        plan=_plan(job, table.index.name),
        level=job.forecast.level,
        seed=job.fit.seed,
        sampler=job.sampler,
        progress=progress,
    )
    progress("Forecasting", None)
    notes = _notes(job, analysis, table.index.name)
    outcome = Outcome(analysis, notes, summary_json(analysis, notes))
    if folder:
        # With every choice written down, the file means the same whatever the defaults become.
        repeat = replace(
            job,
            data=replace(job.data, time=table.index.name),
            model=job.model.prepare(table).model,
            forecast=replace(job.forecast, horizon=len(analysis.future.timeline)),
        )
        write_results(folder, _files(repeat, outcome, folder, progress))
    return outcome
