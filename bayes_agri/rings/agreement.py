"""Whether each core follows the other trees from year to year."""

import numpy as np
import pandas as pd

from bayes_agri.rings.classical import LEAST_OVERLAP
from bayes_agri.rings.cores import Cores

_SHIFTS = np.arange(-10, 11)
_POOR = 0.4  # of the median core's correlation
_CLEAR, _BETTER = 4.0, 0.25  # a shifted core's t value, and its gain in correlation


def _correlations(core: np.ndarray, rest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With each shift added to the core's dates; and over how many years. NaN if too few."""
    padded = np.pad(rest, len(_SHIFTS) // 2, constant_values=np.nan)
    years = np.flatnonzero(~np.isnan(core))
    others = padded[years + np.arange(len(_SHIFTS))[:, None]]
    seen = ~np.isnan(others)
    counts = np.where(seen.sum(1) >= LEAST_OVERLAP, seen.sum(1), np.nan)
    x, y = (np.where(seen, own, 0.0) for own in (core[years], others))
    x, y = (seen * (own - own.sum(1, keepdims=True) / counts[:, None]) for own in (x, y))
    return (x * y).sum(1) / np.sqrt((x**2).sum(1) * (y**2).sum(1) + 1e-300), counts


def _best_shift(core: np.ndarray, rest: np.ndarray) -> int:
    """Of the whole core, or else of a half. Zero unless one is clearly better than none."""
    middle = np.median(np.flatnonzero(~np.isnan(core))) if np.isfinite(core).any() else 0
    is_early = np.arange(len(core)) < middle
    for part in (core, np.where(is_early, core, np.nan), np.where(is_early, np.nan, core)):
        found, counts = _correlations(part, rest)
        best = int(np.nan_to_num(found, nan=-1).argmax())
        t_value = found[best] * np.sqrt((counts[best] - 2) / max(1 - found[best] ** 2, 1e-12))
        if t_value > _CLEAR and found[best] > found[_SHIFTS == 0][0] + _BETTER:
            return int(_SHIFTS[best])
    return 0


def core_table(cores: Cores, residuals: np.ndarray) -> pd.DataFrame:
    """A row for each core. It is compared with the mean of the other trees, all prewhitened."""
    trees, counts = cores.by_tree(residuals)
    others = (counts > 0).sum(1, keepdims=True) - (counts > 0)
    rests = (np.nansum(trees, 1, keepdims=True) - np.nan_to_num(trees)) / np.where(
        others, others, np.nan
    )
    rows = []
    for place, tree in enumerate(cores.of_tree.argmax(1)):
        own, years = residuals[:, place], cores.years[~np.isnan(cores.widths[:, place])]
        rows.append(
            {
                "core": cores.names[place],
                "tree": cores.trees[place],
                "first": years[0],
                "last": years[-1],
                "rings": len(years),
                "mean_width": np.nanmean(cores.widths[:, place]),
                "curve": cores.kinds[place],
                "correlation": _correlations(own, rests[:, tree])[0][_SHIFTS == 0][0],
                "shift": _best_shift(own, rests[:, tree]),
            }
        )
    table = pd.DataFrame(rows)
    usual = table["correlation"].dropna().median() if table["correlation"].count() else np.nan
    is_poor = table["correlation"] < _POOR * max(usual, 0.0)
    return table.assign(follows=~is_poor & (table["shift"] == 0))
