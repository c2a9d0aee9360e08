"""How results reach a Python user: warnings, marked tables, figures and reports."""

import warnings
from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_agri.errors import FitWarning
from bayes_agri.evaluation.analysis import Analysis
from bayes_agri.inference.estimate import NOT_CONVERGED
from bayes_agri.inference.family import Request
from bayes_agri.io.files import write_file
from bayes_agri.io.model_file import Forecasting
from bayes_agri.sections import Chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def checked_level(level: float) -> float:
    return Forecasting(level=level).level


def request(
    horizon: int | None,
    future: Any,
    at: Any = None,
    season: Any = None,
    plants: float | None = None,
) -> Request:
    checked = Forecasting(horizon=horizon, plants=plants)
    return Request(checked.horizon, future, at, season, checked.plants)


def warn(doubts: Iterable[str], depth: int = 3) -> None:
    for doubt in doubts:
        warnings.warn(doubt, FitWarning, stacklevel=depth)


def marked(table: pd.DataFrame, converged: bool) -> pd.DataFrame:
    table.attrs["converged"] = converged
    warn([] if converged else [NOT_CONVERGED], depth=4)
    return table


def plot(chart: Chart, converged: bool = True) -> "Figure":
    from matplotlib import pyplot

    from bayes_agri.report.plots import draw

    figure = draw(chart, pyplot.figure())
    if not converged:
        figure.suptitle(NOT_CONVERGED)
    return figure


def write_report(path: str | PathLike[str], analysis: Analysis) -> None:
    from bayes_agri.report.page import render

    write_file(path, render(analysis, analysis.notes).encode())
