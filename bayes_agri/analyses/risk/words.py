"""The low tail as a report shows it: in words, in tables and in a chart."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.analyses.risk.burn import MOST_READINGS
from bayes_agri.analyses.risk.guarantees import PERIODS
from bayes_agri.analyses.risk.tail import Tail
from bayes_agri.formatting import between, percent, rounded, unless_whole
from bayes_agri.inference.estimate import SHORT_NAMES
from bayes_agri.sections import Band, Chart, Item, Line, Mark, Panel, Points, Rule, Table
from bayes_agri.series.timeline import Timeline

TITLE = "The risk of a bad outcome"
_BURN = "Burn analysis"


def share(value: float) -> str:
    """A percentage, with the digits that a premium needs."""
    if math.isnan(value):
        return "n/a"
    return (
        "<0.01%"
        if value < 1e-4
        else f"{value:.{0 if value >= 0.1 else 1 if value >= 0.01 else 2}%}"
    )


def _with_interval(row: Mapping[str, Any], name: str) -> str:
    if math.isnan(row.get(f"{name}_lower", math.nan)):
        return share(row[name])
    return f"{share(row[name])} ({share(row[f'{name}_lower'])} to {share(row[f'{name}_upper'])})"


def shortfall_cells(row: Mapping[str, Any]) -> dict[str, str]:
    """A row of `shortfall_table`, as it is shown."""
    return {
        "Cover": "n/a" if math.isnan(row["cover"]) else f"{row['cover']:.0%}",
        "Guarantee": rounded(row["guarantee"], abs(row["expected"]) / 100),
        "Chance of less": _with_interval(row, "chance"),
        "Expected shortfall": rounded(row["expected_shortfall"], row["expected_shortfall"]),
        "Fair rate": _with_interval(row, "rate"),
    }


def shortfall_sentence(row: Mapping[str, Any], what: str, time: str) -> str:
    cells = shortfall_cells(row)
    if math.isnan(row["chance"]):
        return f"For {time}, {what} has no expected value above zero, of which to cover a share."
    expected = rounded(row["expected"], abs(row["expected"]) / 100)
    of_expected = (
        "" if math.isnan(row["cover"]) else f", or {cells['Cover']} of the expected {expected},"
    )
    text = (
        f"For {time}, the chance that {what} falls below {cells['Guarantee']}{of_expected} is "
        f"{cells['Chance of less']}. Making up any shortfall would cost "
        f"{cells['Expected shortfall']} on average"
    )
    if math.isnan(row["rate"]):
        return f"{text}."
    return f"{text}, so a fair premium is {share(row['rate'])} of the guarantee, before any costs."


def _first_rows(tail: Tail, table: pd.DataFrame) -> list[dict[str, Any]]:
    return table[: len(table) // len(tail.prediction.timeline)].to_dict("records")


def _step_name(tail: Tail) -> str:
    timeline = tail.prediction.timeline
    return timeline.step_name if isinstance(timeline, Timeline) else "reading"


def _shortfalls(tail: Tail, beside: Tail | None) -> dict[str, list[dict[str, Any]]]:
    found = {SHORT_NAMES[x.method]: _first_rows(x, x.shortfalls) for x in (tail, beside) if x}
    burn = tail.burn_shortfalls
    return found | ({} if burn is None else {_BURN: burn.to_dict("records")})


def _paragraphs(tail: Tail, beside: Tail | None) -> list[str]:
    readings, time = tail.fit.problem.readings, tail.prediction.timeline.labels[0]
    (_, own), *others = _shortfalls(tail, beside).items()
    place = len(own) - 1 if tail.guarantees.guarantee else len(own) // 2
    tenth = _first_rows(tail, tail.periods)[PERIODS.index(10)]["estimate"]
    text = shortfall_sentence(own[place], readings.title, time)
    shown = rounded(tenth, unless_whole(abs(tenth) / 100, [tenth]))
    text += f" One {_step_name(tail)} in ten would be below {shown}."
    others = [(x, rows) for x, rows in others if not math.isnan(rows[place]["rate"])]
    rates = [f"{share(rows[place]['rate'])} by {x.replace('Burn', 'burn')}" for x, rows in others]
    if not rates or math.isnan(own[place]["rate"]):
        return [text]
    against = f"The premium for that guarantee is {' and '.join(rates)}."
    if tail.burn:
        against += (
            f" Burn analysis restates the last {min(len(tail.burn[0].means), MOST_READINGS)} "
            "readings in proportion to a straight trend, and counts those that fall short. It "
            "gives no chance to anything worse than the worst of them."
        )
    return [text, against]


def _period_table(tail: Tail, beside: Tail | None) -> Table:
    rows = _first_rows(tail, tail.periods)
    step = (rows[0]["estimate"] - rows[-1]["estimate"]) / 2 or abs(rows[0]["estimate"]) / 10
    step = unless_whole(step, [row["estimate"] for row in rows])
    columns = {"Once in": [f"{period} {_step_name(tail)}s" for period in PERIODS]}
    columns[SHORT_NAMES[tail.method]] = [rounded(x["estimate"], step) for x in rows]
    if tail.fit.estimate.is_posterior:
        level = percent(tail.results.level)
        columns[f"Its {level} interval"] = [between(x["lower"], x["upper"], step) for x in rows]
    if beside:
        others = _first_rows(beside, beside.periods)
        columns[SHORT_NAMES[beside.method]] = [rounded(x["estimate"], step) for x in others]
    if tail.burn:
        values = tail.burn[0].quantiles(*(1 / period for period in PERIODS))[:, 0]
        columns[_BURN] = [rounded(value, step) for value in values]
    return Table("The value that is fallen short of so often, on average.", pd.DataFrame(columns))


def _tail_panel(tail: Tail, beside: Tail | None, guarantees: list[float]) -> Panel:
    first, role = tail.prediction.mixture.at(np.array([0])), tail.fit.estimate.role
    low, high = first.quantiles(0.005, 0.5)[:, 0]
    near = [x for x in guarantees if abs(x - low) < 2 * (high - low)]
    grid = np.linspace(min([low, *near]), max([high, *near]), 30)

    def chances(forecast: Any) -> np.ndarray:
        return 100 * forecast.at(np.zeros(len(grid), int)).chances_below(grid)

    marks: list[Mark] = [Rule(x, "prior", "" if i else "Guarantees") for i, x in enumerate(near)]
    if tail.fit.estimate.is_posterior:
        lower, upper = tail.ends(chances)
        marks.append(Band(grid, lower, upper, role, f"{percent(tail.results.level)} interval"))
    marks.append(Line(grid, chances(first).mean(0), role, SHORT_NAMES[tail.method]))
    if beside:
        own = chances(beside.prediction.mixture).mean(0)
        marks.append(Line(grid, own, "mode", SHORT_NAMES[beside.method], True))
    if tail.burn:
        values = np.sort(tail.burn[0].means[:, 0])
        below, is_shown = 100 * (np.arange(len(values)) + 0.5) / len(values), values <= grid[-1]
        marks.append(Points(values[is_shown], below[is_shown], "data", _BURN))
    title = f"The low tail for {tail.prediction.timeline.labels[0]}"
    return Panel(title, marks, y_label="Chance of less, %", x_label=tail.fit.problem.readings.title)


def _history_panel(tail: Tail, table: pd.DataFrame, guarantees: list[float]) -> Panel:
    timeline: Any = tail.fit.problem.readings.timeline
    steps = timeline.steps[timeline.index.isin(table["time"])]
    marks: list[Mark] = [
        *(Rule(x, "prior", "" if i else "Guarantees", False) for i, x in enumerate(guarantees)),
        Line(steps, table["reading"].to_numpy(), "data", "As read"),
        Points(steps, table["restated"].to_numpy(), tail.fit.estimate.role, "Restated"),
    ]
    title = f"The past, restated for {tail.prediction.timeline.labels[0]}"
    return Panel(title, marks, timeline, tail.fit.problem.readings.title)


def items_of(tail: Tail, beside: Tail | None) -> list[Item]:
    """For the first time of the forecast. `beside` is ML's tail, to show with a posterior's."""
    each = _shortfalls(tail, beside)
    rows = [
        {"Method": name} | shortfall_cells(own[place])
        for place in range(len(next(iter(each.values()))))
        for name, own in each.items()
    ]
    caption = "A cover is a share of that method's own expected value."
    if tail.fit.estimate.is_posterior:
        caption += f" In brackets is the {percent(tail.results.level)} interval, from the doubt "
        caption += "about the parameters."
    guarantees = [
        x["guarantee"] for x in next(iter(each.values())) if not math.isnan(x["guarantee"])
    ]
    panels, told = (
        [_tail_panel(tail, beside, guarantees)],
        "The chance of falling below each value.",
    )
    if tail.restated is not None:
        panels.append(_history_panel(tail, tail.restated, guarantees))
        told += " A restated reading is what as good or as bad a surprise would give now."
    return [
        *_paragraphs(tail, beside),
        Table(caption, pd.DataFrame(rows)),
        _period_table(tail, beside),
        Chart(told, panels, panel_height=2.8),
    ]
