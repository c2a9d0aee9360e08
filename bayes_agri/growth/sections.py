"""The growth family's charts."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayes_agri.formatting import percent
from bayes_agri.growth.harvest import Harvest
from bayes_agri.growth.samples import Samples
from bayes_agri.growth.season import Season
from bayes_agri.inference.estimate import METHOD_NAMES, NOT_CONVERGED, SHORT_NAMES, Estimate, Method
from bayes_agri.sections import Band, Chart, Line, Mark, Panel, Points, Rule, Section

if TYPE_CHECKING:
    from bayes_agri.growth.problem import GrowthProblem

_POINTS = 60
_MOST_PANELS = 12


def readings_of(samples: Samples, season: int, label: str = "") -> Points:
    rows = samples.rows(season)
    return Points(samples.clock.times[rows], samples.values[rows], "data", label)


def centre_line(season: Season, times: np.ndarray) -> np.ndarray:
    return np.median(season.mean(times).means, axis=0)


def curve_panel(
    samples: Samples,
    fits: Mapping[Method, Mapping[int, Season]],
    harvest: Harvest,
    level: float,
    with_plants: bool,
) -> Panel:
    """The last of `fits` gets the bands. It runs to the harvest, or until growth nearly ends."""
    *others, (method, seasons) = fits.items()
    read, days = (
        samples.clock.times[~np.isnan(samples.values)],
        harvest.times[np.isfinite(harvest.times)],
    )
    ends, season = [read.min(), read.max(), *days], seasons.get(harvest.current)
    if season and not len(days):
        ripe = np.median(season.quantity(lambda curve: curve.reaches(0.99)).means)
        ends.append(min(read.max() + 1.5 * np.ptp(read), max(read.max(), ripe)))
    times, top = np.linspace(min(ends), max(ends), _POINTS), np.nanmax(samples.values)
    marks: list[Mark] = []
    if season:
        role, centre = season.estimate.role, centre_line(season, times)
        if with_plants:
            lower, upper = season.plant(times).interval(level)
            marks.append(Band(times, lower, upper, role, f"A plant, {percent(level)}", 0.14))
        lower, upper = season.mean(times).interval(level)
        marks.append(Band(times, lower, upper, role, f"The mean, {percent(level)}", 0.4))
    rest = [x for place, x in seasons.items() if place != harvest.current]
    marks += [Line(times, centre_line(x, times), "faint", "Other seasons") for x in rest]
    if season:
        marks.append(Line(times, centre, role, SHORT_NAMES[method]))
        top = max(top, centre.max())
    for other, own in others:
        if harvest.current in own:
            marks.append(
                Line(
                    times,
                    centre_line(own[harvest.current], times),
                    "mode",
                    SHORT_NAMES[other],
                    True,
                )
            )
    marks += [
        readings_of(samples, harvest.current, "Readings"),
        *(Rule(day, "prior", "Harvest") for day in days),
    ]
    title = NOT_CONVERGED if season and not season.estimate.converged else ""
    return Panel(title, marks, y_label=samples.title, x_label=samples.clock.name, ceiling=2.2 * top)


def season_sections(problem: "GrowthProblem", estimate: Estimate, level: float) -> list[Section]:
    samples, seasons = problem.readings, list(problem.seasons(estimate).items())
    if len(seasons) < 2:
        return []
    read, panels = samples.clock.times[~np.isnan(samples.values)], []
    times = np.linspace(read.min(), read.max(), _POINTS)
    for place, season in seasons[-_MOST_PANELS:]:
        lower, upper = season.mean(times).interval(level)
        marks: list[Mark] = [Band(times, lower, upper, estimate.role, strength=0.3)]
        marks += [
            Line(times, centre_line(season, times), estimate.role),
            readings_of(samples, place),
        ]
        panels.append(Panel(samples.labels[place], marks, ceiling=2 * np.nanmax(samples.values)))
    which = (
        f"The last {len(panels)} of the {len(seasons)} seasons"
        if len(panels) < len(seasons)
        else "Each season"
    )
    caption = (
        f"{which}: {samples.name} by {samples.clock.name}, from {METHOD_NAMES[estimate.method]}, "
        f"with the mean's {percent(level)} band."
    )
    return [Section("The seasons", [Chart(caption, panels, min(3, len(panels)), 1.9)])]
