"""Chooses a model by ML: which noises it needs, how many lags, and which regressors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, cast

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_agri.diagnostics.statistics import wald
from bayes_agri.errors import InputError
from bayes_agri.evaluation.task import Analysis, Task
from bayes_agri.formatting import rounded
from bayes_agri.inference.density import free_parameters
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.fitted import fit_mode
from bayes_agri.inference.protocols import Model, Request
from bayes_agri.progress import Progress, silent
from bayes_agri.schema import spec
from bayes_agri.sections import Finding, Section, Table
from bayes_agri.statespace.component import Component
from bayes_agri.statespace.draws import coefficient_distribution
from bayes_agri.statespace.parameters import is_fixed
from bayes_agri.statespace.problem import StateSpaceProblem
from bayes_agri.statespace.regression import Regressors, weight_name
from bayes_agri.structural.components.ar import AR
from bayes_agri.structural.components.lags import Lags
from bayes_agri.structural.components.trend import FADING
from bayes_agri.structural.equations import of_kind
from bayes_agri.structural.model import Structural

_LEAST_HIGHEST_ORDER = 2
_MARKS = ((0.01, "***"), (0.05, "**"), (0.1, "*"))


@dataclass(frozen=True)
class Selection:
    model: Structural  # the choice, with the priors that were given
    table: pd.DataFrame  # a row for each model tried and each regressor judged


@dataclass(frozen=True)
class _Candidate:
    model: Structural
    problem: StateSpaceProblem
    estimate: Estimate

    @cached_property
    def aic(self) -> float:
        unknowns = len(self.estimate.covariance) + self.problem.assembly.diffuse
        jacobian = float(np.nan_to_num(self.problem.log_jacobian(self.estimate)))
        return -2 * (self.estimate.log_likelihood + jacobian) + 2 * unknowns

    @property
    def on_edge(self) -> bool:
        """An autoregression there is a pure wave, which only fits chance patterns."""
        pairs = zip(free_parameters(self.problem.density), self.estimate.draws[0], strict=False)
        return any(np.isclose(value, p.bounds, 0, 1e-9).any() for p, value in pairs if not p.is_sd)

    def log_scores(self) -> np.ndarray:
        return self.problem.one_step(self.estimate.draws).log_density[0]

    @cached_property
    def weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The integrated weights' means and the root of their covariance."""
        means, roots = coefficient_distribution(self.problem.assembly, self.estimate.draws)
        return means[0], roots[0]

    def p_value(self, part: Regressors) -> float:
        """Of all the part's weights together; NaN where they are not plain estimates."""
        terms = part.terms(self.problem.readings)
        if any(term.slot is not None or term.moving for term in terms):
            return np.nan
        names = [coefficient.name for coefficient in self.problem.assembly.coefficients]
        rows = [names.index(weight_name(term)) for term in terms]
        mean, root = (array[rows] for array in self.weights)
        sds = np.linalg.norm(root, axis=1)
        return wald(mean / sds, root @ root.T / np.outer(sds, sds)).p_value


def _swapped(model: Structural, old: Component | None, new: Sequence[Component]) -> Structural:
    """`model` with `new` in place of `old`, or added where there is no `old`."""
    parts = [x for part in model.components for x in (new if part is old else [part])]
    return replace(model, components=[*parts, *new] if old is None else parts)


