"""A backtest of growth curves that leaves out whole seasons, in words, tables and a chart."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.evaluation.score_tables import ALL, PAIRED, mean_and_reach, score_table
from bayes_agri.evaluation.scores import scores
from bayes_agri.evaluation.task import Task
from bayes_agri.formatting import between, percent, rounded
from bayes_agri.growth.leave_out import LEAST_SQUARES, PAST, POSTERIOR, LeaveOut
from bayes_agri.growth.model import Growth
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.fitted import estimate_by
from bayes_agri.inference.protocols import Problem
from bayes_agri.progress import silent
from bayes_agri.runtime import in_parallel, on_one_core
from bayes_agri.sections import (
    Chart,
    Finding,
    Item,
    Line,
    Mark,
    Panel,
    Points,
    Role,
    Rule,
    Section,
    Table,
)

_NAMES = {POSTERIOR: "Posterior", PAST: "Past harvests", LEAST_SQUARES: "Least squares"}
_IN_TEXT = {
    POSTERIOR: "the posterior",
    PAST: "the mean of past harvests",
    LEAST_SQUARES: "least squares",
}
_ROLES: dict[str, Role] = {POSTERIOR: "posterior", PAST: "prior", LEAST_SQUARES: "mode"}
_MOST_PANELS = 12


def plan_of(task: Task, leave_out: str, cutoffs: Sequence[str]) -> LeaveOut:
    if not isinstance(task.model, Growth):
        raise InputError("--leave-out is for growth curves. Add --family growth, or do without it.")
    return LeaveOut.of(task.model, task.table, leave_out, cutoffs)


def _posterior(task: Task, problem: Problem) -> Estimate:
    return estimate_by(problem, "nuts", task.seed, task.sampler, silent).estimate


def _forecasts(plan: LeaveOut, task: Task) -> pd.DataFrame:
    """A row for each method, season and cut-off at which that method has a forecast."""
    folds, done = plan.folds(), []
    sample = partial(_posterior, task) if POSTERIOR in task.methods else None

    def tried(fold: tuple[str, float]) -> list[dict[str, Any]]:
        rows = []
        with on_one_core():
            for season, method, forecast, converged in plan.cases(*fold, sample):
                if forecast:
                    last = plan.harvests[season]
                    found = scores(forecast, np.array([last.mean]), task.level)
                    rows.append(
                        {"method": method, "cutoff": fold[1], "left_out": fold[0]}
                        | plan.samples.keys(season)
                        | {"time": last.time, "actual": last.mean}
                        | {name: column[0] for name, column in found.items()}
                        | {"converged": converged}
                    )
        done.append(fold)
        task.progress("Leaving out each season", len(done) / len(folds))
        return rows

    task.progress("Leaving out each season", 0.0)
    if not (rows := [row for own in in_parallel(tried, folds) for row in own]):
        raise InputError("No season can be forecast from these cut-offs. Give later ones.")
    return pd.DataFrame(sorted(rows, key=lambda row: list(_NAMES).index(row["method"])))


@dataclass(frozen=True)
class _Told:
    plan: LeaveOut
    forecasts: pd.DataFrame
    level: float

    @property
    def methods(self) -> list[str]:
        return list(self.forecasts["method"].unique())

    @cached_property
    def scores(self) -> pd.DataFrame:
        rows = self.forecasts.assign(horizon=self.forecasts["cutoff"], usual_change=np.nan)
        return score_table(rows).drop(columns="mase").rename(columns={"horizon": "cutoff"})

    @cached_property
    def differences(self) -> pd.DataFrame:
        """The first method's scores less each other's, on the cases that both have."""
        keys = ["cutoff", "left_out", *self.plan.samples.keys(0)]
        own, *others = (x.set_index(keys) for _, x in self.forecasts.groupby("method", sort=False))
        rows = []
        for method, other in zip(self.methods[1:], others, strict=True):
            converged = own["converged"].all() and other["converged"].all()
            for score in PAIRED:
                gaps = (own[score] - other[score]).replace([np.inf, -np.inf], np.nan).dropna()
                parts = [*gaps.groupby("cutoff"), (ALL, gaps)] if len(gaps) else []
                for cutoff, part in parts:
                    sums, counts = part.groupby("left_out").agg(["sum", "size"]).to_numpy().T
                    mean, sd, reach = mean_and_reach(sums, counts, 1, self.level)
                    rows.append(
                        (method, score, cutoff, mean, sd, mean - reach, mean + reach, converged)
                    )
        columns = ["method", "score", "cutoff", "difference", "sd", "lower", "upper", "converged"]
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def _gaps(self) -> list[Any]:
        """In CRPS, against the second method: at each cut-off, and last over all."""
        rows = self.differences[self.differences["score"] == "crps"]
        return rows[rows["method"].isin(self.methods[1:2])].to_dict("records")

    @property
    def better(self) -> str | None:
        gap: Any = self._gaps[-1] if self._gaps else {"lower": 0, "upper": 0}
        return self.methods[0] if gap["upper"] < 0 else gap["method"] if gap["lower"] > 0 else None

    def verdict(self) -> list[str]:
        leader, clock = self.methods[0], self.plan.samples.clock
        own = self.scores[(self.scores["method"] == leader) & (self.scores["cutoff"] == ALL)].iloc[
            0
        ]
        text = f"Each {self.plan.by} was cut short in turn, and its last weighing forecast. "
        if self._gaps:
            rival = _IN_TEXT[self.methods[1]]
            lower = [x["difference"] < 0 for x in self._gaps[:-1]]
            since = [x["cutoff"] for at, x in enumerate(self._gaps[:-1]) if all(lower[at:])]
            when = f"from {clock.in_words(since[0])} on" if since else ""
            when = "at every cut-off" if all(lower) else when
            text += f"The error (CRPS) of {_IN_TEXT[leader]} was "
            text += (
                f"below that of {rival} {when}. "
                if when
                else f"above that of {rival} at the last cut-off. "
            )
            text += (
                f"Over all cut-offs, {_IN_TEXT[self.better]} is clearly the better."
                if self.better
                else "The seasons are too few to be sure which is better over all."
            )
        held = (
            f"The {percent(self.level)} intervals of {_IN_TEXT[leader]} held the last weighing's "
            f"mean in {round(own['coverage'] * own['n'])} of {own['n']} forecasts."
        )
        return [text.strip(), held]

    def table(self) -> Table:
        rows = self.scores.sort_values(
            "cutoff", key=lambda x: x.replace(ALL, np.inf).astype(float), kind="stable"
        )
        step = rows["crps"].min() / 10
        shown = {
            "Cut-off": [x if x == ALL else f"{x:g}" for x in rows["cutoff"]],
            "Method": [
                _NAMES[m] + ("" if x else " (not all converged)")
                for m, x in zip(rows["method"], rows["converged"], strict=True)
            ],
            "Cases": rows["n"].map(str).tolist(),
            "CRPS": [rounded(x, max(step, x / 100)) for x in rows["crps"]],
            "MAE": [rounded(x, max(step, x / 100)) for x in rows["mae"]],
            "Cover": rows["coverage"].map("{:.0%}".format).tolist(),
            "Width": [rounded(x, max(10 * step, x / 100)) for x in rows["width"]],
        }
        caption = (
            "CRPS is like an average miss, but judges the whole range of a forecast; lower is "
            "better. Intervals allow for the weighing's own sampling error. Least squares fits the "
            "season alone, and has no case where its weighings are too few. Past harvests gives "
            "the other seasons' last weighings, with their t interval."
        )
        if self._gaps and np.isfinite((gap := self._gaps[-1])["lower"]):
            caption += (
                f" Over all, the first CRPS less that of {_IN_TEXT[gap['method']]} is "
                f"{between(gap['lower'], gap['upper'], step)} ({percent(self.level)} interval)."
            )
        return Table(caption, pd.DataFrame(shown))

    def chart(self) -> Chart:
        samples, panels = self.plan.samples, []
        apart = 0.05 * (np.ptp(self.plan.cutoffs) or 1.0)
        top = 2.2 * self.forecasts["actual"].max()
        for keys, rows in list(self.forecasts.groupby(list(samples.keys(0)), sort=False))[
            -_MOST_PANELS:
        ]:
            marks: list[Mark] = [Rule(rows["actual"].iloc[0], "data", "What came about", False)]
            for method, own in rows.groupby("method", sort=False):
                x = own["cutoff"].to_numpy() + apart * (self.methods.index(method) - 1)
                ends, role = own[["lower", "upper"]].assign(gap=np.nan), _ROLES[str(method)]
                marks += [
                    Line(np.repeat(x, 3), ends.to_numpy().ravel(), role, _NAMES[str(method)]),
                    Points(x, own["median"].to_numpy(), role),
                ]
            label = f"cut-off ({samples.clock.name})"
            panels.append(Panel(" ".join(map(str, keys)), marks, x_label=label, ceiling=top))
        caption = (
            f"Forecasts of the last weighing's mean {samples.name}, with {percent(self.level)} "
            "intervals. What runs far off is cut at the top."
        )
        return Chart(caption, panels, min(3, len(panels)), 2.1)


def leave_out_finding(plan: LeaveOut, task: Task) -> Finding:
    told = _Told(plan, _forecasts(plan, task), task.level)
    items: list[Item] = [*told.verdict(), told.table(), told.chart()]
    if left := len(plan.sets) - len(plan.harvests):
        items.append(f"Seasons that are not finished help to fit, and are not forecast: {left}.")
    own = told.forecasts[told.forecasts["method"] == POSTERIOR]
    failed = len(own[~own["converged"]].drop_duplicates(["left_out", "cutoff"]))
    warning = (
        f"In the backtest, the posterior did not converge in {failed} of {len(plan.folds())} fits. "
        "Those forecasts are scored all the same, and marked in the table of forecasts."
    )
    tables = {
        "backtest": told.scores,
        "backtest_differences": told.differences,
        "backtest_forecasts": told.forecasts,
    }
    verdict = {"text": items[0], "better": told.better, "origins": len(plan.folds())}
    section = Section("Does it forecast a new season?", items)
    return Finding(
        section, tables, {"verdict": verdict}, warnings=[warning] if failed else [], opens=True
    )
