"""Refuses readings that no growth curve suits, and names what the others cannot fix."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtri

from bayes_agri.errors import InputError, listed, plural
from bayes_agri.growth.assembly import Assembly, typical_curve
from bayes_agri.growth.initial_fit import curve_of
from bayes_agri.growth.samples import Samples, sizes_of, time_means
from bayes_agri.growth.season import MATURE
from bayes_agri.growth.typos import typo_warnings
from bayes_agri.series.names import find_name, folded
from bayes_agri.series.time_columns import YEAR_NAMES

FEWEST_TIMES = 3
FINISHED = 0.8  # the share of its final weight at which a season has shown its plateau
_STILL_STEEP = 0.7  # of its steepest slope, which a logistic curve has at 77% of its height
_NEARLY = 0.15  # of the times' span
_HALF_A_YEAR = 183  # days
_BEHIND = 0.7  # of the usual weight at that time
_CLEAR_FALL = -3.0  # standard errors


def _slope(times: np.ndarray, values: np.ndarray) -> float:
    """Of a straight line, in standard errors. Zero for readings that do not vary."""
    if np.ptp(values) <= 1e-14 * np.abs(values).max():
        return 0.0
    correlation = np.corrcoef(times, values)[0, 1]
    return float(correlation * np.sqrt((len(times) - 2) / max(1 - correlation**2, 1e-12)))


def obstacle(samples: Samples, season: int) -> str:
    """Why this season cannot be fitted alone. Empty if it can."""
    rows = samples.rows(season)
    times, values = samples.clock.times[rows], samples.values[rows]
    if (count := len(np.unique(times))) < FEWEST_TIMES:
        return (
            f"has weighings at {count} distinct {plural('time', count)}, and a curve needs "
            f"{FEWEST_TIMES}"
        )
    if (slope := _slope(times, values)) <= 0:
        return f"{'falls' if slope else 'stays the same'} over time, and a growth curve only rises"
    if time_means(times, values)[1].max() <= 0:
        return "never rises above zero"
    return ""


def require_growth(samples: Samples) -> None:
    """Among several seasons, a young one may be short or flat. It may not clearly fall."""
    obstacles = [obstacle(samples, season) for season in range(len(samples.labels))]
    if all(obstacles):
        few = "distinct" in obstacles[0]
        fix = (
            "Add later weighings, or finished seasons with --season."
            if few
            else "Check the columns, and cut off any decline with --to."
        )
        fix = " ".join(typo_warnings(samples)) or fix
        where = f" in {samples.kind} '{samples.labels[0]}'" if samples.has_seasons else ""
        rest = f" No other {samples.kind} can be fitted either." if len(obstacles) > 1 else ""
        raise InputError(f"'{samples.name}'{where} {obstacles[0]}.{rest} {fix}")
    for season, reason in enumerate(obstacles):
        rows = samples.rows(season)
        if (
            reason.startswith("falls")
            and _slope(samples.clock.times[rows], samples.values[rows]) < _CLEAR_FALL
        ):
            raise InputError(
                f"'{samples.name}' in {samples.kind} '{samples.labels[season]}' {reason}. Leave "
                f"that {samples.kind} out."
            )


def _has_levelled(times: np.ndarray, values: np.ndarray) -> bool:
    """Whether the last tenth of its times added under a tenth to the weight."""
    times, means = time_means(times, values)
    before = np.interp(times[-1] - np.ptp(times) / 10, times, means)
    return bool(len(times) >= 2 * FEWEST_TIMES - 1 and means[-1] - before < 0.1 * means.max())


def _is_past(samples: Samples) -> np.ndarray:
    """Whether dates, or a column of years, put each row in a season before the latest."""
    if (zeros := samples.clock.zeros) is not None:
        return np.asarray(zeros < zeros.max() - _HALF_A_YEAR)
    for name in (x for x in samples.frame if folded(x) in YEAR_NAMES):
        years = pd.to_numeric(samples.frame[name].astype(str), errors="coerce")
        return (years < years.max()).to_numpy()
    return np.zeros(len(samples.values), bool)


def finished(samples: Samples) -> np.ndarray:
    """Whether each season was sampled about as late as any, and is not far behind; or else has
    passed the usual midpoint, and has levelled off or is of a past year.

    Its own curve is not asked, as a slow start may look like a small plant full grown.
    """
    rows = list(map(samples.rows, range(len(samples.labels))))
    grid, found = samples.grid_of(rows, max(map(len, rows))), np.zeros(len(rows), bool)
    typical, sizes = typical_curve(grid), sizes_of(grid)
    is_past, late = _is_past(samples), min(sizes.last - _NEARLY * sizes.span, typical.reaches(0.9))
    for season, own in enumerate(rows):
        times, values = samples.clock.times[own], samples.values[own]
        if len(own) and times.max() >= late:
            is_light = time_means(times, values)[1][-1] < _BEHIND * typical.at(times.max())
            found[season] = not (is_light and _is_still_rising(times, values))
        elif len(own) and times.max() > typical.midpoint:
            found[season] = is_past[own].all() or _has_levelled(times, values)
    return found


def shares_reached(assembly: Assembly) -> np.ndarray:
    """Of each season's final weight, by its last reading."""
    grid = assembly.fitter.grid
    return (
        curve_of(assembly.fitter.form, assembly.initial_fit.theta).share(grid.times) * grid.seen
    ).max(1)


