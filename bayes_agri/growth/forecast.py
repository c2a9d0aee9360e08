"""The harvest that one or more fits of a growth curve forecast."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.formatting import between, percent, rounded
from bayes_agri.growth.clock import date_of
from bayes_agri.growth.harvest import Harvest, harvest_table
from bayes_agri.growth.samples import MATURITY, Samples
from bayes_agri.growth.season import Season
from bayes_agri.inference.estimate import (
    MODE_PATHS,
    NOT_CONVERGED,
    SHORT_NAMES,
    Method,
)
from bayes_agri.inference.protocols import Prediction
from bayes_agri.sections import Band, Chart, Item, Line, Mark, Panel, Points, Rule, Section, Table

_WORDS = {
    "asymptote": "Final mean weight (asymptote)",
    "mean_weight": "Mean weight",
    "single_plant": "A single plant",
    "yield_per_area": "Yield for each unit of area",
    "time_95": "Time of 95% of the final weight",
}
MOST_SEASONS = 60


def _step(row: Any) -> float:
    """A skewed interval's lower end is far nearer its centre than the upper one is."""
    return (row["median"] - row["lower"]) / 2


def figure_of(row: Any) -> str:
    interval = (
        "no interval" if np.isnan(row["lower"]) else between(row["lower"], row["upper"], _step(row))
    )
    return f"{rounded(row['median'], _step(row))} ({interval})"


POINTS = 60


def readings_of(samples: Samples, season: int, label: str = "") -> Points:
    rows = samples.rows(season)
    return Points(samples.clock.times[rows], samples.values[rows], "data", label)


def curve_panel(
    samples: Samples,
    fits: Mapping[Method, Mapping[int, Season]],
    harvest: Harvest,
    level: float,
    with_plants: bool,
) -> Panel:
    """The last of `fits` gets the bands. It runs to the harvest, or until growth nearly ends."""
    *others, (method, seasons) = fits.items()
    read = samples.clock.times[~np.isnan(samples.values)]
    days = harvest.times[np.isfinite(harvest.times)]
    ends, season = [read.min(), read.max(), *days], seasons.get(harvest.current)
    if season and not len(days):
        ripe = np.median(season.quantity(lambda curve: curve.reaches(0.99)).means)
        ends.append(min(read.max() + 1.5 * np.ptp(read), max(read.max(), ripe)))
    times, top = np.linspace(min(ends), max(ends), POINTS), np.nanmax(samples.values)
    marks: list[Mark] = []
    if season:
        role, centre = season.estimate.role, season.centre(times)
        if with_plants:
            lower, upper = season.plant(times).interval(level)
            marks.append(Band(times, lower, upper, role, f"A plant, {percent(level)}", 0.14))
        lower, upper = season.mean(times).interval(level)
        marks.append(Band(times, lower, upper, role, f"The mean, {percent(level)}", 0.4))
    rest = [x for place, x in seasons.items() if place != harvest.current]
    marks += [Line(times, x.centre(times), "faint", "Other seasons") for x in rest]
    if season:
        marks.append(Line(times, centre, role, SHORT_NAMES[method]))
        top = max(top, centre.max())
    for other, own in others:
        if harvest.current in own:
            marks.append(
                Line(
                    times,
                    own[harvest.current].centre(times),
                    "mode",
                    SHORT_NAMES[other],
                    True,
                )
            )
    marks += [
        readings_of(samples, harvest.current, "Weighings"),
        *(Rule(day, "prior", "Harvest") for day in days),
    ]
    title = NOT_CONVERGED if season and not season.estimate.converged else ""
    return Panel(title, marks, y_label=samples.title, x_label=samples.clock.name, ceiling=2.2 * top)


