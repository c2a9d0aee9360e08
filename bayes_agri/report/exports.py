"""An analysis for other programs: the JSON summary and the CSV tables."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayes_agri.evaluation.analysis import Analysis
from bayes_agri.inference.estimate import Method
from bayes_agri.schema import describe

FORMAT = 1


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_without_nan(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _fit_summary(analysis: Analysis, method: Method) -> dict[str, Any]:
    fit = analysis.fits[method]
    entries: dict[str, Any] = {"converged": fit.estimate.converged}
    if fit.estimate.is_posterior:
        entries["sampler"] = {
            "divergences": fit.health.divergences,
            "max_rhat": fit.health.max_rhat,
            "min_ess": fit.health.min_ess,
            "attempts": fit.estimate.attempts,
        }
    else:
        entries["loglik"] = fit.estimate.log_likelihood
    if method != "ml":
        entries["priors"] = {name: describe(prior) for name, prior in fit.priors.items()}
    entries["parameters"] = analysis.summaries[method].to_dict("index")
    rows = analysis.forecasts[method].to_dict("records") if analysis.forecasts else []
    times = analysis.future.timeline.labels
    entries["forecast"] = [{"time": time, **row} for time, row in zip(times, rows, strict=True)]
    return entries


def summary_json(analysis: Analysis, notes: Sequence[str]) -> str:
    summary = {
        "format": FORMAT,
        "n": analysis.readings.count,
        "missing": analysis.readings.missing,
        "level": analysis.level,
        "model": describe(analysis.leading.problem.model),
        "notes": list(notes),
        "warnings": analysis.warnings,
        "fits": {method: _fit_summary(analysis, method) for method in analysis.fits},
    }
    return json.dumps(_without_nan(summary), indent=2, allow_nan=False) + "\n"


def _csv(analysis: Analysis, tables: Mapping[Method, pd.DataFrame]) -> bytes:
    stacked = pd.concat(
        table.assign(converged=analysis.fits[method].estimate.converged).set_axis(
            [method] * len(table)
        )
        for method, table in tables.items()
    )
    return stacked.to_csv(index_label="method", lineterminator="\n").encode()


def csv_tables(analysis: Analysis) -> dict[str, bytes]:
    """No cell starts with a user's text, so a spreadsheet can take none for a formula."""
    parameters = {method: table.reset_index() for method, table in analysis.summaries.items()}
    files = {
        "parameters.csv": _csv(analysis, parameters),
        "components.csv": _csv(analysis, analysis.components),
    }
    forecasts = {
        method: table.join(analysis.signals[method].add_prefix("signal_")).reset_index()
        for method, table in analysis.forecasts.items()
    }
    return files | ({"forecast.csv": _csv(analysis, forecasts)} if forecasts else {})
