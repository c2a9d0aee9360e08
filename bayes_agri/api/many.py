"""`fit_many`, and what it returns."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_agri import markup
from bayes_agri.api.fit import Fit
from bayes_agri.api.output import Picklable, checked_level, marked, warn
from bayes_agri.api.verbs import checked_settings
from bayes_agri.errors import InputError, unknown
from bayes_agri.evaluation.results import Results
from bayes_agri.inference.estimate import Method
from bayes_agri.inference.fitted import Fitted, estimate_by, prepare_for
from bayes_agri.inference.nuts import Sampler
from bayes_agri.inference.protocols import Model, table_for
from bayes_agri.io.data_section import Data
from bayes_agri.io.files import write_file
from bayes_agri.job.model_file import Fitting, Forecasting, ModelFile
from bayes_agri.many import wording
from bayes_agri.many.groups import (
    UNNAMED,
    Groups,
    Key,
    Member,
    columns_named,
    columns_of,
    groups_of,
    name_of,
    rows_by_key,
    split,
)
from bayes_agri.many.run import Run, check_sum, fit_groups
from bayes_agri.many.store import Store
from bayes_agri.many.sums import Sum
from bayes_agri.progress import showing, silent
from bayes_agri.runtime import in_parallel, on_one_core
from bayes_agri.schema import describe, one_or_many
from bayes_agri.sections import Item
from bayes_agri.series.labels import time_index
from bayes_agri.series.table import as_frame

_FUTURE = "future"  # stands where a model file has the path of one
_MOST_SHOWN = 20


def _with_times(table: pd.DataFrame) -> pd.DataFrame:
    """Years as numbers and dates as dates, as in a single fit's tables."""
    if "time" in table:
        with suppress(InputError):
            table["time"] = time_index(pd.Index(table["time"]))
    return table


