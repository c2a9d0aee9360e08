"""The kernel procedure and ARIMA on one series, and the table that sets them side by side."""

from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_agri.analyses.baselines.arima import (
    ArimaDensity,
    Order,
    conditional_least_squares,
    one_step_misses,
)
from bayes_agri.analyses.baselines.kernel import (
    FEWEST_READINGS,
    KernelFit,
    kernel_fit,
    left_out_errors,
)
from bayes_agri.errors import InputError
from bayes_agri.formatting import rounded
from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.formulas import evaluated
from bayes_agri.inference.optimise import find_mode
from bayes_agri.runtime import interruptibly
from bayes_agri.schema import spec
from bayes_agri.sections import Chart, Finding, Item, Line, Mark, Panel, Points, Section, Table
from bayes_agri.series.timeline import Timeline

_MOST_READINGS, _MOST_ORIGINS, _DRAWS = 1500, 12, 250
_ARIMA_WAYS = {"cls": "conditional least squares", "ml": "ML", "nuts": "posterior"}
Small = Annotated[int, Field(ge=0, le=6)]
Sample = Callable[[ArimaDensity], Estimate]


@spec
class BaselineOptions:
    """The choices of the kernel procedure, and an order of ARIMA."""

    _: KW_ONLY
    bandwidth: Annotated[float, Field(gt=0, le=0.5)] | None = None  # a share of the series' length
    locator: Literal["gap", "f"] = "gap"
    trim: Annotated[int, Field(ge=0)] | None = None
    count: Annotated[int, Field(ge=0, le=50)] | None = None
    arima: tuple[Small, Annotated[int, Field(ge=0, le=2)], Small] | None = None

    def kernel(self, values: np.ndarray, length: int) -> KernelFit:
        """`length` is that of the whole series, of which `values` may be the start."""
        times = np.flatnonzero(~np.isnan(values)).astype(float)
        known = values[~np.isnan(values)]
        if not FEWEST_READINGS <= len(times) <= _MOST_READINGS:
            raise InputError(
                f"The kernel procedure takes {FEWEST_READINGS} to {_MOST_READINGS:,} readings, not "
                f"{len(times)}."
            )
        trim = max(1, round(0.05 * len(times))) if self.trim is None else self.trim
        if 2 * trim >= len(times) - 1:
            raise InputError(
                f"'trim' is {trim}, which leaves none of the {len(times) - 1} changes. Use less."
            )
        errors = {} if self.bandwidth else left_out_errors(times, known)
        steps = (
            self.bandwidth * length
            if self.bandwidth
            else min(errors, key=errors.__getitem__, default=0)
        )
        if (
            steps <= 2
            or np.isnan(
                (fit := kernel_fit(times, known, steps, self.locator, trim, self.count)).at(
                    times, False
                )
            ).any()
        ):
            raise InputError(
                "The bandwidth leaves some time with too few readings near it. Use a wider one."
            )
        return fit


def _criteria(log_likelihood: float, parameters: int, count: int) -> dict[str, float]:
    return {
        "aic": 2 * (parameters - log_likelihood),
        "sbc": parameters * np.log(count) - 2 * log_likelihood,
    }


