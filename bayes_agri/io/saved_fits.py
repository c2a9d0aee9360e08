"""A fit as one NetCDF file: ArviZ's groups, and a record from which the fit is made again."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_agri.errors import InputError
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.family import Model, Prediction
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.groups import arviz_attributes, arviz_groups
from bayes_agri.io.files import read_bytes
from bayes_agri.io.model_file import build_model, check_format
from bayes_agri.schema import describe
from bayes_agri.series.labels import labels_of, time_index
from bayes_agri.series.table import decoded

FORMAT = 1
_GROUP = "bayes_agri"


def _record(fitted: Fitted) -> xr.Dataset:
    estimate, table = fitted.estimate, fitted.problem.readings.table()
    index, worded = table.index, table.select_dtypes("category")
    codes = {name: worded[name].cat.codes.replace(-1, np.nan) for name in worded}
    record = {
        "model": describe(fitted.problem.model),
        # In full, so that the priors that were used stay known if the defaults change.
        "priors": {parameter.name: describe(parameter.prior) for parameter in fitted.free},
        "columns": list(table),
        "times": labels_of(index),
        "time": index.name,
        "period": index.freqstr if isinstance(index, pd.PeriodIndex) else None,
        "method": estimate.method,
        "seed": estimate.seed,
        "converged": estimate.converged,
        "warnings": [*fitted.problem.doubts, *estimate.warnings],
        "attempts": estimate.attempts,
        "kept": estimate.kept,
        "basis": fitted.problem.basis,
        "categories": {name: list(worded[name].cat.categories) for name in worded},
        "stats": list(estimate.sample_stats),
    }
    arrays = {
        "data": (("row", "column"), table.assign(**codes).to_numpy(float)),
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


def _has_unlisted_prior(entries: Any) -> bool:
    if isinstance(entries, dict):
        return "unlisted" in entries or _has_unlisted_prior(list(entries.values()))
    return isinstance(entries, list) and any(map(_has_unlisted_prior, entries))


def _rebuild(tree: xr.DataTree, model: Model | None) -> Fitted:
    saved = tree[_GROUP]
    check_format(int(saved.attrs["format"]), FORMAT)
    record = json.loads(saved.attrs["record"])
    if model is None and _has_unlisted_prior(record["model"]):
        raise InputError(
            "Its model has a function or a prior that a file cannot hold. Pass the same model "
            "again, as in ba.load(path, model=model)."
        )
    times, period = record["times"], record["period"]
    index = pd.PeriodIndex(times, freq=period) if period else time_index(pd.Index(times))
    table = pd.DataFrame(saved["data"].to_numpy(), index.rename(record["time"]), record["columns"])
    for name, levels in record["categories"].items():
        table[name] = decoded(table[name], levels)
    stored = model or build_model(record["model"])
    problem = (stored.classical() if record["method"] == "ml" else stored).prepare(
        table, record["basis"]
    )
    if model is not None and describe(problem.model) != record["model"]:
        raise InputError(f"It was fitted with another model: {record['model']}.")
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
    return Fitted(problem, estimate)


def load_fit(path: Path, model: Model | None) -> Fitted:
    content = io.BytesIO(read_bytes(path))
    try:
        with xr.open_datatree(content, engine="h5netcdf") as tree:
            return _rebuild(tree, model)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, KeyError, ValueError):
        raise InputError(f"{path} is not a fit that bayes-agri saved, or it is damaged.") from None
