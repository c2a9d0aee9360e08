"""The nonlinear term g(x) = theta * shape(x / scale): the listed shapes, and a user's own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_agri.errors import InputError, listed, unknown
from bayes_agri.schema import Described


@dataclass(frozen=True, repr=False)
class Shape(Described):
    name: str
    function: Callable[[np.ndarray], Any]
    is_held: bool = True  # level beyond the readings' range, where it could otherwise explode

    @property
    def is_own(self) -> bool:
        return SHAPES.get(self.name) != self

    def __call__(self, x: np.ndarray) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):
                values = np.broadcast_to(np.asarray(self.function(x), float), x.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The function g failed on an array ({error}). It must take one array, and give "
                "a number for each entry, as in g=lambda x: np.exp(-x). The model adds theta."
            ) from None
        if not (np.abs(values) < 1e100).all():
            raise InputError(
                f"The function g is too large, or no number, at {x[~(np.abs(values) < 1e100)][0]:g}"
                ". Use another g, or another 'scale'."
            )
        return values

    def described(self) -> Any:
        return {"function": self.name, "unlisted": True} if self.is_own else self.name

    def __repr__(self) -> str:
        return repr(self.name)


# Named, as a lambda cannot be pickled.
def _exponential(x: np.ndarray) -> np.ndarray:
    return np.exp(-x)


def _gaussian(x: np.ndarray) -> np.ndarray:
    return np.exp(-(x**2))


def _hump(x: np.ndarray) -> np.ndarray:
    return x * np.exp(-(x**2))


def _saturating(x: np.ndarray) -> np.ndarray:
    return x / (1 + np.abs(x))


def _linear(x: np.ndarray) -> np.ndarray:
    return x


SHAPES = {
    shape.name: shape
    for shape in (
        Shape("exponential", _exponential),
        Shape("gaussian", _gaussian, is_held=False),
        Shape("hump", _hump, is_held=False),
        Shape("saturating", _saturating, is_held=False),
        Shape("linear", _linear, is_held=False),
    )
}


def checked_shape(given: object) -> Shape:
    if isinstance(given, Shape):
        return given
    if callable(given):
        return Shape(getattr(given, "__name__", type(given).__name__), given)
    if isinstance(given, Mapping):
        raise InputError(f"A file cannot hold your own g. Choose from {listed(SHAPES)}.")
    if not isinstance(given, str) or given not in SHAPES:
        raise unknown("g", given, SHAPES)
    return SHAPES[given]
