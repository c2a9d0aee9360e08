"""What would have been forecast from the readings up to each of several cut-offs."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Annotated, Any, cast

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_agri.analyses.least_squares import LeastSquares, Stages, stages_of
from bayes_agri.errors import InputError
from bayes_agri.evaluation.results import Results
from bayes_agri.evaluation.task import Analysis, Task
from bayes_agri.formatting import between, percent, rounded
from bayes_agri.growth.checks import require_growth
from bayes_agri.growth.clock import as_numbers, parsed
from bayes_agri.growth.model import Growth
from bayes_agri.growth.samples import Samples
from bayes_agri.growth.season import Season
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.fitted import estimate_by
from bayes_agri.inference.nuts import Sampler
from bayes_agri.inference.protocols import Problem
from bayes_agri.progress import Progress
from bayes_agri.schema import spec
from bayes_agri.sections import (
    Band,
    Chart,
    Finding,
    Item,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    Section,
    Table,
)
from bayes_agri.series.labels import Labels, time_index
from bayes_agri.series.table import require_column

_RUN_OFF = 10
_LEADING = ["cutoff", "method", "estimator", "n"]


@spec
class Cutoffs(Analysis):
    """Least squares beside the posterior, from the readings up to each time in `at`."""

    FAMILIES = ("growth",)
    TABLES = ("cutoffs",)

    _: KW_ONLY
    at: Labels
    by: str | None = None  # a column other than the clock, such as the date of the visit
    harvested: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None

    def check(self, task: Task) -> None:
        samples = cast(Growth, task.model).samples(task.table)
        cuts_of(samples, task.table, samples.season(task.request.season), self)

    def run(self, task: Task, results: Results) -> Results:
        asked = cast(LeastSquares, task.analyses.get("least_squares", LeastSquares()))
        sample = sampling(task.seed, task.sampler, task.progress)
        finding = cutoff_finding(
            cast(Growth, task.model), task.table, task.request.season, self,
            replace(asked, start=None), sample if "nuts" in task.methods else None, task.level,
        )  # fmt: skip
        return replace(results, procedures=[finding, *results.procedures])


def sampling(seed: int, sampler: Sampler, progress: Progress) -> Callable[[Problem], Estimate]:
    """A function that gives a problem's posterior under these settings."""

    def at_a_cutoff(stage: str, done: float | None) -> None:
        progress("Refitting at each cut-off", done)

    return lambda problem: estimate_by(problem, "nuts", seed, sampler, at_a_cutoff).estimate


@dataclass
class _Cut:
    label: str
    position: float
    kept: np.ndarray  # the season's readings up to it
    stages: Stages | None = None
    posterior: Season | None = None
    notes: list[str] = field(default_factory=list)


def cuts_of(samples: Samples, table: pd.DataFrame, season: int, options: Cutoffs) -> list[_Cut]:
    """The data as they stood at each cut-off."""
    rows = np.flatnonzero(samples.seasons == season)
    if options.by is None or options.by == table.index.name:
        marks, limits = samples.clock.times[rows], [samples.clock.read(x, rows) for x in options.at]
    else:
        order = table.attrs.get("date_order")
        marks, are_dates = as_numbers(
            time_index(table[require_column(table, options.by)].iloc[rows], order)
        )
        limits, kinds = zip(*(parsed(x, order) for x in options.at), strict=True)  # type: ignore[assignment]
        if set(kinds) != {are_dates}:
            raise InputError(
                f"'{options.by}' holds {'dates' if are_dates else 'numbers'}, so the cut-offs "
                "must too."
            )
    pairs = sorted(set(zip(limits, options.at, strict=True)))
    return [_Cut(label, limit, rows[marks <= limit]) for limit, label in pairs]


