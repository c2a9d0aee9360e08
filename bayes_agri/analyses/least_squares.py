"""One season by least squares in three stages: ordinary, weighted, and with AR(1) errors."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
from pydantic import FiniteFloat
from scipy.special import stdtrit

from bayes_agri.errors import InputError
from bayes_agri.evaluation.task import Analysis, Task
from bayes_agri.formatting import between, p_value, percent, rounded
from bayes_agri.growth import classical
from bayes_agri.growth.checks import obstacle
from bayes_agri.growth.classical import PAPERS_NAMES, GaussNewton, Glejser, Parameters, VonNeumann
from bayes_agri.growth.equations import FORMS, Curve
from bayes_agri.growth.initial_fit import Fitter, curve_of
from bayes_agri.growth.model import Growth
from bayes_agri.growth.samples import Samples, sizes_of
from bayes_agri.schema import spec
from bayes_agri.sections import Finding, Item, Section, Table


@spec
class LeastSquares(Analysis):
    """One season by Gauss-Newton, then with Glejser's weights, then with AR(1) errors too."""

    FAMILIES = ("growth",)
    TABLES = ("least_squares", "gauss_newton", "covariance")

    _: KW_ONLY
    start: Sequence[FiniteFloat] | None = (
        None  # alpha, beta and rho; another curve's own parameters
    )
    prais_winsten: bool = False

    def adapt(self, task: Task) -> Task:
        model = cast(Growth, task.model)
        samples = model.samples(task.table)
        season = samples.season(task.request.season)
        stages = stages_of(samples, season, model.curve_for(samples), self)
        return task.adding(least_squares_finding(stages, task.level))

    def first_curve(self, form: str) -> Curve | None:
        if self.start is None:
            return None
        names = PAPERS_NAMES if form == "logistic" else Curve._fields[1 : 4 + FORMS[form].has_shape]
        if len(self.start) != len(names):
            raise InputError(f"'start' has {len(self.start)} values, but needs {', '.join(names)}.")
        curve = Parameters(form, names).curve(np.array(self.start))
        if np.isnan(curve.rate):
            rule = (
                "alpha and beta above 0, and rho between 0 and 1"
                if form == "logistic"
                else "all but the midpoint above 0"
            )
            raise InputError(f"'start' is {list(self.start)}, but needs {rule}.")
        return curve


@dataclass(frozen=True)
class Stages:
    """The three least-squares fits, with the spread and the correlation found between them."""

    fits: dict[str, GaussNewton]
    spread: Glejser
    test: VonNeumann
    correlation: float
    keys: dict[str, str]  # of its season, if there are several
    which: list[str]

    def table(self, level: float) -> pd.DataFrame:
        rows: list[dict[str, Any]] = []
        for name, fit in self.fits.items():
            errors = np.sqrt(np.diag(fit.covariance))
            reach = fit.asymptote_sd * stdtrit(fit.count - len(errors), (1 + level) / 2)
            row = {"estimator": name, "n": fit.count, **fit.estimates}
            row |= (100 * errors / fit.estimates.abs()).add_suffix("_rse").to_dict()
            row |= {"asymptote": fit.curve.asymptote, "asymptote_sd": fit.asymptote_sd}
            row |= {"lower": fit.curve.asymptote - reach, "upper": fit.curve.asymptote + reach}
            row |= {
                "variance": fit.variance,
                "tau_0": self.spread.tau_0,
                "tau_1": self.spread.tau_1,
            }
            row |= dict(
                zip(
                    ("von_neumann", "von_neumann_lower", "von_neumann_upper"),
                    (self.test.ratio, *self.test.limits),
                    strict=True,
                )
            )
            rows.append(row | {"lambda": self.correlation, "converged": fit.converged})
        return pd.DataFrame(rows)


def stages_of(samples: Samples, season: int, form: str, options: LeastSquares) -> Stages:
    """Ordinary, weighted and then generalised least squares, each from the residuals before."""
    if reason := obstacle(samples, season):
        where = f" in {samples.kind} '{samples.labels[season]}'" if samples.has_seasons else ""
        raise InputError(
            f"Least squares fits one season alone, but '{samples.name}'{where} {reason}."
        )
    grid = samples.grid([season], len(samples.rows(season)))
    times, values, fitter = grid.times[0], grid.values[0], Fitter(form, grid, sizes_of(grid))

    def found(weights: np.ndarray) -> Curve:
        parameters = curve_of(form, fitter.minimise(fitter.start(), weights)[0])[1:]
        return Curve(form, *(np.ravel(x)[0] for x in parameters))

    ordinary = classical.gauss_newton(times, values, options.first_curve(form) or found(grid.seen))
    spread = classical.glejser(times, values - ordinary.curve.at(times))
    weighted = classical.gauss_newton(
        times, values, found(spread.spread[None] ** -2), lambda rows: rows / spread.spread
    )
    errors = (values - weighted.curve.at(times)) / spread.spread
    correlation = classical.serial_correlation(errors)
    whiten = classical.generalised(spread.spread, correlation, options.prais_winsten)
    fits = {"ordinary": ordinary, "weighted": weighted}
    fits["generalised"] = classical.gauss_newton(times, values, weighted.curve, whiten)
    test = classical.von_neumann(errors)
    return Stages(fits, spread, test, correlation, samples.keys(season), samples.which(season))


def least_squares_finding(stages: Stages, level: float) -> Finding:
    table = stages.table(level)
    ordinary = stages.fits["ordinary"]
    spread = stages.spread
    test = stages.test
    rows = table.to_dict("records")
    shown = {
        "Least squares": [
            row["estimator"] + ("" if row["converged"] else " (did not converge)") for row in rows
        ]
    }
    for name in ordinary.covariance.index.difference(["asymptote"], sort=False):
        shown[name] = [f"{row[name]:.5g} ±{row[f'{name}_rse']:.3g}%" for row in rows]
    shown[f"Asymptote ({percent(level)} interval)"] = [
        f"{rounded(x['asymptote'], x['asymptote_sd'])} "
        f"({between(x['lower'], x['upper'], x['asymptote_sd'])})"
        for x in rows
    ]
    text = (
        f"The ordinary fit has a variance of {ordinary.variance:.4g}. Glejser's line for the "
        "size of its "
        f"residuals is {spread.tau_0:.4g} {spread.tau_1:+.4g} t (p of a slope: "
        f"{p_value(spread.p_value)}), and gives the weights. "
        f"The weighted residuals' von Neumann ratio is {test.ratio:.2f}; independent ones give "
        f"{test.limits[0]:.2f} to "
        f"{test.limits[1]:.2f}. The generalised fit allows for their correlation, "
        f"{stages.correlation:.3f}."
    )
    items: list[Item] = [*stages.which, text]
    items.append(Table("Each with its relative standard error.", pd.DataFrame(shown)))
    if len(ordinary.trace) > 2:
        trace = ordinary.trace[-30:].map(lambda x: "" if np.isnan(x) else f"{x:.5g}")
        items.append(
            Table("Gauss-Newton's steps to the ordinary fit.", trace.reset_index().astype(str))
        )
    tables = {
        "least_squares": table.assign(**stages.keys),
        "gauss_newton": ordinary.trace,
        "covariance": ordinary.covariance,
    }
    return Finding(Section("By least squares", items), tables)
