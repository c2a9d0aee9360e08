"""Every diagnostic of a state-space fit, at its mode or at the posterior's medians."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_agri.diagnostics import checks as generic
from bayes_agri.diagnostics import statistics as stats
from bayes_agri.diagnostics.charts import (
    box_in_words,
    box_of,
    box_panel,
    error_panels,
    residual_panel,
)
from bayes_agri.diagnostics.checks import Check, judged
from bayes_agri.forecasts.holdout import hold_out
from bayes_agri.formatting import rounded
from bayes_agri.inference.batches import affordable, over_draws
from bayes_agri.inference.density import free_parameters
from bayes_agri.inference.estimate import Estimate, random_stream
from bayes_agri.kalman.transition import powers
from bayes_agri.sections import Chart, Finding, Item, Table
from bayes_agri.statespace import kernels
from bayes_agri.statespace.block import Block
from bayes_agri.statespace.problem import StateSpaceProblem

# The shock behind each auxiliary residual, what a large one means, and what would model it.
_BREAKS = {
    "irregular": ("an outlier", "pulse"),
    "level": ("a shift", "step"),
    "slope": ("a change of slope", "ramp"),
}
_ALIKE = 1e-9  # errors that differ by less, as of readings on a straight line, cannot be tested


class _Smoothed(NamedTuple):
    auxiliary: dict[str, np.ndarray]
    last_mean: np.ndarray
    last_covariance: np.ndarray


def _smoothed(problem: StateSpaceProblem, estimate: Estimate, errors: np.ndarray) -> _Smoothed:
    point = estimate.point
    of_readings, of_shocks, mean, covariance = over_draws(
        kernels.disturbances, (problem.for_filtering(point), problem.steps - 1), point
    )
    shocks = [name.removeprefix("sigma_") for name in problem.density.shocks]
    is_state = problem.density.lags or problem.readings.indicators
    irregular = of_shocks[..., len(shocks)] if is_state else of_readings
    found = {n: of_shocks[..., shocks.index(n)] for n in _BREAKS if n in shocks}
    scores = {"irregular": problem.irregular_scores(point, problem.on_timeline(irregular))} | {
        name: problem.normal_scores(point, problem.on_timeline(x)) for name, x in found.items()
    }
    masked = {name: x[0] + 0 * errors for name, x in scores.items()}  # no start-up
    auxiliary = {name: x for name, x in masked.items() if not np.isnan(x).all()}
    return _Smoothed(
        auxiliary, mean[0] * problem.density.unit, covariance[0] * problem.density.unit**2
    )


def _auxiliary_check(name: str, residuals: np.ndarray, problem: StateSpaceProblem) -> Check:
    labels, is_whole = problem.readings.timeline.labels, problem.density.blocks[0].is_whole
    (event, remedy), time = _BREAKS[name], labels[int(np.nanargmax(np.abs(residuals)))]
    advice = "a regressor for it" if is_whole else f"--{remedy} {time}"
    return judged(
        f"auxiliary_{name}",
        f"Largest auxiliary residual: {name}",
        stats.largest(residuals),
        f"No sign of {event}; the most is at {time}.",
        f"Points to {event} at {time}. If you know its cause, add {advice}.",
    )


def _seasonal_blocks(problem: StateSpaceProblem) -> Iterator[tuple[Block, slice, int]]:
    end = 0
    for block in problem.density.blocks:
        end += block.size
        if (period := block.component.repeats_after) > 1 and not block.component.is_own:
            yield block, slice(end - block.size, end), period


def _seasonality(
    problem: StateSpaceProblem, smoothed: _Smoothed
) -> tuple[list[Check], pd.DataFrame]:
    """The last seasonal state's joint test, and what it says of each season."""
    checks, timeline = [], problem.readings.timeline
    rows: list[tuple[str, str, float, float]] = []
    for block, states, period in _seasonal_blocks(problem):
        mean, covariance = smoothed.last_mean[states], smoothed.last_covariance[states, states]
        tag = block.label.removeprefix("seasonal")
        checks.append(
            judged(
                f"seasonality{tag}",
                f"Seasonality, period {period}",
                stats.wald(mean, covariance),
                "The seasons do not clearly differ. The seasonal could go.",
                "The seasons clearly differ.",
            )._replace(is_failed=False)
        )
        names, seasons = timeline.seasons(period)
        # The last state holds the effects of the period that ends with it.
        system = block.outline.template
        back = np.linalg.matrix_power(np.linalg.inv(system.transition), period - 1)
        loadings = np.roll(
            powers(system.design, system.operator, period) @ back, seasons[-1] + 1, axis=0
        )
        sds = np.sqrt(((loadings @ covariance) * loadings).sum(1))
        rows += zip([block.label] * period, names, loadings @ mean, sds, strict=True)
    return checks, pd.DataFrame(rows, columns=["component", "season", "effect", "sd"])


