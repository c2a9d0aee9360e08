"""A model file's [weather]: reads it, joins it to the readings, and gives the model its columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from bayes_agri.errors import InputError, listed
from bayes_agri.io.tables import read_data, with_time
from bayes_agri.job.inputs import Input, future_rows
from bayes_agri.job.model_file import ModelFile, Weather
from bayes_agri.joint.model import Joint
from bayes_agri.series.calendars import CropYears, calendar_of, years_of
from bayes_agri.series.names import find_name
from bayes_agri.series.regions import matched, region_keys
from bayes_agri.series.remarks import warnings_in, with_gaps_counted, with_remarks
from bayes_agri.series.selection import rows_where
from bayes_agri.series.table import series_columns
from bayes_agri.structural.components.smooth import Smooth
from bayes_agri.structural.equations import of_kind
from bayes_agri.structural.model import Structural
from bayes_agri.weather.months import is_dated, monthly_columns
from bayes_agri.weather.seasons import column_month, season_of
from bayes_agri.weather.variables import warmth_and_rain

_JUNE = 6
_PAST_YEARS = 30  # of weather that are kept beside a short record, to stand for what is unknown


@dataclass(frozen=True)
class Seasons:
    """The weather of each harvest year, after the `by` columns that it shares with the readings."""

    table: pd.DataFrame
    by: tuple[str, ...]  # as the readings spell them
    section: Weather

    @property
    def columns(self) -> list[str]:
        return list(self.table.columns[len(self.by) :])

    @cached_property
    def _regions(self) -> dict[tuple[str, ...], pd.DataFrame]:
        if not self.by:
            return {(): self.table}
        groups = self.table.groupby(list(self.table.columns[: len(self.by)]))
        return {tuple(map(matched, key)): rows[self.columns] for key, rows in groups}

    def joined(self, table: pd.DataFrame, key: dict[str, Any]) -> pd.DataFrame:
        """One series from the first year that has weather, and the other recent seasons."""
        if (own := self._regions.get(tuple(matched(key[name]) for name in self.by))) is None:
            names = " / ".join(str(key[name]) for name in self.by)
            raise InputError(
                f"The weather has no rows for '{names}'. Add them, spelt as in the data."
            )
        calendar, steps = calendar_of(table.index)
        if calendar.per_year != 1:
            raise InputError(
                "The weather of a season goes with one reading a year. Gather the readings, as "
                "with --aggregate year:sum, or give the weather as columns of the data, "
                "with --smooth."
            )
        season, notes = season_of(self.section.months), []
        is_second = isinstance(calendar, CropYears) and (
            season[-1] <= _JUNE or season[0] > season[-1]
        )
        years = years_of(table.index) + is_second
        if isinstance(calendar, CropYears):
            notes.append(f"The harvest of {table.index[-1]} was taken to be in {years[-1]}.")
        if years.max() < own.index.min() or years.min() > own.index.max():
            raise InputError(
                f"The weather is of the harvests {own.index.min()} to {own.index.max()}, and the "
                f"readings of {years.min()} to {years.max()}. Give weather for those years."
            )
        if (is_early := years < own.index.min()).any():
            notes.append(f"Left out the years before {own.index.min()}, which have no weather.")
        is_wanted = (own.index > years.max() - _PAST_YEARS) & ~own.index.isin(years)
        others = own.index[is_wanted].to_numpy()
        ahead = calendar.index(steps.max() + others - years.max())
        rows = table.drop(columns=self.columns, errors="ignore")[~is_early]
        found = pd.concat([rows, pd.DataFrame(index=ahead)]) if len(others) else rows.copy()
        found[self.columns] = own.reindex([*years[~is_early], *others]).to_numpy()
        found.attrs = table.attrs
        return with_remarks(found.rename_axis(table.index.name), notes=notes, season=list(season))

    def joined_by(self, table: pd.DataFrame, by: str) -> pd.DataFrame:
        """Every region of a long table."""
        keys = region_keys(table, by)
        name = find_name(table.columns, by) or by
        parts = [
            self.joined(table[keys == key], {by: key}).assign(**{name: key})
            for key in pd.unique(keys)
        ]
        notes = list(dict.fromkeys(x for part in parts for x in part.attrs.get("notes", ())))
        found = pd.concat(parts)
        found.attrs = table.attrs
        return with_remarks(found, notes=notes[:5], season=list(season_of(self.section.months)))

    def ahead(self, rows: pd.DataFrame, job: ModelFile) -> pd.DataFrame:
        """A file of the future, in which days or months become columns as the past's did."""
        labels = [*self.by, *filter(None, [job.forecast.members])]
        if any(find_name(rows.columns, name) for name in self.columns):
            return rows
        table = with_gaps_counted(with_time(rows, None))
        if not is_dated(table):
            return rows
        try:
            found = monthly_columns(table, self.section, [x for x in labels if find_name(table, x)])
        except InputError as error:
            fix = "The future must hold whole months, so add to it the days that were observed."
            raise InputError(f"In the future's file: {error} {fix}") from None
        found.attrs = {}
        return found.reset_index()


