"""What is said of a joint fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.forecasts.ahead import assumed
from bayes_agri.forecasts.plausibility import limit_warnings, require_finite
from bayes_agri.forecasts.report import centre_column, fan_panel, precision
from bayes_agri.formatting import between, percent, rounded
from bayes_agri.inference.estimate import METHOD_NAMES, SHORT_NAMES, Method
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.protocols import Prediction
from bayes_agri.inference.reports import Report
from bayes_agri.joint import checks
from bayes_agri.joint.forecast import total
from bayes_agri.joint.future import JointFuture
from bayes_agri.joint.panel import Panel as Readings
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

_MOST_PANELS, _MOST_ROWS = 12, 60


def _shown(
    panel: Readings, regions: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, str]:
    """The regions to draw, and which they are in words."""
    if len(regions) <= _MOST_PANELS:
        return regions, "Each region"
    sizes = panel.seen.sum(1) if weights is None else weights
    chosen = np.sort(regions[np.argsort(-sizes[regions], kind="stable")[:_MOST_PANELS]])
    which = "the first with the most readings" if weights is None else "those that weigh most"
    return chosen, f"{_MOST_PANELS} of the {len(regions)} regions, {which}"


def _named(panel: Readings, key: Any) -> str:
    return key if isinstance(key, str) else f"{panel.by} {key}"


def _step(row: pd.DataFrame) -> float:
    """To round by. A reading that is already in has no interval to go by."""
    return max(precision(row), abs(row[centre_column(row)].iloc[0]) / 1e3)


def _cells(tables: Mapping[Method, pd.DataFrame], level: float) -> dict[str, list[str]]:
    """Each row is rounded by the leading method's interval, as regions may differ in size."""
    leading, found = list(tables.values())[-1], {}
    steps = [_step(leading[row : row + 1]) for row in range(len(leading))]
    for method, table in reversed(list(tables.items())):
        name, centre = SHORT_NAMES[method], centre_column(table)
        found[f"{name} {centre}"] = list(map(rounded, table[centre], steps))
        found[f"{name} {percent(level)} interval"] = list(
            map(between, table["lower"], table["upper"], steps)
        )
    return found


@dataclass(frozen=True)
class JointForecast:
    fits: Mapping[Method, Any]
    future: JointFuture
    level: float

    @property
    def problem(self) -> Any:
        return list(self.fits.values())[-1].problem

    @cached_property
    def predictions(self) -> dict[Method, tuple[Prediction, Prediction]]:
        fits = self.fits.items() if len(self.future.timeline) else ()
        found = {method: fit.problem.predict(fit.estimate, self.future) for method, fit in fits}
        for reading, _ in found.values():
            require_finite(reading, self.level)
        return found

    @cached_property
    def forecasts(self) -> dict[Method, pd.DataFrame]:
        return {method: pair[0].table(self.level) for method, pair in self.predictions.items()}

    @cached_property
    def totals(self) -> dict[Method, Prediction]:
        if (weights := self.future.weights) is None:
            return {}
        return {method: total(pair[0], weights) for method, pair in self.predictions.items()}

    @property
    def tables(self) -> dict[str, dict[Method, pd.DataFrame]]:
        sums = {method: own.table(self.level) for method, own in self.totals.items()}
        return {"sum": sums} if sums else {}

    @property
    def title(self) -> str:
        panel, ahead = self.problem.readings, self.future.timeline.years.labels
        kind, years = ("Forecast", ahead) if ahead else ("Analysis", panel.years.labels[panel.span])
        span = " to ".join(dict.fromkeys([years[0], years[-1]]))
        return f"{kind} of {panel.title} by {panel.by}, {span}"

    def _total_in_words(self, method: Method) -> str:
        table, regions = self.tables["sum"][method], np.unique(self.future.timeline.regions)
        weights: Any = self.future.weights
        is_plain, step, first = (weights[regions] == 1).all(), precision(table), table.iloc[0]
        text = (
            f"For {self.future.timeline.years.labels[0]}, expect the "
            f"{'' if is_plain else 'weighted '}total of the {len(regions)} regions to be about "
            f"{rounded(first['mean'], step)}, with a "
            f"{percent(self.level)} interval of {between(first['lower'], first['upper'], step)}."
        )
        if is_plain or not (whole := weights[regions].sum()) > 0:
            return text
        mean, lower, upper, step = np.array([*first[["mean", "lower", "upper"]], step]) / whole
        return (
            f"{text} That is an average of {rounded(mean, step)} ({between(lower, upper, step)})."
        )

    @property
    def answer(self) -> list[str]:
        panel, method, cells = self.problem.readings, list(self.fits)[-1], self.future.timeline
        if not self.forecasts:
            return [f"{panel.in_words()} No forecast was asked for."]
        first, ends = self.forecasts[method][cells.places == 0], []
        for place in (first[centre_column(first)].argmin(), first[centre_column(first)].argmax()):
            row, step = first.iloc[place], _step(first[place : place + 1])
            ends.append(
                f"{rounded(row[centre_column(first)], step)} in "
                f"{_named(panel, first.index[place][0])} "
                f"({between(row['lower'], row['upper'], step)})"
            )
        lead = (
            f"For {cells.years.labels[0]}, expect {panel.title} to range from about {ends[0]} to "
            f"{ends[1]}. In brackets are {percent(self.level)} intervals, from "
            f"{METHOD_NAMES[method]}."
        )
        notes = [assumed(self.future), *self.problem.forecast_notes(self.future)]
        found = [self._total_in_words(method)] if self.totals else []
        return [*found, " ".join(filter(None, [lead, *notes]))]

    @property
    def warnings(self) -> list[str]:
        if not self.forecasts:
            return []
        panel, leading = self.problem.readings, list(self.forecasts.values())[-1]
        notes = self.problem.forecast_notes(self.future)[: bool(self.future.left_out)]
        return [
            *checks.future_warnings(panel, self.future),
            *limit_warnings(panel, leading),
            *notes,
        ]

    def chart(self, of_signal: bool = False) -> Chart:
        panel, cells, panels = self.problem.readings, self.future.timeline, []
        converged = all(fit.estimate.converged for fit in self.fits.values())
        regions, which = _shown(panel, np.unique(cells.regions), self.future.weights)
        for region in regions:
            rows = cells.regions == region
            own = {
                method: replace(
                    pair[of_signal], timeline=cells.years, mixture=pair[of_signal].mixture.at(rows)
                )
                for method, pair in self.predictions.items()
            }
            fan = fan_panel(panel.region(region), own, self.level, converged, panel.origin)
            panels.append(
                Panel(f"{panel.keys[region]} {fan.title}".strip(), fan.marks, fan.timeline)
            )
        caption = f"{which}: the latest readings of {panel.title}, and the forecast."
        return Chart(caption, panels, 2 if len(panels) in (2, 4) else min(3, len(panels)), 1.9)

    def section(self, in_full: bool) -> Section:
        cells, most = self.future.timeline, _MOST_ROWS * (10 if in_full else 1)
        shown = {"Region": cells.keys[cells.regions][:most].astype(str)}
        shown["Time"] = np.array(cells.years.labels)[cells.places][:most]
        shown |= _cells({method: x[:most] for method, x in self.forecasts.items()}, self.level)  # type: ignore[arg-type]
        more = f" {len(cells) - most:,} more rows are in the tables." if len(cells) > most else ""
        items: list[Item] = [Table(f"An interval is for a new reading.{more}", pd.DataFrame(shown))]
        if self.totals:
            sums = {"Time": cells.years.labels} | _cells(self.tables["sum"], self.level)
            caption = "The total, summed along each joint draw. So bad years coincide as they do."
            items.append(Table(caption, pd.DataFrame(sums)))
        return Section("The forecast", items)


