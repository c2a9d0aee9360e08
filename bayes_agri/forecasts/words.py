"""A series' forecast in plain words, and the table that goes with it."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_agri.formatting import between, percent, rounded
from bayes_agri.inference.estimate import METHOD_NAMES, SHORT_NAMES

if TYPE_CHECKING:
    from bayes_agri.forecasts.outlook import StepOutlook


def centre_column(forecast: pd.DataFrame) -> str:
    """A skewed forecast is better told by its median, and has one."""
    return "median" if "median" in forecast else "mean"


def _precision(forecast: pd.DataFrame) -> float:
    """One rounding for a whole table, so that its columns line up."""
    step = float((forecast["upper"] - forecast["lower"]).min() / 4)
    # A skewed interval's lower end is far nearer its centre than the upper one is.
    return min(step, forecast["lower"].min() or step) if "median" in forecast else step


def title(outlook: "StepOutlook") -> str:
    name, ahead = outlook.readings.title, outlook.future.timeline.labels
    if ahead:
        return f"Forecast of {name}, {' to '.join(dict.fromkeys([ahead[0], ahead[-1]]))}"
    labels = outlook.readings.timeline.labels
    return f"Analysis of {name}, {labels[0]} to {labels[-1]}"


def _against_ml(outlook: "StepOutlook") -> str:
    ml, posterior = outlook.forecasts["ml"], outlook.forecasts["nuts"]
    ratio = float(np.mean((ml["upper"] - ml["lower"]) / (posterior["upper"] - posterior["lower"])))
    step = _precision(posterior)
    first = ml.iloc[0]
    sentence = (
        f"For {outlook.future.timeline.labels[0]}, the classical method, maximum likelihood (ML), "
        f"gives {rounded(first[centre_column(ml)], step)} "
        f"({between(first['lower'], first['upper'], step)}). "
    )
    if not abs(ratio - 1) >= 0.03:
        return sentence + "Its intervals are about as wide as the posterior's."
    if ratio > 1:
        return (
            sentence + f"Its intervals are {ratio - 1:.0%} wider than the posterior's, on average."
        )
    return sentence + (
        f"Its intervals are {1 - ratio:.0%} narrower on average. ML takes its estimates of the "
        "noise as exact, while the posterior allows for their being uncertain."
        + " ML's model is simpler, too."
        * bool(outlook.fits["nuts"].problem.model.counterpart())
    )


def answer(outlook: "StepOutlook") -> list[str]:
    """Paragraphs, the most important first."""
    readings, method = outlook.readings, outlook.method
    if not outlook.forecasts:
        return [
            f"The {readings.count} readings of {readings.name} are described by "
            f"{outlook.fits[outlook.method].problem.model.in_words()}. No forecast was asked for."
        ]
    forecast, labels = outlook.forecasts[method], outlook.future.timeline.labels
    step, centre, last = _precision(forecast), centre_column(forecast), readings.span.stop - 1
    first, final = forecast.iloc[0], forecast.iloc[-1]
    chance = (
        f"a {percent(outlook.level)} chance of lying"
        if method == "nuts"
        else (f"a {percent(outlook.level)} interval, by {METHOD_NAMES[method]},")
    )
    lead = (
        f"For {labels[0]}, expect {readings.title} to be about {rounded(first[centre], step)}, "
        f"with {chance} between {rounded(first['lower'], step)} and "
        f"{rounded(first['upper'], step)}."
    )
    if len(labels) > 1:
        lead += (
            f" For {labels[-1]}, expect about {rounded(final[centre], step)} "
            f"({between(final['lower'], final['upper'], step)})."
        )
    lead += (
        f" The last reading, for {readings.timeline.labels[last]}, "
        f"was {rounded(readings.values[last], min(step, 100.0))}."
    )
    if readings.regressors:
        lead += f" This takes the future values of {', '.join(readings.regressors)} as given."
    return [lead, _against_ml(outlook)] if outlook.fits.keys() >= {"ml", "nuts"} else [lead]


def forecast_table(outlook: "StepOutlook", with_signal: bool) -> pd.DataFrame:
    leading, level = outlook.method, percent(outlook.level)
    step = _precision(outlook.forecasts[leading])

    def intervals(table: pd.DataFrame) -> list[str]:
        return [
            between(lower, upper, step) for lower, upper in table[["lower", "upper"]].to_numpy()
        ]

    columns = {"Time": outlook.future.timeline.labels}
    for method, forecast in reversed(outlook.forecasts.items()):
        name = SHORT_NAMES[method]
        for centre in ("median", "mean"):
            if (
                centre in forecast
                and forecast[centre].notna().any()
                and (method == leading or centre == centre_column(forecast))
            ):
                columns[f"{name} {centre}"] = [rounded(value, step) for value in forecast[centre]]
        columns[f"{name} {level} interval"] = intervals(forecast)
        if with_signal and method == leading:
            columns[f"Signal's {level} interval"] = intervals(
                outlook.predictions[method][1].table(outlook.level)
            )
    return pd.DataFrame(columns)
