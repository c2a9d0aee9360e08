"""The production plan: yearly totals from joint paths, set against targets and scenarios."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd

from bayes_agri.analyses.plan.schedule import Schedule, Year
from bayes_agri.forecasts.stepwise import Stepwise
from bayes_agri.formatting import between, chance, percent, rounded
from bayes_agri.inference.fitted import Fitted
from bayes_agri.sections import (
    Band,
    Chart,
    Finding,
    Item,
    Line,
    Mark,
    Panel,
    Role,
    Rule,
    Section,
    Table,
)

_SIGNIFICANT = 1.96


def _described(draws: np.ndarray, level: float, has_mean: bool) -> dict[str, float]:
    lower, median, upper = np.quantile(draws, [(1 - level) / 2, 0.5, (1 + level) / 2])
    mean, sd = (draws.mean(), draws.std(ddof=1)) if has_mean else (np.nan, np.nan)
    return {"mean": mean, "median": median, "sd": sd, "lower": lower, "upper": upper}


def _against_figures(
    draws: np.ndarray, row: Mapping[str, float], schedule: Schedule, year: Year
) -> dict[str, float]:
    found: dict[str, float] = {}
    target = schedule.target.get(year.label, np.nan)
    actual = schedule.actual.get(year.label, np.nan)
    for name, given, figure in (
        ("target", schedule.target, target),
        ("actual", schedule.actual, actual),
    ):
        if given:
            share = np.nan if np.isnan(figure) else float((draws >= figure).mean())
            found |= {
                name: figure,
                f"{name}_z": (figure - row["mean"]) / row["sd"],
                f"{name}_chance": share,
            }
    if schedule.actual:
        guesses = {
            "model": row["median"] if np.isnan(row["mean"]) else row["mean"],
            "planner": target,
        }
        found |= {
            f"{who}_gap_percent": 100 * (guess / (actual or np.nan) - 1)
            for who, guess in guesses.items()
        }
    return found


def _sentences(row: Mapping[str, Any], level: float, centre: str) -> str:
    step = (row["upper"] - row["lower"]) / 4
    text = (
        f"The total for {row['year']} is expected to be {rounded(row[centre], step)} "
        f"({percent(level)} interval: {between(row['lower'], row['upper'], step)})"
    )
    text += (
        f", of which {rounded(row['observed'], step)} is in already." if row["observed"] else "."
    )
    for name, words in (("target", "the target"), ("actual", "the actual figure")):
        if not np.isnan(row.get(name, np.nan)):
            odds = chance(row[f"{name}_chance"])
            text += f" The chance of reaching {words} of {row[name]:,.10g} is {odds}"
            z = row[f"{name}_z"]
            verdict = "agrees with" if abs(z) < _SIGNIFICANT else "differs significantly from"
            text += "." if np.isnan(z) else f", and it {verdict} the forecast (z = {z:.2f})."
    if not np.isnan(row.get("model_gap_percent", np.nan)):
        text += f" The model missed the actual figure by {row['model_gap_percent']:+.1f}%"
        text += (
            "."
            if np.isnan(row["planner_gap_percent"])
            else f", and the plan by {row['planner_gap_percent']:+.1f}%."
        )
    return text


def _in_words(table: pd.DataFrame, level: float, centre: str, heading: str) -> pd.DataFrame:
    step = float((table["upper"] - table["lower"]).min() / 4)
    shown = {
        "Year": table["year"] + np.where(table["complete"], "", " (incomplete)"),
        **(
            {"Scenario": table["scenario"]}
            if "against" in table or table["scenario"].nunique() > 1
            else {}
        ),
        heading: [rounded(value, step) for value in table[centre]],
        f"{percent(level)} interval": [
            between(*ends, step) for ends in zip(table["lower"], table["upper"], strict=True)
        ],
    }
    for column, title in (
        ("target_chance", "Chance of the target"),
        ("chance_higher", "Chance it is higher"),
    ):
        if column in table:
            shown[title] = ["" if np.isnan(share) else chance(share) for share in table[column]]
    return pd.DataFrame(shown)


def _risk_chart(draws: np.ndarray, year: str, target: float | None, role: Role) -> Chart:
    shares = np.linspace(0.005, 0.995, 199)
    totals = np.quantile(draws, shares)
    marks: list[Mark] = [
        Band(totals, 0 * shares, 100 * (1 - shares), role),
        Line(totals, 100 * (1 - shares), role),
    ]
    marks += [] if target is None else [Rule(target, "data", "Target")]
    panel = Panel(f"The chance that {year} reaches each total", marks, y_label="%")
    return Chart("Read up from a total to its chance.", [panel], panel_height=2.4)


def production_plan(fit: Fitted, schedule: Schedule, level: float) -> Finding:
    """Scenarios share their random numbers, so a difference is the regressors' doing alone."""
    totals, differences = {}, []
    rows: list[dict[str, Any]] = []
    base = next(iter(schedule.futures))
    for scenario, future in schedule.futures.items():
        prediction = cast(Stepwise, fit.problem).predict(fit.estimate, future)[0]
        has_mean = bool(np.isfinite(prediction.mixture.moments()).all())
        for year in schedule.years:
            draws = totals[scenario, year.label] = year.observed + prediction.paths() @ year.factors
            keys = {"year": year.label, "scenario": scenario, "complete": year.complete}
            row = _described(draws, level, has_mean)
            rows.append(
                keys
                | {"observed": year.observed}
                | row
                | _against_figures(draws, row, schedule, year)
            )
            if scenario != base:
                gain = draws - totals[base, year.label]
                differences.append(
                    keys
                    | {"against": base}
                    | _described(gain, level, has_mean)
                    | {"chance_higher": (gain > 0).mean()}
                )

    centre, table = "mean" if has_mean else "median", pd.DataFrame(rows)
    own = [row for row in rows if row["scenario"] == base]
    judged = [row for row in own if row["year"] in (*schedule.target, *schedule.actual)]
    told = judged or [row for row in own if row["complete"]][:1]
    scaled = f", times {schedule.scaled_by}" if schedule.scaled_by else ""
    caption = (
        f"Yearly totals of {fit.problem.readings.name}{scaled}, added up path by path. An "
        "incomplete year lacks a reading, or runs on past the forecast."
    )
    under = f"Under the scenario '{base}': " if len(schedule.futures) > 1 else ""
    items: list[Item] = [under + _sentences(row, level, centre) for row in told]
    items.append(Table(caption, _in_words(table, level, centre, "Total")))
    tables = {"plan": table}
    if differences:
        tables["scenarios"] = pd.DataFrame(differences)
        items.append(
            Table(
                f"Each scenario's total less that of '{base}'.",
                _in_words(tables["scenarios"], level, centre, "Difference"),
            )
        )
    role = fit.estimate.role
    items += [
        _risk_chart(totals[base, row["year"]], row["year"], schedule.target.get(row["year"]), role)
        for row in told[:1]
    ]
    return Finding(
        Section("The production plan", items), tables, warnings=schedule.warnings, opens=True
    )
