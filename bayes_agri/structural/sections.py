"""The structural family's part of the report."""

import numpy as np
import pandas as pd

from bayes_agri.inference.estimate import METHOD_NAMES, Estimate
from bayes_agri.sections import (
    Band,
    Chart,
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

_TITLES = {
    "trend": "Trend, with the readings",
    "slope": "Slope: the trend's change each {step}",
    "seasonal": "Seasonal pattern",
    "cycle": "Cycle",
    "ar": "Autoregression: deviations that linger",
    "lags": "Carry-over from earlier values, against their average",
    "latent": "The latent yield, with the readings",
    "weight": "Weight of {label}",
    "effect": "Effect of {label}",
    "irregular": "Irregular: what the other parts leave",
}
_WITH_READINGS = ("trend", "latent")


def _panel(name: str, rows: pd.DataFrame, readings: Readings, scale: Scale, role: Role) -> Panel:
    steps, marks = readings.timeline.steps, list[Mark]()
    mean, lower, upper = rows[["mean", "lower", "upper"]].to_numpy().T
    if name in _WITH_READINGS:
        mean, lower, upper = scale.back(np.array([mean, lower, upper]))
        marks.append(Points(steps, readings.values, "data"))
    else:
        marks.append(Rule(0.0, "prior", vertical=False))
    marks += [Band(steps, lower, upper, role), Line(steps, mean, role)]
    stem, _, label = name.partition("[")
    kind, _, tag = stem.partition("_")
    title = _TITLES[kind].format(
        step=readings.timeline.step_name, label=label[:-1]
    ) + f" ({tag})" * bool(tag)
    on_model_scale = scale.name and name not in _WITH_READINGS
    return Panel(title, marks, readings.timeline, f"{scale.name} scale" if on_model_scale else "")


def component_section(
    readings: Readings, scale: Scale, components: pd.DataFrame, estimate: Estimate, level: float
) -> Section:
    role = estimate.role
    panels = [
        _panel(name, rows, readings, scale, role)
        for name, rows in components.groupby("component", sort=False)
        if name != "signal"
    ]
    text = (
        "The model splits each reading into the parts below, using the readings both before "
        "and after it. "
    )
    if scale.name:
        text += f"They add up on the {scale.name} scale"
        text += ", where 0.01 is a change of about 1%." if scale is LOG else "."
    else:
        text += f"All are in the units of {readings.name}."
    if readings.regressors:
        text += " A fixed weight's effect is measured from the regressor's average."
    source = METHOD_NAMES[estimate.method]
    caption = f"The parts of the series, from {source}, with {100 * level:g}% bands."
    return Section("What the series is made of", [text, Chart(caption, panels, panel_height=1.75)])
