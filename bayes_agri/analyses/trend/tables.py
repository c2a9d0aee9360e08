"""A fit's trend analysis, as tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.analyses.trend.classes import rates
from bayes_agri.analyses.trend.course import Change, Course, estimated, tested
from bayes_agri.analyses.trend.exceedance import exceedance
from bayes_agri.analyses.trend.explained import explained_variance
from bayes_agri.analyses.trend.options import TrendOptions, position_of
from bayes_agri.errors import unknown
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.mixture import Mixture
from bayes_agri.series.future import Future
from bayes_agri.statespace.draws import fixed_weights
from bayes_agri.statespace.problem import StateSpaceProblem


@dataclass(frozen=True)
class Trends:
    course: Course
    options: TrendOptions
    horizon: int
    level: float
    forecast: Mixture | None = None  # of the readings, whose chances the course only comes near

    @classmethod
    def of(
        cls,
        problem: StateSpaceProblem,
        estimate: Estimate,
        options: TrendOptions,
        future: Future,
        level: float,
    ) -> "Trends":
        options.require_suited(problem)
        horizon, forecast = len(future.timeline), None
        is_asked = horizon and options.threshold is not None
        if is_asked and future.regressors.keys() == problem.readings.regressors.keys():
            forecast = problem.predict(estimate, future)[0].mixture
        return cls(Course(*problem.carried_on(estimate, future)), options, horizon, level, forecast)

    @property
    def problem(self) -> StateSpaceProblem:
        return self.course.problem

    @cached_property
    def reference(self) -> int:
        given, last = self.options.reference, self.problem.readings.span.stop - 1
        return last if given is None else position_of(self.problem, given)

    @cached_property
    def times(self) -> np.ndarray:
        """The positions that the tables cover."""
        end = max(self.problem.readings.span.stop, self.reference + 1)
        return np.arange(self.problem.start, end)

    def between(self, start: object, end: object, component: str = "trend") -> pd.DataFrame:
        """One row: the component at `end` less that at `start`."""
        if component not in self.problem.density.state_names:
            raise unknown("state that changes called", component, self.problem.density.state_names)
        first, last = position_of(self.problem, start), position_of(self.problem, end)
        change, labels = self.course.towards(component, last), self.problem.readings.timeline.labels
        columns = self._of_change(change.at(np.array([first])), component == "trend")
        return pd.DataFrame({"start": labels[first], "end": labels[last], **columns})

    def differences(self, reference: int) -> pd.DataFrame:
        change = self.course.towards("trend", reference).at(self.times)
        return self._over(self.times, self._of_change(change))

    @cached_property
    def to_the_end(self) -> pd.DataFrame:
        end = int(self.times[-1])
        return self.tables["differences"] if self.reference == end else self.differences(end)

    def against(self, time: object, value: float, component: str) -> pd.DataFrame:
        """One row: the component at `time`, tested against `value`."""
        at = np.array([position_of(self.problem, time)])
        known = {
            name: self.course.smoothed[name].at(at) for name in self.problem.density.state_names
        }
        if component not in known:
            known |= fixed_weights(self.problem.assembly, self.course.estimate)
        if component not in known:
            raise unknown("state", component, known)
        return pd.DataFrame(tested(known[component], self.course.degrees, self.level, value))

    def smoothed(self, name: str, times: np.ndarray) -> pd.DataFrame:
        columns = estimated(self.course.smoothed[name].at(times), self.course.degrees, self.level)
        return self._over(times, columns)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        course, options, times = self.course, self.options, self.times
        readings, labels = self.problem.readings, self.problem.readings.timeline.labels
        pairs = [(labels[max(times[0], readings.span.start)], labels[times[-1]])]
        pairs += options.between or []
        increments = course.increments("trend")
        tables = {
            "trend": self._trend(times),
            "differences": self.differences(self.reference),
            "increments": self._over(times, self._of_change(increments.at(times))),
            "changes": pd.concat([self.between(*pair) for pair in pairs], ignore_index=True),
            "explained": explained_variance(course, self.level),
            "states": self._states(),
        }
        if self.horizon:
            tables["trend_forecast"] = self._trend(readings.span.stop + np.arange(self.horizon))
        if options.threshold is not None:
            reached = np.arange(times[0], max(times[-1] + 1, readings.span.stop + self.horizon))
            columns = exceedance(
                course, options.threshold, options.below, self.level, self.forecast
            )
            tables["exceedance"] = pd.DataFrame(columns, readings.timeline.index).iloc[reached]
        return tables

    def _over(self, times: np.ndarray, columns: dict[str, Any]) -> pd.DataFrame:
        return pd.DataFrame(columns, self.problem.readings.timeline.index[times])

    def _trend(self, times: np.ndarray) -> pd.DataFrame:
        table, scale = self.smoothed("trend", times), self.problem.scale
        ends = {"original": "estimate", "original_lower": "lower", "original_upper": "upper"}
        back = {name: scale.back(table[column].to_numpy()) for name, column in ends.items()}
        return table.assign(**back) if scale.name and not self.problem.density.lags else table

    def _of_change(self, change: Change, with_rates: bool = True) -> dict[str, Any]:
        problem, degrees = self.problem, self.course.degrees
        per_year = self.options.steps_a_year or problem.readings.timeline.calendar.per_year
        yearly = rates(change, problem, per_year, degrees) if with_rates else {}
        return tested(change.difference, degrees, self.level) | yearly

    def _states(self) -> pd.DataFrame:
        course, tables = self.course, []
        for given, states in {**course.running, "smoothed": course.smoothed}.items():
            for name in (*self.problem.density.state_names, "signal"):
                columns = estimated(states[name].at(self.times), course.degrees, self.level)
                tables.append(self._over(self.times, {"state": name, "given": given, **columns}))
        return pd.concat(tables).reset_index()
