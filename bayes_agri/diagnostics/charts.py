"""Panels that show whether errors look like independent normals, and the readings' box plot."""

from typing import NamedTuple

import numpy as np

from bayes_agri.diagnostics import statistics as stats
from bayes_agri.errors import listed
from bayes_agri.formatting import rounded
from bayes_agri.sections import Band, Line, Mark, Panel, Points, Role, Rule, Stems
from bayes_agri.series.readings import Readings
from bayes_agri.series.timeline import Timeline


def _limits(x: np.ndarray, reach: np.ndarray | float, centre: np.ndarray | float = 0.0) -> Band:
    return Band(x, centre - reach + 0 * x, centre + reach + 0 * x, "prior")


def residual_panel(title: str, residuals: np.ndarray, timeline: Timeline, role: Role) -> Panel:
    steps, large = timeline.steps, np.abs(residuals) > 3
    marks: list[Mark] = [
        _limits(steps, 1.96),
        Stems(steps, residuals, role),
        Points(steps[large], residuals[large], "alarm"),
    ]
    return Panel(title, marks, timeline)


def _spectrum(errors: np.ndarray, role: Role) -> Panel:
    """Smoothed with Bartlett's window. White noise gives one at every frequency."""
    window = max(2, round(2 * np.sqrt(len(errors))))
    lags, frequencies = np.arange(1, window), np.linspace(0, 0.5, 101)
    weighted = stats.autocorrelations(errors, window - 1) * (1 - lags / window)
    power = 1 + 2 * np.cos(2 * np.pi * np.outer(frequencies, lags)) @ weighted
    marks: list[Mark] = [Rule(1.0, "prior", vertical=False), Line(frequencies, power, role)]
    return Panel("Spectrum, by cycles a step", marks)


def _density(errors: np.ndarray, role: Role) -> Panel:
    grid = np.linspace(-1, 1, 201) * max(4.0, np.abs(errors).max() + 0.5)
    width = 1.06 * errors.std() * len(errors) ** -0.2
    smoothed = np.exp(-0.5 * ((grid[:, None] - errors) / width) ** 2).mean(1) / width
    marks: list[Mark] = [
        Band(grid, 0 * grid, np.exp(-0.5 * grid**2), "prior"),
        Line(grid, smoothed, role),
    ]
    return Panel("Density, over a normal's", marks, is_density=True)


def error_panels(errors: np.ndarray, timeline: Timeline, lags: int, role: Role) -> list[Panel]:
    """`errors` has NaN at gaps and during start-up."""
    steps, known = timeline.steps[~np.isnan(errors)], errors[~np.isnan(errors)]
    running, limit = stats.cusum_path(known)
    squares, expected, gap = stats.cusum_of_squares_path(known)
    correlations: list[Mark] = [
        _limits(np.array([0.5, lags + 0.5]), 1.96 / np.sqrt(len(known))),
        Stems(np.arange(1, lags + 1), stats.autocorrelations(known, lags), role),
    ]
    return [
        residual_panel("Standardised one-step errors", errors, timeline, role),
        Panel("Autocorrelation, by lag", correlations),
        _spectrum(known, role),
        _density(known, role),
        Panel("CUSUM", [_limits(steps, limit), Line(steps, running, role)], timeline),
        Panel(
            "CUSUM of squares",
            [_limits(steps, gap, expected), Line(steps, squares, role)],
            timeline,
        ),
    ]


class Box(NamedTuple):
    """The five-number summary, and the fences 1.5 interquartile ranges beyond the quartiles."""

    least: float
    lower_quartile: float
    median: float
    upper_quartile: float
    most: float
    lower_fence: float
    upper_fence: float

    def outside(self, values: np.ndarray) -> np.ndarray:
        return (values < self.lower_fence) | (values > self.upper_fence)


def box_of(values: np.ndarray) -> Box:
    least, lower, median, upper, most = np.nanquantile(values, [0, 0.25, 0.5, 0.75, 1]).tolist()
    reach = 1.5 * (upper - lower)
    return Box(least, lower, median, upper, most, lower - reach, upper + reach)


def box_in_words(readings: Readings, box: Box) -> str:
    shown = Box(*(rounded(value, (box.most - box.least) / 20) for value in box))  # type: ignore[arg-type]
    times = np.array(readings.timeline.labels)[box.outside(readings.values)]
    return (
        f"The readings run from {shown.least} to {shown.most}, with a median of {shown.median} "
        f"and quartiles of {shown.lower_quartile} and {shown.upper_quartile}. A box plot's fences "
        f"are at {shown.lower_fence} and {shown.upper_fence}. "
        + (
            f"Outside them lie the readings of {listed(times)}."
            if len(times)
            else "No reading lies outside them."
        )
    )


def box_panel(values: np.ndarray, box: Box) -> Panel:
    outside, height = box.outside(values), np.array([-0.3, 0.3])
    whiskers = np.array([np.nanmin(values[~outside]), np.nanmax(values[~outside])])
    quartiles = np.array([box.lower_quartile, box.upper_quartile])
    marks: list[Mark] = [
        Band(quartiles, np.full(2, -0.3), np.full(2, 0.3), "prior", strength=0.35),
        Line(whiskers, np.zeros(2), "data"),
        Line(np.full(2, box.median), 1.5 * height, "data"),
        Points(values[outside], np.zeros(outside.sum()), "alarm"),
    ]
    return Panel("Box plot of the readings", marks, y_range=(-1.0, 1.0))
