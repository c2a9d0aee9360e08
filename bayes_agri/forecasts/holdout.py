"""Fits by ML without the last readings, and forecasts them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.formatting import percent
from bayes_agri.inference.fitted import fit_mode
from bayes_agri.sections import Band, Chart, Line, Mark, Panel, Points
from bayes_agri.series.future import future_of

_HELD_OUT = 8


class HeldOut(NamedTuple):
    errors: np.ndarray  # standardised, one step ahead
    chart: Chart


def hold_out(problem: Any, errors: int, level: float) -> HeldOut | str:
    """Up to a third of the `errors` are held out. Where that cannot be done, says why."""
    readings, model = problem.readings, problem.model.classical()
    count = min(_HELD_OUT, errors // 3)
    if count < 2:
        return "The series is too short to hold readings out."
    times, table = np.flatnonzero(readings.observed), readings.table()
    origin, end = int(times[-count - 1]) + 1, int(times[-1]) + 1
    earlier, is_later = table.copy(), np.arange(len(table)) >= origin
    for name in (readings.name, *readings.indicators):
        earlier[name] = np.where(is_later, np.nan, table[name].to_numpy())
    try:
        fit: Any = fit_mode(model.prepare(earlier))
        future = future_of(fit.problem.readings, end - origin)
    except InputError as error:
        return f"The last {count} readings cannot be held out. Without them: {error}"
    if not fit.estimate.converged:
        return (
            f"The fit without the last {count} readings did not converge, so they are not tested."
        )
    whole = replace(fit.problem, readings=readings)
    standardised = whole.one_step(fit.estimate.draws).standardised[0, origin:]
    forecast = fit.problem.predict(fit.estimate, future)[0].mixture
    start, ahead = max(readings.span.start, end - 4 * count), future.timeline.steps
    shown = readings.timeline.part(start, end - start)
    lower, upper = forecast.interval(level)
    marks: list[Mark] = [
        Line(shown.steps, readings.values[start:end], "data"),
        Points(shown.steps, readings.values[start:end], "data", "Readings"),
        Line(ahead, forecast.quantiles(0.5)[0], "mode", "ML forecast"),
        Band(ahead, lower, upper, "mode", percent(level)),
    ]
    caption = f"The last {count} readings, forecast by an ML fit that saw none of them."
    chart = Chart(caption, [Panel("", marks, shown, readings.title)], panel_height=2.6)
    return HeldOut(standardised[~np.isnan(standardised)], chart)
