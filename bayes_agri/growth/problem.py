"""A growth model bound to its data: turns estimates into results in the user's units."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, Self, cast

import jax
import numpy as np
import pandas as pd
from numpyro import handlers
from scipy.linalg import block_diag

from bayes_agri.errors import InputError, listed
from bayes_agri.forecasts.ahead import require_regressors
from bayes_agri.growth.assembly import MEANINGS, Assembly
from bayes_agri.growth.equations import (
    Curve,
    GrowthDensity,
    carried_shares,
    left_out,
    own_shares,
)
from bayes_agri.growth.harvest import Harvest, harvest_of
from bayes_agri.growth.origins import cutoff_folds
from bayes_agri.growth.samples import Samples
from bayes_agri.growth.season import Season
from bayes_agri.growth.trials.design import Design
from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.convergence import SamplerDiagnostics
from bayes_agri.inference.density import STATIC, Parameter, free_parameters, named
from bayes_agri.inference.estimate import Estimate, Method, random_stream
from bayes_agri.inference.formulas import Formula
from bayes_agri.inference.independent import sample_independently
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.nuts import Sampler, sample
from bayes_agri.inference.optimise import find_mode
from bayes_agri.inference.prior_predictive import PriorPredictive
from bayes_agri.inference.priors import Prior
from bayes_agri.inference.protocols import (
    IMPLIED,
    Derived,
    Fold,
    Pointwise,
    Prediction,
    Problem,
    Request,
    VarianceParts,
    table_for,
)
from bayes_agri.progress import Progress
from bayes_agri.series.scales import PLAIN

_CLASSICAL = {
    "alpha": "of the curve's classical form: sets the final weight",
    "beta": "of that form: sets the weight at time zero",
    "rho": "of that form: exp(-rate)",
}
_NO_CORRELATION = "Maximum likelihood puts plot_correlation at the end"


def in_season(name: str, label: str) -> str:
    """A parameter's name within a season, such as "rate[2024]" or "ar[1, 2024]"."""
    if not label:
        return name
    return f"{name[:-1]}, {label}]" if name.endswith("]") else f"{name}[{label}]"


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Separate:
    """Seasons that share nothing. Each one's parameters are named after it."""

    parts: tuple[GrowthDensity, ...]
    labels: tuple[str, ...] = field(metadata=STATIC)

    latents = ()
    coordinates = None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        pairs = zip(self.parts, self.labels, strict=True)
        return tuple(
            replace(p, name=in_season(p.name, x)) for part, x in pairs for p in part.parameters
        )

    def __call__(self) -> None:
        for part, label in zip(self.parts, self.labels, strict=True):
            with _Renamed(label):
                part()


class _Renamed(handlers.Messenger):
    def __init__(self, label: str) -> None:
        super().__init__()
        self.label = label

    def process_message(self, message: dict[str, Any]) -> None:
        message["name"] = in_season(message["name"], self.label)


def by_season(warnings: Sequence[tuple[str, str]]) -> list[str]:
    """From pairs of a label and a warning: each warning once, with the seasons that share it."""
    texts: dict[str, list[str]] = {}
    for label, text in warnings:
        texts.setdefault(text, []).append(label)
    return [
        (f"Fitting {listed(labels)} alone: " if any(labels) else "") + text
        for text, labels in texts.items()
    ]


def _noise_formulas(density: GrowthDensity) -> list[Formula]:
    sizes, names = density.sizes, [parameter.name for parameter in density.parameters]

    def tau_1(values: Mapping[str, Any]) -> Any:
        return 2 * values["sigma"] * values["spread_slope"] / sizes.span

    formulas = {
        "spread_slope": [
            Formula(
                "tau_0", "the spread at time zero", lambda x: x["sigma"] - tau_1(x) * sizes.middle
            ),
            Formula("tau_1", "the spread's change for each unit of time", tau_1),
        ],
        "plot_correlation": [
            Formula(
                "ar[1]",
                "correlation of a plot's errors one unit of time apart",
                lambda x: x["plot_correlation"] ** (1 / sizes.gap),
            )
        ],
    }
    return [formula for name in names for formula in formulas.get(name, ())]


