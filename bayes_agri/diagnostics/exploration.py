"""The charts by which to choose a scale and a trend, and then to judge the errors."""

import numpy as np
from scipy.special import ndtri

from bayes_agri.sections import Band, Chart, Line, Mark, Panel, Points, Role, Stems

_MOST_LAGS = 25
_USUAL_GROUP = 10


def gapped_autocorrelations(values: np.ndarray, lags: int) -> np.ndarray:
    """At lags 1 to `lags`, from the pairs that exist. NaN for a series that does not vary."""
    known = ~np.isnan(values)
    centred = np.where(known, values - values[known].sum() / max(known.sum(), 1), 0.0)
    sums = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)])
    return sums / (centred @ centred or np.nan)


def ranges_and_means(values: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Of each whole group of `size` times that has at least half its readings."""
    groups = values[: len(values) // size * size].reshape(-1, size)
    groups = groups[2 * (~np.isnan(groups)).sum(1) >= max(size, 4)]
    return np.nanmax(groups, 1) - np.nanmin(groups, 1), np.nanmean(groups, 1)


def _correlogram(title: str, values: np.ndarray, period: int, role: Role) -> Panel:
    lags = max(1, min(max(_MOST_LAGS, 2 * period + 1), len(values) // 2))
    limit = np.full(2, 1.96 / np.sqrt(max((~np.isnan(values)).sum(), 1)))
    marks: list[Mark] = [
        Band(np.array([0.5, lags + 0.5]), -limit, limit, "prior"),
        Stems(np.arange(1, lags + 1), gapped_autocorrelations(values, lags), role),
    ]
    return Panel(title, marks, x_label="lag")


def before_modelling(readings: np.ndarray, values: np.ndarray, period: int) -> Chart:
    """`values` are the `readings` on the model's scale."""
    size = period if period >= 4 else max(2, min(_USUAL_GROUP, len(readings) // 5))
    ranges, means = ranges_and_means(readings, size)
    title = f"Range against mean, in groups of {size}"
    panels = [Panel(title, [Points(means, ranges, "data")], y_label="range", x_label="mean")]
    for order, name in enumerate(("series", "changes", "second differences")):
        title = f"Autocorrelation of the {name}"
        panels.append(_correlogram(title, np.diff(values, order), period, "data"))
    caption = (
        "Before modelling. A range that grows with the mean calls for the log. Autocorrelations "
        "that die away slowly call for a trend; if those of the changes do too, for a moving slope."
    )
    return Chart(caption, panels, 2, 1.9)


def after_modelling(errors: np.ndarray, role: Role) -> Chart:
    """`errors` are standardised, with NaN at gaps and during start-up."""
    ordered = np.sort(errors[~np.isnan(errors)])
    expected = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    marks: list[Mark] = [Line(expected, expected, "prior"), Points(expected, ordered, role)]
    lagged = [Points(errors[:-1], errors[1:], role)]
    panels = [
        Panel("QQ plot", marks, y_label="error", x_label="a normal's quantile"),
        Panel("Lag plot", lagged, y_label="error", x_label="the error before"),
    ]
    caption = (
        "After modelling: the standardised one-step errors. Normal ones follow the line, and "
        "independent ones make a round cloud."
    )
    return Chart(caption, panels, 2, 2.6)
