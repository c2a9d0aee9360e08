"""The posterior of a dozen parameters whose likelihood is costly, by independence sampling.

NUTS would take some twenty gradients for a draw, and this takes one likelihood. It is a
Metropolis-Hastings chain (Tierney 1994), and so exact. Warm-up starts from Laplace's approximation,
and fits the proposal to rounds of importance samples.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import stats
from scipy.optimize import minimize

from bayes_agri.inference.batches import Layout, over_draws, packed_tree
from bayes_agri.inference.convergence import LEAST_ESS, SamplerDiagnostics, diagnose_sampler
from bayes_agri.inference.density import Density, log_density
from bayes_agri.inference.estimate import Estimate, random_stream
from bayes_agri.inference.kernel import Target
from bayes_agri.inference.nuts import Sampler, sample, transforms_for
from bayes_agri.inference.proposals import Margins
from bayes_agri.inference.transforms import Transform
from bayes_agri.progress import Progress
from bayes_agri.runtime import device_named, double_precision, interruptibly, shared_program

_DEGREES = 20  # of the proposal's Student-t law
_GUARD, _GUARDS_DEGREES = 0.15, 4
_TEMPER = 0.85  # the proposal is fitted to this power of the posterior, which is a little wider
_ROUNDS, _A_ROUND = 4, 500  # at least
_RESAMPLED = 4000


class LogPosterior(Protocol):
    """A posterior in coordinates in which it is roughly normal, with spreads of 2 at most."""

    @property
    def start(self) -> np.ndarray: ...

    @property
    def tolerance(self) -> float:
        """The relative gain in `loss` at which a search for the mode may stop."""

    @property
    def is_positive(self) -> np.ndarray:
        """For each coordinate."""

    def __call__(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row: the log density up to a constant, and the parameters there."""

    def loss(self, position: np.ndarray) -> tuple[Any, Any]:
        """Minus the log density, and its gradient."""


def central_loss(posterior: LogPosterior, position: np.ndarray) -> tuple[float, np.ndarray]:
    """A `loss` by central differences, in one call."""
    steps = 1e-4 * np.eye(len(position))
    logs = posterior(np.vstack([position, position + steps, position - steps]))[0]
    return -logs[0], np.diff(logs[1:].reshape(2, -1), axis=0)[0] / 2e-4


class _Target(NamedTuple):
    """A standard deviation is the square of its coordinate, in which it is nearly normal whether
    or not the data keep it from zero."""

    density: Density
    transforms: tuple[Transform, ...]


def _evaluated(target: _Target, position: Array) -> tuple[Array, Array]:
    """The log density of the position, and the parameters there."""
    values, log_jacobian = Target(*target, 0.0).parameters(position)
    found = log_density(target.density, values, with_prior=True)[0] + log_jacobian
    is_inside = ((position > 0) | ~_is_squared(target)).all() & jnp.isfinite(found)
    return jnp.where(is_inside, found, -jnp.inf), values


def _is_squared(target: _Target) -> np.ndarray:
    return np.array([own.kind == "square" for own in target.transforms])


@shared_program
def _slopes(layout: Layout) -> Any:
    return jax.value_and_grad(lambda u, shared: -_evaluated(layout.unpacked(shared), u)[0])


@dataclass(frozen=True)
class _Compiled:
    """The `LogPosterior` of a NumPyro density."""

    target: _Target
    start: np.ndarray
    tolerance = 1e-8

    @classmethod
    def of(cls, density: Density, seed: int) -> "_Compiled":
        transforms, start = transforms_for(density, seed)
        is_sd = np.array([own.kind in ("fold", "stretch", "softplus") for own in transforms])
        pairs = zip(transforms, is_sd, strict=True)
        transforms = tuple(replace(x, kind="square") if own else x for x, own in pairs)
        return cls(_Target(density, transforms), np.where(is_sd, 1.0, start))

    @property
    def is_positive(self) -> np.ndarray:
        return _is_squared(self.target)

    def __call__(self, positions: np.ndarray) -> Any:
        return over_draws(_evaluated, self.target, positions)

    @cached_property
    def _packed(self) -> tuple[Layout, np.ndarray]:
        return packed_tree(self.target)

    def loss(self, position: np.ndarray) -> Any:
        return _slopes(self._packed[0])(position, self._packed[1])


