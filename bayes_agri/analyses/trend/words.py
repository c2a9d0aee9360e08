"""A trend analysis in plain words, and in tables short enough to read."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.analyses.trend.tables import Trends
from bayes_agri.errors import listed
from bayes_agri.formatting import between, chance, p_value, percent, rounded
from bayes_agri.sections import Item, Table
from bayes_agri.series.scales import LOG

_MOST_ROWS = 10
_MOST_RUNS = 6


def _with_interval(row: Any) -> str:
    if row["sd"] == 0:
        return f"{rounded(row['estimate'])} (no interval)"
    return (
        f"{rounded(row['estimate'], row['sd'])} ({between(row['lower'], row['upper'], row['sd'])})"
    )


def _evidence(row: Any) -> str:
    figure = row["chance_above"] if "chance_above" in row else row["p_value"]
    return "" if np.isnan(figure) else (chance if "chance_above" in row else p_value)(figure)


def _rate(row: Any) -> str:
    if np.isnan(row["rate"]):
        return ""
    rate, lower, upper = (100 * (row[f"rate{end}"] - 1) for end in ("", "_lower", "_upper"))
    return f"{rounded(rate, (upper - lower) / 4)}%"


def _runs(labels: list[str], holds: np.ndarray) -> str:
    edges = np.flatnonzero(np.diff(np.r_[False, holds, False])).reshape(-1, 2)
    runs = [" to ".join(dict.fromkeys([labels[a], labels[b - 1]])) for a, b in edges[-_MOST_RUNS:]]
    earlier = len(edges) - len(runs)
    return ", ".join(runs) + (f" and {earlier} earlier" if earlier else "")


def _clearly(trends: Trends, rows: pd.DataFrame, lead: str, above: str, below: str) -> str:
    """Where the table's intervals leave out zero. Empty if nowhere."""
    labels = trends.problem.readings.timeline.labels[trends.times[0] :]
    runs = {above: rows["lower"] > 0, below: rows["upper"] < 0}
    told = [f"{words} {_runs(labels, x.to_numpy())}" for words, x in runs.items() if x.any()]
    return f"{lead} clearly {'; and '.join(told)}." if told else ""


def _overall(trends: Trends, beside: Trends | None) -> str:
    row, scale = trends.tables["changes"].iloc[0], trends.problem.scale
    span = f"From {row['start']} to {row['end']}"
    if row["sd"] == row["estimate"] == 0:
        return f"{span} this fit's trend is constant, so there is no change to test."
    if row["sd"] == 0:
        return (
            f"{span} the readings changed by {rounded(row['estimate'])}. This fit finds no noise "
            "in them, so "
            "its trend is the readings themselves and there is nothing to test. Use --trend "
            "smooth, or the posterior."
        )
    text = (
        f"{span} the trend changed by {rounded(row['estimate'], row['sd'])}"
        + (f" on the {scale.name} scale" if scale.name else "")
        + f" ({percent(trends.level)} interval: {between(row['lower'], row['upper'], row['sd'])})"
    )
    text += (
        f", or {np.expm1(row['estimate']):+.1%}. "
        if scale.name == LOG.name and not trends.problem.density.lags
        else ". "
    )
    real = "a clear rise" if row["lower"] > 0 else "a clear fall" if row["upper"] < 0 else ""
    text += f"That is {real or 'no clear change'}"
    if "chance_above" in row:
        text += f": the chance that it rose is {_evidence(row)}."
    else:
        text += f" (t = {row['t']:.2f} on {row['df']} degrees of freedom, p: {_evidence(row)})."
    if beside:
        other = _with_interval(beside.tables["changes"].iloc[0])
        text += f" ML, which takes one smoothness as certain, gives {other}."
    return text


def _when_and_how_fast(trends: Trends) -> list[Item]:
    timeline, now = trends.problem.readings.timeline, int(trends.times[-1])
    time, step = timeline.labels[now], timeline.step_name
    moving = _clearly(
        trends, trends.tables["increments"], "The trend was", "rising in", "falling in"
    )
    moving = moving or f"No single {step}'s rise or fall is clear."
    apart = _clearly(
        trends, trends.to_the_end, f"In {time} the trend is", "higher than in", "lower than in"
    )
    row = trends.tables["increments"].iloc[now - trends.times[0]]
    pace = f"Its increment in {time} was {_with_interval(row)} a {step}."
    if _rate(row):
        pace += f" That is {_rate(row)} a year"
        pace += f", which ecologists class as '{row['class']}'." if trends.options.classes else "."
    shocks = trends.problem.density.shocks
    if "sigma_level" in shocks and "slope" in trends.course.smoothed:
        slope = _with_interval(trends.smoothed("slope", np.array([now])).iloc[0])
        pace += f" Without that {step}'s own shift in level, the slope is {slope}."
    return [f"{moving} {apart}".strip(), pace]


