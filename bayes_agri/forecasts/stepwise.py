"""What every family of evenly spaced series has in common."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayes_agri.errors import InputError
from bayes_agri.forecasts.ahead import open_future, plans_of
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.protocols import Fold, History, Prediction, Problem, Request
from bayes_agri.series.future import Future, future_of, steps_known, with_new_rows
from bayes_agri.series.missing_codes import is_likely_code
from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import Scale
from bayes_agri.series.table import as_table
from bayes_agri.series.typos import (
    MOST_TYPOS,
    carried_warnings,
    likely_typos,
    typo_warning,
    unit_warnings,
)

_FEWEST, _USUALLY_ENOUGH = 3, 10


def _fold(readings: Readings, scale: Scale, end: int, later: np.ndarray, period: int) -> Fold:
    """Later rows stay, empty, so that every origin has one shape and shares one program."""
    whole, past = readings.table(), np.flatnonzero(readings.observed[:end])
    whole = whole.astype(dict.fromkeys(readings.categories, object))  # or they list later ones too
    early, labels = whole.copy(), readings.timeline.labels
    early.iloc[end:] = np.nan

    def forecast(problem: Any, estimate: Estimate, known: Request) -> Mixture:
        used = list(problem.taken_as_known)
        plan = whole[used].iloc[end : later[-1] + 1] if used else None
        if known.unknown and known.as_of is None:
            sizes = [name for name in used if name in readings.sizes]
            plan = whole[sizes].iloc[end : later[-1] + 1] if sizes else None
        if plan is not None and plan[[x for x in used if x in readings.regressors]].isna().any(
            axis=None
        ):
            known = known._replace(unknown="history")  # a month's weather may have been lost
        future = problem.target(known._replace(horizon=int(later[-1]) + 1 - end, future=plan))
        return problem.predict(estimate, future)[0].mixture.at(later - end)

    enough = max(min(_USUALLY_ENOUGH, readings.count - 3), 3 * period, readings.count // 3)
    cases = {"time": [labels[time] for time in later], "actual": readings.values[later]}
    return Fold(
        labels[end - 1],
        len(past) >= min(enough, readings.count - 1),
        early,
        pd.DataFrame({"horizon": later + 1 - end, **cases}),
        scale.scored(readings)[later],
        scale.log_jacobian(readings)[later],
        [History(past, readings.values[past], later, period)],
        lambda model: model.prepare(early),
        forecast,
    )


def step_folds(readings: Readings, scale: Scale, horizon: int, period: int) -> Iterator[Fold]:
    times = np.flatnonzero(readings.observed)
    for place in range(len(times) - 1, _FEWEST - 1, -1):
        end, following = int(times[place - 1]) + 1, times[place : place + horizon]
        if len(later := following[following < end + horizon]):
            yield _fold(readings, scale, end, later, period)


_MOST_GROWTH = 0.25  # of the readings, before a refit is due
_SURPRISING = 0.01


class OneStep(NamedTuple):
    """Each reading against its forecast from earlier ones, (draws, times), on the model's scale.

    NaN at a gap and during start-up. Shared code reads these, and assumes no law for the errors.
    """

    standardised: np.ndarray  # normal scores: standard normal where the model is right
    variance: np.ndarray
    log_density: np.ndarray

    @classmethod
    def gaussian(cls, standardised: np.ndarray, variance: np.ndarray) -> "OneStep":
        return cls(standardised, variance, -0.5 * (np.log(2 * np.pi * variance) + standardised**2))


class Stepwise(Problem):
    """The part of a `Problem` that follows from its readings being a step apart."""

    readings: Readings
    scale: Scale

    takes_pulses = False

    @property
    def period(self) -> int:
        """The steps after which a reading is like an earlier one."""
        steps = self.readings.timeline.calendar.per_year
        return int(steps) if self.readings.timeline.whole_calendar.per_year in (2, 4, 12) else 1

    @property
    def warnings(self) -> Sequence[str]:  # type: ignore[override]
        readings = self.readings
        carried = carried_warnings(readings.name, readings.values, readings.timeline.label)
        return [*readings.warnings, *self._typo_warnings(), *carried]

    def is_explained(self, place: int) -> bool:
        """Whether the model has its own account of an extreme reading, or a shift, there."""
        return False

    def _typo_warnings(self) -> list[str]:
        """Of the series; and of the other columns, which may be spiky, where a slip explains it."""
        readings, warnings = self.readings, []
        for name, column in readings.columns.items():
            if name in readings.categories or name in readings.sizes:
                continue
            # A code has its own warning, and a zero that a legend vouches for needs none.
            is_code = is_likely_code(column)
            if name in readings.remarks.get("zeros", {}):
                is_code |= column == 0
            values = np.where(is_code, np.nan, column)
            is_series = name == readings.name
            if is_series:
                warnings += unit_warnings(name, values, readings.timeline.label, self.is_explained)
            for place, expected, meant in likely_typos(values, self.period)[:MOST_TYPOS]:
                if self.is_explained(place) if is_series else meant is None:
                    continue
                time = readings.timeline.labels[place]
                warning = typo_warning(name, values[place], time, expected, meant)
                pulse = f" If it is real and will not last, add --pulse {shlex.quote(time)}."
                warnings.append(warning + pulse if is_series and self.takes_pulses else warning)
        return warnings

    def target(self, request: Request) -> Future:
        readings, horizon, future = self.readings, request.horizon, request.future
        if any(option is not None for option in (request.at, request.season, request.plants)):
            raise InputError("'at', 'season' and 'plants' are for growth curves. Give a horizon.")
        if request.weights is not None:
            raise InputError("'weights' are for the regions of a ba.Joint model. Leave them out.")
        if request.is_open and not request.only_times:
            plan, is_yearly = plans_of(request)[0], readings.timeline.calendar.per_year == 1
            if horizon is None:
                usual = 1 if is_yearly else readings.timeline.usual_horizon
                horizon = max(steps_known(readings, plan, is_open=True) or usual, request.at_least)
            return open_future(readings, horizon, request)
        if horizon is None and future is None and request.optional and readings.regressors:
            horizon = 0
        is_blind = request.only_times and (future is None or request.is_open)
        future = None if is_blind else future
        is_planned = readings.regressors or (readings.sizes and future is not None)
        if horizon is None and is_planned and not is_blind:
            horizon = steps_known(readings, future) or readings.timeline.usual_horizon
        elif horizon is None:
            horizon = max(readings.timeline.usual_horizon, request.at_least)
        if is_blind:
            return Future(readings.timeline.part(readings.span.stop, horizon), {})
        return future_of(readings, horizon, future, counts_rows=request.horizon is None)

    @property
    def taken_as_known(self) -> list[str]:
        return list(self.readings.regressors)

    def folds(self, horizon: int | None) -> Iterator[Fold]:
        steps = len(self.target(Request(horizon, only_times=True)).timeline)
        return step_folds(self.readings, self.scale, steps, self.period)

    def reasons_to_refit(self, estimate: Estimate) -> list[str]:
        """The sum of the new readings' squared normal scores is chi-squared under the model."""
        reasons, observed = [], self.readings.observed
        scores = self.one_step(estimate.point).standardised[0, self.basis :]
        scores = scores[~np.isnan(scores)]
        if len(scores) and chdtrc(len(scores), (scores**2).sum()) < _SURPRISING:
            reasons.append("the new readings lie far from their forecasts")
        if (growth := observed[self.basis :].sum() / observed[: self.basis].sum()) > _MOST_GROWTH:
            reasons.append(f"the series has grown by {growth:.0%} since it was fitted")
        return reasons

    def joined(self, rows: Any) -> pd.DataFrame:
        return with_new_rows(self.readings, as_table(rows, self.readings.columns))

    def predict(self, estimate: Estimate, future: Future) -> tuple[Prediction, Prediction]:
        """A new reading, and the signal beneath it."""
        raise NotImplementedError

    def one_step(self, draws: np.ndarray) -> OneStep:
        raise NotImplementedError
