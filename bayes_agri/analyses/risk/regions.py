"""The low tails of many series, and of their sum."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.analyses.risk.guarantees import Guarantees, shortfall_table
from bayes_agri.analyses.risk.words import TITLE, shortfall_cells, shortfall_sentence
from bayes_agri.inference.estimate import NOT_CONVERGED, SHORT_NAMES
from bayes_agri.inference.mixture import Mixture
from bayes_agri.sections import Item, Section, Table


def risk_of_sum(
    table: pd.DataFrame, draws: Mapping[Any, np.ndarray], guarantees: Guarantees
) -> pd.DataFrame:
    """From each method's rows of the sum's `table`, and its joint `draws` (times, draws). Bad years
    that coincide raise its rate. It has no intervals."""
    tables = []
    for method, rows in table.groupby("method", sort=False):
        expected = rows["mean"].fillna(rows.get("median", rows["mean"])).to_numpy()
        forecast, times = Mixture(draws[str(method)].T), pd.Index(rows["time"])
        own = shortfall_table(forecast, times, guarantees, expected=expected)
        own = own.drop(columns=[x for x in own if x.endswith(("_lower", "_upper"))])
        own.insert(0, "method", method)
        tables.append(own.assign(converged=rows["converged"].all()))
    return pd.concat(tables, ignore_index=True)


def _first(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["time"] == table["time"].iloc[0]]


def risk_section(
    each: dict[str, pd.DataFrame], of_sum: pd.DataFrame | None, most: int | None = None
) -> Section:
    """At each forecast's first time. `each` holds the leading method's table, by series."""
    items: list[Item] = []
    if of_sum is not None:
        rows = _first(of_sum)[::-1].sort_values("cover", kind="stable").to_dict("records")
        own = [row for row in rows if row["method"] == of_sum["method"].iloc[-1]]
        shown = [{"Method": SHORT_NAMES[row["method"]]} | shortfall_cells(row) for row in rows]
        items += [] if of_sum["converged"].all() else [NOT_CONVERGED]
        items.append(shortfall_sentence(own[len(own) // 2], "the sum", str(own[0]["time"])))
        items.append(Table("The sum, in which bad years may coincide.", pd.DataFrame(shown)))
    shown = [
        {"Series": name, "Time": row["time"]} | shortfall_cells(row)
        for name, table in list(each.items())[:most]
        for row in _first(table).astype({"time": str}).to_dict("records")
    ]
    left = (
        f" {len(each) - most:,} more series are in the tables." if most and len(each) > most else ""
    )
    caption = f"Each series. An interval in brackets is from the doubt about its parameters.{left}"
    return Section(TITLE, [*items, Table(caption, pd.DataFrame(shown))])
