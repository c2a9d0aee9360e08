"""The checked readings of one or more seasons, at times that may repeat and be uneven."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_agri import limits
from bayes_agri.errors import InputError, unknown
from bayes_agri.growth.clock import Clock, clock_of
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.series.labels import labels_of
from bayes_agri.series.missing_codes import likely_code_warnings
from bayes_agri.series.names import find_name, folded
from bayes_agri.series.remarks import Remarked, remarks_on, warnings_in
from bayes_agri.series.table import coded, decoded, levels_of, numbers

MATURITY = "maturity"


@dataclass(frozen=True)
class Moments:
    """Times on the clock, each in a season. An infinite one stands for maturity."""

    times: np.ndarray
    seasons: Sequence[str] | None

    def __len__(self) -> int:
        return len(self.times)

    @property
    def steps(self) -> np.ndarray:
        return np.arange(len(self))

    @cached_property
    def index(self) -> pd.Index:
        plain = [
            MATURITY if np.isinf(t) else int(t) if t % 1 == 0 else t for t in self.times.tolist()
        ]
        times = pd.Index(plain, name="time")
        if self.seasons is None:
            return times
        return pd.MultiIndex.from_arrays([self.seasons, times], names=["season", "time"])

    @property
    def labels(self) -> list[str]:
        times = labels_of(self.index.get_level_values("time"))
        return times if self.seasons is None else list(map("{}: {}".format, self.seasons, times))


class Grid(NamedTuple):
    """A row for each season, with its readings by plot and then by time, and padding after them."""

    times: Tensor
    values: Tensor
    seen: Tensor  # 1 for a reading
    linked: Tensor  # 1 where the reading before is of the same plot
    gaps: Tensor  # the time since that one


class Sizes(NamedTuple):
    """What the spread and the default priors are scaled to."""

    top: Tensor  # the heaviest mean of one time's readings
    usual: Tensor  # the readings' geometric mean
    first: Tensor
    last: Tensor
    gap: Tensor  # the usual time between two readings of a plot

    @property
    def span(self) -> Any:
        return self.last - self.first

    @property
    def middle(self) -> Any:
        return (self.first + self.last) / 2


def time_means(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct times, and the mean of the values at each."""
    distinct, places = np.unique(times, return_inverse=True)
    return distinct, np.bincount(places, values) / np.bincount(places)


def sizes_of(grid: Grid) -> Sizes:
    seen = grid.seen > 0
    rows = zip(grid.times, grid.values, seen, strict=True)
    top = max(time_means(t[own], y[own])[1].max() for t, y, own in rows if own.any())
    usual = np.exp(np.log(np.maximum(grid.values[seen], 1e-3 * top)).mean())
    times, gaps = grid.times[seen], grid.gaps[grid.gaps > 0]
    gap = np.median(gaps) if len(gaps) else np.ptp(times)
    return Sizes(*map(float, (top, usual, times.min(), times.max(), gap)))


