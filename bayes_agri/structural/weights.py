"""A model's regressors: checked, centred, scaled, and sorted by how their weights are found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.inference.density import REAL, Parameter
from bayes_agri.inference.priors import Prior
from bayes_agri.kalman.system import WeightPrior
from bayes_agri.kalman.transition import Diagonal
from bayes_agri.series.readings import Readings
from bayes_agri.structural.block import Block
from bayes_agri.structural.checks import is_constant
from bayes_agri.structural.components.base import Planned, Scales
from bayes_agri.structural.components.regression import Horseshoe, Term


def _is_normal(term: Term) -> bool:
    return isinstance(term.slot, Prior) and term.slot.name == "Normal" and not term.slot.unlisted


def _require_known(term: Term, values: np.ndarray, needed: np.ndarray, readings: Readings) -> None:
    if (lacking := np.isnan(values) & needed).any():
        at, labels = int(lacking.argmax()), readings.timeline.labels
        fix = "Fill it in, or leave that reading empty too."
        raise InputError(
            f"The regressor '{term.column}' has no value at {labels[at - term.lag]}, which the "
            f"model needs for {labels[at]}. {fix if readings.observed[at] else 'Fill it in.'}"
        )


@dataclass(frozen=True)
class Weights:
    terms: Sequence[Term]
    centres: Mapping[str, float]
    spreads: Mapping[str, float]  # what one unit of a weight stands for; 1 unless standardised
    units: Mapping[str, float]

    @classmethod
    def of(
        cls, terms: Sequence[Term], readings: Readings, needed: np.ndarray, basis: np.ndarray
    ) -> "Weights":
        """Regressors must be known at the `needed` times, and are scaled over the `basis` ones."""
        centres, spreads, units = {}, {}, {}
        for term in terms:
            if term.name in units:
                raise InputError(f"The regressor '{term.name}' is in the model twice. Keep one.")
            values = term.values(readings)
            _require_known(term, values, needed, readings)
            is_known = isinstance(term.slot, float) and not (term.moving or term.standardised)
            if is_constant(values[basis]) and not is_known:
                raise InputError(
                    f"The regressor '{term.name}' is constant wherever '{readings.name}' has a "
                    "reading, so it is collinear with the level and has no effect "
                    "to measure. Remove it."
                )
            centres[term.name] = float(values[basis].mean()) if term.centred else 0.0
            spreads[term.name] = float(values[basis].std(ddof=1)) if term.standardised else 1.0
            deviations = (values[basis] - centres[term.name]) / spreads[term.name]
            units[term.name] = float(np.sqrt(np.mean(deviations**2))) or 1.0
        return cls(terms, centres, spreads, units)

    @property
    def moving(self) -> list[Term]:
        return [term for term in self.terms if term.moving]

    @property
    def flat(self) -> list[Term]:
        return [term for term in self.terms if term.slot is None and not term.moving]

    @property
    def shrunk(self) -> list[Term]:
        return [term for term in self.terms if isinstance(term.slot, Horseshoe)]

    @property
    def integrated(self) -> list[Term]:
        return [
            *self.flat,
            *(t for t in self.terms if _is_normal(t) and not t.moving),
            *self.shrunk,
        ]

    @property
    def explicit(self) -> list[Term]:
        """Those whose weight is a parameter: fixed, or with a prior the filter cannot take."""
        return [term for term in self.terms if term not in (*self.moving, *self.integrated)]

    def deviations(self, term: Term, readings: Readings) -> np.ndarray:
        return (term.values(readings) - self.centres[term.name]) / self.spreads[term.name]

    def fixed_effect(self, readings: Readings) -> np.ndarray:
        """Of the regressors whose weight the user has fixed."""
        fixed = [term for term in self.explicit if isinstance(term.slot, float)]
        return self.matrix(fixed, readings, 1.0) @ np.array([term.slot for term in fixed])

    def matrix(
        self, terms: Sequence[Term], readings: Readings, unit: float | None = None
    ) -> np.ndarray:
        """(times, terms), each over its own unit or over `unit`. Zero where not known."""
        rows = [self.deviations(term, readings) / (unit or self.units[term.name]) for term in terms]
        return np.nan_to_num(np.reshape(rows, (len(rows), len(readings.timeline))).T)

    def prior(self, series_unit: float) -> WeightPrior:
        mean, inverse_sd = np.zeros((2, len(self.integrated)))
        for column, term in enumerate(self.integrated):
            if _is_normal(term):
                location, scale = (
                    np.array(term.slot.arguments) * self.units[term.name] / series_unit
                )
                mean[column], inverse_sd[column] = location, 1 / scale
        return WeightPrior(mean, inverse_sd)

    def moving_blocks(self) -> list[Block]:
        """A state is the standardised weight, and its output the weight over the series' unit."""
        return [
            Block(
                transition=Diagonal(np.ones(1)),
                design=np.zeros(1),
                selection=np.full((1, 1), self.units[term.name]),
                loadings=np.full((1, 1), 1 / self.units[term.name]),
                shocks=(f"sigma_weight[{term.name}]",),
                outputs=(f"weight[{term.name}]",),
            )
            for term in self.moving
        ]

    def parameters(self, scales: Scales, series: str) -> list[Planned]:
        planned = [
            scales.noise(
                f"sigma_weight[{term.name}]", f"change in the weight of {term.name}, each step",
                term.slot, prior_share=0.3, typical_share=0.1, per=self.units[term.name],
            )
            for term in self.moving
        ]  # fmt: skip
        for term in self.explicit:
            unit = scales.spread / self.units[term.name]
            meaning = weight_meaning(series, term)
            planned.append(
                Planned(
                    Parameter.of(
                        f"weight[{term.name}]", meaning, term.slot, term.slot, 0.0, unit, REAL
                    )
                )
            )
        return planned


def weight_meaning(series: str, term: Term) -> str:
    amount = "one standard deviation of " if term.standardised else "one unit of " * term.centred
    return f"change in {series} for {amount}{term.name}"