class Fits(Picklable):
    """The results of many series, as `fit_many` returns them.

    Its tables are tidy, with the series in their first columns. It iterates over the series'
    names, and `fits[name]` is one series' whole `Fit`.

    Examples
    --------
    >>> deaths = ba.datasets.load("seatbelts")["drivers"]
    >>> series = {"early": deaths[:60], "late": deaths[-60:]}
    >>> fits = ba.fit_many(ba.Structural(ba.Trend("level")), series, method="ml", horizon=2)
    >>> list(fits), len(fits.table()), fits["late"].method
    (['early', 'late'], 4, 'ml')
    """

    def __init__(self, job: ModelFile, groups: Groups, run: Run) -> None:
        self._job, self._groups, self._results, self._priors = job, groups, *run

    @property
    def names(self) -> list[str]:
        """The series that were fitted. The values of several `by` columns are joined by " / "."""
        return list(self._results.packed)

    @property
    def failed(self) -> dict[str, str]:
        """The reason for each series that has no result."""
        return dict(self._results.failed)

    @property
    def converged(self) -> bool:
        """Whether every fit did. Each table says which."""
        return not self._results.unconverged

    @property
    def warnings(self) -> list[str]:
        """The warnings about the run, and then those about single series."""
        return [*self._results.warnings, *wording.series_warnings(self._results)]

    def table(self, name: str = "forecast") -> pd.DataFrame:
        """One of the tables, for all the series.

        Parameters
        ----------
        name : str
            "forecast", "overview", "components", "pooling", or a table of a single run, such as
            "diagnostics" or "jumps". Draws are not kept, so the first call for "components"
            fits each series again.

        Returns
        -------
        DataFrame
        """
        if name == "components":
            return marked(self._components.copy(), self.converged)
        if name not in (names := self._results.table_names):
            if name == "forecast":
                raise InputError("These fits have no forecast. Fit with a horizon of 1 or more.")
            raise unknown("table", name, ["components", *names])
        return marked(_with_times(self._results.table(name)), self.converged)

    def summary(self) -> pd.DataFrame:
        """A row for each series, method and parameter: estimate, sd, lower and upper."""
        return marked(self._results.table("parameters"), self.converged)

    def sum(self, weights: Any = None, *, level: float | None = None) -> pd.DataFrame:
        """The forecast of the total over the series.

        Each series keeps its own forecast distribution. A Student-t copula joins them, with the
        correlations of their one-step errors.

        Parameters
        ----------
        weights : dict or Series, optional
            Maps each series to a number to multiply it by, such as its area.
        level : float, optional
            What the intervals cover. By default that of the fits.

        Returns
        -------
        DataFrame
            A row for each method and time. `independent_lower` and `independent_upper` are what
            the interval would be without the correlation.
        """
        total = self._sum(weights, self._results.level if level is None else checked_level(level))
        warn(total.warnings)
        return marked(_with_times(total.table), bool(total.table["converged"].all()))

    def report(self, path: str | PathLike[str], *, sum: bool = False, weights: Any = None) -> None:
        """Write a self-contained page, with a small chart of each series.

        Parameters
        ----------
        path : str or path
            The HTML file.
        sum : bool
            Add the total over the series.
        weights : dict or Series, optional
            As in `sum`, which they imply.
        """
        from bayes_agri.many.page import render

        total = self._sum(weights, self._results.level) if sum or weights is not None else None
        write_file(path, render(replace(self._results, total=total)).encode())

    def _sum(self, weights: Any, level: float) -> Sum:
        check_sum(self._job, self._groups)
        if weights is not None:
            if not isinstance(weights, Mapping | pd.Series):
                raise InputError("'weights' must map each series' name to a number.")
            weights = {name_of(key): weight for key, weight in weights.items()}
            for name, weight in weights.items():
                if not (isinstance(weight, Real) and math.isfinite(weight)):
                    raise InputError(f"The weight of '{name}' is {weight!r}. Give a number.")
        return self._results.sum(weights, level, self._job.fit.seed)

    def __getitem__(self, key: Any) -> Fit:
        """One series' whole fit. Draws are not kept, so it is fitted again, to the same result."""
        if (name := name_of(key)) in self._results.failed:
            raise InputError(f"'{name}' could not be fitted. {self._results.failed[name]}")
        if name not in self._results.packed:
            raise unknown("series", name, self.names)
        return Fit(self._refitted(name, self._job.methods[-1]))

    def _refitted(self, name: str, method: Method) -> Fitted:
        job = self._job
        problem = prepare_for(job.model, self._groups.members[name].table, method)
        if method != "ml":
            problem = problem.with_priors(self._priors.get(name, {}))
        return estimate_by(problem, method, job.fit.seed, job.sampler, silent)

    def _results_of(self, name: str, level: float) -> Results:
        """By the leading method, with the forecast that was asked of all."""
        wanted, future = self._job.forecast, self._groups.members[name].futures.get(_FUTURE)
        fitted = self._refitted(name, self._job.methods[-1])
        return Results.of(fitted, wanted.request(future), level)

    def _components_of(self, name: str) -> pd.DataFrame:
        tables = []
        with on_one_core():
            for method in self._job.methods:
                fitted = self._refitted(name, method)
                table = fitted.component_table(self._results.level)
                table.insert(0, "method", method)
                tables.append(table.assign(converged=fitted.estimate.converged))
        return pd.concat(tables)

    @cached_property
    def _components(self) -> pd.DataFrame:
        tables = in_parallel(self._components_of, self.names, threads=self._job.sampler.threads)
        return self._results.tidy(dict(zip(self.names, tables, strict=True)))

    def __contains__(self, key: Any) -> bool:
        return name_of(key) in self._results.packed

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self._results.packed)

    def _repr_html_(self) -> str:
        results, table = self._results, wording.series_table(self._results)
        if len(table.frame) > _MOST_SHOWN:
            caption = f"{table.caption} These are the first {_MOST_SHOWN}; table() has them all."
            table = replace(table, caption=caption, frame=table.frame.head(_MOST_SHOWN))
        failures = [f"Failed: {text}" for text in wording.failures(results)[:_MOST_SHOWN]]
        items: list[Item] = [wording.lead(results), table, *failures]
        return markup.for_notebook(wording.title(results), items, self.warnings[:_MOST_SHOWN])

    def __repr__(self) -> str:
        table = wording.series_table(self._results).frame
        shown = table.to_string(index=False, max_rows=_MOST_SHOWN)
        failures = [f"Failed: {text}" for text in wording.failures(self._results)[:_MOST_SHOWN]]
        return "\n".join([wording.lead(self._results), shown, *failures])


