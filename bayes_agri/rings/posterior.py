"""The posterior of the common signal, from each year's one reading.

    reading[t] = signal[t] + noise e[t],    e[t] ~ N(0, 1 / precision[t]), and AR(1)
    signal - mean is a stationary AR(2), with the standard deviation sigma_signal

`noise` is near 1, and carries the doubt about the precisions. The signal's precision matrix is
banded, so one Cholesky factor gives both the likelihood and an exact draw (Rue, 2001).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg.blas import dsbmv
from scipy.linalg.lapack import dpbtrf, dtbtrs

from bayes_agri.inference.density import REAL, Parameter
from bayes_agri.inference.estimate import Estimate, random_stream
from bayes_agri.inference.independent import central_loss, independent_chains
from bayes_agri.inference.nuts import Sampler
from bayes_agri.inference.priors import Prior
from bayes_agri.inference.scores import Scores
from bayes_agri.progress import Progress
from bayes_agri.rings.collapse import Collapsed

_SHARING = 4
_MOST_DOUBT = 0.2  # of the noise, in logs


def _parameters(given: Collapsed) -> tuple[Parameter, ...]:
    readings = given.readings[given.precisions > 0]
    mean, sd = float(readings.mean()), float(readings.std() or 1e-6)
    # A tree's noise lingers from year to year, so its differences count for about a third.
    doubt = float(1 / np.sqrt(2 * given.contrasts / 3 + _MOST_DOUBT**-2))
    priors = {
        "mean": Prior("Normal", (mean, 2 * sd)),
        "sigma_signal": Prior("LogNormal", (np.log(sd), 1.0)),
        "partial[1]": Prior("Uniform", (-0.99, 0.99)),
        "partial[2]": Prior("TruncatedNormal", (0.0, 0.3, -0.9, 0.9)),
        "noise": Prior("LogNormal", (0.0, doubt)),
    }
    return tuple(Parameter(name, name, 0.0, 1.0, x, bounds=REAL) for name, x in priors.items())


def _prior_precision(
    years: int, sd: float, first: float, second: float
) -> tuple[np.ndarray, float]:
    """The diagonal and the two below it, and the log determinant, from the partial correlations."""
    sds = np.full(years, sd * np.sqrt((1 - first**2) * (1 - second**2)))
    sds[:2] = sd, sd * np.sqrt(1 - first**2)
    # What each year's innovation takes of itself, and of the two years before.
    own, last, before = 1 / sds, -first * (1 - second) / sds, -second / sds
    last[:2], before[:2] = (0.0, -first / sds[1]), 0.0
    bands = np.zeros((3, years))
    bands[0] = own**2
    bands[0, :-1] += last[1:] ** 2
    bands[0, :-2] += before[2:] ** 2
    bands[1, :-1] = own[1:] * last[1:]
    bands[1, :-2] += last[2:] * before[2:]
    bands[2, :-2] = own[2:] * before[2:]
    return bands, float(-2 * np.log(sds).sum())


class _Solved(NamedTuple):
    log_likelihood: float  # up to a constant
    root: np.ndarray  # banded: of the signal's precision, given the readings
    pull: np.ndarray  # root⁻¹ times the precisions times the errors


@dataclass(frozen=True)
class Signal:
    """The `LogPosterior` of its parameters' normal scores, which names them as a `Density` does."""

    given: Collapsed
    tolerance = 1e-9
    latents = ()

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return _parameters(self.given)

    @cached_property
    def _scores(self) -> Scores:
        return Scores(self.parameters)

    @property
    def start(self) -> np.ndarray:
        return np.zeros(len(self.parameters))

    @property
    def is_positive(self) -> np.ndarray:
        return np.zeros(len(self.parameters), bool)

    @cached_property
    def _of_noise(self) -> np.ndarray:
        """The errors' precision, in bands. Their AR(1) starts anew after a year with no ring."""
        roots, kept = np.sqrt(self.given.precisions), self.given.lingering
        links = kept * (roots[1:] * roots[:-1] > 0)
        extra = links**2 / (1 - links**2)
        bands = np.zeros((3, len(roots)))
        bands[0] = roots**2 * (1 + np.append(extra, 0.0) + np.append(0.0, extra))
        bands[1, :-1] = -roots[1:] * roots[:-1] * links / (1 - links**2)
        return bands

    def solved(self, values: np.ndarray) -> _Solved:
        mean, sd, first, second, noise = values.tolist()
        errors, of_noise = self.given.readings - mean, self._of_noise / noise**2
        bands, log_determinant = _prior_precision(len(errors), sd, first, second)
        root, weighed = (
            dpbtrf(bands + of_noise, lower=1)[0],
            dsbmv(2, 1.0, of_noise, errors, lower=1),
        )
        pull = dtbtrs(root, weighed, uplo="L")[0]
        logs = np.log(root[0]).sum() + np.count_nonzero(self.given.precisions) * np.log(noise)
        return _Solved((log_determinant - errors @ weighed + pull @ pull) / 2 - logs, root, pull)

    def __call__(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = self._scores.values(positions)
        with np.errstate(invalid="ignore", divide="ignore"):
            logs = np.array([self.solved(x).log_likelihood for x in values])
        return np.nan_to_num(logs - (positions**2).sum(1) / 2, nan=-np.inf), values

    def loss(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        return central_loss(self, position)

    def drawn(self, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(draws, years). A few in a row share one draw of the parameters, and so one factor."""
        found = rng.standard_normal((len(draws), len(self.given.readings)))
        for first in range(0, len(draws), _SHARING):
            (_, root, pull), rows = self.solved(draws[first]), found[first : first + _SHARING]
            rows[:] = draws[first, 0] + dtbtrs(root, (pull + rows).T, uplo="L", trans="T")[0].T
        return found


def signal_posterior(
    given: Collapsed, sampler: Sampler, seed: int, level: float, progress: Progress
) -> tuple[pd.DataFrame, pd.DataFrame, Estimate]:
    """The signal's table, that of the parameters, and their draws.

    Taken back, the signal is a median tree's index. It is scaled to the standard chronology's mean.
    """
    signal = Signal(given)
    estimate = independent_chains(signal, signal, sampler, seed, progress)[0]  # type: ignore[arg-type]

    def summary(draws: np.ndarray) -> pd.DataFrame:
        lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], 0)
        return pd.DataFrame(
            {"estimate": draws.mean(0), "sd": draws.std(0), "lower": lower, "upper": upper}
        )

    table = summary(given.scale.back(signal.drawn(estimate.draws, random_stream(seed, "signal"))))
    table[given.precisions == 0] = np.nan
    table *= given.scale.usual / table["estimate"].mean()
    parameters = summary(estimate.draws)
    parameters.insert(0, "parameter", [x.name for x in signal.parameters])
    return table, parameters, estimate
