"""A chronology in words, tables and charts."""

import numpy as np
import pandas as pd

from bayes_agri.errors import listed, plural
from bayes_agri.formatting import between, percent, rounded
from bayes_agri.inference.estimate import NOT_CONVERGED
from bayes_agri.rings.chronology import Chronology, runs_of
from bayes_agri.rings.classical import WINDOW
from bayes_agri.sections import Band, Chart, Item, Line, Mark, Panel, Rule, Section, Table
from bayes_agri.series.timeline import Timeline, years_timeline

ENOUGH_SIGNAL = 0.85  # the usual EPS to ask for
_MOST_PANELS, _MOST_ROWS, _RECENT, _EXTREMES = 48, 200, 150, 3
_CURVES = {
    "spline": "a cubic smoothing spline that halves a wave of two thirds of its length",
    "exponential": "a negative exponential",
    "line": "a falling line",
    "mean": "its mean",
    "none": "1, as it came detrended",
}


def _reliable(table: pd.DataFrame) -> pd.DataFrame:
    """The years whose EPS is enough."""
    return table[table["eps"] >= ENOUGH_SIGNAL]


def _spans(years: np.ndarray) -> str:
    """The three longest runs, in order."""
    runs = runs_of(years)
    longest = sorted(sorted(runs, key=len)[-3:], key=min)
    told = " and ".join(f"from {x[0]} to {x[-1]}" if len(x) > 1 else f"in {x[0]}" for x in longest)
    return told[0].upper() + told[1:] + (", and in some other years," if len(runs) > 3 else "")


def _strength(found: Chronology, reliable: pd.DataFrame) -> str:
    if np.isnan(found.rbar):
        return ""
    agree = f"Their mean correlation, r̄, is {found.rbar:.2f}."
    if reliable.empty:
        most = np.floor(100 * found.table["eps"].max()) / 100
        return (
            f" {agree} They are never enough to stand for the site: EPS reaches "
            f"{most:.2f}, and {ENOUGH_SIGNAL} is usually asked."
        )
    return (
        f" {agree} {_spans(reliable['time'].to_numpy())} they are enough "
        f"to stand for the site, with an EPS of {ENOUGH_SIGNAL} or more."
    )


def _extremes(found: Chronology, reliable: pd.DataFrame) -> str:
    rows, which = (reliable, " of those years") if len(reliable) > WINDOW else (found.table, "")
    order, last = rows.dropna(subset="estimate").sort_values("estimate"), found.table.iloc[-1]
    worst, best = (", ".join(map(str, x["time"][:_EXTREMES])) for x in (order, order[::-1]))
    return (
        f"An index of 1 is usual growth for a tree's age. The narrowest rings{which} are of "
        f"{worst}, and the widest of {best}. For {found.cores.years[-1]}, the index is "
        f"{rounded(last['estimate'], last['sd'])} ({percent(found.level)} interval: "
        f"{between(last['lower'], last['upper'], last['sd'])})."
    )


def answer(found: Chronology) -> list[str]:
    cores, reliable = found.cores, _reliable(found.table)
    span = f"{cores.years[0]} to {cores.years[-1]}"
    if found.parameters is None:
        return [f"The chronology '{cores.names[0]}' runs from {span}."]
    count, trees = len(cores.names), len(set(cores.trees))
    text = (
        f"The chronology runs from {span}, on {count} {plural('core', count)} of {trees} "
        f"{plural('tree', trees)}.{_strength(found, reliable)}"
    )
    return [text + ("" if found.converged else f" {NOT_CONVERGED}"), _extremes(found, reliable)]


def _index_panel(found: Chronology, rows: pd.DataFrame, title: str) -> Panel:
    own = {name: column.to_numpy() for name, column in rows.items()}
    years, marks = own["time"], list[Mark]()
    if found.parameters is None:
        marks.append(Line(years, own["standard"], "data"))
    else:
        marks += [
            Band(years, own["lower"], own["upper"], "posterior", percent(found.level), 0.3),
            Rule(1.0, "prior", vertical=False),
            Line(years, own["standard"], "mode", "Standard chronology", thin=True),
            Line(years, own["estimate"], "posterior", "Posterior", thin=len(years) > _RECENT),
        ]
    return Panel(title, marks, _timeline(years), "ring index")


def _timeline(years: np.ndarray) -> Timeline:
    return years_timeline(int(years[0]), len(years))


