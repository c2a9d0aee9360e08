"""A trend analysis's charts, and its part of the report."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from bayes_agri.analyses.trend.options import TrendOptions
from bayes_agri.analyses.trend.tables import Trends
from bayes_agri.analyses.trend.words import in_words
from bayes_agri.diagnostics.exploration import after_modelling, before_modelling
from bayes_agri.evaluation.results import Results
from bayes_agri.evaluation.task import Analysis, Task
from bayes_agri.formatting import percent
from bayes_agri.inference.estimate import SHORT_NAMES, Method
from bayes_agri.schema import spec
from bayes_agri.sections import Band, Chart, Finding, Line, Mark, Panel, Points, Rule, Section
from bayes_agri.statespace.problem import StateSpaceProblem

_LONGEST_PERIOD = 10_000

# From an analysis to a centre and two ends (3, times), which start at its first time.
Curves = Callable[[Trends], np.ndarray]


def _curves(table: pd.DataFrame, centre: str = "estimate", stem: str = "") -> np.ndarray:
    return table[[centre, f"{stem}lower", f"{stem}upper"]].to_numpy(float).T


def _trend(trends: Trends) -> np.ndarray:
    end = max(trends.times[-1] + 1, trends.problem.readings.span.stop + trends.horizon)
    table = trends.smoothed("trend", np.arange(trends.times[0], end))
    return trends.problem.scale.back(_curves(table))


def _return_periods(trends: Trends) -> np.ndarray:
    periods = _curves(trends.tables["exceedance"], "return_period", "return_period_")
    return np.minimum(periods, _LONGEST_PERIOD)


def _charts(trends: Trends, beside: Trends | None) -> list[Chart]:
    readings, estimate, first = trends.problem.readings, trends.course.estimate, trends.times[0]
    timeline, scale, level = readings.timeline, trends.problem.scale, percent(trends.level)
    zero = Rule(0.0, "data", vertical=False)

    def panel(title: str, curves: Curves, *more: Mark, unit: str = "", log: bool = False) -> Panel:
        centre, lower, upper = curves(trends)
        shown = timeline.part(first, len(centre))
        marks: list[Mark] = [
            Line(shown.steps, centre, estimate.role, SHORT_NAMES[estimate.method]),
            Band(shown.steps, lower, upper, estimate.role, f"{level} band"),
        ]
        labels = (f"ML, with its {level} band", "", "") if beside else ()
        for curve, label in zip(curves(beside) if beside else (), labels, strict=True):
            marks.append(Line(shown.steps, curve, "mode", label, dashed=not label))
        return Panel(title, [*marks, *more], shown, unit, is_log=log)

    def of_table(title: str, name: str) -> Panel:
        unit = f"{scale.name} scale" if scale.name else ""
        return panel(title, lambda x: _curves(x.tables[name]), zero, unit=unit)

    def of_state(title: str, name: str) -> Panel:
        return panel(title, lambda x: _curves(x.smoothed(name, x.times)), zero)

    points = Points(timeline.steps, scale.shown(readings), "data", "Readings")
    panels = [
        panel(
            "The trend, and its forecast" if trends.horizon else "The trend",
            _trend,
            points,
            unit=scale.unit,
        ),
        of_table(
            f"The trend in {timeline.labels[trends.reference]}, less that at each time",
            "differences",
        ),
        of_table(f"Its increment each {timeline.step_name}", "increments"),
    ]
    charts = [Chart("Where a band leaves out zero, the change is clear.", panels, panel_height=2.4)]
    if moving := trends.problem.assembly.weights.moving:
        titles = {"weight": "Weight of {}", "effect": "Weight times {}"}
        panels = [
            of_state(title.format(term.name), f"{kind}[{term.name}]")
            for term in moving
            for kind, title in titles.items()
        ]
        charts.append(Chart("Each moving weight, alone and times its regressor.", panels, 2))
    if "exceedance" in trends.tables and not trends.course.is_noiseless:
        event = (
            f"a reading {'below' if trends.options.below else 'above'} {trends.options.threshold:g}"
        )
        panels = [
            panel(
                f"Chance of {event}",
                lambda x: 100 * _curves(x.tables["exceedance"], "chance"),
                unit="%",
            ),
            panel("Return period", _return_periods, unit=f"{timeline.step_name}s", log=True),
        ]
        caption = (
            "The return period is one over the chance: the average wait, were that time's "
            f"conditions to last. It is drawn up to {_LONGEST_PERIOD:,}."
        )
        charts.append(Chart(caption, panels, 2, 2.2))
    period = trends.problem.assembly.period
    return [
        *charts,
        before_modelling(
            readings.values[readings.span], scale.forward(readings)[readings.span], period
        ),
        after_modelling(trends.course.errors[0], estimate.role),
    ]


@dataclass(frozen=True, kw_only=True)
class TrendFinding(Finding):
    trends: Trends  # from which TrendSpotter's files are written too


def trend_finding(trends: Trends, beside: Trends | None = None) -> TrendFinding:
    """`beside` is ML's analysis, to show with a posterior's."""
    items = [*in_words(trends, beside), *_charts(trends, beside)]
    return TrendFinding(Section("The trend", items), trends.tables, trends=trends, opens=True)


def trends_in(results: Results) -> dict[Method, Trends]:
    """Each fit's analysis, if one was asked for."""
    found = ((method, x) for method, own in results.requested.items() for x in own)
    return {method: x.trends for method, x in found if isinstance(x, TrendFinding)}


@spec
class TrendTable(TrendOptions, Analysis):
    """Whether the trend is real, when it moved, and what explains the rest."""

    FAMILIES = ("structural",)
    TABLES = (
        "trend", "differences", "increments", "changes", "explained", "states", "trend_forecast",
        "exceedance",
    )  # fmt: skip

    def check(self, task: Task) -> None:
        self.require_suited(cast(StateSpaceProblem, task.problem()))

    def run(self, task: Task, results: Results) -> Results:
        task.progress("Analysing the trend", None)
        trends = {
            method: Trends.of(
                cast(StateSpaceProblem, fit.problem), fit.estimate, self, results.target, task.level
            )
            for method, fit in results.fits.items()
        }
        beside = {"nuts": trends.get("ml")}
        return results.adding({m: trend_finding(own, beside.get(m)) for m, own in trends.items()})
