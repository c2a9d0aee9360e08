"""A component's own corner of the state-space system."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax

from bayes_agri.inference.density import STATIC
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.kalman.transition import Transition

# From the first shock's standard deviation and the inputs' values, to the transition and a root
# of the stationary covariance (None where the states start diffuse).
Vary = Callable[[Any, list[Any]], tuple[Transition, Tensor]]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Block:
    transition: Transition  # at typical values, where `vary` replaces it
    design: Tensor  # (m,)
    selection: Tensor  # (m, g)
    loadings: Tensor  # (outputs, m)
    shocks: tuple[str, ...] = field(metadata=STATIC)  # the parameter behind each of the g shocks
    outputs: tuple[str, ...] = field(metadata=STATIC)
    diffuse: bool = field(default=True, metadata=STATIC)
    vary: Vary | None = field(default=None, metadata=STATIC)
    inputs: tuple[str, ...] = field(default=(), metadata=STATIC)
