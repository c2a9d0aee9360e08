"""The readings as a box plot describes them."""

from typing import NamedTuple

import numpy as np

from bayes_agri.errors import listed
from bayes_agri.formatting import rounded
from bayes_agri.sections import Band, Line, Mark, Panel, Points
from bayes_agri.series.readings import Readings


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
