"""The posterior by NUTS: sample, check the chains, and try again with care if they fail."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from bayes_agri import limits
from bayes_agri.inference.chains import Chains, Runner
from bayes_agri.inference.convergence import SamplerDiagnostics, diagnose_sampler
from bayes_agri.inference.density import CHOICE, Density, column_names, free_parameters
from bayes_agri.inference.estimate import Estimate, random_stream
from bayes_agri.inference.kernel import STATS, Target
from bayes_agri.inference.priors import Prior
from bayes_agri.inference.transforms import Transform, transform_for
from bayes_agri.progress import Progress
from bayes_agri.runtime import device_named
from bayes_agri.schema import spec

_PRIOR_DRAWS = 4000
_CAREFUL_THINNING = 4
_SIDE_BY_SIDE, _ON_A_CPU = 1024, 32  # fits


@spec
class Sampler:
    """Settings of the No-U-Turn sampler, for `fit` and the other functions that sample.

    A run that fails its checks is repeated with smaller steps, whatever these say.

    Parameters
    ----------
    chains : int
    draws, warmup : int
        For each chain.
    target_accept : float
        Nearer to 1 gives smaller steps, and fewer divergences.
    device : "cpu", "gpu" or "tpu"
        Left out, it is JAX's default one.
    batching : "threads" or "vmap"
        Left out, chains run on threads on a CPU, and side by side under vmap elsewhere.

    Examples
    --------
    >>> model, nile = ba.Structural(ba.Trend("level")), ba.datasets.load("nile")
    >>> ba.fit(model, nile, sampler=ba.Sampler(draws=2000)).forecast(3).draws.shape
    (8000, 3)
    """

    _: KW_ONLY
    chains: Annotated[int, Field(ge=2, le=64)] = 4
    draws: Annotated[int, Field(ge=10, le=100_000)] = 1000
    warmup: Annotated[int, Field(ge=20, le=100_000)] = 500
    target_accept: Annotated[float, Field(gt=0, lt=1)] = 0.95
    device: Literal["cpu", "gpu", "tpu"] | None = None
    batching: Literal["threads", "vmap"] | None = None

    def __post_init__(self) -> None:
        limits.check_draws(self.chains * self.draws)

    @property
    def is_batched(self) -> bool:
        """Whether the chains advance side by side in one call."""
        if self.batching:
            return self.batching == "vmap"
        return bool(device_named(self.device).platform != "cpu")

    @property
    def threads(self) -> int | None:
        """For many fits at once. Batched ones wait for the device together, and not for a core."""
        if not self.is_batched:
            return None
        return _ON_A_CPU if device_named(self.device).platform == "cpu" else _SIDE_BY_SIDE


Sample = Callable[[Density, Sampler, int, Progress], tuple[Estimate, SamplerDiagnostics]]


def draw_priors(priors: Mapping[str, object], seed: int) -> dict[str, np.ndarray]:
    """Draws by name. What is fixed or has a flat prior has none."""
    return {
        name: prior.draw(random_stream(seed, f"prior {name}"), _PRIOR_DRAWS)
        for name, prior in priors.items()
        if isinstance(prior, Prior)
    }


def transforms_for(density: Density, seed: int) -> tuple[tuple[Transform, ...], np.ndarray]:
    """A transform for each free parameter and latent vector, and where each coordinate begins."""
    parameters = free_parameters(density)
    joint = density.coordinates.names if density.coordinates else ()
    priors = draw_priors({p.name: p.prior for p in parameters if p.name not in joint}, seed)
    pairs = [
        (Transform("line", 0.0, 1.0), 0.0)
        if p.name in joint
        else transform_for(p, p.prior, priors[p.name])
        for p in parameters
        if p.prior
    ]
    pairs += [
        (Transform(x.transform, 0.0, x.unit, x.size), 0.0)
        for x in density.latents
        if x.transform != CHOICE
    ]
    centres = [np.full(transform.count, centre) for transform, centre in pairs]
    return tuple(transform for transform, _ in pairs), np.concatenate(centres)


def runner_for(settings: Sampler, progress: Progress, stage: str, iterations: int) -> Runner:
    """It reports to `progress` how far the chains are through their `iterations`."""
    done: list[int] = []

    def advanced(count: int) -> None:
        done.append(count)
        progress(stage, sum(done) / (settings.chains * iterations))

    progress("Compiling the sampler", None)
    return Runner(device_named(settings.device), settings.is_batched, advanced)


def one_run(
    density: Density, settings: Sampler, seed: int, attempt: int, progress: Progress
) -> Estimate:
    """The `attempt`-th, unchecked. A later one has a longer warm-up, and is thinned."""
    transforms, centres = transforms_for(density, seed)
    size = len(column_names(density))
    choices = np.zeros((settings.chains, size - len(centres)))
    target = Target(
        density, transforms, settings.target_accept, choices[0] if choices.size else None
    )
    rng = random_stream(seed, "chains", attempt)
    positions = centres + rng.uniform(-0.9, 0.5, (settings.chains, len(centres)))
    keys = rng.integers(2**32, size=(settings.chains, 2)).astype(float)
    thinning = 1 if attempt == 1 else _CAREFUL_THINNING
    iterations, warmup = settings.draws * thinning, settings.warmup * min(attempt, 2)
    stage = "Sampling" if attempt == 1 else "Sampling again, with smaller steps"
    runner = runner_for(settings, progress, stage, warmup + iterations)
    rows = Chains(target, runner).run(positions, choices, keys, warmup, iterations)
    blocks = np.reshape(rows, (settings.chains, settings.draws, thinning, -1))
    stats = dict(zip(STATS, np.moveaxis(blocks[:, :, -1, size:], -1, 0), strict=True))
    # A divergence counts even if thinning drops its draw.
    stats["diverging"] = blocks[..., size + STATS.index("diverging")].any(axis=2)
    stats["n_steps"] = stats["n_steps"].astype(int)
    values = blocks[:, :, -1, :size]
    return Estimate("nuts", seed, values, False, sample_stats=stats, attempts=attempt)


def sample(
    density: Density, settings: Sampler, seed: int, progress: Progress, second: Sample | None = None
) -> tuple[Estimate, SamplerDiagnostics]:
    """Up to three runs of NUTS (Hoffman and Gelman 2014), each with smaller steps than the last.

    If the first fails its checks, a `second` sampler is tried before the others.
    """
    if not column_names(density):
        estimate = Estimate("nuts", seed, np.zeros((settings.chains, settings.draws, 0)), True)
        return estimate, diagnose_sampler(estimate, density)
    estimate = one_run(density, settings, seed, 1, progress)
    sampler_diagnostics = diagnose_sampler(estimate, density)
    if not sampler_diagnostics.is_good:
        if second and (found := second(density, settings, seed, progress))[0].converged:
            return replace(found[0], attempts=found[0].attempts + 1), found[1]
        careful = replace(settings, target_accept=max(0.99, (1 + settings.target_accept) / 2))
        estimate = one_run(density, careful, seed, 2, progress)
        sampler_diagnostics = diagnose_sampler(estimate, density)
        if sampler_diagnostics.is_nearly_good:
            finest = replace(careful, target_accept=max(0.999, careful.target_accept))
            estimate = one_run(density, finest, seed, 3, progress)
            sampler_diagnostics = diagnose_sampler(estimate, density)
    return replace(
        estimate, converged=sampler_diagnostics.is_good, warnings=sampler_diagnostics.advice()
    ), sampler_diagnostics
