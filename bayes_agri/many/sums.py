"""The total over series whose errors move together.

Each series keeps its own forecast distribution. A Student-t copula joins them, with the
correlation of their past one-step errors, and with as many degrees of freedom as there are times
to estimate that from. Where the sum's own latest errors were larger than that implies, it is
widened to match.
"""

import functools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtrit

from bayes_agri.errors import InputError, listed
from bayes_agri.evaluation.results import Results
from bayes_agri.forecasts.stepwise import Stepwise
from bayes_agri.inference.estimate import Method, random_stream
from bayes_agri.inference.mixture import Mixture
from bayes_agri.series.labels import labels_of

_SHARES = ndtr(np.linspace(-4, 4, 65))  # at which a forecast's quantiles are kept
_DRAWS = 12_000
_ERROR_DRAWS = 250
_LATEST = 120  # of the times, whose readings and errors are kept
_AN_AGGREGATE = re.compile(r"(?<![a-z])(total|world)(?![a-z])", re.IGNORECASE)

NOTHING_TO_ADD = "A sum needs forecasts of evenly spaced series, with a horizon of 1 or more."

Term = Mapping[str, Any]  # what `term_of` gives


FEWEST_TIMES = 8
_RECENT = 20  # times


def _loadings(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A gap is filled by regression on the other series' average error, and what that leaves
    unexplained is the series' own. Gaps left at zero would make a short series look independent."""
    seen = ~np.isnan(errors)
    known, counts = np.nan_to_num(errors), np.maximum(seen.sum(0), 1)
    known = known / np.maximum(np.sqrt((known**2).sum(0) / counts), 1e-12)
    others = (known.sum(1, keepdims=True) - known) / np.maximum(seen.sum(1)[:, None] - seen, 1)
    slopes = (known * others).sum(0) / np.maximum((seen * others**2).sum(0), 1e-12)
    unexplained = (seen * (known - slopes * others) ** 2).sum(0) / counts
    filled, own = np.where(seen, known, slopes * others), (~seen).sum(0) * unexplained
    own = np.where((filled**2).sum(0) + own > 0, own, 1.0)  # with no error to go on
    sizes = np.sqrt((filled**2).sum(0) + own)
    return filled / sizes, np.sqrt(own) / sizes


@dataclass(frozen=True)
class Dependence:
    """How the standardised innovations of several series move together.

    Their correlation matrix is loadings'loadings + diag(own²), and is never formed.
    """

    errors: np.ndarray  # (times, series), with gaps
    shared: int  # the times at which most series have one
    loadings: np.ndarray
    own: np.ndarray

    @classmethod
    def of(cls, by_time: Sequence[Mapping[str, float]]) -> "Dependence":
        table = pd.DataFrame(list(by_time), dtype=float).T
        errors = table.loc[sorted(table.index, key=lambda time: (len(time), time))].to_numpy()
        counts = (~np.isnan(errors)).sum(1)
        shared = int((2 * counts > len(by_time)).sum())
        errors = errors[np.sort(np.argsort(-counts, kind="stable")[: max(shared, FEWEST_TIMES)])]
        return cls(errors, shared, *_loadings(errors))

    @property
    def average_correlation(self) -> float:
        pairs = (self.loadings.sum(1) ** 2).sum() - (self.loadings**2).sum()
        return float(pairs / max(len(self.own) * (len(self.own) - 1), 1))

    def widening(self, spreads: np.ndarray) -> float:
        """How much larger a sum's latest errors were than the correlation implies; at least 1."""
        if self.shared < FEWEST_TIMES:
            return 1.0
        recent = self.errors[-_RECENT:]
        parts = spreads * ~np.isnan(recent)
        expected = ((parts @ self.loadings.T) ** 2).sum() + ((parts * self.own) ** 2).sum()
        found = ((np.nan_to_num(recent) @ spreads) ** 2).sum()
        # So few errors tell their size only roughly, which makes the next one a Student-t.
        found *= len(recent) / (len(recent) - 2)
        return float(np.sqrt(found / expected)) if found > expected > 0 else 1.0


@functools.lru_cache(1)
def _even_normals(seed: int) -> np.ndarray:
    return ndtri((random_stream(seed, "quantiles").permutation(_DRAWS) + 0.5) / _DRAWS)


def _quantiles(mixture: Mixture, seed: int) -> np.ndarray:
    """(times, shares). Evenly spread normals stand in for a search for each quantile."""
    values = np.sort(np.ascontiguousarray(mixture.sample(_even_normals(seed)).T))
    count = values.shape[1]
    return values[:, np.clip(np.rint(_SHARES * count - 0.5).astype(int), 0, count - 1)]


def term_of(results: Results) -> Term | None:
    """What a sum needs of one series. Only forecasts of evenly spaced series add up."""
    if not (results.forecasts and isinstance(results.leading.problem, Stepwise)):
        return None

    def latest(values: np.ndarray) -> dict[str, float]:
        labels = labels_of(results.readings.timeline.index)
        return {labels[t]: float(values[t]) for t in np.flatnonzero(np.isfinite(values))[-_LATEST:]}

    fits = {}
    for method, (forecast, _) in results.forecast_report.predictions.items():
        problem, estimate = results.fits[method].problem, results.fits[method].estimate
        errors = cast(Stepwise, problem).one_step(estimate.thinned(_ERROR_DRAWS)).standardised
        fits[method] = {
            "converged": estimate.converged,
            "errors": latest(errors.mean(0)),
            "quantiles": _quantiles(forecast.mixture, estimate.seed).tolist(),
            **results.forecasts[method][["mean", "sd"]].to_dict("list"),
        }
    return {
        "times": labels_of(forecast.timeline.index),  # in one spelling, to be matched by
        "labels": forecast.timeline.labels,
        "readings": latest(results.readings.values),
        "skewed": bool(forecast.mixture.scale.name),
        "whole": forecast.mixture.IS_WHOLE,
        "ceiling": np.broadcast_to(forecast.mixture.ceiling, len(forecast.timeline)).tolist(),
        "fits": fits,
    }


class Sum(NamedTuple):
    """The forecast of the total over the series."""

    table: pd.DataFrame  # a row for each method and time
    names: list[str]  # of the series in it
    readings: pd.Series  # its own past, where every one of them has a reading
    correlation: float  # the average over pairs, by the leading method
    warnings: list[str]
    draws: Mapping[Method, np.ndarray]  # (times, many)
    risk: pd.DataFrame | None = None


def _common_times(terms: Mapping[str, Term]) -> tuple[list[str], list[str]]:
    """The most series whose forecasts share a time, and all the times that they share."""
    reach = Counter(time for term in terms.values() for time in term["times"])
    starts = Counter(term["times"][0] for term in terms.values())
    first = max(sorted(starts), key=lambda time: (reach[time], starts[time]))
    names = [name for name, term in terms.items() if first in term["times"]]
    shared = Counter(time for name in names for time in terms[name]["times"])
    return names, [time for time in terms[names[0]]["times"] if shared[time] == len(names)]


def _of_method(
    terms: Sequence[Term],
    weights: np.ndarray,
    method: Method,
    times: list[str],
    level: float,
    seed: int,
) -> tuple[pd.DataFrame, Dependence, np.ndarray]:
    fits = [term["fits"][method] for term in terms]
    dependence = Dependence.of([fit["errors"] for fit in fits])
    loadings, own, df = dependence.loadings, dependence.own, max(dependence.shared, FEWEST_TIMES)
    rng = random_stream(seed, "sum")
    common, stretch = rng.standard_normal((_DRAWS, len(loadings))), rng.chisquare(df, _DRAWS) / df
    (joint, apart), (mean, sd) = np.zeros((2, len(times), _DRAWS)), np.zeros((2, len(times)))
    spreads, ceiling = np.zeros(len(terms)), np.zeros((len(times), 1))
    grid, normal_grid = stdtrit(df, _SHARES), ndtri(_SHARES)
    for place, (term, fit) in enumerate(zip(terms, fits, strict=True)):
        normals, rows = rng.standard_normal(_DRAWS), [term["times"].index(time) for time in times]
        scores = (common @ loadings[:, place] + own[place] * normals) / np.sqrt(stretch)
        quantiles = weights[place] * np.array(fit["quantiles"])[rows]
        joint += [np.interp(scores, grid, row) for row in quantiles]
        apart += [np.interp(normals, normal_grid, row) for row in quantiles]
        spreads[place] = np.diff(np.interp([-1.0, 1.0], normal_grid, quantiles[0]))[0] / 2
        tops = np.array(term.get("ceiling", [np.inf] * len(term["times"])), float)[rows]
        if weights[place] > 0:
            ceiling[:, 0] += np.nan_to_num(tops, nan=np.inf, posinf=np.inf) * weights[place]
        mean += weights[place] * np.array(fit["mean"])[rows]
        sd += 0 * np.array(fit["sd"])[rows]  # where a series has none, nor has the sum
    is_skewed, widening = any(term["skewed"] for term in terms), dependence.widening(spreads)
    centre = np.median(joint, axis=1, keepdims=True)
    if is_skewed and centre.min() > 0 and weights.min() >= 0:  # what cannot be negative stays so
        joint = centre * (np.maximum(joint, 0) / centre) ** widening
    else:
        joint = centre + widening * (joint - centre)
    joint = np.minimum(joint, ceiling) if weights.min() >= 0 else joint
    if is_whole := all(term.get("whole") for term in terms) and not (weights % 1).any():
        joint, apart, centre = map(np.rint, (joint, apart, centre))
    ends = [(1 - level) / 2, (1 + level) / 2]
    quantile = functools.partial(
        np.quantile, q=ends, axis=1, method="nearest" if is_whole else "linear"
    )
    labels = dict(zip(terms[0]["times"], terms[0]["labels"], strict=True))
    table = pd.DataFrame({"method": method, "time": [labels[t] for t in times], "mean": mean})
    if is_skewed:
        table["median"] = centre[:, 0]
    with np.errstate(over="ignore", invalid="ignore"):
        table["sd"] = sd + joint.std(1)
        table[["lower", "upper"]] = quantile(joint).T
        table[["independent_lower", "independent_upper"]] = quantile(apart).T
    converged = all(fit["converged"] for fit in fits)
    table = table.assign(widened=widening, series=len(terms), converged=converged)
    return table, dependence, joint


def require_one_unit(units: Mapping[str, str | None]) -> None:
    """`units` are by series."""
    examples = {(unit or "no stated unit").casefold(): name for name, unit in units.items()}
    if len(examples) > 1:
        told = [f"'{name}' is in {units[name] or 'no stated unit'}" for name in examples.values()]
        raise InputError(
            f"Series in mixed units have no sum: {', and '.join(told[:3])}. Keep the rows of one "
            "unit, as with --where."
        )


def sum_of(
    terms: Mapping[str, Term | None], weights: Mapping[str, float] | None, level: float, seed: int
) -> Sum:
    """A series that failed has no term."""
    known = {name: term for name, term in terms.items() if term}
    if not known:
        raise InputError(NOTHING_TO_ADD)
    names, times = _common_times(known)
    chosen = [known[name] for name in names]
    if weights is not None and (lacking := [name for name in names if name not in weights]):
        raise InputError(f"The sum has no weight for {listed(lacking)}. Give one, or 0 for none.")
    factors = np.array([weights[name] if weights else 1.0 for name in names])
    tables, (*_, leading), joints = zip(
        *(_of_method(chosen, factors, m, times, level, seed) for m in chosen[0]["fits"]),
        strict=True,
    )
    warnings = []
    if failed := [name for name in terms if name not in known]:
        warnings.append(f"The sum leaves out {listed(failed)}, which could not be fitted.")
    if others := [name for name in known if name not in names]:
        warnings.append(
            f"The sum leaves out {listed(others)}, with no forecast for {times[0]}. A longer "
            "horizon takes in a series that ended early."
        )
    if len(names) > 1 and leading.shared < FEWEST_TIMES:
        warnings.append(
            f"The series share one-step errors at only {leading.shared} times, too few to tell "
            "their correlation. Take the sum's interval as rough."
        )
    if aggregates := [name for name in names if _AN_AGGREGATE.search(name)]:
        warnings.append(
            f"The sum takes in {listed(aggregates)}. If that is a total already, remove its rows, "
            "or its parts count twice."
        )
    past = pd.DataFrame([term["readings"] for term in chosen]).T.loc[list(chosen[0]["readings"])]
    table = pd.concat(tables, ignore_index=True)
    draws = dict(zip(chosen[0]["fits"], joints, strict=True))
    return Sum(table, names, past @ factors, leading.average_correlation, warnings, draws)