def _arima(
    values: np.ndarray,
    order: Order,
    origins: np.ndarray,
    ways: list[str],
    sample: Sample | None,
    log_jacobian: np.ndarray,
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """Its parameters, and its rows of the comparison."""
    whole, names = conditional_least_squares(values, order), [*order.names, "sigma"]
    count, square = int((~np.isnan(whole.residuals)).sum()), float(np.nanmean(whole.residuals**2))
    ahead = [conditional_least_squares(values[:x], order).forecasts[-1] for x in origins]
    # The criteria are on the readings' scale, unless a zero has no density there.
    jacobian = np.nan_to_num(log_jacobian[~np.isnan(whole.residuals)].sum())
    log_likelihood = jacobian - count / 2 * (np.log(2 * np.pi * square) + 1)
    rows: list[dict[str, Any]] = [
        {
            "way": "cls",
            "fitted": whole.residuals,
            "ahead": values[origins] - ahead,
            "forecast": whole.forecasts[-1],
            "converged": True,
            **_criteria(log_likelihood, len(order.names), count),
        }
    ]
    estimates = {"cls": ([*whole.estimates, whole.sigma], [*whole.errors, np.nan])}

    def fitted(way: str, known: np.ndarray) -> tuple[ArimaDensity, Estimate]:
        density = ArimaDensity.of(known, order, conditional_least_squares(known, order))
        if way == "nuts" and sample:
            return density, sample(density)
        return density, interruptibly(lambda: find_mode(density, density.starts(), "ml", 0))

    def misses(density: ArimaDensity, estimate: Estimate) -> np.ndarray:
        return over_draws(one_step_misses, density, estimate.thinned(_DRAWS))[0].mean(0)

    for way in ways:
        density, estimate = fitted(way, values)
        found, each = misses(density, estimate), []
        for origin in origins:  # later readings are blanked, so that one program serves all origins
            each.append(fitted(way, np.where(np.arange(len(values)) < origin, values, np.nan))[1])
        row: dict[str, Any] = {
            "way": way,
            "fitted": found[:-1],
            "ahead": np.array([misses(density, e)[x] for e, x in zip(each, origins, strict=True)]),
        }
        row |= {"forecast": -found[-1], "converged": estimate.converged}
        if way == "ml":
            row |= _criteria(estimate.log_likelihood + jacobian, len(order.names), count)
        rows.append(row)
        estimates[way] = tuple(
            np.hstack([evaluated(x.of, density, estimate).moments() for x in density.formulas()])
        )  # type: ignore[assignment]
    converged = {row["way"]: row["converged"] for row in rows}
    tables = [
        pd.DataFrame(
            {
                "estimator": way,
                "parameter": names,
                "estimate": x,
                "sd": sd,
                "converged": converged[way],
            }
        )
        for way, (x, sd) in estimates.items()
    ]
    return pd.concat(tables, ignore_index=True), [
        {"model": f"{order}, {_ARIMA_WAYS[row.pop('way')]}", **row} for row in rows
    ]


def _kernel_items(
    fit: KernelFit, jumps: pd.DataFrame, timeline: Timeline, options: BaselineOptions
) -> list[Item]:
    length, steps = len(timeline), timeline.first + fit.times
    text = f"The bandwidth is {fit.bandwidth / length:.3f}, or {fit.bandwidth:.3g} steps"
    text += "." if options.bandwidth else ", by cross-validation."
    if not options.bandwidth and fit.bandwidth in (3, length // 2):
        text += (
            " That is at the end of the range, so the data do not settle it. Try others with "
            "--bandwidth."
        )
    text += f" Jumps within {fit.bandwidth:.3g} steps of either end cannot be seen."
    shown = {"Time": jumps["time"], "Kind": jumps["kind"]}
    shown |= {
        title: [rounded(x) for x in jumps[name]]
        for title, name in (("Size", "size"), ("Critical size", "critical_size"))
    }
    shown |= {
        title: np.where(jumps[name], "yes", "no")
        for title, name in (("Significant", "significant"), ("In the fit", "kept"))
    }
    marks: list[Mark] = [
        Points(steps, fit.values, "data", "Readings"),
        Line(steps, fit.at(fit.times, False), "prior", "Smoother", True),
    ]
    marks.append(Line(steps, fit.at(fit.times, True), "mode", "With jumps"))
    caption = "The largest gaps between a line from the left and one from the right."
    table = [Table(caption, pd.DataFrame(shown))] if len(jumps) else []
    return [
        text,
        *table,
        Chart("The local linear smoother.", [Panel("", marks, timeline)], panel_height=2.6),
    ]


def baselines(
    values: np.ndarray,
    timeline: Timeline,
    options: BaselineOptions,
    sample: Sample | None,
    log_jacobian: np.ndarray,
) -> Finding:
    """`values` run from the first reading to the last. ARIMA by least squares is always in."""
    length, fit = len(values), options.kernel(values, len(values))
    order = Order(*(options.arima or (0, 1, 1)))
    read = fit.times.astype(int)
    origins = read[
        max(FEWEST_READINGS + len(order.names), len(read) - min(_MOST_ORIGINS, len(read) // 3)) :
    ]
    earlier = [options.kernel(values[:origin], length) for origin in origins]
    rows: list[dict[str, Any]] = [
        {
            "model": "Smoother with jumps" if with_jumps else "Smoother",
            "fitted": fit.values - fit.at(fit.times, with_jumps),
            "ahead": values[origins]
            - [
                x.at(np.array([float(at)]), with_jumps)[0]
                for x, at in zip(earlier, origins, strict=True)
            ],
            "forecast": fit.at(np.array([float(length)]), with_jumps)[0],
            "converged": True,
        }
        for with_jumps in (False, True)
    ]
    ways = ["ml", "nuts"] if sample else ["ml"]
    parameters, more = _arima(
        values,
        order,
        origins,
        ways if options.arima else [],
        sample,
        log_jacobian,
    )
    for row in (rows := rows + more):
        row |= {
            f"mse_{name}": pd.Series(row.pop(key), dtype=float).pow(2).mean()
            for name, key in (("in_sample", "fitted"), ("out_of_sample", "ahead"))
        }
    table = pd.DataFrame(
        rows,
        columns=[
            "model",
            "mse_in_sample",
            "mse_out_of_sample",
            "forecast",
            "aic",
            "sbc",
            "converged",
        ],
    )
    jumps = pd.DataFrame(
        [
            (
                timeline.labels[read[x.place]],
                x.kind,
                x.size,
                x.critical_size,
                abs(x.size) > x.critical_size,
                x.is_kept,
            )
            for x in fit.jumps
        ],
        columns=["time", "kind", "size", "critical_size", "significant", "kept"],
    ).assign(bandwidth=fit.bandwidth / length)
    titles = {
        "mse_in_sample": "MSE in sample",
        "mse_out_of_sample": "Out of sample",
        "forecast": "Next forecast",
        "aic": "AIC",
        "sbc": "SBC",
    }
    shown = {"Model": table["model"] + np.where(table["converged"], "", " (did not converge)")}
    shown |= {
        title: ["" if np.isnan(x) else f"{x:.5g}" for x in table[name]]
        for name, title in titles.items()
    }
    caption = (
        f"Out of sample: the last {len(origins)} readings, each forecast by a refit on those "
        "before it. In sample the "
        "smoothers have seen the reading and ARIMA has not, so only the second column is a "
        "fair race."
    )
    cells = [
        rounded(x, sd) + ("" if np.isnan(sd) else f" ({rounded(sd, sd)})")
        for x, sd in zip(parameters["estimate"], parameters["sd"], strict=True)
    ]
    columns = parameters.assign(cell=cells).groupby("estimator", sort=False)["cell"].agg(list)
    estimates = pd.DataFrame(
        {
            "Parameter": [*order.names, "sigma"],
            **{_ARIMA_WAYS[way]: x for way, x in columns.items()},
        }
    )
    items = [
        *_kernel_items(fit, jumps, timeline, options),
        Table(caption, pd.DataFrame(shown)),
        Table(f"{order}, with standard errors.", estimates),
    ]
    return Finding(
        Section("The kernel procedure, and ARIMA", items),
        {"baselines": table, "kernel_jumps": jumps, "arima": parameters},
    )