def _parts(fit: Fitted, components: pd.DataFrame, level: float) -> Section:
    problem: Any = fit.problem
    panel, cells, role = problem.readings, problem.readings.timeline, fit.estimate.role
    regions, which = _shown(panel, np.arange(len(panel.keys)), None)
    trends, panels = components[components["component"] == "trend"], []
    years = panel.years.part(panel.span.start, panel.span.stop - panel.span.start)
    for region in regions:
        steps = panel.years.steps[cells.places[rows := cells.regions == region]]
        mean, lower, upper = problem.scale.back(
            trends[rows][["mean", "lower", "upper"]].to_numpy().T
        )
        marks: list[Mark] = [
            Points(steps, panel.values[rows], "data"),
            Band(steps, lower, upper, role),
        ]
        panels.append(Panel(str(panel.keys[region]), [*marks, Line(steps, mean, role)], years))
    shocks = problem.states(fit.estimate)[1].shock[:, : len(years)] * problem.density.grid.unit
    lower, upper = np.quantile(shocks, [(1 - level) / 2, (1 + level) / 2], 0)
    marks = [Rule(0.0, "prior", vertical=False), Band(years.steps, lower, upper, role)]
    unit = problem.scale.name and f"{problem.scale.name} scale"
    shock = Panel(
        "The common shock", [*marks, Line(years.steps, shocks.mean(0), role)], years, unit
    )
    items: list[Item] = [
        Chart(
            f"{which}: the trend, with its {percent(level)} band.", panels, min(3, len(panels)), 1.7
        ),
        Chart("What made a year good or bad everywhere, beyond any regressors.", [shock]),
    ]
    return Section("What the series are made of", items)


class JointReport(Report):
    likelihood_in_words = (
        "The likelihood is exact. Each region's own terms are integrated out in turn, and then "
        "those that are common."
    )

    def forecast(self, fits: Mapping[Method, Fitted], target: Any, level: float) -> JointForecast:
        return JointForecast(fits, target, level)

    def diagnose(self, fit: Fitted, level: float) -> Finding:
        return checks.diagnose(fit.problem, fit.estimate)

    def sections(self, fit: Fitted, components: pd.DataFrame, level: float) -> list[Section]:
        return [_parts(fit, components, level)]
