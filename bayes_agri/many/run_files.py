"""A model file with a [panel]: from its data to the results folder."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_agri.analyses.risk.guarantees import Guarantees
from bayes_agri.analyses.risk.regions import risk_of_sum
from bayes_agri.autoreg.model import Autoreg
from bayes_agri.errors import InputError
from bayes_agri.io.tables import with_time
from bayes_agri.job.inputs import Input, future_series, rows_of, series_of
from bayes_agri.job.model_file import ModelFile, Panel, model_file_text
from bayes_agri.job.results_folder import RESUME
from bayes_agri.job.run import future_paths
from bayes_agri.job.run_files import folder_of
from bayes_agri.job.weather import Seasons, future_of, with_weather
from bayes_agri.many.groups import (
    UNNAMED,
    Groups,
    Key,
    Member,
    columns_named,
    columns_of,
    groups_of,
    rows_by_key,
    split,
)
from bayes_agri.many.results import ManyResults
from bayes_agri.many.run import check_sum, fit_groups
from bayes_agri.many.store import Store
from bayes_agri.many.sums import require_one_unit
from bayes_agri.progress import Progress
from bayes_agri.series.dates import AmbiguousDates
from bayes_agri.series.names import require_column
from bayes_agri.series.remarks import unit_of, with_remarks
from bayes_agri.series.table import numbers


def _series(rows: Input, part: pd.DataFrame, job: ModelFile) -> Input:
    try:
        return series_of(Input(part), job.data, job.model)
    except AmbiguousDates:  # one series' few dates may not show what the whole file's do
        whole = with_time(rows.table, job.data.time or job.model.time_column(rows.table))
        dated = with_remarks(part, date_order=whole.attrs.get("date_order"))
        return series_of(Input(dated), job.data, job.model)


def _groups(job: ModelFile, panel: Panel, rows: Input, seasons: Seasons | None) -> Groups:
    by = columns_named(rows.table, panel.by) or (UNNAMED,)
    futures = {
        path: rows_by_key(future_of(job, path, seasons), by, path) for path in future_paths(job)
    }

    def member(key: Key, part: pd.DataFrame) -> Member:
        table, notes, warnings = Input(part) if panel.each_column else _series(rows, part, job)
        table = seasons.joined(table, dict(zip(by, key, strict=True))) if seasons else table
        ahead = {
            path: future_series(own_rows(key), job.data, table.index.name)
            for path, own_rows in futures.items()
        }
        return Member(table, ahead, notes, warnings)

    if panel.each_column:
        whole = series_of(rows, job.data, job.model).table
        return groups_of(by, columns_of(whole, job.model.y), member)
    return groups_of(by, split(rows.table, by), member)


def _weights(groups: Groups, column: str) -> dict[str, float]:
    """Each series' last value in `column`. Rows below its readings can hold a planned one."""
    weights, members = {}, groups.members.items()
    for name, member in members:
        values = numbers(member.table.sort_index(kind="stable"), column)
        if np.isnan(values).all():
            raise InputError(f"'{name}' has no value of '{column}' to be weighed by. Give it one.")
        weights[name] = float(values[~np.isnan(values)][-1])
    require_one_unit({x: unit_of(y.table, require_column(y.table, column)) for x, y in members})
    return weights


def run_many(
    job: ModelFile, progress: Progress, source: Path | None = None, scheduler: str | None = None
) -> ManyResults:
    """Fit every series and write the results. `source`, the model file, is never overwritten."""
    panel = job.panel
    assert panel
    if panel.each_column and isinstance(job.model, Autoreg):  # a Tucson file's default is the mean
        job = replace(job, model=replace(job.model, mean=False))
    rows = rows_of(job.data, job.model)
    job, rows, seasons = with_weather(job, rows, columns_named(rows.table, panel.by))
    groups = _groups(job, panel, rows, seasons)
    if is_summed := panel.sum or panel.weigh_by:
        check_sum(job, groups)
    weights = _weights(groups, panel.weigh_by) if panel.weigh_by else None
    folder = folder_of(job, source)
    store = Store(folder.path / RESUME) if folder else None
    results = fit_groups(
        job, groups, progress, pool=panel.pool, store=store, scheduler=scheduler,
        with_tables=bool(folder),
    ).results  # fmt: skip
    results = replace(results, notes=[*rows.notes, *results.notes], own_warnings=rows.warnings)
    if is_summed:
        progress("Adding up", None)
        total = results.sum(weights, results.level, job.fit.seed)
        if isinstance(risk := job.asked.get("risk"), Guarantees):
            total = total._replace(risk=risk_of_sum(total.table, total.draws, risk))
        weighed = f"In the sum, each series is multiplied by its last '{panel.weigh_by}'."
        notes = [*results.notes, weighed] if weights else results.notes
        results = replace(results, total=total, notes=notes)
    if folder:
        from bayes_agri.many.page import render

        progress("Writing the results", None)
        texts = {
            "report.html": render(results),
            "summary.json": results.summary_json(),
            "model.toml": model_file_text(job, folder.path),
        }
        notes = folder.write({name: x.encode() for name, x in texts.items()} | results.csv_files())
        results = replace(results, notes=[*results.notes, *notes])
    return results
