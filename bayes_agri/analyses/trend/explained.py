"""How much of the readings' variance about the trend each other part accounts for."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.analyses.trend.course import Course
from bayes_agri.statespace.regression import effect_name


def _parts(course: Course) -> dict[tuple[str, str], Any]:
    """By kind and name. The lags and categories of one column count as one regressor."""
    paths = {name: mixture.means for name, mixture in course.smoothed.items()}
    about_the_trend = [*(block.label for block in course.problem.density.blocks[1:]), "lags"]
    parts = {("component", name): path for name, path in paths.items() if name in about_the_trend}
    regressors: dict[tuple[str, str], Any] = {}
    for name, term in {effect_name(x): x for x in course.problem.assembly.weights.terms}.items():
        key = ("regressor", term.column or term.name)
        regressors[key] = regressors.get(key, 0) + paths[name]
    totals = {("total", "all regressors"): sum(regressors.values())} if regressors else {}
    if len(parts) + bool(regressors) > 1:
        totals["total", "all parts"] = sum([*parts.values(), *regressors.values()])
    return {("total", "nothing"): 0.0} | parts | regressors | totals


def explained_variance(course: Course, level: float) -> pd.DataFrame:
    """The variance left with each part removed, and the percentage by which that lowers it."""
    problem = course.problem
    about = problem.scale.forward(problem.readings) - course.smoothed["trend"].means
    known = ~np.isnan(about[0])
    whole, rows = about[:, known].var(1, ddof=1), []
    for (kind, name), path in _parts(course).items():
        left = (about - path)[:, known].var(1, ddof=1)
        share = 100 * (1 - left / np.where(whole > 0, whole, np.nan))
        ends = np.quantile(share, [(1 - level) / 2, (1 + level) / 2])
        rows.append((name, kind, left.mean(), share.mean(), *ends + (np.nan, 0)[len(share) > 1]))
    columns = ["removed", "kind", "variance", "percent", "lower", "upper"]
    return pd.DataFrame(rows, columns=columns).set_index("removed")
