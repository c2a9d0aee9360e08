"""The computations file: the settings, and each fit's estimates and tables."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_agri.analyses.trend.tables import Trends
from bayes_agri.evaluation.results import Results
from bayes_agri.inference.density import named
from bayes_agri.inference.estimate import METHOD_NAMES, NOT_CONVERGED, Method
from bayes_agri.inference.mixture import Mixture
from bayes_agri.statespace.parameters import IRREGULAR
from bayes_agri.trendspotter.job import Job
from bayes_agri.trendspotter.options import TRENDS, Options
from bayes_agri.trendspotter.plotting import as_columns, files_used, plotting_table
from bayes_agri.version import __version__


def _block(title: str, lines: Sequence[str]) -> list[str]:
    return ["", title, "-" * len(title), *lines] if lines else []


def _entries(entries: Mapping[str, object]) -> list[str]:
    def shown(value: object) -> str:
        if isinstance(value, bool):
            return "YES" if value else "NO"
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    return [f" {name:<42}: {shown(value)}" for name, value in entries.items()]


def _settings(options: Options) -> dict[str, object]:
    return {
        "TREND MODEL": TRENDS[options.trend][0],
        "NUMBER OF MEASUREMENTS": options.count,
        "TUNE-IN STEPS": options.tune_in,
        "LENGTH OF ONE CYCLE": options.period,
        "EXPLANATORY VARIABLES": len(options.titles),
        **{f"  exp{place}": title for place, title in enumerate(options.titles, 1)},
        "OPTIMISE THE TREND'S VARIANCES": options.optimise_trend,
        "OPTIMISE THE OTHER VARIANCES": options.optimise_others,
        "STATES": "smoothed" if options.smooth else "predicted one step ahead; mutNN is smoothed",
        "LN TRANSFORMATION": options.log,
        "STANDARDISED": ("nothing", "explanatory variables", "all variables")[options.standardise],
        "FORECAST STEPS": options.forecasts,
    }


def _estimates(trends: Trends, unit: float) -> dict[str, object]:
    density, estimate, count = trends.problem.density, trends.course.estimate, trends.course.degrees
    values = density.ties.completed(named(density, estimate.draws))

    def summary(draws: np.ndarray) -> object:
        if not estimate.is_posterior or not np.ptp(draws) > 1e-12 * np.max(draws):
            return float(np.median(draws))
        median, lower, upper = np.quantile(
            draws, [0.5, 0.5 - trends.level / 2, 0.5 + trends.level / 2]
        )
        return f"{median:.6g} (median; {100 * trends.level:g}%: {lower:.6g} to {upper:.6g})"

    found: dict[str, object] = {"INNOVATIONS": count}
    found["SIGMA^2 (THE SCALE FACTOR)"] = summary((values[IRREGULAR] / unit) ** 2)
    for name in density.shocks:
        with np.errstate(divide="ignore", invalid="ignore"):
            found[f"VARIANCE RATIO Q, {name.removeprefix('sigma_')}"] = summary(
                (values[name] / values[IRREGULAR]) ** 2
            )
    errors, variances = trends.course.errors
    if not estimate.is_posterior:
        loglik = float(-0.5 * np.nansum(np.log(2 * np.pi * variances / unit**2) + errors**2))
        found["LOG(L)"] = loglik
        found["CONCENTRATED LOG(LC)"] = -2 * loglik - count * (1 + math.log(2 * math.pi))
    found["MEAN SQUARED PREDICTION ERROR"] = float(np.nanmean(errors**2 * variances) / unit**2)
    found["VARIANCE OF THE DATA AROUND THE TREND"] = float(
        trends.tables["explained"]["variance"].iloc[0] / unit**2
    )
    return found


def _change(trends: Trends, unit: float) -> dict[str, object]:
    row = trends.tables["changes"].iloc[0]
    found = {"FROM": row["start"], "TO": row["end"], "DIFFERENCE": row["estimate"] / unit}
    found["STANDARD DEVIATION"] = row["sd"] / unit
    names = {
        "t": "T",
        "df": "DEGREES OF FREEDOM",
        "p_value": "P",
        "chance_above": "CHANCE OF A RISE",
    }
    return found | {title: row[name] for name, title in names.items() if name in row}


def _explained(trends: Trends, unit: float) -> dict[str, object]:
    return {
        "cycle" if (row.Index, row.kind) == ("seasonal", "component") else row.Index: (
            f"{row.variance / unit**2:.6g} left, {row.percent:z.2f}% explained"
        )
        for row in trends.tables["explained"][1:].itertuples()
    }


def _forecasts(job: Job, trends: Trends, reading: Mixture) -> pd.DataFrame:
    """On the scale of the other tables."""
    steps, times, (centre, unit) = job.options.forecasts, job.records.times, job.standardising()
    ahead, timeline = job.options.count + np.arange(steps), trends.problem.readings.timeline
    stride = np.ptp(times) / (len(times) - 1)
    later = times[-1] + stride * (ahead - len(times) + 1)
    packed = [label.replace("-", "") for label in timeline.labels]
    if packed[0] == f"{times[0]:.10g}":  # such as 198701, which goes on in uneven steps
        later = np.array([float(packed[place]) for place in ahead])
    measured = np.append(job.records.values, np.full(steps, np.nan))[ahead]
    if job.options.log:
        measured = np.log(np.where(measured > 0, measured, np.nan))
    mean, sd = (x[-steps:] for x in Mixture(reading.means, reading.sds).moments())
    trend, trend_sd = trends.course.smoothed["trend"].at(ahead).moments()
    return pd.DataFrame(
        {
            "time": np.append(times, later[len(times) - ahead[0] :])[ahead],
            "measured": (measured - centre) / unit,
            "forecast": (mean - centre) / unit,
            "sdforecast": sd / unit,
            "error": (measured - mean) / unit,
            "trend": (trend - centre) / unit,
            "sdtrend": trend_sd / unit,
        }
    )


def computations_file(
    job: Job, results: Results, trends: Mapping[Method, Trends], remarks: Sequence[str]
) -> bytes:
    lines = [*files_used(job), "", f"bayes-agri {__version__}", "", job.options.title]
    lines += _block("SETTINGS", _entries(_settings(job.options))) + _block("REMARKS", remarks)
    unit = job.standardising()[1]
    for method, own in trends.items():
        by = f"BY {METHOD_NAMES[method].upper()}"
        alarm = [] if own.course.estimate.converged else [f" {NOT_CONVERGED}"]
        lines += _block(f"ESTIMATES {by}", alarm + _entries(_estimates(own, unit)))
        lines += _block(f"CHANGE IN THE TREND {by}", _entries(_change(own, unit)))
        lines += _block(f"EXPLAINED VARIANCE {by}", _entries(_explained(own, unit)))
        if job.options.forecasts:
            table = _forecasts(job, own, results.forecast_report.predictions[method][0].mixture)
            lines += _block(f"FORECASTS {by}", as_columns(table))
        lines += _block(f"RESULTS {by} (-1 IS MISSING)", as_columns(plotting_table(job, own)))
    return "\n".join([*lines, ""]).encode()