class _Search:
    def __init__(self, table: pd.DataFrame, progress: Progress) -> None:
        self.table, self.progress = table, progress
        self.rows: list[tuple[_Candidate, dict[str, Any]]] = []

    def candidate(self, model: Structural, table: pd.DataFrame | None = None) -> _Candidate:
        self.progress("Choosing the model", None)
        problem = model.classical().prepare(self.table if table is None else table)
        return _Candidate(model, problem, fit_mode(problem).estimate)

    def record(
        self, candidate: _Candidate, stage: str, option: str, chosen: bool, **figures: float
    ) -> None:
        entries = {
            "stage": stage,
            "option": f"{option} (at the end of its range)" if candidate.on_edge else option,
            "chosen": chosen,
            "converged": candidate.estimate.converged,
        }
        self.rows.append((candidate, entries | figures))

    def best_by_aic(self, stage: str, candidates: dict[str, _Candidate]) -> _Candidate:
        """The trials share their diffuse states and their readings, so their AICs compare."""
        best = min(
            candidates.values(),
            key=lambda candidate: (
                not candidate.estimate.converged,
                candidate.on_edge,
                candidate.aic,
            ),
        )
        for option, candidate in candidates.items():
            self.record(
                candidate,
                stage,
                option,
                candidate is best,
                loglik=candidate.estimate.log_likelihood,
                aic=candidate.aic,
            )
        return best

    def noises(self, model: Structural) -> Structural:
        current = self.candidate(model)
        for place, original in enumerate(model.components):
            for slot in original.optional_noises():
                part = current.model.components[place]
                if is_fixed(getattr(part, slot)):
                    continue
                rigid = self.candidate(
                    _swapped(current.model, part, [replace(part, **{slot: 0.0})])
                )
                what = slot if slot != "noise" else original.in_words()
                current = self.best_by_aic(
                    "noise", {f"stochastic: {what}": current, f"deterministic: {what}": rigid}
                )
        return current.model

    def order(self, model: Structural) -> Structural:
        """Of the model's lags, or else of its autoregression, which is tried in any case."""
        given: Any = next(
            iter([*of_kind(model.components, Lags), *of_kind(model.components, AR)]), None
        )
        if given and (
            given.coefficients is not None or getattr(given, "partials", None) is not None
        ):
            return model
        highest = max(given.order if given else 0, _LEAST_HIGHEST_ORDER)
        problem = model.prepare(self.table)
        candidates, readings = {}, problem.readings
        for order in range(highest + 1):
            parts = [replace(given or AR(), order=order)] if order else []
            table = readings.table()
            if isinstance(given, Lags):  # every order must describe the same readings
                table.iloc[readings.span.start : readings.span.start + highest - order, 0] = np.nan
            try:
                candidates[f"{type(given or AR()).__name__}({order})"] = self.candidate(
                    _swapped(model, given, parts), table
                )
            except InputError:
                break  # too few readings for this order
        return self.best_by_aic("order", candidates).model if candidates else model

    def regressors(self, model: Structural, threshold: float) -> Structural:
        for part in of_kind(model.components, Regressors):
            model = _swapped(model, part, part.candidates())
        while True:
            candidate = self.candidate(model)
            tested = [
                (candidate.p_value(part), part) for part in of_kind(model.components, Regressors)
            ]
            tested = sorted(
                (pair for pair in tested if not np.isnan(pair[0])), key=lambda pair: -pair[0]
            )
            finished = not tested or tested[0][0] < threshold
            for p_value, part in tested if finished else tested[:1]:
                self.record(candidate, "regressor", part.in_words(), finished, p_value=p_value)
            if finished:
                return model
            model = _swapped(model, tested[0][1], [])

    def summary(self) -> pd.DataFrame:
        scores = np.array([candidate.log_scores() for candidate, _ in self.rows], ndmin=2)
        columns = [
            "stage",
            "option",
            "chosen",
            "loglik",
            "aic",
            "score",
            "p_value",
            "marks",
            "converged",
        ]
        table = pd.DataFrame([entries for _, entries in self.rows], columns=columns)
        table["score"] = scores[:, ~np.isnan(scores).any(0)].sum(1)[: len(table)]
        table["marks"] = [
            next((mark for limit, mark in _MARKS if p < limit), "") for p in table["p_value"]
        ]
        return table


def select(
    model: Structural, table: pd.DataFrame, threshold: float, progress: Progress
) -> Selection:
    if model.components[0].kind == "auto":
        raise InputError(
            "Selection keeps one trend, and 'auto' averages over them. Use one of the two."
        )
    search = _Search(table, progress)
    model = model.prepare(table).model
    trend, *others = model.components
    # ML judges a linear trend. A fading one comes back if ML leaves both its noises in.
    judged = replace(trend, kind="linear", damping=None) if trend.kind == FADING else trend
    model = replace(model, components=(judged, *others))
    # The order comes first, or a wandering trend would stand in for an autoregression.
    model = search.regressors(search.noises(search.order(model)), threshold)
    if model.components[0] == judged:
        model = replace(model, components=(trend, *model.components[1:]))
    return Selection(model, search.summary())


def selection_finding(selection: Selection) -> Finding:
    table = selection.table

    def figures(name: str) -> list[str]:
        return ["" if np.isnan(value) else rounded(value, 1.0) for value in table[name]]

    outcomes = {True: ("chosen", "kept"), False: ("", "dropped")}
    shown = {
        "Option": table["option"] + np.where(table["converged"], "", " (did not converge)"),
        "AIC": figures("aic"),
        "Score": figures("score"),
        "p": [
            "" if np.isnan(p) else f"{p:.3f} {marks}"
            for p, marks in zip(table["p_value"], table["marks"], strict=True)
        ],
        "Outcome": [outcomes[row.chosen][row.stage == "regressor"] for row in table.itertuples()],
    }
    text = (
        "By ML, the number of lags and then each noise was chosen for the lowest AIC. "
        "Then the least "
        "significant regressor was dropped until all were significant. That leaves "
        f"{selection.model.in_words()}. "
        "Intervals take this choice as given, so they are somewhat too narrow."
    )
    caption = (
        "The score is the log density of one-step forecasts over the times that all these models "
        "share; higher is better. Marks: * p < 0.1, ** p < 0.05, *** p < 0.01."
    )
    section = Section(
        "How the model was chosen", [text, Table(caption, pd.DataFrame(shown), is_text=True)]
    )
    return Finding(section, {"selection": table})


@spec
class Selecting(Analysis):
    """Choose by ML the noises, the number of lags, and the regressors with p below `threshold`."""

    FAMILIES = ("structural",)
    TABLES = ("selection",)

    threshold: Annotated[float, Field(gt=0, le=1)] = 0.05

    def choose(self, model: Model, table: pd.DataFrame) -> Model:
        return select(cast(Structural, model), table, self.threshold, silent).model

    def adapt(self, task: Task) -> Task:
        selection = select(cast(Structural, task.model), task.table, self.threshold, task.progress)
        chosen = replace(task, model=selection.model).adding(selection_finding(selection))
        if task.request.future is None or chosen.problem().taken_as_known:
            return chosen
        # With no regressor left, the future values only say how far to forecast.
        return replace(chosen, request=Request(len(task.problem().target(task.request).timeline)))