def _is_still_rising(times: np.ndarray, values: np.ndarray) -> bool:
    """Whether the readings end on nearly their steepest slope, whatever the curve.

    Slopes are of lines through a quarter of the span, and three times at least. A curve's shape
    can fix an asymptote that the readings never near, and so cannot be asked.
    """
    if (count := len(np.unique(times))) < 2 * FEWEST_TIMES - 1:  # the lines would mostly overlap
        return count < FEWEST_TIMES
    times, means = time_means(times, values)[:2]
    width = max(FEWEST_TIMES, int((times >= times[-1] - np.ptp(times) / 4).sum()))
    starts = np.unique(np.linspace(0, len(times) - width, 20).round().astype(int))
    slopes = [
        np.polyfit(times[i : i + width] - times[i], means[i : i + width], 1)[0] for i in starts
    ]
    last_step = (means[-1] - means[-2]) / (times[-1] - times[-2])
    return bool(min(slopes[-1], last_step) > _STILL_STEEP * max(slopes) > 0)


def _line_fits_as_well(assembly: Assembly) -> bool:
    """By the likelihood ratio of a straight line to the curve, under the curve's own weights."""
    grid, initial_fit = assembly.fitter.grid, assembly.initial_fit
    seen = grid.seen > 0
    times, values, weights = grid.times[seen], grid.values[seen], initial_fit.weights[seen]
    if len(np.unique(times)) < 2 * FEWEST_TIMES - 1:
        return False
    times = times - times.mean()
    of_line = values - np.polyval(np.polyfit(times, values, 1, w=np.sqrt(weights)), times)
    of_curve = assembly.fitter.residuals(initial_fit.theta)[seen]
    return bool(
        weights @ of_line**2 < np.exp(chdtri(1, 0.05) / len(times)) * (weights @ of_curve**2)
    )


def _lacks_plateau(assembly: Assembly) -> bool:
    fitter = assembly.fitter
    initial_fit = assembly.initial_fit
    share = shares_reached(assembly).max()
    if "asymptote" in fitter.fixed:
        return False
    seasons = zip(fitter.grid.times, fitter.grid.values, fitter.grid.seen > 0, strict=True)
    if all(_is_still_rising(times[seen], values[seen]) for times, values, seen in seasons):
        return True
    if len(initial_fit.theta) == 1 and _line_fits_as_well(assembly):
        return True
    if share > (FINISHED if len(initial_fit.theta) > 1 else MATURE):
        return False
    if share < 0.5 or len(initial_fit.theta) > 1:
        return True
    endless = replace(fitter, fixed={**fitter.fixed, "asymptote": 10 * fitter.sizes.top})
    rival = endless.fit(assembly.density.spread, endless.start())
    return bool(2 * (initial_fit.log_likelihood - rival.log_likelihood) < chdtri(1, 0.05))


