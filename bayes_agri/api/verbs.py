"""`fit`, `compare` and `load`."""

from os import PathLike
from pathlib import Path
from typing import Any

from bayes_agri.api.fit import Comparison, Fit
from bayes_agri.api.output import checked_level, request, warn
from bayes_agri.errors import InputError, unknown
from bayes_agri.evaluation.task import Task, carry_out
from bayes_agri.inference.estimate import METHOD_NAMES, Method
from bayes_agri.inference.fitted import estimate_by, prepare_for
from bayes_agri.inference.nuts import Sampler
from bayes_agri.inference.protocols import Model, table_for
from bayes_agri.job.model_file import Fitting
from bayes_agri.progress import showing
from bayes_agri.runtime import require_usable_jax
from bayes_agri.schema import build
from bayes_agri.xla_flags import warn_once_if_slow


def checked_settings(model: object, seed: int, sampler: Sampler | None) -> tuple[int, Sampler]:
    if not isinstance(model, Model):
        raise InputError(
            'The first argument must be a model, such as ba.Structural(ba.Trend("linear")), '
            f"and not a {type(model).__name__}."
        )
    require_usable_jax()
    warn_once_if_slow()
    return Fitting(seed=seed).seed, build(Sampler, sampler or {}, "sampler")


def fit(
    model: Model,
    data: Any,
    method: Method = "nuts",
    *,
    seed: int = 0,
    sampler: Sampler | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit a model to one series.

    Parameters
    ----------
    model : Structural, StateSpace, Joint, Jumps, Growth or Autoreg
    data : DataFrame, Series or array
        The time is the index, or a column that can be recognised. NaN, or a missing time, is a gap.
    method : "nuts", "map" or "ml"
        The posterior, its mode, or maximum likelihood. ML fits the model's classical counterpart.
    seed : int
        The same seed gives the same result.
    sampler : Sampler, optional
    progress : bool, optional
        Left out, progress shows in a terminal or a notebook.

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If the data do not suit the model. The message names the cause and the fix.

    Examples
    --------
    >>> fit = ba.fit(ba.Structural(ba.Trend("level")), ba.datasets.load("nile"))
    >>> fit.summary().index.tolist()
    ['sigma_irregular', 'sigma_level']
    """
    seed, sampler = checked_settings(model, seed, sampler)
    if method not in METHOD_NAMES:
        raise unknown("method", method, METHOD_NAMES)
    problem = prepare_for(model, table_for(model, data), method)
    with showing(progress) as reporter:
        fitted = estimate_by(problem, method, seed, sampler, reporter)
    warn(filter(None, [model.counterpart() if method == "ml" else "", *fitted.warnings]))
    return Fit(fitted)


def compare(
    model: Model,
    data: Any,
    horizon: int | None = None,
    future: Any = None,
    *,
    at: Any = None,
    unknown: str | None = None,
    members: str | None = None,
    level: float = 0.95,
    seed: int = 0,
    sampler: Sampler | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Fit a model by ML and by NUTS, and forecast with both.

    Parameters
    ----------
    model, data
        As in `fit`.
    horizon : int, optional
        Steps to forecast. By default 5 years, 8 quarters or 12 months, or as far as `future` goes.
    future : DataFrame or mapping, optional
        The regressors' values at those times.
    at : time or list of times, optional
        For a growth curve, in place of a horizon.
    unknown, members
        As in `Fit.forecast`.
    level : float
        What the intervals cover.
    seed, sampler, progress
        As in `fit`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> both = ba.compare(ba.Structural(ba.Trend("level")), ba.datasets.load("nile"), horizon=1)
    >>> both.table()["nuts"].columns.tolist()
    ['mean', 'sd', 'lower', 'upper']
    """
    seed, sampler = checked_settings(model, seed, sampler)
    wanted = request(horizon, future, at, unknown=unknown, members=members)
    with showing(progress) as reporter:
        task = Task(
            model, table_for(model, data), ("ml", "nuts"), wanted,
            checked_level(level), seed, sampler, reporter,
        )  # fmt: skip
        results = carry_out(task)
    warn(results.warnings)
    return Comparison(results)


def load(path: str | PathLike[str], *, model: Model | None = None) -> Fit:
    """Open a fit that `Fit.save` or the command wrote, with this or an earlier release.

    Parameters
    ----------
    path : str or Path
    model : optional
        The model that was fitted. It is needed only if that has a function or a prior that no file
        can hold.

    Returns
    -------
    Fit

    Examples
    --------
    >>> fit = ba.fit(ba.Structural(ba.Trend("level")), ba.datasets.load("nile"), "ml")
    >>> fit.save("nile.nc")
    >>> ba.load("nile.nc").summary().equals(fit.summary())
    True
    """
    from bayes_agri.job.saved_fits import load_fit

    require_usable_jax()
    fitted = load_fit(Path(path), model)
    warn(fitted.warnings)
    return Fit(fitted)
