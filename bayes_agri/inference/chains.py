"""Runs the chains: warms them up together, and advances them in short, stoppable runs."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from threading import Event
from typing import Any

import jax
import numpy as np

from bayes_agri.inference.batches import packed_tree
from bayes_agri.inference.kernel import MOST_ROWS, Chain, Metric, Target, program
from bayes_agri.inference.lanes import in_lanes
from bayes_agri.inference.transforms import mirrored
from bayes_agri.runtime import double_precision, in_parallel

_FIRST_RUN, _SECONDS_A_RUN = 100, 0.1
_MOST_DENSE = 20  # warm-up is too short to learn the correlations of more coordinates
_WINDOWS = (0.1, 0.2, 0.4, 0.75, 1.0)  # where each ends, as a share of the warm-up
_BOLDER = 6  # how many times as many steps may be refused in the early windows
_BOLDEST = 0.7  # their least acceptance
_FIRST_STEP, _WHITENED_STEP = 0.1, 0.4
_CLEAR_OF_ZERO = 5  # standard deviations


def _tuning(step: float, chains: int) -> np.ndarray:
    return np.tile([np.log(step), np.log(step), 0.0, 0.0, np.log(2 * step)], (chains, 1))


def _in_z(metric: Metric, positions: np.ndarray) -> np.ndarray:
    root = metric.root
    return positions / root if root.ndim == 1 else positions @ np.linalg.inv(root).T


def _learnt(metric: Metric, positions: np.ndarray) -> Metric:
    """From the spread within all chains, (chains, draws, d), drawn a little towards the old one."""
    z = _in_z(metric, positions)
    left = (z - z.mean(1, keepdims=True)).reshape(-1, z.shape[2])
    count = max(len(left) - len(z), 1)
    variances = (left**2).sum(0) / count + 5e-3 / (count + 5)
    if metric.root.ndim == 1:
        return Metric(metric.root * np.sqrt(variances))
    covariance = left.T @ left / (count + len(variances) + 5)
    np.fill_diagonal(covariance, variances)
    return Metric(metric.root @ np.linalg.cholesky(covariance))


def _for_both_sides(metric: Metric, positions: np.ndarray, is_mirrored: np.ndarray) -> Metric:
    """Without the correlations of any mirrored coordinate that a trajectory may take through zero.

    Beyond zero they change sign, and a metric that kept them would force shorter steps.
    """
    crosses = is_mirrored & (positions.mean((0, 1)) < _CLEAR_OF_ZERO * positions.std((0, 1)))
    if metric.root.ndim == 1 or not crosses.any():
        return metric
    is_kept = np.outer(~crosses, ~crosses) | np.eye(len(crosses), dtype=bool)
    return Metric(np.linalg.cholesky(is_kept * (metric.root @ metric.root.T)))


@dataclass(frozen=True)
class Runner:
    """Advances chains by a compiled program, on threads or side by side."""

    device: Any
    is_batched: bool
    advanced: Callable[[int], None]  # hears of iterations as they are done

    def _in_runs(
        self, advance: Callable[[np.ndarray], Any], states: np.ndarray, left: int, stop: Event
    ) -> tuple[np.ndarray, np.ndarray]:
        """How the work is cut up changes no draw."""
        parts, count = [], _FIRST_RUN
        seconds = _SECONDS_A_RUN * (100 if self.is_batched else 1)  # a batch waits for every lane
        while left and not stop.is_set():
            count, started = min(count, left), time.perf_counter()
            asked = np.concatenate([np.full_like(states[..., :1], count), states], -1)
            result, size = np.asarray(advance(asked)), states.shape[-1]
            states, rows = result[..., :size], result[..., size:]
            parts.append(rows.reshape(*rows.shape[:-1], MOST_ROWS, -1)[..., :count, :].copy())
            left -= count
            self.advanced(count * states[..., 0].size)
            affordable = count * seconds / max(time.perf_counter() - started, 1e-6)
            count = int(np.clip(affordable, 1, MOST_ROWS))
        return states, np.concatenate(parts, -2)

    def advance(
        self, program: Callable[..., Any], shared: Any, states: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `states` (chains, size) after `count` iterations, and a row for each of those.

        `program` is one like `kernel.program`, and `shared` is the pytree that it unpacks.
        """
        (layout, vector), stop = packed_tree(shared), Event()
        work: Callable[[np.ndarray], Any]
        if self.is_batched:
            lanes = np.tile(vector, (len(states), 1))
            work = partial(in_lanes, program(layout, True), self.device, lanes)
            return in_parallel(lambda x: self._in_runs(work, x, count, stop), [states], stop)[0]
        with double_precision():
            work = partial(program(layout), jax.device_put(vector, self.device))
        each = in_parallel(lambda x: self._in_runs(work, x, count, stop), [*states], stop)
        states, rows = map(np.array, zip(*each, strict=True))
        return states, rows


@dataclass(frozen=True)
class Chains:
    target: Target
    runner: Runner

    def _advance(self, metric: Metric, chains: Chain, count: int) -> tuple[Chain, np.ndarray]:
        states, rows = self.runner.advance(program, (self.target, metric), chains.vector(), count)
        return Chain.of(states, len(metric.root)), rows

    def run(
        self,
        positions: np.ndarray,
        choices: np.ndarray,
        keys: np.ndarray,
        warmup: int,
        iterations: int,
    ) -> np.ndarray:
        """(chains, iterations, a draw and then `STATS`), from each chain's first position and key.

        The chains learn one mass matrix and one step size from all their warm-up draws.
        """
        count, size = positions.shape
        metric = Metric(np.eye(size) if size <= _MOST_DENSE else np.ones(size))
        chains = Chain(positions, choices, keys, _tuning(_FIRST_STEP, count), np.ones((count, 1)))
        *windows, last = np.diff(np.round(warmup * np.array([0, *_WINDOWS])).astype(int)).tolist()
        # Bolder steps learn the mass matrix as well, for half the gradients.
        wanted = self.target.acceptance
        bold = min(wanted, max(_BOLDEST, 1 - _BOLDER * (1 - wanted)))
        exploring = replace(self, target=self.target._replace(acceptance=bold))
        is_mirrored = mirrored(self.target.transforms)
        for place, window in enumerate(windows):
            chains, rows = exploring._advance(metric, chains, window)
            positions = rows[:, window // 4 :, :size]
            # A coordinate's mirror images would make it look wider than it is.
            positions = np.where(is_mirrored, np.abs(positions), positions)
            metric = _for_both_sides(_learnt(metric, positions), positions, is_mirrored)
            step = np.exp(chains.tuning[:, 1].mean()) if place else _WHITENED_STEP
            chains = chains._replace(z=_in_z(metric, positions[:, -1]), tuning=_tuning(step, count))
        step *= np.sqrt((1 - wanted) / (1 - bold))  # refusals go with the step's square
        chains = self._advance(metric, chains._replace(tuning=_tuning(step, count)), last)[0]
        tuning = _tuning(np.exp(chains.tuning[:, 1].mean()), count)
        chains = chains._replace(tuning=tuning, adapts=0 * chains.adapts)
        return self._advance(metric, chains, iterations)[1][..., size:]
