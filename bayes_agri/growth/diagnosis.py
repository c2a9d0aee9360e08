"""Checks of a growth fit's errors, at its mode or at the posterior's medians."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from bayes_agri.diagnostics import checks as generic
from bayes_agri.diagnostics import statistics as stats
from bayes_agri.diagnostics.checks import Check, judged
from bayes_agri.diagnostics.exploration import after_modelling
from bayes_agri.growth.classical import straight_line, von_neumann
from bayes_agri.growth.density import standardised_errors
from bayes_agri.growth.noise import time_means
from bayes_agri.inference.estimate import Estimate
from bayes_agri.sections import Band, Chart, Finding, Item, Mark, Panel, Points, Section, Table

if TYPE_CHECKING:
    from bayes_agri.growth.problem import GrowthProblem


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
            "The curve passes through each time's readings.",
            "The curve misses the readings of some times. Try another --curve.",
        ),
        judged(
            "doornik_hansen", "Doornik-Hansen", stats.doornik_hansen(errors),
            "The errors look normal.",
            "The errors do not look normal, so a single plant's interval may mislead.",
        ),
        judged(
            "largest", "Largest error", stats.largest(errors),
            "No reading stands out.",
            "A reading lies far from the curve. Look for it in the residuals.",
        ),
    ]  # fmt: skip
    return [check for check in checks if not np.isnan(check.test.statistic)]


def diagnose(problem: "GrowthProblem", estimate: Estimate) -> Finding:
    samples, centre = problem.readings, replace(estimate, values=estimate.point[None])
    errors = problem.by_reading(centre, standardised_errors)[0]
    rows = np.concatenate([samples.rows(season) for season in problem.seasons(estimate)])
    times, ordered = samples.clock.times[rows], errors[rows]
    checks, items = list[Check](), list[Item]()
    text = (
        "If the model is right, the errors are independent and normal once their spread and "
        "correlation are allowed for."
    )
    if len(rows) < generic.FEWEST_ERRORS or np.abs(ordered).max() < 1e-2:
        items.append(f"{text} There are too few to test, or the curve meets every reading.")
    else:
        checks = _checks(times, ordered, 3 + (problem.model.curve == "richards"))
        ends = np.array([times.min(), times.max()])
        marks: list[Mark] = [
            Band(ends, np.full(2, -1.96), np.full(2, 1.96), "prior"),
            Points(times, ordered, estimate.role),
        ]
        panel = Panel("Standardised errors", marks, x_label=samples.clock.name)
        items += [
            text,
            Table(
                "The checks. A p below 0.05 (marked !) counts against the model.",
                generic.checks_in_words(checks),
                is_text=True,
            ),
            Chart("Grey is what a correct model gives, 19 times in 20.", [panel]),
            after_modelling(ordered, estimate.role),
        ]
    if estimate.method == "ml":
        checks += generic.information_criteria(
            estimate.log_likelihood, estimate.values.size, len(rows), "of the same readings"
        )
    residuals = pd.DataFrame(
        {"reading": samples.values, "standardised": errors}, samples.timeline.index
    )
    return Finding(
        Section("Does the model fit?", items),
        {"diagnostics": generic.check_table(checks), "residuals": residuals},
    )