def _no_plateau(assembly: Assembly, samples: Samples) -> str:
    is_pooled = len(assembly.seasons) > 1
    text = f"No {samples.kind} shows a" if is_pooled else "The weighings show no"
    text += " plateau yet, so the data cannot fix the asymptote (1/alpha)."
    if not is_pooled and len(samples.labels) > 1:
        return f"{text} The default posterior may, as it fits all the {samples.kind}s together."
    fix = (
        "Compare the weights at a time that was sampled, with --harvest"
        if samples.design
        else "Add finished seasons with --season"
    )
    return (
        f"{text} Least squares and ML may run off, and the posterior's answer rests on the curve's "
        f"shape and the prior. {fix}, or give 'asymptote' a prior of your own."
    )


def curve_warnings(assembly: Assembly, samples: Samples) -> list[str]:
    """A warning if the readings cannot fix the asymptote, or the rate."""
    fitter = assembly.fitter
    if _lacks_plateau(assembly):
        return [_no_plateau(assembly, samples)]
    times = np.unique(fitter.grid.times[fitter.grid.seen > 0])
    shares = curve_of(fitter.form, assembly.plain.theta).share(times)
    if "rate" in fitter.fixed or (np.abs(shares - 0.5) < 0.45).sum(1).max() >= 2:
        return []
    return [
        "The weighings rise within one step, so the data cannot fix the rate (rho), nor the "
        "midpoint "
        "within that step, and the prior drives the posterior's answer for them. Sample more often "
        "during the rise."
    ]


def unused_column_warnings(samples: Samples, table: pd.DataFrame) -> list[str]:
    """A column that sorts the readings of one time into groups that run through the season."""
    keys = pd.DataFrame(
        {"season": samples.seasons, "plot": samples.plots, "time": samples.clock.times}
    )
    telling, seen = [], ~np.isnan(samples.values)
    used = [find_name(table.columns, name) or name for name in samples.frame.columns]
    for name in table.columns.difference(used, sort=False):
        rows = keys.assign(level=table[name].to_numpy())[seen].dropna()
        if rows.empty or rows.groupby(["season", "plot", "time"])["level"].nunique().max() < 2:
            continue
        spans = rows.groupby(["season", "level"])["time"].nunique().median()
        # A measurement, such as a count of leaves, may keep its value for a few times by chance.
        least = (
            rows.groupby("season")["time"].nunique().median() / 3
            if table[name].dtype.kind in "iuf"
            else 0
        )
        if spans >= max(least, FEWEST_TIMES):
            telling.append((rows["level"].nunique(), name))
    if not telling:
        return []
    names = [name for _, name in sorted(telling)]
    if samples.design:
        return [
            f"Weighings of one treatment differ in {listed(names)}, which the model does not use. "
            "If that marks plots or blocks, name it with --plot or --block, or the contrasts will "
            "be too sure. If it is a treatment too, add it with --treatment."
        ]
    return [
        f"Weighings at one time differ in {listed(names)}, which the model does not use, so they "
        "are taken "
        f"as repeats of one curve. Give each its own with --season {names[0]}, or keep one with "
        "--where. "
        "For plots of one crop, use --plot, and to compare them, --treatment."
    ]


def clock_warnings(samples: Samples, in_order: bool) -> list[str]:
    """Of tied times, where AR(1) errors follow the rows `in_order`; and of dates over a year."""
    warnings, times = [], samples.clock.times
    ties = any((np.diff(times[samples.rows(j)]) == 0).any() for j in range(len(samples.labels)))
    if in_order and ties:
        warnings.append(
            "Some times repeat, and AR(1) follows the order of their rows, so sorting the file "
            "another "
            "way would change ar[1]. If the weighings come from plots, use --plot instead."
        )
    if samples.clock.zeros is not None and np.abs(times).max() > 366:
        warnings.append(
            f"The dates run up to {np.abs(times).max():.0f} days from their origin. If they are of "
            "several "
            "seasons, name the column that tells those apart with --season, and check --origin."
        )
    return warnings
