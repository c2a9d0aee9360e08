"""What is insured, and what a forecast says of falling short of it."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY
from functools import partial
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainValidator

from bayes_agri.errors import InputError
from bayes_agri.inference.mixture import Mixture
from bayes_agri.schema import one_or_many, spec

USUAL_COVERS = (0.7, 0.8, 0.9)
PERIODS = (5, 10, 20, 50)
FIGURES = ("chance", "expected_shortfall", "rate")
_MOST_COVER = 1.5

# From a figure for each row of a forecast, the ends of its interval.
Ends = Callable[[Callable[[Mixture], np.ndarray]], np.ndarray]


def _numbers(name: str, example: str, given: object) -> tuple[float, ...] | None:
    if given is None:
        return None
    try:
        found = tuple(
            float(x.removesuffix("%")) / 100
            if name == "cover" and str(x).endswith("%")
            else float(x)
            for x in one_or_many(given)
        )
    except (TypeError, ValueError):
        found = ()
    is_usable = all(0 < x <= _MOST_COVER if name == "cover" else math.isfinite(x) for x in found)
    if not (found and is_usable):
        raise InputError(f"'{name}' is {given!r}, but must be one or more {example}.")
    return tuple(dict.fromkeys(found))


_covers = partial(_numbers, "cover", "shares of the expected yield, such as 0.8 or '80%'")
_guarantees = partial(_numbers, "guarantee", "numbers in the readings' units")


@spec
class Guarantees:
    """Each as a share of the expected yield, or in the readings' units."""

    _: KW_ONLY
    cover: Annotated[Any, PlainValidator(lambda x: _covers(x))] = None
    guarantee: Annotated[Any, PlainValidator(lambda x: _guarantees(x))] = None

    def of(self, expected: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """The cover and the guarantee at each time. Only a positive yield has shares."""
        base, ones = np.where(expected > 0, expected, np.nan), np.ones_like(expected)
        covers = self.cover or (() if self.guarantee else USUAL_COVERS)
        return [
            *((share * ones, share * base) for share in covers),
            *((amount / base, amount * ones) for amount in self.guarantee or ()),
        ]


def expected_of(forecast: Mixture) -> np.ndarray:
    """The mean; or the median, where there is none or it lies far out in the upper tail."""
    mean, (median, upper) = forecast.moments()[0], forecast.quantiles(0.5, 0.975)
    return np.where(mean <= upper + forecast.IS_WHOLE, mean, median)


def _by_time(times: pd.Index, tables: list[dict[str, Any]]) -> pd.DataFrame:
    rows = [times.to_frame(index=False).assign(**columns) for columns in tables]
    return pd.concat(rows).sort_index(kind="stable").reset_index(drop=True)


def shortfall_table(
    forecast: Mixture,
    times: pd.Index,
    guarantees: Guarantees,
    ends: Ends | None = None,
    expected: np.ndarray | None = None,
) -> pd.DataFrame:
    """For a guarantee g: chance = P(y < g), expected_shortfall = E max(g - y, 0), and
    rate = expected_shortfall / g, which is the fair premium for each unit insured."""
    expected = expected_of(forecast) if expected is None else expected

    def columns(cover: np.ndarray, guarantee: np.ndarray) -> dict[str, Any]:
        known, insured = np.nan_to_num(guarantee), np.where(guarantee > 0, guarantee, np.nan)

        def figures(own: Mixture) -> np.ndarray:
            chance, short = own.chances_below(known), own.shortfalls(known)
            return np.stack([chance, short, short / insured], 1) + 0 * guarantee

        centres = figures(forecast).mean(0)
        intervals = ends(figures) if ends else np.full((2, *centres.shape), np.nan)
        found = {"cover": cover, "guarantee": guarantee, **dict(zip(FIGURES, centres, strict=True))}
        for name, (lower, upper) in zip(FIGURES, intervals.swapaxes(0, 1), strict=True):
            found |= {f"{name}_lower": lower, f"{name}_upper": upper}
        return found | {"expected": expected}

    return _by_time(times, [columns(*pair) for pair in guarantees.of(expected)])


def period_table(
    forecast: Mixture, times: pd.Index, ends: np.ndarray | None = None
) -> pd.DataFrame:
    """What is fallen short of once in each of `PERIODS`. `ends` is (2, periods, times)."""
    values = forecast.quantiles(*(1 / period for period in PERIODS))
    ends = np.full((2, *values.shape), np.nan) if ends is None else ends
    rows = zip(PERIODS, values, *ends, strict=True)
    names = ("return_period", "estimate", "lower", "upper")
    return _by_time(times, [dict(zip(names, row, strict=True)) for row in rows])
