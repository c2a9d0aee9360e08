"""The mixed model's posterior, in two stages that compile nothing.

1. The variances are sampled by Metropolis-Hastings. The effects are integrated out by Laplace's
   method, with the means linearised at their mode, as in Lindstrom and Bates (1990).
2. Given each draw of those, the effects are the mode for readings and prior means that were
   perturbed by their own noise (Oliver, He and Reynolds, 1996). That is exact for a linear model,
   and where the curve bends it keeps each draw on the readings.

In both, the spread follows the fitted means, as in generalised least squares.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_agri.growth.mixed.cells import Cells
from bayes_agri.growth.mixed.effects import Effects, Normals
from bayes_agri.growth.mixed.equations import SIZE, MixedDensity
from bayes_agri.inference.blas import one_thread
from bayes_agri.inference.convergence import SamplerDiagnostics, diagnose_sampler
from bayes_agri.inference.density import Parameter, free_parameters
from bayes_agri.inference.estimate import Estimate, random_stream
from bayes_agri.inference.independent import central_loss, independent_chains, mode_of
from bayes_agri.inference.nuts import Sampler
from bayes_agri.inference.scores import Scores
from bayes_agri.progress import Progress
from bayes_agri.runtime import in_parallel

_MOST_ROUNDS, _SETTLED = 8, 0.06
_CELLS_AT_ONCE, _MOST_AT_ONCE = 400_000, 250
_MOST_UNREACHED = 0.02


@dataclass(frozen=True)
class Linearised:
    """The model near one set of effects. It is the `LogPosterior` of the variances' scores."""

    effects: Effects
    start: np.ndarray
    near: Normals  # one draw
    coefficients: np.ndarray  # there
    fitted: np.ndarray  # the means that the spread follows
    tolerance = 1e-3

    @cached_property
    def variances(self) -> Scores:
        return Scores(variances_of(self.effects))

    @property
    def is_positive(self) -> np.ndarray:
        return np.zeros(len(self.start), bool)

    def named(self, values: np.ndarray) -> dict[str, np.ndarray]:
        fixed = [x for x in self.effects.density.parameters if x.fixed is not None]
        found = {x.name: np.full(len(values), x.fixed) for x in fixed}
        return found | {x.name: values[:, at] for at, x in enumerate(self.variances.parameters)}

    def in_batches(self, work: Callable[[np.ndarray], Any], count: int) -> list[np.ndarray]:
        """`work` takes some of the numbers up to `count`, and gives arrays with a row for each."""
        units, cells = self.fitted.shape
        each = units * (cells + SIZE) * SIZE + self.near.shared.size**2
        size = int(np.clip(_CELLS_AT_ONCE // each, 1, _MOST_AT_ONCE))
        batches = np.array_split(np.arange(count), -(-count // size))

        def quietly(draws: np.ndarray) -> Any:
            with np.errstate(over="ignore", invalid="ignore"):
                return work(draws)

        parts = in_parallel(quietly, batches) if len(batches) > 1 else [quietly(batches[0])]
        return [np.concatenate(own) for own in zip(*parts, strict=True)]

    def __call__(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        effects, values = self.effects, self.variances.values(positions)

        def deviances(draws: np.ndarray) -> tuple[np.ndarray]:
            named, zeros = self.named(values[draws]), effects.zeros(len(draws))
            scales = effects.scales(named, len(draws))
            whitener = effects.cells.whitener(named, self.fitted)
            solved = effects.solve(self.coefficients, self.near.shared, zeros, scales, whitener)
            return (solved.squares + solved.log_determinant + whitener.deviance,)

        total = self.in_batches(deviances, len(values))[0] + (positions**2).sum(1)
        return np.nan_to_num(-total / 2, nan=-np.inf), values

    @cached_property
    def _at_the_start(self) -> float:
        """The loss counts from here, so that its size is free of the readings' units."""
        return float(self(self.start[None])[0][0])

    def loss(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        value, slopes = central_loss(self, position)
        return value + self._at_the_start, slopes

    def mode_for(
        self, values: np.ndarray, rng: np.random.Generator | None = None
    ) -> tuple[Normals, np.ndarray, np.ndarray]:
        """For each row of variances: the effects' mode, their coefficients, and whether it was
        reached. With `rng`, it is perturbed into a draw."""
        effects, named = self.effects, self.named(values)
        scales = effects.scales(named, len(values))
        whitener = effects.cells.whitener(named, self.fitted)
        centre, noise = effects.zeros(len(values)), np.zeros(whitener.weights.shape)
        if rng:
            centre = Normals(*(rng.standard_normal(x.shape) for x in centre))
            noise = rng.standard_normal(noise.shape) * (effects.cells.grid.seen > 0)
        first = effects.solve(self.coefficients, self.near.shared, centre, scales, whitener, noise)
        start = Normals(*map(np.add, centre, first.step))
        found, is_reached = effects.minimise(start, centre, scales, whitener, noise)
        return found, effects.coefficients(found, scales), is_reached

    def draws(self, values: np.ndarray, seed: int) -> tuple[Normals, np.ndarray, np.ndarray]:
        """`mode_for`, perturbed, for any number of rows."""

        def drawn(draws: np.ndarray) -> tuple[np.ndarray, ...]:
            found, *rest = self.mode_for(values[draws], random_stream(seed, "effects", draws[0]))
            return *found, *rest

        shared, own, coefficients, is_reached = self.in_batches(drawn, len(values))
        return Normals(shared, own), coefficients, is_reached


def variances_of(effects: Effects) -> list[Parameter]:
    """The free parameters that are not a curve's."""
    return [x for x in free_parameters(effects.density) if x.name not in effects.curve_names]


def at_the_mode(density: MixedDensity) -> Linearised:
    """From the parameters' starts, it finds the effects and the variances in turn."""
    effects = Effects(density, Cells.of(density))
    variances, curves, near = Scores(variances_of(effects)), effects.curve_scores, effects.zeros(1)
    start, own = (x.scores([p.start for p in x.parameters]) for x in (variances, curves))
    near.shared[0, : len(own)] = own
    coefficients = effects.coefficients(
        near, effects.scales({x.name: 0.0 for x in density.parameters}, 1)
    )
    found = Linearised(effects, start, near, coefficients, effects.means(coefficients)[0])
    # A curve that is far below the youngest plants would give them all the weight.
    found = replace(found, fitted=np.maximum(found.fitted, effects.cells.grid.values))
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(_MOST_ROUNDS):
            near, coefficients, _ = found.mode_for(variances.values(found.start[None]))
            fitted, before = np.sqrt(found.fitted * effects.means(coefficients)[0]), found
            found = Linearised(effects, found.start, near, coefficients, fitted)
            found = replace(found, start=mode_of(found)) if len(start) else found
            moves = np.append(found.start - before.start, np.log(fitted / before.fitted))
            if np.abs(np.nan_to_num(moves)).max() < _SETTLED:
                break
    return replace(found, fitted=effects.means(found.coefficients)[0])


def _packed(model: Linearised, variances: np.ndarray, normals: Normals) -> np.ndarray:
    """As the draws of an `Estimate`."""
    effects, end = model.effects, len(model.effects.curve_names)
    curves = effects.curve_scores.values(normals.shared[:, :end])
    found = model.named(variances) | dict(zip(effects.curve_names, curves.T, strict=True))
    for term in effects.shared_terms:
        start, end = end, end + term.count * len(term.places)
        found[term.name] = normals.shared[:, start:end]
    end = 0
    for term in effects.own_terms:
        start, end = end, end + len(term.places)
        own = normals.own[:, np.argsort(term.levels), start:end]
        found[term.name] = own.reshape(len(variances), -1)
    parts = [*free_parameters(effects.density), *effects.density.latents]
    return np.column_stack([found[part.name] for part in parts])  # type: ignore[attr-defined]


@one_thread()
def sample_mixed(
    density: MixedDensity, settings: Sampler, seed: int, progress: Progress
) -> tuple[Estimate, SamplerDiagnostics]:
    progress("Finding the curves", None)
    model, shape = at_the_mode(density), (settings.chains, settings.draws)
    estimate = Estimate("nuts", seed, np.zeros((*shape, 0)), True)
    if parameters := tuple(model.variances.parameters):
        alone = replace(density, parameters=parameters, terms=())
        estimate = independent_chains(model, alone, settings, seed, progress)[0]
    progress("Drawing the curves", None)
    normals, _, is_reached = model.draws(estimate.draws, seed)
    values = _packed(model, estimate.draws, normals).reshape(*shape, -1)
    estimate = replace(estimate, values=values)
    checked = diagnose_sampler(estimate, density)
    warnings = checked.advice()
    if (share := 1 - is_reached.mean()) > _MOST_UNREACHED:
        warnings += (
            f"The sampler did not converge: for {share:.0%} of its draws it found no curves "
            "through the weighings. Check those for typing errors, or try another --curve.",
        )
    return replace(estimate, converged=not warnings, warnings=warnings), checked
