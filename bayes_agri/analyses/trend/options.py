"""What a trend analysis is asked for, checked against the data before anything is fitted."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Annotated

from pydantic import Field, FiniteFloat

from bayes_agri.errors import InputError
from bayes_agri.schema import spec
from bayes_agri.series.labels import TimeLabel
from bayes_agri.statespace.problem import StateSpaceProblem


@spec
class TrendOptions:
    _: KW_ONLY
    reference: TimeLabel | None = None  # that differences run to; the last reading's time
    between: Sequence[tuple[TimeLabel, TimeLabel]] | None = None
    threshold: FiniteFloat | None = None
    below: bool = False
    steps_a_year: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None  # for rates
    classes: bool = False  # whether the words name the ecologists' classes; the tables always do

    def __post_init__(self) -> None:
        if self.below and self.threshold is None:
            raise InputError("'below' is for a threshold. Give one with --threshold.")

    def require_suited(self, problem: StateSpaceProblem) -> None:
        if "trend" not in problem.density.state_names:
            raise InputError(
                "A trend analysis needs a ba.Trend, or a component of your own called 'trend'."
            )
        for time in [self.reference, *(time for pair in self.between or () for time in pair)]:
            if time is not None:
                position_of(problem, time)
        low, high = problem.threshold_range
        if self.threshold is not None and not low < self.threshold < high:
            within = "above zero" if high == math.inf else f"between {low:g} and {high:g}"
            raise InputError(
                f"The threshold is {self.threshold:g}, but a model on the {problem.scale.name} "
                f"scale needs one {within}. Give it in the readings' own units."
            )


def position_of(problem: StateSpaceProblem, time: object) -> int:
    timeline, start = problem.readings.timeline, problem.start
    position = timeline.position(time, "time asked for")
    if position < start:
        raise InputError(
            f"The model starts at {timeline.labels[start]}, so it has no trend at {time}."
        )
    return position
