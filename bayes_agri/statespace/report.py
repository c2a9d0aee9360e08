"""What is said of any state-space fit."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd

from bayes_agri.forecasts.report import StepForecast
from bayes_agri.inference.estimate import METHOD_NAMES, Estimate, Method
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.reports import Report
from bayes_agri.sections import (
    Band,
    Chart,
    Finding,
    Line,
    Mark,
    Panel,
    Points,
    Role,
    Rule,
    Section,
)
from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import LOG, Scale
from bayes_agri.statespace.diagnosis import diagnose
from bayes_agri.statespace.problem import StateSpaceProblem

_TITLES = {
    "trend": "Trend, with the readings",
    "slope": "Slope: the trend's change each {step}",
    "seasonal": "Seasonal pattern",
    "cycle": "Cycle",
    "ar": "Autoregression: deviations that linger",
    "lags": "Carry-over from earlier values, against their average",
    "signal": "The signal, with the readings",
    "state": "State {label}",
    "offset": "Offset: the part that the parameters alone give",
    "latent": "The latent yield, with the readings",
    "weight": "Weight of {label}",
    "effect": "Effect of {label}",
    "irregular": "Irregular: what the other parts leave",
}
_ROUNDING = 1e-5
_WITH_READINGS = ("trend", "latent", "signal")


def _panel(name: str, rows: pd.DataFrame, readings: Readings, scale: Scale, role: Role) -> Panel:
    steps, marks = readings.timeline.steps, list[Mark]()
    mean, lower, upper = rows[["mean", "lower", "upper"]].to_numpy().T
    if name in _WITH_READINGS:
        mean, lower, upper = scale.back(np.array([mean, lower, upper]))
        marks.append(Points(steps, scale.shown(readings), "data"))
    else:
        marks.append(Rule(0.0, "prior", vertical=False))
    marks += [Band(steps, lower, upper, role), Line(steps, mean, role)]
    stem, _, label = name.partition("[")
    kind, _, tag = stem.partition("_")
    title = name
    if kind in _TITLES and (not tag or tag[0].isdigit()):
        title = _TITLES[kind].format(step=readings.timeline.step_name, label=label[:-1])
        title += f" ({tag})" if tag else ""
    unit = scale.unit if name in _WITH_READINGS else scale.name and f"{scale.name} scale"
    return Panel(title, marks, readings.timeline, unit)


def _components(
    problem: StateSpaceProblem, components: pd.DataFrame, estimate: Estimate, level: float
) -> Section:
    readings, scale, role = problem.readings, problem.scale, estimate.role
    parts = dict(list(components.groupby("component", sort=False)))
    signal = parts.pop("signal")
    if (
        not np.nanmax(abs(parts["irregular"][["lower", "upper"]]))
        > _ROUNDING * problem.density.unit
    ):
        del parts["irregular"]  # the readings have no noise of their own
    parts = parts if "trend" in parts else {"signal": signal} | parts
    panels = [_panel(name, rows, readings, scale, role) for name, rows in parts.items()]
    text = (
        "The model splits each reading into the parts below, using the readings both before "
        "and after it. "
    )
    if scale.name:
        text += f"They add up on the {scale.name} scale"
        text += ", where 0.01 is a change of about 1%." if scale.name == LOG.name else "."
    else:
        text += f"All are in the units of {readings.name}."
    if problem.assembly.weights.terms:
        text += " A fixed weight's effect is measured from the regressor's average."
    source = METHOD_NAMES[estimate.method]
    caption = f"The parts of the series, from {source}, with {100 * level:g}% bands."
    return Section("What the series is made of", [text, Chart(caption, panels, panel_height=1.75)])


class StateSpaceReport(Report):
    likelihood_in_words = "The likelihood comes from a Kalman filter with an exact diffuse start."

    def forecast(self, fits: Mapping[Method, Fitted], target: Any, level: float) -> StepForecast:
        return StepForecast(fits, target, level)

    def diagnose(self, fit: Fitted, level: float) -> Finding:
        return diagnose(cast(StateSpaceProblem, fit.problem), fit.estimate, level)

    def sections(self, fit: Fitted, components: pd.DataFrame, level: float) -> list[Section]:
        return [_components(cast(StateSpaceProblem, fit.problem), components, fit.estimate, level)]
