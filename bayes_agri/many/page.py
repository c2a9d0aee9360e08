"""The overview page: a small chart for each series, the sum, and what went wrong."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.formatting import percent
from bayes_agri.inference.estimate import NOT_CONVERGED, SHORT_NAMES
from bayes_agri.many import wording
from bayes_agri.many.results import ManyResults, has_converged
from bayes_agri.many.sketch import sketch_of
from bayes_agri.many.sums import Sum
from bayes_agri.report.page import filled
from bayes_agri.sections import Band, Line, Mark, Panel, Points, Role, Section, Table

_PAST = 30  # of the sum's own readings, in its chart


def _sum_sketch(total: Sum) -> dict[str, Any]:
    *others, (method, rows) = total.table.groupby("method", sort=False)
    past = total.readings.dropna()[-_PAST:]
    before = np.arange(len(past))
    role: Role = "posterior" if method == "nuts" else "mode"
    # A single time has no width to shade, so it is drawn as a short bar.
    ahead = len(past) + np.arange(len(rows)) + (np.array([-0.3, 0.3]) if len(rows) == 1 else 0)

    def along(table: pd.DataFrame, column: str) -> np.ndarray:
        return np.broadcast_to(table[column].to_numpy(), ahead.shape)

    marks: list[Mark] = [
        Band(ahead, along(rows, "lower"), along(rows, "upper"), role),
        Line(ahead, along(rows, "median" if "median" in rows else "mean"), role),
        *(
            Line(ahead, along(table, end), "mode", dashed=True)
            for _, table in others
            for end in ("lower", "upper")
        ),
    ]
    if len(past):
        marks += [Line(before, past.to_numpy(), "data"), Points(before, past.to_numpy(), "data")]
    labels = [*past.index, *rows["time"]]
    return sketch_of(Panel("", marks), (labels[0], labels[-1]))


def _key(results: ManyResults, cards: list[dict[str, Any]]) -> str:
    kinds = {kind.split()[0] for card in cards for kind, _ in card["sketch"]["shapes"]}
    methods = list(next(iter(results.briefs.values()))["fits"])
    leading = SHORT_NAMES[methods[-1]].replace("Posterior", "posterior")
    return (
        f"Dots are readings, and the {'blue' if methods[-1] == 'nuts' else 'orange'} line is the "
        f"{leading} fit."
        + (f" The widest band is a {percent(results.level)} interval." if "band" in kinds else "")
        + (" Dashed lines are ML's." if "dashed" in kinds else "")
        + " Each chart has its own scale."
    )


def _without_words(section: Section) -> Section:
    """Those open the page."""
    return Section(section.title, [item for item in section.items if not isinstance(item, str)])


def render(results: ManyResults) -> str:
    cards = [
        {
            "name": name,
            "sketch": record["sketch"],
            "caption": wording.caption(results.briefs[name]),
            "alarm": "" if has_converged(record["summary"]) else NOT_CONVERGED,
        }
        for name, record in results.records()
    ]
    sections = []
    if not all(brief["answer"] for brief in results.briefs.values()):
        sections.append(Section("The figures", [wording.series_table(results)]))
    sections += filter(None, [results.risk()])
    if results.failed:
        failed = pd.DataFrame(list(results.failed.items()), columns=["Series", "Reason"])
        table = Table("These have no results.", failed, is_text=True)
        sections.append(Section("Series that failed", [table]))
    if warnings := wording.series_warnings(results):
        sections.append(Section("Warnings", warnings))
    said = [" ".join(wording.notes(results)), *wording.series_notes(results)]
    sections.append(Section("Data and method", said))
    total = results.total
    return filled(
        "overview.html",
        title=wording.title(results),
        alarm="",
        answer=wording.opening(results),
        fan=None,
        warnings=results.warnings,
        sections=sections,
        cards=cards,
        key=_key(results, cards),
        total=total and _without_words(wording.sum_section(total, results.level)),
        total_sketch=total and _sum_sketch(total),
    )
