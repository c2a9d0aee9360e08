"""A chronology's response to the climate, in words, a table and charts."""

from calendar import month_abbr, month_name
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.formatting import between, percent, rounded
from bayes_agri.rings.response import Response, correlations
from bayes_agri.sections import Chart, Item, Line, Mark, Panel, Points, Rule, Section, Stems, Table
from bayes_agri.series.timeline import years_timeline

_WHEN = ("", " of the year before", " two years before")
_MOST_NAMED, _WINDOW = 3, 25
_MOVED, _MAY_HAVE_MOVED = 0.9, 0.5


def _name(row: Any) -> str:
    return f"{row['variable']} in {month_name[row['month']]}{_WHEN[row['lag']]}"


def _strongest(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values("correlation", key=np.abs, ascending=False)


def _is_clear(table: pd.DataFrame) -> pd.Series:
    return (table["lower"] > 0) | (table["upper"] < 0)


def answer(found: Response) -> list[str]:
    table, span = _strongest(found.table), f"From {found.years[0]} to {found.years[-1]}"
    if clear := table[_is_clear(table)].to_dict("records")[:_MOST_NAMED]:
        told = [
            f"{'higher' if x['estimate'] > 0 else 'lower'} {_name(x)} "
            f"(correlation {x['correlation']:.2f})"
            for x in clear
        ]
        text = f"{span}, wide rings go most clearly with {', and with '.join(told)}."
    else:
        first = table.iloc[0]
        text = (
            f"{span}, no one month's climate clearly acts on the rings, given the others. "
            f"The largest correlation is {first['correlation']:.2f}, with {_name(first)}."
        )
    if table["chance_moved"].isna().all():
        return [text, "The years are too few to tell whether the response has moved."]
    moved = table.sort_values("chance_moved", ascending=False).to_dict("records")[:_MOST_NAMED]
    told = [
        f"The response to {_name(x)} {'has' if x['chance_moved'] > _MOVED else 'may have'} moved "
        f"(a chance of {min(x['chance_moved'], 0.99):.0%}): its correlation went from "
        f"{x['early']:.2f} in the first half of the years to {x['late']:.2f} in the second."
        for x in moved
        if x["chance_moved"] > _MAY_HAVE_MOVED
    ]
    return [text, " ".join(told) or "No month's response has clearly moved over those years."]


def response_chart(found: Response, level: float) -> Chart:
    panels = []
    for variable, rows in found.table.groupby("variable", sort=False):
        x, values = np.arange(len(rows)), rows["correlation"].to_numpy()
        ends = (
            rows[["correlation_lower", "correlation_upper"]].assign(gap=np.nan).to_numpy().ravel()
        )
        is_clear = _is_clear(rows).to_numpy()
        marks: list[Mark] = [
            Rule(0.0, "data", vertical=False),
            Line(np.repeat(x, 3), ends, "prior", f"{percent(level)} interval"),
            Points(x, values, "data", "Correlation"),
        ]
        if is_clear.any():
            label = "Clear, with the other months allowed for"
            marks.append(Stems(x[is_clear], values[is_clear], "posterior", label))
        names = [
            month_abbr[month] + (f"\n-{lag}" if lag else "")
            for month, lag in zip(rows["month"], rows["lag"], strict=True)
        ]
        panels.append(Panel(str(variable), marks, x_names=names))
    caption = "The chronology's correlation with each month. -1 marks the year before the ring's."
    return Chart(caption, panels, 1, 2.1)


def _moving_chart(found: Response) -> Chart:
    table, panels = found.table, []
    places = [*table.index[table["chance_moved"] > _MAY_HAVE_MOVED], *_strongest(table).index]
    starts = np.arange(len(found.years) - _WINDOW + 1)
    middles = found.years[starts + _WINDOW // 2]
    timeline = years_timeline(int(middles[0]), int(np.ptp(middles)) + 1)
    for place in list(dict.fromkeys(places))[:4]:
        own = [
            correlations(found.climate[x : x + _WINDOW, [place]], found.standard[x : x + _WINDOW])[
                0
            ]
            for x in starts
        ]
        marks: list[Mark] = [
            Rule(0.0, "data", vertical=False),
            Line(middles, np.array(own), "mode", f"Correlation over {_WINDOW} years"),
            Rule(table["correlation"][place], "posterior", "Over all years", vertical=False),
        ]
        panels.append(Panel(_name(table.loc[place]), marks, timeline))
    caption = (
        "Moving correlations, at each window's middle year. They wander by 0.2 or more by chance "
        "alone, so go by the chance in the table."
    )
    return Chart(caption, panels, min(2, len(panels)), 1.8)


def response_section(found: Response, level: float) -> Section:
    rows, interval = found.table.to_dict("records"), f"({percent(level)} interval)"
    step = found.table["sd"].median()
    shown = {
        "Climate": list(map(_name, rows)),
        f"Correlation {interval}": [
            f"{rounded(x['correlation'], 0.1)} "
            f"({between(x['correlation_lower'], x['correlation_upper'], 0.1)})"
            for x in rows
        ],
        f"Response {interval}": [
            f"{rounded(x['estimate'], step)} ({between(x['lower'], x['upper'], step)})"
            for x in rows
        ],
        "Has moved": [
            "n/a" if np.isnan(x["chance_moved"]) else f"{min(x['chance_moved'], 0.99):.0%}"
            for x in rows
        ],
    }
    caption = (
        "A correlation is of one month alone, so among this many, one or two will stand out by "
        "chance. A response is the posterior's change in the ring index for one standard deviation "
        "of that month, with the other months and a trend held. The last column is the chance that "
        "it has drifted over the years."
    )
    items: list[Item] = [Table(caption, pd.DataFrame(shown))]
    if len(found.years) >= _WINDOW + 10:
        items.append(_moving_chart(found))
    return Section("The response to the climate", items)
