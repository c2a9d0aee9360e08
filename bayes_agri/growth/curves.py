"""The growth curves, each as the share of the final weight against z = rate * (time - midpoint).

The midpoint is where growth is fastest. `xp` is NumPy, or JAX's copy of it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Form(NamedTuple):
    words: str
    share: Callable[[Any, Any, Any], Any]  # of z, the shape and xp
    inverse: Callable[[float, Any], Any]  # z, of a share and the shape
    has_shape: bool = False


# Each z is held above the point at which its exponential would overflow.
FORMS = {
    "logistic": Form(
        "a logistic curve",
        lambda z, _, xp: 1 / (1 + xp.exp(-xp.maximum(z, -300.0))),
        lambda share, _: np.log(share / (1 - share)),
    ),
    "gompertz": Form(
        "a Gompertz curve",
        lambda z, _, xp: xp.exp(-xp.exp(-xp.maximum(z, -5.7))),
        lambda share, _: -np.log(-np.log(share)),
    ),
    "richards": Form(
        "a Richards curve",
        lambda z, shape, xp: xp.exp(-xp.logaddexp(0.0, xp.log(shape) - z) / shape),
        lambda share, shape: -np.log(np.expm1(-shape * np.log(share)) / shape),
        has_shape=True,
    ),
}


class Curve(NamedTuple):
    """Its parameters broadcast against each other, and against times."""

    form: str
    asymptote: Any
    rate: Any
    midpoint: Any
    shape: Any = 1.0

    def share(self, times: Any, xp: Any = np) -> Any:
        return FORMS[self.form].share(self.rate * (times - self.midpoint), self.shape, xp)

    def at(self, times: Any, xp: Any = np) -> Any:
        return self.asymptote * self.share(times, xp)

    def reaches(self, share: float) -> Any:
        """The time at which it has that share of its final weight."""
        return self.midpoint + FORMS[self.form].inverse(share, self.shape) / self.rate

    def classical(self) -> dict[str, Any]:
        """Of (alpha + beta rho^t)^(-1/shape), or for Gompertz's asymptote * exp(-beta rho^t)."""
        rho, offset = np.exp(-self.rate), self.rate * self.midpoint
        if self.form == "gompertz":
            return {"beta": np.exp(offset), "rho": rho}
        alpha = self.asymptote**-self.shape
        return {"alpha": alpha, "beta": alpha * self.shape * np.exp(offset), "rho": rho}
