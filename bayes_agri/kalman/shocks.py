"""The evidence for a shock at every step at once, after de Jong and Penzer (1998)."""

from jax import Array

from bayes_agri.kalman.algebra import product
from bayes_agri.kalman.filter import kalman_filter
from bayes_agri.kalman.matrices import Matrices
from bayes_agri.kalman.smoother import backward_information, backward_scores


def shock_scores(
    system: Matrices, readings: Array, directions: Array
) -> tuple[Array, Array, Array]:
    """The log-likelihood; and scores and informations (n, k) for pushes (m, k) to the state.

    A push of size d at one step adds d * score - d² * information / 2 to the log-likelihood.
    """
    filtered = kalman_filter(system, readings)
    _, scores = backward_scores(system, filtered.gains, product(filtered.errors, filtered.mixer()))
    scores = (scores[:, :, None] * directions[..., None]).sum(1)
    given = (product(backward_information(system, filtered.gains)[1], directions) * directions).sum(
        1
    )
    return filtered.log_likelihood, scores[..., -1], given - (scores[..., :-1] ** 2).sum(-1)
