"""Panels that show whether errors look like independent standard normals."""

import numpy as np

from bayes_agri.diagnostics import statistics as stats
from bayes_agri.sections import Band, Line, Mark, Panel, Points, Role, Rule, Stems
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
