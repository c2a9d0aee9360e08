"""Bayesian forecasts for short agricultural series, beside the maximum-likelihood ones."""

import importlib as _importlib
from typing import TYPE_CHECKING as _TYPE_CHECKING

from bayes_agri import runtime as _runtime
from bayes_agri.errors import FitWarning, InputError
from bayes_agri.version import __version__

if _TYPE_CHECKING:
    from bayes_agri import datasets
    from bayes_agri.api.results import Comparison, Fit, Forecast
    from bayes_agri.api.verbs import compare, fit, load
    from bayes_agri.inference.nuts import Sampler
    from bayes_agri.io.tables import read
    from bayes_agri.structural.model import Structural
    from bayes_agri.structural.regression import Regression
    from bayes_agri.structural.seasonal import Seasonal
    from bayes_agri.structural.trend import Trend

__all__ = [
    "Comparison",
    "Fit",
    "FitWarning",
    "Forecast",
    "InputError",
    "Regression",
    "Sampler",
    "Seasonal",
    "Structural",
    "Trend",
    "__version__",
    "compare",
    "datasets",
    "fit",
    "load",
    "read",
]

# Names load on first use, so that `bayes-agri --help` does not wait for JAX.
_HOMES = {
    "api.results": ("Comparison", "Fit", "Forecast"),
    "api.verbs": ("compare", "fit", "load"),
    "inference.nuts": ("Sampler",),
    "io.tables": ("read",),
    "structural.model": ("Structural",),
    "structural.regression": ("Regression",),
    "structural.seasonal": ("Seasonal",),
    "structural.trend": ("Trend",),
}


def __getattr__(name: str) -> object:
    if name == "datasets":
        return _importlib.import_module(f"{__name__}.datasets")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(_importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


_runtime.speed_up_small_loops()
