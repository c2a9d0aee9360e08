"""The checked readings of one or more seasons, at times that may repeat and be uneven."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_agri import limits
from bayes_agri.errors import InputError, unknown
from bayes_agri.growth.clock import Clock, clock_of
from bayes_agri.growth.trials.design import Design, combinations
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.series.labels import labels_of
from bayes_agri.series.missing_codes import likely_code_warnings
from bayes_agri.series.names import find_name, folded
from bayes_agri.series.remarks import Remarked, remarks_on, warnings_in
from bayes_agri.series.table import coded, decoded, levels_of, numbers

MATURITY = "maturity"


@dataclass(frozen=True)
class Moments:
    """Times on the clock, each with its season or treatment. An infinite one is maturity."""

    times: np.ndarray
    keys: Mapping[str, Sequence[str]] = field(default_factory=dict)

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
        if not self.keys:
            return times
        return pd.MultiIndex.from_arrays([*self.keys.values(), times], names=[*self.keys, "time"])

    @property
    def labels(self) -> list[str]:
        times = labels_of(self.index.get_level_values("time"))
        owners = map(" ".join, zip(*self.keys.values(), strict=True))
        return list(map("{}: {}".format, owners, times)) if self.keys else times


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
    """The `CheckedData` of a growth curve: a row for each weighing.

    Whatever has a curve of its own is a "season". In a trial, that is a treatment in one season.
    """

    name: str
    frame: pd.DataFrame  # the columns that the model uses, on the data's own times
    clock: Clock
    seasons: np.ndarray  # each row's place in `labels`
    labels: tuple[str, ...]  # ("",) without a season column
    plots: np.ndarray
    remarks: Mapping[str, Any]
    design: Design | None = None  # of a trial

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
        return Moments(times, {x: [own[j] for j in seasons] for x, own in self._keys.items()})

    @cached_property
    def _keys(self) -> dict[str, Sequence[str]]:
        if (design := self.design) is None:
            return {"season": self.labels} if self.has_seasons else {}
        rows = np.unique(self.seasons, return_index=True)[1]
        found = {
            "season": [design.season_labels[x] for x in design.seasons[rows]],
            "treatment": [design.treatment_labels[x] for x in design.treatments[rows]],
        }
        return {name: labels for name, labels in found.items() if any(labels)}

    def keys(self, season: int) -> dict[str, str]:
        """The columns that stand for it in a table."""
        return {name: labels[season] for name, labels in self._keys.items()}

    def which(self, season: int) -> list[str]:
        """A sentence for an analysis of just that one, if there are others."""
        text = (
            f"This is of {self.kind} '{self.labels[season]}'. For another, use --current (season=)."
        )
        return [text] if len(self.labels) > 1 else []

    @property
    def kind(self) -> str:
        """What the labels are of."""
        return "treatment" if self.design else "season"

    def table(self) -> pd.DataFrame:
        return self.frame.copy()

    def rows(self, season: int) -> np.ndarray:
        return self.in_order(np.flatnonzero(self.seasons == season))

    def in_order(self, rows: np.ndarray) -> np.ndarray:
        """Those with a reading, by plot and then by time. Ties keep the data's order."""
        own = rows[~np.isnan(self.values[rows])]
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
            raise unknown(self.kind, text, self.labels)
        return self.labels.index(text)

    def grid(self, seasons: Sequence[int], width: int) -> Grid:
        return self.grid_of(list(map(self.rows, seasons)), width)

    def grid_of(self, units: Sequence[np.ndarray], width: int) -> Grid:
        """With a row for each set of rows."""
        first = self.clock.times[~np.isnan(self.values)].min()
        grid = Grid(np.full((len(units), width), first), *np.zeros((4, len(units), width)))
        for place, rows in enumerate(units):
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
            f"There are {len(times)} weighings of {self.title} at {len(np.unique(times))} "
            "times, from "
            f"{self.clock.in_words(times.min())} to {times.max():.10g}"
            + "".join(f", over {len(set(x))} {name}s" for name, x in self._keys.items())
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
    table: pd.DataFrame,
    name: str,
    seasons: Sequence[str],
    plot: str | None,
    origin: str | None,
    treatment: Sequence[str] = (),
    block: str | None = None,
) -> Samples:
    limits.STEPS.check(len(table), "The table of samples")
    is_column = origin is not None and find_name(table.columns, origin)
    labelling = [*seasons, *treatment, *filter(None, [block, plot, origin if is_column else None])]
    year, *parts = str(table.index.name).split(",")
    if parts and folded(year) in map(folded, seasons) and year not in table:
        table = table.assign(**{year: table.index.year})  # it went into the date
    if name in labelling:
        raise InputError(
            f"'{name}' holds the weights, so it cannot be a season, treatment, plot or origin too."
        )
    frame = pd.DataFrame(
        {name: numbers(table, name), **{x: _categories(table, x) for x in labelling}}, table.index
    )
    frame.attrs = remarks_on(table, [name])
    if frame[name].isna().all():
        raise InputError(f"Column '{name}' holds no weighings.")
    clock = clock_of(frame, combinations(frame, seasons)[0], origin)
    places, labels = combinations(frame, [*seasons, *treatment])
    design = Design.of(frame, treatment, seasons, block, plot) if treatment else None
    plots = frame[plot].cat.codes.to_numpy() if plot else np.zeros(len(frame), int)
    plots = design.plots if design and design.plots is not None else plots
    return Samples(name, frame, clock, places, labels, plots, frame.attrs, design)
