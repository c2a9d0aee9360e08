"""A TrendSpotter run as a model file and a table."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.io.data_section import Data
from bayes_agri.job.model_file import Fitting, Forecasting, ModelFile
from bayes_agri.statespace.component import Component
from bayes_agri.statespace.parameters import Ratio
from bayes_agri.structural.components.regression import Regression
from bayes_agri.structural.components.seasonal import Seasonal
from bayes_agri.structural.components.trend import Trend
from bayes_agri.structural.model import Structural
from bayes_agri.trendspotter.options import TRENDS, Options, read_options
from bayes_agri.trendspotter.parset import Parset
from bayes_agri.trendspotter.records import Records, read_records
from bayes_agri.trendspotter.text import fault
from bayes_agri.trendspotter.times import timeline_of

DATA_FILE = "trendspotter_data.csv"
_TIME = "time"


@dataclass(frozen=True)
class Job:
    parset: Parset
    options: Options
    records: Records
    table: pd.DataFrame  # the readings, then each regressor, on through the forecast period
    model_file: ModelFile
    notes: list[str]
    warnings: list[str]

    def data_file(self) -> bytes:
        header = self.table[:0].to_csv(quoting=csv.QUOTE_ALL, lineterminator="\n")
        return (header + self.table.to_csv(header=False, lineterminator="\n")).encode()

    def standardising(self) -> tuple[float, float]:
        """The centre and unit in which TrendSpotter's files give the series."""
        if self.options.standardise < 2:
            return 0.0, 1.0
        values = self.table.iloc[:, 0].dropna()
        values = np.log(values) if self.options.log else values
        return float(values.mean()), float(values.std())


def _names(options: Options) -> list[str]:
    """The titles as column names: distinct, and nothing that a spreadsheet takes for a formula."""
    names = [_TIME]
    for place, title in enumerate([options.title, *options.titles]):
        name = " ".join(title.strip("'\"").split()).lstrip("=+-@ ")
        plain = f"exp{place}" if place else "measured"
        name = name if any(map(str.isalpha, name)) else f"{plain} {name}".strip()
        while name in names:
            name += f" ({plain})"
        names.append(name)
    return names[1:]


def _model(options: Options, names: list[str]) -> Structural:
    ratios = iter(options.ratios)

    def noise(optimised: bool) -> Ratio | None:
        given = Ratio(next(ratios))
        return None if optimised else given

    _, kind, noises = TRENDS[options.trend]
    parts: list[Component] = [Trend(kind, **{x: noise(options.optimise_trend) for x in noises})]  # type: ignore[arg-type]
    if options.period:
        try:
            parts.append(Seasonal(options.period, noise=noise(options.optimise_others)))
        except InputError as error:
            raise options.fault(2, str(error)) from None
    # Even a weight that cannot move is a state, as there: it multiplies the variable as it is.
    parts += [
        Regression(
            [name],
            moving=True,
            noise=noise(options.optimise_others),
            standardise=options.standardise > 0,
        )
        for name in names[1:]
    ]
    return Structural(parts, y=names[0], log=options.log, tune_in=options.tune_in or None)


def _readings(options: Options, records: Records, notes: list[str]) -> np.ndarray:
    times, values = records.times[: options.count], records.values[: options.count].copy()
    for first, last, line in options.ranges:
        slack = 1e-6 * np.ptp(times) / len(times)
        if not (inside := (times >= first - slack) & (times <= last + slack)).any():
            problem = (
                f"no record lies from {first:g} to {last:g}: the times run from {times[0]:g} to "
                f"{times[-1]:g}."
            )
            raise options.fault(11, problem, line)
        values[inside] = np.nan
    if (unusable := np.isnan(records.regressors[: options.count]).any(1) & ~np.isnan(values)).any():
        notes.append(
            f"Readings left out because an explanatory variable is missing: {unusable.sum()}."
        )
        values[unusable] = np.nan
    if options.log and (values <= 0).any():
        at = int((values <= 0).argmax())
        line = at * options.record_lines + options.fields[1].line + 1
        problem = (
            f"{values[at]:g} has no logarithm. Add a constant to the readings, or set item 6 to 0."
        )
        raise fault(records.path, line, "the reading", problem)
    if np.isnan(values).all():
        raise InputError(
            f"Every reading in {records.path} is missing. Check items 9 to 11 of {options.path}."
        )
    return values


def read_job(parset: Parset, folder: Path) -> Job:
    """`folder` is where the model file and its data will be."""
    options = read_options(parset.options)
    records, names = read_records(parset.data, options), _names(options)
    timeline, note, pace = timeline_of(records, options.record_lines)
    notes, warnings = [note] if note else [], list(records.warnings)
    values = _readings(options, records, notes)
    end, length = np.flatnonzero(~np.isnan(values))[-1] + 1, options.count + options.forecasts
    columns = np.full((length, len(names)), np.nan)
    columns[: options.count, 0], columns[: len(records.times), 1:] = values, records.regressors
    if options.forecasts and (unknown := np.isnan(columns[end:, 1:])).any():
        averages = columns[~np.isnan(columns[:, 0]), 1:].mean(0)
        columns[end:, 1:] = np.where(unknown, averages, columns[end:, 1:])
        warnings.append(
            "Where an explanatory variable is not known, the forecast holds it at its "
            "average, and so "
            "leaves its variation out of the interval. To give its values, add their records to "
            "the data, and end item 15 with 2 1."
        )
    table = pd.DataFrame(columns, timeline.part(0, length).index, names)
    if not options.titles:
        table = table[: options.count]
    if options.standardise == 2:
        notes.append("Only TrendSpotter's own files give the series standardised.")
    model_file = ModelFile(
        data=Data(file=str(folder / DATA_FILE), time=_TIME),
        model=_model(options, names),
        fit=Fitting(method="ml"),
        forecast=Forecasting(horizon=int(length - end) if options.forecasts else 0),
    ).asking(
        "trend_table",
        reference=timeline.labels[options.count - 1] if end < options.count else None,
        steps_a_year=pace,
    )
    return Job(parset, options, records, table, model_file, notes, warnings)
