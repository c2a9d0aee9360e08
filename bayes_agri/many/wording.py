"""What the page and the terminal both say of many series."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.errors import listed
from bayes_agri.formatting import between, percent, rounded, unless_whole
from bayes_agri.inference.estimate import NOT_CONVERGED, SHORT_NAMES, Method
from bayes_agri.many.results import ManyResults, Record, by_text, has_converged
from bayes_agri.many.sums import Sum
from bayes_agri.sections import Section, Table

_MOST_PARAMETERS = 4
_MOST_MODELS = 3


def _number(value: float | None) -> float:
    return np.nan if value is None else value


def _told(row: Mapping[str, Any], like: Mapping[str, Any] | None = None) -> tuple[str, str]:
    """A forecast's centre and its interval, rounded as that of `like` is."""
    lower, upper = (_number((like or row)[end]) for end in ("lower", "upper"))
    step = min((upper - lower) / 4, lower if "median" in row and lower > 0 else np.inf)
    centre = _number(row["median" if "median" in row else "mean"])
    step = unless_whole(step, [centre, lower, upper]) if "median" in row else step
    return rounded(centre, step), between(_number(row["lower"]), _number(row["upper"]), step)


def _forecast_cells(rows: Mapping[Method, Any], level: float) -> dict[str, str]:
    cells, leading = {}, list(rows.values())[-1]
    for method, row in reversed(list(rows.items())):
        name = SHORT_NAMES[method]
        cells[f"{name} forecast"], cells[f"{name} {percent(level)} interval"] = _told(row, leading)
    return {"Time": leading["time"], **cells}


def _firsts(brief: Record) -> dict[Method, Any]:
    return {method: fit["forecast"][0] for method, fit in brief["fits"].items() if fit["forecast"]}


def title(results: ManyResults) -> str:
    names = {brief["name"] for brief in results.briefs.values()}
    what = f"{names.pop()} by {' and '.join(results.by)}" if len(names) == 1 else "many series"
    ahead = any(_firsts(brief) and not brief["answer"] for brief in results.briefs.values())
    return f"{'Forecasts' if ahead else 'Analysis'} of {what}"


def lead(results: ManyResults) -> str:
    fitted, unconverged = len(results.packed), len(results.unconverged)
    text = f"Fitted {fitted:,} of {len(results.keys):,} series."
    return text + (f" Of these, {unconverged:,} did not converge." if unconverged else "")


def opening(results: ManyResults) -> list[str]:
    """The sum, or else the range of the forecasts, where they are for one time and in one unit."""
    if results.total:
        words = [x for x in sum_section(results.total, results.level).items if isinstance(x, str)]
        return [" ".join(words), lead(results)]
    briefs = {name: x for name, x in results.briefs.items() if _firsts(x) and not x["answer"]}
    rows = {name: list(_firsts(brief).values())[-1] for name, brief in briefs.items()}
    if len(rows) < 2 or len({(rows[name]["time"], x["unit"]) for name, x in briefs.items()}) > 1:
        return [lead(results)]
    order = sorted(rows, key=lambda name: _number(rows[name].get("median", rows[name]["mean"])))
    least, most = ("{} ({}) for '{}'".format(*_told(rows[x]), x) for x in (order[0], order[-1]))
    text = (
        f"For {rows[order[0]]['time']}, the forecasts range from {least} to {most}. In brackets "
        f"are {percent(results.level)} intervals."
    )
    return [text, lead(results)]


def caption(brief: Record) -> str:
    """A line to go with a series' chart."""
    if brief["answer"] or not (rows := _firsts(brief)):
        return brief["answer"] or f"{brief['n']:,} readings"
    row = list(rows.values())[-1]
    return "{}: {} ({}) {}".format(row["time"], *_told(row), brief["unit"] or "").strip()


