"""Carries a fit on to new readings without fitting again."""

from dataclasses import replace
from typing import Any

import numpy as np
from jax import Array

from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.density import Density, log_density
from bayes_agri.inference.estimate import random_stream
from bayes_agri.inference.fitted import Fitted, estimate_by
from bayes_agri.inference.nuts import Sampler
from bayes_agri.inference.protocols import Problem
from bayes_agri.progress import silent

_REFIT = "A refit is due:"
_LEAST_KEPT = 0.25  # of the draws, after weighting


def _log_likelihood(density: Density, draw: Array) -> Array:
    return log_density(density, draw, with_prior=False)[1]


def _resampled(log_weights: np.ndarray, seed: int) -> tuple[np.ndarray, float]:
    """Systematic picks within each chain, which keep its order; and the share of draws kept."""
    weights = np.exp(log_weights - log_weights.max(1, keepdims=True))
    weights /= weights.sum(1, keepdims=True)
    draws = weights.shape[1]
    marks = (np.arange(draws) + random_stream(seed, "update").random()) / draws
    picks = np.array([np.searchsorted(np.cumsum(chain), marks) for chain in weights])
    return np.minimum(picks, draws - 1), float(np.mean(1 / (draws * (weights**2).sum(1))))


def _with_rows(fitted: Fitted, rows: Any) -> Problem:
    """The problem of the longer data, under the priors that the fit was made with."""
    old, priors = fitted.problem, {p.name: p.prior for p in fitted.free}
    return old.model.prepare(old.joined(rows), old.basis).with_priors(priors)


def _refitted(fitted: Fitted, problem: Problem) -> Fitted:
    estimate, (chains, draws, _) = fitted.estimate, fitted.estimate.values.shape
    sampler = Sampler(chains=chains, draws=draws) if estimate.is_posterior else Sampler()
    return estimate_by(problem, estimate.method, estimate.seed, sampler, silent)


def update(fitted: Fitted, rows: Any) -> Fitted:
    """A mode keeps its parameters. Draws are resampled with the importance weights

        w = p(all readings | draw) / p(earlier readings | draw)

    A family that cannot carry its draws over to more times is fitted again, under the same priors.
    """
    old, problem, estimate = fitted.problem, _with_rows(fitted, rows), fitted.estimate
    if (draws := problem.carry_over(estimate)) is None:
        return _refitted(fitted, problem)
    values = draws.reshape(*estimate.values.shape[:2], draws.shape[1])
    before, estimate = estimate, replace(estimate, values=values)
    likelihood = over_draws(_log_likelihood, problem.density, estimate.draws)
    reasons = []
    if estimate.is_posterior:
        gain = likelihood - over_draws(_log_likelihood, old.density, before.draws)
        picks, kept = _resampled(gain.reshape(values.shape[:2]), estimate.seed)
        kept *= estimate.kept
        stats = {k: np.take_along_axis(v, picks, 1) for k, v in estimate.sample_stats.items()}
        values = np.take_along_axis(values, picks[..., None], 1)
        estimate = replace(estimate, values=values, sample_stats=stats, kept=kept)
        if kept < _LEAST_KEPT:
            reasons.append(f"only {kept:.0%} of the draws still count")
    else:
        estimate = replace(estimate, log_likelihood=float(likelihood[0]))
    reasons += problem.reasons_to_refit(estimate)
    warnings = [text for text in estimate.warnings if not text.startswith(_REFIT)]
    if reasons:
        warnings.append(f"{_REFIT} {', and '.join(reasons)}. Call ba.fit on all the data.")
    return Fitted(problem, replace(estimate, warnings=tuple(warnings)))
