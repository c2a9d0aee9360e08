"""A fit as one NetCDF file: ArviZ's groups, and a record from which the fit is made again."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jax import Array

from bayes_agri import limits
from bayes_agri.errors import InputError, listed
from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.density import Density, column_names, log_density
from bayes_agri.inference.estimate import METHOD_NAMES, Estimate
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.groups import arviz_attributes, arviz_groups
from bayes_agri.inference.priors import recorded_prior
from bayes_agri.inference.protocols import Model, Prediction, Problem
from bayes_agri.io.files import open_file
from bayes_agri.job.model_file import FORMAT, build_model, check_format
from bayes_agri.schema import describe
from bayes_agri.series.table import decoded

_GROUP = "bayes_agri"


def _times(index: pd.Index) -> dict[str, Any]:
    """As numbers where they are, so that no later way of reading labels can change them."""
    if isinstance(index, pd.PeriodIndex):
        kind, values = index.freqstr, index.asi8
    elif isinstance(index, pd.DatetimeIndex):
        kind, values = "seconds", index.to_numpy().astype("datetime64[s]").astype(np.int64)
    else:
        kind, values = "plain", index
    return {"name": index.name, "kind": kind, "values": values.tolist()}


def _index(times: dict[str, Any]) -> pd.Index:
    if times["kind"] == "plain":
        return pd.Index(times["values"], name=times["name"])
    if times["kind"] == "seconds":
        return pd.DatetimeIndex(np.array(times["values"], "datetime64[s]"), name=times["name"])
    return pd.PeriodIndex.from_ordinals(times["values"], freq=times["kind"], name=times["name"])


def _is_unlisted(entries: Any) -> bool:
    if isinstance(entries, dict):
        return "unlisted" in entries or _is_unlisted(list(entries.values()))
    return isinstance(entries, list) and any(map(_is_unlisted, entries))


def _log_posterior(density: Density, draw: Array) -> Array:
    return log_density(density, draw, with_prior=True)[0]


def _fingerprint(fitted: Fitted) -> float:
    """Tells whether a prior or function that is handed in again is the one that was fitted."""
    return float(over_draws(_log_posterior, fitted.problem.density, fitted.estimate.draws[:1])[0])


def _record(fitted: Fitted) -> xr.Dataset:
    estimate, table = fitted.estimate, fitted.problem.readings.table()
    worded, model = table.select_dtypes("category"), describe(fitted.problem.model)
    columns = [
        table[name].cat.codes.replace(-1, np.nan) if name in worded else table[name]
        for name in table
    ]
    record = {
        "model": model,
        "priors": {parameter.name: describe(parameter.prior) for parameter in fitted.free},
        "fingerprint": _fingerprint(fitted) if _is_unlisted(model) else None,
        "columns": list(table),
        "categories": {name: list(worded[name].cat.categories) for name in worded},
        "times": _times(table.index),
        "remarks": table.attrs,
        "basis": fitted.problem.basis,
        "method": estimate.method,
        "seed": estimate.seed,
        "converged": bool(estimate.converged),
        "warnings": [*fitted.problem.warnings, *estimate.warnings],
        "attempts": estimate.attempts,
        "kept": estimate.kept,
        "stats": list(estimate.sample_stats),
    }
    arrays = {
        "data": (("row", "column"), np.column_stack(columns).astype(float)),
        "values": (("chain", "draw", "parameter"), estimate.values),
        "covariance": (("estimated", "estimated_too"), estimate.covariance),
        "log_likelihood": ((), estimate.log_likelihood),
    }
    return xr.Dataset(arrays, attrs={"format": FORMAT, "record": json.dumps(record)})


def saved_fit(fitted: Fitted, forecast: tuple[Prediction, Prediction] | None) -> bytes:
    root = xr.Dataset(attrs=arviz_attributes(fitted))
    groups = {"/": root, **arviz_groups(fitted, forecast), _GROUP: _record(fitted)}
    buffer = io.BytesIO()
    xr.DataTree.from_dict(groups).to_netcdf(buffer, engine="h5netcdf")
    return buffer.getvalue()


def _contents(tree: xr.DataTree) -> tuple[dict[str, Any], pd.DataFrame, Estimate]:
    saved = tree[_GROUP]
    check_format(int(saved.attrs["format"]), FORMAT)
    record = json.loads(saved.attrs["record"])
    chains, draws, size = saved["values"].shape
    limits.check_draws(chains * draws, size)
    limits.CELLS.check(max(saved["data"].size, saved["covariance"].size), "It")
    table = pd.DataFrame(saved["data"].to_numpy(), _index(record["times"]), record["columns"])
    for name, levels in record["categories"].items():
        table[name] = decoded(table[name], levels)
    table.attrs = record["remarks"]
    table.attrs.setdefault("recorded_months", None)  # it was fitted on all its times
    if record["method"] not in METHOD_NAMES:
        raise KeyError(record["method"])
    estimate = Estimate(
        method=record["method"],
        seed=record["seed"],
        values=saved["values"].to_numpy(),
        converged=record["converged"],
        warnings=tuple(record["warnings"]),
        log_likelihood=float(saved["log_likelihood"].to_numpy()),
        covariance=saved["covariance"].to_numpy(),
        kept=record["kept"],
        sample_stats={name: tree["sample_stats"][name].to_numpy() for name in record["stats"]},
        attempts=record["attempts"],
    )
    kept = {key: record[key] for key in ("model", "basis", "fingerprint")}
    priors = {name: recorded_prior(entries) for name, entries in record["priors"].items()}
    return kept | {"priors": priors, "format": int(saved.attrs["format"])}, table, estimate


def _problem(record: dict[str, Any], table: pd.DataFrame, is_ml: bool, given: Any) -> Problem:
    if given is None and _is_unlisted(record["model"]):
        raise InputError(
            "Its model has a function or a prior that a file cannot hold. Pass the same model "
            "again, as in ba.load(path, model=model). The draws are kept."
        )
    model = (given or build_model(record["model"])).from_format(record["format"])
    problem = (model.classical() if is_ml else model).prepare(table, record["basis"])
    if given is not None and describe(problem.model) != record["model"]:
        raise InputError(f"It was fitted with another model: {record['model']}.")
    return problem.with_priors(record["priors"])


def _checked(fitted: Fitted, record: dict[str, Any]) -> Fitted:
    names, size = list(record["priors"]), fitted.estimate.values.shape[2]
    if [p.name for p in fitted.free] != names or len(column_names(fitted.problem.density)) != size:
        raise InputError(f"Its draws, of {listed(names)}, do not fit its model. It is damaged.")
    if record["fingerprint"] is not None and not np.isclose(
        _fingerprint(fitted), record["fingerprint"], rtol=1e-7, atol=1e-5, equal_nan=True
    ):
        raise InputError(
            "It was fitted with another model: a prior has other arguments, or the function "
            "gives other values. Pass the very model that was fitted."
        )
    return fitted


def _opened(path: Path) -> tuple[dict[str, Any], pd.DataFrame, Estimate]:
    try:
        with open_file(path) as stream, xr.open_datatree(stream, engine="h5netcdf") as tree:
            return _contents(tree)
    except InputError:
        raise
    except Exception:  # HDF5 reports damage in many ways
        raise InputError(
            "This is not a fit that bayes-agri saved, or it is damaged or cut short. "
            "Copy it again, or fit again."
        ) from None


def load_fit(path: Path, model: Model | None) -> Fitted:
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model= takes the model that was fitted, not a {type(model).__name__}.")
    open_file(path).close()
    try:
        record, table, estimate = _opened(path)
        problem = _problem(record, table, estimate.method == "ml", model)
        return _checked(Fitted(problem, estimate), record)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
