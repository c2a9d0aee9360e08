"""An analysis for other programs: the JSON summary and the CSV tables."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.evaluation.results import Results
from bayes_agri.inference.estimate import Method
from bayes_agri.schema import describe
from bayes_agri.sections import Finding
from bayes_agri.series.labels import CROP_YEAR
from bayes_agri.series.spelling import spelled
from bayes_agri.series.timeline import Timeline

FORMAT = 1
_ONLY_AS_CSV = ("residuals", "states")


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_without_nan(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _flat(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    """With a named index as columns, and times as the user writes them."""
    flat = table.reset_index(drop=table.index.names == [None])
    if "time" not in flat:
        return flat
    times, timeline = pd.Index(flat["time"]), results.readings.timeline
    if not isinstance(timeline, Timeline):
        return flat.assign(time=spelled(times, None))
    # Some tables hold the labels already.
    is_text = times.dtype.kind == "O" and not isinstance(times, pd.PeriodIndex)
    is_spelled = is_text and not all(CROP_YEAR.fullmatch(str(time)) for time in times)
    return flat.assign(time=spelled(times, None if is_spelled else timeline.spelling))


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """As `to_dict("records")`, which is far slower on a small table."""
    names = table.columns.tolist()
    return [dict(zip(names, map(_plain, row), strict=True)) for row in table.to_numpy(object)]


def plain_records(table: pd.DataFrame) -> Any:
    """As JSON can hold them."""
    return _without_nan(_records(table))


def _plain(cell: Any) -> Any:
    return None if cell is pd.NA else cell.item() if isinstance(cell, np.generic) else cell


def _fit_summary(results: Results, method: Method) -> dict[str, Any]:
    fit = results.fits[method]
    entries: dict[str, Any] = {"converged": fit.estimate.converged}
    if fit.estimate.is_posterior:
        entries["sampler"] = {
            "divergences": fit.sampler_diagnostics.divergences,
            "max_rhat": fit.sampler_diagnostics.max_rhat,
            "min_ess": fit.sampler_diagnostics.min_ess,
            "attempts": fit.estimate.attempts,
        }
    else:
        entries["loglik"] = fit.estimate.log_likelihood
    if method != "ml":
        entries["priors"] = {name: describe(prior) for name, prior in fit.priors.items()}
    entries["parameters"] = results.summaries[method].to_dict("index")
    entries["forecast"] = (
        _records(_flat(results, results.forecasts[method])) if results.forecasts else []
    )
    return entries


def _found_tables(
    results: Results, without: Sequence[str] = ()
) -> dict[str, dict[Method, pd.DataFrame]]:
    """The findings' tables, by name and then by method."""
    sources: list[tuple[Method, Finding]] = [
        (m, x) for m, found in results.findings.items() for x in found
    ]
    sources.append((results.leading.estimate.method, results.diagnosis))
    sources += [("ml", finding) for finding in results.procedures]
    tables = {
        name: {m: _flat(results, x) for m, x in own.items()}
        for name, own in results.forecast_report.tables.items()
    }
    for method, finding in sources:
        for name, table in finding.tables.items():
            if name in without:
                continue
            flat = _flat(results, table)
            if "method" in flat:
                for own, rows in flat.groupby("method", sort=False):
                    tables.setdefault(name, {})[own] = rows.drop(columns="method")
            else:
                tables.setdefault(name, {})[method] = flat
    return tables


def summary_of(results: Results, notes: Sequence[str]) -> dict[str, Any]:
    readings = results.readings
    summary: dict[str, Any] = {
        "format": FORMAT,
        "n": int((~np.isnan(results.readings.values)).sum()),
        "missing": int(np.isnan(results.readings.values).sum()),
        "unit": readings.unit,
        "missing_codes": readings.missing_codes,
        "estimated": readings.estimated,
        "level": results.level,
        "model": describe(results.leading.problem.model),
        "notes": list(notes),
        "warnings": results.warnings,
        "fits": {method: _fit_summary(results, method) for method in results.fits},
    }
    for name, tables in _found_tables(results, without=_ONLY_AS_CSV).items():
        summary[name] = [{"method": m, **row} for m, t in tables.items() for row in _records(t)]
    for finding in results.findings[results.leading.estimate.method]:
        summary |= finding.summary
    return _without_nan(summary)


def summary_json(results: Results, notes: Sequence[str]) -> str:
    return json.dumps(summary_of(results, notes), indent=2, allow_nan=False) + "\n"


def as_text(cell: Any) -> Any:
    """A spreadsheet would take some text for a formula, unless an apostrophe comes first."""
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell


def csv_of(table: pd.DataFrame, **options: Any) -> bytes:
    """With its text kept as text."""
    names = table.columns[[dtype.kind == "O" for dtype in table.dtypes]]
    table = table.assign(**{name: table[name].map(as_text) for name in names})
    return str(table.rename(columns=as_text).to_csv(lineterminator="\n", **options)).encode()


def _csv(results: Results, tables: Mapping[Method, pd.DataFrame]) -> bytes:
    marked = (
        table if "converged" in table or method not in results.fits
        else table.assign(converged=results.fits[method].estimate.converged)
        for method, table in tables.items()
    )  # fmt: skip
    stacked = pd.concat(marked, keys=list(tables)).droplevel(1)
    return csv_of(stacked, index_label="method")


def csv_tables(results: Results) -> dict[str, bytes]:
    parameters = {method: table.reset_index() for method, table in results.summaries.items()}
    files = {
        "parameters.csv": _csv(results, parameters),
        "components.csv": _csv(
            results, {m: _flat(results, x) for m, x in results.components.items()}
        ),
    }
    forecasts = {
        method: _flat(
            results, pd.concat([table, results.signals[method].add_prefix("signal_")], axis=1)
        )
        for method, table in results.forecasts.items()
    }
    if unit := results.readings.unit:
        forecasts = {method: table.assign(unit=unit) for method, table in forecasts.items()}
    files |= {f"{name}.csv": _csv(results, x) for name, x in _found_tables(results).items()}
    return files | ({"forecast.csv": _csv(results, forecasts)} if forecasts else {})
