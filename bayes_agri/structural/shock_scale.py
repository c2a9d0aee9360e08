"""Noises that all grow, or shrink, by the same share each year."""

from typing import Any, NamedTuple

from bayes_agri.inference.density import REAL, Parameter
from bayes_agri.inference.priors import Prior
from bayes_agri.structural.components.base import Planned, Scales

NOISE_GROWTH = "noise_growth"
_USUAL, _SPREAD = 0.01, 0.02
_STUDIED_YEARS = 40


class NoiseGrowth(NamedTuple):
    middle: float  # the step at which the noises have their stated sizes
    years_a_step: float

    def log_factor(self, growth: Any, steps: Any) -> Any:
        return growth * self.years_a_step * (steps - self.middle)


def growth_parameter(slot: float | Prior | None, scales: Scales) -> Planned:
    """Over a series longer than those studied, the prior allows no more growth in all."""
    share = min(1.0, _STUDIED_YEARS * scales.steps_a_year / scales.length)
    meaning = "yearly growth of every noise, as a share; each sigma is its size in mid-series"
    prior = Prior("Normal", (_USUAL * share, _SPREAD * share))
    return Planned(Parameter.of(NOISE_GROWTH, meaning, slot, prior, 0.0, _SPREAD * share, REAL))
