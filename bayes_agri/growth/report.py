"""What is said of a growth fit: its checks, its charts and its forecast."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from bayes_agri.diagnostics import checks as generic
from bayes_agri.diagnostics import statistics as stats
from bayes_agri.diagnostics.checks import Check, judged
from bayes_agri.diagnostics.exploration import after_modelling
from bayes_agri.formatting import percent, rounded
from bayes_agri.growth.classical import straight_line, von_neumann
from bayes_agri.growth.equations import standardised_errors
from bayes_agri.growth.forecast import POINTS, HarvestForecast, readings_of
from bayes_agri.growth.overview import Overview
from bayes_agri.growth.problem import GrowthProblem
from bayes_agri.growth.samples import time_means
from bayes_agri.inference.estimate import METHOD_NAMES, Estimate, Method
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.reports import Report
from bayes_agri.sections import (
    Band,
    Chart,
    Finding,
    Item,
    Line,
    Mark,
    Panel,
    Points,
    Section,
    Table,
)


def lack_of_fit(times: np.ndarray, errors: np.ndarray, parameters: int) -> stats.Test:
    """Whether the errors' means differ from time to time by more than their repeats allow."""
    distinct, means = time_means(times, errors)
    between, within = len(distinct) - parameters, len(times) - len(distinct)
    fitted = means[np.searchsorted(distinct, times)]
    if min(between, within) < 1 or not (pure := ((errors - fitted) ** 2).sum()):
        return stats.Test(np.nan)
    ratio = (fitted**2).sum() / between / (pure / within)
    return stats.Test(float(ratio), between, float(fdtrc(between, within, ratio)))


def _checks(times: np.ndarray, errors: np.ndarray, parameters: int) -> list[Check]:
    ratio, line = von_neumann(errors), straight_line(times, np.abs(errors))
    checks = [
        judged(
            "von_neumann", "Von Neumann's ratio", stats.Test(ratio.ratio, p_value=ratio.p_value),
            "One error says nothing of the next.",
            "Errors follow one another. Try --plot or --ar 1, or another --curve.",
        ),
        judged(
            "glejser", "Glejser: size of the errors over time", line[1],
            "The spread suits young and old plants alike.",
            "The errors' size changes with time more than the model allows. Try another --spread.",
        ),
        judged(
            "lack_of_fit", "Lack of fit", lack_of_fit(times, errors, parameters),
            "The curve passes through each time's weighings.",
            "The curve misses the weighings of some times. Try another --curve.",
        ),
        generic.normality_check(
            errors, "The errors do not look normal, so a single plant's interval may mislead."
        ),
        generic.largest_check(errors, "the curve", "weighing"),
    ]  # fmt: skip
    return [check for check in checks if not np.isnan(check.test.statistic)]


def diagnose(problem: GrowthProblem, estimate: Estimate) -> Finding:
    """Checks of the standardised errors, at the mode or at the posterior's medians."""
    samples, centre = problem.readings, replace(estimate, values=estimate.point[None])
    errors = problem.by_reading(centre, standardised_errors)[0]
    rows = np.concatenate([samples.rows(season) for season in problem.seasons(estimate)])
    times, ordered = samples.clock.times[rows], errors[rows]
    checks, charts = list[Check](), list[Item]()
    text = (
        "If the model is right, the errors are independent and normal once their spread and "
        "correlation are allowed for."
    )
    if len(rows) < generic.FEWEST_ERRORS or np.abs(ordered).max() < 1e-2:
        text += " There are too few to test, or the curve meets every weighing."
    else:
        checks = _checks(times, ordered, 3 + (problem.model.curve == "richards"))
        ends = np.array([times.min(), times.max()])
        marks: list[Mark] = [
            Band(ends, np.full(2, -1.96), np.full(2, 1.96), "prior"),
            Points(times, ordered, estimate.role),
        ]
        panel = Panel("Standardised errors", marks, x_label=samples.clock.name)
        charts = [
            Chart("Grey is what a correct model gives, 19 times in 20.", [panel]),
            after_modelling(ordered, estimate.role),
        ]
    if estimate.method == "ml":
        checks += generic.information_criteria(
            estimate.log_likelihood, estimate.values.size, len(rows), "of the same weighings"
        )
    residuals = pd.DataFrame(
        {"reading": samples.values, "standardised": errors}, samples.timeline.index
    )
    return generic.diagnosis([text], checks, charts, {"residuals": residuals})


