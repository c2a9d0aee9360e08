"""Reported quantities that are not sampled: integrated weights, and functions of the parameters."""

from operator import itemgetter

import numpy as np

from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.formulas import evaluated
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.protocols import Derived
from bayes_agri.statespace import kernels
from bayes_agri.statespace.assembly import Assembly
from bayes_agri.statespace.draws import weight_normals
from bayes_agri.statespace.regression import weight_name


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


def weights(assembly: Assembly, estimate: Estimate) -> dict[str, Mixture]:
    """Every weight that does not move."""
    names = [coefficient.name for coefficient in assembly.coefficients]
    found = dict(zip(names, _coefficients(assembly, estimate), strict=True))
    for name in map(weight_name, assembly.weights.explicit):
        found[name] = evaluated(itemgetter(name), assembly.density, estimate)
    return found


def derive(assembly: Assembly, estimate: Estimate) -> list[Derived]:
    formulas = [formula.derived(assembly.density, estimate) for formula in assembly.formulas]
    pairs = zip(assembly.coefficients, _coefficients(assembly, estimate), strict=True)
    return formulas + [Derived(x.name, x.meaning, x.prior, mixture) for x, mixture in pairs]
