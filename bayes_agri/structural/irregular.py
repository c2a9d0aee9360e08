"""The options of the irregular noise, and the parameters that they give."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.inference.density import Parameter
from bayes_agri.inference.priors import Prior
from bayes_agri.series.readings import Readings
from bayes_agri.structural.components.base import Planned, Scales


class NoiseOptions(NamedTuple):
    slot: Any
    by_season: bool
    heavy_tailed: bool
    df: Any
    tune_in: int
    grows: bool
    growth: Any


def noise_period(options: NoiseOptions, period: int, readings: Readings) -> int:
    if not options.by_season:
        return 1
    period = period if period > 1 else round(readings.timeline.calendar.per_year)
    if not 2 <= period <= 12:
        raise InputError(
            "Noise by season needs quarterly or monthly data, or a seasonal period up to 12."
        )
    return period


def irregular_parameters(
    options: NoiseOptions, seasons: Sequence[str], scales: Scales
) -> list[Planned]:
    meanings = {"sigma_irregular": "passing noise in each reading"}
    if len(seasons) > 1:
        meanings = {f"sigma_irregular[{s}]": f"passing noise in season {s}" for s in seasons}
    planned = [
        scales.noise(name, meaning, options.slot, prior_share=2.0)
        for name, meaning in meanings.items()
    ]
    if options.heavy_tailed:
        slot = 4.0 if options.df is None else options.df
        meaning = "degrees of freedom of the noise: the fewer, the wilder its outliers"
        planned.append(
            Planned(Parameter.of("df", meaning, slot, Prior(""), 5.0, 2.0, (1.0, np.inf)))
        )
    return planned
