"""Reported quantities that are not sampled: integrated weights, and functions of the parameters."""

from operator import itemgetter
from typing import Any

import numpy as np

from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.formulas import evaluated
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.protocols import Derived
from bayes_agri.series.readings import Readings
from bayes_agri.structural import kernels
from bayes_agri.structural.assembly import Assembly
from bayes_agri.structural.components.regression import Horseshoe
from bayes_agri.structural.paths import weight_normals
from bayes_agri.structural.weights import weight_meaning


def coefficient_distribution(
    assembly: Assembly, draws: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Means (draws, c) and roots (draws, c, c) of the baselines and then the integrated weights."""
    standardiser, weights = assembly.standardiser, assembly.standardiser.weights
    of_weights = [standardiser.units[0] / weights.units[term.name] for term in weights.integrated]
    factors = np.append(standardiser.units[1:], of_weights)
    if not len(factors):
        return np.zeros((len(draws), 0)), np.zeros((len(draws), 0, 0))
    means, roots = over_draws(kernels.weight_distribution, assembly.density, draws)
    offsets = np.append(standardiser.centres[1:], np.zeros(len(of_weights)))
    return means * factors + offsets, roots * factors[:, None]


def _coefficients(assembly: Assembly, estimate: Estimate) -> list[Mixture]:
    means, roots = coefficient_distribution(assembly, estimate.draws)
    if not estimate.is_posterior:
        return list(map(Mixture, means.T[..., None], np.linalg.norm(roots, axis=2).T[..., None]))
    draws = means + np.einsum("dij,dj->di", roots, weight_normals(estimate, means.shape[1]))
    return list(map(Mixture, draws.T[..., None]))


def weights(assembly: Assembly, estimate: Estimate) -> dict[str, Mixture]:
    """Every weight that does not move."""
    terms = assembly.standardiser.weights.integrated
    names = [f"weight[{term.name}]" for term in reversed(terms)]
    found = dict(zip(names, reversed(_coefficients(assembly, estimate)), strict=False))
    for name in assembly.density.explicit_weights:
        found[name] = evaluated(itemgetter(name), assembly.density, estimate)
    return found


def derive(assembly: Assembly, readings: Readings, estimate: Estimate) -> list[Derived]:
    series = f"{assembly.standardiser.scale.name} {readings.name}".strip()
    formulas = [formula.derived(assembly.density, estimate) for formula in assembly.formulas]
    described: list[tuple[str, str, Any]] = [
        (f"baseline[{name}]", f"{name} when the latent yield is at the series' average", None)
        for name in readings.indicators
    ]
    described += [
        (
            f"weight[{t.name}]",
            weight_meaning(series, t),
            "horseshoe" if isinstance(t.slot, Horseshoe) else t.slot,
        )
        for t in assembly.standardiser.weights.integrated
    ]
    pairs = zip(described, _coefficients(assembly, estimate), strict=True)
    return formulas + [Derived(*words, mixture) for words, mixture in pairs]