def main_chart(found: Chronology) -> Chart:
    table, is_long = found.table, len(found.table) > 1.5 * _RECENT
    panels = [_index_panel(found, table, "" if found.converged else NOT_CONVERGED)]
    if is_long:
        panels.append(_index_panel(found, table[-_RECENT:], f"The last {_RECENT} years"))
    caption = "The chronology. The band widens where trees are few, or disagree."
    return Chart(
        caption if found.parameters is not None else "The chronology.",
        panels,
        1,
        2.3 if is_long else 3.2,
    )


def strength_section(found: Chronology) -> Section:
    own = {name: column.to_numpy() for name, column in found.table.items()}
    years, timeline = own["time"], _timeline(own["time"])
    depth: list[Mark] = [
        Band(years, 0 * years, own["cores"], "prior", "Cores", 0.3),
        Line(years, own["trees"], "data", "Trees"),
    ]
    panels = [Panel("Sample depth", depth, timeline)]
    if np.isfinite(found.rbar):
        signal: list[Mark] = [
            Rule(ENOUGH_SIGNAL, "alarm", f"EPS of {ENOUGH_SIGNAL}", vertical=False),
            Line(years, own["eps"], "posterior", "EPS"),
            Line(years, own["window_eps"], "mode", f"EPS of {WINDOW} years", thin=True),
            Line(years, own["window_rbar"], "prior", f"r̄ of {WINDOW} years", thin=True),
        ]
        panels.append(Panel("Strength of the signal", signal, timeline))
    caption = (
        "The expressed population signal (EPS) is the share of the chronology's variance that more "
        "trees would confirm. Cores of one tree count as one tree."
    )
    return Section("How many trees, and how well do they agree?", [Chart(caption, panels)])


def _core_panel(found: Chronology, place: int) -> Panel:
    cores, rings = found.cores, np.flatnonzero(~np.isnan(found.cores.widths[:, place]))
    own, follows = slice(rings[0], rings[-1] + 1), found.of_cores["follows"].iloc[place]
    marks: list[Mark] = [
        Line(
            cores.years[own], cores.widths[own, place], "faint" if follows else "alarm", thin=True
        ),
        Line(cores.years[own], cores.curves[own, place], "data"),
    ]
    title = cores.names[place] + ("" if follows else " (differs)")
    return Panel(title, marks, _timeline(cores.years[own]))


def cores_section(found: Chronology) -> Section:
    table = found.of_cores
    odd, first = table["core"][~table["follows"]], table.sort_values("follows", kind="stable")
    text = (
        f"{listed(odd, 20)} {'does' if len(odd) == 1 else 'do'} not follow the other trees."
        if len(odd)
        else "Every core that overlaps other trees follows them."
        if table["correlation"].count()
        else "No core overlaps another tree for long enough to compare them."
    )
    rows = first[:_MOST_ROWS]
    shown = {
        "Core": rows["core"],
        "Tree": rows["tree"],
        "Years": rows["first"].astype(str) + " to " + rows["last"].astype(str),
        "Mean width": [rounded(x, x / 10) for x in rows["mean_width"]],
        "Age curve": rows["curve"],
        "Correlation": [
            rounded(r, 0.1) + ("" if follows else " !")
            for r, follows in zip(rows["correlation"], rows["follows"], strict=True)
        ],
    }
    caption = (
        "A correlation is with the mean of the other trees, after autoregression is removed. A "
        "core is marked ! if its own is under 0.4 of the median, or if other dates fit far better."
    )
    panels = [_core_panel(found, place) for place in first.index[:_MOST_PANELS]]
    which = f"{len(panels)} of the {len(table)} cores" if len(panels) < len(table) else "Each core"
    chart = Chart(
        f"{which}: its ring widths, and their age curve.",
        panels,
        min(4, len(panels)),
        1.3 if len(panels) > 4 else 2.2,
    )
    return Section("The cores", [text, chart, Table(caption, pd.DataFrame(shown))])


def method_section(found: Chronology) -> Section:
    usual = found.of_cores["curve"].mode()[0]
    items: list[Item] = [
        f"Each core's widths are divided by {_CURVES[usual]}. The standard chronology is each "
        "year's biweight mean of those indices, and the residual one the same after an "
        "autoregression is removed from each core. r̄ is the mean rank correlation between trees.",
        "The posterior takes each index as a signal that all trees share, an AR(2) series, "
        "plus the tree's noise and the core's, with heavy tails. It takes the age curves as known.",
    ]
    return Section("The method", items)