def series_table(results: ManyResults) -> Table:
    """The first forecast of each series; or without one, its first parameters."""
    rows, has_forecast = [], False
    for name, brief in results.briefs.items():
        row = {" / ".join(results.by): name, "Readings": f"{brief['n']:,}"}
        if firsts := _firsts(brief):
            row, has_forecast = row | _forecast_cells(firsts, results.level), True
        else:
            parameters = list(list(brief["fits"].values())[-1]["parameters"].items())
            for parameter, own in parameters[:_MOST_PARAMETERS]:
                row[parameter] = rounded(_number(own["estimate"]), _number(own["sd"]))
        row |= {"Unit": brief["unit"]} if brief["unit"] else {}
        rows.append(row | ({} if has_converged(brief) else {"Check": "not converged"}))
    text = "Each series' first forecast." if has_forecast else "Each series' first parameters."
    return Table(text, pd.DataFrame(rows).fillna(""))


def sum_section(total: Sum, level: float) -> Section:
    by_time = [
        {row["method"]: row for row in rows.to_dict("records")}
        for _, rows in total.table.groupby("time", sort=False)
    ]
    first = list(by_time[0].values())[-1]
    apart = first | {"lower": first["independent_lower"], "upper": first["independent_upper"]}
    text = "For {}, expect the {:,} series to add up to about {} ({} interval: {}).".format(
        first["time"], len(total.names), _told(first)[0], percent(level), _told(first)[1]
    )
    if len(total.names) > 1:
        text += (
            f" Their errors have an average correlation of {total.correlation:z.2f}. Were they "
            f"independent, the interval would be {_told(apart, first)[1]}."
        )
    if first["widened"] >= 1.05:
        text += (
            f" The sum's interval was widened by {first['widened'] - 1:.0%}, to match its latest "
            "errors."
        )
    table = pd.DataFrame([_forecast_cells(rows, level) for rows in by_time])
    alarm = [] if total.table["converged"].all() else [NOT_CONVERGED]
    return Section("The sum", [*alarm, text, Table("The total over the series.", table)])


def _named(results: ManyResults, texts: Mapping[str, list[str]], most: int) -> list[str]:
    return [
        f"{'Every series' if len(names) == len(results.keys) > 1 else listed(names, most)}: {text}"
        for text, names in texts.items()
    ]


def failures(results: ManyResults) -> list[str]:
    return _named(results, by_text(results.failed.items()), len(results.failed))


def series_warnings(results: ManyResults) -> list[str]:
    texts = by_text((name, text) for name, x in results.briefs.items() for text in x["warnings"])
    return _named(results, texts, 12)


def series_notes(results: ManyResults) -> list[str]:
    """Those that hold for only some of the series."""
    texts = by_text((name, text) for name, x in results.briefs.items() for text in x["notes"])
    return _named(
        results, {x: own for x, own in texts.items() if len(own) < len(results.briefs)}, 12
    )


def notes(results: ManyResults) -> list[str]:
    """What holds for all the series. The JSON has each one's own notes."""
    briefs = results.briefs
    own = by_text((name, text) for name, brief in briefs.items() for text in set(brief["notes"]))
    shared = [x for x in next(iter(briefs.values()))["notes"] if len(own[x]) == len(briefs)]
    models = by_text((name, brief["model"]) for name, brief in briefs.items())
    said = [
        f"The model{f' of {listed(names, 3)}' if len(models) > 1 else ''} has {model}."
        for model, names in list(models.items())[:_MOST_MODELS]
    ]
    if gapped := [name for name, brief in briefs.items() if brief["missing"]]:
        said.insert(0, f"Times without a reading stay as gaps, in {listed(gapped, 5)}.")
    codes = sum((Counter(brief["missing_codes"]) for brief in briefs.values()), Counter[str]())
    if codes:
        counts = ", ".join(f"{count:,} of {code}" for code, count in codes.items())
        said.append(f"In all, these codes were read as missing, not as zero: {counts}.")
    if estimated := sum(brief["estimated"] for brief in briefs.values()):
        said.append(f"In all, the agency flags {estimated:,} values as estimated.")
    return list(dict.fromkeys([*shared, *results.notes, *said]))
