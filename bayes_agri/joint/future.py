"""The years ahead of every region, and what is known of their regressors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri import limits
from bayes_agri.errors import InputError, listed, unknown
from bayes_agri.forecasts.ahead import hidden, plans_of, require_regressors
from bayes_agri.inference.protocols import Request
from bayes_agri.joint.panel import Cells, Panel, checked_rows
from bayes_agri.joint.scaling import normals
from bayes_agri.series.future import Future, refuse_strays, unknown_ahead
from bayes_agri.series.names import find_name
from bayes_agri.series.regions import flat_rows, region_keys
from bayes_agri.series.remarks import with_remarks
from bayes_agri.series.table import as_frame, as_table
from bayes_agri.weather.unknown import Columns, Past, with_scenarios


@dataclass(frozen=True)
class JointFuture(Future):
    """Its rows are `Cells`: each year ahead, of each region that is forecast."""

    timeline: Any
    weights: np.ndarray | None = field(default=None, kw_only=True)  # of all regions, for a total
    left_out: tuple[Any, ...] = field(default=(), kw_only=True)  # for want of any future value

    @property
    def horizon(self) -> int:
        return len(self.timeline.years)


def _given(panel: Panel, plan: Any, own: Columns, is_open: bool) -> Columns:
    """Each regressor (regions, years ahead): the plan's values, or else the data's `own`. A plan
    without regions is for all of them, and one without times for the next years in turn."""
    if plan is None:
        return own
    if not own:
        raise InputError("Future values were given, but the model has no regressors to use them.")
    frame = flat_rows(as_frame(plan), panel.by)
    frame = with_remarks(frame, date_order=panel.years.date_order)
    by = find_name(frame.columns, panel.by)
    names = {name: spelt for name in own if (spelt := find_name(frame.columns, name))}
    if not names and not (is_open and len(frame.columns) <= 2):
        raise unknown("column in the future called", next(iter(own)), frame.columns)
    if by and frame.index.name is None and frame.index.dtype.kind in "iu":
        frame = frame.reset_index(drop=True)  # row numbers, left over from picking a year's rows
    table = as_table(frame, not_time=[*names.values(), *filter(None, [by])])
    keys = region_keys(table, by) if by else np.zeros(len(table), int)
    years = panel.years.part(panel.origin, next(iter(own.values())).shape[1])
    places = pd.Index(years.labels).get_indexer(years.labels_for(table.index))
    if table.index.name is None and table.index.equals(pd.RangeIndex(len(table))):
        places = pd.Series(keys).groupby(keys).cumcount().to_numpy()
    regions = panel.place_of(keys) if by else keys
    if (regions < 0).any():
        raise unknown(f"'{panel.by}' with readings called", keys[regions.argmin()], panel.keys)
    found, is_ahead = dict(own), (places >= 0) & (places < len(years))
    if len(years) and is_open:
        labels = years.labels if is_ahead.any() else years.labels_for(table.index)
        refuse_strays(table, list(own), labels, years.labels[0])
    for name, values in zip(
        names, checked_rows(table, keys, list(names.values())).values(), strict=True
    ):
        rows, found[name] = is_ahead & ~np.isnan(values), own[name].copy()
        found[name][regions[rows] if by else slice(None), places[rows]] = values[rows]
    return found


def _past(panel: Panel, cells: Cells) -> Past:
    """Where a region lacks a year, it gets its normal and the others' anomaly."""
    values = {}
    for name in panel.regressors:
        grid = panel.grids[name][:, : panel.origin]
        centres, anomalies = normals(grid)
        filled = centres[:, None] + np.where(np.isnan(grid).all(0), np.nan, anomalies)
        filled = filled if (grid < 0).any() else np.maximum(filled, 0.0)
        values[name] = np.where(np.isnan(grid), filled, grid).T
    return Past(values, cells.places, cells.regions)


def weights_of(panel: Panel, weights: Any, regions: np.ndarray) -> np.ndarray:
    """For all regions, of which those `regions` must have one. True stands for ones."""
    if weights is True:
        return np.ones(len(panel.keys))
    if not isinstance(weights, Mapping | pd.Series):
        raise InputError(
            "'weights' must map each region to a number, such as its area: a dict or a Series."
        )
    given, found = dict(weights.items()), np.full(len(panel.keys), np.nan)
    if len(given) < len(weights):
        raise InputError("'weights' has several values for one region. Give it one year's.")
    places = panel.place_of(list(given))
    found[places[places >= 0]] = pd.to_numeric(list(given.values()), errors="coerce")[places >= 0]
    if (lacking := ~np.isfinite(found[regions])).any():
        raise InputError(
            f"The total has no weight for {listed(pd.unique(panel.keys[regions[lacking]]))}. Give "
            "each region a number, or 0 to leave it out."
        )
    return np.nan_to_num(found)


def joint_future(panel: Panel, request: Request) -> JointFuture:
    """A region of which nothing is known ahead is left out, unless past years may stand in."""
    if any(option is not None for option in (request.at, request.season, request.plants)):
        raise InputError("'at', 'season' and 'plants' are for growth curves. Give a horizon.")
    if request.is_open:
        require_regressors(panel.regressors)
    end, horizon = panel.origin, request.horizon
    limits.JOINT_YEARS.check(horizon or 0, "The forecast")
    reach = limits.JOINT_YEARS.most if horizon is None else horizon
    own: Columns = {name: panel.grids[name][:, end : end + reach] for name in panel.regressors}
    own = {
        x: np.pad(v, ((0, 0), (0, reach - v.shape[1])), constant_values=np.nan)
        for x, v in own.items()
    }
    month = None if request.members else request.as_of
    own = (
        hidden(own, request.as_of, np.arange(reach), panel.season_months)
        if request.members
        else own
    )
    given = [_given(panel, plan, own, request.is_open) for plan in plans_of(request)]
    is_known = np.any([~np.isnan(x) for x in given[0].values()] or [np.zeros((1, reach))], 0)
    if horizon is None:
        horizon = int(np.flatnonzero(is_known.any(0)).max(initial=-1)) + 1
        is_skipped = request.optional and own and request.future is None and not request.is_open
        horizon = 0 if is_skipped else horizon or (1 if own else panel.years.usual_horizon)
    is_kept = is_known[:, :horizon].any(1)
    if request.takes_history or not is_kept.any():
        is_kept = np.ones(len(panel.keys), bool)
    rows = np.nonzero(np.tile(is_kept[:, None], horizon))
    cells = Cells(panel.heading, panel.keys, panel.years.part(end, horizon), *rows)
    weights = None if request.weights is None else weights_of(panel, request.weights, rows[0])
    future = JointFuture(cells, {}, weights=weights, left_out=tuple(panel.keys[~is_kept]))
    given = [
        hidden({x: grid[rows] for x, grid in one.items()}, month, rows[1], panel.season_months)
        for one in given
    ]
    needed = dict.fromkeys(own, np.ones(len(cells), bool))
    past = partial(_past, panel, cells) if request.takes_history else None
    found = with_scenarios(future, given, needed, past)
    for member in range(len(given)):
        for name, values in found.in_scenario(member).regressors.items():
            if np.isnan(values).any():
                raise unknown_ahead(name, cells.labels[np.isnan(values).argmax()])
    return replace(future, regressors=found.regressors, scenarios=found.scenarios)
