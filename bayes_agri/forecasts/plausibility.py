"""Forecasts that cannot be right: not finite, beyond a natural limit, or beyond the data."""

import re

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.inference.protocols import CheckedData, Prediction
from bayes_agri.series.future import Future
from bayes_agri.series.harvest_months import months_in_words, unrecorded_months
from bayes_agri.series.missing_codes import is_likely_code
from bayes_agri.series.readings import Readings

_PERCENT = re.compile(r"%|per ?cent|porcent|prozent|procent|pourcent|(?<![a-z])(pct|perc)(?![a-z])")
_SHARE = re.compile(
    r"(?<![a-z])(share|proportion|prop|fraction|frac|anteil|adoption|prevalence|germination)(?![a-z])"
)
_SMALL, _NEAR_ZERO = 30, 5  # of whole numbers: their median, and the least


def require_finite(prediction: Prediction, level: float) -> None:
    mixture, labels = prediction.mixture, prediction.timeline.labels
    with np.errstate(all="ignore"):
        is_finite = np.isfinite(mixture.variance())
        if is_finite.all():
            is_finite = np.isfinite(mixture.interval(level)).all(0)
    if is_finite.all():
        return
    steps = int(is_finite.argmin())
    fix = f"a horizon of {steps} or less" if steps else "a shorter horizon"
    raise InputError(
        f"The forecast grows past any number by {labels[steps or -1]}, so there is none to give. "
        f"Use {fix}, and check the readings for a typing error."
    )


def _floor_warnings(readings: CheckedData, table: pd.DataFrame) -> list[str]:
    if (table["lower"] >= 0).all() or (readings.values < 0).any():
        return []
    scales = "--sqrt" if (readings.values == 0).any() else "--sqrt or --log"
    if scale_warnings(readings):
        scales = "--observation poisson for counts, or else --sqrt"
    if top := _ceiling_of(readings):
        scales = f"--bounds 0,{top:g}"
    return [
        f"No reading of {readings.name} is negative, but a forecast interval reaches below "
        f"zero. If negative values are impossible, use {scales}."
    ]


def _ceiling_of(readings: CheckedData) -> float | None:
    """100 or 1, where the name or the unit says that the series is a share, and it stays one."""
    title, top = readings.title.lower(), np.nanmax(readings.values)
    if top > 100 or np.nanmin(readings.values) < 0:
        return None
    if _PERCENT.search(title):
        return 1.0 if 0.5 < top <= 1 else 100.0  # some keep a percentage as a fraction
    return (1.0 if top <= 1 else 100.0) if _SHARE.search(title) else None


def _ceiling_warnings(readings: CheckedData, table: pd.DataFrame) -> list[str]:
    if (ceiling := _ceiling_of(readings)) is None or (table["upper"] <= ceiling).all():
        return []
    centre = table["median" if "median" in table else "mean"]
    what = "the forecast" if (centre > ceiling).any() else "a forecast interval"
    return [
        f"{readings.name} looks like a share, but {what} passes {ceiling:g}. If it cannot, use "
        f"--bounds 0,{ceiling:g} (bounds=(0, {ceiling:g}) in Python)."
    ]


def scale_warnings(readings: CheckedData) -> list[str]:
    """For a Gaussian model of the readings as they are, where they look like small counts."""
    values = readings.values[~np.isnan(readings.values)]
    is_whole = (values >= 0).all() and (values % 1 == 0).all()
    if not is_whole or np.median(values) >= _SMALL or values.min() > _NEAR_ZERO:
        return []
    if _ceiling_of(readings):
        return []
    return [
        f"The readings of {readings.name} are small whole numbers. If they are counts, use "
        "--observation poisson, with --exposure if the effort varied, or --trials for counts out "
        "of a total (observation=ba.Poisson() in Python)."
    ]


def bound_notes(readings: Readings) -> list[str]:
    """For such a model, where they look like shares."""
    if (top := _ceiling_of(readings)) is None:
        return []
    return [
        f"{readings.name} looks like a share. To keep it between 0 and {top:g}, use --bounds "
        f"0,{top:g} (bounds=(0, {top:g}) in Python)."
    ]


def limit_warnings(readings: CheckedData, table: pd.DataFrame) -> list[str]:
    """Of one fit's forecast."""
    ceiling = _ceiling_warnings(readings, table)
    if table["sd"].isna().any():
        return [
            "The forecast is so skewed that its mean or standard deviation does not exist or "
            "cannot be estimated, and is left empty. Use the median and the interval.",
            *ceiling,
        ]
    if "median" in table and (table["mean"] > table["upper"] + 1).any():
        return ["The forecast is so skewed that its mean lies beyond its interval. Use the median."]
    return [*_floor_warnings(readings, table), *ceiling]


def regressor_warnings(readings: Readings, future: Future) -> list[str]:
    """For a future value that is further outside its past range than that is wide, or a code."""
    warnings = []
    drawn = future.scenarios.values if future.scenarios else {}
    for name, ahead in future.regressors.items():
        ahead = np.median(drawn[name], 0) if name in drawn else ahead
        past = readings.regressors[name][: readings.span.stop]
        if name in readings.categories or np.isnan(past).all():
            continue
        least, most = np.nanmin(past), np.nanmax(past)
        used = ahead[: max(len(ahead) - readings.delays[name], 0)]
        beyond = np.nan_to_num(np.maximum(used - most, least - used))
        is_code = is_likely_code(np.append(past, used))[len(past) :] & (beyond > 0)
        if most > least and (is_code | (beyond > most - least)).any():
            at = int(beyond.argmax())
            warnings.append(
                f"'{name}' is {ahead[at]:.10g} at {future.timeline.labels[at]}, far outside its "
                f"past range, {least:.4g} to {most:.4g}. The data say nothing of its effect out "
                "there. Check the value and its unit."
            )
    return warnings


def season_warnings(readings: Readings, future: Future) -> list[str]:
    if not (never := unrecorded_months(readings.timeline, readings.observed)):
        return []
    if not future.timeline.index.month.isin(never).any():
        return []
    return [
        f"{readings.name} never has a reading in {months_in_words(never)}, so nothing supports "
        "a forecast for then. Disregard those times."
    ]
