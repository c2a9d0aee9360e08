"""Ways to evaluate one likelihood. Each says what it handles, and the fastest is used."""

import numpy as np

from bayes_agri.statespace.arrays import is_traced, is_zero
from bayes_agri.statespace.likelihoods.arma import Arma
from bayes_agri.statespace.likelihoods.circular_arma import CircularArma
from bayes_agri.statespace.likelihoods.collapsed import Collapsed, FadingTrend
from bayes_agri.statespace.likelihoods.differenced import Circular, Differenced, lag_polynomial
from bayes_agri.statespace.likelihoods.kalman import Likelihood
from bayes_agri.statespace.likelihoods.spectral import Spectral
from bayes_agri.statespace.system import System

__all__ = ["LIKELIHOODS", "Likelihood", "features_of", "form_for"]

LIKELIHOODS: tuple[type[Likelihood], ...] = (
    Circular,
    Differenced,
    Spectral,
    CircularArma,
    Arma,
    FadingTrend,
    Collapsed,
)  # the fastest first


def features_of(system: System) -> frozenset[str]:
    """Of a system whose parameters and inputs are traced: how it departs from a model with fixed
    matrices, a diffuse start and unit roots alone."""
    found = {
        "free transition": is_traced(system.operator),
        "general transition": is_traced(system.operator) or not lag_polynomial(system.operator),
        "changing transition": system.operator.steps is not None,
        "free design": is_traced(system.design),
        "changing design": system.design.ndim > 1,
        "free selection": is_traced(system.selection),
        "changing shocks": system.shock_scale is not None,
        "changing noise": system.noise_sd.ndim > 0,
        "proper start": system.initial.diffuse.shape[1] < system.operator.size,
        "own regressors": bool(system.weight_names),
        "offset": not is_zero(system.offset),
        "changing offset": system.offset.ndim > 0,
    }
    return frozenset(name for name, is_present in found.items() if is_present)


def form_for(features: frozenset[str], known: System | None, y: np.ndarray) -> Likelihood:
    """The first form that handles all the features and accepts the data, or else the filter.

    `known` is the system at typical values, without its noises' sizes or growth.
    """
    forms = (x.of(known, y, features) for x in LIKELIHOODS if known and features <= x.HANDLES)
    return next(filter(None, forms), Likelihood())
