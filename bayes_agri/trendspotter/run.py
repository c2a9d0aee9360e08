"""Carries out a TrendSpotter run: its model file, and then its own three files."""

from dataclasses import replace
from pathlib import Path

from bayes_agri.analyses.trend.analysis import trends_in
from bayes_agri.errors import InputError
from bayes_agri.job.folder_record import RECORD
from bayes_agri.job.model_file import ModelFile
from bayes_agri.job.results_folder import ResultsFolder, check_writable, file_names
from bayes_agri.job.run import Outcome, outcome_of
from bayes_agri.job.run_files import result_files
from bayes_agri.progress import Progress
from bayes_agri.trendspotter.computations import computations_file
from bayes_agri.trendspotter.job import DATA_FILE, Job
from bayes_agri.trendspotter.parset import Parset
from bayes_agri.trendspotter.plotting import MISSING, plotting_file


def _own_files(job: Job, outcome: Outcome, stages: list[str]) -> dict[Path, bytes]:
    parset, results = job.parset, outcome.results
    remarks = [*outcome.notes, *(f"Warning: {warning}" for warning in results.warnings)]
    places = zip(
        (parset.plotting, parset.posterior_plotting), trends_in(results).values(), strict=False
    )
    files = {path: plotting_file(job, trends) for path, trends in places}
    files[parset.computations] = computations_file(job, results, trends_in(results), remarks)
    log = [f"Read {path}" for path in parset.inputs] + list(dict.fromkeys(stages)) + remarks
    log += [f"Wrote {path}" for path in files]
    return files | {parset.log: "\n".join([*log, ""]).encode()}


def _checked_folder(parset: Parset, model_file: ModelFile) -> ResultsFolder | None:
    if model_file.output.folder is None:
        return None
    folder = Path(model_file.output.folder)
    parset.check_outputs([folder / name for name in (*file_names(), DATA_FILE, RECORD)])
    for path in (parset.log, parset.plotting, parset.computations):
        check_writable(path.parent)
    return ResultsFolder(folder, parset.inputs, [DATA_FILE])


def run_trendspotter(job: Job, model_file: ModelFile, progress: Progress) -> Outcome:
    """`model_file` is the job's own, with the command's options."""
    parset, stages = job.parset, []
    folder = _checked_folder(parset, model_file)

    def logged(stage: str, done: float | None) -> None:
        stages.append(stage)
        progress(stage, done)

    try:
        model_file.model.prepare(job.table)
    except InputError as error:
        raise InputError(
            f"The model in {parset.options} does not suit {parset.data}. {error}"
        ) from None
    outcome, warnings = outcome_of(model_file, job.table, logged), list(job.warnings)
    if (job.table == MISSING).any(axis=None):
        warnings.append(
            "The data hold a real -1, which in the plotting file also marks a missing value."
        )
    outcome = replace(
        outcome,
        results=replace(outcome.results, own_warnings=warnings),
        notes=[*job.notes, *outcome.notes[1:]],
    )
    if not folder:
        return outcome
    files = result_files(model_file, job.table, outcome, folder.path, logged)
    own = _own_files(job, outcome, stages)
    notes = folder.write(files | {DATA_FILE: job.data_file()}, own, [parset.posterior_plotting])
    return replace(outcome, written=list(own), notes=[*outcome.notes, *notes])
