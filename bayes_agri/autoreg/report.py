"""What is said of an autoregression's fit: its checks, its fitted function and its errors."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd

from bayes_agri.autoreg.accuracy import error_table, origins
from bayes_agri.autoreg.problem import AutoregProblem, simulate_paths
from bayes_agri.diagnostics import checks as generic
from bayes_agri.diagnostics import statistics as stats
from bayes_agri.diagnostics.charts import error_panels
from bayes_agri.diagnostics.checks import Check
from bayes_agri.forecasts.report import StepForecast
from bayes_agri.formatting import percent, rounded
from bayes_agri.inference.estimate import MODE_PATHS, SHORT_NAMES, Estimate, Method, random_stream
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
from bayes_agri.series.future import Future

_LAGS = 15


def _checks(errors: np.ndarray, lags: int, parameters: int) -> list[Check]:
    return [
        generic.ljung_box_check(errors, lags, parameters, "Try more --lags, or another --delay."),
        generic.heteroscedasticity_check(errors, "Try recent years only."),
        generic.normality_check(errors, "The errors do not look normal, so intervals may mislead."),
        generic.largest_check(errors, "its forecast", "ring"),
    ]


def diagnose(problem: AutoregProblem, estimate: Estimate) -> Finding:
    """Checks of the residuals, which for a posterior are from its mean."""
    readings, fitted = problem.readings, problem.signal(estimate).means.mean(0)
    errors = problem.terms.y - fitted
    standardised = errors / np.median(problem.drawn(estimate, "sigma"))
    lags = min(_LAGS, len(errors) - 1)
    names = ["Least", "Lower quartile", "Median", "Upper quartile", "Greatest", "Mean", "SD"]
    figures = [*np.quantile(errors, np.linspace(0, 1, 5)), errors.mean(), errors.std(ddof=1)]
    shown = pd.DataFrame([[rounded(x, errors.std() / 10) for x in figures]], columns=names)
    opening: list[Item] = [Table("The residuals.", shown)]
    checks, charts = list[Check](), list[Item]()
    if len(errors) < generic.FEWEST_ERRORS:
        opening.append("There are too few residuals to test.")
    else:
        checks = _checks(standardised, lags, min(len(problem.equation.lags) + 2, lags))
        panels = error_panels(
            problem.on_timeline(standardised), readings.timeline, lags, estimate.role
        )
        charts = [Chart("Grey is what a correct model gives, 19 times in 20.", panels[:4], 2)]
    if estimate.method == "ml":
        scale = f", on the {problem.scale.name} scale" if problem.scale.name else ""
        checks += generic.information_criteria(
            estimate.log_likelihood, estimate.values.size, len(errors), f"of the same terms{scale}"
        )
    columns = {"fitted": fitted, "residual": errors, "standardised": standardised}
    residuals = pd.DataFrame(
        {"reading": readings.values} | {k: problem.on_timeline(x) for k, x in columns.items()},
        readings.timeline.index,
    )
    acf = pd.DataFrame(
        {"acf": stats.autocorrelations(errors, lags)}, pd.RangeIndex(1, lags + 1, name="lag")
    )
    return generic.diagnosis(opening, checks, charts, {"residuals": residuals, "acf": acf})


_GRID = 101


def _function(problem: AutoregProblem, estimate: Estimate, level: float) -> pd.DataFrame:
    """A reading's mean as g's argument varies, with the linear lags at their averages."""
    terms = problem.terms
    x = np.linspace(terms.x.min(), terms.x.max(), _GRID)
    columns = np.tile(terms.columns.mean(0), (_GRID, 1))
    columns[:, -1] = problem.equation.bend(x)
    table = pd.DataFrame(problem.combined(estimate, columns, x).columns(level))
    return table.set_axis(pd.Index(x, name="x")).assign(
        least_squares=columns @ problem.least_squares,
        kernel=problem.kernel.expected(columns, x),
        xi=problem.kernel.factor(x),
    )


def _chart(problem: AutoregProblem, estimate: Estimate, table: pd.DataFrame, level: float) -> Chart:
    terms, role = problem.terms, estimate.role
    name = f"{problem.scale.name} {problem.readings.name}".strip()
    betas = problem.drawn(estimate, *problem.equation.names[1:-1]).mean(0)
    linear = terms.columns[:, 1:-1] @ betas
    x, own = table.index.to_numpy(), {key: table[key].to_numpy() for key in table}
    marks: list[Mark] = [
        Band(x, own["lower"], own["upper"], role, f"{percent(level)} band"),
        Points(terms.x, terms.y - linear + linear.mean(), "data", "Rings"),
        Line(x, own["mean"], role, SHORT_NAMES[estimate.method]),
        Line(x, own["kernel"], "prior", "Kernel adjustment", dashed=True),
    ]
    if estimate.is_posterior:
        marks.append(Line(x, own["least_squares"], "mode", "Least squares"))
    panel = Panel(
        "",
        marks,
        y_label=name,
        x_label=f"{name} at lag {problem.equation.delay}",
    )
    caption = "The fitted function. It and the rings are shown at the linear lags' averages."
    return Chart(caption, [panel], panel_height=3.4)


def adjustment(problem: AutoregProblem, estimate: Estimate, level: float) -> Finding:
    """The fitted function and its kernel adjustment, with each rule's errors."""
    errors, function = error_table(problem, estimate), _function(problem, estimate, level)
    terms, kernel = problem.terms, problem.kernel
    first, left_out = origins(terms)[0], kernel.left_out_error()
    how = "was given" if problem.model.bandwidth else "was chosen by cross-validation"
    best = errors["mse_out"].idxmin().replace("least squares", "least squares fit")
    text = (
        f"Out of sample, the smallest error is that of the {best}. That rests on the last "
        f"{len(terms) - first} rings, each forecast a year ahead by a fit to earlier ones. "
        f"The kernel's bandwidth, {rounded(kernel.bandwidth)}, {how}. With each ring left out "
        f"of its own adjustment, its mean squared error is {rounded(left_out)}."
    )
    titles = {
        "mse_in": "MSE in sample",
        "mse_out": "MSE out of sample",
        "rmse_in": "Root, in",
        "rmse_out": "Root, out",
    }
    scale = f", on the {problem.scale.name} scale" if problem.scale.name else ""
    shown = errors[list(titles)].map(rounded).rename(columns=titles).rename_axis("Rule")
    items: list[str | Chart | Table] = [
        text,
        Table(f"Mean squared errors (MSE), one year ahead{scale}.", shown.reset_index()),
        _chart(problem, estimate, function, level),
    ]
    chosen = {"method": "ml", "bandwidth": kernel.bandwidth, "mse_left_out": left_out}
    return Finding(
        Section("The nonlinear term, and what it gains", items),
        {"errors": errors, "function": function, "kernel": pd.DataFrame([chosen])},
    )


