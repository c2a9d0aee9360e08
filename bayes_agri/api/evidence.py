"""`backtest` and `prior_check`."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from typing import Any

import pandas as pd

from bayes_agri.analyses.backtest import Backtesting
from bayes_agri.api.analyses import fitted_of
from bayes_agri.api.findings import Findings
from bayes_agri.api.fit import Fit
from bayes_agri.api.output import checked_level, request, warn
from bayes_agri.api.verbs import checked_settings
from bayes_agri.errors import InputError
from bayes_agri.errors import unknown as no_such
from bayes_agri.evaluation.backtest import for_backtest
from bayes_agri.evaluation.results import Results
from bayes_agri.evaluation.task import Task
from bayes_agri.inference.estimate import METHOD_NAMES, Method
from bayes_agri.inference.nuts import Sampler
from bayes_agri.inference.protocols import Model, table_for
from bayes_agri.io.files import write_file
from bayes_agri.progress import showing
from bayes_agri.schema import one_or_many
from bayes_agri.sections import Chart, Finding, Section


class Backtest(Findings):
    """Forecasts from past origins with their scores, as `backtest` returns them.

    `table()` has a row for each method and horizon. Lower scores are better, and `coverage`
    should be near the intervals' level.

    Examples
    --------
    >>> model, nile = ba.Structural(ba.Trend("level")), ba.datasets.load("nile")
    >>> tried = ba.backtest(model, nile, horizon=1, origins=5, methods="ml")
    >>> sorted(set(tried.forecasts()["method"]))
    ['drift', 'ml', 'naive']
    """

    def __init__(self, finding: Finding) -> None:
        # It says itself at which origins a fit did not converge.
        super().__init__(finding, converged=True)

    @property
    def verdict(self) -> str:
        """Which did better, or that the series is too short to tell."""
        return str(self._finding.section.items[0])

    @property
    def warnings(self) -> list[str]:
        """Such as the origins that were left out, or at which a fit did not converge."""
        return list(self._finding.warnings)

    def table(self, name: str | None = None) -> pd.DataFrame:
        """The scores by method and horizon, or the table `name` of those in `names`."""
        table = super().table(name)
        table.attrs["converged"] = bool(table["converged"].all())
        return table

    def forecasts(self) -> pd.DataFrame:
        """A row for each method, origin and later reading, with its scores."""
        return self.table("backtest_forecasts")

    def differences(self) -> pd.DataFrame:
        """The posterior's scores less each other method's, with intervals."""
        return self.table("backtest_differences")

    def report(self, path: str | PathLike[str]) -> None:
        """Write a self-contained HTML report to `path`."""
        from bayes_agri.report.page import filled

        section = self._finding.section
        chart = next(item for item in section.items if isinstance(item, Chart))
        rest = Section("The scores", [x for x in section.items[2:] if x is not chart])
        contents = {"answer": section.items[:2], "warnings": self.warnings, "sections": [rest]}
        write_file(
            path, filled("page.html", title=section.title, alarm="", fan=chart, **contents).encode()
        )

    def __repr__(self) -> str:
        return "\n".join(
            [super().__repr__(), *(f"Warning: {warning}" for warning in self.warnings)]
        )


def backtest(
    model: Model,
    data: Any,
    horizon: int | None = None,
    origins: int | None = None,
    *,
    as_of: str | int | None = None,
    unknown: str | None = None,
    leave_out: str | None = None,
    cutoffs: Any = None,
    methods: Method | Iterable[Method] = ("ml", "map", "nuts"),
    level: float = 0.95,
    seed: int = 0,
    sampler: Sampler | None = None,
    progress: bool | None = None,
) -> Backtest:
    """Fit again at past times, and score the forecasts against the readings that followed.

    Nothing after an origin reaches its fit. The verdict tests the paired difference in CRPS, after
    Diebold and Mariano (1995), with the correction of Harvey, Leybourne and Newbold (1997).

    Parameters
    ----------
    model : Model
        Of any family. For a growth curve, the origins and the steps are its sampling times.
    data : DataFrame, Series or array
        As in `fit`. The regressors' later values are taken as known.
    horizon : int, optional
        How many steps ahead to score.
    origins : int, optional
        How many of the last times to forecast from. By default up to 20.
    as_of : str or int, optional
        A month. Columns named for later ones, such as rain_07, then come from earlier years.
    unknown : "history", optional
        Without `as_of`, all the regressors' later values come from earlier years.
    leave_out : str, optional
        For pooled growth curves: "season", or one of the season columns. Each is cut short in turn,
        and its last weighing is forecast, beside least squares and the mean of past harvests.
    cutoffs : number or list of numbers, optional
        The times at which `leave_out` cuts. By default a third, a half and two thirds of the way.
    methods : str or list of str
        Of "ml", "map" and "nuts". Simple rules, such as the last reading, are scored beside them.
    level : float
        What the intervals cover.
    seed, sampler, progress
        As in `fit`. Without a sampler, each posterior has two chains.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> model, nile = ba.Structural(ba.Trend("level")), ba.datasets.load("nile")
    >>> tried = ba.backtest(model, nile, horizon=1, origins=5, methods="ml")
    >>> tried.forecasts()["origin"].nunique()
    5
    """
    seed, sampler = checked_settings(model, seed, sampler or for_backtest(Sampler()))
    wanted = one_or_many(methods)
    for method in [x for x in wanted or [""] if x not in METHOD_NAMES]:
        raise no_such("method", method, METHOD_NAMES)
    known = request(None, None, as_of=as_of, unknown=unknown)
    options = Backtesting(origins=origins, horizon=horizon, leave_out=leave_out, cutoffs=cutoffs)
    with showing(progress) as reporter:
        task = Task(
            model, table_for(model, data), list(dict.fromkeys(wanted)), known,
            checked_level(level), seed, sampler, reporter,
        )  # fmt: skip
        finding = options.tried(task)
    warn(finding.warnings)
    return Backtest(finding)


def prior_check(
    fit: Fit, horizon: int | None = None, future: Any = None, *, at: Any = None, level: float = 0.95
) -> Findings:
    """How far the forecast and each parameter move with the priors.

    The priors are raised to the powers 0.5 and 2, by reweighting the draws (Kallioinen, Paananen,
    Bürkner and Vehtari, 2024). A quantity rests on the prior if its median or an end of its
    interval then moves by over a tenth of the interval's width.

    Parameters
    ----------
    fit : Fit
        A posterior.
    horizon, future, at
        The forecast to check, as in `Fit.forecast`.
    level : float
        What the intervals cover.

    Returns
    -------
    Findings
        Its table has a row for each quantity, with `shift` and `rests_on_prior`. Its chart shows
        series drawn from the priors alone.

    Examples
    --------
    >>> posterior = ba.fit(ba.Structural(ba.Trend("level")), ba.datasets.load("nile"))
    >>> print(ba.prior_check(posterior).table()["rests_on_prior"].any())
    False
    """
    wanted = request(horizon, future, at)._replace(optional=True)
    check = Results.of(fitted_of(fit), wanted, checked_level(level)).prior_check
    if check is None:
        raise InputError(
            'A check of the priors needs a posterior with a free parameter. Fit with method="nuts".'
        )
    warn(check.warnings)
    finding = check.finding()
    section = replace(finding.section, items=[*finding.section.items, check.chart()])
    return Findings(replace(finding, section=section), fit.converged)