def _posterior_row(season: Season, count: int, level: float) -> dict[str, Any]:
    curve = season.quantity(
        lambda x: np.hstack(np.broadcast_arrays(x.asymptote, *x.classical().values()))
    )
    names = (
        ("asymptote", "alpha", "beta", "rho")
        if curve.means.shape[1] == 4
        else ("asymptote", "beta", "rho")
    )
    medians = curve.quantiles(0.5)[0]
    _, sds = curve.moments()
    lower, upper = curve.interval(level)
    row = {
        "method": "nuts",
        "estimator": "posterior",
        "n": count,
        **dict(zip(names, medians, strict=True)),
    }
    row |= {
        f"{name}_rse": 100 * sd / (x or np.nan)
        for name, x, sd in list(zip(names, medians, sds, strict=True))[1:]
    }
    return row | {
        "asymptote_sd": sds[0],
        "lower": lower[0],
        "upper": upper[0],
        "converged": season.estimate.converged,
    }


def _table(cuts: Sequence[_Cut], samples: Samples, options: Cutoffs, level: float) -> pd.DataFrame:
    rows = []
    for cut in cuts:
        count = int((~np.isnan(samples.values[cut.kept])).sum())
        stages = (
            cut.stages.table(level).to_dict("records")
            if cut.stages
            else [{"estimator": "ordinary", "n": count, "converged": True}]
        )
        found = [{"method": "ml", **row} for row in stages]
        found += [_posterior_row(cut.posterior, count, level)] if cut.posterior else []
        rows += [{"cutoff": cut.label, **row, "note": " ".join(cut.notes)} for row in found]
    table = pd.DataFrame(rows)
    table = table.reindex(
        columns=list(dict.fromkeys([*_LEADING, *table, "asymptote", "lower", "upper"]))
    )
    table["percent_of_harvested"] = 100 * table["asymptote"] / (options.harvested or np.nan)
    return table[[*table.columns.drop(["converged", "note"]), "converged", "note"]]


def _runs_off(table: pd.DataFrame) -> pd.Series:
    """Where least squares says next to nothing: its interval is many times the estimate."""
    return (table["method"] == "ml") & (table["upper"] > _RUN_OFF * table["asymptote"])


def _in_words(table: pd.DataFrame, level: float) -> Table:
    def told(row: Any) -> str:
        if np.isnan(row["asymptote"]) or row["runs_off"]:
            return "runs off" if row["runs_off"] else "n/a"
        step = min(row["asymptote"] - row["lower"], row["asymptote"]) / 2
        share = row["percent_of_harvested"]
        text = f"{rounded(row['asymptote'], step)} ({between(row['lower'], row['upper'], step)})"
        text += "" if np.isnan(share) else f", {share:.0f}%"
        return text + ("" if row["converged"] else " (did not converge)")

    table, firsts = table.assign(runs_off=_runs_off(table)), table.drop_duplicates("cutoff")
    shown = {"Cut-off": list(firsts["cutoff"]), "Weighings": list(firsts["n"].astype(str))}
    titles = {"posterior": "Posterior", "ordinary": "Least squares"}
    for name, title in titles.items():
        if own := {
            row["cutoff"]: told(row) for row in table.to_dict("records") if row["estimator"] == name
        }:
            shown[title] = [own.get(cutoff, "n/a") for cutoff in shown["Cut-off"]]
    caption = f"The final mean weight, with its {percent(level)} interval"
    caption += (
        ", and as a share of the harvested weight."
        if table["percent_of_harvested"].notna().any()
        else "."
    )
    return Table(caption, pd.DataFrame(shown))


