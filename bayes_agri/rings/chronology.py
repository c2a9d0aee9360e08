"""From cores to a chronology's tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_agri.errors import listed
from bayes_agri.inference.blas import one_thread
from bayes_agri.inference.nuts import Sampler
from bayes_agri.progress import Progress
from bayes_agri.rings import classical
from bayes_agri.rings.agreement import core_table
from bayes_agri.rings.collapse import collapse
from bayes_agri.rings.cores import Cores
from bayes_agri.rings.posterior import signal_posterior

_POSTERIOR = ["estimate", "sd", "lower", "upper"]
_WEAK = 0.1  # r̄


@dataclass(frozen=True)
class Chronology:
    cores: Cores
    level: float
    table: pd.DataFrame  # a row a year
    of_cores: pd.DataFrame
    parameters: pd.DataFrame | None  # None where the chronology came finished
    converged: bool
    warnings: list[str]

    @property
    def rbar(self) -> float:
        return float(self.table["rbar"].iloc[0])


def runs_of(years: np.ndarray) -> list[np.ndarray]:
    """Those that follow each other. Many calendars have no year 0."""
    is_break = np.diff(years) > 1 + (years[:-1] == -1)
    return np.split(years, np.flatnonzero(is_break) + 1) if len(years) else []


def _warnings(cores: Cores, table: pd.DataFrame, of_cores: pd.DataFrame) -> list[str]:
    found, rbar = [], table["rbar"].iloc[0]
    if np.isnan(rbar):
        why = (
            "There is only one tree"
            if len(set(cores.trees)) == 1
            else f"No two trees share {classical.LEAST_OVERLAP} years"
        )
        found.append(
            f"{why}, so r̄ and EPS are left empty, and little or nothing tells the common signal "
            "from a tree's own noise. The intervals rest on a guess that half of the variance is "
            "noise. Add trees that overlap."
        )
    elif rbar < _WEAK:
        found.append(
            f"The trees hardly agree (r̄ is {rbar:.2f}), so the chronology is mostly noise. Check "
            "that the cores are crossdated, and of one site."
        )
    if runs := runs_of(cores.years[(table["cores"] == 0) & (cores.years != 0)]):
        empty = [f"{x[0]} to {x[-1]}" if len(x) > 1 else str(x[0]) for x in runs]
        found.append(
            f"No core has a ring in {listed(empty)}, which stay empty. Nothing ties the dates or "
            "the levels on one side to those on the other."
        )
    if len(odd := of_cores[~of_cores["follows"]]):
        shifted = [
            f" All or half of '{name}' fits better dated {abs(shift)} "
            f"{'year' if abs(shift) == 1 else 'years'} {'later' if shift > 0 else 'earlier'}."
            for name, shift in zip(odd["core"], odd["shift"], strict=True)
            if shift
        ]
        found.append(
            f"{'This core does' if len(odd) == 1 else 'These cores do'} not follow the rest: "
            f"{listed(odd['core'])}.{''.join(shifted[:3])} Check the dating. Every core is kept."
        )
    return found


@one_thread()
def chronology_of(
    cores: Cores, sampler: Sampler, seed: int, level: float, progress: Progress
) -> Chronology:
    residuals = np.column_stack([classical.prewhitened(own) for own in cores.indices.T])
    trees, counts = cores.by_tree(cores.indices)
    depth, rbar = (counts > 0).sum(1), classical.mean_correlation(trees)
    standard, running = (
        classical.biweight_means(cores.indices),
        classical.running_correlation(trees),
    )
    table = pd.DataFrame(
        {
            "time": cores.years,
            "cores": counts.sum(1).astype(int) if cores.depth is None else cores.depth,
            "standard": standard,
            "residual": classical.biweight_means(residuals),
            "rbar": rbar,
            "eps": classical.expressed_signal(depth, rbar),
            **dict.fromkeys(_POSTERIOR, np.nan),
            "trees": depth if cores.depth is None else np.nan,
            "window_rbar": running,
            "window_eps": classical.expressed_signal(depth, running),
        }
    )
    of_cores = core_table(cores, residuals)
    if cores.depth is not None:
        return Chronology(cores, level, table, of_cores, None, True, cores.warnings)
    table[_POSTERIOR], parameters, estimate = signal_posterior(
        collapse(cores, standard), sampler, seed, level, progress
    )
    warnings = [*cores.warnings, *_warnings(cores, table, of_cores), *estimate.warnings]
    return Chronology(cores, level, table, of_cores, parameters, estimate.converged, warnings)