_MOST_PANELS = 12


def season_sections(problem: GrowthProblem, estimate: Estimate, level: float) -> list[Section]:
    samples, seasons = problem.readings, list(problem.seasons(estimate).items())
    if len(seasons) < 2:
        return []
    read, panels = samples.clock.times[~np.isnan(samples.values)], []
    times = np.linspace(read.min(), read.max(), POINTS)
    for place, season in seasons[-_MOST_PANELS:]:
        lower, upper = season.mean(times).interval(level)
        marks: list[Mark] = [Band(times, lower, upper, estimate.role, strength=0.3)]
        marks += [
            Line(times, season.centre(times), estimate.role),
            readings_of(samples, place),
        ]
        panels.append(Panel(samples.labels[place], marks, ceiling=2 * np.nanmax(samples.values)))
    which = (
        f"The last {len(panels)} of the {len(seasons)} curves"
        if len(panels) < len(seasons)
        else f"Each {' and '.join(samples.keys(0))}"
    )
    caption = (
        f"{which}: {samples.name} by {samples.clock.name}, from {METHOD_NAMES[estimate.method]}, "
        f"with the mean's {percent(level)} band."
    )
    return [Section(f"The {samples.kind}s", [Chart(caption, panels, min(3, len(panels)), 1.9)])]


def choice_finding(problem: GrowthProblem) -> Finding:
    """How the curves compared, drawn for the youngest season."""
    choice, samples = problem.choice, problem.readings
    season = samples.season()
    names = {form: form.capitalize() + " (chosen)" * (form == choice.best) for form in choice.crps}
    step, whose = np.nan_to_num(choice.crps[choice.best]) / 100, samples.labels[season]
    owner = f", for {whose}" if whose else ""
    shown = {
        "Curve": list(names.values()),
        "CRPS": [rounded(x, step) for x in choice.crps.values()],
        "Final weight": [rounded(x[season], x[season] / 50) for x in choice.asymptotes.values()],
    }
    caption = (
        "Each season's later weighings were forecast from the first half, two thirds and four "
        "fifths of its times. CRPS is like an average miss, and lower is better; a small gap "
        f"means little. The final weight is at each curve's mode{owner}."
    )
    marks: list[Mark] = [readings_of(samples, season, "Weighings")]
    marks += [
        Line(choice.times, choice.weights[form][season], "posterior", name, colour=place)
        for place, (form, name) in enumerate(names.items())
    ]
    top = 2.2 * np.nanmax(samples.values)
    panel = Panel(whose, marks, y_label=samples.title, x_label=samples.clock.name, ceiling=top)
    chart = Chart("The three curves. Intervals elsewhere are the chosen one's.", [panel], 1, 3.0)
    section = Section("Which curve?", [choice.note, Table(caption, pd.DataFrame(shown)), chart])
    return Finding(section, {"curve_choice": choice.table(samples)})


class GrowthReport(Report):
    likelihood_in_words = "The weighings are taken as normal about the curve."
    variance_in_words = (
        "Noise is how single plants differ from their mean. Hyperparameters stand for all the "
        "doubt about the curve itself, which leaves nothing for the state."
    )

    def forecast(self, fits: Mapping[Method, Fitted], target: Any, level: float) -> HarvestForecast:
        return (Overview if target.is_overview else HarvestForecast)(fits, target, level)

    def diagnose(self, fit: Fitted, level: float) -> Finding:
        return diagnose(cast(GrowthProblem, fit.problem), fit.estimate)

    def sections(self, fit: Fitted, components: pd.DataFrame, level: float) -> list[Section]:
        return season_sections(cast(GrowthProblem, fit.problem), fit.estimate, level)

    def findings(self, fit: Fitted, level: float) -> list[Finding]:
        problem = cast(GrowthProblem, fit.problem)
        return [choice_finding(problem)] if problem.choice else []