def _narrowing(
    cuts: Sequence[_Cut],
    table: pd.DataFrame,
    samples: Samples,
    options: Cutoffs,
    level: float,
) -> Chart:
    positions, marks = {cut.label: cut.position for cut in cuts}, list[Mark]()
    on_clock = options.by is None
    first = 0.0 if on_clock or not parsed(options.at[0])[1] else cuts[0].position
    for name, words in (("posterior", "Posterior"), ("ordinary", "Least squares")):
        rows = table[(table["estimator"] == name) & ~_runs_off(table)]
        x = rows["cutoff"].map(positions).to_numpy(float) - first
        centre, lower, upper = rows[["asymptote", "lower", "upper"]].to_numpy(float).T
        if name == "posterior" and len(rows):
            marks += [
                Band(x, lower, upper, "posterior", percent(level)),
                Line(x, centre, "posterior", words),
                Points(x, centre, "posterior"),
            ]
        elif len(rows):
            marks += [
                Points(x, centre, "mode", words),
                Line(x, lower, "mode", f"Its {percent(level)} interval", True),
                Line(x, upper, "mode", dashed=True),
            ]
    marks += [Rule(options.harvested, "data", "Harvested", False)] if options.harvested else []
    axis = f"days after {cuts[0].label}" if first else options.by or samples.clock.name
    top = max(np.nanmax(samples.values), options.harvested or 0.0)
    panel = Panel(
        "The forecast final weight, by cut-off",
        marks,
        y_label=samples.title,
        x_label=axis,
        ceiling=3 * top,
        floor=0.0,
    )
    return Chart(
        "Each point uses only its weighings up to that cut-off. Least squares is left out "
        "where it runs off.",
        [panel],
        panel_height=3.2,
    )


def _curves(cuts: Sequence[_Cut], samples: Samples, season: int, level: float) -> Chart:
    rows, clock, panels = samples.rows(season), samples.clock.times, []
    times = np.linspace(clock.min(), clock.max(), 60)
    for cut in cuts:
        marks: list[Mark] = []
        if cut.posterior:
            lower, upper = cut.posterior.mean(times).interval(level)
            marks += [
                Band(times, lower, upper, "posterior"),
                Line(times, cut.posterior.centre(times), "posterior", "Posterior"),
            ]
        if cut.stages:
            marks.append(
                Line(
                    times,
                    cut.stages.fits["ordinary"].curve.at(times),
                    "mode",
                    "Least squares",
                    True,
                )
            )
        later = np.setdiff1d(rows, cut.kept)
        marks += [
            Points(clock[later], samples.values[later], "faint", "Later weighings"),
            Points(clock[cut.kept], samples.values[cut.kept], "data", "Weighings so far"),
        ]
        panels.append(Panel(f"Up to {cut.label}", marks, ceiling=1.6 * np.nanmax(samples.values)))
    return Chart("Each cut-off's fitted curve.", panels, min(3, len(panels)), 1.9)


def cutoff_finding(
    model: Growth,
    table: pd.DataFrame,
    season: object,
    options: Cutoffs,
    classical: LeastSquares,
    sample: Callable[[Problem], Estimate] | None,
    level: float,
) -> Finding:
    """Other seasons stay whole. Each cut-off chooses its own priors and spread."""
    samples = model.samples(table)
    current = samples.season(season)
    width = max(len(samples.rows(j)) for j in range(len(samples.labels)))
    cuts = cuts_of(samples, table, current, options)
    for cut in cuts:
        # Later rows stay, empty, so that the clock keeps its origin.
        hidden = np.setdiff1d(np.flatnonzero(samples.seasons == current), cut.kept)
        early = samples.table()
        early.iloc[hidden, 0] = np.nan
        try:
            known = model.samples(early, samples.name)
            require_growth(known)
            curve = model.curve_for(known)
            if sample:
                problem = replace(model, curve=curve).bound(known, early, width)
                cut.posterior = problem.seasons(sample(problem)).get(current)
                cut.notes += problem.warnings
            cut.stages = stages_of(known, current, curve, classical)
        except InputError as error:
            cut.notes.append(str(error))
    found = _table(cuts, samples, options, level).assign(**samples.keys(current))
    items: list[Item] = [*samples.which(current), _in_words(found, level)]
    if early_ones := [cut.label for cut in cuts if any("plateau" in note for note in cut.notes)]:
        items.append(
            f"Up to {early_ones[-1]} the weighings show no plateau, so the prior drives the "
            "posterior's answer."
        )
    items += [
        _narrowing(cuts, found, samples, options, level),
        _curves(cuts, samples, current, level),
    ]
    return Finding(Section("How the forecast narrowed", items), {"cutoffs": found})
