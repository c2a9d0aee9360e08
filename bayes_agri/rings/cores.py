"""The checked cores, on a run of years, with their age curves and their trees."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri import limits
from bayes_agri.errors import InputError, listed
from bayes_agri.rings.age_curves import NONE, age_curve, detrending_named
from bayes_agri.rings.trees import trees_of
from bayes_agri.series.missing_codes import likely_code_warnings
from bayes_agri.series.names import find_name, folded
from bayes_agri.series.remarks import warnings_in
from bayes_agri.series.table import numbers, require_column

MISSING_RING = 0.001  # the width that stands for one, so that every curve can stay above zero
FEWEST_YEARS, _PADDING = 10, 5
_INDEX = ("standard", "std", "rwi", "index", "trsgi", "chronology")
_DEPTH = (
    "cores",
    "depth",
    "samp_depth",
    "samp.depth",
    "sample depth",
    "sample_depth",
    "sampledepth",
)


@dataclass(frozen=True)
class Cores:
    """Arrays are (years, cores), with NaN where a core has no ring."""

    years: np.ndarray
    names: list[str]
    trees: list[str]
    widths: np.ndarray
    curves: np.ndarray
    kinds: list[str]  # of each one's curve
    notes: list[str]
    warnings: list[str]
    depth: np.ndarray | None = None  # where the one column is a chronology already

    @cached_property
    def indices(self) -> np.ndarray:
        return np.asarray(self.widths / self.curves)

    @cached_property
    def of_tree(self) -> np.ndarray:
        """(cores, trees): 1 where that core is of that tree."""
        places = pd.factorize(np.array(self.trees, object))[0]
        return np.asarray(np.eye(places.max() + 1)[places])

    def by_tree(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(years, trees): the mean of each one's cores, and how many they are."""
        counts = ~np.isnan(values) @ self.of_tree
        return np.nan_to_num(values) @ self.of_tree / np.where(counts > 0, counts, np.nan), counts


def _years_of(table: pd.DataFrame) -> np.ndarray:
    index = table.index
    years = np.asarray(
        index.year if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) else index
    )
    if years.dtype.kind not in "iuf" or (years % 1).any():
        raise InputError(f"Rings are dated by whole years, and not by times such as {index[0]}.")
    if len(twice := years[pd.Index(years).duplicated()]):
        raise InputError(
            f"The year {twice[0]} has several rows, where each core needs a column of its own. If "
            "a column names the cores, give it with --wide (wide= in ba.read). For one site of "
            "several, use --where."
        )
    limits.STEPS.check(int(np.ptp(years)) + 1, "The run of years")
    return years.astype(int)


def _named(table: pd.DataFrame, names: tuple[str, ...]) -> str | None:
    return next(filter(None, (find_name(table.columns, name) for name in names)), None)


def _widths(table: pd.DataFrame, names: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """On every year from the first ring to the last. With notes."""
    frame = pd.DataFrame({str(x): numbers(table, x) for x in names}, _years_of(table)).sort_index()
    frame, padded = _without_padding(frame)
    empty = list(frame.columns[frame.count() == 0])
    frame = frame.dropna(axis=1, how="all").dropna(how="all")
    if len(frame) < FEWEST_YEARS:
        raise InputError(
            f"Only {len(frame)} years have a ring, and a chronology needs {FEWEST_YEARS}. Give a "
            "table with a row for each year, and a column for each core."
        )
    notes = ([f"Left out {listed(empty)}, with no ring in these years."] if empty else []) + padded
    return frame.reindex(range(frame.index[0], frame.index[-1] + 1)), notes


def _without_padding(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A spreadsheet may hold zeros for the years before a core starts, or after it ends."""
    is_ring = frame > 0
    ends = [~is_ring.cummax(), ~is_ring[::-1].cummax()[::-1]]
    first, last = (x & (frame == 0) & ((x & (frame == 0)).sum() >= _PADDING) for x in ends)
    if not (names := list(frame.columns[(first | last).any()])):
        return frame, []
    return frame.mask(first | last), [
        f"{_PADDING} or more zeros in a row start or end {listed(names)}. They were taken as years "
        "that the core does not reach, and not as missing rings."
    ]


def _require_widths(frame: pd.DataFrame, fix: str) -> None:
    for name in frame.columns[frame.min() < 0]:
        raise InputError(
            f"'{name}' is {frame[name].min():g} in {frame[name].idxmin()}, and no ring is narrower "
            f"than zero. If that stands for a gap, name it with --missing. {fix}"
        )


def _gap_notes(frame: pd.DataFrame) -> list[str]:
    inside = frame.isna() & frame.ffill().notna() & frame.bfill().notna()
    if not (names := list(frame.columns[inside.any()])):
        return []
    return [f"Gaps inside {listed(names)} stay as gaps, and the age curves run on through them."]


def cores_of(table: pd.DataFrame, detrend: str, trees: Any, y: str | None = None) -> Cores:
    """`table` is on its time. `y`, or a column beside a sample depth, is a finished chronology."""
    detrend, depth = detrending_named(detrend), _named(table, _DEPTH)
    _years_of(table)
    finished = require_column(table, y) if y else depth and _named(table, _INDEX)
    is_label = table.nunique() < 2
    labels = [
        x for x in table if is_label[x] and table[x].dtype.kind not in "iuf" and table[x].count()
    ]
    names = (
        [finished]
        if finished
        else [x for x in table if x not in (*labels, depth) and folded(x) != "converged"]
    )
    frame, notes = _widths(table, names)
    warnings = [
        *warnings_in(table.attrs),
        *likely_code_warnings({x: frame[x].to_numpy() for x in frame}, table.attrs),
    ]
    names, years = list(frame.columns), frame.index.to_numpy()
    if finished:
        counts = pd.Series(numbers(table, depth) if depth else np.nan, _years_of(table))
        notes.append(f"Took '{finished}' as a finished chronology, so nothing is detrended.")
        widths, own = frame.to_numpy(), counts.reindex(years).to_numpy()
        return Cores(years, names, names, widths, 0 * widths + 1, [NONE], notes, warnings, own)
    _require_widths(
        frame, "Indices must be ratios, and not differences." if detrend == NONE else ""
    )
    if flat := list(frame.columns[(frame.nunique() == 1) & (frame.count() > 1)]):
        raise InputError(f"{listed(flat)} has one value throughout, so it is no core. Remove it.")
    widths = frame.to_numpy() if detrend == NONE else frame.replace(0.0, MISSING_RING).to_numpy()
    curves, kinds = zip(*(age_curve(own, detrend) for own in widths.T), strict=True)
    if simpler := [name for name, kind in zip(names, kinds, strict=True) if kind != detrend]:
        notes.append(
            f"The {detrend} does not suit {listed(simpler)}: too short, rising, or reaching zero. "
            "Those got a simpler curve, which the table of cores names."
        )
    is_listed = isinstance(trees, list | tuple | np.ndarray) and len(trees) == len(table.columns)
    trees = dict(zip(table.columns, trees, strict=True)) if is_listed else trees
    found, told = trees_of(names, trees)
    notes += told + _gap_notes(frame)
    return Cores(years, names, found, widths, np.transpose(curves), list(kinds), notes, warnings)
