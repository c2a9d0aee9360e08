"""A seasonal model of a crop that is recorded only in its harvest months.

A month with no reading in any year has no seasonal effect to estimate. So such months are taken
off the timeline: the year has fewer steps, and the forecast is for those alone.
"""

from collections.abc import Sequence
from dataclasses import replace

from bayes_agri.errors import InputError
from bayes_agri.series.harvest_months import months_in_words, unrecorded_months
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.component import Component
from bayes_agri.structural.components.regression import Regression
from bayes_agri.structural.components.seasonal import Seasonal
from bayes_agri.structural.equations import of_kind


def without_off_season(readings: Readings, components: Sequence[Component]) -> Readings:
    """The remarks keep the choice, so that a saved fit and a backtest's origins repeat it."""
    timeline, per_year = readings.timeline, readings.timeline.calendar.per_year
    seasonals = of_kind(components, Seasonal)
    if "recorded_months" in readings.remarks or per_year not in (3, 4, 6, 12):
        return readings
    if len(seasonals) != 1 or not seasonals[0].needs_every_season(per_year):
        return readings
    if not (never := unrecorded_months(timeline, readings.observed)):
        return readings
    months = sorted(set(timeline.index.month.tolist()) - set(never))
    if len(months) < 2 or (readings.count < 2 * len(months) + 3 and not seasonals[0].period):
        return readings
    by_quarter = " and ".join(f"Q{(month + 2) // 3}" for month in never)
    labels = by_quarter if per_year == 4 else months_in_words(never)
    if any(max(part.lag) for part in of_kind(components, Regression)):
        raise InputError(
            f"'{readings.name}' never has a reading in {labels}, so the model skips those times, "
            "and a regressor cannot be lagged across them. Put its lagged values in a column."
        )
    note = (
        f"'{readings.name}' never has a reading in {labels}. Those times are left out "
        f"of the fit and the forecast, so a year has {len(months)} steps, each with its own effect."
    )
    remarks = {
        **readings.remarks,
        "recorded_months": {"months": months, "period": round(per_year)},
        "notes": [*readings.remarks.get("notes", ()), note],
    }
    return replace(readings, remarks=remarks).in_recorded_months()


def in_season(components: Sequence[Component], readings: Readings) -> tuple[Component, ...]:
    """With a yearly seasonal over only the steps that the timeline has."""
    if not (recorded := readings.remarks.get("recorded_months")):
        return tuple(components)
    steps = len(recorded["months"])
    return tuple(
        replace(part, period=steps, harmonics=part.harmonics and steps // 2)
        if isinstance(part, Seasonal) and part.period == recorded["period"]
        else part
        for part in components
    )
