"""Partial pooling: each series' noises get the prior that the other series suggest.

For each noise, log sd = centre + power * log(the series' size) + a normal of some spread. The
posterior of those three is worked out on a grid, from draws of every series fitted alone. A
series' new prior leaves its own readings out, so that they do not count twice. The noises of a
series trade off against each other, so they are taken in turn, each under the others' new priors.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, softmax

from bayes_agri.errors import InputError
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.priors import Prior

_DRAWS = 1000
_POWERS = (0.0, 0.5, 1.0)  # from the same noise in every series, to one in proportion to its size
_SPREADS = np.geomspace(0.15, 3.0, 12)  # below that, too few draws would carry the weight
_USUAL_SPREAD = 0.7  # the scale of its half-normal prior
_CENTRES, _BINS, _ROUNDS = 121, 400, 6
_FEWEST = 3

Survey = Mapping[str, Any]  # what `survey_of` gives


def survey_of(fitted: Fitted) -> Survey:
    """What pooling needs of one series' own posterior."""
    problem, draws = fitted.problem, fitted.estimate.thinned(_DRAWS)
    noises: dict[str, Any] = {}
    for column, parameter in enumerate(fitted.free):
        if parameter.is_sd and parameter.prior and parameter.name.startswith("sigma"):
            sds, prior_logs = draws[:, column], np.log(fitted.prior_draws[parameter.name])
            if not sds.all():  # an average over models, some of which lack it
                noises[parameter.name] = None
                continue
            noises[parameter.name] = {
                "logs": np.log(sds).round(4).tolist(),
                "log_prior": np.log(parameter.prior.pdf(sds) * sds).round(4).tolist(),
                "prior_moments": [prior_logs.mean(), prior_logs.std()],
                "prior": parameter.prior.described(),
            }
    # The noise of a logarithm is a share of the size already.
    values = problem.scale.forward(problem.readings)  # type: ignore[arg-type]
    size = 1.0 if problem.scale.name in ("log", "logit") else float(np.nanmean(np.abs(values)))
    return {"size": size, "converged": fitted.estimate.converged, "noises": noises}


@dataclass
class _Noise:
    """One parameter, over the series that have it."""

    rows: np.ndarray  # their places among all series
    logs: np.ndarray  # (series, draws)
    log_prior: np.ndarray  # under which they were drawn
    prior_moments: np.ndarray  # (series, 2)
    sizes: np.ndarray  # logs, about their average
    counts: np.ndarray  # whether a series is trusted to inform the others
    log_weights: np.ndarray  # of the new prior against the old

    def _at_power(self, power: float, weights: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each series' log-likelihood, the log prior, and the centres and spreads of the grid."""
        logs = self.logs - power * self.sizes[:, None]
        usual = self.prior_moments[:, 0] - power * self.sizes
        # Data cannot tell a small noise from none. So the centre keeps to the series' own priors.
        middle, width = usual.mean(), self.prior_moments[:, 1].mean()
        centres = middle + width * np.linspace(-4, 4, _CENTRES)
        centres, spreads = (x.ravel() for x in np.meshgrid(centres, _SPREADS))
        edges = np.linspace(np.quantile(logs, 0.001), logs.max() + 1e-6, _BINS + 1)
        masses = [np.histogram(x, edges, weights=w)[0] for x, w in zip(logs, weights, strict=True)]
        bins = (edges[1:] + edges[:-1])[:, None] / 2
        kernel = np.exp(-0.5 * ((bins - centres) / spreads) ** 2) / spreads
        log_prior = -0.5 * ((centres - middle) / width) ** 2 - 0.5 * (spreads / _USUAL_SPREAD) ** 2
        own = np.log(np.array(masses) @ kernel + 1e-30)
        return own, log_prior + np.log(spreads), centres, spreads, np.full_like(centres, power)

    def refined(self, log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd of each series' new prior in logs, given the other noises' weights."""
        weights = softmax(log_weights - self.log_prior, axis=1)
        grids = [self._at_power(power, weights) for power in _POWERS]
        own, log_prior, centres, spreads, powers = map(np.hstack, zip(*grids, strict=True))
        own *= self.counts[:, None]
        whole, (mean, sd) = log_prior + own.sum(0), np.zeros((2, len(own)))
        for row, size in enumerate(self.sizes):
            chances, means = softmax(whole - own[row]), centres + powers * size
            mean[row] = chances @ means
            sd[row] = np.sqrt(chances @ (spreads**2 + (means - mean[row]) ** 2))
        self.log_weights = -0.5 * ((self.logs - mean[:, None]) / sd[:, None]) ** 2 - self.log_prior
        return mean, sd


def _noises(surveys: list[Survey]) -> dict[str, _Noise]:
    noises = {}
    for name in dict.fromkeys(name for survey in surveys for name in survey["noises"]):
        rows = [row for row, survey in enumerate(surveys) if name in survey["noises"]]
        own = [surveys[row]["noises"][name] for row in rows]
        counts = np.array([surveys[row]["converged"] for row in rows])
        # A default prior is scaled to its series, so one that all of them share is the user's.
        if counts.sum() < _FEWEST or None in own or all(x["prior"] == own[0]["prior"] for x in own):
            continue
        sizes = np.log([surveys[row]["size"] for row in rows])
        logs, log_prior, moments = (
            np.array([x[key] for x in own]) for key in ("logs", "log_prior", "prior_moments")
        )
        noises[name] = _Noise(
            np.array(rows), logs, log_prior, moments, sizes - sizes.mean(), counts, 0 * logs
        )
    return noises


def pooled_priors(surveys: Mapping[str, Survey]) -> dict[str, dict[str, Prior]]:
    """By series, and then by parameter."""
    names, noises = list(surveys), _noises(list(surveys.values()))
    if not noises:
        raise InputError(
            f"There is nothing to pool. That takes {_FEWEST} or more series whose fits converge, "
            "and a noise that is neither fixed nor given a prior."
        )
    log_weights = np.zeros((len(names), next(iter(noises.values())).logs.shape[1]))
    priors: dict[str, dict[str, Prior]] = {name: {} for name in names}
    for _ in range(_ROUNDS):
        for parameter, noise in noises.items():
            log_weights[noise.rows] -= noise.log_weights
            moments = noise.refined(log_weights[noise.rows])
            log_weights[noise.rows] += noise.log_weights
            for row, *arguments in zip(noise.rows, *moments, strict=True):
                # Rounded, so that the last digits of a sum do not have a series fitted again.
                rounded = tuple(round(float(x), 3) for x in arguments)
                priors[names[row]][parameter] = Prior("LogNormal", rounded)
    return priors


def prior_table(priors: Mapping[str, Prior], survey: Survey, level: float) -> pd.DataFrame:
    """For one series: each noise's median when fitted alone, and the prior that it borrowed."""
    reach = ndtri((1 + level) / 2) * np.array([0.0, -1.0, 1.0])
    rows = [
        [name, *np.exp([np.median(survey["noises"][name]["logs"]), *(mean + sd * reach)])]
        for name, (mean, sd) in ((name, prior.arguments) for name, prior in priors.items())
    ]
    return pd.DataFrame(
        rows, columns=["parameter", "alone", "prior_median", "prior_lower", "prior_upper"]
    )
