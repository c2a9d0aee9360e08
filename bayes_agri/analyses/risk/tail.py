"""One fit's low tail, with what the parameters' uncertainty does to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayes_agri.analyses.risk.burn import burn_forecast
from bayes_agri.analyses.risk.guarantees import PERIODS, Guarantees, period_table, shortfall_table
from bayes_agri.evaluation.results import Results
from bayes_agri.forecasts.stepwise import Stepwise
from bayes_agri.inference.estimate import Method
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.protocols import Prediction

_DRAWS, _REPEATS = 100, 80


@dataclass(frozen=True)
class Tail:
    results: Results
    method: Method
    guarantees: Guarantees

    @property
    def fit(self) -> Fitted:
        return self.results.fits[self.method]

    @property
    def prediction(self) -> Prediction:
        return self.results.forecast_report.predictions[self.method][0]

    @property
    def _shares(self) -> list[float]:
        return [(1 - self.results.level) / 2, (1 + self.results.level) / 2]

    @cached_property
    def repeated(self) -> Mixture:
        """The forecast from a few draws, each repeated. A model may simulate part of its future,
        and only the average over such repeats is due to the parameters."""
        fit, results = self.fit, self.results
        draws = fit.estimate.draws[np.linspace(0, len(fit.estimate.draws) - 1, _DRAWS).astype(int)]
        estimate = replace(fit.estimate, values=np.repeat(draws, _REPEATS, 0)[None])
        fits = {self.method: Fitted(fit.problem, estimate)}
        found = results.report.forecast(fits, results.target, results.level)
        return found.predictions[self.method][0].mixture

    def ends(self, figures: Callable[[Mixture], np.ndarray]) -> np.ndarray:
        """Of a posterior's interval, for `figures` that have a first axis of rows."""
        each = figures(self.repeated)
        return np.quantile(each.reshape(_DRAWS, -1, *each.shape[1:]).mean(1), self._shares, 0)

    @cached_property
    def shortfalls(self) -> pd.DataFrame:
        ends = self.ends if self.fit.estimate.is_posterior else None
        forecast = self.prediction
        return shortfall_table(forecast.mixture, forecast.timeline.index, self.guarantees, ends)

    @cached_property
    def periods(self) -> pd.DataFrame:
        forecast, ends = self.prediction, None
        if self.fit.estimate.is_posterior:
            weights, shares = (
                np.repeat(np.eye(_DRAWS), _REPEATS, 1) / _REPEATS,
                1 / np.array(PERIODS),
            )
            each = [
                self.repeated.at(np.array([time])).weighted_quantiles(weights, shares)[:, 0]
                for time in range(len(forecast.timeline))
            ]
            ends = np.quantile(np.stack(each, -1), self._shares, 0)
            ends = np.maximum(ends, 0.0) if forecast.mixture.scale.reach[0] == 0 else ends
        return period_table(forecast.mixture, forecast.timeline.index, ends)

    @cached_property
    def restated(self) -> pd.DataFrame | None:
        """Each past reading as the value that is as rare in the first forecast as the reading was
        in its own, one step ahead. That takes out both the trend and any growth of the noise."""
        problem, estimate = self.fit.problem, self.fit.estimate
        if not isinstance(problem, Stepwise):
            return None
        scores = problem.one_step(estimate.thinned(_DRAWS)).standardised
        known = ~np.isnan(scores).any(0)
        shares = ndtr(scores[:, known])
        shares = np.vstack([shares.mean(0), *np.quantile(shares, self._shares, 0)])
        first = self.prediction.mixture.at(np.array([0]))
        values = first.quantile_curves(np.clip(shares, 1e-4, 1 - 1e-4).ravel()).reshape(3, -1)
        values[1:] += 0.0 if estimate.is_posterior else np.nan
        table = problem.readings.timeline.index[known].to_frame(index=False)
        return table.assign(
            reading=problem.readings.values[known],
            **dict(zip(("restated", "lower", "upper"), values, strict=True)),
        )

    @cached_property
    def burn(self) -> tuple[Mixture, float] | None:
        """For the first time. Counts of different sizes cannot be set side by side, and a
        straight trend may carry shares beyond their bound."""
        problem = self.fit.problem
        if not isinstance(problem, Stepwise) or set(problem.readings.sizes) & {
            *problem.taken_as_known
        }:
            return None
        per_year = problem.readings.timeline.calendar.per_year
        found = burn_forecast(
            problem.readings.values, problem.readings.span.stop, max(round(per_year), 1)
        )
        is_possible = found and found[0].means.max() <= np.ravel(self.prediction.mixture.ceiling)[0]
        return found if is_possible else None

    @cached_property
    def burn_shortfalls(self) -> pd.DataFrame | None:
        if self.burn is None:
            return None
        (forecast, expected), first = self.burn, self.prediction.timeline.index[:1]
        table = shortfall_table(forecast, first, self.guarantees, expected=np.array([expected]))
        return table.drop(columns=[x for x in table if x.endswith(("_lower", "_upper"))])