def _spaced(count: int, year: int) -> np.ndarray:
    """Round numbers of years back from the last of `count` rows, and the first row."""
    stride = next(
        stride
        for stride in (year * first * 10**power for power in range(9) for first in (1, 2, 5))
        if count <= stride * (_MOST_ROWS + 1)
    )
    return np.unique([0, *range(count - 1, stride // 2, -stride)])


def _changes(trends: Trends) -> pd.DataFrame:
    """Those asked for, then a spread of times against the last."""
    labels, first = trends.problem.readings.timeline.labels, trends.times[0]
    count = len(trends.times)
    year = round(trends.problem.readings.timeline.calendar.per_year)
    rows = _spaced(count, year if 0 < 3 * year < count else 1)[:-1]
    spread = trends.to_the_end.iloc[rows]
    spread = spread.assign(
        start=[labels[first + row] for row in rows], end=labels[trends.times[-1]]
    )
    return pd.concat([trends.tables["changes"][1:], spread], ignore_index=True)


def _change_table(trends: Trends, beside: Trends | None) -> Table:
    rows = _changes(trends).to_dict("records")
    evidence = "Chance of a rise" if trends.course.estimate.is_posterior else "p"
    shown = {
        "Span": [f"{row['start']} to {row['end']}" for row in rows],
        f"Change ({percent(trends.level)} interval)": list(map(_with_interval, rows)),
        evidence: list(map(_evidence, rows)),
    }
    if beside:
        shown["By ML"] = list(map(_with_interval, _changes(beside).to_dict("records")))
    caption = "The trend's change between two times."
    if any(map(_rate, rows)):
        shown["A year"] = list(map(_rate, rows))
        if trends.options.classes:
            shown["Class"] = ["" if pd.isna(row["class"]) else row["class"] for row in rows]
        caption += " Yearly rates suit counts and amounts, whose zero means none."
    return Table(caption, pd.DataFrame(shown))


def _explained(trends: Trends) -> list[Item]:
    table = trends.tables["explained"]
    whole, parts = table["variance"].iloc[0], table[1:]
    text = f"The readings' variance about the trend is {rounded(whole)}."
    if parts.empty or not whole:
        return [text]
    rows = parts.to_dict("records")
    shown = {
        "Part removed": list(parts.index),
        "Variance left": [rounded(row["variance"]) for row in rows],
        "Explained": [f"{row['percent']:z.1f}%" for row in rows],
    }
    if trends.course.estimate.is_posterior:
        shown[f"{percent(trends.level)} interval"] = [
            f"{row['lower']:z.1f} to {row['upper']:z.1f}%" for row in rows
        ]
    text += f" The model's other parts explain {rows[-1]['percent']:z.0f}% of it."
    caption = "Shares need not add up where parts move together, or with the trend."
    return [text, Table(caption, pd.DataFrame(shown))]


def _threshold(trends: Trends) -> str:
    table, readings = trends.tables["exceedance"], trends.problem.readings
    told = []
    for time in (max(trends.times[0], readings.span.start), readings.span.stop - 1):
        row = table.iloc[time - trends.times[0]]
        periods = [row[f"return_period{end}"] for end in ("", "_lower", "_upper")]
        once, least, most = ("over 10,000" if x > 1e4 else rounded(x, x / 2) for x in periods)
        wait = f"a return period of {once} {readings.timeline.step_name}s"
        wait += f" ({least} to {most})" if least != most else ""
        told.append(f"{chance(row['chance'])} in {readings.timeline.labels[time]}, {wait}")
    side = "below" if trends.options.below else "above"
    return f"The chance of a reading {side} {trends.options.threshold:g} was {'; and '.join(told)}."


def in_words(trends: Trends, beside: Trends | None) -> list[Item]:
    problem, items = trends.problem, list[Item]()
    items.append(_overall(trends, beside))
    if trends.tables["changes"]["sd"].iloc[0] > 0:
        items += _when_and_how_fast(trends)
    if terms := problem.assembly.weights.terms:
        causes = listed(dict.fromkeys(term.cause for term in terms))
        items.append(f"This trend leaves out the effect of {causes}, however much that changed.")
    if problem.density.lags:
        items.append("With lags, this trend is the push each step, before any carry-over.")
    elif "trend_forecast" in trends.tables:
        time = problem.readings.timeline.labels[problem.readings.span.stop + trends.horizon - 1]
        row = trends.tables["trend_forecast"].iloc[-1]
        if problem.scale.name:
            centre, lower, upper = row[["original", "original_lower", "original_upper"]]
            row = {"estimate": centre, "lower": lower, "upper": upper, "sd": (upper - lower) / 4}
        items.append(f"The trend itself is forecast at {_with_interval(row)} for {time}.")
    items += (
        [_threshold(trends)]
        if "exceedance" in trends.tables and not trends.course.is_noiseless
        else []
    )
    return [*items, _change_table(trends, beside), *_explained(trends)]
