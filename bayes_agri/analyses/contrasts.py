"""A trial's treatments against each other, in words, tables and a chart."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, cast

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from bayes_agri.errors import InputError
from bayes_agri.evaluation.results import Results
from bayes_agri.evaluation.task import Analysis, Task
from bayes_agri.formatting import between, chance, p_value, percent, rounded
from bayes_agri.growth.model import Growth
from bayes_agri.growth.problem import GrowthProblem
from bayes_agri.growth.samples import Samples
from bayes_agri.growth.trials.classical import Classical, classical_analysis
from bayes_agri.growth.trials.contrasts import (
    Drawn,
    Quantity,
    contrast_table,
    mean_table,
    pairs_of,
    quantities_for,
)
from bayes_agri.growth.trials.design import Design
from bayes_agri.inference.estimate import NOT_CONVERGED
from bayes_agri.inference.fitted import Fitted
from bayes_agri.schema import one_or_many, spec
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
from bayes_agri.series.labels import Labels

_MOST_PAIRS, _MOST_IN_WORDS = 12, 3
_Weight = Annotated[float, Field(gt=0, allow_inf_nan=False)]


def design_of(samples: Samples) -> Design:
    if samples.design is None:
        raise InputError(
            "Contrasts are between a trial's treatments. Name their column with --treatment "
            "(treatment= in ba.Growth)."
        )
    return samples.design


def _step(row: Any) -> float:
    return float((row["upper"] - row["lower"]) / 4)


def _told(row: Any) -> str:
    if np.isnan(row["estimate"]):
        return "n/a"
    ends = between(row["lower"], row["upper"], _step(row))
    return f"{rounded(row['estimate'], _step(row))} ({ends})"


def _chance(share: float) -> str:
    return "n/a" if np.isnan(share) else chance(share)


@dataclass(frozen=True)
class _Told:
    samples: Samples
    level: float
    tables: dict[Role, pd.DataFrame]  # of the contrasts; the leading one first
    means: pd.DataFrame
    classical: Classical

    @property
    def rows(self) -> list[Any]:
        return next(iter(self.tables.values())).to_dict("records")

    @property
    def each(self) -> int:
        """The rows of one pair."""
        return len(self.classical.means)

    def name(self, row: Any) -> str:
        return {
            "asymptote": f"final {self.samples.name}",
            "rate": "rate",
            "midpoint": "time of fastest growth",
            "mean_weight": f"{self.samples.name} at {self.samples.clock.in_words(row['at'])}",
            "time_to_weight": f"time to reach {row['at']:g}",
        }[row["quantity"]]

    def _sentence(self, row: Any) -> str:
        what, first, second = self.name(row), row["treatment"], row["against"]
        if np.isnan(row["lower"]):
            return f"The {what} of '{first}' cannot be compared with that of '{second}'."
        ends = between(row["lower"], row["upper"], _step(row))
        size, interval = (
            rounded(abs(row["estimate"]), _step(row)),
            f"{percent(self.level)} interval",
        )
        if row["lower"] < 0 < row["upper"]:
            return (
                f"'{first}' and '{second}' do not clearly differ in {what} ({interval} for the "
                f"first less the second: {ends})."
            )
        way = "higher" if row["estimate"] > 0 else "lower"
        return (
            f"The {what} of '{first}' is {size} {way} than that of '{second}' ({interval} for the "
            f"difference: {ends})."
        )

    def answer(self) -> str:
        """About the weight at the first time asked for, or else the final one."""
        names = [row["quantity"] for row in self.rows[: self.each]]
        place = names.index("mean_weight") if "mean_weight" in names else 0
        rows = self.rows[place :: self.each]
        if len(rows) <= _MOST_IN_WORDS:
            return " ".join(map(self._sentence, rows))
        clear = sum(row["lower"] > 0 or row["upper"] < 0 for row in rows)
        largest = max(rows, key=lambda row: np.nan_to_num(abs(row["estimate"])))
        return (
            f"Of {len(rows)} pairs of treatments, {clear or 'none'} clearly "
            f"{'differs' if clear < 2 else 'differ'} in {self.name(largest)}. This gap is the "
            f"largest. {self._sentence(largest)}"
        )

    def table(self) -> Table:
        rows = self.rows[: _MOST_PAIRS * self.each]
        shown = {
            "Contrast": [f"{row['treatment']} less {row['against']}" for row in rows],
            "In": [self.name(row) for row in rows],
        }
        for role, table in self.tables.items():
            own = table.to_dict("records")[: len(rows)]
            title = "Posterior" if role == "posterior" else "Classical"
            shown[f"{title} ({percent(self.level)} interval)"] = list(map(_told, own))
            if role == "posterior":
                shown["Chance higher"] = [_chance(row["chance_higher"]) for row in own]
        caption = (
            "Each is a difference between means over plots. Every interval stands alone, so where "
            f"nothing differs, about {percent(1 - self.level)} of them still leave out zero."
        )
        if more := (len(self.rows) - len(rows)) // self.each:
            caption += f" {more} more pairs are in contrasts.csv. --against names one control."
        return Table(caption, pd.DataFrame(shown))

    def mean_table(self) -> Table:
        rows = self.means.to_dict("records")
        shown = {"Treatment": [row["treatment"] for row in rows[:: self.each]]}
        for place, row in enumerate(rows[: self.each]):
            name = self.name(row)
            own = rows[place :: self.each]
            step = np.fmin.reduce(list(map(_step, own)))
            shown[name[0].upper() + name[1:]] = [rounded(x["estimate"], step) for x in own]
        caption = "Each treatment's mean over plots, and over any blocks and seasons."
        return Table(caption, pd.DataFrame(shown))

    def tests(self) -> str:
        tests = self.classical.tests().dropna(subset="p_value").to_dict("records")
        told = [
            f"{p_value(x['p_value']).replace('<', 'under ')} for the {self.name(x)}" for x in tests
        ]
        found = f" Its F test that no treatment differs has a p-value of {', '.join(told)}."
        return self.classical.words + (found if tests else " It has too little to go on.")

    def chart(self) -> Chart:
        firsts = self.rows[: _MOST_PAIRS * self.each : self.each]
        names = [f"{row['treatment']}\nless {row['against']}" for row in firsts]
        panels = []
        for place, row in enumerate(self.rows[: self.each]):
            marks: list[Mark] = [Rule(0.0, "data", vertical=False)]
            for shift, (role, table) in enumerate(self.tables.items()):
                own = table[place :: self.each][: len(names)]
                x = np.arange(len(names)) + 0.16 * (shift - (len(self.tables) - 1) / 2)
                ends = own[["lower", "upper"]].assign(gap=np.nan).to_numpy().ravel()
                label = "Posterior" if role == "posterior" else "Classical"
                marks += [
                    Line(np.repeat(x, 3), ends, role, label),
                    Points(x, own["estimate"].to_numpy(), role),
                ]
            name = self.name(row)
            panels.append(Panel(name[0].upper() + name[1:], marks, x_names=names))
        columns = 1 if len(names) > 4 else 2 if len(names) > 2 or len(panels) == 4 else 3
        caption = f"The contrasts, with {percent(self.level)} intervals. Zero is no difference."
        return Chart(caption, panels, columns, 2.0)


@spec
class Contrasts(Analysis):
    """Each treatment `against` a control, or else all pairs. `at` holds times at which to compare
    the weights, by default the harvest's; and `weight` those whose time of arrival is compared."""

    FAMILIES = ("growth",)
    TABLES = ("contrasts", "treatments", "anova")

    _: KW_ONLY
    against: Labels | None = None
    at: Labels | None = None
    weight: Annotated[Sequence[_Weight], BeforeValidator(one_or_many)] | None = None

    def quantities(self, samples: Samples, harvest: Sequence[float] = ()) -> list[Quantity]:
        rows = np.arange(len(samples.values))
        asked = [samples.clock.read(x, rows) for x in self.at or () if x != "maturity"]
        return quantities_for([x for x in asked or harvest if np.isfinite(x)], self.weight or ())

    def check(self, task: Task) -> None:
        samples = cast(Growth, task.model).samples(task.table)
        pairs_of(design_of(samples), self.against)
        self.quantities(samples)

    def finding(self, fit: Fitted, results: Results) -> Finding | None:
        problem, level = cast(GrowthProblem, fit.problem), results.level
        if (design := problem.readings.design) is None:
            return None
        quantities = self.quantities(problem.readings, results.target.times.tolist())
        classical = classical_analysis(problem, quantities)
        means: dict[Role, Any] = {"mode": classical.means}
        if fit.estimate.is_posterior:
            draws = np.array(
                [
                    [np.mean([x.of(curve) for curve in curves], 0) for x in quantities]
                    for curves in problem.treatment_curves(fit.estimate)
                ]
            )
            drawn = zip(quantities, map(Drawn, draws.swapaxes(0, 1)), strict=True)
            means = {"posterior": list(drawn), **means}
        tables = {role: contrast_table(design, x, self.against, level) for role, x in means.items()}
        leading = fit.estimate.role
        told = _Told(
            problem.readings, level, tables, mean_table(design, means[leading], level), classical
        )
        answer = told.answer() + ("" if fit.estimate.converged else f" {NOT_CONVERGED}")
        items: list[Item] = [answer, told.table(), told.chart(), told.mean_table(), told.tests()]
        found = {"contrasts": tables[leading], "treatments": told.means, "anova": classical.tests()}
        return Finding(Section("Did the treatment change growth?", items), found, leads=True)