@dataclass(frozen=True)
class GrowthProblem(Problem):
    """A `Growth` model bound to samples."""

    model: Any
    readings: Samples
    assemblies: Sequence[Assembly]  # one, or one for each season that can be fitted alone
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    choice: Any = None  # how the curves compared, where the model left that to the data

    scale = PLAIN
    basis = 0

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """What each assembly's parameters are named after."""
        return tuple(
            (self.readings.labels[x.seasons[0]] if len(x.seasons) == 1 else "")
            for x in self.assemblies
        )

    @cached_property
    def density(self) -> GrowthDensity | Separate:  # type: ignore[override]
        parts = tuple(assembly.density for assembly in self.assemblies)
        return Separate(parts, self.labels) if any(self.labels) else parts[0]

    def with_priors(self, priors: Mapping[str, Prior | None]) -> Self:
        def changed(assembly: Assembly, label: str) -> Assembly:
            parameters = assembly.density.parameters
            own = tuple(p.with_prior(priors.get(in_season(p.name, label))) for p in parameters)
            return replace(assembly, density=replace(assembly.density, parameters=own))

        return replace(self, assemblies=list(map(changed, self.assemblies, self.labels)))

    def mode(self, method: Method, seed: int) -> Estimate:
        modes = [find_mode(x.density, x.starts, method, seed) for x in self.assemblies]
        warnings = [
            (label, text)
            for label, x in zip(self.labels, modes, strict=True)
            for text in x.warnings
            # A trial's ML adds that correlation unasked, and none at all is no fault.
            if not (self.readings.design and text.startswith(_NO_CORRELATION))
        ]
        return replace(
            modes[0],
            values=np.dstack([mode.values for mode in modes]),
            converged=all(mode.converged for mode in modes),
            warnings=tuple(by_season(warnings)),
            log_likelihood=sum(mode.log_likelihood for mode in modes),
            covariance=block_diag(*(mode.covariance for mode in modes)),
        )

    def posterior(
        self, sampler: Sampler, seed: int, progress: Progress
    ) -> tuple[Estimate, SamplerDiagnostics]:
        """NUTS diverges where a young season's spread nearly vanishes, at any size of step.
        Independent proposals take no steps, and suit one season's few parameters."""
        is_one = len(self.assemblies) == 1 and not self.density.latents
        return sample(
            self.density, sampler, seed, progress, sample_independently if is_one else None
        )

    def split(self, estimate: Estimate) -> list[Estimate]:
        """Each assembly's own part of it."""
        if len(self.assemblies) == 1:
            return [estimate]
        ends = np.cumsum([0, *(len(free_parameters(x.density)) for x in self.assemblies)])
        return [
            replace(
                estimate, values=estimate.values[..., own], covariance=estimate.covariance[own, own]
            )
            for own in map(slice, ends[:-1], ends[1:])
        ]

    def seasons(self, estimate: Estimate) -> dict[int, Season]:
        """Those that were fitted, by their place among the labels."""
        return {
            season: Season(assembly.density, own, place)
            for assembly, own in zip(self.assemblies, self.split(estimate), strict=True)
            for place, season in enumerate(assembly.seasons)
        }

    def treatment_curves(self, estimate: Estimate) -> list[list[Any]]:
        """For each treatment of a trial, the curves whose mean stands for it."""
        samples, found = self.readings, dict[str, list[Any]]()
        for place, season in self.seasons(estimate).items():
            curve = season.curve(named(season.density, season.estimate.draws))
            found.setdefault(samples.keys(place)["treatment"], []).append(curve)
        nothing = [Curve(self.model.curve, *np.full((3, len(estimate.draws), 1), np.nan))]
        return [found.get(x, nothing) for x in cast(Design, samples.design).treatment_labels]

    def over(
        self,
        estimate: Estimate,
        times: np.ndarray,
        seasons: np.ndarray,
        of: Callable[[Season, np.ndarray], Mixture],
    ) -> Mixture:
        """A column for each time in its season. NaN for a season that was not fitted."""
        means, sds = np.full((2, len(estimate.draws), len(times)), np.nan)
        found = Mixture(means, sds)
        for place, season in self.seasons(estimate).items():
            if (own := seasons == place).any():
                found = of(season, times[own])
                means[:, own], sds[:, own] = found.means, 0.0 if found.sds is None else found.sds
        return Mixture(means, None if found.sds is None else sds, found.scale)

    def rows_of(self, assembly: Assembly) -> Iterable[np.ndarray]:
        """The readings in each row of its grid."""
        return map(self.readings.rows, assembly.seasons)

    def by_reading(self, estimate: Estimate, kernel: Callable[..., Any]) -> np.ndarray:
        """(draws, rows), from a kernel that fills a grid."""
        found = np.full((len(estimate.draws), len(self.readings.values)), np.nan)
        for assembly, own in zip(self.assemblies, self.split(estimate), strict=True):
            grids = over_draws(kernel, replace(assembly.density, coordinates=None), own.draws)
            for place, rows in enumerate(self.rows_of(assembly)):
                found[:, rows] = grids[:, place, : len(rows)]
        return found

    def derive(self, estimate: Estimate) -> list[Derived]:
        found = []
        for assembly, part, label in zip(
            self.assemblies, self.split(estimate), self.labels, strict=True
        ):
            for formula in _noise_formulas(assembly.density):
                found.append(
                    formula._replace(name=in_season(formula.name, label)).derived(
                        assembly.density, part
                    )
                )
        seasons, is_pooled = self.seasons(estimate), bool(self.density.latents)
        for name in ("asymptote", "rate", "midpoint") if is_pooled else ():
            for place, season in seasons.items():
                own = in_season(name, self.readings.labels[place])
                found.append(
                    Derived(own, MEANINGS[name], IMPLIED, season.quantity(attrgetter(name)))
                )
        names = ("beta", "rho") if self.model.curve == "gompertz" else tuple(_CLASSICAL)
        for place, season in seasons.items():
            both = season.quantity(
                lambda curve: np.hstack(np.broadcast_arrays(*curve.classical().values()))
            )
            for column, name in enumerate(names):
                own = in_season(name, self.readings.labels[place])
                found.append(Derived(own, _CLASSICAL[name], IMPLIED, both.at(np.array([column]))))
        return found

    def components(self, estimate: Estimate) -> dict[str, Mixture]:
        signal = self.over(estimate, self.readings.clock.times, self.readings.seasons, Season.mean)
        return {
            "irregular": replace(signal, scale=PLAIN).times(-1.0, self.readings.values),
            "signal": signal,
        }

    def target(self, request: Request) -> Harvest:
        if request.is_open:
            require_regressors(())
        return harvest_of(self.readings, request)

    def readings_given(self, estimate: Estimate) -> Mixture:
        """Each reading's distribution, given the parameters."""
        return self.over(estimate, self.readings.clock.times, self.readings.seasons, Season.plant)

    def simulate(self, estimate: Estimate) -> np.ndarray:
        plants = self.readings_given(estimate)
        carried, nugget = (self.by_reading(estimate, x) for x in (carried_shares, own_shares))
        shared, own = random_stream(estimate.seed, "replicated").standard_normal(
            (2, *carried.shape)
        )
        for rows in map(self.readings.rows, range(len(self.readings.labels))):
            for before, row in itertools.pairwise(rows):
                kept = carried[:, row]
                shared[:, row] = kept * shared[:, before] + np.sqrt(1 - kept**2) * shared[:, row]
        return plants.means + plants.sds * (np.sqrt(1 - nugget) * shared + np.sqrt(nugget) * own)

    def simulate_prior(self, prior: Estimate) -> PriorPredictive:
        samples, season = self.readings, max(self.assemblies[0].seasons)
        rows = samples.rows(season)
        rows = rows[np.argsort(samples.clock.times[rows], kind="stable")]
        return PriorPredictive(
            samples.clock.times[rows],
            self.simulate(prior)[:, rows],
            samples.values[rows],
            f"They are for the {samples.kind} '{samples.labels[season]}'."
            if samples.has_seasons
            else "",
            x_label=samples.clock.name,
        )

    def variance_parts(
        self, estimate: Estimate, reading: Prediction, signal: Prediction
    ) -> VarianceParts:
        """A curve has no state: its parameters fix it."""
        return VarianceParts.of(reading, signal, np.inf)

    def folds(self, horizon: int | None) -> Iterator[Fold]:
        return cutoff_folds(self.readings, horizon)

    def pointwise(self, estimate: Estimate, components: Mapping[str, Mixture]) -> Pointwise:
        return Pointwise(self.by_reading(estimate, left_out), self.simulate(estimate))

    def joined(self, rows: Any) -> pd.DataFrame:
        old, new = self.readings.table(), table_for(self.model, rows)
        if lacking := [name for name in old if name not in new]:
            raise InputError(f"The new rows have no column {listed(lacking)}.")
        return pd.concat([old.astype(object), new[list(old)].astype(object)]).rename_axis(
            old.index.name
        )
