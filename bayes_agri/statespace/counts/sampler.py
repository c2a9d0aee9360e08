"""The exact posterior of a count model: tunes the sampler of `kernel.py`, runs it and checks it.

Warm-up learns the proposal, the sites and the number of leaps. They then stay fixed, and bear only
on how fast the chains mix.
"""

from dataclasses import replace

import numpy as np

from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.convergence import LEAST_ESS, SamplerDiagnostics, diagnose_sampler
from bayes_agri.inference.density import free_parameters, named
from bayes_agri.inference.estimate import Estimate, random_stream
from bayes_agri.inference.nuts import Sampler, draw_priors, runner_for
from bayes_agri.inference.proposals import Proposal
from bayes_agri.inference.transforms import Transform, mirrored, transform_for
from bayes_agri.progress import Progress
from bayes_agri.statespace.counts.density import LEAST_PRECISION, CountDensity, Sites, signal_mode
from bayes_agri.statespace.counts.kernel import STATS, Target, program

_WINDOWS = (0.05, 0.1, 0.15, 0.25, 0.4, 0.6, 1.0)  # where each ends, as a share of the warm-up
_EXPLORING, _WALKING = 0.5, 0.1  # the random walk's share, in the early windows and later
_FIRST_LEAPS, _MOST_LEAPS = 3, 64
_MORE_SWEEPS = (1, 4, 16)  # at each attempt
_FOR_SITES = 400  # draws


def _sites(density: CountDensity, draws: np.ndarray, signals: np.ndarray) -> dict[str, object]:
    """Those that match the log-likelihood's mean slope and curvature over the `signals`. That is
    where a variational Gaussian has them (Opper and Archambeau 2009), and suits small counts better
    than the mode does."""
    law, seen = density.law(named(density, np.median(draws, 0))), ~np.isnan(density.data.y[:, 0])
    signals = signals[:: 1 + len(signals) // _FOR_SITES]
    score, information = (x.mean(0) for x in law.slopes(density.counts, signals))
    centre, precision = signals.mean(0), np.where(seen, np.maximum(information, LEAST_PRECISION), 1)
    sites = Sites(np.where(seen, centre + score / precision, np.nan), precision)
    centre = np.clip(centre, -30.0, 30.0)
    return {"sites": sites, "centre": centre, "information": law.information(centre)}


def _first_target(density: CountDensity, seed: int, sweeps: int) -> tuple[Target, np.ndarray]:
    """With positions from which chains may start."""
    free, rng = free_parameters(density), random_stream(seed, "starts")
    priors = draw_priors({x.name: x.prior for x in free}, seed)
    pairs = [
        (Transform("square", 0.0, x.start), 1.0)
        if x.prior.name == "Gamma" and x.prior.arguments[:1] == (0.5,)
        else transform_for(x, x.prior, priors[x.name])
        for x in free
        if x.prior
    ]
    transforms, centres = tuple(x for x, _ in pairs), np.array([x for _, x in pairs])
    lowest = np.where(mirrored(transforms), 0.0, -np.inf)
    positions = centres + rng.uniform(-0.9, 0.9, (256, len(free)))
    start = np.array([[x.start for x in free]])
    mode = over_draws(signal_mode, density, start)
    mode = np.where(
        np.isnan(mode), np.nan_to_num(density.data.y.T * density.unit) + density.centre, mode
    )
    proposal = Proposal.learnt(positions, lowest, _EXPLORING)
    own: dict = _sites(density, start, mode)  # type: ignore[type-arg]
    return Target(
        density, transforms, proposal, leaps=_FIRST_LEAPS, sweeps=sweeps, **own
    ), positions


def _tuned(target: Target, rows: np.ndarray, wanted: float, walking: float) -> Target:
    """From the `rows` of all chains. Refusals of a trajectory go with the square of its step."""
    size = len(target.transforms)
    positions, draws, signals, stats = np.split(rows, [size, 2 * size, -len(STATS)], 1)
    factor = np.sqrt((1 - stats[:, -1].mean()) / (1 - wanted))
    leaps = np.ceil(target.leaps * (np.clip(factor, 0.5, 2.0) if factor < 2 else 3.0))
    return target._replace(
        proposal=Proposal.learnt(positions, target.proposal.lowest, walking),
        leaps=min(float(leaps), _MOST_LEAPS),
        **_sites(target.density, draws, signals),  # type: ignore[arg-type]
    )


def _one_run(
    density: CountDensity, coefficients: int, settings: Sampler, seed: int, attempt: int,
    progress: Progress,
) -> Estimate:  # fmt: skip
    size, rng = len(free_parameters(density)), random_stream(seed, "chains", attempt)
    sweeps = (1 + (size + 1) // 3) * _MORE_SWEEPS[attempt - 1]
    target, positions = _first_target(density, seed, sweeps)
    keys = rng.integers(2**32, size=(settings.chains, 2))
    normals = rng.standard_normal((settings.chains, density.times + coefficients))
    states = np.hstack([keys, positions[: settings.chains], normals])
    stage = "Sampling" if attempt == 1 else "Sampling again, with more sweeps"
    runner = runner_for(settings, progress, stage, settings.warmup + settings.draws)
    wanted = max(0.6, 1 - 4 * (1 - settings.target_accept))
    windows = np.diff(np.round(settings.warmup * np.array([0, *_WINDOWS])).astype(int)).tolist()
    for place, window in enumerate(windows):
        states, rows = runner.advance(program, target, states, window)
        walking = _EXPLORING if place < len(windows) - 3 else _WALKING
        tuned = _tuned(target, np.concatenate(rows[:, window // 5 :]), wanted, walking)
        is_last = place == len(windows) - 1  # then fewer leaps could not be tried first
        target = tuned._replace(leaps=max(tuned.leaps, target.leaps)) if is_last else tuned
    rows = runner.advance(program, target, states, settings.draws)[1]
    stats = dict(zip(STATS, np.moveaxis(rows[..., -len(STATS) :], -1, 0).copy(), strict=True))
    stats["n_steps"] = np.full(rows.shape[:2], int(target.leaps))
    stats["diverging"] = np.zeros(rows.shape[:2], bool)
    values = np.dstack([rows[..., size : -len(STATS)], np.zeros(rows.shape[:2])])
    return Estimate("nuts", seed, values, False, sample_stats=stats, attempts=attempt)


def sample_counts(
    density: CountDensity, coefficients: int, settings: Sampler, seed: int, progress: Progress
) -> tuple[Estimate, SamplerDiagnostics]:
    """Up to three runs, each with four times the sweeps of the last. The third is tried only where
    it is likely to do. `coefficients` is the number of diffuse states and integrated weights."""
    for attempt in (1, 2, 3):
        estimate = _one_run(density, coefficients, settings, seed, attempt, progress)
        checked = diagnose_sampler(estimate, density)
        is_hopeless = len(estimate.draws) < 2 * LEAST_ESS or not checked.min_ess > LEAST_ESS / 8
        if checked.is_good or (attempt == 2 and is_hopeless):
            break
    return replace(estimate, converged=checked.is_good, warnings=checked.advice()), checked
