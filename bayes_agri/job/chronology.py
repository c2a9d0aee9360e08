"""The chronology command's work, from a ring file to the folder of results."""

import json
from dataclasses import KW_ONLY, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.inference.estimate import NOT_CONVERGED
from bayes_agri.inference.nuts import Sampler
from bayes_agri.io.data_section import Data
from bayes_agri.io.name_lists import read_names
from bayes_agri.io.tables import read_data, shaped, with_time
from bayes_agri.job.inputs import rows_of
from bayes_agri.job.model_file import Fitting, Forecasting
from bayes_agri.job.results_folder import ResultsFolder
from bayes_agri.progress import Progress
from bayes_agri.report.exports import FORMAT, csv_of, plain_records
from bayes_agri.report.page import filled
from bayes_agri.rings.chronology import chronology_of
from bayes_agri.rings.cores import cores_of
from bayes_agri.rings.study import ALL_MONTHS, Study
from bayes_agri.rings.trees import EACH
from bayes_agri.schema import spec
from bayes_agri.sections import Section
from bayes_agri.series.names import find_name
from bayes_agri.series.remarks import with_gaps_counted, with_remarks
from bayes_agri.series.selection import rows_where
from bayes_agri.weather.months import Monthly, monthly_columns
from bayes_agri.weather.seasons import season_of


@spec
class ChronologyJob:
    _: KW_ONLY
    data: Any
    y: str | None = None
    detrend: str = "spline"
    trees: str | None = None  # a number of letters, "each", or a file
    weather: str | None = None
    weather_time: str | None = None
    months: str | None = None
    variables: list[str] | None = None
    how: dict[str, Any] = field(default_factory=dict)
    seed: int = 0
    level: float = 0.95
    folder: str | None = None

    def __post_init__(self) -> None:
        Fitting(seed=self.seed), Forecasting(level=self.level)
        if not self.weather and (self.months or self.variables or self.weather_time):
            raise InputError("--months and --variable are for the climate. Add --weather FILE.")
        if self.months:
            season_of(self.months)

    @property
    def trees_file(self) -> str | None:
        is_word = self.trees is None or self.trees.isdecimal() or self.trees.lower() == EACH
        return None if is_word else self.trees


def _other_file(data: Data, path: str) -> tuple[pd.DataFrame, list[str]]:
    """It is read as the rings' file is, and shares whichever --where it has a column for."""
    frame, warnings = read_data(replace(data, file=path, sheet=None))
    return rows_where(frame, {k: v for k, v in data.where.items() if find_name(frame, k)}), warnings


def _trees(job: ChronologyJob, table: pd.DataFrame) -> Any:
    if job.trees_file is None:
        return int(job.trees) if job.trees and job.trees.isdecimal() else job.trees
    if not Path(job.trees_file).exists():
        raise InputError(
            f"--trees takes the number of first letters that name a tree, '{EACH}', or a file with "
            f"the columns core and tree. There is no file '{job.trees}'."
        )
    return read_names(Path(job.trees_file), map(str, table.columns), "tree", job.data.encoding)


def _monthly(job: ChronologyJob) -> pd.DataFrame | None:
    if job.weather is None:
        return None
    frame, warnings = _other_file(job.data, job.weather)
    try:
        table = with_gaps_counted(with_time(frame, job.weather_time))
        found = monthly_columns(
            table, Monthly(months=ALL_MONTHS, variables=job.variables, how=job.how), []
        )
    except InputError as error:
        text = str(error).replace("--time (time= in Python)", "--weather-time")
        raise InputError(f"{job.weather}: {text}") from None
    return with_remarks(found, doubts=warnings)


def summary_of(study: Study) -> str:
    found = study.chronology
    summary = {
        "format": FORMAT,
        "level": found.level,
        "converged": bool(found.converged),
        "answer": study.answer,
        "notes": study.notes,
        "warnings": study.warnings,
    }
    tables = {name: plain_records(x) for name, x in study.tables.items() if name != "indices"}
    return json.dumps(summary | tables, indent=2, allow_nan=False) + "\n"


def page_of(study: Study) -> str:
    notes = [Section("The data", [" ".join(study.notes)])] if study.notes else []
    return filled(
        "page.html",
        title=study.title,
        alarm="" if study.chronology.converged else NOT_CONVERGED,
        answer=study.answer,
        fan=study.chart,
        warnings=study.warnings,
        sections=[*study.sections, *notes],
    )


def _files(study: Study) -> dict[str, bytes]:
    tables = study.tables
    if not study.chronology.converged:
        tables |= {x: tables[x].assign(converged=False) for x in ("chronology", "parameters")}
    files = {f"{name}.csv": csv_of(table, index=False) for name, table in tables.items()}
    return files | {
        "report.html": page_of(study).encode(),
        "summary.json": summary_of(study).encode(),
    }


def run_chronology(job: ChronologyJob, progress: Progress) -> Study:
    """Every file is read and checked before any work is done."""
    rows = rows_of(job.data)
    table = shaped(rows.table, job.data, job.data.time)
    cores = cores_of(table, job.detrend, _trees(job, table), job.y)
    monthly, inputs = _monthly(job), filter(None, [job.data.file, job.weather, job.trees_file])
    folder = ResultsFolder(Path(job.folder), inputs, ["chronology.csv"]) if job.folder else None
    study = Study.of(
        chronology_of(cores, Sampler(), job.seed, job.level, progress),
        monthly,
        job.months,
        job.seed,
    )
    warnings = list(dict.fromkeys([*rows.warnings, *study.warnings]))
    study = replace(study, notes=[*rows.notes, *study.notes], warnings=warnings)
    if folder is None:
        return study
    progress("Drawing the report", None)
    return replace(study, notes=[*study.notes, *folder.write(_files(study))])
