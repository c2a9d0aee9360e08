"""The plotting file, writeall.out, in TrendSpotter's columns."""

import numpy as np
import pandas as pd

from bayes_agri.analyses.trend.tables import Trends
from bayes_agri.inference.density import named
from bayes_agri.inference.estimate import METHOD_NAMES, NOT_CONVERGED, Method
from bayes_agri.inference.mixture import Mixture
from bayes_agri.trendspotter.job import Job

MISSING = -1.0


def _predicted_increments(trends: Trends) -> tuple[np.ndarray, np.ndarray]:
    """The slope as known a step earlier, with the level's own noise."""
    density, states = trends.problem.density, trends.course.running["filtered"]
    known = 0 * states["trend"].means[0]
    mean, sd = states["slope"].moments() if "slope" in states else (known, known)
    values = density.ties.completed(named(density, trends.course.estimate.draws))
    sd = np.sqrt(sd**2 + np.mean(np.square(values.get("sigma_level", 0.0))))
    return np.append(np.nan, mean[:-1]), np.append(np.nan, sd[:-1])


def plotting_table(job: Job, trends: Trends) -> pd.DataFrame:
    """A row for each record, with NaN for what does not exist."""
    options, course, problem = job.options, trends.course, trends.problem
    states = course.smoothed if options.smooth else course.running["predicted"]
    (centre, unit), count = job.standardising(), options.count

    def pair(quantity: Mixture, offset: float = 0.0) -> np.ndarray:
        return np.array(quantity.times(1 / unit, -offset / unit).moments())[:, :count]

    measured = (problem.scale.forward(problem.readings)[:count] - centre) / unit
    regressors_known = 0 * job.records.regressors[:count].sum(1)
    model = pair(states["signal"], centre)[0] + regressors_known
    table = {"time": job.records.times[:count], "measured": measured, "model": model}
    table |= {"residual": measured - model, "stinnov": course.errors[0][:count]}
    table["trend"], table["sdtrend"] = pair(states["trend"], centre)
    table["mutNN"], table["SDmutNN"] = pair(course.towards("trend", count - 1).difference)
    if options.increments and options.smooth:
        table["increment"], table["sdinc"] = pair(course.increments("trend").difference)
        table["increment"][0] = 0.0  # as TrendSpotter has it
    elif options.increments:
        table["increment"], table["sdinc"] = (
            np.array(_predicted_increments(trends))[:, :count] / unit
        )
    if options.period:
        table["cycle"], table["sdcycle"] = pair(states["seasonal"])
    weights, products = problem.assembly.weights, dict[str, np.ndarray]()
    for place, term in enumerate(weights.terms, 1):
        weight, sd = pair(states[f"weight[{term.name}]"])
        values = weights.deviations(term, problem.readings)[:count]
        values = values + 0 * job.records.regressors[:count, place - 1]
        table |= {f"exp{place}": weight, f"sdexp{place}": sd, f"expval{place}": values}
        products |= {f"effect{place}": weight * values, f"sdeffect{place}": sd * np.abs(values)}
    return pd.DataFrame(table | (products if options.products else {}))


def as_columns(table: pd.DataFrame) -> list[str]:
    """Eight digits, where TrendSpotter's three decimals would lose a small series altogether."""
    rows = (
        "".join(
            f" {value:z14.{10 if name == 'time' else 8}g}"
            for name, value in zip(table, row, strict=True)
        )
        for row in table.fillna(MISSING).to_numpy()
    )
    return ["".join(f" {name:>14}" for name in table), *rows]


def files_used(job: Job, heading: str = "FILES USED:") -> list[str]:
    return [
        heading,
        f" INPUT DATA            : {job.parset.data.name}",
        f" INPUT OPTIONS         : {job.parset.options.name}",
    ]


def heading_of(method: Method) -> str:
    return f"FILES USED (bayes-agri, by {METHOD_NAMES[method]}):"


def plotting_file(job: Job, trends: Trends) -> bytes:
    """The column names are on line 5, where TrendSpotter's own plotting script looks for them."""
    alarm = "" if trends.course.estimate.converged else f" {NOT_CONVERGED}"
    lines = [
        *files_used(job, heading_of(trends.course.estimate.method)),
        alarm,
        *as_columns(plotting_table(job, trends)),
    ]
    return "\n".join([*lines, ""]).encode()