def kernel_forecast(
    problem: AutoregProblem, future: Future, seed: int, level: float
) -> pd.DataFrame:
    """By least squares with the kernel adjustment. Its noise is the left-out error."""
    sigma = np.full(MODE_PATHS, np.sqrt(problem.kernel.left_out_error()))
    rng = random_stream(seed, "paths")
    found = simulate_paths(problem, problem.kernel.expected, sigma, future.timeline, rng)
    return found[0].table(level)


def fitted_section(
    problem: AutoregProblem, components: pd.DataFrame, estimate: Estimate
) -> Section:
    readings = problem.readings
    steps, signal = readings.timeline.steps, components[components["component"] == "signal"]
    marks: list[Mark] = [
        Points(steps, readings.values, "data", "Rings"),
        Line(steps, problem.scale.back(signal["mean"].to_numpy()), estimate.role, "Fitted"),
    ]
    caption = "Each ring, and what the model expects from the rings before it."
    panel = Panel("", marks, readings.timeline, readings.title)
    return Section("Observed and fitted", [Chart(caption, [panel], panel_height=2.8)])


class AutoregForecast(StepForecast):
    noun = "ring"

    @property
    def subject(self) -> str:
        is_mean = self.fits[self.method].problem.model.mean
        return "the cores' mean width" if is_mean else self.readings.title

    def _limit_warnings(self, table: pd.DataFrame) -> list[str]:
        readings = self.readings
        if self.fits[self.method].problem.scale.name:
            return super()._limit_warnings(table)
        if (table["lower"] >= 0).all() or (readings.values < 0).any():
            return []
        scales = "--sqrt" if (readings.values == 0).any() else "--sqrt or --log"
        fix = f"To keep it above zero, use {scales} (sqrt=True in Python)."
        if (is_negative := table["mean"].to_numpy() < 0).any():
            year = self.future.timeline.labels[int(is_negative.argmax())]
            return [f"The forecast itself is negative in {year}, which no ring can be. {fix}"]
        return [
            "No ring is negative, but a forecast interval reaches below "
            f"zero, as the noise is normal. Read that part as a ring too narrow to see. {fix}"
        ]


class AutoregReport(Report):
    likelihood_in_words = "The likelihood takes the first rings, and those after a gap, as given."
    variance_in_words = (
        "Noise is the new ring's own scatter. The state is the rings between now and then, with "
        "the correction to g. Hyperparameters are the model's own numbers, such as beta."
    )

    def forecast(self, fits: Mapping[Method, Fitted], target: Any, level: float) -> StepForecast:
        return AutoregForecast(fits, target, level)

    def diagnose(self, fit: Fitted, level: float) -> Finding:
        return diagnose(cast(AutoregProblem, fit.problem), fit.estimate)

    def sections(self, fit: Fitted, components: pd.DataFrame, level: float) -> list[Section]:
        return [fitted_section(cast(AutoregProblem, fit.problem), components, fit.estimate)]

    def findings(self, fit: Fitted, level: float) -> list[Finding]:
        return [adjustment(cast(AutoregProblem, fit.problem), fit.estimate, level)]
