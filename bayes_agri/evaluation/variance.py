"""Where a forecast's uncertainty comes from."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_agri.formatting import rounded
from bayes_agri.inference.estimate import SHORT_NAMES, Method
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.protocols import VarianceParts
from bayes_agri.inference.reports import ForecastReport
from bayes_agri.sections import Finding, Section, Table

_PARTS = list(VarianceParts._fields)


def variance_tables(
    fits: Mapping[Method, Fitted], forecast_report: ForecastReport
) -> dict[Method, pd.DataFrame]:
    """A row a time: the variance on the model's scale, and each part's share of it."""
    tables = {}
    for method, (reading, signal) in forecast_report.predictions.items():
        fit = fits[method]
        parts = np.array(fit.problem.variance_parts(fit.estimate, reading, signal))
        total = parts.sum(0)
        shares = dict(zip(_PARTS, parts / np.where(total > 0, total, np.nan), strict=True))
        table = pd.DataFrame({"variance": total, **shares}, reading.timeline.index)
        # A joint model's regions are often in a column called "state".
        names = [f"by_{x}" if x in table else x for x in table.index.names]
        tables[method] = table.rename_axis(names)
    return tables


def variance_finding(
    tables: Mapping[Method, pd.DataFrame], labels: list[str], scale: str, words: str
) -> Finding:
    """The page shows the first time and the last."""
    rows = [
        [
            labels[at],
            SHORT_NAMES[method],
            rounded(np.sqrt(table.to_numpy()[at, 0])),
            *("n/a" if np.isnan(x) else f"{x:.0%}" for x in table.to_numpy()[at, 1:]),
        ]
        for at in dict.fromkeys([0, len(labels) - 1])
        for method, table in reversed(list(tables.items()))
    ]
    columns = ["Time", "Method", "Standard deviation", *map(str.capitalize, _PARTS)]
    on_scale = f", on the {scale} scale" if scale else ""
    caption = f"Shares of the forecast's variance{on_scale}. {words}"
    stacked = pd.concat(x.reset_index().assign(method=method) for method, x in tables.items())
    section = Section(
        "Where the uncertainty comes from", [Table(caption, pd.DataFrame(rows, columns=columns))]
    )
    return Finding(section, {"variance_parts": stacked.reset_index(drop=True)}, is_detail=True)
