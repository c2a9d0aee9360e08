"""Series that the priors alone give."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from numpyro import handlers

from bayes_agri.inference.batches import BATCH, over_draws
from bayes_agri.inference.density import (
    CHOICE,
    UNSAMPLED,
    Density,
    column_names,
    free_parameters,
    packed,
    sites_of,
)
from bayes_agri.inference.estimate import Estimate, random_stream
from bayes_agri.series.timeline import Timeline


class PriorPredictive(NamedTuple):
    x: np.ndarray  # rising
    series: np.ndarray  # (draws, times)
    readings: np.ndarray
    how: str  # what was taken from the data
    timeline: Timeline | None = None  # where given, x holds its step numbers
    x_label: str = ""


def _drawn(density: Density, key: jax.Array) -> jax.Array:
    seeded: Any = handlers.seed(density, jax.random.wrap_key_data(key, impl="threefry2x32"))
    return packed(density, {site["name"]: site["value"] for site in sites_of(seeded)})


def prior_estimate(density: Density, known: Mapping[str, np.ndarray], seed: int) -> Estimate:
    """Draws from the priors, some of which are `known`. Latents that are no sites stay zero."""
    if any(latent.transform not in (CHOICE, UNSAMPLED) for latent in density.latents):
        keys = random_stream(seed, "imagined").integers(2**32, size=(BATCH, 2), dtype=np.uint32)
        values = over_draws(_drawn, density, keys)
    else:
        values = np.zeros((BATCH, len(column_names(density))))
        for column, parameter in enumerate(free_parameters(density)):
            values[:, column] = known[parameter.name][:BATCH]
    return Estimate("nuts", seed, values[None], True)