def _with_columns(data: Any, by: Sequence[str]) -> pd.DataFrame:
    """The series may be told apart in the index, too."""
    frame = as_frame(data)
    levels = [name for name in by if name in frame.index.names and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def _groups(model: Any, data: Any, by: Any, future: Any) -> Groups:
    columns = () if by is None else tuple(map(str, one_or_many(by)))
    parts: Mapping[Key, Any]
    if columns:
        frame = _with_columns(data, columns)
        columns, parts = columns_named(frame, columns), split(frame, columns)
    elif isinstance(data, Mapping):
        parts = {(name_of(key) if isinstance(key, tuple) else key,): x for key, x in data.items()}
    else:
        parts = columns_of(table_for(model, data), model.y)
    columns = columns or (UNNAMED,)
    ahead = None if future is None else _with_columns(future, columns)
    rows_of = None if ahead is None else rows_by_key(ahead, columns, "The future")

    def member(key: Key, part: Any) -> Member:
        return Member(table_for(model, part).copy(), {_FUTURE: rows_of(key)} if rows_of else {})

    return groups_of(columns, parts, member)


def _store(resume: str | PathLike[str] | None, model: Model) -> Store | None:
    if resume is None:
        return None
    if not isinstance(resume, str | PathLike):
        raise InputError("'resume' takes the path of a file, such as resume='corn.resume'.")
    if '"unlisted": true' in json.dumps(describe(model), default=repr):
        raise InputError(
            "A later run could not tell whether this model's own function or prior had changed, "
            "so it cannot resume. Leave 'resume' out, or use one that a model file can hold."
        )
    return Store(Path(resume).expanduser())


def fit_many(
    model: Model,
    data: Any,
    by: str | Sequence[str] | None = None,
    method: str = "nuts",
    *,
    horizon: int | None = None,
    future: Any = None,
    at: Any = None,
    unknown: str | None = None,
    members: str | None = None,
    level: float = 0.95,
    pool: bool = False,
    seed: int = 0,
    sampler: Sampler | None = None,
    resume: str | PathLike[str] | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Fits:
    """Fit one model to each of many series. One that fails is named, and the rest finish.

    Parameters
    ----------
    model : Model
        The same for every series. Its default priors are scaled to each.
    data : DataFrame or dict
        A long table. Without `by`, each column of a table, or each entry of a dict, is a series.
    by : str or list of str, optional
        The columns that tell the series apart.
    method : {"nuts", "map", "ml", "both"}
        "both" is ML and NUTS.
    horizon, future, at, unknown, members, level
        As in `compare`. A `future` with the `by` columns gives each series its own rows.
    pool : bool
        Fit each series again, under the priors for its noises that the other series imply.
    seed, sampler, progress
        As in `fit`.
    resume : str or path, optional
        A file that keeps each finished series. A second call fits only what is missing or changed.
    client : Dask client or str, optional
        A cluster to run on, or its scheduler's address.

    Returns
    -------
    Fits

    Examples
    --------
    >>> flow = ba.datasets.load("nile")["flow"]
    >>> long = pd.DataFrame({"river": np.repeat(["a", "b"], 100), "flow": [*flow, *flow / 2]},
    ...                     index=flow.index.append(flow.index))
    >>> fits = ba.fit_many(ba.Structural(ba.Trend("level")), long, "river", "ml", horizon=1)
    >>> fits.table()["mean"].round().tolist()
    [798.0, 399.0]
    """
    seed, sampler = checked_settings(model, seed, sampler)
    if model.family == "joint":
        raise InputError("A ba.Joint is one model of all the regions. Fit it with ba.fit.")
    job = ModelFile(
        data=Data(file=""),
        model=model,
        fit=Fitting(method=method, seed=seed),  # type: ignore[arg-type]
        sampler=sampler,
        forecast=Forecasting(
            horizon=horizon,
            level=level,
            future=None if future is None else _FUTURE,
            at=at,
            unknown=unknown,  # type: ignore[arg-type]
            members=members,
        ),
    )
    groups, store = _groups(model, data, by, future), _store(resume, model)
    with showing(progress) as reporter:
        run = fit_groups(job, groups, reporter, pool=pool, store=store, scheduler=client)
    warn(run.results.warnings)
    return Fits(job, groups, run)
