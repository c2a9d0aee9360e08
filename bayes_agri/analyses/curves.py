"""The responses of a `Smooth`, and what the coming year's weather adds or costs."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.evaluation.results import Results
from bayes_agri.evaluation.task import Analysis
from bayes_agri.formatting import between, percent, rounded
from bayes_agri.inference.fitted import Fitted
from bayes_agri.schema import spec
from bayes_agri.sections import (
    Band,
    Chart,
    Finding,
    Item,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    Section,
    Table,
)
from bayes_agri.weather.curves import Responses

_POINTS, _MOST_PANELS, _MOST_ROWS, _MOST_TICKS = 41, 24, 40, 300
_ALL = "all"


def _summary(draws: np.ndarray, level: float) -> dict[str, np.ndarray]:
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], 0)
    return {"estimate": draws.mean(0), "sd": draws.std(0), "lower": lower, "upper": upper}


def _curves(responses: Responses, level: float) -> pd.DataFrame:
    """Each column's response over its past range, with the others at their averages."""
    basis, tables = responses.basis, []
    usual = {
        name: own.back(np.zeros(_POINTS))
        for name, own in basis.scores.items()
        if np.isfinite(own.spread)
    }
    for name in usual:
        grid = np.linspace(
            np.nanmin(responses.past[name]), np.nanmax(responses.past[name]), _POINTS
        )
        own = [piece.columns == (name,) for piece in basis.pieces]
        pieces = basis({x: grid if x == name else usual.get(x, 0 * grid) for x in basis.scores})
        found = _summary(responses.weights[:, own] @ pieces[:, own].T, level)
        tables.append(pd.DataFrame({"regressor": name, "value": grid, **found}))
    return pd.concat(tables, ignore_index=True)


