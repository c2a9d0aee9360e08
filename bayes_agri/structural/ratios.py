"""Noises whose variance is a fixed multiple of the irregular's."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import jax
from pydantic import Field, PlainValidator

from bayes_agri.inference.density import STATIC
from bayes_agri.inference.priors import noise_slot
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.schema import build, spec

IRREGULAR = "sigma_irregular"


@spec
class Ratio:
    """Fixes a noise's variance at `ratio` times the irregular's, which is still estimated."""

    ratio: Annotated[float, Field(ge=0, allow_inf_nan=False)]


def _shock_slot(value: object) -> object:
    if isinstance(value, Ratio) or (isinstance(value, Mapping) and "ratio" in value):
        ratio = build(Ratio, value, "Ratio")
        return ratio if ratio.ratio else 0.0
    return noise_slot(value)


# The noise that drives a component: what any noise takes, or a `Ratio`.
ShockSlot = Annotated[Any, PlainValidator(_shock_slot)]


def is_fixed(slot: object) -> bool:
    return isinstance(slot, float | Ratio)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Ties:
    factors: Tensor  # each standard deviation over the irregular's
    names: tuple[str, ...] = field(metadata=STATIC)

    def completed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        tied = {name: self.factors[i] * values[IRREGULAR] for i, name in enumerate(self.names)}
        return {**values, **tied}
