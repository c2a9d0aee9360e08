"""All the curves at once: those of a trial, or of seasons among which none is the young one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.formatting import percent
from bayes_agri.growth.forecast import MOST_SEASONS, POINTS, HarvestForecast, figure_of, readings_of
from bayes_agri.growth.samples import MATURITY, time_means
from bayes_agri.inference.estimate import NOT_CONVERGED, Method
from bayes_agri.sections import Band, Chart, Item, Line, Mark, Panel, Points, Rule, Section, Table

_MOST_COLOURED, _MOST_BANDED, _MOST_PANELS = 10, 4, 12


@dataclass(frozen=True)
class Overview(HarvestForecast):
    @property
    def title(self) -> str:
        return f"Growth of {self.samples.title}, by {' and '.join(self.samples.keys(0))}"

    @property
    def _asked(self) -> list[tuple[str, str]]:
        """The quantities that describe a curve, each with its time."""
        rows = self._records[self.method]
        wanted = ("mean_weight", "asymptote", "yield_per_area", "time_95")
        return list(
            dict.fromkeys((x["quantity"], x["time"]) for x in rows if x["quantity"] in wanted)
        )

    def _range(self, method: Method, key: tuple[str, str]) -> str:
        rows = {j: self._rows(method, j).get(key) for j in self.harvest.seasons}
        order = sorted(filter(rows.__getitem__, rows), key=lambda j: rows[j]["median"])  # type: ignore[index]
        ends = [
            f"{figure_of(rows[j])} for '{self.samples.labels[j]}'" for j in (order[0], order[-1])
        ]
        return f"ranges from {ends[0]} to {ends[1]}" if len(order) > 1 else f"is {ends[0]}"

    @property
    def answer(self) -> list[str]:
        samples, key = self.samples, self._asked[0]
        counts = [
            f"{len({samples.keys(j)[kind] for j in self.harvest.seasons})} {kind}s"
            for kind in samples.keys(0)
        ]
        found = [
            f"Over the {' and '.join(counts)}, the mean {samples.name} {self._when(key[1])} "
            f"{self._range(self.method, key)}. In brackets are {percent(self.level)} intervals.",
            f"The {samples.clock.name} at which 95% of the final weight is reached "
            f"{self._range(self.method, ('time_95', MATURITY))}.",
        ]
        if self.method != "ml" and "ml" in self.fits:
            found.append(
                "By the classical method, maximum likelihood (ML) on each alone, the mean "
                f"{samples.name} {self._range('ml', key)}."
            )
        return found

    def _panel(self, title: str, places: list[int], times: np.ndarray) -> Panel:
        samples, seasons, marks = self.samples, self.seasons[self.method], list[Mark]()
        names = list(samples.design.treatment_labels if samples.design else samples.labels)
        treatment = self.fits[self.method].problem.model.treatment
        for place in filter(seasons.__contains__, places):
            season, label = seasons[place], samples.keys(place)[samples.kind]
            role, centre = season.estimate.role, season.centre(times)
            if len(names) > _MOST_COLOURED:
                marks.append(Line(times, centre, "faint", f"Each {samples.kind}"))
                continue
            colour, points = names.index(label), readings_of(samples, place)
            if len(names) <= _MOST_BANDED:
                lower, upper = season.mean(times).interval(self.level)
                marks.append(Band(times, lower, upper, role, colour=colour))
            words = f"{treatment[0]} {label}" if treatment and label[0].isdigit() else label
            marks.append(Line(times, centre, role, words, colour=colour))
            marks.append(Points(*time_means(points.x, points.y), role, colour=colour))
        marks += [Rule(day, "prior", "Harvest") for day in self.harvest.times if np.isfinite(day)]
        title = title if self.fits[self.method].estimate.converged else NOT_CONVERGED
        top = 2.2 * np.nanmax(samples.values)
        return Panel(title, marks, y_label=samples.title, x_label=samples.clock.name, ceiling=top)

    def chart(self, of_signal: bool = False) -> Chart:
        samples, panels = self.samples, dict[str, list[int]]()
        ends = np.append(samples.clock.times[~np.isnan(samples.values)], self.harvest.times)
        times = np.linspace(ends.min(), ends[np.isfinite(ends)].max(), POINTS)
        for place in self.harvest.seasons:
            season = samples.keys(place).get("season", "") if samples.design else ""
            panels.setdefault(season, []).append(place)
        shown = [self._panel(*own, times) for own in list(panels.items())[-_MOST_PANELS:]]
        caption = (
            f"Each {samples.kind}'s mean {samples.name}. Any dots are the means of each time's "
            f"weighings, and any band is the curve's {percent(self.level)} interval."
        )
        return Chart(caption, shown, min(3, len(shown)), 4.0 if len(shown) == 1 else 2.8)

    def section(self, in_full: bool) -> Section:
        places, items = self.harvest.seasons[:MOST_SEASONS], list[Item]()
        heading = " and ".join(self.samples.keys(0)).capitalize()
        for key in self._asked if in_full else self._asked[:1]:
            rows: Any = {m: [self._rows(m, j).get(key) for j in places] for m in self.fits}
            shown = {heading: [self.samples.labels[j] for j in places], **self._columns(rows)}
            caption = (
                f"{self._name(*key)}. A posterior's figure is its median, and ML fits each alone."
            )
            items.append(Table(caption, pd.DataFrame(shown)))
        return Section("The harvest", items)
