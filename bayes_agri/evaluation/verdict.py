"""A backtest in words, tables and charts."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.errors import plural
from bayes_agri.evaluation.backtest import Record
from bayes_agri.evaluation.score_tables import ALL, difference_table, score_table
from bayes_agri.evaluation.simple import SIMPLE_NAMES
from bayes_agri.formatting import between, percent, rounded
from bayes_agri.inference.estimate import SHORT_NAMES
from bayes_agri.sections import (
    Band,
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
)  # fmt: skip

_NAMES: dict[Any, str] = {**SHORT_NAMES, **SIMPLE_NAMES}
_IN_TEXT = _NAMES | {"nuts": "the posterior"}
_IN_TEXT |= {name: f"the {words.lower()} forecast" for name, words in SIMPLE_NAMES.items()}
_ROLES: dict[str, Role] = {"nuts": "posterior", "ml": "mode", "map": "data"}
_BINS = 10


def _first_upper(text: str) -> str:
    return text[0].upper() + text[1:]


class _Told:
    def __init__(self, record: Record) -> None:
        self.forecasts, self.level = record.forecasts, record.level
        self.scores = score_table(record.forecasts)
        self.overall = self.scores[self.scores["horizon"] == ALL].set_index("method")
        self.fitted = [method for method in ("nuts", "ml", "map") if method in self.overall.index]
        self.leader = self.fitted[0]
        self.best_simple = self.overall["crps"].drop(self.fitted).idxmin()
        self.rival = self.fitted[1] if len(self.fitted) > 1 else self.best_simple
        self.differences = difference_table(record.forecasts, self.leader, record.level)
        self.origins = list(record.forecasts["origin"].unique())

    def against(self, rival: str) -> pd.DataFrame:
        rows = self.differences.query("score == 'crps'")
        return rows[rows["method"] == rival].set_index("horizon")

    def better(self, rival: str) -> str | None:
        gap = self.against(rival).loc[ALL]
        return self.leader if gap["upper"] < 0 else rival if gap["lower"] > 0 else None

    @property
    def winning_rule(self) -> str | None:
        """The best of the simple rules that clearly did better than the leading fit."""
        rules = self.overall["crps"].drop(self.fitted).sort_values().index
        return next((rule for rule in rules if self.better(rule) == rule), None)

    @property
    def winner(self) -> str | None:
        rule, scores = self.winning_rule, self.overall["crps"]
        is_best = rule is not None and scores[rule] <= scores[self.fitted].min()
        return rule if is_best else self.better(self.rival)

    def _opening(self) -> str:
        if (rule := self.winning_rule) is None:
            return ""
        text = f"{_first_upper(_IN_TEXT[rule])} did better than {_IN_TEXT[self.leader]}"
        if rule == self.rival:
            return f"{text}, so this model does not suit the series."
        return (
            f"{text}, whose error was {self._lead(rule)}, so this model does not suit the series. "
        )

    def _lead(self, rival: str) -> str:
        gap, theirs = self.against(rival).loc[ALL], self.overall.loc[rival, "crps"]
        share, *ends = gap[["difference", "lower", "upper"]].to_numpy(float) / theirs
        words = f"{abs(share):.0%} {'smaller' if share < 0 else 'larger'} than"
        words = "about the same as" if abs(share) < 0.005 else words
        interval = (
            f"{percent(self.level)} interval for the change: {ends[0]:+z.0%} to {ends[1]:+z.0%}"
        )
        words = f"{words} {_IN_TEXT[rival]}'s"
        return f"{words} ({interval})" if np.isfinite(ends).all() else words

    def verdict(self) -> list[str]:
        leader, rival, better = self.leader, self.rival, self.better(self.rival)
        if rival == self.winning_rule:
            text = ""
        elif better is None:
            text = (
                f"The series is too short to tell whether {_IN_TEXT[leader]} or {_IN_TEXT[rival]} "
                "forecasts better."
            )
        else:
            worse = rival if better == leader else leader
            text = f"{_first_upper(_IN_TEXT[better])} forecast better than {_IN_TEXT[worse]}."
        text = self._opening() + text
        count = len(self.origins)
        span = " to ".join(dict.fromkeys(self.origins[:: len(self.origins) - 1 or 1]))
        text += (
            f" From {count} {plural('origin', count)}, {span}, the forecast error (CRPS) of "
            f"{_IN_TEXT[leader]} was {self._lead(rival)}."
        )
        held = [f"{self.overall.loc[m, 'coverage']:.0%} for {_IN_TEXT[m]}" for m in self.fitted[:2]]
        more = (
            f"Of the {self.overall.loc[leader, 'n']} forecasts, the share whose "
            f"{percent(self.level)} interval held the reading was {' and '.join(held)}."
        )
        if self.best_simple not in (rival, self.winning_rule):
            more += f" Against the best simple rule, the error was {self._lead(self.best_simple)}."
        return [text, more]

    def overall_table(self) -> Table:
        rows, step = self.overall, self.overall["crps"].min() / 10
        shown = {
            "Method": [
                _NAMES[m] + ("" if x else " (did not always converge)")
                for m, x in rows["converged"].items()
            ],
            "CRPS": [rounded(x, step) for x in rows["crps"]],
            "Log score": [rounded(x, 0.1) for x in rows["log_score"]],
            "Interval score": [rounded(x, 10 * step) for x in rows["interval_score"]],
            "Cover": rows["coverage"].map("{:.0%}".format).tolist(),
            "Width": [rounded(x, 10 * step) for x in rows["width"]],
            "MAE": [rounded(x, step) for x in rows["mae"]],
            "RMSE": [rounded(x, step) for x in rows["rmse"]],
            "MASE": [rounded(x, 0.1) for x in rows["mase"]],
        }
        caption = (
            f"Over all horizons. Cover should be near {percent(self.level)}; for the scores, lower "
            "is better. CRPS is like an average miss, but judges the whole range of a forecast. "
            "Naive repeats the last reading, and drift adds the average change."
        )
        return Table(caption, pd.DataFrame(shown))

    def _by_horizon(self, method: str) -> pd.DataFrame:
        return self.scores[(self.scores["method"] == method) & (self.scores["horizon"] != ALL)]

    def horizon_table(self) -> Table:
        own, other = map(self._by_horizon, (self.leader, self.rival))
        gaps, step = self.against(self.rival).drop(ALL), self.overall["crps"].min() / 10
        shown = {"Horizon": own["horizon"].map(str).tolist(), "Cases": own["n"].map(str).tolist()}
        for name, rows in ((_NAMES[self.leader], own), (_NAMES[self.rival], other)):
            shown[f"{name} CRPS"] = [rounded(x, step) for x in rows["crps"]]
            shown[f"{name} cover"] = rows["coverage"].map("{:.0%}".format).tolist()
        shown[f"Difference in CRPS, {percent(self.level)} interval"] = [
            between(lower, upper, step) for lower, upper in gaps[["lower", "upper"]].to_numpy()
        ]
        caption = f"By horizon. A difference below zero favours {_IN_TEXT[self.leader]}."
        return Table(caption, pd.DataFrame(shown))

    def horizon_chart(self) -> Chart:
        panels = []
        for score, title in (("crps", "CRPS: lower is better"), ("coverage", "Share covered")):
            marks: list[Mark] = (
                [Rule(self.level, "data", vertical=False)] if score == "coverage" else []
            )
            for method in (self.best_simple, *self.fitted[1::-1]):
                x, y = self._by_horizon(method)[["horizon", score]].to_numpy(float).T
                role = _ROLES.get(method, "prior")
                marks += [Line(x, y, role, _NAMES[method]), Points(x, y, role)]
            panels.append(Panel(title, marks, x_label="horizon", is_counted=True))
        return Chart("How the forecasts did, by how far ahead they looked.", panels, 2, 2.4)

    def pit_chart(self) -> Chart:
        panels, edges = [], np.linspace(0, 1, _BINS + 1)
        for method in self.fitted[:2]:
            pits = self.forecasts.loc[self.forecasts["method"] == method, "pit"]
            heights = np.repeat(np.histogram(pits, edges)[0] / len(pits), 2)
            x = np.repeat(edges, 2)[1:-1]
            marks: list[Mark] = [
                Band(x, 0 * x, heights, _ROLES[method], strength=0.45),
                Rule(1 / _BINS, "data", "If well calibrated", vertical=False),
            ]
            label = "share of the forecast below the reading"
            panels.append(Panel(_NAMES[method], marks, y_label="share of cases", x_label=label))
        caption = (
            "Where each reading fell in its forecast (the PIT). Tall bars at both ends mean that "
            "intervals were too narrow, and at one end that forecasts were biased. With so few "
            "cases, which overlap, expect some unevenness."
        )
        return Chart(caption, panels, len(panels), 2.2)


def backtest_finding(record: Record) -> Finding:
    """The verdict, and then the scores as tables and charts."""
    told = _Told(record)
    items: list[Item] = [*told.verdict(), told.overall_table(), told.horizon_table()]
    items += [told.horizon_chart(), told.pit_chart(), *record.notes]
    tables = {
        "backtest": told.scores,
        "backtest_differences": told.differences,
        "backtest_forecasts": record.forecasts.drop(columns="usual_change"),
    }
    verdict = {"text": items[0], "better": told.winner, "origins": len(told.origins)}
    section = Section("Which forecasts better?", items)
    return Finding(section, tables, {"verdict": verdict}, warnings=record.warnings, opens=True)
