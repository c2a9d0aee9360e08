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
    """Fit `model` to a DataFrame, Series or array.

    `method` is "nuts" for the posterior, "map" for its mode, or "ml" for maximum likelihood.
    Progress shows in a terminal or notebook, unless `progress` says otherwise.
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
    level: float = 0.95,
    seed: int = 0,
    sampler: Sampler | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Fit `model` by ML and by NUTS, and forecast `horizon` steps, or a curve `at` times."""
    seed, sampler = checked_settings(model, seed, sampler)
    with showing(progress) as reporter:
        task = Task(
            model, table_for(model, data), ("ml", "nuts"), request(horizon, future, at),
            checked_level(level), seed, sampler, reporter,
        )  # fmt: skip
        results = carry_out(task)
    warn(results.warnings)
    return Comparison(results)


def load(path: str | PathLike[str], *, model: Model | None = None) -> Fit:
    """Open a saved fit. `model` is needed only for a prior or function that files cannot hold."""
    from bayes_agri.job.saved_fits import load_fit

    require_usable_jax()
    fitted = load_fit(Path(path), model)
    warn(fitted.warnings)
    return Fit(fitted)
