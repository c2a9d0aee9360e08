"""The checked data of a joint model: a grid of regions by years."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri import limits
from bayes_agri.errors import InputError, listed
from bayes_agri.series.names import require_column
from bayes_agri.series.readings import Readings, timeline_of
from bayes_agri.series.regions import matched, region_keys
from bayes_agri.series.remarks import Remarked, remarks_on, with_remarks
from bayes_agri.series.repeats import refuse_repeats
from bayes_agri.series.table import numbers, value_column
from bayes_agri.series.timeline import Timeline

# The columns that stand beside the region's in some result.
RESULT_COLUMNS = re.compile(
    "method|converged|time|unit|component|regressor|reading|standardised|origin|horizon|actual|pit|"
    "crps|(log|interval)_score|estimate|as_of|weather_share|known|return_period|cover|guarantee|"
    "expected|(signal_)?(mean|median|sd|lower|upper)|(chance|expected_shortfall|rate)(_lower|_upper)?"
)


@dataclass(frozen=True)
class Cells:
    """Some cells of the grid, region after region: the `Times` of a joint model."""

    by: str
    keys: np.ndarray  # of all regions
    years: Timeline
    regions: np.ndarray  # each cell's place among the keys
    places: np.ndarray  # and among the years

    def __len__(self) -> int:
        return len(self.regions)

    @cached_property
    def index(self) -> pd.Index:
        levels = [self.keys[self.regions], self.years.index[self.places]]
        return pd.MultiIndex.from_arrays(levels, names=[self.by, "time"])

    @cached_property
    def labels(self) -> list[str]:
        cells = zip(self.regions, self.places, strict=True)
        return [f"{self.keys[region]} {self.years.labels[place]}" for region, place in cells]

    @property
    def steps(self) -> np.ndarray:
        return np.arange(len(self))


@dataclass(frozen=True)
class Panel(Remarked):
    """`CheckedData`, whose times run from each region's first reading to its last."""

    name: str
    by: str
    keys: np.ndarray
    years: Timeline
    grids: Mapping[str, np.ndarray]  # each (regions, years): the series, and then the regressors
    regressors: tuple[str, ...]
    remarks: Mapping[str, Any]

    @property
    def heading(self) -> str:
        """Of the regions' column in results."""
        return f"by_{self.by}" if RESULT_COLUMNS.fullmatch(self.by) else self.by

    @property
    def grid(self) -> np.ndarray:
        return self.grids[self.name]

    @cached_property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.grid)

    @cached_property
    def span(self) -> slice:
        """From the first year with a reading to the last."""
        first, last = np.flatnonzero(self.seen.any(0))[[0, -1]].tolist()
        return slice(first, last + 1)

    @cached_property
    def origin(self) -> int:
        """The first year to forecast. That is the last with a reading, while it is still coming in:
        while most of the regions that have the year before it lack it."""
        last = self.span.stop - 1
        is_awaited = self.seen[:, last - 1] & ~self.seen[:, last]
        return last if is_awaited.sum() > self.seen[:, last].sum() else last + 1

    @cached_property
    def timeline(self) -> Cells:
        is_within = (self.seen.cumsum(1) > 0) & (self.seen[:, ::-1].cumsum(1)[:, ::-1] > 0)
        return Cells(self.heading, self.keys, self.years, *np.nonzero(is_within))

    @property
    def values(self) -> np.ndarray:
        return self.grid[self.timeline.regions, self.timeline.places]

    def region(self, place: Any) -> Readings:
        """One region as a series of its own."""
        x = {name: self.grids[name][place] for name in self.regressors}
        return Readings(self.name, self.years, self.grid[place], x, {}, dict.fromkeys(x, 0), {})

    def table(self) -> pd.DataFrame:
        regions, places = np.nonzero(~np.isnan(list(self.grids.values())).all(0))
        keys = self.keys[regions]
        columns = {self.by: keys if keys.dtype.kind == "i" else pd.Categorical(keys, self.keys)}
        columns |= {name: grid[regions, places] for name, grid in self.grids.items()}
        table = pd.DataFrame(columns, self.years.index[places])
        table.attrs = dict(self.remarks)
        return table

    def in_words(self) -> str:
        counts, labels = self.seen.sum(1), self.years.labels[self.span]
        each = " to ".join(map(str, dict.fromkeys([counts.min(), counts.max()])))
        return (
            f"The series {self.title} has {counts.sum():,} readings from {labels[0]} to "
            f"{labels[-1]}, in {len(self.keys)} regions that '{self.by}' names, with {each} each."
        )

    def place_of(self, keys: Iterable[Any]) -> np.ndarray:
        """Among the regions, or -1."""
        return pd.Index(map(matched, self.keys)).get_indexer([matched(key) for key in keys])


def in_region(key: Any, error: InputError) -> InputError:
    return InputError(f"In '{key}': {error}")


def checked_rows(
    table: pd.DataFrame, keys: np.ndarray, names: Sequence[str]
) -> dict[str, np.ndarray]:
    """The columns as numbers. A fault is told with its region."""
    try:
        if pd.MultiIndex.from_arrays([keys, table.index]).is_unique:
            return {name: numbers(table, name) for name in names}
    except InputError:
        for name in names:
            require_column(table, name)
    for key in pd.unique(keys):
        try:
            refuse_repeats(table[keys == key], names)
            for name in names:
                numbers(table[keys == key], name)
        except InputError as error:
            raise in_region(key, error) from None
    raise AssertionError("some region has the fault")


def panel_of(table: pd.DataFrame, by: str, y: str | None, regressors: Sequence[str]) -> Panel:
    by, keys = require_column(table, by), region_keys(table, by)
    name = y or value_column(table, [by, *regressors])
    if require_column(table, name) in [by, *(require_column(table, x) for x in regressors)]:
        raise InputError(f"'{name}' is the series itself, so it cannot have another part too.")
    columns = checked_rows(table, keys, [name, *regressors])
    times = table[~table.index.duplicated()]
    years, _ = timeline_of(times)
    if years.calendar.per_year != 1 or table.index.dtype.kind == "f":
        raise InputError(
            "A joint model is for yearly series. Gather the readings by year, or fit each region "
            "alone: leave out --joint (ba.fit_many in Python)."
        )
    places = pd.Index(years.labels).get_indexer(years.labels_for(table.index))
    kept = np.unique(keys[~np.isnan(columns[name])])
    if len(kept) < 2:
        raise InputError(
            f"A joint model needs readings of '{name}' in two or more regions, and '{by}' has "
            f"{len(kept)}. Fit that series alone."
        )
    limits.REGIONS.check(len(kept), f"The panel, with {len(kept):,},")
    limits.CELLS.check(len(kept) * len(years) * len(columns), "The panel")
    regions = pd.Index(kept).get_indexer(keys)
    grids = {x: np.full((len(kept), len(years)), np.nan) for x in columns}
    for column, grid in grids.items():
        grid[regions[regions >= 0], places[regions >= 0]] = columns[column][regions >= 0]
    if len(empty := pd.unique(keys[regions < 0])):
        table = with_remarks(table, notes=[f"Left out, for want of any reading: {listed(empty)}."])
    panel = Panel(name, by, kept, years, grids, tuple(regressors), {})
    return replace(panel, remarks=remarks_on(table, columns))
