"""Refits a model at each of several past origins, and scores what it would have forecast."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError, listed
from bayes_agri.evaluation.scores import scores
from bayes_agri.evaluation.simple import simple_forecasts, usual_changes
from bayes_agri.inference.estimate import SHORT_NAMES, Method
from bayes_agri.inference.fitted import estimate_by, require_mode
from bayes_agri.inference.nuts import Sampler
from bayes_agri.inference.protocols import Fold, Model, Problem, Request
from bayes_agri.progress import Progress, silent
from bayes_agri.runtime import in_parallel, on_one_core, side_by_side
from bayes_agri.weather.seasons import not_known_by, stage_name

_SCORED_DRAWS = 1000
_USUAL_ORIGINS = 20


@dataclass(frozen=True)
class Record:
    """Every forecast of a backtest, with its scores."""

    forecasts: pd.DataFrame  # a row for each method and case; every method has the same cases
    level: float
    notes: Sequence[str]
    warnings: Sequence[str]


class _Tried(NamedTuple):
    origin: str
    rows: dict[str, dict[str, np.ndarray]]  # by method, then by column
    refusals: dict[Method, str]


@dataclass(frozen=True)
class Fitter:
    """Fits one fold in each way, and scores its forecasts."""

    model_for: Callable[[pd.DataFrame], Model]  # from the data as they stood
    methods: Sequence[Method]
    level: float
    seed: int
    sampler: Sampler
    known: Request = field(default_factory=Request)  # what of the regressors' later values is

    def _scored(self, fold: Fold, problem: Problem, method: Method) -> dict[str, np.ndarray]:
        require_mode(problem, method)
        estimate = estimate_by(problem, method, self.seed, self.sampler, silent).estimate
        stride = max(1, len(estimate.draws) // _SCORED_DRAWS)
        thinned = replace(estimate, values=estimate.values[:, ::stride])
        forecast = fold.forecast(problem, thinned, self.known)
        actual = fold.cases["actual"].to_numpy()
        found = scores(forecast, actual, self.level, fold.modelled, fold.log_jacobian)
        is_finite = np.isfinite(found["lower"]) & np.isfinite(found["upper"])
        return found | {"converged": np.full(len(actual), estimate.converged) & is_finite}

    def __call__(self, fold: Fold) -> _Tried:
        tried, actual = _Tried(fold.origin, {}, {}), fold.cases["actual"].to_numpy()
        problems: dict[bool, Problem] = {}
        model = None
        for method in self.methods:
            try:
                model = model or self.model_for(fold.table)
                if (is_ml := method == "ml") not in problems:
                    problems[is_ml] = fold.prepare(model.classical() if is_ml else model)
                tried.rows[method] = self._scored(fold, problems[is_ml], method)
            except InputError as error:
                tried.refusals[method] = str(error)
        for name, forecast in simple_forecasts(fold.histories).items():
            converged = {"converged": np.full(len(actual), True)}
            tried.rows[name] = scores(forecast, actual, self.level) | converged
        return tried


def for_backtest(sampler: Sampler) -> Sampler:
    """A score averages over many forecasts, so by default each gets half the usual draws."""
    is_usual = replace(sampler, device=None, batching=None) == Sampler()
    return replace(sampler, chains=2) if is_usual else sampler


def folds_of(problem: Problem, origins: int | None, horizon: int | None) -> list[Fold]:
    """The earliest first."""
    wanted = origins or _USUAL_ORIGINS
    found = list(islice(problem.folds(horizon), wanted))
    if not found:
        raise InputError("The series is too short for a backtest. Use more readings.")
    if origins is None:
        found = list(takewhile(lambda fold: fold.is_usual, found)) or found[:1]
    elif len(found) < wanted:
        raise InputError(
            f"The series has room for {len(found)} origins, not {wanted}. Ask for fewer with "
            "--origins (origins= in Python), or leave that out."
        )
    return found[::-1]


def _table(fold: Fold, tried: _Tried, methods: Sequence[str]) -> pd.DataFrame:
    """Only the cases that every method has a forecast for."""
    own = [tried.rows[method] for method in methods]
    shared = {"origin": fold.origin, **fold.cases, "usual_change": usual_changes(fold.histories)}
    count = len(fold.cases)
    table = pd.DataFrame(
        {"method": np.repeat(methods, count)}
        | {name: np.tile(np.broadcast_to(x, count), len(own)) for name, x in shared.items()}
        | {name: np.concatenate([rows[name] for rows in own]) for name in own[0]}
    )
    return table[np.tile(np.isfinite([rows["crps"] for rows in own]).all(0), len(own))]


def _record(folds: Sequence[Fold], results: Sequence[_Tried], level: float) -> Record:
    refused = {
        m: why for m, why in results[-1].refusals.items() if all(m in x.refusals for x in results)
    }
    if not any(method in SHORT_NAMES for x in results for method in x.rows):
        raise InputError(
            f"No origin can be fitted. At {folds[-1].origin}: {[*refused.values()][-1]}"
        )
    methods = list(dict.fromkeys(method for x in results[::-1] for method in x.rows))
    notes = [f"The backtest leaves out {SHORT_NAMES[m]}. {why}" for m, why in refused.items()]
    tables, skipped, lost = [], {}, 0
    for fold, tried in zip(folds, results, strict=True):
        if reasons := [why for method, why in tried.refusals.items() if method not in refused]:
            skipped[fold.origin] = reasons[-1]
        else:
            tables.append(_table(fold, tried, methods))
            lost += len(fold.cases) - len(tables[-1]) // len(methods)
    if not sum(map(len, tables)):
        raise InputError("At no origin does every method have a forecast. Use more readings.")
    forecasts = pd.concat(tables).sort_values(
        "method", key=lambda x: x.map(methods.index), kind="stable"
    )
    warnings = [
        f"The backtest leaves out {len(skipped)} of {len(folds)} origins ({listed(skipped)}), "
        f"where a model cannot be fitted. At {origin}: {why}"
        for origin, why in list(skipped.items())[-1:]
    ]
    if lost:
        warnings.append(
            f"The backtest leaves out {lost} readings, for which a method has no finite interval."
        )
    failed = forecasts[~forecasts["converged"]].drop_duplicates(["method", "origin"])
    warnings += [
        f"In the backtest, {SHORT_NAMES[method]} did not converge at {count} of {len(tables)} "
        "origins. Those forecasts are scored all the same, and marked in the table of forecasts."
        for method, count in Counter(failed["method"]).items()
    ]
    return Record(forecasts.reset_index(drop=True), level, notes, warnings)


def _known(whole: Problem, known: Request) -> list[str]:
    columns = whole.taken_as_known
    if known.as_of is not None:
        unknown = not_known_by(columns, known.as_of, whole.readings.season_months)
        what = f"{listed(unknown)}, and for " if unknown else ""
        month = stage_name(known.as_of) if known.as_of else "before the season"
        notes = [
            f"Each forecast is as of {month}. Earlier years stand in for "
            f"{what}the weather of later harvests."
        ]
        columns = [name for name in columns if name not in unknown]
    elif known.unknown:
        return ["No regressor's later value is known to the backtest: all come from earlier years."]
    else:
        notes = []
    if columns:
        notes.append(f"The backtest takes the later values of {listed(columns)} as known.")
    return notes


def backtest(
    whole: Problem, origins: int | None, horizon: int | None, fit: Fitter, progress: Progress
) -> Record:
    """Rolling-origin evaluation (Tashman 2000), with every method on the same cases."""
    folds = folds_of(whole, origins, horizon)
    done: list[_Tried] = []

    def tried(fold: Fold) -> _Tried:
        with on_one_core():
            result = fit(fold)
        done.append(result)
        progress("Backtesting", len(done) / len(folds))
        return result

    progress("Backtesting", 0.0)
    done.append(last := fit(folds[-1]))  # alone, so that its programs compile just once
    with side_by_side(fit.sampler.is_batched):
        earlier = in_parallel(tried, folds[:-1], threads=fit.sampler.threads)
    record = _record(folds, [*earlier, last], fit.level)
    return replace(record, notes=[*_known(whole, fit.known), *record.notes])
