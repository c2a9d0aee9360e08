"""The one place where ArviZ's versions 0.x and 1.x differ for us."""

import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr


def container(groups: Mapping[str, xr.Dataset], attributes: Mapping[str, Any]) -> Any:
    """An `InferenceData` under ArviZ 0.x, and a `DataTree` under 1.x."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 once a day
        import arviz as az

    if az.__version__.startswith("0."):
        return az.InferenceData(attrs=dict(attributes), **groups)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})
