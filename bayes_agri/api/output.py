"""How results reach a Python user: warnings, marked tables, figures and reports."""

import pickle
import warnings as python_warnings
from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any

import cloudpickle
import pandas as pd

from bayes_agri.errors import FitWarning
from bayes_agri.evaluation.results import Results
from bayes_agri.inference.estimate import NOT_CONVERGED
from bayes_agri.inference.protocols import Request
from bayes_agri.io.files import write_file
from bayes_agri.job.model_file import Forecasting
from bayes_agri.sections import Chart


class Picklable:
    """A result that plain `pickle` can store, though its formulas are closures."""

    def __getstate__(self) -> bytes:
        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))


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
    **unknowns: Any,
) -> Request:
    """`unknowns` are the keywords `unknown`, `members` and `as_of`."""
    checked = Forecasting(horizon=horizon, plants=plants, **unknowns)
    return checked.request(future)._replace(at=at, season=season)


def warn(warnings: Iterable[str], depth: int = 3) -> None:
    for warning in warnings:
        python_warnings.warn(warning, FitWarning, stacklevel=depth)


def marked(table: pd.DataFrame, converged: bool) -> pd.DataFrame:
    table.attrs["converged"] = converged
    warn([] if converged else [NOT_CONVERGED], depth=4)
    return table


def table_text(table: pd.DataFrame, warnings: Iterable[str]) -> str:
    return "\n".join([table.to_string(), *(f"Warning: {warning}" for warning in warnings)])


def plot(chart: Chart, converged: bool = True) -> "Figure":
    from matplotlib import pyplot

    from bayes_agri.report.plots import draw

    figure = draw(chart, pyplot.figure())
    if not converged:
        figure.suptitle(NOT_CONVERGED)
    return figure


def write_report(path: str | PathLike[str], results: Results) -> None:
    from bayes_agri.report.page import render

    write_file(path, render(results, results.notes).encode())
