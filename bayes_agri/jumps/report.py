"""Jumps in plain words, and their part of the report."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from bayes_agri.forecasts.report import StepForecast
from bayes_agri.formatting import between, chance, p_value, percent, rounded
from bayes_agri.inference.density import choice_columns
from bayes_agri.inference.estimate import NOT_CONVERGED, Method
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.mixture import Mixture
from bayes_agri.jumps.equations import EFFECT
from bayes_agri.jumps.events import SIGNIFICANT, Events
from bayes_agri.jumps.problem import JumpsProblem
from bayes_agri.sections import (
    Band,
    Chart,
    Finding,
    Item,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    Section,
    Stems,
    Table,
)
from bayes_agri.series.scales import LOG
from bayes_agri.series.timeline import Timeline
from bayes_agri.structural.report import StructuralReport

_NAMES = {"level": "a jump in level", "slope": "a change of slope", "outlier": "an outlier"}
_TITLES = {"level": "Jump in level", "slope": "Change of slope", "outlier": "Outlier"}
_MOST_ROWS = 8


def _size(row: Any, scale: str) -> str:
    """Under the log, in percent."""
    if scale != LOG.name:
        step = row["size_sd"]
        return f"{rounded(row['size'], step)} ({between(row['lower'], row['upper'], step)})"
    shares = 100 * np.expm1([row["size"], row["lower"], row["upper"]])
    size, lower, upper = (f"{x:+z,.{0 if np.ptp(shares) > 10 else 1}f}%" for x in shares)
    return f"{size} ({lower} to {upper})"


def _unit(scale: str) -> str:
    return f" on the {scale} scale" if scale not in ("", LOG.name) else ""


def _dates(dates: list[str]) -> str:
    return ", ".join(dates) if len(dates) <= 3 else f"{len(dates)} from {dates[0]} to {dates[-1]}"


def answer(events: Events, scale: str) -> str:
    rows, unit = events.found.to_dict("records"), _unit(scale)
    jump = next((row for row in rows if row["kind"] != "outlier"), None)
    told = jump and f"{_NAMES[jump['kind']]} at {jump['time']}, of {_size(jump, scale)}{unit}"
    if events.probability_any is None:
        return (
            f"By ML, the best fit has {told}; p: {p_value(jump['p_value'])}."
            if jump
            else "ML found no jump."
        )
    text = f"The chance that the level or the slope jumped is {chance(events.probability_any)}."
    if jump:
        lead = "The" if events.probability_any > 0.5 else "If there was one, the"
        text += (
            f" {lead} likeliest is {told}, with a chance of {chance(jump['probability'])} for that "
            "very time."
        )
    if odd := [
        row["time"] for row in rows if row["kind"] == "outlier" and row["probability"] > 0.5
    ]:
        text += f" Probably an outlier: {', '.join(odd)}."
    return text


def _found(events: Events, level: float, scale: str) -> Table:
    rows = events.found[:_MOST_ROWS].to_dict("records")
    shown = {"Time": [row["time"] for row in rows], "Kind": [row["kind"] for row in rows]}
    shown[f"Size ({percent(level)} interval)"] = [_size(row, scale) for row in rows]
    caption = "A time is the first at the new level, and a slope's size is for each step. "
    caption += f"Sizes are{_unit(scale)}. " if _unit(scale) else ""
    if events.counts is None:
        shown["p"] = [p_value(row["p_value"]) for row in rows]
        return Table(
            caption + "p allows for the search, but takes the noises as known.", pd.DataFrame(shown)
        )
    shown["Chance"] = [chance(row["probability"]) for row in rows]
    shown["Or near it"] = [chance(row["probability_near"]) for row in rows]
    shown["Credible times"] = [_dates(row["dates"]) for row in rows]
    return Table(
        caption + "Sizes and credible times are given that it happened.", pd.DataFrame(shown)
    )


def _marks(events: Events, timeline: Timeline) -> list[Mark]:
    """A jump lies between two times, and an outlier on one. Unlikely ones are left out."""
    marks, rows = list[Mark](), events.found.to_dict("records")
    best = next((row for row in rows if row["kind"] != "outlier"), None)
    for row in rows:
        if events.counts is None:
            is_likely, words = row["p_value"] < SIGNIFICANT, f"p: {p_value(row['p_value'])}"
        else:
            is_likely, words = (
                row["probability_near"] > 0.5,
                f"{chance(row['probability_near'])} near it",
            )
        if is_likely or row is best:
            at = timeline.steps[timeline.labels.index(row["time"])] - (row["kind"] != "outlier") / 2
            label = f"{_TITLES[row['kind']]}, {row['time']} ({words})"
            marks.append(Rule(at, "alarm" if is_likely else "prior", label))
    return marks


def _trend_with_jumps(fit: Fitted) -> Mixture:
    """At a mode, two parts' errors do not add. So it has a band only if that sum is the signal."""
    parts = fit.components
    if "trend" not in parts or parts.keys() <= {"trend", "slope", EFFECT, "irregular", "signal"}:
        return parts["signal"]
    return Mixture(parts["trend"].means + parts[EFFECT].means)


