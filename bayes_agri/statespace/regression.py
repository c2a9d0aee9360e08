"""A model's regressors: checked, centred, scaled, and sorted by how their weights are found."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.inference.density import STATIC, Latent
from bayes_agri.inference.priors import Prior
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.matrices import WeightPrior
from bayes_agri.kalman.transition import Diagonal
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.arrays import as_array, plus
from bayes_agri.statespace.checks import is_constant, require_known
from bayes_agri.statespace.component import Component
from bayes_agri.statespace.horseshoe import Horseshoe, Shrinkage, shrinkage_for
from bayes_agri.statespace.scaling import Bound, Coefficient, Measured
from bayes_agri.statespace.shrunk import NONE_AT_ALL, Reduction, Shrunk
from bayes_agri.statespace.stage import Data, Stage, Values
from bayes_agri.statespace.system import System


@dataclass(frozen=True)
class Term:
    """One column of the regression."""

    name: str
    cause: str  # shared by the lags of one regressor
    values: Callable[[Readings], np.ndarray]
    slot: Any
    column: str = ""
    lag: int = 0
    centred: bool = True
    moving: bool = False  # then `slot` is for the noise of its weight
    standardised: bool = False


class Regressors(Component):
    """A component that adds columns to the regression."""

    def terms(self, readings: Readings) -> list[Term]:
        raise NotImplementedError

    def summands(self) -> list[str]:
        """Its terms of the observation equation, in LaTeX."""
        raise NotImplementedError

    def candidates(self) -> Sequence["Regressors"]:
        """This component in the pieces that backward elimination may drop one by one."""
        return [self]


def _is_normal(term: Term) -> bool:
    return isinstance(term.slot, Prior) and term.slot.name == "Normal" and not term.slot.unlisted


def weight_name(term: Term) -> str:
    return f"weight[{term.name}]"


def effect_name(term: Term) -> str:
    """The pieces of a smooth response share one."""
    return f"effect[{term.cause if isinstance(term.slot, Shrunk) else term.name}]"


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class RegressionStage(Stage):
    """Σ_j weight[j] x[j, t], in which a weight is integrated out, a parameter, or a state:

    weight[j, t+1] = weight[j, t] + sigma_weight[j] u[t]
    """

    prior: WeightPrior  # of the integrated weights
    shrinkage: Shrinkage | None
    moving_units: Tensor  # a state is the standardised weight
    explicit: tuple[str, ...] = field(metadata=STATIC)
    moving: tuple[str, ...] = field(metadata=STATIC)  # the terms' names
    scales: tuple[str, ...] = field(metadata=STATIC)  # of the smooth terms, whose weights are first

    def apply(self, total: System, values: Values, data: Data) -> System:
        if self.scales:
            shares = zip(self.scales, data.x["smooth shares"][0], strict=True)
            variances: Any = sum((values[name] / data.unit) ** 2 * own for name, own in shares)
            prior = WeightPrior(np.zeros(len(variances)), (variances + NONE_AT_ALL**2) ** -0.5)
            total += System(regressors=data.x["smooth"], weight_prior=prior)
        if len(self.prior.mean):
            prior = self.shrinkage.applied(self.prior, values) if self.shrinkage else self.prior
            total += System(regressors=data.x["integrated"], weight_prior=prior)
        if self.explicit:
            weights = as_array([values[name] for name in self.explicit], "weight")
            total = total.replace(offset=plus(total.offset, (data.x["explicit"] * weights).sum(1)))
        if self.moving:
            each = np.eye(len(self.moving))
            total += System(
                transition=Diagonal(np.ones(len(self.moving))),
                design=data.x["moving"],
                shock_sd=[values[name] / data.unit for name in self.shocks],
                selection=each * self.moving_units,
                outputs=dict(zip(self.outputs, each / self.moving_units, strict=True)),
            )
        return total

    @property
    def features(self) -> frozenset[str]:
        found = {"regressors": True, "changing design": self.moving}
        found |= dict.fromkeys(["offset", "changing offset"], self.explicit)
        return frozenset(name for name, is_present in found.items() if is_present)

    def latents(self, steps: int) -> tuple[Latent, ...]:
        return self.shrinkage.latents if self.shrinkage else ()

    def sample(self, values: Values, steps: int) -> dict[str, Any]:
        return self.shrinkage.sample() if self.shrinkage else {}

    @property
    def shocks(self) -> tuple[str, ...]:
        return tuple(f"sigma_weight[{name}]" for name in self.moving)

    @property
    def outputs(self) -> dict[str, bool]:
        return {f"weight[{name}]": True for name in self.moving}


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
            require_known(term.column, values, term.lag, needed, readings)
            is_known = isinstance(term.slot, float) and not (term.moving or term.standardised)
            if is_constant(values[basis]) and not (is_known or isinstance(term.slot, Shrunk)):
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
    def smooth(self) -> list[Term]:
        return [term for term in self.terms if isinstance(term.slot, Shrunk)]

    @property
    def plain(self) -> list[Term]:
        """All but the smooth ones."""
        return [term for term in self.terms if not isinstance(term.slot, Shrunk)]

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
        others = {term.name for term in (*self.moving, *self.smooth, *self.integrated)}
        return [term for term in self.terms if term.name not in others]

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

    def _prior(self, series_unit: float) -> WeightPrior:
        mean, inverse_sd = np.zeros((2, len(self.integrated)))
        for column, term in enumerate(self.integrated):
            if _is_normal(term):
                location, scale = (
                    np.array(term.slot.arguments) * self.units[term.name] / series_unit
                )
                mean[column], inverse_sd[column] = location, 1 / scale
        return WeightPrior(mean, inverse_sd)

    def reduction(self, readings: Readings, is_wanted: bool = True) -> Reduction:
        slots = [term.slot for term in self.smooth]
        return Reduction.of(self.matrix(self.smooth, readings, 1.0), slots, is_wanted)

    def _smooth_arrays(self, readings: Readings, reduces: bool) -> dict[str, np.ndarray]:
        reduction, columns = (
            self.reduction(readings, reduces),
            self.matrix(self.smooth, readings, 1.0),
        )
        shares = np.tile(reduction.shares, (len(columns), 1, 1))
        return {"smooth": columns @ reduction.rotation, "smooth shares": shares}

    def arrays(
        self, unit: float, readings: Readings, reduces: bool = True
    ) -> dict[str, np.ndarray]:
        """The stage's entries of `Data.x`. `unit` is the series'."""
        if not self.terms:
            return {}
        return {
            "integrated": self.matrix(self.integrated, readings),
            "explicit": self.matrix(self.explicit, readings, unit),
            "moving": self.matrix(self.moving, readings),
        } | (self._smooth_arrays(readings, reduces) if self.smooth else {})

    def bound(self, measured: Measured) -> Bound:
        scales, shrinkage = measured.scales, None
        factors = {term.name: scales.spread / self.units[term.name] for term in self.terms}
        planned = [
            scales.noise(
                f"sigma_weight[{term.name}]", f"change in the weight of {term.name}, each step",
                term.slot, prior_share=0.3, typical_share=0.1, per=self.units[term.name],
            )
            for term in self.moving
        ] + [
            scales.parameter(
                weight_name(term), _meaning(measured.series, term), term.slot, start=0.0,
                step=factors[term.name],
            )
            for term in self.explicit
        ]  # fmt: skip
        groups = list({term.slot.name: term.slot for term in self.smooth}.values())
        planned += [
            scales.noise(
                x.name, x.meaning, x.slot, prior_share=x.share, typical_share=x.share,
                family="HalfCauchy",
            )._replace(dominant=None)
            for x in groups
        ]  # fmt: skip
        reduced = len(self.reduction(measured.readings).rotation.T) if groups else 0
        coefficients = [
            Coefficient(f"smooth[{place}]", "", "shrunk", scales.spread, is_reported=False)
            for place in range(reduced)
        ] + [
            Coefficient(
                weight_name(term),
                _meaning(measured.series, term),
                "horseshoe" if isinstance(term.slot, Horseshoe) else term.slot,
                factors[term.name],
            )
            for term in self.integrated
        ]
        if shrunk := self.shrunk:
            count = int((~np.isnan(measured.values)).sum())
            shrinkage = shrinkage_for(
                shrunk[0].slot.expected, len(shrunk), count, measured.series_sd
            )
        stage = RegressionStage(
            self._prior(scales.spread),
            shrinkage,
            np.array([self.units[term.name] for term in self.moving]),
            tuple(map(weight_name, self.explicit)),
            tuple(term.name for term in self.moving),
            tuple(group.name for group in groups),
        )
        # A weight with a prior of its own needs no reading, and moving ones are counted apart.
        return Bound(stage, [x._replace(needs_reading=False) for x in planned], (), coefficients)


def _meaning(series: str, term: Term) -> str:
    amount = (
        "one standard deviation of "
        if term.standardised
        else "one unit of "
        if term.centred
        else ""
    )
    return f"change in {series} for {amount}{term.name}"
