"""How the series and its indicators read the latent yield, inside compiled code."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from bayes_agri.inference.correlations import correlation_root
from bayes_agri.inference.density import STATIC
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.structural.layout import Layout, Linear, Values


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Measurement:
    units: Tensor  # (p,)
    columns: tuple[str, ...] = field(metadata=STATIC)  # the series first
    partials: tuple[str, ...] = field(metadata=STATIC)  # none where the errors are independent


def measured(
    layout: Layout, measurement: Measurement | None, values: Values, own_noise: Array
) -> tuple[Layout, list[Linear], Array, Any]:
    """The layout, a row for each reading of a step, their noises, and the series' own error.

    Each indicator gains a baseline, as a weight ahead of the others. Correlated errors become
    states, so that the readings of a step can still be taken one at a time.
    """
    if measurement is None:
        return layout, [layout.outputs["latent"]], own_noise[:, None], 0.0
    names, units, count = measurement.columns, measurement.units, len(measurement.columns)
    loadings = (
        jnp.array([1.0, *(values[f"loading[{name}]"] for name in names[1:])]) * units[0] / units
    )
    errors = jnp.array([values[f"sigma_indicator[{name}]"] for name in names]) / units
    noise_sd = jnp.tile(errors, (len(own_noise), 1))
    if measurement.partials:
        root = jnp.array(correlation_root([values[name] for name in measurement.partials], count))
        layout, noise_sd = layout.with_white_noise(errors[:, None] * root), jnp.zeros_like(noise_sd)
    outputs = {
        name: output._replace(weights=jnp.pad(output.weights, ((0, 0), (count - 1, 0))))
        for name, output in layout.outputs.items()
    }
    rows = []
    for place in range(count):
        states, weights, offset = (loadings[place] * part for part in outputs["latent"])
        states = states.at[:, place - count].set(1.0) if measurement.partials else states
        rows.append(Linear(states, weights.at[:, place - 1].set(1.0) if place else weights, offset))
    return layout._replace(outputs=outputs), rows, noise_sd, errors[0]