class _Proposal(NamedTuple):
    """A multivariate Student-t on the margins' normal scores; or, to guard against a chain's
    sticking where one noise has gone, heavy tails on each score alone (Hesterberg 1995)."""

    margins: Margins
    root: np.ndarray

    @classmethod
    def learnt(cls, positions: np.ndarray, trust: float) -> "_Proposal":
        """From equally weighted positions. The less `trust`, the nearer to independent normals."""
        own, straight = Margins.learnt(positions), Margins.straight(positions)
        margins = Margins(trust * own.knots + (1 - trust) * straight.knots)
        scores = margins.scores(positions, np)[0]
        covariance = scores.T @ scores / len(scores)
        covariance = trust * covariance + (1 - trust) * np.eye(len(covariance))
        return cls(margins, np.linalg.cholesky(covariance))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Positions, and their log density up to a constant."""
        size = len(self.root)
        main = stats.multivariate_t(np.zeros(size), self.root @ self.root.T, df=_DEGREES)
        guard = stats.t(_GUARDS_DEGREES)
        scores = np.where(
            rng.random((count, 1)) < _GUARD,
            guard.rvs((count, size), rng),
            main.rvs(count, rng).reshape(count, size),
        )
        heights = (
            main.logpdf(scores) + np.log1p(-_GUARD),
            guard.logpdf(scores).sum(1) + np.log(_GUARD),
        )
        positions = self.margins.positions(scores, np)
        return positions, np.logaddexp(*heights) + self.margins.scores(positions, np)[1]


def _finite_loss(posterior: LogPosterior, position: np.ndarray) -> tuple[float, np.ndarray]:
    value, slope = map(np.array, posterior.loss(position))
    return (float(value), slope) if np.isfinite(value + slope.sum()) else (1e12, 0 * position)


def mode_of(posterior: LogPosterior) -> np.ndarray:
    loss, tolerance = partial(_finite_loss, posterior), posterior.tolerance
    bounds = [(1e-3 if is_positive else None, None) for is_positive in posterior.is_positive]
    found = minimize(
        loss, posterior.start, jac=True, method="L-BFGS-B", bounds=bounds, tol=tolerance
    )
    return np.asarray(found.x)


def _laplace(posterior: LogPosterior, rng: np.random.Generator) -> _Proposal:
    loss, mode = partial(_finite_loss, posterior), mode_of(posterior)
    steps = 1e-4 * np.eye(len(mode))
    curvature = np.array([loss(mode + x)[1] - loss(mode - x)[1] for x in steps]) / 2e-4
    sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    root = axes / np.sqrt(np.maximum(np.abs(sizes), 0.25))
    return _Proposal.learnt(mode + rng.standard_normal((_RESAMPLED, len(mode))) @ root.T, 0.99)


def _tuned(
    posterior: LogPosterior, proposal: _Proposal, each: int, rng: np.random.Generator, advanced: Any
) -> _Proposal:
    """A round counts as much as its effective size, and
    its weights are capped as in Ionides (2008)."""
    positions, weights = np.zeros((0, len(proposal.root))), np.zeros(0)
    for _ in range(_ROUNDS):
        drawn, height = proposal.draw(rng, each)
        logs = _TEMPER * posterior(drawn)[0] - height
        own = np.exp(logs - logs.max()) if np.isfinite(logs.max()) else np.ones(each)
        own = np.minimum(own, own.mean() * np.sqrt(each))
        positions = np.vstack([positions, drawn])
        weights = np.append(weights, own * own.sum() / (own**2).sum())
        marks = (np.arange(_RESAMPLED) + 0.5) / _RESAMPLED * weights.sum()
        chosen = positions[np.searchsorted(weights.cumsum(), marks)]
        if weights.sum() > len(proposal.root):  # or else it would collapse
            proposal = _Proposal.learnt(chosen, weights.sum() / (weights.sum() + 30))
        advanced(each)
    return proposal


def _chain(log_weights: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Which proposal the chain holds after each, from the first; and each one's chance."""
    held, chances, at = np.zeros(len(log_weights), int), np.zeros(len(log_weights)), 0
    for step, threshold in enumerate(rng.random(len(log_weights))):
        if np.isfinite(log_weights[step]):
            chances[step] = np.exp(min(log_weights[step] - log_weights[at], 0.0))
        held[step] = at = step if threshold < chances[step] else at
    return held, chances


def independent_chains(
    posterior: LogPosterior, density: Density, settings: Sampler, seed: int, progress: Progress
) -> tuple[Estimate, SamplerDiagnostics]:
    """Up to three tries, of which the later keep every second and every sixth draw.

    `density` names the posterior's parameters.
    """
    rng = random_stream(seed, "chains")
    chains, draws, done = settings.chains, settings.draws, [0]
    each = max(chains * settings.warmup // _ROUNDS, min(_A_ROUND, 5 * settings.warmup))

    def advanced(count: int) -> None:
        done[0] += count
        progress("Sampling", min(done[0] / (_ROUNDS * each + chains * draws), 1.0))

    proposal = interruptibly(partial(_laplace, posterior, rng))
    proposal = _tuned(posterior, proposal, each, rng, advanced)
    # The same proposals serve again if the checks fail, with more between the draws that are kept.
    burnt, found = min(settings.warmup, 50), list[Any]()
    for attempt, thinning in enumerate((1, 2, 6), 1):
        while (wanted := chains * (draws * thinning + burnt) - sum(len(x[0]) for x in found)) > 0:
            positions, height = proposal.draw(rng, count := min(wanted, 2 * _A_ROUND))
            logs, values = posterior(positions)
            found.append((logs, logs - height, values))
            advanced(count)
        logs, weights, values = (np.concatenate(own) for own in zip(*found, strict=True))
        runs = [_chain(own, rng) for own in weights.reshape(chains, -1)]
        held, chances = (np.array(x)[:, burnt::thinning] for x in zip(*runs, strict=True))
        held += np.arange(chains)[:, None] * (len(logs) // chains)
        kept = {"lp": logs[held], "acceptance_rate": chances, "n_steps": 0 * held + thinning}
        kept["diverging"] = np.zeros(held.shape, bool)
        estimate = Estimate("nuts", seed, values[held], False, sample_stats=kept, attempts=attempt)
        checked = diagnose_sampler(estimate, density)
        if checked.is_good or chains * draws < 2 * LEAST_ESS:
            break
    return replace(estimate, converged=checked.is_good, warnings=checked.advice()), checked


def sample_independently(
    density: Density, settings: Sampler, seed: int, progress: Progress
) -> tuple[Estimate, SamplerDiagnostics]:
    if all(parameter.fixed is not None for parameter in density.parameters):
        return sample(density, settings, seed, progress)
    with double_precision(), jax.default_device(device_named(settings.device)):
        progress("Compiling the sampler", None)
        return independent_chains(_Compiled.of(density, seed), density, settings, seed, progress)
