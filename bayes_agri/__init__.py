"""Bayesian forecasts for short agricultural series, beside the maximum-likelihood ones."""

import lazy_loader as _lazy_loader

from bayes_agri import registry as _registry
from bayes_agri import runtime as _runtime
from bayes_agri import xla_flags as _xla_flags

# Names load on first use, so that `bayes-agri --help` does not wait for JAX.
_listed, _, _names = _lazy_loader.attach_stub(__name__, __file__)
_classes = {
    path.partition(":")[2]: path
    for path in [*(x.model for x in _registry.FAMILIES.values()), *_registry.COMPONENTS.values()]
}
# These two are `trend_analysis` and `jump_baselines`.
_analyses = _registry.ANALYSES.keys() - {"trend_table", "baselines"}

__all__ = sorted({*_names, *_classes, *_analyses})


def __getattr__(name: str) -> object:
    if name in _names or name not in __all__:
        return _listed(name)
    if name in _classes:
        return _registry.load(_classes[name])
    return _registry.load("api.analyses:function_for")(name)


def __dir__() -> list[str]:
    return __all__


_xla_flags.speed_up_small_loops()
_runtime.watch_for_forks()
