"""The forecasts of an evenly spaced series, by one or more fits."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.forecasts import plausibility
from bayes_agri.forecasts.ahead import assumed
from bayes_agri.formatting import between, percent, rounded, unless_whole
from bayes_agri.inference.estimate import METHOD_NAMES, NOT_CONVERGED, SHORT_NAMES, Method
from bayes_agri.inference.protocols import Prediction
from bayes_agri.sections import Band, Chart, Line, Mark, Panel, Points, Role, Section, Table
from bayes_agri.series.future import Future, extended
from bayes_agri.series.readings import Readings

_MOST_ACROSS = 8  # columns of a table


def _centre(prediction: Prediction) -> np.ndarray:
    mixture = prediction.mixture
    return mixture.quantiles(0.5)[0] if mixture.scale.name else mixture.moments()[0]


def fan_panel(
    readings: Readings,
    predictions: Mapping[Method, Prediction],
    level: float,
    converged: bool,
    end: int = 0,
    noun: str = "reading",
) -> Panel:
    """The last of `predictions` is the fan. Enough history is shown to judge it, and no more."""
    *others, (method, leading) = predictions.items()
    horizon, end = len(leading.timeline), end or readings.span.stop
    start = max(readings.span.start, end - max(4 * horizon, 30))
    past, values = readings.timeline.steps[start:end], readings.values[start:end]
    # A single time has no width to shade, so it is drawn as a short bar.
    ahead = leading.timeline.steps + (np.array([-0.3, 0.3]) if horizon == 1 else 0)

    def along(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, ahead.shape)

    role: Role = "posterior" if method == "nuts" else "mode"
    marks: list[Mark] = [
        Line(past, values, "data"),
        Points(past, values, "data", f"{noun.title()}s"),
    ]
    marks.append(Line(ahead, along(_centre(leading)), role, f"{SHORT_NAMES[method]} forecast"))
    shares = [share for share in (0.5, 0.8) if share < level] + [level]
    for share, strength in zip(shares[::-1], (0.16, 0.32, 0.52), strict=False):
        lower, upper = map(along, leading.mixture.interval(share))
        marks.append(Band(ahead, lower, upper, role, percent(share), strength))
    for other, prediction in others:
        lower, upper = map(along, prediction.mixture.interval(level))
        label = f"{SHORT_NAMES[other]} {percent(level)} interval"
        marks += [Line(ahead, lower, "mode", label, True), Line(ahead, upper, "mode", dashed=True)]
    timeline = readings.timeline.part(start, end - start + horizon)
    return Panel("" if converged else NOT_CONVERGED, marks, timeline, readings.title)


def _cell(value: float | str) -> str:
    return value if isinstance(value, str) else "" if pd.isna(value) else f"{value:,.10g}"


@dataclass(frozen=True)
class StepForecast:
    fits: Mapping[Method, Any]
    future: Future
    level: float

    noun = "reading"

    @property
    def subject(self) -> str:
        return self.readings.title

    @property
    def method(self) -> Method:
        return list(self.fits)[-1]

    @property
    def readings(self) -> Readings:
        return self.fits[self.method].problem.readings

    @cached_property
    def predictions(self) -> dict[Method, tuple[Prediction, Prediction]]:
        fits = self.fits.items() if len(self.future.timeline) else ()
        found = {method: fit.problem.predict(fit.estimate, self.future) for method, fit in fits}
        for reading, _ in found.values():
            plausibility.require_finite(reading, self.level)
        return found

    @cached_property
    def forecasts(self) -> dict[Method, pd.DataFrame]:
        return {method: pair[0].table(self.level) for method, pair in self.predictions.items()}

    @property
    def title(self) -> str:
        return _title(self)

    @property
    def answer(self) -> list[str]:
        return _answer(self)

    @property
    def warnings(self) -> list[str]:
        if not self.forecasts:
            return []
        return [
            *plausibility.regressor_warnings(self.readings, self.future),
            *plausibility.season_warnings(self.readings, self.future),
            *(x for table in self.forecasts.values() for x in self._limit_warnings(table)),
        ]

    def _limit_warnings(self, table: pd.DataFrame) -> list[str]:
        return plausibility.limit_warnings(self.readings, table)

    @property
    def tables(self) -> dict[str, dict[Method, pd.DataFrame]]:
        return {}

    def chart(self, of_signal: bool = False) -> Chart:
        shown = {method: pair[of_signal] for method, pair in self.predictions.items()}
        converged = all(fit.estimate.converged for fit in self.fits.values())
        caption = (
            f"The latest {self.noun}s and the forecast. Darker bands hold the likelier values."
        )
        if len(shown) > 1:
            caption += f" Dashed lines mark ML's {percent(self.level)} interval."
        panel = fan_panel(self.readings, shown, self.level, converged, noun=self.noun)
        return Chart(caption, [panel], 1, 4.0)

    def section(self, in_full: bool) -> Section:
        caption = (
            f"An interval is for a new {self.noun}. The signal is what lies beneath its "
            "passing noise, so its interval is narrower."
        )
        items, readings = [Table(caption, _forecast_table(self, in_full))], self.readings
        if readings.regressors:
            ahead = extended(readings, self.future).table()[readings.span.stop :]
            cells = ahead[list(readings.regressors)].astype(object).map(_cell)
            cells.insert(0, "Time", self.future.timeline.labels, allow_duplicates=True)
            if len(cells) < _MOST_ACROSS < len(cells.columns):
                across = cells.iloc[:, 1:].set_axis(self.future.timeline.labels).T
                cells = across.rename_axis("Regressor").reset_index()
            caption = "The future values that the forecast rests on."
            caption += " An empty cell is not yet known." if self.future.scenarios else ""
            items.append(Table(caption, cells))
        return Section("The forecast", items)


def centre_column(forecast: pd.DataFrame) -> str:
    """A skewed forecast is better told by its median, and has one."""
    return "median" if "median" in forecast else "mean"


def precision(forecast: pd.DataFrame) -> float:
    """One rounding for a whole table, so that its columns line up. Counts get no decimals."""
    if "median" not in forecast:
        return _fine_precision(forecast)
    return unless_whole(
        _fine_precision(forecast), forecast[["median", "lower", "upper"]].to_numpy().ravel()
    )


def _fine_precision(forecast: pd.DataFrame) -> float:
    step = float((forecast["upper"] - forecast["lower"]).min() / 4)
    # A skewed interval's lower end is far nearer its centre than the upper one is.
    return min(step, forecast["lower"].min() or step) if "median" in forecast else step


def _title(report: StepForecast) -> str:
    name, ahead = report.subject, report.future.timeline.labels
    if ahead:
        return f"Forecast of {name}, {' to '.join(dict.fromkeys([ahead[0], ahead[-1]]))}"
    labels = report.readings.timeline.labels
    return f"Analysis of {name}, {labels[0]} to {labels[-1]}"


def _against_ml(report: StepForecast) -> str:
    ml, posterior = report.forecasts["ml"], report.forecasts["nuts"]
    ratio = float(np.mean((ml["upper"] - ml["lower"]) / (posterior["upper"] - posterior["lower"])))
    step = precision(posterior)
    first = ml.iloc[0]
    sentence = (
        f"For {report.future.timeline.labels[0]}, the classical method, maximum likelihood (ML), "
        f"gives {rounded(first[centre_column(ml)], step)} "
        f"({between(first['lower'], first['upper'], step)}). "
    )
    if not abs(ratio - 1) >= 0.03:
        return sentence + "Its intervals are about as wide as the posterior's."
    if ratio > 10:
        return sentence + "Its intervals are many times as wide as the posterior's."
    if ratio > 1:
        return (
            sentence + f"Its intervals are {ratio - 1:.0%} wider than the posterior's, on average."
        )
    sentence += (
        f"Its intervals are {1 - ratio:.0%} narrower on average. ML takes its estimates of the "
        "noise as exact, while the posterior allows for their being uncertain."
    )
    is_simpler = report.fits["nuts"].problem.model.counterpart()
    return f"{sentence} ML's model is simpler, too." if is_simpler else sentence


def _answer(report: StepForecast) -> list[str]:
    """Paragraphs, the most important first."""
    readings, method = report.readings, report.method
    if not report.forecasts:
        return [
            f"The {readings.count} {report.noun}s of {readings.name} are described by "
            f"{report.fits[report.method].problem.model.in_words()}. No forecast was asked for."
        ]
    forecast, labels = report.forecasts[method], report.future.timeline.labels
    step, centre, last = precision(forecast), centre_column(forecast), readings.span.stop - 1
    first, final = forecast.iloc[0], forecast.iloc[-1]
    chance = (
        f"a {percent(report.level)} chance of lying"
        if method == "nuts"
        else (f"a {percent(report.level)} interval, by {METHOD_NAMES[method]},")
    )
    lead = (
        f"For {labels[0]}, expect {report.subject} to be about {rounded(first[centre], step)}, "
        f"with {chance} between {rounded(first['lower'], step)} and "
        f"{rounded(first['upper'], step)}."
    )
    if len(labels) > 1:
        lead += (
            f" For {labels[-1]}, expect about {rounded(final[centre], step)} "
            f"({between(final['lower'], final['upper'], step)})."
        )
    lead += (
        f" The last {report.noun}, for {readings.timeline.labels[last]}, "
        f"was {rounded(readings.values[last], min(step, 100.0))}."
    )
    if readings.regressors:
        lead += f" {assumed(report.future)}"
    lead = " ".join([lead, *report.fits[method].problem.forecast_notes(report.future)])
    return [lead, _against_ml(report)] if report.fits.keys() >= {"ml", "nuts"} else [lead]


def _forecast_table(report: StepForecast, with_signal: bool) -> pd.DataFrame:
    leading, level = report.method, percent(report.level)
    step, fine = (x(report.forecasts[leading]) for x in (precision, _fine_precision))

    def intervals(table: pd.DataFrame, step: float) -> list[str]:
        return [
            between(lower, upper, step) for lower, upper in table[["lower", "upper"]].to_numpy()
        ]

    columns = {"Time": report.future.timeline.labels}
    for method, forecast in reversed(report.forecasts.items()):
        name = SHORT_NAMES[method]
        for centre in ("median", "mean"):
            if (
                centre in forecast
                and forecast[centre].notna().any()
                and (method == leading or centre == centre_column(forecast))
            ):
                own = fine if centre == "mean" else step
                columns[f"{name} {centre}"] = [rounded(value, own) for value in forecast[centre]]
        columns[f"{name} {level} interval"] = intervals(forecast, step)
        if with_signal and method == leading:
            columns[f"Signal's {level} interval"] = intervals(
                report.predictions[method][1].table(report.level), fine
            )
    return pd.DataFrame(columns)