def _contributions(fit: Fitted, responses: Responses, target: Any, level: float) -> pd.DataFrame:
    """At the first time ahead: of each response whose columns are known, and of them all."""
    pieces, weights = fit.problem.smooth_effects(fit.estimate, target)
    rows = target.timeline.index[:: target.horizon].to_frame(index=False)
    causes, tables = np.array([piece.cause for piece in responses.basis.pieces]), []
    for cause in [_ALL, *dict.fromkeys(causes)]:
        is_known = ~np.isnan(pieces) & ((causes == cause) | (cause == _ALL))
        draws = np.einsum("drk,rk->dr", weights, np.where(is_known, pieces, 0.0))
        tables.append(rows.assign(regressor=str(cause), **_summary(draws, level))[is_known.any(1)])
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def _panel(name: str, rows: pd.DataFrame, responses: Responses, now: float, fit: Fitted) -> Panel:
    x, centre, lower, upper = rows[["value", "estimate", "lower", "upper"]].to_numpy().T
    past, role = np.sort(responses.past[name]), fit.estimate.role
    past = past[np.isfinite(past)][:: 1 + len(past) // _MOST_TICKS]
    marks: list[Mark] = [Rule(0.0, "prior", vertical=False), Band(x, lower, upper, role)]
    marks += [
        Line(x, centre, role),
        Points(past, np.full(len(past), lower.min()), "data", "Past values"),
    ]
    return Panel(name, marks if np.isnan(now) else [*marks, Rule(now, "alarm", "The coming value")])


def _figure(row: Any) -> tuple[str, str]:
    step = row["step"]
    return rounded(row["estimate"], step), between(row["lower"], row["upper"], step)


def _told(fit: Fitted, table: pd.DataFrame, target: Any, level: float) -> list[Item]:
    unit = np.nanstd(fit.problem.scale.of(fit.problem.readings.values))
    finest = 0.0 if fit.problem.by or not np.isfinite(unit) else unit / 100
    table = table.assign(step=np.maximum((table["upper"] - table["lower"]) / 4, finest))
    problem, whole = fit.problem, table[table["regressor"] == _ALL]
    series = f"{problem.scale.name} {problem.readings.title}".strip()
    known = "what is known so far" if target.scenarios else "these values"
    if problem.by:
        worst, best = (
            whole.loc[at] for at in (whole["estimate"].idxmin(), whole["estimate"].idxmax())
        )
        text = (
            f"Against an average year, {known} change{'s' * bool(target.scenarios)} {series} by "
            f"between {_figure(worst)[0]} in {worst[problem.by]} and {_figure(best)[0]} in "
            f"{best[problem.by]}."
        )
        rows, label = whole, problem.by
    else:
        row, rows, label = whole.iloc[0], table[table["regressor"] != _ALL], "regressor"
        rows = rows.sort_values("estimate", key=np.abs, ascending=False)
        most = rows.iloc[0]
        step = row["step"]
        text = (
            f"For {target.timeline.labels[0]}, against an average year, {known} "
            f"{'add' if row['estimate'] >= 0 else 'cost'}{'s' * bool(target.scenarios)} "
            f"{rounded(abs(row['estimate']), step)} of {series} ({percent(level)} interval of the "
            f"change: {_figure(row)[1]}). The largest part is from {most['regressor']}."
        )
    limit = _MOST_ROWS if problem.by else _MOST_ROWS // 4
    shown = [(row[label], *_figure(row)) for row in rows[:limit].to_dict("records")]
    headings = ["Region" if problem.by else "Regressor", "Adds", f"{percent(level)} interval"]
    more = f" {len(rows) - limit} more are in the tables." if len(rows) > limit else ""
    caption = f"What is added to the forecast; a minus is a cost.{more}"
    return [text, Table(caption, pd.DataFrame(shown, columns=headings))]


@spec
class Curves(Analysis):
    """Each response of a `Smooth`, and what it adds to the first forecast.

    A response is measured from its average over the past, on the model's scale. The main table has
    `regressor`, `value`, `estimate`, `sd`, `lower` and `upper`. With a forecast, "contributions"
    has what each column and pair adds, and under "all" their sum.

    Examples
    --------
    >>> parts = ba.Trend("level") + ba.Seasonal(12, noise=0) + ba.Smooth("petrol_price")
    >>> fit = ba.fit(ba.Structural(parts, y="drivers"), ba.datasets.load("seatbelts"), "ml")
    >>> ba.curves(fit, future={"petrol_price": [0.13]}).names
    ['curves', 'contributions']
    """

    FAMILIES = ("structural", "joint")
    TABLES = ("curves", "contributions")

    def finding(self, fit: Fitted, results: Results) -> Finding | None:
        if (responses := fit.problem.responses(fit.estimate)) is None:
            return None
        target, level, items = results.target, results.level, list[Item]()
        tables = {"curves": _curves(responses, level)}
        if target.horizon and len(added := _contributions(fit, responses, target, level)):
            tables["contributions"], items = added, _told(fit, added, target, level)
        is_one = target.horizon and not fit.problem.by
        now = {name: values[0] for name, values in target.regressors.items()} if is_one else {}
        curves = dict(list(tables["curves"].groupby("regressor", sort=False)))
        reach = {name: np.ptp(rows["estimate"]) for name, rows in curves.items()}
        shown = sorted(reach, key=reach.__getitem__)[-_MOST_PANELS:]
        panels = [
            _panel(str(name), rows, responses, now.get(name, np.nan), fit)
            for name, rows in curves.items()
            if name in shown
        ]
        series = f"{fit.problem.scale.name} {fit.problem.readings.title}".strip()
        caption = (
            f"The change in {series} against an average year, with its {percent(level)} band, over "
            f"the range that the data hold. {responses.remark}"
        )
        if len(shown) < len(curves):
            caption += f" These are the {len(shown)} largest of {len(curves)}."
        chart = Chart(caption.strip(), panels, 2 if len(panels) == 4 else min(3, len(panels)), 1.7)
        items = items or ["The report draws each response."]
        return Finding(Section("The responses", [*items, chart]), tables)
