"""How the coming harvest's forecast narrows as each month's weather comes in."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.evaluation.results import Results
from bayes_agri.evaluation.task import Analysis, Task
from bayes_agri.forecasts.report import centre_column, precision
from bayes_agri.formatting import between, percent, rounded
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.protocols import Prediction, Request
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
    Section,
    Table,
)
from bayes_agri.series.future import Future
from bayes_agri.weather.seasons import not_known_by, season_in, stage_name
from bayes_agri.weather.unknown import weather_variance


class _Spread(NamedTuple):
    """One stage's forecast of some rows, with variances on the model's scale."""

    prediction: Prediction
    table: pd.DataFrame
    whole: np.ndarray
    weather: np.ndarray

    @classmethod
    def of(cls, prediction: Prediction, future: Future, level: float) -> "_Spread":
        mixture = prediction.mixture
        weather = weather_variance(mixture.means, future.count)
        return cls(prediction, prediction.table(level), mixture.variance(), weather)

    def rows(self, month: int, is_known: bool, weather: np.ndarray) -> pd.DataFrame:
        """With its interval narrowed to what it will be, once `weather` is all that is unknown."""
        weather, scale = np.minimum(weather, self.weather), self.prediction.mixture.scale
        whole, table = self.whole - self.weather + weather, self.table.copy()
        if not is_known:
            centre, ratio = (
                scale.of(table[centre_column(table)].to_numpy()),
                np.sqrt(whole / self.whole),
            )
            is_finite = np.isfinite(centre)  # a count's median may be zero, which has no log
            for end in ("lower", "upper"):
                own = np.where(is_finite, centre, 0.0)
                moved = scale.back(own + ratio * (scale.of(table[end].to_numpy()) - own))
                table[end] = np.where(is_finite, moved, table[end])
            table["sd"] *= ratio
        table = table.assign(weather_share=weather / whole, known=is_known).reset_index()
        table.insert(table.columns.get_loc("time") + 1, "as_of", stage_name(month))
        return table


def _at_their_average(future: Future, later: list[str]) -> Future:
    """With only the `later` columns left to vary."""
    scenarios: Any = future.scenarios
    values = {x: v if x in later else 0 * v + v.mean(0) for x, v in scenarios.values.items()}
    return replace(future, scenarios=scenarios._replace(values=values))


def stage_tables(fit: Fitted, request: Request, level: float) -> dict[str, pd.DataFrame]:
    """A stage that has come is the forecast as it stood then. One still to come keeps today's
    centre, and loses the variance of the months that will by then be known."""
    problem: Any = fit.problem
    request = request._replace(horizon=1, unknown="history")
    now = problem.target(request)
    columns, unknown = list(now.regressors), set(now.unknown)
    parts: dict[str, Callable[[Prediction], Prediction]] = {"stages": lambda x: x}
    if request.weights is not None:
        parts["sum_stages"] = lambda x: problem.total(x, request.weights)

    def spreads(future: Future) -> dict[str, _Spread]:
        reading = problem.predict(fit.estimate, future)[0]
        return {name: _Spread.of(part(reading), future, level) for name, part in parts.items()}

    today, rows = spreads(now), {name: list[pd.DataFrame]() for name in parts}
    season = problem.readings.season_months
    weather = not_known_by(columns, 0, season)
    for month in (0, *season_in(columns, season)):
        later = not_known_by(columns, month, season)
        is_known = not unknown & (set(weather) - set(later))
        if is_known:
            is_today = set(later) <= unknown and all(
                np.isnan(now.regressors[x]).all() for x in later
            )
            then = request._replace(
                as_of=month, members=None, future=None if request.members else request.future
            )
            found = today if is_today else spreads(problem.target(then))
        else:
            found = spreads(_at_their_average(now, [*later, *(unknown - set(weather))]))
        for name, own in found.items():
            left = own.weather * bool(unknown - set(weather) or later)
            rows[name].append((own if is_known else today[name]).rows(month, is_known, left))
    return {
        name: pd.concat(own).sort_index(kind="stable").reset_index(drop=True)
        for name, own in rows.items()
    }


def _one(fit: Fitted, table: pd.DataFrame, what: str, level: float) -> list[Item]:
    step, centre, role = precision(table), centre_column(table), fit.estimate.role
    shown = {
        "As of": [
            x if known else f"{x} (to come)"
            for x, known in zip(table["as_of"], table["known"], strict=True)
        ],
        "Forecast": [rounded(x, step) for x in table[centre]],
        f"{percent(level)} interval": [
            between(lower, upper, step) for lower, upper in table[["lower", "upper"]].to_numpy()
        ],
        "Weather's share": [f"{x:.0%}" for x in table["weather_share"]],
    }
    today, widths = int(table["known"].sum()) - 1, (table["upper"] - table["lower"]).to_numpy()
    text = (
        f"Before the season, the interval for {what} is {rounded(widths[0], step)} wide, and "
        f"weather makes up {table['weather_share'].iloc[0]:.0%} of its variance."
    )
    if 0 < today < len(table) - 1:
        text += (
            f" As of {table['as_of'].iloc[today]} it is {rounded(widths[today], step)} wide, with "
            f"{table['weather_share'].iloc[today]:.0%} still weather."
        )
    verb = "is" if table["known"].all() else "should be"
    text += f" With all the weather in, it {verb} {rounded(widths[-1], step)} wide."
    x, (middle, lower, upper) = (
        np.arange(len(table)),
        table[[centre, "lower", "upper"]].to_numpy().T,
    )
    marks: list[Mark] = []
    if today < len(table) - 1:
        marks.append(Band(x[today:], lower[today:], upper[today:], "prior", "Width to come"))
    past = slice(today + 1)
    marks += [
        Band(x[past], lower[past], upper[past], role, f"{percent(level)} interval"),
        Line(x[past], middle[past], role),
    ]
    marks.append(Points(x[past], middle[past], role, "Forecast"))
    panel = Panel(
        "",
        marks,
        x_names=[name if len(name) < 8 or len(x) < 7 else name[:3] for name in table["as_of"]],
    )
    caption = (
        "Each row knows the weather to the end of that month. One to come keeps today's centre, "
        "which will move. The share is that of the variance."
    )
    return [
        text,
        Table(caption, pd.DataFrame(shown)),
        Chart(f"The forecast of {what}, month by month.", [panel], 1, 2.6),
    ]


def _many(table: pd.DataFrame, level: float) -> list[Item]:
    stages = table.assign(width=table["upper"] - table["lower"]).groupby("as_of", sort=False)
    middle = stages[["width", "weather_share"]].median()
    shown = {
        "As of": [x if known else f"{x} (to come)" for x, known in stages["known"].all().items()],
        f"Width of the {percent(level)} interval": [rounded(x, x / 10) for x in middle["width"]],
        "Weather's share": [f"{x:.0%}" for x in middle["weather_share"]],
    }
    return [
        Table("The median over the regions. Each one's own is in the tables.", pd.DataFrame(shown))
    ]


def stages_finding(fit: Fitted, request: Request, level: float) -> Finding:
    tables, title = stage_tables(fit, request, level), fit.problem.readings.title
    items = _one(fit, tables["sum_stages"], "the total", level) if "sum_stages" in tables else []
    items += (
        _many(tables["stages"], level)
        if fit.problem.by
        else _one(fit, tables["stages"], title, level)
    )
    return Finding(Section("The forecast through the season", items), tables)


@spec
class Stages(Analysis):
    """The next harvest's forecast as of each month, and weather's share of its variance."""

    FAMILIES = ("structural", "joint")
    TABLES = ("stages", "sum_stages")

    def check(self, task: Task) -> None:
        if task.request.horizon == 0:
            raise InputError("The stages are of a forecast. Use a horizon of 1 or more.")
        task.leading.target(task.request._replace(horizon=1, as_of=task.request.as_of or 0))

    def adapt(self, task: Task) -> Task:
        request = task.request
        return (
            task if request.is_open else replace(task, request=request._replace(unknown="history"))
        )

    def run(self, task: Task, results: Results) -> Results:
        task.progress("Forecasting each stage", None)
        found = stages_finding(results.leading, task.request, results.level)
        return results.adding({results.leading.estimate.method: found})