def _series_panel(fit: Fitted, level: float, title: str) -> Panel:
    problem = cast(JumpsProblem, fit.problem)
    readings, scale, role = problem.readings, problem.scale, fit.estimate.role
    own, steps = _trend_with_jumps(fit).columns(level), readings.timeline.steps
    mean, lower, upper = (scale.back(own[x]) for x in ("mean", "lower", "upper"))
    marks: list[Mark] = [
        Band(steps, lower, upper, role),
        Points(steps, scale.shown(readings), "data", "Readings"),
        Line(steps, mean, role, "Trend, with its jumps and outliers"),
        *_marks(problem.events(fit.estimate, level), problem.modelled),
    ]
    return Panel(title, marks, readings.timeline, readings.title)


def _series_chart(fit: Fitted, level: float) -> Chart:
    caption = (
        f"The readings and the trend, with its {percent(level)} band. Red lines mark what is "
        "likely. A grey one marks the best candidate for a jump, where even that is not."
    )
    title = "" if fit.estimate.converged else NOT_CONVERGED
    return Chart(caption, [_series_panel(fit, level, title)], 1, 3.8)


def jump_finding(fit: Fitted, level: float) -> Finding:
    problem = cast(JumpsProblem, fit.problem)
    events, timeline = problem.events(fit.estimate, level), problem.modelled
    items: list[Item] = [_series_chart(fit, level)]
    items += [_found(events, level, problem.scale.name)] if len(events.found) else []
    flat = events.found.assign(
        **{"dates": events.found["dates"].map(" ".join)} if "dates" in events.found else {}
    )
    tables = {"jumps": flat}
    summary: dict[str, Any] = {
        "probability_any": events.probability_any,
        "found": events.found.to_dict("records"),
    }
    if events.counts is not None and events.chances is not None:
        shares = events.counts["probability"]
        items.append(
            "The number of jumps: "
            + "; ".join(f"{n or 'none'}, {chance(x)}" for n, x in shares.items())
            + "."
        )
        if shares.iloc[-1] > 0.2 and len(shares) > 2:
            items.append("The model may have too little room for this series' jumps. Raise --most.")
        panels = [
            Panel(
                _TITLES[kind],
                [Stems(timeline.steps, 100 * column.to_numpy(), "posterior")],
                timeline,
                "%",
                floor=0.0,
            )
            for kind, column in events.chances.items()
        ]
        items.append(
            Chart("The chance of each at each time. The scales differ.", panels, panel_height=1.5)
        )
        tables |= {"jump_chances": events.chances, "jump_counts": events.counts}
        summary["counts"] = shares.tolist()
    text = (
        "A wandering trend and a jump explain the same thing, so the answer depends on the trend."
    )
    if (thirds := events.by_wandering) is not None:
        least, _, most = map(chance, np.clip(thirds["probability_any"], 0, 1))
        text += (
            " In the third of the posterior where the trend wanders least, the chance of a jump "
            f"is {least}; "
            f"where it wanders most, {most}."
        )
        tables["jump_by_wandering"] = thirds
    items.append(
        f"{text} A rigid trend, such as --trend fixed, finds more jumps, and more false ones."
    )
    return Finding(Section("The jumps", items), tables, {"jumps": summary}, opens=True)


class JumpsForecast(StepForecast):
    @property
    def title(self) -> str:
        labels = self.readings.timeline.labels
        return f"Jumps in {self.readings.title}, {labels[0]} to {labels[-1]}"

    @property
    def answer(self) -> list[str]:
        jumps = [
            answer(fit.problem.events(fit.estimate, self.level), fit.problem.scale.name)
            for fit in reversed(list(self.fits.values()))
        ]
        return jumps + (super().answer[:1] if self.predictions else [])


class JumpsReport(StructuralReport):
    likelihood_in_words = (
        "The likelihood comes from a Kalman filter, whose smoother weighs a shock at every time "
        "at once."
    )

    def forecast(self, fits: Mapping[Method, Fitted], target: Any, level: float) -> JumpsForecast:
        return JumpsForecast(fits, target, level)

    def findings(self, fit: Fitted, level: float) -> list[Finding]:
        return [jump_finding(fit, level)]

    def sections(self, fit: Fitted, components: pd.DataFrame, level: float) -> list[Section]:
        """Alone, the trend takes up all the doubt about the jumps. So it is drawn with them."""
        trend = _series_panel(fit, level, "Trend, with the jumps and the readings")

        def marked(item: Item) -> Item:
            if not isinstance(item, Chart):
                return item
            return replace(item, panels=[trend, *item.panels[1:]])

        found = super().sections(fit, components, level)
        return [replace(section, items=list(map(marked, section.items))) for section in found]

    def diagnose(self, fit: Fitted, level: float) -> Finding:
        """Given the shocks drawn most often. AIC cannot count a search, so it is left out."""
        estimate, own = fit.estimate, choice_columns(fit.problem.density)
        sets, counts = np.unique(np.sort(estimate.draws[:, own]), axis=0, return_counts=True)
        values = estimate.values.copy()
        values[..., own] = sets[counts.argmax()]
        given = replace(estimate, values=values, method="nuts" if estimate.is_posterior else "map")
        return super().diagnose(Fitted(fit.problem, given), level)