@dataclass(frozen=True)
class HarvestForecast:
    """The `ForecastReport` of growth curves."""

    fits: Mapping[Method, Any]
    harvest: Harvest
    level: float

    @property
    def method(self) -> Method:
        return list(self.fits)[-1]

    @property
    def samples(self) -> Samples:
        return self.fits[self.method].problem.readings

    @cached_property
    def seasons(self) -> dict[Method, dict[int, Season]]:
        return {method: fit.problem.seasons(fit.estimate) for method, fit in self.fits.items()}

    @cached_property
    def predictions(self) -> dict[Method, tuple[Prediction, Prediction]]:
        fits = self.fits if len(self.harvest.times) else ()
        return {
            method: (self._prediction(method, True), self._prediction(method, False))
            for method in fits
        }

    def _prediction(self, method: Method, of_plants: bool) -> Prediction:
        fit, harvest = self.fits[method], self.harvest
        times = np.tile(harvest.times, len(harvest.seasons))
        places = np.repeat(harvest.seasons, len(harvest.times))
        mixture = fit.problem.over(
            fit.estimate, times, places, Season.plant if of_plants else Season.mean
        )
        return Prediction(
            self.samples.moments(times, places), mixture, partial(self._paths, method, of_plants)
        )

    def _paths(self, method: Method, of_plants: bool) -> np.ndarray:
        times, seasons = self.harvest.times, self.seasons[method]
        return np.hstack(
            [
                seasons[j].paths(times, self.samples.labels[j], of_plants)
                if j in seasons
                else np.full((MODE_PATHS, len(times)), np.nan)
                for j in self.harvest.seasons
            ]
        )

    @cached_property
    def tables(self) -> dict[str, dict[Method, pd.DataFrame]]:
        return {
            "harvest": {
                m: harvest_table(self.samples, x, self.harvest, self.level)
                for m, x in self.seasons.items()
            }
        }

    def _rows(self, method: Method, season: int) -> dict[tuple[str, str], Any]:
        """By quantity and time. Empty for a season that this method could not fit."""
        keys = self.samples.keys(season).items()
        return {(x["quantity"], x["time"]): x for x in self._records[method] if keys <= x.items()}

    @cached_property
    def _records(self) -> dict[Method, list[Any]]:
        return {method: x.to_dict("records") for method, x in self.tables["harvest"].items()}

    def _when(self, time: str) -> str:
        return f"at {time}" if time == MATURITY else f"at {self.samples.clock.name} {time}"

    def _name(self, quantity: str, time: str) -> str:
        is_timeless = quantity in ("asymptote", "time_95")
        return _WORDS[quantity] + ("" if is_timeless else f" {self._when(time)}")

    @property
    def title(self) -> str:
        label = self.samples.labels[self.harvest.current]
        return f"Harvest forecast of {self.samples.title}" + (
            f", {self.samples.kind} {label}" if label else ""
        )

    @property
    def answer(self) -> list[str]:
        current, samples = self.harvest.current, self.samples
        if not (rows := self._rows(self.method, current)):
            return [
                f"Season {samples.labels[current]} cannot be fitted alone. The posterior, which "
                "pools the seasons, can."
            ]
        key = next(iter(rows))
        first, time = rows[key], key[1]
        lead = (
            f"Expect the mean {samples.name} {self._when(time)} to be about "
            f"{rounded(first['median'], _step(first))} "
            f"({percent(self.level)} interval: "
            f"{between(first['lower'], first['upper'], _step(first))}). "
            f"A single plant will weigh {figure_of(rows['single_plant', time])}."
        )
        if self.harvest.plants:
            lead += (
                f" With {self.harvest.plants:,g} plants to a unit of area, the yield is "
                f"{figure_of(rows['yield_per_area', time])}."
            )
        ripe = rows["time_95", MATURITY]
        rest = f"95% of the final weight is reached at {samples.clock.name} {figure_of(ripe)}"
        if time != MATURITY:
            final = figure_of(rows["asymptote", MATURITY])
            rest = f"The final mean weight, the asymptote, is {final}. {rest}"
        zeros = (
            None if samples.clock.zeros is None else samples.clock.zeros[samples.seasons == current]
        )
        if zeros is not None and not np.ptp(zeros) and abs(ripe["median"]) < 1e4:
            rest += f", which is {date_of(zeros[0] + ripe['median'])}"
        paragraphs = [lead, f"{rest}."]
        if self.method != "ml" and "ml" in self.fits:
            ml = self._rows("ml", current).get(key)
            who = "The classical method, maximum likelihood (ML),"
            if len(samples.labels) > 1:
                who += " on this season alone"
            paragraphs.append(
                f"{who} puts the mean at {figure_of(ml)}."
                if ml
                else f"{who} has too little to go on."
            )
        return paragraphs

    @property
    def warnings(self) -> list[str]:
        season = self.seasons[self.method].get(self.harvest.current)
        if season is None or season.density.spread == "power" or not len(self.harvest.times):
            return []
        if (season.plant(self.harvest.times).interval(self.level)[0] != 0).all():
            return []
        return [
            "A single plant's interval would reach below zero, and is cut off there. Try "
            "--spread power."
        ]

    def chart(self, of_signal: bool = False) -> Chart:
        panel = curve_panel(self.samples, self.seasons, self.harvest, self.level, not of_signal)
        caption = "The curve of the mean weight, with its band."
        if not of_signal:
            caption += " The lighter band is for single plants."
        return Chart(caption, [panel], panel_height=4.0)

    def _columns(self, rows: Mapping[Method, list[Any]]) -> dict[str, list[str]]:
        return {
            f"{SHORT_NAMES[method]} ({percent(self.level)} interval)": [
                figure_of(row) if row else "n/a" for row in rows[method]
            ]
            for method in reversed(list(self.fits))
        }

    def section(self, in_full: bool) -> Section:
        rows = {method: self._rows(method, self.harvest.current) for method in self.fits}
        keys = list(rows[self.method])
        names = [self._name(*key) for key in keys]
        shown = self._columns(
            {method: [own.get(key) for key in keys] for method, own in rows.items()}
        )
        caption = "A posterior's figure is its median. A mean is surer than any single plant."
        items: list[Item] = [Table(caption, pd.DataFrame({"Forecast": names, **shown}))]
        if in_full and len(seasons := self.harvest.seasons[:MOST_SEASONS]) > 1:
            finals = {
                m: [self._rows(m, j).get(("asymptote", MATURITY)) for j in seasons]
                for m in self.fits
            }
            frame = pd.DataFrame(
                {"Season": [self.samples.labels[j] for j in seasons], **self._columns(finals)}
            )
            items.append(Table("Each season's final mean weight. ML fits each one alone.", frame))
        return Section("The harvest", items)