def _seasons_in_words(seasons: pd.DataFrame) -> Table:
    step = float(seasons["sd"].max())
    shown = {
        "Season": seasons["season"]
        + seasons["component"].str.removeprefix("seasonal").str.replace("_", " of "),
        "Effect": [rounded(value, step) for value in seasons["effect"]],
        "Standard error": [rounded(value, step) for value in seasons["sd"]],
    }
    return Table(
        "The effect of each season in the latest period, on the model's scale.", pd.DataFrame(shown)
    )


def _shaping_parameters(problem: StateSpaceProblem) -> int:
    """The free parameters that can absorb autocorrelation. All the reading noises count as one."""
    density = problem.density
    dynamic = {name for block in density.blocks for name in block.shaping}
    dynamic |= {*density.shocks, *density.lags}
    free = free_parameters(density)
    return sum(p.name in dynamic for p in free) + any(
        p.is_sd and p.name not in dynamic for p in free
    )


def _overview(checks: list[Check], count: int, estimate: Estimate, scoring: str) -> str:
    tests = [
        c for c in checks if not np.isnan(c.test.p_value) and not c.name.startswith("seasonality")
    ]
    failed = sum(check.is_failed for check in tests)
    where = (
        "with each parameter at its posterior median"
        if estimate.is_posterior
        else "at the estimates"
    )
    text = (
        f"If the model is right, its errors in forecasting one step ahead are independent and "
        f"normal. These checks use the {count} errors after the start-up steps, {where}. "
    )
    text += f"{scoring} " if scoring else ""
    if count < generic.FEWEST_ERRORS:
        return text + "That is too few to test."
    if not any(check.name == "ljung_box" for check in checks):
        return text + "They are all the same, so the readings follow a rule that the model lacks."
    return text + (
        f"{failed or 'None'} of the {len(tests)} tests "
        f"{'raises' if failed < 2 else 'raise'} a doubt "
        "at the 5% level (marked !); about one in twenty does so by chance."
    )


def diagnose(problem: StateSpaceProblem, estimate: Estimate, level: float) -> Finding:
    readings = problem.readings
    timeline = problem.readings.timeline
    period = problem.assembly.period
    role = estimate.role
    errors, variances, _ = (part[0] for part in problem.one_step(estimate.point))
    known, parameters = errors[~np.isnan(errors)], _shaping_parameters(problem)
    smoothed, box = _smoothed(problem, estimate, errors), box_of(readings.values)
    seasonality, seasons = _seasonality(problem, smoothed)
    counted = problem.assembly.first_counted
    first = counted - 1 if problem.density.tune_in else readings.span.start
    values = problem.scale.forward(readings)[first : readings.span.stop]
    checks = generic.fit_checks(known, float(variances[~np.isnan(errors)][-1]), values, period)
    charts: list[Item] = []
    if len(known) >= generic.FEWEST_ERRORS and np.ptp(known) > _ALIKE:
        checks += generic.error_checks(known, parameters, period, problem.remedy)
        checks += [_auxiliary_check(name, x, problem) for name, x in smoothed.auxiliary.items()]
        panels = error_panels(
            errors, timeline, generic.usual_lags(len(known), parameters, period), role
        )
        panels += [
            residual_panel(f"Auxiliary residuals: {n}", x, timeline, role)
            for n, x in smoothed.auxiliary.items()
        ]
        caption = "Grey is what a correct model gives, 19 times in 20. Red marks an extreme value."
        charts.append(Chart(caption, [*panels, box_panel(readings.values, box)], 2, 1.7))
        if estimate.is_posterior:
            drawn = problem.one_step(estimate.thinned(affordable(problem.steps))).standardised
            checks += generic.predictive_checks(
                drawn[:, ~np.isnan(drawn).any(0)], random_stream(estimate.seed, "checks")
            )
    held_out = hold_out(problem, len(known), level)
    if isinstance(held_out, str):
        charts.append(held_out)
    else:
        checks.append(
            judged(
                "failure",
                f"Failure (Chow), last {len(held_out.errors)}",
                stats.failure(held_out.errors),
                "The held-out readings were forecast as well as promised.",
                "The held-out readings were forecast worse than promised.",
            )
        )
        charts.append(held_out.chart)
    checks += seasonality
    if estimate.method == "ml":
        count = int(readings.observed[counted:].sum())
        jacobian = problem.log_jacobian(estimate)
        checks += generic.information_criteria(
            estimate.log_likelihood + np.nan_to_num(jacobian),
            len(estimate.covariance) + problem.assembly.diffuse,
            count,
            "with the same trend states, seasonals and regressors"
            + problem.likelihood_scope(jacobian),
        )

    residuals = {"standardised": errors, "sd": np.sqrt(variances)}
    residuals |= {f"auxiliary_{name}": x for name, x in smoothed.auxiliary.items()}
    tables = {
        "residuals": pd.DataFrame(
            residuals | {"outside_fences": box.outside(readings.values)}, timeline.index
        ),
        "box_plot": pd.DataFrame([box._asdict()]),
    }
    charts.append(box_in_words(readings, box))
    if len(seasons):
        tables["seasons"] = seasons
        charts += [_seasons_in_words(seasons)] if len(seasons) <= 24 else []
    overview = _overview(checks, len(known), estimate, problem.scoring)
    return generic.diagnosis([overview], checks, charts, tables)
