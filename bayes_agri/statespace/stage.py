"""A model's system is built in stages, each of which is a part of the model bound to the data."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayes_agri.inference.density import Latent
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.series.future import Future
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.system import System

Values = Mapping[str, Any]  # of the parameters and latents by name, in the user's units


class Data(NamedTuple):
    """What a density knows of each modelled time."""

    y: Tensor  # (n, p); the series and then its indicators, standardised; NaN at a gap
    x: dict[str, Tensor]  # each (n, ...), as the stages named them
    unit: float  # of the standardised series, in the user's units
    first: float  # the first modelled time, in steps from the series' first


class Stage:
    """A pytree, whose leaves are what it took from the data. Its system is standardised."""

    def apply(self, total: System, values: Values, data: Data) -> System:
        """The system so far, with this part too."""
        raise NotImplementedError

    def reduce(self, total: System, values: Values, data: Data) -> System:
        """As `apply`, for a form of the likelihood that handles its `features`."""
        return self.apply(total, values, data)

    @property
    def features(self) -> frozenset[str]:
        """What a form of the likelihood must handle. A new kind of stage is left to the filter."""
        return frozenset([type(self).__name__])

    def arrays(self, readings: Readings) -> dict[str, np.ndarray]:
        """Its entries of `Data.x`, over all the times of `readings`."""
        return {}

    def notes(self, readings: Readings, future: Future) -> list[str]:
        """What it assumes of the `future`, for want of values that were not given."""
        return []

    def latents(self, steps: int) -> tuple[Latent, ...]:
        return ()

    def sample(self, values: Values, steps: int) -> dict[str, Any]:
        """NumPyro sites for its latents."""
        return {}

    @property
    def shocks(self) -> tuple[str, ...]:
        """For each disturbance that it adds, the parameter that is its size, or else ""."""
        return ()

    @property
    def outputs(self) -> dict[str, bool]:
        """Those that it reports, each with whether it is a fixed sum of states."""
        return {}

    @property
    def lags(self) -> tuple[str, ...]:
        """The parameters by which it feeds the series' own past back."""
        return ()

    def disturbances(self, data: Data, steps: int) -> Counter[str]:
        """For the EM algorithm: how many normal variables share each standard deviation."""
        return Counter({name: (steps - 1) * count for name, count in Counter(self.shocks).items()})
