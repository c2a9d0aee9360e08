"""Every call to ArviZ, whose versions 0.x and 1.x differ. It is slow to import, so that is late."""

import functools
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr


@functools.cache
def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 once a day
        import arviz
    return arviz


def mixing(draws: np.ndarray) -> tuple[float, float, float]:
    """Rank-normalised R-hat, and bulk and tail effective sample sizes, of (chains, draws)."""
    az = _arviz()
    spread = np.ptp(draws)
    if not spread > 0:
        return np.nan, np.nan, np.nan
    draws = draws / spread  # ArviZ takes very small numbers for a constant
    with np.errstate(invalid="ignore", divide="ignore"):
        tail = az.ess(draws, method="tail", prob=(0.05, 0.95))
        return float(az.rhat(draws)), float(az.ess(draws, method="bulk")), float(tail)


def container(groups: Mapping[str, "xr.Dataset"], attributes: Mapping[str, Any]) -> Any:
    """An `InferenceData` under ArviZ 0.x, and a `DataTree` under 1.x."""
    import xarray as xr

    az = _arviz()
    if az.__version__.startswith("0."):
        return az.InferenceData(attrs=dict(attributes), **groups)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})
