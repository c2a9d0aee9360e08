"""How the standardised one-step errors of several series move together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

FEWEST_TIMES = 8
_RECENT = 20  # times


def _loadings(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A gap is filled by regression on the other series' average error, and what that leaves
    unexplained is the series' own. Gaps left at zero would make a short series look independent."""
    seen = ~np.isnan(errors)
    known, counts = np.nan_to_num(errors), np.maximum(seen.sum(0), 1)
    known = known / np.maximum(np.sqrt((known**2).sum(0) / counts), 1e-12)
    others = (known.sum(1, keepdims=True) - known) / np.maximum(seen.sum(1)[:, None] - seen, 1)
    slopes = (known * others).sum(0) / np.maximum((seen * others**2).sum(0), 1e-12)
    unexplained = (seen * (known - slopes * others) ** 2).sum(0) / counts
    filled, own = np.where(seen, known, slopes * others), (~seen).sum(0) * unexplained
    own = np.where((filled**2).sum(0) + own > 0, own, 1.0)  # with no error to go on
    sizes = np.sqrt((filled**2).sum(0) + own)
    return filled / sizes, np.sqrt(own) / sizes


@dataclass(frozen=True)
class Dependence:
    """The correlation matrix is loadings'loadings + diag(own²), and is never formed."""

    errors: np.ndarray  # (times, series), with gaps
    shared: int  # the times at which most series have one
    loadings: np.ndarray
    own: np.ndarray

    @classmethod
    def of(cls, by_time: Sequence[Mapping[str, float]]) -> "Dependence":
        table = pd.DataFrame(list(by_time), dtype=float).T
        errors = table.loc[sorted(table.index, key=lambda time: (len(time), time))].to_numpy()
        counts = (~np.isnan(errors)).sum(1)
        shared = int((2 * counts > len(by_time)).sum())
        errors = errors[np.sort(np.argsort(-counts, kind="stable")[: max(shared, FEWEST_TIMES)])]
        return cls(errors, shared, *_loadings(errors))

    @property
    def average_correlation(self) -> float:
        pairs = (self.loadings.sum(1) ** 2).sum() - (self.loadings**2).sum()
        return float(pairs / max(len(self.own) * (len(self.own) - 1), 1))

    def widening(self, spreads: np.ndarray) -> float:
        """How much larger a sum's latest errors were than the correlation implies; at least 1."""
        if self.shared < FEWEST_TIMES:
            return 1.0
        recent = self.errors[-_RECENT:]
        parts = spreads * ~np.isnan(recent)
        expected = ((parts @ self.loadings.T) ** 2).sum() + ((parts * self.own) ** 2).sum()
        found = ((np.nan_to_num(recent) @ spreads) ** 2).sum()
        # So few errors tell their size only roughly, which makes the next one a Student-t.
        found *= len(recent) / (len(recent) - 2)
        return float(np.sqrt(found / expected)) if found > expected > 0 else 1.0
