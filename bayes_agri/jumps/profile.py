"""ML for jumps: the likelihood profiled over the time of each, one after another."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from bayes_agri.inference.batches import over_draws
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.optimise import find_mode
from bayes_agri.jumps.equations import JumpsDensity, scan_once, shock_sizes, unpacked

SIGNIFICANT = 0.05
_TRIED = 4  # of the best shocks at each starting value, refitted in full


def searched_p_value(z: np.ndarray, candidates: int) -> np.ndarray:
    """Allowing, after Bonferroni, for the number of shocks that were looked at."""
    return np.minimum(2 * ndtr(-np.abs(z)) * candidates, 1.0)


def _fitted(density: JumpsDensity, starts: np.ndarray, shocks: np.ndarray, seed: int) -> Estimate:
    mode = find_mode(replace(density, given=shocks), starts, "ml", seed)
    covariance = np.pad(mode.covariance, (0, len(shocks)), constant_values=np.nan)
    return replace(mode, values=np.append(mode.values, shocks)[None, None], covariance=covariance)


def profiled(density: JumpsDensity, starts: np.ndarray, seed: int) -> Estimate:
    """The best jump is always kept. Further shocks, outliers too, are if they are significant."""
    shocks, allowed = np.zeros(density.slots), np.append(False, density.chances[1:] > 0)
    best, is_jump = _fitted(density, starts, shocks, seed), unpacked(np.arange(len(allowed)))[1] < 2
    for slot in range(density.slots):
        wanted = allowed & is_jump if not slot and (allowed & is_jump).any() else allowed
        tried: set[int] = set()
        for draw in (best.draws[0], *(np.append(start, shocks) for start in starts)):
            score, information = (x[0] for x in over_draws(scan_once, density, draw[None]))
            usable = wanted & (information > 1e-8 * information.max())
            gains = np.where(usable, score**2 / np.where(usable, information, 1.0), -1.0)
            tried |= {int(x) for x in np.argsort(-gains)[:_TRIED] if usable[x]}
        trials = []
        for shock in sorted(tried):
            trial = _fitted(
                density, starts, np.where(np.arange(len(shocks)) == slot, shock, shocks), seed
            )
            size, sd = (x[0, slot] for x in over_draws(shock_sizes, density, trial.draws))
            # Integrating the size out adds the log of its standard error, which has units.
            trials.append((trial.log_likelihood - np.log(sd), size / sd, trial))
        if not (trials := [trial for trial in trials if np.isfinite(trial[0])]):
            break
        _, z, trial = max(trials, key=lambda trial: trial[0])
        if slot and searched_p_value(z, allowed.sum()) >= SIGNIFICANT:
            break
        best, shocks = trial, trial.draws[0, -len(shocks) :]
    return best