def future_of(job: ModelFile, path: str, seasons: Seasons | None) -> pd.DataFrame:
    """The rows of a file of future values."""
    rows = future_rows(path, job.data)
    return seasons.ahead(rows, job) if seasons else rows


def _with_columns(model: Any, columns: Sequence[str], others: pd.DataFrame) -> Any:
    """With a `Smooth` of all the weather, unless the model names some of it itself."""
    if isinstance(model, Joint):
        inner = _with_columns(
            model.model,
            columns,
            others.drop(columns=[find_name(others, model.by)], errors="ignore"),
        )
        return replace(model, model=inner)
    if not isinstance(model, Structural):
        raise InputError(f"[weather] is not for a {model.family} model. Leave it out.")
    named = [name for part in model.components for name in part.columns]
    if model.y is None and len(
        others.columns
    ):  # a column of weather that the model leaves out is not the series either
        free = series_columns(others, [*named, *(x for x in others if column_month(x))])
        model = replace(model, y=free[0]) if len(free) == 1 else model
    if any(find_name(columns, name) for name in named):
        return model
    own = next(iter(of_kind(model.components, Smooth)), Smooth(columns))
    smooth = replace(
        own, columns=[*own.columns, *columns], pairs=[*own.pairs, *warmth_and_rain(columns)]
    )
    return replace(model, components=[*(x for x in model.components if x is not own), smooth])


def with_weather(
    job: ModelFile, rows: Input, by: Sequence[str]
) -> tuple[ModelFile, Input, Seasons | None]:
    """The job with the weather in its model, and the `rows` with what there is to say of it."""
    if (section := job.weather) is None:
        return job, rows, None
    frame, warnings, time = rows.table, list[str](), section.time or job.data.time
    if section.file:
        source = replace(job.data, file=section.file, dataset=None, sheet=section.sheet)
        frame, warnings = read_data(source)
        frame = rows_where(frame, {k: v for k, v in job.data.where.items() if find_name(frame, k)})
        time = section.time
    try:
        shared = {x: own for x in by if (own := find_name(frame.columns, x))}
        table = with_gaps_counted(with_time(frame, time))
        columns = monthly_columns(table, section, list(shared.values()))
    except InputError as error:
        text = str(error).replace("--time (time= in Python)", "--weather-time")
        raise InputError(f"{section.file}: {text}" if section.file else text) from None
    columns = columns.dropna(axis=1, how="all")  # a month that a variable never has
    seasons, notes = Seasons(columns, tuple(shared), section), columns.attrs.get("notes", [])
    if by and not shared:
        notes = [*notes, f"The weather has no column {listed(by)}, so all regions share it."]
    others = rows.table.drop(columns=[find_name(rows.table, x) for x in by], errors="ignore")
    others = with_time(others, job.data.time) if job.model.y is None else others
    forecast = (
        job.forecast
        if job.forecast.members or "backtest" in job.asked
        else replace(job.forecast, unknown="history")
    )
    job = replace(job, model=_with_columns(job.model, seasons.columns, others), forecast=forecast)
    doubts = [*rows.warnings, *warnings, *warnings_in(columns.attrs)]
    return job, Input(rows.table, [*rows.notes, *notes], list(dict.fromkeys(doubts))), seasons
