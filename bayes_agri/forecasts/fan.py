"""The fan chart: readings, the forecast's bands, and a second forecast's interval over them."""

from collections.abc import Mapping

import numpy as np

from bayes_agri.formatting import percent
from bayes_agri.inference.estimate import NOT_CONVERGED, SHORT_NAMES, Method
from bayes_agri.inference.protocols import Prediction
from bayes_agri.sections import Band, Line, Mark, Panel, Points, Role
from bayes_agri.series.readings import Readings


def _centre(prediction: Prediction) -> np.ndarray:
    mixture = prediction.mixture
    return mixture.quantiles(0.5)[0] if mixture.scale.name else mixture.moments()[0]


def fan_panel(
    readings: Readings, predictions: Mapping[Method, Prediction], level: float, converged: bool
) -> Panel:
    """The last of `predictions` is the fan. Enough history is shown to judge it, and no more."""
    *others, (method, leading) = predictions.items()
    horizon, end = len(leading.timeline), readings.span.stop
    start = max(readings.span.start, end - max(4 * horizon, 30))
    past, values = readings.timeline.steps[start:end], readings.values[start:end]
    # A single time has no width to shade, so it is drawn as a short bar.
    ahead = leading.timeline.steps + (np.array([-0.3, 0.3]) if horizon == 1 else 0)

    def along(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, ahead.shape)

    role: Role = "posterior" if method == "nuts" else "mode"
    marks: list[Mark] = [Line(past, values, "data"), Points(past, values, "data", "Readings")]
    marks.append(Line(ahead, along(_centre(leading)), role, f"{SHORT_NAMES[method]} forecast"))
    shares = [share for share in (0.5, 0.8) if share < level] + [level]
    for share, strength in zip(shares[::-1], (0.16, 0.32, 0.52), strict=False):
        lower, upper = map(along, leading.mixture.interval(share))
        marks.append(Band(ahead, lower, upper, role, percent(share), strength))
    for other, prediction in others:
        lower, upper = map(along, prediction.mixture.interval(level))
        label = f"{SHORT_NAMES[other]} {percent(level)} interval"
        marks += [Line(ahead, lower, "mode", label, True), Line(ahead, upper, "mode", dashed=True)]
    timeline = readings.timeline.part(start, end - start + horizon)
    return Panel("" if converged else NOT_CONVERGED, marks, timeline, readings.title)
