"""Joint paths and weights for every draw, from random numbers that the seed alone decides."""

import functools
from operator import itemgetter

import jax
import numpy as np

from bayes_agri.inference.batches import Layout, layout_of, over_draws
from bayes_agri.inference.density import column_names, named
from bayes_agri.inference.estimate import MODE_PATHS, Estimate, random_stream
from bayes_agri.inference.formulas import evaluated
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.protocols import Derived
from bayes_agri.kalman.draws import Normals
from bayes_agri.kalman.matrices import Matrices
from bayes_agri.runtime import double_precision
from bayes_agri.series.readings import Readings
from bayes_agri.statespace import kernels
from bayes_agri.statespace.assembly import Assembly
from bayes_agri.statespace.density import StateSpaceDensity
from bayes_agri.statespace.regression import effect_name, weight_name
from bayes_agri.statespace.scenarios import InScenarios


def weight_normals(estimate: Estimate, count: int) -> np.ndarray:
    """Shared by the weights and the paths, so that draw i of each is one joint draw."""
    paths = len(estimate.draws) if estimate.is_posterior else MODE_PATHS
    return random_stream(estimate.seed, "weights").standard_normal((paths, count))


@functools.lru_cache(32)
def _shapes(layout: Layout) -> Matrices:
    """Of the system of a density and a draw with that layout."""
    given = jax.tree.unflatten(layout.structure, map(np.zeros, layout.shapes))
    with double_precision():
        found: Matrices = jax.eval_shape(lambda x, draw: x.build(named(x, draw)).matrices, *given)
    return found


def coefficient_count(density: StateSpaceDensity) -> int:
    """Of the diffuse states and the integrated weights."""
    shapes = _shapes(layout_of((density, np.zeros(len(column_names(density))))))
    return int(shapes.diffuse.shape[1] + shapes.regressors.shape[2])


def draw_paths(
    density: StateSpaceDensity | InScenarios,
    draws: np.ndarray,
    estimate: Estimate,
    keep: slice | None = None,
) -> dict[str, np.ndarray]:
    """Each output's paths (draws, times), standardised. `keep` is the part of the times wanted."""
    first = (
        (density.density, draws[0, :-1])
        if isinstance(density, InScenarios)
        else (density, draws[0])
    )
    shapes = _shapes(layout_of(first))
    steps, readings, weights = shapes.regressors.shape
    diffuse, proper = shapes.diffuse.shape[1], shapes.initial_root.shape[1]
    of_weights = weight_normals(estimate, weights)

    def normals(rows: np.ndarray) -> Normals:
        rng = random_stream(estimate.seed, "paths", int(rows[0]))
        first = rng.standard_normal((len(rows), 2 * diffuse + proper))
        # Time comes first, so that a longer horizon only extends the same paths.
        later = rng.standard_normal((steps, len(rows), readings + shapes.shock_sd.size)).swapaxes(
            0, 1
        )
        coefficients = np.hstack([first[:, :diffuse], of_weights[rows]])
        return Normals(
            coefficients, first[:, diffuse:], later[..., readings:], later[..., :readings]
        )

    return over_draws(
        kernels.paths,
        density,
        np.broadcast_to(draws, (len(of_weights), draws.shape[1])),
        normals,
        keep,
    )


def coefficient_distribution(
    assembly: Assembly, draws: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Means (draws, c) and roots (draws, c, c) of the assembly's coefficients."""
    if not assembly.coefficients:
        return np.zeros((len(draws), 0)), np.zeros((len(draws), 0, 0))
    factors, centres = np.array([(x.factor, x.centre) for x in assembly.coefficients]).T
    means, roots = over_draws(kernels.weight_distribution, assembly.density, draws)
    return means * factors + centres, roots * factors[:, None]


def _coefficients(assembly: Assembly, estimate: Estimate) -> list[Mixture]:
    means, roots = coefficient_distribution(assembly, estimate.draws)
    if not estimate.is_posterior:
        return list(map(Mixture, means.T[..., None], np.linalg.norm(roots, axis=2).T[..., None]))
    draws = means + np.einsum("dij,dj->di", roots, weight_normals(estimate, means.shape[1]))
    return list(map(Mixture, draws.T[..., None]))


def fixed_weights(assembly: Assembly, estimate: Estimate) -> dict[str, Mixture]:
    """Every weight that does not move."""
    names = [coefficient.name for coefficient in assembly.coefficients]
    found = dict(zip(names, _coefficients(assembly, estimate), strict=True))
    for name in map(weight_name, assembly.weights.explicit):
        found[name] = evaluated(itemgetter(name), assembly.density, estimate)
    return found


def derive(assembly: Assembly, estimate: Estimate) -> list[Derived]:
    """What is reported but not sampled: functions of the parameters, and integrated weights."""
    formulas = [formula.derived(assembly.density, estimate) for formula in assembly.formulas]
    if not any(coefficient.is_reported for coefficient in assembly.coefficients):
        return formulas
    pairs = zip(assembly.coefficients, _coefficients(assembly, estimate), strict=True)
    return formulas + [
        Derived(x.name, x.meaning, x.prior, own) for x, own in pairs if x.is_reported
    ]


def smooth_weights(assembly: Assembly, estimate: Estimate, readings: Readings) -> np.ndarray:
    """Joint draws (draws, smooth terms). A mode's are in opposite pairs, for an exact mean."""
    weights, unit = assembly.weights, assembly.density.unit
    means, roots = coefficient_distribution(assembly, estimate.draws)
    normals = weight_normals(estimate, means.shape[1])
    others = random_stream(estimate.seed, "smooth").standard_normal(
        (len(normals), len(weights.smooth))
    )
    if not estimate.is_posterior:
        normals[1::2], others[1::2] = -normals[::2], -others[::2]
    is_own = [not coefficient.is_reported for coefficient in assembly.coefficients]
    reduced = (means + (roots @ normals[..., None])[..., 0])[:, is_own]
    values = named(assembly.density, estimate.draws)
    names = dict.fromkeys(term.slot.name for term in weights.smooth)
    sds = np.column_stack([np.broadcast_to(values[name], len(estimate.draws)) for name in names])
    return unit * weights.reduction(readings).expanded(reduced / unit, sds / unit, others)


def smooth_derived(assembly: Assembly, weights: np.ndarray, series: str) -> list[Derived]:
    """Each line's weight, and each pair's. A bend's means little by itself."""
    return [
        Derived(
            weight_name(term),
            f"change in {series} for one standard deviation of {term.name}, without any bend",
            f"normal about zero, with the sd {term.slot.name}",
            Mixture(weights[:, [place]]),
        )
        for place, term in enumerate(assembly.weights.smooth)
        if term.name == term.cause
    ]


def smooth_effects(
    assembly: Assembly, weights: np.ndarray, readings: Readings, is_posterior: bool
) -> dict[str, Mixture]:
    """Each response over the readings' times."""
    terms, found = assembly.weights.smooth, {}
    for name in dict.fromkeys(map(effect_name, terms)):
        own = [place for place, term in enumerate(terms) if effect_name(term) == name]
        draws = weights[:, own] @ np.array([terms[place].values(readings) for place in own])
        moments = draws.mean(0, keepdims=True), draws.std(0, keepdims=True)
        found[name] = Mixture(draws) if is_posterior else Mixture(*moments)
    return found
