"""A fit as ArviZ groups, one `xarray.Dataset` each."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.kernel import MOST_TREE_DEPTH
from bayes_agri.inference.protocols import Prediction, Times
from bayes_agri.version import __version__

_SAMPLES = ("chain", "draw")


def _times(timeline: Times, keep: Any = slice(None)) -> dict[str, Any]:
    """NetCDF holds no periods, so a time is its step number, with its label beside it."""
    return {"time": timeline.steps[keep], "label": ("time", np.array(timeline.labels)[keep])}


def _sampled(variables: dict[str, Any], coords: dict[str, Any] | None = None) -> xr.Dataset | None:
    dataset = xr.Dataset(variables, coords)
    if not variables:
        return None
    return dataset.assign_coords({d: np.arange(dataset.sizes[d]) for d in _SAMPLES})


def _parameters(draws: Mapping[str, np.ndarray], chains: int) -> xr.Dataset | None:
    """NetCDF refuses a name such as weight[kg/ha], so what is in brackets becomes a coordinate."""
    members: dict[str, dict[str, np.ndarray]] = {}
    for name, values in draws.items():
        variable, _, label = name.partition("[")
        members.setdefault(variable, {})[label[:-1]] = values.reshape(chains, -1)
    variables: dict[str, Any] = {}
    coords = {}
    for variable, labelled in members.items():
        if "" in labelled:
            variables[variable] = (_SAMPLES, labelled[""])
        else:
            dimension = "regressor" if variable == "weight" else f"{variable}_dim"
            variables[variable] = ((*_SAMPLES, dimension), np.dstack(list(labelled.values())))
            coords[dimension] = list(labelled)
    return _sampled(variables, coords)


def _sample_stats(fitted: Fitted) -> xr.Dataset | None:
    stats = dict(fitted.estimate.sample_stats)
    if not stats:
        return None
    stats["tree_depth"] = np.ceil(np.log2(stats["n_steps"] + 1)).astype(int)
    stats["reached_max_treedepth"] = stats["tree_depth"] >= MOST_TREE_DEPTH
    return _sampled({name: (_SAMPLES, values) for name, values in stats.items()})


def arviz_groups(
    fitted: Fitted, forecast: tuple[Prediction, Prediction] | None
) -> dict[str, xr.Dataset]:
    """`forecast` is a new reading and its signal. A mode has no draws, so it gets `estimate`."""
    problem, estimate = fitted.problem, fitted.estimate
    timeline, seen = problem.readings.timeline, ~np.isnan(problem.readings.values)
    if estimate.is_posterior:  # readings that lags take as given have no predictive draws
        seen = seen & ~np.isnan(fitted.components["signal"].means[0])
    observed = xr.Dataset({"y": ("time", problem.readings.values[seen])}, _times(timeline, seen))
    if not estimate.is_posterior:
        summary = xr.Dataset.from_dataframe(fitted.summary(0.95))
        return {"estimate": summary, "observed_data": observed}

    def over_time(times: dict[str, Any], **series: np.ndarray) -> xr.Dataset | None:
        shape = (*estimate.values.shape[:2], -1)
        variables = {name: ((*_SAMPLES, "time"), x.reshape(shape)) for name, x in series.items()}
        return _sampled(variables, times)

    groups = {
        "posterior": _parameters(fitted.posterior_draws, len(estimate.values)),
        "sample_stats": _sample_stats(fitted),
        "prior": _parameters(fitted.prior_draws, 1),
        "observed_data": observed,
    }
    if len(fitted.components["signal"].means) == len(estimate.draws):  # else they would not fit
        terms, replicated = fitted.pointwise
        predictable = ~np.isnan(terms).any(axis=0)
        groups["posterior_predictive"] = over_time(_times(timeline, seen), y=replicated[:, seen])
        groups["log_likelihood"] = over_time(_times(timeline, predictable), y=terms[:, predictable])
    if forecast and ("log_likelihood" in groups or problem.by):
        reading, signal = forecast
        times = _times(reading.timeline)
        groups["predictions"] = over_time(times, y=reading.paths(), signal=signal.paths())
    return {name: group for name, group in groups.items() if group is not None}


def arviz_attributes(fitted: Fitted) -> dict[str, Any]:
    return {
        "inference_library": "bayes-agri",
        "inference_library_version": __version__,
        "method": fitted.estimate.method,
        "series": fitted.problem.readings.name,
        "unit": fitted.problem.readings.unit or "",
        "seed": str(fitted.estimate.seed),
        "converged": int(fitted.estimate.converged),
        "warnings": "\n".join(fitted.warnings),
    }


def container(groups: Mapping[str, xr.Dataset], attributes: Mapping[str, Any]) -> Any:
    """An `InferenceData` under ArviZ 0.x, and a `DataTree` under 1.x."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 once a day
        import arviz as az

    if az.__version__.startswith("0."):
        return az.InferenceData(attrs=dict(attributes), **groups)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})