@dataclass(frozen=True)
class Samples(Remarked):
    """The `CheckedData` of a growth curve: a row for each weighing."""

    name: str
    frame: pd.DataFrame  # the columns that the model uses, on the data's own times
    clock: Clock
    seasons: np.ndarray  # each row's place in `labels`
    labels: tuple[str, ...]  # ("",) without a season column
    plots: np.ndarray
    remarks: Mapping[str, Any]

    @cached_property
    def values(self) -> np.ndarray:
        return self.frame[self.name].to_numpy()

    @property
    def warnings(self) -> list[str]:
        return [
            *warnings_in(self.remarks),
            *likely_code_warnings({self.name: self.values}, self.remarks),
        ]

    @property
    def has_seasons(self) -> bool:
        return self.labels != ("",)

    @cached_property
    def timeline(self) -> Moments:
        return self.moments(self.clock.times, self.seasons)

    def moments(self, times: np.ndarray, seasons: np.ndarray) -> Moments:
        return Moments(times, [self.labels[j] for j in seasons] if self.has_seasons else None)

    def table(self) -> pd.DataFrame:
        return self.frame.copy()

    def rows(self, season: int) -> np.ndarray:
        """Those with a reading, by plot and then by time. Ties keep the data's order."""
        own = np.flatnonzero((self.seasons == season) & ~np.isnan(self.values))
        return own[np.lexsort((self.clock.times[own], self.plots[own]))]

    def season(self, label: object = None) -> int:
        """The place of that season; by default of the youngest, the last of any that tie."""
        if label is None:
            ages = [
                self.clock.times[self.rows(j)].max(initial=-np.inf) for j in range(len(self.labels))
            ]
            return len(ages) - 1 - int(np.argmin(ages[::-1]))
        if not self.has_seasons:
            raise InputError(f"There is no season '{label}', as the model has no season column.")
        text = " ".join(map(str, label)) if isinstance(label, tuple | list) else str(label)
        if text not in self.labels:
            raise unknown("season", text, self.labels)
        return self.labels.index(text)

    def grid(self, seasons: Sequence[int], width: int) -> Grid:
        first = self.clock.times[~np.isnan(self.values)].min()
        grid = Grid(np.full((len(seasons), width), first), *np.zeros((4, len(seasons), width)))
        for place, rows in enumerate(map(self.rows, seasons)):
            own, later = (place, slice(len(rows))), (place, slice(1, max(len(rows), 1)))
            grid.times[own] = self.clock.times[rows]
            grid.values[own] = self.values[rows]
            grid.seen[own] = 1.0
            grid.linked[later] = np.diff(self.plots[rows]) == 0
            grid.gaps[later] = np.diff(self.clock.times[rows]) * grid.linked[later]
        return grid

    def in_words(self) -> str:
        times = self.clock.times[~np.isnan(self.values)]
        return (
            f"There are {len(times)} readings of {self.title} at {len(np.unique(times))} "
            "times, from "
            f"{self.clock.in_words(times.min())} to {times.max():.10g}"
            + (f", in {len(self.labels)} seasons" if self.has_seasons else "")
            + "."
        )


def _categories(table: pd.DataFrame, name: str) -> pd.Categorical:
    """In the order of the rows."""
    levels = levels_of(table.reset_index(drop=True), name)
    codes = pd.Series(coded(table, name, levels))
    if codes.isna().any():
        raise InputError(
            f"Row {codes.isna().argmax() + 1} of the data has no '{name}'. Fill it in or remove it."
        )
    return decoded(codes, levels)


def samples_of(
    table: pd.DataFrame, name: str, seasons: Sequence[str], plot: str | None, origin: str | None
) -> Samples:
    limits.STEPS.check(len(table), "The table of samples")
    is_column = origin is not None and find_name(table.columns, origin)
    labelling = [*seasons, *filter(None, [plot, origin if is_column else None])]
    year, *parts = str(table.index.name).split(",")
    if parts and folded(year) in map(folded, seasons) and year not in table:
        table = table.assign(**{year: table.index.year})  # it went into the date
    if name in labelling:
        raise InputError(
            f"'{name}' holds the weights, so it cannot be a season, plot or origin too."
        )
    frame = pd.DataFrame(
        {name: numbers(table, name), **{x: _categories(table, x) for x in labelling}}, table.index
    )
    frame.attrs = remarks_on(table, [name])
    if frame[name].isna().all():
        raise InputError(f"Column '{name}' holds no readings.")
    names = [" ".join(row) for row in frame[list(dict.fromkeys(seasons))].to_numpy()]
    places, labels = pd.factorize(np.array(names, object))
    plots = frame[plot].cat.codes.to_numpy() if plot else np.zeros(len(frame), int)
    clock = clock_of(frame, places, origin)
    return Samples(name, frame, clock, places, tuple(labels), plots, frame.attrs)
