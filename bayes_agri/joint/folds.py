"""A panel cut at past origins, and carried on by later rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.protocols import Fold, History, Request
from bayes_agri.joint.panel import Panel
from bayes_agri.series.names import find_name, require_column
from bayes_agri.series.regions import flat_rows, region_keys
from bayes_agri.series.table import as_frame, as_table

_FEWEST, _USUALLY_ENOUGH = 3, 10  # readings of a region that is scored; years of a usual origin


def _fold(problem: Any, end: int, is_case: np.ndarray) -> Fold:
    """Whole years are held out, of all regions at once."""
    panel, (regions, places) = problem.readings, np.nonzero(is_case)
    whole, labels = panel.table(), np.array(panel.years.labels)
    years = panel.years.index.get_indexer(whole.index)
    early, horizon = whole[years < end], int(places.max()) + 1 - end

    def forecast(earlier: Any, estimate: Estimate, known: Request) -> Mixture:
        keys, origin = (
            earlier.readings.keys,
            end - earlier.readings.span.stop + earlier.readings.origin,
        )
        reach = horizon + end - origin
        plan = whole[(years >= origin) & whole[panel.by].isin(keys)][[panel.by, *panel.regressors]]
        is_blind = not panel.regressors or (known.unknown and known.as_of is None)
        # Past years stand in for any value that the data lack.
        known = known._replace(horizon=reach, unknown="history" if panel.regressors else None)
        future = earlier.target(known._replace(future=None if is_blind else plan))
        rows = earlier.readings.place_of(panel.keys[regions]) * reach + places - origin
        return earlier.predict(estimate, future)[0].mixture.at(rows)  # type: ignore[no-any-return]

    def history(region: int) -> History:
        past = np.flatnonzero(panel.seen[region, :end])
        return History(past, panel.grid[region, past], np.flatnonzero(is_case[region]))

    actual, count = panel.grid[is_case], panel.span.stop - panel.span.start
    cases = {
        panel.heading: panel.keys[regions],
        "horizon": places + 1 - end,
        "time": labels[places],
    }
    return Fold(
        labels[end - 1],
        end - panel.span.start >= max(min(_USUALLY_ENOUGH, count - 3), count // 3),
        early,
        pd.DataFrame(cases | {"actual": actual}),
        problem.scale.of(actual),
        problem.log_jacobians()[is_case],
        [history(region) for region in np.unique(regions)],
        lambda model: model.prepare(early),
        forecast,
    )


def panel_folds(problem: Any, horizon: int) -> Iterator[Fold]:
    seen = problem.readings.seen
    for end in np.flatnonzero(seen.any(0))[-2::-1] + 1:
        ahead = np.arange(seen.shape[1]) - end
        is_case = seen & (ahead >= 0) & (ahead < horizon)
        if (is_case := is_case & (seen[:, :end].sum(1) >= _FEWEST)[:, None]).any():
            yield _fold(problem, int(end), is_case)


def with_new_rows(panel: Panel, rows: Any) -> pd.DataFrame:
    """They may be of new regions, and may fill in rows that had only their regressors."""
    old = panel.table()
    frame = flat_rows(as_frame(rows), panel.by)
    frame = frame.rename(columns={find_name(frame.columns, x) or x: x for x in old})
    require_column(frame, panel.name)
    keys = region_keys(frame, panel.by)
    places = panel.place_of(keys)
    frame = frame.assign(**{panel.by: np.where(places < 0, keys, panel.keys[places])})
    if frame.index.name is None:
        frame = frame.reset_index(drop=True)
    new = as_table(frame, not_time=old.columns)
    if new.index.name is None:
        raise InputError("The new rows need their years. Give them a time column.")
    both = pd.concat([old.astype({panel.by: object}), new.reindex(columns=old.columns)])
    groups = both.rename_axis("time").groupby([panel.by, "time"], sort=False)
    if len(twice := (counts := groups[panel.name].count())[counts > 1]):
        key, time = twice.index[0]
        raise InputError(f"'{key}' has a reading for {time} already. To change one, fit again.")
    table = groups.last().reset_index(panel.by)
    table.attrs = old.attrs
    return table
