"""Parameters as the normal scores of their priors, in NumPy, for samplers that compile nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr

from bayes_agri.inference.density import Parameter

_FARTHEST = 7.5
_TABLE = np.linspace(-_FARTHEST, _FARTHEST, 601)
_APART = _TABLE[1] - _TABLE[0]


@dataclass(frozen=True)
class Scores:
    """x = F⁻¹(Φ(score)) for each prior F, cut to the parameter's bounds. So the scores' prior is
    standard normal. A fixed parameter keeps its value at any score."""

    parameters: Sequence[Parameter]

    @cached_property
    def _tables(self) -> list[np.ndarray]:
        tables = []
        for parameter in self.parameters:
            if (prior := parameter.prior) is None:
                tables.append(np.full(len(_TABLE), parameter.fixed))
                continue
            shares = ndtr(_TABLE)
            if prior.unlisted is not None:  # its quantiles come from draws, which are rough
                coarse = np.linspace(-3.5, 3.5, 15)
                values = np.interp(_TABLE, coarse, prior.quantiles(ndtr(coarse)))
            else:
                values = np.clip(prior.quantiles(shares), -1e100, 1e100)
            first, last = np.interp(parameter.bounds, values, shares)
            tables.append(np.interp(first + (last - first) * shares, shares, values))
        return tables

    @cached_property
    def _cubics(self) -> np.ndarray:
        """(4, pieces, parameters), of a monotone curve through each table."""
        return np.asarray(PchipInterpolator(_TABLE, np.transpose(self._tables)).c)

    def values(self, scores: np.ndarray) -> np.ndarray:
        """Both are (draws, parameters)."""
        if not self.parameters:
            return scores
        along = (np.clip(np.nan_to_num(scores), -_FARTHEST, _FARTHEST) + _FARTHEST) / _APART
        piece = np.minimum(along.astype(int), len(_TABLE) - 2)
        cubics = self._cubics[:, piece, np.arange(len(self.parameters))]
        return np.asarray(np.polyval(cubics, (along - piece) * _APART))

    def scores(self, values: Sequence[float]) -> np.ndarray:
        """Of one value for each parameter, kept out of the priors' far tails."""
        pairs = zip(values, self._tables, strict=True)
        return np.clip([np.interp(x, table, _TABLE) for x, table in pairs], -6.0, 6.0)
