"""Joint paths for every draw, from random numbers that the seed alone decides."""

import jax
import numpy as np

from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.density import named
from bayes_agri.inference.estimate import MODE_PATHS, Estimate, random_stream
from bayes_agri.kalman.draws import Normals
from bayes_agri.kalman.matrices import Matrices
from bayes_agri.runtime import double_precision
from bayes_agri.statespace import kernels
from bayes_agri.statespace.density import StateSpaceDensity


def weight_normals(estimate: Estimate, count: int) -> np.ndarray:
    """Shared by the weights and the paths, so that draw i of each is one joint draw."""
    paths = len(estimate.draws) if estimate.is_posterior else MODE_PATHS
    return random_stream(estimate.seed, "weights").standard_normal((paths, count))


@jax.jit
def _system(density: StateSpaceDensity, draw: jax.Array) -> Matrices:
    return density.build(named(density, draw)).matrices


def draw_paths(
    density: StateSpaceDensity, draws: np.ndarray, estimate: Estimate, keep: slice | None = None
) -> dict[str, np.ndarray]:
    with double_precision():
        shapes = _system.eval_shape(density, draws[0])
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
